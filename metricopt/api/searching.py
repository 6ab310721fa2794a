"""Run the search for a goal, and keep its history."""

import math
from collections.abc import Callable

from metricopt.api.arguments import number
from metricopt.arrays import Ints
from metricopt.errors import LimitError
from metricopt.results.plan import Progress
from metricopt.solvers.clock import Clock, Stopped
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.mean_of_products import MeanSearch, optimise_mean
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import DEFAULT_GAP, Effort, Search
from metricopt.solvers.strategy import optimise
from metricopt.supply.two_echelon.pipelines import Pipelines

OnProgress = Callable[[Progress], None] | None
SECONDS_BETWEEN_NOTES = 0.1


def effort_of(gap: float | None, time_limit: float | None) -> Effort:
    gap, time_limit = number("gap", gap, 0.0, 1.0), number("time_limit", time_limit)
    return Effort(DEFAULT_GAP if gap is None else gap, gap is None and time_limit is None, Clock(time_limit))


def relative_gap(objective: float, bound: float) -> float | None:
    return 0.0 if objective == bound else abs(objective - bound) / abs(objective) if objective else None


class Recorder:
    """Keeps the history of a search, and passes it on."""

    def __init__(self, on_progress: OnProgress) -> None:
        self.history: list[Progress] = []
        self._on_progress, self._noted = on_progress, -math.inf

    def __call__(self, search: Search, *, last: bool = False) -> None:
        seconds, own_units = search.effort.clock.seconds, search.problem.in_own_units
        if not last and seconds - self._noted < SECONDS_BETWEEN_NOTES and len(self.history) > 60:
            return
        self._noted, bound = seconds, own_units(search.proved_bound)
        best = None if search.stock is None else own_units(search.value)
        moment = Progress(
            seconds, search.step, bound, best, None if best is None else relative_gap(best, bound)
        )
        if last or not self.history or (self.history[-1].bound, self.history[-1].best) != (bound, best):
            self.history.append(moment)
        if self._on_progress:
            self._on_progress(moment)


def translate(pipelines: Pipelines, goal: Goal, effort: Effort) -> Translation:
    try:
        return Translation(pipelines, goal, effort.clock.check)
    except Stopped:
        raise LimitError(f"The {effort.clock.reason} came while the measure was being tabulated.") from None


def search_for(
    translation: Translation,
    effort: Effort,
    solver: str,
    recorder: Recorder | None = None,
    start: Ints | None = None,
    problem: Problem | None = None,
) -> Search:
    """Search the goal's own problem, unless another is given."""
    search: Search
    if problem is None and translation.is_mean_of_products:
        search = MeanSearch(translation, effort, recorder)
    else:
        search = Search(problem or translation.problem(), effort, recorder)
    # A marginal solution is an efficient point whatever the start.
    if start is not None and solver != "marginal":
        search.offer(start)
    if isinstance(search, MeanSearch):
        optimise_mean(search, solver)
    else:
        optimise(search, solver)
    if recorder:
        recorder(search, last=True)
    return search
