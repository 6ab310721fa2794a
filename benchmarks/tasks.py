"""One measurement in a process of its own: python -m benchmarks.tasks NAME SCENARIO [OPTIONS AS JSON]"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import metricopt as mo
from metricopt.api.arguments import goal_of
from metricopt.evaluation.network import build_network
from metricopt.kernels.threads import using_threads
from metricopt.solvers.goals import Translation
from metricopt.solvers.problem import Problem

Figures = dict[str, Any]
SAMPLE = 300


def _timed(work: Callable[[], Any], repeats: int = 1) -> tuple[Any, float]:
    """The result, and the least time taken."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return result, min(times)


def _problem(scenario: mo.Scenario, method: str = "metric") -> Problem:
    return Translation(build_network(scenario, method), goal_of(scenario, base_targets=True)).problem()


def solve(scenario: mo.Scenario, repeats: int = 1, **options: Any) -> Figures:
    plan, seconds = _timed(lambda: mo.solve(scenario, **options), repeats)
    return {"seconds": seconds, "objective": plan.objective, "bound": plan.bound, "gap": plan.gap}


def lp_bound(scenario: mo.Scenario) -> Figures:
    return {"bound": mo.solve(scenario, base_targets=True, solver="marginal", gap=1e-7).bound}


def greedy(scenario: mo.Scenario) -> Figures:
    """The compiled greedy, and the same evaluation of its plan as `solve` ends with."""
    from metricopt.api.planning import evaluated
    from metricopt.solvers.greedy import greedy_plan

    problem = _problem(scenario)
    return {"objective": evaluated(problem.space.network, greedy_plan(problem)).investment}


def textbook(scenario: mo.Scenario, **options: Any) -> Figures:
    from benchmarks.baselines import textbook_mip

    return textbook_mip(scenario, **options)


def curve(scenario: mo.Scenario) -> Figures:
    """Ours on all items; the baseline on a sample, scaled up, after a check that it gives the same curve."""
    from benchmarks.baselines import five_stages

    whole, seconds = _timed(lambda: mo.curve(scenario), repeats=3)
    multiplier, count = whole.points["multiplier"].iloc[-1], min(SAMPLE, len(scenario.items))
    (investment, backorders), sample_seconds = _timed(lambda: five_stages(scenario, range(count), multiplier))
    tables = {**scenario.tables, "items": scenario.tables["items"].head(count)}
    ours = mo.curve(mo.Scenario.from_tables(**tables, **scenario.settings), budget=investment[-1]).points
    np.testing.assert_allclose(
        np.interp(investment, ours["investment"], ours["backorders"]), backorders, rtol=1e-6
    )
    return {
        "seconds": seconds,
        "baseline": sample_seconds * len(scenario.items) / count,
        "points": len(whole.points),
    }


def pricing(scenario: mo.Scenario) -> Figures:
    """Seconds for one pass at the optimal multipliers, in several settings."""
    from metricopt.solvers.pricing import Pricer

    plan = mo.solve(scenario, base_targets=True, solver="marginal")
    multipliers = np.array(list((plan.multipliers or {}).values()))

    def one_pass(problem: Problem, threads: int) -> float:
        pricer = Pricer(problem)
        with using_threads(threads):
            return _timed(lambda: pricer.at(multipliers), repeats=8)[1]

    uncertain = _problem(scenario.with_values(uncertainty=3, period=6))
    return {
        "one_thread": one_pass(_problem(scenario), 1),
        "two_threads": one_pass(_problem(scenario), 2),
        "with_states": one_pass(uncertain, 2),
        "states": len(uncertain.space.network.states) / len(scenario.items),
    }


if __name__ == "__main__":
    name, path, *options = sys.argv[1:]
    print(json.dumps(globals()[name](mo.read_scenario(path), **json.loads(options[0] if options else "{}"))))
