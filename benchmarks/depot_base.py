"""A depot at a base: what the network model costs there, and its error where that base has a shop too."""

import time
from collections.abc import Iterator

import numpy as np

import metricopt as mo

HEADER = ("items", "CPU time over two echelons", "proved gap", "on two echelons")
SHOP_HEADER = ("repaired at that base", "its backorders", "the other bases'", "95% interval")
PRECISION = 0.005


def _fleet(items: int, bases: int, seed: int, repaired: float) -> tuple[mo.Scenario, str]:
    """With its first base, which gets the depot's units at once."""
    fleet = mo.generate(items, bases, seed=seed, variance_to_mean=1)
    main = fleet.bases[0]
    return fleet.with_values(ship_time={main: 0}, base_repair_fraction={main: repaired}), main


def _timed(scenario: mo.Scenario) -> tuple[float, float | None]:
    start = time.process_time()
    gap = mo.solve(scenario, base_targets=True, method="vari-metric").gap
    return time.process_time() - start, gap


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    """A base that repairs and holds nothing has the same backorders on two echelons."""
    for place, items in enumerate((2000, 2000, 100)):
        fleet, main = _fleet(items, 10, seed, 0.0)
        seconds, gap = _timed(fleet.with_values(depot_at=main))
        plain_seconds, plain_gap = _timed(fleet.with_values(max_stock={main: 0}))
        if place:  # the first run compiles
            yield f"{items:,}", f"{seconds / plain_seconds:.1f}", f"{gap:.3%}", f"{plain_gap:.3%}"


def shop_rows(seed: int) -> Iterator[tuple[str, ...]]:
    """Simulated less claimed by the exact method, as a share, for a plan with a system-wide target."""
    for repaired in (0.0, 0.3, 0.9):
        fleet, main = _fleet(20, 6, seed, repaired)
        scenario = fleet.with_values(depot_at=main)
        target = float(fleet.targets["backorders"].sum())
        plan = mo.solve(scenario, backorders=target, method="vari-metric", gap=0.02)
        simulation = mo.simulate(scenario, plan, seed=seed, precision=PRECISION)
        simulated = np.array(list(simulation.base_backorders.values()))
        claimed = np.array(list(simulation.predictions["exact"].base_backorders.values()))
        errors = (simulated[bases].sum() / claimed[bases].sum() - 1 for bases in (slice(1), slice(1, None)))
        half_width = simulation.to_dict()["half_widths"]["base_backorders"][main]
        yield f"{repaired:.0%}", *(f"{error:+.1%}" for error in errors), f"±{half_width / simulated[0]:.1%}"
