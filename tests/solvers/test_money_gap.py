"""`money_gap` against the cheapest plan with the same service, by enumeration."""

import numpy as np
import pytest

import metricopt as mo
from tests.networks import cases as networks
from tests.networks import oracle as network_oracle
from tests.oracle.cases import random_case
from tests.oracle.goals import allowed, objective, random_goal, run
from tests.oracle.plans import Plans

GOALS = [
    ("budget", "backorders"),
    ("budget", "fill_rate"),
    ("budget", "availability"),
    ("budget", "operational_rate"),
    ("fair", "backorders"),
    ("multiplier", "backorders"),
]


def true_saving(plans, goal, plan):
    """The share of the plan's money that the cheapest plan with its service saves."""
    as_budget = {key: value for key, value in goal.items() if key != "multiplier"} | {"budget": 1e12}
    service = objective(plans, as_budget)[0]
    own = objective(Plans.only(plans.case, plan.stock.to_numpy()), as_budget)[0][0]
    as_good = allowed(plans, as_budget) & (service <= own + 1e-12)
    spent = plan.investment if plan.new_investment is None else plan.new_investment
    return (plan.investment - plans.investment[as_good].min(initial=plan.investment)) / (spent or 1.0)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("options", [{}, {"solver": "marginal"}, {"gap": 0.3}], ids=str)
@pytest.mark.parametrize(("kind", "measure"), GOALS)
@pytest.mark.parametrize("seed", range(3))
def test_no_plan_with_the_same_service_saves_more(tune, seed, kind, measure, options):
    tune(small_pairs=(0, 1000)[seed % 2])  # with and without the second search
    plans = Plans.every(random_case(seed, 2, 2))
    goal = random_goal(seed, plans, kind, measure, owned=(None, "move", "keep")[seed], side=seed == 1)
    plan = run(plans.case, goal, **options)
    assert true_saving(plans, goal, plan) - 1e-9 <= plan.money_gap <= 1


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("measure", ["backorders", "availability"])
def test_on_a_network_too(measure):
    case = networks.random_network(3, "one part")
    plans = network_oracle.Plans.every(case, "metric")
    plan = mo.solve(case.scenario, budget=float(np.quantile(plans.investment, 0.2)), measure=measure)
    sign = 1 if measure == "backorders" else -1
    as_good = sign * plans.measure(measure)[1] <= sign * plan.objective + 1e-12
    cheapest = np.broadcast_to(plans.investment, as_good.shape)[as_good].min(initial=plan.investment)
    assert 1 - cheapest / plan.investment - 1e-9 <= plan.money_gap < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal", [{}, {"fair": True}, {"measure": "availability"}, {"measure": "operational_rate"}], ids=str
)
def test_on_a_fleet_it_is_small_and_covers_the_plan_for_the_same_service(goal):
    fleet = mo.generate(400, 4, seed=1)
    plan = mo.solve(fleet, budget=2e7 if "measure" in goal else 1e7, gap=2e-3, **goal)
    if "fair" in goal:
        same = mo.solve(fleet, base_targets=dict.fromkeys(fleet.bases, plan.objective))
    else:
        same = mo.solve(fleet, target=plan.objective, **goal)
    assert 1 - same.investment / plan.investment <= plan.money_gap < 0.01
    assert plan.to_dict()["money_gap"] == plan.money_gap
    assert plan.gap == 0 or plan.summary.index("could save more than") < plan.summary.index("does better")


def test_under_a_target_it_is_the_gap():
    plan = mo.solve(mo.generate(30, 3), base_targets=True, solver="marginal")
    assert plan.money_gap == plan.gap > 0 and "does better" not in plan.summary


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("shape", [{}, {"hubs": 1, "parts": 2, "variance_to_mean": 1}], ids=str)
def test_a_search_that_is_stopped_at_once_proves_no_negative_purchase(shape):
    fleet = mo.generate(20, 3, **shape)
    held = mo.solve(fleet, base_targets=True, solver="marginal").stock // 2
    plan = mo.solve(fleet, base_targets=True, owned="move", stock=held, time_limit=1e-9)
    assert min(plan.bound, *(moment.bound for moment in plan.history)) >= -1e-6
