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

# Each has its own most stock at a site, so that all allocations can be listed.
SHAPES = {
    "hubs": (lambda seed: mo.generate(1, 2, seed=seed, hubs=1, pools=1, variance_to_mean=1), 4),
    "two pools": (lambda seed: mo.generate(1, 4, seed=seed, hubs=1, pools=2), 2),
    "parts": (lambda seed: mo.generate(1, 2, seed=seed, parts=1, pools=1, variance_to_mean=1), 2),
    "depot_at": (
        lambda seed: mo.generate(1, 4, seed=seed).with_values(
            depot_at="B1", pool=["", "p", "p", "p"], lateral_time=0.03
        ),
        3,
    ),
}
VARIANTS = {
    "backorders": ([kinds.BACKORDERS], {}),
    "availability": ([kinds.LOG_AVAILABILITY], {"fleet": 8, "deferral_time": 0.02}),
    "fill rate": ([kinds.UNFILLED], {}),
    "states": ([kinds.BACKORDERS, kinds.UNFILLED], {"condemnation_fraction": 0.2, "procurement_interval": 1}),
    "ready rate and window": ([kinds.NOT_READY, kinds.UNFILLED_IN_WINDOW], {"fill_window": 0.02}),
    "operational rate": ([kinds.LOG_OPERATIONAL], {"systems_down": 1, "deferral_time": 0.02}),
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


def copies_of(scenario, count):
    """So that many allocations of its one family can be evaluated at once."""
    tables = dict(scenario.tables)
    for name, columns in (("items", ["item"]), ("structure", ["assembly", "item"])):
        if name in tables:
            table = tables[name].iloc[np.tile(np.arange(len(tables[name])), count)].reset_index(drop=True)
            for column in columns:
                table[column] += "/" + (table.index // len(tables[name])).astype(str)
            tables[name] = table
    return mo.Scenario.from_tables(**tables, **scenario.settings)


def priced_and_least(shape, variant, method, seed):
    """Pricing's result and the least value of all allocations, under unequal prices, weights and limits."""
    random = np.random.default_rng(seed)
    make, most = SHAPES[shape]
    used, fields = VARIANTS[variant]
    scenario = make(seed).with_values(lateral_time=0.08, lateral_cost=0.02, holding_rate=0.2, **fields)
    limits = Limits.of(scenario)
    limits.high[:, :-1] = np.minimum(limits.high[:, :-1], most)
    if seed % 3 == 1:
        limits.low[0, -2] = 1
        limits.high[0, -3] = 1
    if seed % 3 == 2:
        limits.low[0, -1] = 2
        limits.high[0, -1] = 5
    supply = supply_of(scenario, method, [*used, *shipping_costs(scenario)], limits)
    prices = random.uniform(1, 1.3, limits.high[:, :-1].shape)
    weights = np.ones((len(used) + 2, len(scenario.bases)))
    weights[:-2] = random.uniform(3, 25, weights[:-2].shape)
    levels = itertools.product(*map(range, limits.high[:, :-1].ravel() + 1))
    stocks = np.reshape(list(levels), (-1, *prices.shape))
    stocks = stocks[[limits.admit(stock).all() for stock in stocks]]
    copies = copies_of(scenario, len(stocks))
    penalties = supply_of(copies, method, [*used, *shipping_costs(copies)]).penalties(np.vstack(stocks))
    least = (
        (prices * stocks).reshape(len(stocks), -1).sum(axis=1)
        + (penalties * weights).reshape(len(stocks), -1).sum(axis=1)
    ).min()
    best = supply.price(prices, weights, np.arange(len(prices)), supply.searched, PROVED)
    assert limits.admit(best.stock).all()
    return best, least


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("seed", "case"), list(enumerate(2 * list(itertools.product(SHAPES, VARIANTS)))), ids=str
)
def test_no_allocation_beats_the_bound(seed, case):
    best, least = priced_and_least(*case, list(METHODS)[seed // 3 % 3], seed)
    assert best.bounds.sum() <= least <= best.values.sum() * (1 + 1e-12)
    if case[1] in ("backorders", "availability"):
        assert best.bounds.sum() >= 0.95 * least
        assert best.values.sum() <= 1.01 * least


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{"items": 20, "hubs": 2}, {"items": 10, "parts": 2}], ids=str)
def test_the_proved_gap_counts_the_loans(shape):
    scenario = mo.generate(bases=6, pools=2, variance_to_mean=1, **shape)
    assert mo.solve(scenario, base_targets=True, method="vari-metric", gap=0.03).gap <= 0.03


PARTS_ERR = pytest.mark.xfail(strict=True, reason="the waits for these parts err by 4% with no pool too")


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [{"hubs": 2}, {"hubs": 2, "parts": 2}, pytest.param({"parts": 2}, marks=PARTS_ERR)], ids=str
)
def test_a_plan_does_in_the_simulator_what_it_claims(shape):
    scenario = mo.generate(10, 6, pools=2, variance_to_mean=1, **shape)
    plan = mo.solve(scenario, base_targets=True, method="vari-metric", gap=0.2)
    simulated_over_claimed(scenario, plan)


@pytest.mark.slow
def test_in_a_pool_with_no_stock_the_farther_base_waits_longer():
    scenario = mo.generate(1, 2, hubs=1, pools=1, variance_to_mean=1)
    scenario = scenario.with_values(demand_rate=0.2, ship_time={"H1": 0.1, "B1": 0.1, "B2": 0.6})
    plan = mo.evaluate(scenario, as_table(scenario, [[2, 2, 0, 0]]), method="exact")
    simulation = mo.simulate(scenario, plan, seed=1, precision=0.01)
    assert simulation.base_backorders["B2"] == pytest.approx(plan.base_backorders["B2"], rel=0.05)
    assert simulation.base_backorders["B1"] < plan.base_backorders["B1"]


def test_a_base_that_holds_all_of_its_pools_stock_never_borrows():
    """Although the floors under the loans know nothing of the variance of the hub's delay."""
    scenario = mo.generate(1, 2, hubs=1, pools=1, variance_to_mean=1).with_values(demand_rate=2)
    plan = mo.evaluate(scenario, as_table(scenario, [[2, 2, 1, 0]]), method="vari-metric")
    merged = mo.evaluate(scenario.with_values(lateral_time=0), plan, method="vari-metric")
    assert plan.supply_shares["B1"]["lateral"] == pytest.approx(0, abs=1e-12)
    assert plan.supply_shares["B1"]["own"] == pytest.approx(merged.measures["fill_rate"])


def test_an_outside_source_under_a_hub_is_refused():
    with pytest.raises(mo.InputError, match=r"hubs.*outside source.*'P1'"):
        mo.solve(mo.generate(2, 2, hubs=1, outside=True), base_targets=True)
