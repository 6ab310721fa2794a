"""How far each method's claims for its own optimised plans are from the simulated system."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import metricopt as mo
from benchmarks.processes import ROOT

METHODS = ("metric", "vari-metric", "exact")
HEADER = ("case", "figure", *(f"`{method}`" for method in METHODS), "95% interval")
PRECISION = 0.002
NETWORK_PRECISION = 0.005
WAIT_PRECISION = 0.01
# In months. The generated fleets ship in up to 0.5, and repair in 0.25 at a base and 0.7 to 2 at the depot.
SHORT_WAIT = 0.2
LONG_WAIT = 0.6


def cases() -> Iterator[tuple[str, mo.Scenario, str]]:
    """A name, a scenario with a target at each base, and the measure of those targets."""
    tiny, fleet = (mo.read_scenario(ROOT / "scenarios" / name) for name in ("tiny", "fleet-652"))
    scrap = {"condemnation_fraction": 0.2, "procurement_interval": 12}
    yield "`tiny`", tiny, "backorders"
    yield "`tiny`, variance/mean 3", tiny.with_values(variance_to_mean=3), "backorders"
    yield "`tiny`, 20% scrap, bought yearly", tiny.with_values(**scrap), "backorders"
    yield "the same, variance/mean 3", tiny.with_values(variance_to_mean=3, **scrap), "backorders"
    yield "`fleet-652`", fleet, "backorders"
    tight = fleet.with_values(backorder_target=fleet.targets["backorders"] / 10)
    yield "`fleet-652`, a tenth of its targets", tight, "backorders"
    free = tiny.with_values(backorder_target=[None] * len(tiny.bases))
    yield "`tiny`, 0.95 from the shelf", free.with_values(fill_rate_target=0.95), "fill_rate"
    windowed = free.with_values(fill_window=0.5, window_fill_rate_target=0.95)
    yield "`tiny`, 0.95 within half a month", windowed, "window_fill_rate"


def networks() -> Iterator[tuple[str, mo.Scenario, str]]:
    """The same with hubs and parts."""
    small = mo.read_scenario(ROOT / "scenarios" / "network")
    yield "`network`", small, "backorders"
    yield "`network`, five times the demand", small.scaled(demand_rate=5), "backorders"
    generated = partial(mo.generate, 20, 6, variance_to_mean=1)
    yield "20 items, 2 hubs", generated(hubs=2), "backorders"
    yield "20 assemblies with parts", generated(parts=3), "backorders"
    yield (
        "both, 3 indentures, common parts",
        generated(hubs=2, parts=3, indentures=3, common=0.1),
        "backorders",
    )
    yield "`network`, variance/mean 3", small.with_values(variance_to_mean=3), "backorders"
    batched = partial(mo.generate, 20, 6, variance_to_mean=2)
    yield "20 items, 2 hubs, variance/mean 2", batched(hubs=2), "backorders"
    yield "20 assemblies with parts, variance/mean 2", batched(parts=3), "backorders"
    free = small.with_values(backorder_target=[None] * len(small.bases))
    targets = [None if "hub" in base else 0.95 for base in small.bases]
    yield "`network`, 0.95 from the shelf", free.with_values(fill_rate_target=targets), "fill_rate"
    yield (
        "the same, variance/mean 3",
        free.with_values(fill_rate_target=targets, variance_to_mean=3),
        "fill_rate",
    )


def waits() -> Iterator[tuple[str, mo.Scenario, str]]:
    """The same with deferrals, and with fill windows that outlast the ship times."""

    def deferred(scenario: mo.Scenario, time: float) -> mo.Scenario:
        none = [None] * len(scenario.bases)
        targets = [None if np.isnan(target) else target / 2 for target in scenario.targets["backorders"]]
        return scenario.with_values(deferral_time=time, backorder_target=none, overdue_target=targets)

    generated = partial(mo.generate, 20, 6, variance_to_mean=1)
    scrap = {"condemnation_fraction": 0.1, "purchase_lead_time": 4}
    yield "20 items, 0.6 months", deferred(generated(), LONG_WAIT), "overdue"
    yield "the same, variance/mean 2", deferred(generated(variance_to_mean=2), LONG_WAIT), "overdue"
    yield "20 items, 2 hubs, 0.2 months", deferred(generated(hubs=2), SHORT_WAIT), "overdue"
    yield "the same, variance/mean 2", deferred(generated(hubs=2, variance_to_mean=2), SHORT_WAIT), "overdue"
    both = generated(hubs=2, parts=3)
    yield "20 assemblies with parts, 2 hubs, 0.6 months", deferred(both, LONG_WAIT), "overdue"
    yield "the same, 10% scrap, 1.5 months", deferred(both.with_values(**scrap), 1.5), "overdue"
    targets = [None if np.isnan(target) else 0.95 for target in both.targets["backorders"]]
    windowed = both.with_values(
        backorder_target=[None] * len(targets), fill_window=SHORT_WAIT, window_fill_rate_target=targets
    )
    yield "20 assemblies with parts, 2 hubs, 0.95 within 0.2 months", windowed, "window_fill_rate"


def rows(
    seed: int, among: Callable[[], Iterator[tuple[str, mo.Scenario, str]]] = cases, **options: Any
) -> Iterator[tuple[str, ...]]:
    """Simulated less claimed, system-wide: as a share of backorders, and as a difference of rates."""
    for name, scenario, measure in among():
        errors = []
        widths = []
        precision = NETWORK_PRECISION if scenario.is_network else PRECISION
        if among is waits:
            precision = WAIT_PRECISION
        for method in METHODS:
            plan = mo.solve(scenario, base_targets=True, method=method, **options)
            table = mo.simulate(scenario, plan, seed=seed, precision=precision).table()
            row = table[(table["measure"] == measure) & table["base"].isna()].iloc[0]
            unit, form = (row[method], ".1%") if measure in ("backorders", "overdue") else (1.0, ".4f")
            errors.append(f"{(row['simulated'] - row[method]) / unit:+{form}}")
            widths.append(row["half_width"] / unit)
        yield name, measure.replace("_", " "), *errors, f"±{max(widths):{form}}"


def network_rows(seed: int) -> Iterator[tuple[str, ...]]:
    return rows(seed, networks)


def wait_rows(seed: int) -> Iterator[tuple[str, ...]]:
    return rows(seed, waits, solver="marginal")
