"""Pricing against a list of every allocation, and the properties that its bounds rest on."""

import itertools

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.kernels import penalty as kinds
from metricopt.kernels.methods import METHODS
from metricopt.supply.kinds import EXPRESS, OUTSIDE, SUPPLY_RATES
from metricopt.supply.limits import Limits
from metricopt.supply.models import build_pipelines
from metricopt.supply.pools.kernels.shelf import shelf_loss
from metricopt.supply.pools.shelves import batch_tails
from metricopt.supply.seam import PROVED, QUICK
from tests.pools.cases import SOURCES, one_pool, random_fleet, supply_of

MOST = 5
EVERY_STOCK = np.array(list(itertools.product(range(MOST + 1), repeat=4)))
# The fields, the channels, and how far under the optimum the bound may be.
FEATURES = {
    "backorders": ({}, [kinds.BACKORDERS], 0.02),
    "batches": ({"variance_to_mean": 3}, [kinds.BACKORDERS], 0.02),
    "states": ({"uncertainty": 0.3}, [kinds.BACKORDERS], None),
    "costs": ({"variance_to_mean": 1.5}, [kinds.BACKORDERS, *SUPPLY_RATES], 0.05),
    "rates": ({"systems_down": 1}, [kinds.UNFILLED, kinds.NOT_READY, kinds.LOG_OPERATIONAL], 0.05),
    "waits": (
        {"deferral_time": 0.2, "fill_window": 0.35, "variance_to_mean": 1.5},
        [kinds.LOG_AVAILABILITY, kinds.UNFILLED_IN_WINDOW],
        0.05,
    ),
}


def fleet_with(seed, sources, **fields):
    if sources != "some queue":
        return random_fleet(seed, sources, **fields)
    return random_fleet(seed, "loans", outside_time={"b2": 0.3}, express_time={"b2": 0.1}, **fields)


def check_pricing(scenario, method, channels, seed, widest, totals=(0, 4 * MOST)):
    random = np.random.default_rng(seed)
    limits = Limits.of(scenario)
    limits.high[:, :-1] = MOST
    limits.low[:, -1], limits.high[:, -1] = totals
    limits.low[0, 1] = 1
    supply = supply_of(scenario, method, channels, limits)
    items = np.arange(len(scenario.items))
    tables = [supply.penalties(EVERY_STOCK, np.full(len(EVERY_STOCK), item)) for item in items]
    assert (np.array(tables) <= supply.ceilings()[:, None]).all()
    for scale in (3, 30):
        prices = scenario.cost[:, None] * random.uniform(0.8, 1.2, (len(items), 4))
        weights = scale * random.lognormal(0, 0.7, (len(channels), 3))
        best = supply.price(prices, weights, items, supply.searched, PROVED)
        assert limits.admit(best.stock).all()
        for item in items:
            values = EVERY_STOCK @ prices[item] + np.einsum("smj,mj->s", tables[item], weights)
            least = values[Limits(limits.low[item], limits.high[item]).admit(EVERY_STOCK)].min()
            assert best.bounds[item] <= least <= best.values[item] * (1 + 1e-12)
            assert best.values[item] <= 1.03 * least
            assert widest is None or best.bounds[item] >= (1 - widest) * least


@pytest.mark.slow_after(9)
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("sources", [*SOURCES, "some queue"])
@pytest.mark.parametrize("seed", range(9))
def test_no_allocation_beats_the_bound(seed, sources, feature):
    fields, channels, widest = FEATURES[feature]
    widest = None if (sources, feature) == ("some queue", "rates") else widest
    check_pricing(fleet_with(seed, sources, **fields), list(METHODS)[seed % 3], channels, seed, widest)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("totals", [(9, 20), (1, 3), (6, 6)])
@pytest.mark.parametrize("sources", SOURCES)
def test_limits_on_the_total_are_kept_and_bounded(sources, totals):
    check_pricing(random_fleet(4, sources), "vari-metric", [kinds.BACKORDERS], 4, 0.05, totals)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("batches", [1.0, 1.3, 3.0, 20.0])
