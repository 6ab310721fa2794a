"""With a dozen items the searches prune in earnest. The reference is a plain MIP over enumerated columns."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.model import METHODS, item_terms
from tests.oracle.plans import admitted, allocations_up_to


def least(objective, owner, rows, limits):
    """The value of a plan that takes one column of each owner and keeps clear of the limits."""
    one_each = LinearConstraint(owner == np.unique(owner)[:, None], 1, 1)
    within = LinearConstraint(rows / np.array(limits)[:, None], ub=1 - 1e-6)
    solved = milp(objective, integrality=1, constraints=[one_each, within], options={"mip_rel_gap": 0})
    return np.inf if solved.x is None else objective @ solved.x.round()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 6])
def test_no_plan_of_the_plain_mip_beats_a_proved_optimum(seed):
    random, method = np.random.default_rng(seed), METHODS[seed % 3]
    features = ["batches", *["limits"] * (seed % 4 == 3)]
    case = random_case(seed, 6 + seed % 6, 2, features).having(min_total_stock=0, max_total_stock=np.nan)
    case = case.having(cost=random.lognormal(4, 1, case.items).round(seed % 4) + 1)
    every = allocations_up_to(7, 3)
    columns = [every[admitted(case, i, every)] for i in range(case.items)]
    owner = np.repeat(range(case.items), [len(rows) for rows in columns])
    costs = case["cost"][owner] * np.concatenate(columns).sum(axis=1)
    short = np.concatenate(
        [item_terms(case, i, rows, "backorders", method) for i, rows in enumerate(columns)]
    )
    reference = mo.solve(case.scenario, multiplier=3 * case["cost"].mean(), method=method)
    targets = np.array(list(reference.base_backorders.values())) * random.uniform(1, 1.5, 2)
    budget = 1.037 * reference.investment + 0.00005
    for goal, best in (
        (
            {"base_targets": dict(zip(case.base_names, targets, strict=True))},
            least(costs, owner, short.T, targets),
        ),
        ({"backorders": targets.sum()}, least(costs, owner, short.sum(axis=1)[None], [targets.sum()])),
        ({"budget": budget}, least(short.sum(axis=1), owner, costs[None], [budget])),
    ):
        assert np.isfinite(best)
        assert mo.solve(case.scenario, **goal, method=method, gap=0.02).bound <= best * (1 + 1e-9)
        for solver in ("auto", "mip"):
            plan = mo.solve(case.scenario, **goal, method=method, solver=solver, gap=0)
            assert plan.status == "optimal" and plan.objective <= best * (1 + 1e-9)
            assert all(target.met for target in plan.targets)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(8))
def test_targets_copied_from_a_plan_of_like_items_cost_no_more_than_that_plan(seed):
    """Swapping like items changes only the last digit of a sum, and so whether a target is met."""
    random, case = np.random.default_rng(seed), random_case(seed, 5, 2, ["twins"])
    first = mo.solve(case.scenario, base_targets={"b0": random.uniform(0.3, 1), "b1": random.uniform(0.3, 1)})
    witness = mo.evaluate(case.scenario, case.table(random.permutation(first.stock.to_numpy())))
    for goal in ({"base_targets": witness.base_backorders}, {"backorders": witness.backorders}):
        plan = mo.solve(case.scenario, **goal, gap=0)
        assert plan.bound <= witness.investment * (1 + 1e-12)
        assert all(target.met for target in plan.targets)
