"""The formulas, against a Markov chain, published figures and the cases in which they must be exact."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import metricopt as mo
from metricopt.kernels.methods import METHODS
from tests.pools.cases import KRANENBURG, SOURCES, as_table, one_pool, random_fleet
from tests.pools.chain import pool_shares

POOLS = [
    ([0.4, 0.4], [1, 1]),
    ([0.2, 0.9], [1, 2]),
    ([0.3, 0.5, 0.8], [0, 1, 2]),
    ([0.1, 0.2, 0.3, 0.5], [1, 1, 1, 1]),
    ([1.0, 1.5, 2.5], [2, 3, 5]),
    ([0.3, 0.3, 0.3, 0.3], [3, 0, 0, 0]),
]


def shares(plan, source):
    return [own[source] for own in plan.supply_shares.values()]


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("queues", [True, False])
@pytest.mark.parametrize(("rates", "stock"), POOLS)
def test_a_pool_is_close_to_its_markov_chain(rates, stock, queues):
    scenario = one_pool(rates, lateral_time=1e-9, **({} if queues else {"outside_time": 1e-9}))
    plan = mo.evaluate(scenario, as_table(scenario, [[0, *stock]]))
    borrowed, empty, queue = pool_shares(rates, stock, queues)
    assert shares(plan, "lateral") == pytest.approx(borrowed, abs=0.02)
    assert shares(plan, "waited" if queues else "outside") == pytest.approx([empty] * len(rates), rel=1e-9)
    assert plan.backorders == pytest.approx(queue, abs=1e-8)


def test_two_sites_with_one_spare_each():
    """R. C. Larson, Urban Operations Research (MIT), quiz 2 of 2001, with spares in place of its servers."""
    scenario = one_pool([1, 1], 0.5, lateral_time=0.1, outside_time=1)
    plan = mo.evaluate(scenario, as_table(scenario, [[0, 1, 1]]))
    expected = {"own": 0.6, "lateral": 0.2, "express": 0, "outside": 0.2, "waited": 0}
    assert plan.supply_shares["b0"] == pytest.approx(expected)
    assert plan.backorders == pytest.approx(2 * (0.2 * 0.1 + 0.2 * 1))


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "wait", "lends", "stock", "cost"), KRANENBURG)
def test_the_published_costs(sites, wait, lends, stock, cost):
    """A. A. Kranenburg (2006), Table 5.2. Its plans are mixtures, which 100 copies come within a unit of."""
    loans = {"lateral_time": 0.5, "lateral_cost": 500} if lends else {}
    settings = {"outside_time": 2, "outside_cost": 1000, "holding_rate": 0.1, "time_unit": "year"}
    scenario = one_pool([0.001] * sites, 10, 100, **settings, **loans).with_values(cost=100)
    plan = mo.solve(scenario, measure="waiting_time", target=wait)
    assert plan.investment / 100 / 100 == pytest.approx(stock, abs=0.015)
    assert plan.yearly_cost / 100 == pytest.approx(cost, abs=0.1)
    assert plan.bound / 100 <= cost + 0.005
    assert plan.gap < 0.005


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"variance_to_mean": 2.5},
        {"uncertainty": 0.5},
        {"condemnation_fraction": 0.1, "procurement_interval": 2},
        {"fill_window": 0.05, "variance_to_mean": 1.5},
    ],
    ids=str,
)
def test_instant_loans_make_a_pool_one_base(method, fields):
    pooled = random_fleet(1, "loans", ship_time=0.2, **fields).with_values(lateral_time=0)
    tables = pooled.tables
    bases = tables["bases"].drop(columns="pool")
    bases.loc[1, "program"] += bases.loc[0, "program"]
    settings = {name: value for name, value in pooled.settings.items() if name != "lateral_time"}
    merged = mo.Scenario.from_tables(tables["items"], bases.drop(index=0), **settings)
    ours = mo.evaluate(pooled, as_table(pooled, [[1, 1, 2, 1], [3, 0, 2, 2]]), method=method)
    theirs = mo.evaluate(merged, as_table(merged, [[1, 3, 1], [3, 2, 2]]), method=method)
    for measure in ("backorders", "fill_rate", "window_fill_rate"):
        # The states of uncertain demand are fitted to each scenario's own pipelines.
        close = 1e-3 if "uncertainty" in fields else 1e-8
        assert ours.measures[measure] == pytest.approx(theirs.measures[measure], rel=close)
    for measure in ("ready_rate", "operational_rate", "availability"):
        assert ours.base_measures[measure]["b2"] == pytest.approx(
            theirs.base_measures[measure]["b2"], rel=close
        )


@pytest.mark.parametrize("method", METHODS)
def test_an_item_with_no_other_supply_keeps_its_figures(method):
    plain = random_fleet(2, None, variance_to_mean=2)
    mixed = plain.with_values(outside_time={"i0": 0.3})
    stock = as_table(plain, [[1, 1, 2, 1], [2, 0, 2, 1]])
    before, after = (mo.evaluate(each, stock, method=method)._performance for each in (plain, mixed))
    assert np.array_equal(before.backorders[1], after.backorders[1])
    assert not np.allclose(before.backorders[0], after.backorders[0])


@pytest.mark.parametrize("depot", [0, 1, 4])
def test_a_lone_base_with_an_outside_source_loses_what_its_depots_chain_says(depot):
    scenario = random_fleet(1, "outside", items=1, bases=1, base_repair_fraction=0).scaled(demand_rate=4)
    demand = (scenario.initial_estimate * scenario.activity).item()
    transit = poisson(demand * scenario.ship_time.item())
    # The depot's pipeline as a chain of births and deaths. Each backorder takes a spare off the base.
    at_depot = np.arange(depot + 4)
    stock = 3 - (at_depot - depot).clip(min=0)
    lost = transit.pmf(stock) / transit.cdf(stock)
    births = demand * (1 - lost) * scenario.depot_repair_time.item()
    weights = np.cumprod(np.r_[1, births[:-1] / at_depot[1:]])
    plan = mo.evaluate(scenario, as_table(scenario, [[depot, 3]]), method="exact")
    assert shares(plan, "outside") == pytest.approx([np.average(lost, weights=weights)])


def test_a_depot_that_only_answers_express_calls_is_an_erlang_loss_system():
    scenario = random_fleet(3, "express", items=1)
    load = (scenario.initial_estimate * scenario.activity.sum() * scenario.depot_repair_time).item()
    plan = mo.evaluate(scenario, as_table(scenario, [[3, 0, 0, 0]]))
    loss = poisson.pmf(3, load) / poisson.cdf(3, load)
    assert shares(plan, "outside") == pytest.approx([loss] * 3)
    assert shares(plan, "express") == pytest.approx([1 - loss] * 3)


@pytest.mark.parametrize("sources", SOURCES)
def test_the_output_says_that_no_method_is_exact(sources):
    plan = mo.evaluate(random_fleet(1, sources), {"i0": {"b0": 1}}, method="exact")
    assert any(warning.startswith("No method is exact") for warning in plan.warnings)


def test_a_measure_of_your_own_is_refused():
    with pytest.raises(mo.InputError, match=r"'squared'.*pools or emergency supply"):
        mo.solve(random_fleet(1, "loans"), measure=mo.Measure("squared", lambda pmf, s: 0.0), budget=5)


def test_a_base_with_no_demand_can_lend():
    scenario = one_pool([0.5, 1.0], lateral_time=0.1)
    exceptions = pd.DataFrame({"item": ["i0"], "base": ["b1"], "demand_rate": [0.0]})
    scenario = mo.Scenario.from_tables(**scenario.tables, item_bases=exceptions, **scenario.settings)
    plan = mo.evaluate(scenario, as_table(scenario, [[0, 0, 2]]))
    assert plan.supply_shares["b0"]["lateral"] == pytest.approx(poisson.cdf(1, 0.5))
