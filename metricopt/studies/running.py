"""One run, wherever it takes place. It never raises: a failure is an outcome."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from formulations.running import keep_to_this_thread
from metricopt.api.inputs.arguments import effort_of
from metricopt.api.planning.run_search import solve_goal
from metricopt.errors import InfeasibleError, MetricoptError
from metricopt.kernels.threads import using_threads
from metricopt.solvers.engine.clock import Clock
from metricopt.studies.grid import CaseGrid
from metricopt.supply.models import build_pipelines


@dataclass(frozen=True)
class RunOutcome:
    """A plan's JSON object, or the reason why there is none, with the exit status that `solve` would give."""

    status: str
    exit_status: int = 0
    reason: str | None = None
    plan: dict[str, Any] | None = None

    @property
    def is_final(self) -> bool:
        """Whether the inputs alone decided it, so that it is worth saving."""
        return self.plan is not None or self.status == "infeasible"


INTERRUPTED = RunOutcome("interrupted", 130, "The sweep was interrupted before this run finished.")


def failure(error: BaseException) -> RunOutcome:
    if isinstance(error, MetricoptError):
        status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
        return RunOutcome(status, error.exit_status, str(error))
    return RunOutcome("failed", MetricoptError.exit_status, f"{type(error).__name__}: {error}")


class _WatchfulClock(Clock):
    """Ctrl-C reaches only the main thread of one process, so a run elsewhere has to ask."""

    def __init__(self, time_limit: float | None, is_cancelled: Callable[[], bool]) -> None:
        super().__init__(time_limit)
        self._is_cancelled = is_cancelled

    @property
    def reason(self) -> str | None:
        self.interrupted = self.interrupted or self._is_cancelled()
        return super().reason


def solve_run(grid: CaseGrid, run: int, threads: int, is_cancelled: Callable[[], bool]) -> RunOutcome:
    """Solve in the calling thread, with at most `threads` threads at work."""
    clock = None
    try:
        keep_to_this_thread()
        with using_threads(threads):
            case = grid.case(run)
            clock = _WatchfulClock(case.time_limit, is_cancelled)
            effort = replace(effort_of(case.gap, case.time_limit), clock=clock)
            pipelines = build_pipelines(case.scenario, case.method)
            plan = solve_goal(pipelines, case.goal, effort, case.solver, start=case.start)
            outcome = RunOutcome(plan.status, plan=replace(plan, holding_rate=case.holding_rate).to_dict())
    except Exception as error:
        outcome = failure(error)
    return INTERRUPTED if clock and clock.interrupted else outcome
