"""What must hold on cases too large to enumerate, and at extreme scales."""

from dataclasses import replace

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.goals import check
from tests.oracle.model import METHODS
from tests.oracle.plans import Plans


def fleet(seed):
    case = random_case(seed, 9, 3, ["batches"])
    return case.having(cost=np.random.default_rng(seed).lognormal(5, 1, 9).round(2))


def goals_of(case, money=1.0):
    budget = 4 * case["cost"].sum() * money
    return {"budget": budget}, {"backorders": 1.5}, {"base_targets": dict.fromkeys(case.base_names, 0.6)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_more_money_never_hurts_and_a_looser_target_never_costs_more(seed):
    case, steps = fleet(seed), np.linspace(1, 1.1, 6)
    options = {"gap": 0, "method": METHODS[seed % 2]}
    for goal_at in (
        lambda step: {"budget": step * 4 * case["cost"].sum()},
        lambda step: {"backorders": step},
        lambda step: {"base_targets": {"b0": 0.5 * step, "b1": 0.4, "b2": 0.7 * step}},
    ):
        values = [mo.solve(case.scenario, **goal_at(step), **options).objective for step in steps]
        assert values == sorted(values, reverse=True) and values[-1] < values[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_order_time_unit_and_currency_change_nothing(seed):
    case = fleet(seed)
    times = ("depot_repair_time", "base_repair_time", "ship_time")
    variants = [
        (replace(case, fields={name: np.flip(values) for name, values in case.fields.items()}), 1),
        (case.having(demand_rate=case["demand_rate"] / 720, **{t: 720 * case[t] for t in times}), 1),
        *((case.having(cost=case["cost"] * money), money) for money in (1e-4, 1e5 / 3)),
    ]
    expected = [mo.solve(case.scenario, **goal, gap=0).objective for goal in goals_of(case)]
    for variant, money in variants:
        found = [mo.solve(variant.scenario, **goal, gap=0).objective for goal in goals_of(case, money)]
        assert np.divide(found, [1, money, money]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_extreme_prices_and_tiny_targets_equal_brute_force(seed):
    case = random_case(seed, 2, 2).having(cost=[(1e-3, 1e8), (1e8, 1e-3), (7, 5)][seed % 3])
    plans = Plans.every(case.having(demand_rate=0.04, max_total_stock=9), METHODS[seed // 2 % 3], 60_000)
    assert plans.system("backorders").min() < 1e-6
    for goal in (
        {"target": 1e-6},
        {"base_targets": {"backorders": {"b0": 1e-6, "b1": 1e-3}}},
        {"base_targets": {"backorders": {"b0": 1e-6}, "ready_rate": {"b1": 1 - 1e-6}}},
        {"budget": 7 * case["cost"].sum()},
        {"budget": 7 * case["cost"].sum(), "fair": True},
    ):
        for solver in ("auto", "mip"):
            assert check(plans, goal, gap=0, solver=solver) is not None


def test_the_default_run_is_repeatable():
    scenario = mo.generate(14, 3, seed=3)
    first, second = (mo.solve(scenario, base_targets=True) for _ in range(2))
    assert first.stock.equals(second.stock) and first.bound == second.bound
