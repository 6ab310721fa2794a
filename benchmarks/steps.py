"""Whether each integer search earns its place: default runs with one step switched off at a time."""

import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

from benchmarks.goals import MIXED, MOVE, goals_for

HEADER = ("step", "the case that misses it most", "gap with it", "gap without", "time without / with")
# Gaps are compared as ratios, and those far below this count as alike.
FLOOR = 1e-5
DIVING = "diving, within branch and price"
TABLE = "a table of nearby stocks"
TABLE_CASE = "2000x10, mixed targets"  # the table saves time and not gap, so it is judged where it applies


def cases(seed: int) -> dict[str, tuple[Any, dict[str, Any]]]:
    import metricopt as mo

    by_base = {"base_targets": True}
    fleets = {size: mo.generate(*size, seed=seed) for size in ((20, 5), (100, 5), (652, 3), (2000, 10))}
    fleet = fleets[100, 5]
    large = fleets[2000, 10]
    small = mo.generate(4, 3, seed=seed)
    plan = mo.solve(fleet, **by_base)
    shelves = fleet.with_values(volume=1, max_volume=0.85 * plan.base_table()["stock"].to_numpy())
    budget = {"budget": plan.investment}
    few = mo.generate(8, 5, seed=seed)
    middle = mo.generate(20, 10, seed=seed)
    return {
        **{f"{items}x{bases}, base targets": (each, by_base) for (items, bases), each in fleets.items()},
        "100x5, budget": (fleet, budget),
        "100x5, fair budget": (fleet, budget | {"fair": True}),
        "2000x10, fair budget": (large, {"budget": mo.solve(large, **by_base).investment, "fair": True}),
        "100x5, base targets and shelves": (shelves, by_base),
        "4x3, fair budget": (small, {"budget": mo.solve(small, **by_base).investment, "fair": True}),
        "8x5, owned stock to move": (few, goals_for(few)[MOVE]),
        "8x5, mixed targets": (few, goals_for(few)[MIXED]),
        "20x10, mixed targets": (middle, goals_for(middle)[MIXED]),
        TABLE_CASE: (large, goals_for(large)[MIXED]),
    }


def _run(scenario: Any, goal: dict[str, Any], without: str | None) -> tuple[float, float]:
    """The proved gap and the seconds."""
    import metricopt as mo
    from metricopt.solvers import strategy

    steps_for = strategy.steps_for
    started = time.process_time()

    def all_others(*given: Any) -> list[strategy.SearchStep]:
        return [step for step in steps_for(*given) if step.name != without]

    dive = (lambda *_: None) if without == DIVING else strategy.dive_for_plan
    table = (lambda _: False) if without == TABLE else strategy.depot.is_worth_a_table
    with (
        mock.patch.multiple(strategy, steps_for=all_others, dive_for_plan=dive),
        mock.patch.object(strategy.depot, "is_worth_a_table", table),
    ):
        return mo.solve(scenario, **goal).gap or 0.0, time.process_time() - started


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    from metricopt.solvers import strategy

    every = cases(seed)
    for case in every.values():
        _run(*case, None)  # compiles what the case needs
    whole = {name: _run(*case, None) for name, case in every.items()}
    steps = {step.name for step in (*strategy.ONE_ROW, *strategy.BY_BASE_WITH_FEW_ITEMS)}
    # Without the first there is no plan, and the second is for passes slower than any here.
    untried = {strategy.FIRST_PLAN.name, strategy.DIVE.name}
    for step in sorted({DIVING, TABLE, *steps} - untried):
        runs = {
            name: _run(*case, step) for name, case in every.items() if step != TABLE or name == TABLE_CASE
        }
        name = max(runs, key=lambda name: (runs[name][0] + FLOOR) / (whole[name][0] + FLOOR))
        (gap, seconds) = whole[name]
        (gap_without, seconds_without) = runs[name]
        yield step, name, f"{gap:.4%}", f"{gap_without:.4%}", f"{seconds_without / seconds:.2g}"
