"""Optimised plans do in the simulator what they claim."""

import pytest

import metricopt as mo
from tests.pools.cases import as_table, one_pool, random_fleet

SUPPLIES = [{"pools": 2}, {"outside": True}, {"express": True}, {"pools": 2, "express": True}]


def simulated_over_claimed(scenario, plan):
    """Returns the simulation, having held backorders and shares of supply against the plan's."""
    simulation = mo.simulate(scenario, plan, seed=1, precision=0.005)
    assert simulation.backorders == pytest.approx(plan.backorders, rel=0.03)
    assert simulation.base_backorders == pytest.approx(plan.base_backorders, rel=0.05)
    for base, shares in plan.supply_shares.items():
        assert simulation.supply_shares[base] == pytest.approx(shares, abs=0.02)
    return simulation


@pytest.mark.slow
@pytest.mark.parametrize("supply", [*SUPPLIES, *(SUPPLIES[-1] | {"seed": n} for n in (1, 2))], ids=str)
def test_a_plan_for_backorders(supply):
    scenario = mo.generate(20, 6, variance_to_mean=1, **supply)
    simulated_over_claimed(scenario, mo.solve(scenario, base_targets=True, method="exact"))


@pytest.mark.slow
@pytest.mark.parametrize(("pools", "seed"), [(1, 11), (2, 12)])
def test_large_busy_pools_with_slow_loans(pools, seed):
    scenario = mo.generate(20, 8, seed=seed, variance_to_mean=1, pools=pools)
    scenario = scenario.with_values(lateral_time=0.05).scaled(demand_rate=2)
    simulated_over_claimed(scenario, mo.solve(scenario, multiplier=60_000, method="exact"))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("stock", [[4, 2, 1, 1], [9, 1, 1, 0], [2, 3, 3, 3]])
def test_a_pool_that_is_all_of_the_depots_demand_loses_what_exact_says(stock):
    scenario = random_fleet(1, "loans", items=1, pooled=range(3), outside_time=0.3).scaled(demand_rate=3)
    plan = mo.evaluate(scenario, as_table(scenario, [stock]), method="exact")
    simulation = mo.simulate(scenario, plan, seed=1, precision=0.005)
    claimed, simulated = (each.supply_shares["b0"]["outside"] for each in (plan, simulation))
    assert simulated == pytest.approx(claimed, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("supply", SUPPLIES, ids=str)
def test_every_measure_with_a_window_and_a_deferral(supply):
    scenario = mo.generate(8, 6, variance_to_mean=1, **supply)
    scenario = scenario.with_values(fill_window=0.1, deferral_time=0.05, systems_down=1)
    plan = mo.solve(scenario, multiplier=30_000, method="exact")
    simulation = simulated_over_claimed(scenario, plan)
    assert simulation.measures["overdue"] == pytest.approx(plan.measures["overdue"], rel=0.05)
    for rate in ("fill_rate", "window_fill_rate", "ready_rate", "availability", "operational_rate"):
        assert simulation.measures[rate] == pytest.approx(plan.measures[rate], abs=0.015)


def test_in_a_pool_with_no_stock_the_farther_base_waits_longer():
    scenario = one_pool([0.1, 0.2], lateral_time=0.01).with_values(base_repair_time={"b0": 0.1, "b1": 0.4})
    plan = mo.evaluate(scenario, {"i0": {}})
    simulation = mo.simulate(scenario, plan, seed=1, precision=0.005)
    assert simulation.base_backorders == pytest.approx(plan.base_backorders, rel=0.1)
