"""The bound by passing messages is true, and close, for families with parts."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.supply.network import graph_room, passing
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.seam import PROVED, THOROUGH, PricingEffort
from tests.networks.cases import SHAPES, Network, random_network
from tests.networks.oracle import Plans
from tests.networks.test_bounds import least_value, supply_for

WITH_PARTS = [name for name, (_, pairs, _) in SHAPES.items() if pairs]
APPROXIMATE = ("metric", "vari-metric")


def posed(case, method, measure, weight=40.0):
    prices = np.repeat(case["cost"][:, None], case.bases + 1, axis=1).astype(float)
    return supply_for(case, method, [measure]), prices, np.full((1, case.bases), weight * case["cost"].max())


def least_near(case, method, stock, prices, measure, weights):
    boxes = Plans.every(case, method), Plans.every(case, method, 4100, around=stock)
    return min(least_value(plans, prices, [measure], weights) for plans in boxes)


@pytest.mark.slow_unless(method=["metric"])
@pytest.mark.parametrize("method", APPROXIMATE)
@pytest.mark.parametrize("shape", WITH_PARTS)
def test_the_bound_is_within_a_quarter_of_a_percent_of_brute_force(shape, method):
    case = random_network(WITH_PARTS.index(shape), shape)
    supply, prices, weights = posed(case, method, "backorders")
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    least = least_near(case, method, best.stock, prices, "backorders", weights)
    assert 0.9975 * least <= best.bounds.sum() <= least


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "measure", ["backorders", "availability", "fill_rate", "ready_rate", "operational_rate"]
)
@pytest.mark.parametrize("units", [0, 9])
def test_the_bound_is_true_around_a_poor_stock_and_at_every_coarseness(units, measure):
    case = random_network(units, "a part under a hub", ["operating hubs", "own demand"])
    supply, prices, weights = posed(case, "vari-metric", measure)
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PricingEffort(proves=False))
    least = least_near(case, "vari-metric", best.stock, prices, measure, weights)
    packed, limits, numbers = supply._packed, supply.searched, np.arange(1)
    searcher = Searcher(packed)
    for coarseness, rounds in ((0.6, 1), (0.17, 4), (0.05, 30)):
        task = Task(
            packed.inward(prices),
            packed.by_site(weights),
            *map(packed.inward, (limits.low, limits.high, 0 * best.stock + units)),
        )
        asked = np.zeros(1, passing.PASSING)
        asked["coarseness"], asked["rounds"], asked["value"] = coarseness, rounds, 3 * least
        passing.bound_by_messages(
            graph_room.for_messages(searcher.model),
            graph_room.new_graph(searcher, numbers, 2**20),
            task,
            np.full(task.prices.shape, np.inf),
            numbers,
            asked,
            0,
            1,
        )
        assert asked["bound"] <= least * (1 + 1e-12)
    assert asked["bound"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["backorders", "availability"])
def test_long_pipelines_are_bounded_closely(measure):
    case = random_network(4, "a part under a hub")
    case = case.having(program=200 * case["program"], fleet=400)
    supply, prices, weights = posed(case, "vari-metric", measure, 4e4 if measure == "availability" else 100.0)
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    assert best.stock.sum() > 100
    value = least_value(Plans(case, best.stock, "vari-metric"), prices, [measure], weights)
    assert 0.99 * value <= best.bounds.sum() <= value


def test_a_family_too_large_for_its_tables_is_bounded_without_its_waits_for_parts(monkeypatch):
    monkeypatch.setattr(graph_room, "MOST_BYTES", 0)
    case = random_network(1, "two parts")
    supply, prices, weights = posed(case, "vari-metric", "backorders")
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    least = least_near(case, "vari-metric", best.stock, prices, "backorders", weights)
    alone = Network(case.items, case.bases, case.fields, supplier=case.supplier)
    without_parts = least_near(alone, "metric", best.stock, prices, "backorders", weights)
    assert 0.95 * without_parts <= best.bounds.sum() <= least


@pytest.mark.slow
def test_regions_close_a_gap_that_finer_grids_leave(monkeypatch):
    scenario = mo.generate(12, 5, parts=3, variance_to_mean=1, seed=1)
    gaps = []
    for most in (1, passing.MOST_REGIONS):
        monkeypatch.setattr(passing, "MOST_REGIONS", most)
        gaps.append(mo.solve(scenario, multiplier=5e5, gap=1e-5).gap)
    assert gaps[1] < gaps[0] / 2


@pytest.mark.slow
def test_the_search_finds_where_giving_up_is_best_under_a_fill_rate():
    """Each unit of a good stock may be worth its price, while all of them together are not."""
    case = random_network(0, "a part under a hub")
    case = case.having(program=30 * case["program"])
    supply, prices, weights = posed(case, "vari-metric", "fill_rate")
    items = np.arange(case.items)
    stock = supply.price(prices, weights, items, supply.searched, THOROUGH).stock
    demand = Plans(case, 0 * stock, "vari-metric").penalties("fill_rate").sum()
    for weight in np.geomspace(2, 0.3, 12) * (prices * stock).sum() / demand:
        best = supply.price(prices, np.full_like(weights, weight), items, supply.searched, THOROUGH, stock)
        stock = best.stock
        assert best.values.sum() <= weight * demand * (1 + 1e-9)
    assert not stock.any()


def test_a_limit_on_the_total_is_priced():
    case = random_network(2, "one part").having(max_total_stock=np.array([3, np.nan]))
    supply, prices, weights = posed(case, "vari-metric", "backorders", 400.0)
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    least = least_near(case, "vari-metric", best.stock, prices, "backorders", weights)
    assert best.stock[0].sum() == 3
    assert 0.98 * least <= best.bounds.sum() <= least


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", [*APPROXIMATE, "exact"])
@pytest.mark.parametrize("measure", ["availability", "operational_rate"])
@pytest.mark.parametrize(
    ("shape", "weight"), [("one part", 3e3), ("one part", 30.0), ("two items under a hub", 3e3)]
)
def test_the_bound_on_a_mean_of_products_is_below_every_plan(shape, weight, measure, method):
    case = random_network(5, shape)
    supply, prices, weights = posed(case, method, measure, weight)
    stock = supply.price(
        prices, weights, np.arange(case.items), supply.searched, PricingEffort(proves=False)
    ).stock
    least = min(
        (plans.linear(prices) - np.expm1(-plans.penalties(measure)) @ weights[0]).min()
        for plans in (Plans.every(case, method), Plans.every(case, method, 4100, around=stock))
    )
    found = supply.bound_products(prices, weights, supply.searched, stock, PROVED)
    if (measure, method) == ("operational_rate", "exact"):
        assert found is None
    else:
        assert 0.6 * least <= found[0] <= least


@pytest.mark.slow
def test_system_wide_availability_over_twelve_bases_is_proved():
    scenario = mo.generate(12, 12, hubs=2, parts=1, variance_to_mean=1)
    plan = mo.solve(scenario, measure="availability", target=0.95)
    assert plan.measures["availability"] >= 0.95 and plan.gap < 0.02
