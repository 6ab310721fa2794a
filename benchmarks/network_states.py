"""Networks whose families have several states: the proved gap, its cost, and the error of sampled states."""

import time
from collections.abc import Iterator
from functools import partial

import metricopt as mo
from metricopt.supply.network.pipelines import NetworkPipelines

HEADER = ("assemblies", "states", "proved gap", "CPU time over the run with none")
SAMPLE_HEADER = ("case", "families sampled", "`vari-metric`", "`exact`", "95% interval")
PRECISION = 0.005

_solve = partial(mo.solve, base_targets=True, method="vari-metric")


def _uncertain(scenario: mo.Scenario) -> mo.Scenario:
    return scenario.with_values(uncertainty=0.1 * (scenario.indenture == 1))


def _scrapping(scenario: mo.Scenario, indentures: int = 1) -> mo.Scenario:
    fractions = 0.05 * (scenario.indenture <= indentures)
    return scenario.with_values(condemnation_fraction=fractions, procurement_interval=6)


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    fleet = partial(mo.generate, bases=6, hubs=2, parts=3, seed=seed, variance_to_mean=1)
    _solve(_uncertain(fleet(2)))  # compiles
    for assemblies in (30, 150):
        plain = fleet(assemblies)
        cases = {"none": plain, "uncertainty 0.1": _uncertain(plain), "5% scrap": _scrapping(plain)}
        seconds = []
        for name, scenario in cases.items():
            start = time.process_time()
            gap = _solve(scenario).gap
            seconds.append(time.process_time() - start)
            yield str(assemblies), name, f"{gap:.2%}", f"{seconds[-1] / seconds[0]:.1f}"


def sample_rows(seed: int) -> Iterator[tuple[str, ...]]:
    """Simulated less claimed backorders, as a share, for one plan under two methods."""
    fleet = partial(mo.generate, 8, 3, hubs=1, parts=3, seed=seed, variance_to_mean=1)
    cases = {
        "uncertain assemblies": _uncertain(fleet()),
        "the same, with common parts": _uncertain(fleet(common=0.5)),
        "scrap of every item": _scrapping(fleet(), indentures=2),
        "uncertain assemblies, and scrap of every item": _uncertain(_scrapping(fleet(), indentures=2)),
    }
    for name, scenario in cases.items():
        plan = _solve(scenario, gap=0.05)
        table = mo.simulate(scenario, plan, seed=seed, precision=PRECISION).table()
        row = table[(table["measure"] == "backorders") & table["base"].isna()].iloc[0]
        errors = (f"{row['simulated'] / row[method] - 1:+.1%}" for method in ("vari-metric", "exact"))
        is_sampled = NetworkPipelines.of(scenario, "metric").is_sampled
        interval = f"±{row['half_width'] / row['simulated']:.1%}"
        yield name, f"{is_sampled.sum()} of {len(is_sampled)}", *errors, interval
