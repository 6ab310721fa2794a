"""Pricing skips depot stocks and jumps between base stocks; plain enumeration skips nothing."""

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.goals import CAPPED
from tests.oracle.model import METHODS, PRODUCTS, is_maximised, pipelines, terms

MEASURES = ("backorders", "fill_rate", "backorders", "availability", "ready_rate", "window_fill_rate", CAPPED)


def mid_sized(seed):
    random, method = np.random.default_rng(seed), METHODS[seed % 3]
    measure = (*MEASURES, "operational_rate")[seed % 8]
    features = ["essentiality", "batches", *["states"] * (seed % 5 == 0)]
    case = random_case(seed, 1, 2 + seed % 2, features)
    plain = measure == "backorders" and method != "exact"
    scale = (
        random.uniform(10, 90 if plain else 12 if measure is CAPPED else 25)
        / case["program"].sum()
        / (2 if seed % 5 == 0 else 1)
    )
    sizes = {"program": case["program"] * scale, "demand_rate": 1.5, "fleet": 400, "cost": 1}
    case = case.having(**sizes, ship_time=case["ship_time"] * random.choice([0.02, 1]))
    return case.with_plain_windows(), method, measure


def shortfalls(case, depot, levels, measure, method):
    """By base and level, what the multiplier prices."""
    values = terms(
        case, 0, depot, levels, "essential_backorders" if measure == "backorders" else measure, method
    )
    if measure in PRODUCTS:
        return -np.log(np.maximum(values, 1e-300)) / case.bases
    if measure == "ready_rate":
        return values / case.bases
    is_fill_rate = isinstance(measure, str) and is_maximised(measure)
    return values / pipelines(case, 0, 0, method).demand.sum() if is_fill_rate else values


def least_by_total(case, method, measure, most):
    """The least shortfall of each total, over all depot stocks and all splits of the rest."""
    best = np.full(most + 1, np.inf)
    for depot in range(most + 1):
        units = np.arange(most + 1 - depot)
        table = shortfalls(case, depot, units, measure, method)
        spread, rest = table[0], units[:, None] - units
        for row in table[1:]:
            spread = np.where(rest >= 0, spread[rest] + row, np.inf).min(axis=1)
        best[depot:] = np.minimum(best[depot:], spread)
    return best


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_pricing_equals_enumeration_with_and_without_limits_on_the_total(seed):
    case, method, measure = mid_sized(seed)
    options = {"measure": measure, "method": method}
    multipliers = np.array([1.3, 4, 30, 2000]) * (1 if measure in ("backorders", CAPPED) else 30)
    plans = [mo.solve(case.scenario, multiplier=multiplier, **options) for multiplier in multipliers]
    # Each unit costs 1 and no shortfall is negative, so no larger total can do better.
    most = int(max(plan.objective for plan in plans[:3]))
    most = max(most, int(plans[3].investment) + 5)
    least, totals = least_by_total(case, method, measure, most), np.arange(most + 1)
    for multiplier, plan in zip(multipliers, plans, strict=True):
        values = totals + multiplier * least
        assert (plan.objective, plan.bound) == pytest.approx((values.min(),) * 2, rel=1e-9)
        for low, high in ((0, int(0.7 * values.argmin())), ((values.argmin() + most) // 2, most)):
            limited = case.having(min_total_stock=low, max_total_stock=high).scenario
            found = mo.solve(limited, multiplier=multiplier, **options).objective
            assert found == pytest.approx(values[low : high + 1].min(), rel=1e-9)
    if measure == "backorders":
        table = mo.curve(case.scenario, budget=most, method=method).item_table()[: most + 1]
        assert table.iloc[:, 3].to_numpy() == pytest.approx(least, rel=1e-9)
        exact = mo.solve(case.scenario, budget=most // 2, gap=0, method=method)
        assert exact.objective == pytest.approx(least[most // 2], rel=1e-9)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
@pytest.mark.parametrize("ratio", [1.0, 1.6, 12.0])
def test_the_operational_rate_is_priced_by_adding_units_while_they_pay(method, ratio):
    fields = {"variance_to_mean": ratio, "demand_rate": 3, "cost": 1, "quantity": 2, "systems_down": [0, 1]}
    case = random_case(3, 1, 2).having(**fields, fleet=6, min_stock=[2, 0], max_stock=[np.nan, 9])
    levels = np.arange(160)
    table = np.array([shortfalls(case, depot, levels, "operational_rate", method) for depot in range(120)])
    table[:, 0, :2] = table[:, 1, 10:] = np.inf
    for multiplier in (0.5, 20, 3000):
        least = (np.arange(120) + (levels + multiplier * table).min(axis=2).sum(axis=1)).min()
        plan = mo.solve(case.scenario, multiplier=multiplier, measure="operational_rate", method=method)
        assert (plan.objective, plan.bound) == pytest.approx((least, least), rel=1e-9)
