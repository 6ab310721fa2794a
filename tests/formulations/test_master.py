"""The master in Pyomo and in highspy, and the one-row models, on enumerated columns."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import formulations as fm
import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.model import item_terms
from tests.oracle.plans import allocations_up_to, lower_hull

CASE = random_case(41, 4, 2).having(max_total_stock=7, cost=[3, 5.5, np.pi, 9])
TARGETS = {"b0": 0.45, "b1": 0.6}
LIMITS = np.array(list(TARGETS.values()))
STOCK = allocations_up_to(7, 3)
# By item and allocation: the cost, then each base's backorders.
TERMS = np.array(
    [
        np.c_[cost * STOCK.sum(axis=1), item_terms(CASE, i, STOCK, "backorders", "metric")]
        for i, cost in enumerate(CASE["cost"])
    ]
)


@pytest.fixture(scope="module")
def whole_lp():
    flat, convexity = TERMS.reshape(-1, 3), np.kron(np.eye(4), np.ones(len(STOCK)))
    solved = linprog(flat[:, 0], flat[:, 1:].T, LIMITS, convexity, np.ones(4))
    return solved.fun, -solved.ineqlin.marginals


def priced(multipliers):
    return (TERMS @ np.r_[1, multipliers]).argmin(axis=1)


@pytest.mark.parametrize("groups", [[[0, 1, 2, 3]], [[0], [1], [2], [3]], [[0, 2], [1, 3]]])
def test_both_masters_reach_the_bound_of_the_whole_lp(groups, whole_lp):
    passes, axes = [priced([1e5, 1e5])], fm.Axes(CASE.sites, CASE.base_names)
    while True:
        picks = np.array(passes)
        blocks = [
            fm.Columns(
                [f"i{i}" for i in group],
                CASE["cost"][group],
                STOCK[picks[:, group]],
                TERMS[group, picks[:, group], 1:].sum(axis=1)[:, None],
            )
            for group in groups
        ]
        model = fm.add_goal(fm.master_model(blocks, axes), base_targets=TARGETS)
        outcome = fm.solve(model)
        multipliers = [-outcome.duals[model.base_target[base]] for base in TARGETS]
        passes.append(priced(multipliers))
        if (picks == passes[-1]).all(axis=1).any():
            break
    assert len(model.convexity) + len(model.base_target) == len(groups) + CASE.bases

    def price(multipliers):
        return np.array([TERMS[group, priced(multipliers)[group]].sum(axis=0) for group in groups])

    *_, last = fm.generate_columns(price, LIMITS, np.ones(2))
    for bound, duals in ((outcome.objective, multipliers), (last.bound, last.multipliers)):
        assert bound == pytest.approx(whole_lp[0], rel=1e-8)
        assert duals == pytest.approx(whole_lp[1], rel=1e-5)


def test_the_solver_reports_that_bound_and_those_multipliers(whole_lp):
    plan = mo.solve(CASE.scenario, base_targets=TARGETS, solver="marginal")
    assert plan.bound == pytest.approx(whole_lp[0], rel=1e-7)
    assert list(plan.multipliers.values()) == pytest.approx(whole_lp[1], rel=1e-4)


def test_a_side_constraints_shadow_price_is_the_lps_dual():
    flat, convexity = TERMS.reshape(-1, 3), np.kron(np.eye(4), np.ones(len(STOCK)))
    rows = np.r_[flat[:, 1:].T, [np.tile(STOCK[:, 1], 4)]]
    solved = linprog(flat[:, 0], rows, [*LIMITS, 4.5], convexity, np.ones(4))
    shelf = mo.SideConstraint("shelf", 4.5, 1, sites=["b0"])
    plan = mo.solve(CASE.scenario, base_targets=TARGETS, constraints=[shelf])
    assert plan.constraints[0].shadow_price == pytest.approx(-solved.ineqlin.marginals[2], rel=1e-4)
    assert plan.constraints[0].shadow_price > 0 and plan.constraints[0].used == plan.stock["b0"].sum() <= 4


@pytest.mark.parametrize("seed", range(4))
def test_hand_made_curves(seed):
    random = np.random.default_rng(seed)
    prices, values = random.integers(1, 9, 3), -np.sort(-random.random((3, 6)))
    curves = [fm.curve(f"i{i}", prices[i], values[i]) for i in range(3)]
    totals = np.array(list(product(range(6), repeat=3)))
    costs, sums, budget = totals @ prices, values[range(3), totals].sum(axis=1), 2 * prices.sum() + 0.5
    for build, goal, best in (
        (fm.points_model, {"budget": budget}, sums[costs <= budget].min()),
        (fm.points_model, {"target": sums.mean()}, costs[sums <= sums.mean()].min()),
        (fm.piecewise_model, {"budget": budget}, np.interp(budget, *lower_hull(costs * 1.0, sums))),
        (fm.piecewise_model, {"multiplier": 20}, (costs + 20 * sums).min()),
    ):
        assert fm.solve(fm.add_goal(build(curves), **goal)).objective == pytest.approx(best)


@pytest.mark.parametrize("values", [[1.0], [1.0, 0.5]])
def test_an_unreachable_target_is_infeasible(values):
    model = fm.add_goal(fm.points_model([fm.curve("pump", 1, values)]), target=0.1)
    assert fm.solve(model).status == "infeasible"
