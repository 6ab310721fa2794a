"""Networks with several states or owned stock: the gap, the time, and the error of sampled states."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import metricopt as mo
from metricopt.supply.network.pipelines import NetworkPipelines

HEADER = ("assemblies", "case", "proved gap", "CPU time over the plain run", "share of it until within 3%")
SAMPLE_HEADER = ("case", "families sampled", "`vari-metric`", "`exact`", "95% interval")
PRECISION = 0.005
SOUND = 1.03
SHARE_OWNED = 0.7

_solve = partial(mo.solve, base_targets=True, method="vari-metric")


def _uncertain(scenario: mo.Scenario) -> mo.Scenario:
    return scenario.with_values(uncertainty=0.1 * (scenario.indenture == 1))


def _scrapping(scenario: mo.Scenario, indentures: int = 1) -> mo.Scenario:
    fractions = 0.05 * (scenario.indenture <= indentures)
    return scenario.with_values(condemnation_fraction=fractions, procurement_interval=6)


def _timed(scenario: mo.Scenario, **keywords: Any) -> tuple[mo.Plan, float, float]:
    """The plan, its CPU seconds, and those until there was a sound plan."""
    moments = []
    start = time.process_time()
    plan = _solve(scenario, progress=lambda now: moments.append((time.process_time(), now.best)), **keywords)
    sound = next(at for at, best in moments if best is not None and best <= SOUND * plan.objective)
    return plan, time.process_time() - start, sound - start


def rows(seed: int) -> Iterator[tuple[str, ...]]:
    fleet = partial(mo.generate, bases=6, hubs=2, parts=3, seed=seed, variance_to_mean=1)
    _solve(_uncertain(fleet(2)))  # compiles
    for assemblies in (30, 150):
        plain = fleet(assemblies)
        runs = {"plain": _timed(plain)}
        runs["uncertainty 0.1"] = _timed(_uncertain(plain))
        runs["5% scrap"] = _timed(_scrapping(plain))
        held = runs["plain"][0].stock.copy()
        held[:] = np.random.default_rng(seed).poisson(SHARE_OWNED * held)
        for owned in ("keep", "move"):
            runs[f"`--owned {owned}`"] = _timed(plain, owned=owned, stock=held)
        for name, (plan, seconds, sound) in runs.items():
            times = f"{seconds / runs['plain'][1]:.1f}", f"{sound / seconds:.0%}"
            yield str(assemblies), name, f"{plan.gap:.2%}", *times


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
