"""The bound by prices on each state's copy of the stock is true, and close."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.supply.network import state_prices
from metricopt.supply.seam import PROVED, THOROUGH
from tests.networks.cases import random_network
from tests.networks.oracle import Plans
from tests.networks.test_bounds import least_value, solve_and_enumerate, supply_for, tolerance_for
from tests.networks.test_messages import WITH_PARTS, least_near, posed

SOURCES = ("states", "repair_states", "scrap")


def spread(case, factors=(0.4, 1.0, 2.2), chances=(0.3, 0.5, 0.2)):
    """With widely spread demand for every assembly."""
    parts = {part for _, part, _ in case.structure}
    states = {
        i: (case["demand_rate"][i] * np.array(factors), np.array(chances))
        for i in range(case.items)
        if i not in parts
    }
    return type(case)(
        case.items, case.bases, case.fields, states, {}, supplier=case.supplier, structure=case.structure
    )


def bound_and_least(case, method, measure, weight=40.0):
    supply, prices, weights = posed(case, method, measure, weight)
    assert len(supply.pipelines.chances) > supply.family.max() + 1
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    return best.bounds.sum(), least_near(case, method, best.stock, prices, measure, weights)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
@pytest.mark.parametrize("shape", WITH_PARTS)
def test_the_bound_is_within_a_percent_of_brute_force(shape, method):
    bound, least = bound_and_least(
        spread(random_network(WITH_PARTS.index(shape), shape)), method, "backorders"
    )
    assert 0.99 * least <= bound <= least


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(
    "measure", ["essential_backorders", "availability", "fill_rate", "window_fill_rate", "ready_rate"]
)
def test_each_source_of_states_is_bounded_under_each_measure(measure, source):
    case = random_network(3, "one part", [source, "essentiality"])
    bound, least = bound_and_least(case, "vari-metric", measure)
    assert 0.97 * least <= bound <= least * (1 + tolerance_for(case))


def test_availability_is_bounded_where_a_state_would_empty_the_fleet():
    """The mean of the states' own penalties would be far above the penalty of their mean backorders."""
    case = spread(random_network(1, "one part").having(fleet=1, quantity=1), (0.2, 8.0), (0.9, 0.1))
    bound, least = bound_and_least(case, "vari-metric", "availability", 4.0)
    assert 0.9 * least <= bound <= least


@pytest.mark.slow
def test_the_exact_method_is_bounded_as_under_metric():
    bound, least = bound_and_least(spread(random_network(1, "one part")), "exact", "backorders")
    assert 0.85 * least <= bound <= least


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_is_true_at_any_prices(seed, monkeypatch):
    random = np.random.default_rng(seed)

    def at_random(copies, _):
        return copies.share_out(copies.true_prices, random.lognormal(0, 1, copies.task.prices.shape))

    monkeypatch.setattr(state_prices, "_first_prices", at_random)
    monkeypatch.setattr(state_prices, "ROUNDS", 1)
    case = spread(random_network(seed, WITH_PARTS[seed], ["own demand", "operating hubs"]))
    measures = ["backorders", "availability", "ready_rate"]
    supply = supply_for(case, "vari-metric", measures)
    prices = np.outer(case["cost"], random.uniform(0.5, 2, case.bases + 1))
    weights = case["cost"].max() * random.uniform(0, 10, (len(measures), case.bases))
    best = supply.price(prices, weights, np.arange(case.items), supply.searched, PROVED)
    least = least_value(Plans.every(case, "vari-metric", 4100, around=best.stock), prices, measures, weights)
    assert 0.3 * least <= best.bounds.sum() <= least


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("goal", ["keep", "move", "redistribute"])
def test_owned_stock_is_bounded_by_brute_force(goal, source):
    case = random_network(3, "one part", [source])
    random = np.random.default_rng(SOURCES.index(source))
    bound, value, true, least = solve_and_enumerate(case, "vari-metric", goal, "backorders", random)
    slack = tolerance_for(case) * abs(true) + 1e-10
    assert value == pytest.approx(true, abs=slack)
    assert bound <= min(least, true) + slack


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["vari-metric", "exact"])
@pytest.mark.parametrize(
    ("shape", "weight"), [("one part", 3e3), ("one part", 30.0), ("two items under a hub", 3e3)]
)
def test_the_bound_on_a_mean_of_availabilities_is_below_every_plan(shape, weight, method):
    case = spread(random_network(5, shape))
    supply, prices, weights = posed(case, method, "availability", weight)
    stock = supply.price(prices, weights, np.arange(case.items), supply.searched, THOROUGH).stock
    least = min(
        (plans.linear(prices) - np.expm1(-plans.penalties("availability")) @ weights[0]).min()
        for plans in (Plans.every(case, method), Plans.every(case, method, 4100, around=stock))
    )
    assert 0.6 * least <= supply.bound_products(prices, weights, supply.searched, stock, PROVED)[0] <= least


@pytest.mark.slow
def test_a_family_beyond_the_work_keeps_the_bound_without_its_parts(monkeypatch):
    case = spread(random_network(1, "two parts"))
    close, least = bound_and_least(case, "vari-metric", "backorders")
    monkeypatch.setattr(state_prices, "COPIES_PER_NODE", 0)
    monkeypatch.setattr(state_prices, "MORE_COPIES", 0)
    assert 0.3 * least < bound_and_least(case, "vari-metric", "backorders")[0] < close
    plan = mo.solve(case.scenario, multiplier=40 * case["cost"].max(), method="vari-metric")
    assert any("too many states" in warning for warning in plan.warnings)


@pytest.mark.slow
def test_a_fleet_with_uncertain_demand_is_proved():
    scenario = mo.generate(12, 4, hubs=1, parts=2, seed=1, variance_to_mean=1)
    uncertain = scenario.with_values(uncertainty=0.1 * (scenario.indenture == 1))
    assert mo.solve(uncertain, base_targets=True, method="vari-metric").gap < 0.025
