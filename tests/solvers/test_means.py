"""System-wide availability and operational rate, which are means over bases of products over items."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.search import Effort
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.mean_of_products import MeanSearch, steps
from metricopt.solvers.mean_of_products.site_bound import BaseCosts
from metricopt.supply.models import build_pipelines
from tests.oracle.cases import assorted_case, random_case
from tests.oracle.goals import check_plan, optimum, random_goal, run
from tests.oracle.model import METHODS, PRODUCTS
from tests.oracle.plans import Plans


@pytest.mark.slow
@pytest.mark.parametrize("measure", PRODUCTS)
@pytest.mark.parametrize("kind", ["budget", "target"])
def test_the_split_by_site_alone_bounds_every_plan_and_is_not_idle(monkeypatch, measure, kind):
    monkeypatch.setattr(steps, "branch_on_rates", lambda *_: False)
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


def with_a_busy_depot(seed):
    """A case in which most of the pipeline is at the depot, so that its cost matters to the split."""
    case = random_case(seed, 1 + seed % 2, 3, ["batches", "states"][: seed % 3])
    return case.having(ship_time=0.03, base_repair_fraction=0, systems_down=0, fleet=case["fleet"] // 2)


@pytest.mark.slow
@pytest.mark.parametrize("measure", PRODUCTS)
@pytest.mark.parametrize("kind", ["budget", "target"])
def test_no_plan_costs_less_than_its_bases_are_charged_around_any_rates(measure, kind):
    closest = []
    for seed in range(12):
        random, plans = np.random.default_rng(seed), Plans.every(with_a_busy_depot(seed), METHODS[seed // 4])
        means, pipelines = plans.system(measure), build_pipelines(plans.case.scenario, plans.method)
        for _ in range(4):
            goal = Goal(measure, target=0.5) if kind == "target" else Goal(measure, budget=1.0)
            search = MeanSearch(Translation(pipelines, goal), Effort(), None)
            tangents = random.uniform(0.3, 1, 3) * random.permutation([1, 1, random.integers(2)])
            slope = plans.case["cost"].sum() * random.uniform(3, 20)
            unit = 1.0 if kind == "target" else 1 / slope
            priced = price_at(search.on_tangents(tangents), np.array([slope if kind == "target" else unit]))
            mean = min(search.shares @ search.rates(priced.best.stock), means.max()) * (1 - 1e-9)
            reaching = means >= mean
            rates, money = plans.by_base(measure)[reaching], unit * plans.investment[reaching]
            if kind == "target":
                rates = rates * mean / means[reaching, None]
            for emphasis in (np.zeros(3), random.uniform(0, 3, 3)):
                corners = BaseCosts(priced, search.shares, goal.target, search.tuning).split(mean, emphasis)
                charged = sum(np.interp(rates[:, j], corners.rates[j], corners.costs[j]) for j in range(3))
                closest.append((money - charged).min() / (unit * slope))
    assert min(closest) >= 0
    assert np.median(closest) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("measure", PRODUCTS)
@pytest.mark.parametrize(("target", "gap"), [(0.9, 1e-3), (0.7, 5e-3)])
def test_a_mean_over_twenty_bases_is_proved_under_a_target_and_a_budget(measure, target, gap):
    scenario = mo.generate(200, 20, seed=1)
    plan = mo.solve(scenario, measure=measure, target=target)
    assert plan.gap <= gap
    within_budget = mo.solve(scenario, measure=measure, budget=plan.investment)
    assert within_budget.gap <= gap
    assert within_budget.bound >= plan.measures[measure]


def test_the_curve_shows_the_true_mean_and_ends_at_the_target():
    scenario = mo.generate(6, 4)
    curve = mo.curve(scenario, measure="availability", target=0.95)
    values = curve.points["availability"].to_numpy()
    assert values[-2] < 0.95 <= values[-1]
    for point in (0, 1, len(values) // 2, len(values) - 1):
        true = mo.evaluate(scenario, curve.stock_at(point)).measures["availability"]
        assert values[point] == pytest.approx(true, rel=1e-9)


@pytest.mark.slow
def test_a_plan_that_gives_up_on_a_base_says_so():
    scenario = mo.generate(40, 3).with_values(fleet=[50, 50, 1])
    plan = mo.solve(scenario, measure="operational_rate", target=0.9)
    assert plan.base_measures["operational_rate"]["B3"] < 0.05
    assert any("gives up on 'B3'" in warning for warning in plan.warnings)


def test_owned_stock_that_meets_a_target_which_equal_rates_cannot():
    case = assorted_case(213)
    held, target = case.table([[0, 1, 0, 0], [0, 0, 1, 0]]), 0.9954682468721195
    plan = mo.solve(case.scenario, measure="availability", target=target, owned="keep", stock=held)
    assert mo.evaluate(case.scenario, plan.stock).measures["availability"] >= target
    assert plan.bound <= plan.objective
