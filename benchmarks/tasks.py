"""One measurement in a process of its own: python -m benchmarks.tasks NAME SCENARIO [OPTIONS AS JSON]"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import metricopt as mo
from benchmarks.processes import in_turn
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.kernels.threads import using_threads
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.goals import Translation
from metricopt.supply.models import build_pipelines

Figures = dict[str, Any]
SAMPLE = 300


def _timed(rounds: int, *works: Callable[[], Any]) -> list[Figures]:
    """For each work, its `result` and its least `seconds`."""

    def once(work: Callable[[], Any]) -> Figures:
        started = time.perf_counter()
        return {"result": work(), "seconds": time.perf_counter() - started}

    return in_turn(rounds, *(partial(once, work) for work in works), by="seconds")


def _problem(scenario: mo.Scenario, method: str = "metric") -> Problem:
    goal = GoalKeywords(base_targets=True).resolve(scenario)
    return Translation(build_pipelines(scenario, method), goal).problem()


def solve(scenario: mo.Scenario, repeats: int = 1, **options: Any) -> Figures:
    [run] = _timed(repeats, lambda: mo.solve(scenario, **options))
    plan = run["result"]
    return {"seconds": run["seconds"], "objective": plan.objective, "bound": plan.bound, "gap": plan.gap}


def research(scenario: mo.Scenario, study: str) -> Figures:
    from benchmarks import research

    work = getattr(research, study)
    work(mo.generate(5, 2))  # loads the kernels and Pyomo
    [run] = _timed(1, lambda: work(scenario))
    return {"seconds": run["seconds"], "gap": run["result"].gap}


def lp_bound(scenario: mo.Scenario) -> Figures:
    return {"bound": mo.solve(scenario, base_targets=True, solver="marginal", gap=1e-7).bound}


def greedy(scenario: mo.Scenario) -> Figures:
    """The compiled greedy, and the same evaluation of its plan as `solve` ends with."""
    from metricopt.api.planning.make_plan import evaluated
    from metricopt.solvers.steps.greedy import greedy_plan

    problem = _problem(scenario)
    return {"objective": evaluated(problem.supply.pipelines, greedy_plan(problem)).investment}


def textbook(scenario: mo.Scenario, **options: Any) -> Figures:
    from benchmarks.baselines import textbook_mip

    return textbook_mip(scenario, **options)


def curve(scenario: mo.Scenario) -> Figures:
    """Ours on all items; the baseline on a sample, scaled up, after a check that it gives the same curve."""
    from benchmarks.baselines import five_stages

    points = mo.curve(scenario).points
    count = min(SAMPLE, len(scenario.items))
    whole, sample = _timed(
        5,
        lambda: len(mo.curve(scenario).points),
        lambda: five_stages(scenario, range(count), points["multiplier"].iloc[-1]),
    )
    investment, backorders = sample["result"]
    tables = {**scenario.tables, "items": scenario.tables["items"].head(count)}
    ours = mo.curve(mo.Scenario.from_tables(**tables, **scenario.settings), budget=investment[-1]).points
    np.testing.assert_allclose(
        np.interp(investment, ours["investment"], ours["backorders"]), backorders, rtol=1e-6
    )
    return {
        "seconds": whole["seconds"],
        "baseline": sample["seconds"] * len(scenario.items) / count,
        "points": len(points),
    }


def pricing(scenario: mo.Scenario) -> Figures:
    """Seconds for one pass at the optimal multipliers, in several settings."""
    from metricopt.solvers.engine.pricing import price_at

    plan = mo.solve(scenario, base_targets=True, solver="marginal")
    multipliers = np.array(list((plan.multipliers or {}).values()))

    def one_pass(problem: Problem, threads: int) -> None:
        with using_threads(threads):
            price_at(problem, multipliers)

    uncertain = _problem(scenario.with_values(uncertainty=3, period=6))
    settings = ((_problem(scenario), 1), (_problem(scenario), 2), (uncertain, 2))
    runs = _timed(15, *(partial(one_pass, problem, threads) for problem, threads in settings))
    return {
        "one_thread": runs[0]["seconds"],
        "two_threads": runs[1]["seconds"],
        "with_states": runs[2]["seconds"],
        "states": len(uncertain.supply.pipelines.states) / len(scenario.items),
    }


if __name__ == "__main__":
    name, path, *options = sys.argv[1:]
    print(json.dumps(globals()[name](mo.read_scenario(path), **json.loads(options[0] if options else "{}"))))
