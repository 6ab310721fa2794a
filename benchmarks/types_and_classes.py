"""Goals with types of system and targets by class, against the same goals without them."""

import time
from collections.abc import Iterator
from typing import Any

import pandas as pd

import metricopt as mo
from metricopt.results.wording import gap_text

SIZES = ((100, 20), (2000, 10), (10000, 20))
HEADER = ("goal, with two types and three classes", *(f"{items}x{bases}" for items, bases in SIZES))
# By name: the availability at each base, whether there are targets for the fill rate, and any other goal.
GOALS: dict[str, tuple[float | None, bool, dict[str, Any]]] = {
    "availability 0.9 at each base": (0.9, False, {}),
    "fill rates": (None, True, {}),
    "both": (0.9, True, {}),
    "availability 0.9 over all": (None, False, {"measure": "availability", "target": 0.9}),
}


def _fleet(
    size: tuple[int, int], seed: int, availability: float | None, fills: bool, varied: bool
) -> mo.Scenario:
    """Without classes, one fill rate of 0.95 holds for all items."""
    scenario = mo.generate(*size, seed=seed, types=2 * varied, classes=varied)
    tables = dict(scenario.tables)
    tables.pop("classes", None)
    targets = tables.pop("service_targets", pd.DataFrame({"measure": ["fill_rate"], "target": [0.95]}))
    tables["bases"] = (
        tables["bases"].drop(columns="backorder_target").assign(availability_target=availability)
    )
    arguments: dict[str, Any] = {**tables, **scenario.settings}
    return mo.Scenario.from_tables(**arguments, service_targets=targets if fills else None)


def _timed(scenario: mo.Scenario, goal: dict[str, Any]) -> tuple[mo.Plan, float]:
    start = time.process_time()
    return mo.solve(scenario, **(goal or {"base_targets": True})), time.process_time() - start


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    for name, (availability, fills, goal) in GOALS.items():
        _timed(_fleet((600, 3), seed, availability, fills, True), goal)  # loads the kernels
        cells = []
        for size in SIZES:
            plain = _timed(_fleet(size, seed, availability, fills, False), goal)[1]
            plan, seconds = _timed(_fleet(size, seed, availability, fills, True), goal)
            cells.append(f"{gap_text(plan.gap)}; {seconds / plain:.1f} times")
        yield name, *cells
