"""Compile ahead, by rehearsing each kind of run on a tiny synthetic fleet."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.api.planning.run_search import search_for
from metricopt.api.simulate import simulate
from metricopt.api.solve import solve
from metricopt.api.validate import validate
from metricopt.kernels.threads import thread_count, using_threads
from metricopt.scenario.synthetic import generate
from metricopt.solvers.depot.annealing import anneal_plan
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.relaxation import price_and_offer
from metricopt.solvers.engine.search import Effort
from metricopt.solvers.engine.tuning import Tuning
from metricopt.solvers.goals import Translation
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure

# Each process takes some hundreds of megabytes, and more would mostly wait for each other.
MOST_PROCESSES = 4
_NETWORK: dict[str, Any] = {"hubs": 1, "parts": 1}
_WAITS = {
    "fill_window": 0.01,
    "window_fill_rate_target": 0.5,
    "deferral_time": 0.01,
    "overdue_target": 0.1,
}
_OWNED: dict[str, Any] = {"owned": "move", "stock": {"P1": {"depot": 1}}}


def _plans(method: str, goal: dict[str, Any], **values: float) -> None:
    """With a target at each base and with one for the fleet, and the questions that a report asks."""
    scenario = generate(3, 2).with_values(fleet=20, **values)
    for own in ({"base_targets": True}, {"target": 0.99, "measure": "availability"}):
        solve(scenario, method=method, **own, **goal).priority_table()


def _networks(method: str, **values: float) -> None:
    """A wide gap ends the search once it has a bound."""
    kinds: list[tuple[dict[str, Any], dict[str, Any]]] = [
        (_NETWORK, {}),
        ({"hubs": 1}, {}),
        (_NETWORK, _OWNED),
    ]
    for shape, goal in kinds:
        scenario = generate(1, 2, **shape).with_values(fleet=20, **values)
        solve(scenario, base_targets=True, method=method, gap=0.5, **goal)


def _other_supply() -> None:
    pooled = generate(1, 2, pools=1)
    for scenario in (pooled, generate(1, 2, pools=1, express=True), generate(1, 2, pools=1, hubs=1)):
        solve(scenario, base_targets=True, method="exact", gap=0.5)
    simulate(pooled, {"P1": {"depot": 1}}, precision=0.5)


def _simulation() -> None:
    simulate(generate(3, 2), {"P1": {"depot": 1}}, precision=0.5)


def _validation() -> None:
    for method in ("metric", "exact"):
        validate(generate(3, 2), base_targets=True, method=method, time_limit=1)


def _own_measures() -> None:
    short = Measure("short", lambda pmf, stock: float(pmf[stock + 1 :].sum()))
    for shape in ({}, _NETWORK):
        solve(generate(1, 1, **shape), budget=10_000, measure=short, time_limit=1)


def _large_searches() -> None:
    """A small fleet is made to take the steps of a large one."""
    scenario = generate(8, 4)
    goal = GoalKeywords(budget=100_000, fair=True, measure="fill_rate").resolve(scenario)
    tuning = Tuning(fewest_table_pairs=0, annealing_terms=1e4)
    clock = Clock()
    translation = Translation(build_pipelines(scenario, "metric"), goal, clock)
    search_for(translation, Effort(0.5, True, clock, tuning=tuning), "auto")
    search = search_for(translation, Effort(0.0, True, clock, tuning=tuning), "marginal")
    assert search.multipliers is not None
    anneal_plan(search, price_and_offer(search, search.multipliers))


# The likeliest to be needed come first.
REHEARSALS: dict[str, Callable[[], None]] = {
    "two echelons, exactly": partial(_plans, "exact", {}),
    "hubs and parts, exactly": partial(_networks, "exact"),
    "two echelons with owned stock, exactly": partial(_plans, "exact", _OWNED),
    "simulation": _simulation,
    "two echelons, approximately": partial(_plans, "metric", {}),
    "hubs and parts, approximately": partial(_networks, "metric"),
    "two echelons with owned stock, approximately": partial(_plans, "metric", _OWNED),
    "hubs and parts with windows or deferral": partial(_networks, "exact", **_WAITS),
    "two echelons with windows or deferral": partial(_plans, "exact", {}, **_WAITS),
    "windows or deferral with owned stock": partial(_plans, "exact", _OWNED, **_WAITS),
    "pools and emergency supply": _other_supply,
    "the searches of large fleets": _large_searches,
    "validation": _validation,
    "measures of your own": _own_measures,
}


def rehearse(name: str) -> str:
    with using_threads(1):
        REHEARSALS[name]()
    return name


def compile_ahead() -> Iterator[str]:
    """On several cores. Yields each rehearsal's name as it ends."""
    context = multiprocessing.get_context("spawn")
    count = min(thread_count(), MOST_PROCESSES)
    with ProcessPoolExecutor(count, context, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        try:
            for done in as_completed([pool.submit(rehearse, name) for name in REHEARSALS]):
                yield done.result()
        except BaseException:  # such as Ctrl-C, which is not to wait for the rehearsals under way
            for process in context.active_children():
                process.kill()
            raise
