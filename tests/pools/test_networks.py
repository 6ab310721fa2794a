"""Pools under hubs, at a depot that is a base, and with parts."""

import itertools

import numpy as np
import pytest

import metricopt as mo
from metricopt.kernels import penalty as kinds
from metricopt.kernels.methods import METHODS
from metricopt.supply.channels import shipping_costs
from metricopt.supply.limits import Limits
from metricopt.supply.seam import PROVED
from tests.pools.cases import as_table, supply_of
from tests.pools.test_truth import simulated_over_claimed

SHAPES = {
    "hubs": lambda: mo.generate(1, 2, hubs=1, pools=1, variance_to_mean=1),
    "parts": lambda: mo.generate(1, 2, parts=1, pools=1, variance_to_mean=1),
    "depot_at": lambda: mo.generate(1, 3).with_values(depot_at="B1", pool=["", "p", "p"], lateral_time=0.03),
}


@pytest.mark.parametrize("method", METHODS)
def test_instant_loans_make_a_pool_under_a_hub_one_base(method):
    apart = mo.generate(3, 2, hubs=1).with_values(ship_time=0.2)
    pooled = apart.with_values(pool=["", "p", "p"], lateral_time=0)
    bases = apart.tables["bases"]
    bases.loc[1, "program"] += bases.loc[2, "program"]
    merged = mo.Scenario.from_tables(**apart.tables | {"bases": bases.drop(index=2)}, **apart.settings)
    ours = mo.evaluate(pooled, as_table(pooled, [[1, 1, 2, 1]] * 3), method=method)
    theirs = mo.evaluate(merged, as_table(merged, [[1, 1, 3]] * 3), method=method)
    for measure in ("backorders", "fill_rate"):
        assert ours.measures[measure] == pytest.approx(theirs.measures[measure], rel=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [kinds.BACKORDERS, kinds.LOG_AVAILABILITY])
def test_no_allocation_beats_the_bound(shape, kind):
    scenario = SHAPES[shape]().with_values(cost=1, lateral_cost=0.1, holding_rate=0.2, fleet=1)
    limits = Limits.of(scenario)
    limits.high[:, :-1] = np.minimum(limits.high[:, :-1], 1 if shape == "parts" else 2)
    limits.low[0, -1] = 1
    supply = supply_of(scenario, "vari-metric", [kind, *shipping_costs(scenario)], limits)
    items = np.arange(len(scenario.items))
    prices = np.ones(limits.high[:, :-1].shape)
    weights = np.ones((3, len(scenario.bases)))
    weights[0] = np.linspace(5, 12, len(scenario.bases))
    stocks = np.reshape(
        list(itertools.product(*map(range, limits.high[:, :-1].ravel() + 1))), (-1, *prices.shape)
    )
    values = [
        stock.sum() + (supply.penalties(stock) * weights).sum()
        for stock in stocks
        if limits.admit(stock).all()
    ]
    best = supply.price(prices, weights, items, supply.searched, PROVED)
    assert limits.admit(best.stock).all()
    assert 0.8 * min(values) <= best.bounds.sum() <= min(values) <= best.values.sum() * (1 + 1e-12)
    assert best.values.sum() <= 1.03 * min(values)


def test_a_plan_under_hubs_does_in_the_simulator_what_it_claims():
    scenario = mo.generate(10, 6, pools=2, hubs=2, variance_to_mean=1)
    plan = mo.solve(scenario, base_targets=True, method="vari-metric", gap=0.2)
    simulated_over_claimed(scenario, plan)


def test_an_outside_source_under_a_hub_is_refused():
    with pytest.raises(mo.InputError, match=r"hubs.*outside source.*'P1'"):
        mo.solve(mo.generate(2, 2, hubs=1, outside=True), base_targets=True)
