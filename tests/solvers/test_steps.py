"""Each integer search on its own, against the optimum by brute force."""

from functools import partial

import pytest

from metricopt.solvers import strategy
from metricopt.solvers.steps.beam import plan_by_beam
from metricopt.solvers.steps.leaf_knapsacks import plan_at_leaves
from tests.oracle.cases import random_case
from tests.oracle.goals import check_plan, optimum, random_goal, run
from tests.oracle.plans import Plans

SEEDS = range(8)


@pytest.fixture(autouse=True)
def brief_annealing_and_patient_branching(tune):
    tune(annealing_terms=1e5, brief_work=1e9)


def solved_by(monkeypatch, steps, seed, kind):
    """The plan, and how far it and its bound are from the optimum."""
    always = [strategy.FIRST_PLAN, *(step._replace(when=lambda search: not search.done) for step in steps)]
    monkeypatch.setattr(strategy, "steps_for", lambda *_: always)
    plans = Plans.every(random_case(seed, 2, 2, ["batches"]), most_plans=200_000)
    goal = random_goal(seed, plans, kind)
    plan, best = run(plans.case, goal, gap=0), optimum(plans, goal)
    check_plan(plans, goal, plan, proved=False)
    return plan, plan.objective / best - 1, 1 - plan.bound / best


@pytest.mark.slow
@pytest.mark.parametrize(
    ("step", "kind"),
    [
        (strategy.KNAPSACK, "budget"),
        (strategy.KNAPSACK, "target"),
        (strategy.DEPOT_TREE, "base_targets"),
        *((strategy.BRANCH_AND_PRICE, kind) for kind in ("budget", "base_targets", "mixed", "fair")),
        *((strategy.MIP, kind) for kind in ("budget", "base_targets", "mixed", "fair")),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_an_exact_search_proves_the_optimum_that_the_multipliers_leave_open(monkeypatch, step, kind):
    left_open = [seed for seed in SEEDS if solved_by(monkeypatch, [], seed, kind)[2] > 1e-3]
    assert len(left_open) >= 3
    for seed in left_open:
        plan, over, _ = solved_by(monkeypatch, [step], seed, kind)
        assert plan.status == "optimal" and over <= 1e-9


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("step", "kind"),
    [
        (strategy.BASE_KNAPSACKS, "base_targets"),
        (strategy.SearchStep("knapsacks", plan_at_leaves), "base_targets"),
        (strategy.ANNEALING, "mixed"),
        (strategy.SearchStep("beam", partial(plan_by_beam, work=0.1)), "mixed"),
        (strategy.SearchStep("diving", strategy.dive_for_plan), "fair"),
    ],
)
def test_a_heuristic_comes_closer_to_the_optimum(monkeypatch, step, kind):
    before, after = (
        [solved_by(monkeypatch, steps, seed, kind)[1] for seed in SEEDS] for steps in ([], [step])
    )
    assert sum(after) < sum(before)


@pytest.mark.slow
def test_leaving_out_the_owned_totals_keeps_the_bound_true_and_can_close_the_gap(monkeypatch):
    before = (strategy.BASE_KNAPSACKS, strategy.FIRST_PLAN, strategy.DEPOT_TREE)
    closed = 0
    for seed in SEEDS:
        plans, gaps = Plans.every(random_case(seed, 2, 2, ["batches"]), most_plans=200_000), []
        goal = random_goal(seed, plans, "base_targets")
        best = run(plans.case, goal).stock.to_numpy()
        goal |= {"owned": "move", "stock": best * [[1], [0]] + [[seed % 2, 0, 0], [0, 0, 0]]}
        for steps in (before, (*before, strategy.WITHOUT_TOTALS)):
            monkeypatch.setattr(strategy, "BY_BASE_WITH_FEW_ITEMS", steps)
            plan = run(plans.case, goal, gap=0)
            check_plan(plans, goal, plan, proved=False)
            gaps.append(plan.gap)
        closed += gaps[1] == 0 < gaps[0]
    assert closed >= 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mixed", "fair"])
def test_a_search_in_a_table_of_nearby_stocks_claims_only_what_true_passes_prove(monkeypatch, tune, kind):
    tune(fewest_table_pairs=0, table_units=1)
    monkeypatch.setattr(strategy, "steps_for", lambda *_: [strategy.FIRST_PLAN])
    optimal = 0
    for seed in SEEDS:
        plans = Plans.every(random_case(seed, 2, 2, ["batches"]), most_plans=200_000)
        goal = random_goal(seed, plans, kind, "fill_rate")
        plan = run(plans.case, goal)
        check_plan(plans, goal, plan, proved=False)
        optimal += plan.objective == pytest.approx(optimum(plans, goal))
    assert optimal >= 5
