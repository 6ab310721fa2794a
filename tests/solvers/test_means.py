"""System-wide availability and operational rate, which are means over bases of products over items."""

import pytest

import metricopt as mo
from metricopt.solvers import mean_of_products
from tests.oracle.cases import random_case
from tests.oracle.goals import check_plan, optimum, random_goal, run
from tests.oracle.model import METHODS, PRODUCTS
from tests.oracle.plans import Plans


@pytest.mark.parametrize("measure", PRODUCTS)
@pytest.mark.parametrize("kind", ["budget", "target"])
def test_the_split_by_site_alone_bounds_every_plan_and_is_not_idle(monkeypatch, measure, kind):
    monkeypatch.setattr(mean_of_products, "_branch", lambda *_: False)
    shares = []
    for seed in range(9):
        plans = Plans.every(
            random_case(seed, 2, 2 + seed % 2, ["batches", "states"][: seed % 3]), METHODS[seed // 3]
        )
        goal = random_goal(seed, plans, kind, measure, side=seed % 4 == 3)
        if (best := optimum(plans, goal)) is not None:
            plan = run(plans.case, goal, method=plans.method)
            check_plan(plans, goal, plan, proved=False)
            shares.append(plan.bound / best if kind == "target" else (1 - plan.bound) / (1 - best))
    assert sum(share > 0.7 for share in shares) >= 5


@pytest.mark.parametrize(("target", "gap"), [(0.9, 1e-3), (0.7, 5e-3)])
def test_availability_over_twenty_bases_is_proved_under_a_target_and_a_budget(target, gap):
    scenario = mo.generate(100, 20)
    plan = mo.solve(scenario, measure="availability", target=target)
    assert plan.gap <= gap
    assert mo.solve(scenario, measure="availability", budget=plan.investment).gap <= gap


def test_the_curve_shows_the_true_mean_and_ends_at_the_target():
    scenario = mo.generate(6, 4)
    curve = mo.curve(scenario, measure="availability", target=0.95)
    values = curve.points["availability"].to_numpy()
    assert values[-2] < 0.95 <= values[-1]
    for point in (0, 1, len(values) // 2, len(values) - 1):
        true = mo.evaluate(scenario, curve.stock_at(point)).measures["availability"]
        assert values[point] == pytest.approx(true, rel=1e-9)


def test_a_plan_that_gives_up_on_a_base_says_so():
    scenario = mo.generate(40, 3).with_values(fleet=[50, 50, 1])
    plan = mo.solve(scenario, measure="operational_rate", target=0.9)
    assert plan.base_measures["operational_rate"]["B3"] < 0.05
    assert any("gives up on 'B3'" in warning for warning in plan.warnings)
