"""How far each method's claims for its own optimised plans are from the simulated system."""

from collections.abc import Iterator

import metricopt as mo
from benchmarks.processes import ROOT

METHODS = ("metric", "vari-metric", "exact")
HEADER = ("case", "figure", *(f"`{method}`" for method in METHODS), "95% interval")
PRECISION = 0.002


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


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    """Simulated less claimed, system-wide: as a share of backorders, and as a difference of rates."""
    for name, scenario, measure in cases():
        errors, widths = [], []
        for method in METHODS:
            plan = mo.solve(scenario, base_targets=True, method=method)
            table = mo.simulate(scenario, plan, seed=seed, precision=PRECISION).table()
            row = table[(table["measure"] == measure) & table["base"].isna()].iloc[0]
            unit, form = (row[method], ".1%") if measure == "backorders" else (1.0, ".4f")
            errors.append(f"{(row['simulated'] - row[method]) / unit:+{form}}")
            widths.append(row["half_width"] / unit)
        yield name, measure.replace("_", " "), *errors, f"±{max(widths):{form}}"