def test_a_higher_load_raises_a_shelfs_loss_its_units_out_and_its_spill(batches):
    """A higher ratio counts as a higher load if the mean and the loans rise in proportion."""
    tails = batch_tails(np.array([batches]))[0].view(np.recarray)
    axes = ([0.01, 0.3, 1, 1.1, 4, 15], [1.0, 1.2, 2.0], [0.0, 0.05, 0.5, 3.0], range(12))
    figures = [
        shelf_loss.py_func((mean + lent) * scale, batches * scale, stock, tails)[:2]
        for mean, scale, lent, stock in itertools.product(*axes)
    ]
    mean, scale, lent, _ = np.meshgrid(*axes, indexing="ij")
    loss, away = np.reshape(np.transpose(figures), (2, *mean.shape))
    for axis in range(3):
        assert (np.diff(loss, axis=axis) >= -1e-12).all()
        assert (np.diff(away, axis=axis) >= -1e-12).all() or axis == 1
        assert (np.diff((mean + lent) * scale - away, axis=axis) >= -1e-12).all()
    assert (away <= (mean + lent) * scale + 1e-12).all()
    assert (np.diff(loss, axis=-1) <= 1e-12).all()


def test_a_quick_search_restocks_a_busy_pool_that_it_had_emptied():
    supply = supply_of(one_pool([30, 40, 50], 0.2, lateral_time=0.05), "metric", [kinds.BACKORDERS])

    def best_at(weight):
        return supply.price(np.ones((1, 4)), np.full((1, 3), weight), np.arange(1), supply.searched, QUICK)

    assert not best_at(0.01).stock.any()
    # With no stock the backorders are the pipeline of 24, and twice that in stock leaves next to none.
    assert best_at(1e4).penalties.sum() < 0.1


@pytest.mark.parametrize("sources", ["outside", "express"])
@pytest.mark.parametrize("load", [0.3, 3, 20])
def test_by_the_exact_method_a_base_loses_less_with_more_stock(sources, load):
    """Alone, so that the other bases' orders are the same at every stock."""
    supply = supply_of(
        random_fleet(1, sources, bases=1).scaled(demand_rate=load), "exact", [EXPRESS, OUTSIDE]
    )
    stocks = np.array(list(itertools.product(range(12), range(15))))
    lost = supply.penalties(stocks, np.zeros(len(stocks), int)).sum(axis=(1, 2)).reshape(12, 15)
    assert (np.diff(lost, axis=0) <= 1e-12).all()
    assert (np.diff(lost, axis=1) <= 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("sources", SOURCES)
def test_a_plan_for_targets_is_near_the_best_of_all_plans(sources):
    scenario = random_fleet(5, sources, max_stock=3, max_depot_stock=3)
    stocks = EVERY_STOCK[(EVERY_STOCK <= 3).all(axis=1)]
    supply = supply_of(scenario, "metric", [kinds.BACKORDERS])
    one, other = (supply.penalties(stocks, np.full(len(stocks), item))[:, 0] for item in range(2))
    costs = np.add.outer(*np.outer(scenario.cost, stocks.sum(axis=1)))
    least = costs[(one[:, None] + other <= 0.08).all(axis=2)].min()
    plan = mo.solve(scenario, base_targets=dict.fromkeys(scenario.bases, 0.08), gap=0)
    assert plan.bound <= least + 1e-9
    assert plan.investment == pytest.approx(least)


@pytest.mark.parametrize("ratio", [1, 1.5, 4])
def test_the_depots_delay_grows_with_its_flows_and_falls_with_its_stock(ratio):
    """One base queues and sends the orders. The other has no stock, and makes the calls."""
    loads = [0.02, 0.2, 1.0, 1.2, 6.0]
    grid = list(itertools.product(loads, loads, range(8)))
    items = pd.DataFrame({"item": [f"i{n}" for n in range(len(grid))], "cost": 1, "demand_rate": 1})
    rates = [
        (f"i{n}", base, rate) for n, own in enumerate(grid) for base, rate in zip("ab", own, strict=False)
    ]
    bases = pd.DataFrame({"base": ["a", "b"], "express_time": [None, 0.1], "outside_time": [None, 0.2]})
    times = {"ship_time": 0.1, "depot_repair_time": 1, "variance_to_mean": ratio}
    exceptions = pd.DataFrame(rates, columns=["item", "base", "demand_rate"])
    model = build_pipelines(mo.Scenario.from_tables(items, bases, exceptions, **times))
    penalties, delay, _ = model.evaluate(np.array([[depot, 0, 0] for *_, depot in grid]), [OUTSIDE])
    for figure in (delay, penalties[:, 0, 1] / model.demand_rate[:, 1]):
        by_axis = figure.reshape(len(loads), len(loads), -1)
        assert (np.diff(by_axis, axis=2) <= 1e-12).all()
        # With batches, a range of flows is bounded term by term, and needs no such order.
        for axis in (0, 1) if ratio == 1 else ():
            assert (np.diff(by_axis, axis=axis) >= -1e-12).all()
