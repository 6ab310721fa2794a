import numpy as np
import pytest

import metricopt as mo
from metricopt.solvers import strategy
from metricopt.solvers.depot import hull_program
from tests.oracle.cases import Case, assorted_case, random_case
from tests.oracle.goals import KINDS, check_plan, keywords, optimum, random_goal
from tests.oracle.model import MEASURES, METHODS
from tests.oracle.plans import Plans, lower_hull

CASE = random_case(21, 2, 2, ["essentiality"]).having(cost=[3, 2])
HELD = np.array([[3, 0, 0], [0, 2, 0]])
TARGETS = {"base_targets": {"backorders": {"b0": 0.25, "b1": 0.2}}}


@pytest.mark.parametrize("goal", [{"budget": 5}, {"target": 0.4}, TARGETS])
def test_each_alternative_is_the_best_of_its_kind(goal):
    plans = Plans.every(CASE)
    found = mo.compare(CASE.scenario, CASE.table(HELD), **goal, gap=0).plans
    assert found["as_held"].backorders == pytest.approx(Plans.only(CASE, HELD).system("backorders")[0])
    for name, meaning in (
        ("redistributed", {"redistribute": True} | (goal if goal is TARGETS else {})),
        ("bought", goal | {"owned": "keep"}),
        ("bought_and_moved", goal | {"owned": "move"}),
    ):
        plan = found[name]
        if name == "redistributed" and "target" in goal:
            assert [target.met for target in plan.targets] == [False]
        else:
            check_plan(plans, meaning | {"stock": HELD}, plan, proved=True)


def test_an_alternative_that_is_impossible_gives_its_reason():
    comparison = mo.compare(CASE.having(max_depot_stock=2).scenario, CASE.table(HELD), budget=5)
    assert list(comparison.plans) == ["as_held", "redistributed", "bought_and_moved"]
    assert "max_depot_stock" in comparison.reasons["bought"]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_the_theory_holds(seed):
    method, measure = METHODS[seed % 3], MEASURES[seed % 8]
    case = assorted_case(seed, ("batches", "states", "essentiality", "zeros", "twins"))
    goal = random_goal(seed, Plans.every(case, method, 5000), KINDS[seed // 2 % 6], measure)
    validation = mo.validate(case.scenario, **keywords(case, goal), method=method)
    assert validation.passed and validation.checks


def test_validation_shows_what_marginal_allocation_loses():
    plans = Plans.every(CASE.having(essentiality=1, cost=[7, 2]))
    corners, _ = lower_hull(plans.investment, plans.system("backorders"))
    budget = corners[np.argmax(np.diff(corners)) + 1] - 1
    validation = mo.validate(plans.case.scenario, budget=budget)
    marginal, _, exact = validation.runs[:3].itertuples()
    best = plans.system("backorders")[plans.investment <= budget].min()
    assert exact.objective == pytest.approx(best)
    assert marginal.loss == pytest.approx(marginal.objective / best - 1) and marginal.loss > 0
    assert len(validation.differences)


def failed_claims(**goal):
    return [check.claim for check in mo.validate(CASE.scenario, **goal).checks if not check.passed]


@pytest.mark.slow
@pytest.mark.parametrize(("factors", "words"), [((1.001, 1), "interpolated"), ((1, 1.001), "dual")])
def test_validation_fails_when_the_lp_is_wrong(monkeypatch, factors, words):
    assert not failed_claims(points=3)
    right = hull_program.solve_hull_program
    monkeypatch.setattr(
        hull_program, "solve_hull_program", lambda *given: np.multiply(right(*given), factors)
    )
    assert any(words in claim for claim in failed_claims(points=3))


@pytest.mark.parametrize(("goal", "wrong"), [({"budget": 12}, "marginal"), (TARGETS, "column-generation")])
def test_validation_fails_when_a_solver_is_wrong(monkeypatch, goal, wrong):
    def spoilt(search, solver):
        strategy.optimise(search, solver)
        if solver == wrong:
            search.stock[0] = [0, 0, search.stock[0].sum()] if wrong == "marginal" else search.stock[0] + 1
            search.incumbent.value = search.bound = search.problem.value(
                search.problem.terms_of(search.stock).sum(0)
            )

    assert not failed_claims(**goal)
    monkeypatch.setattr("metricopt.api.planning.run_search.optimise", spoilt)
    assert failed_claims(**goal)


@pytest.mark.slow
def test_validation_along_the_curve_is_sorted_and_opens_with_the_loss():
    plans = Plans.every(CASE.having(essentiality=1, cost=[7, 2]))
    validation = mo.validate(plans.case.scenario, points=5)
    marginal = validation.runs[validation.runs["solver"] == "marginal"]
    budgets = [float(goal.split()[1]) for goal in marginal["goal"]]
    assert budgets == sorted(set(budgets))
    worst = marginal.loc[marginal["loss"].idxmax()]
    assert validation.summary.startswith(
        f"Marginal allocation loses at most {100 * worst.loss:.3g}% to the MIP, at {worst.goal}, "
        f"and {100 * marginal['loss'].mean():.3g}% on average"
    )


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("goal", [{"budget": 12}, {"target": 0.4}, TARGETS])
def test_the_cold_mip_finds_the_optimum_without_our_searches(monkeypatch, tmp_path, goal):
    def without_mip(search, solver):
        assert solver in ("marginal", "column-generation")
        strategy.optimise(search, solver)

    monkeypatch.setattr("metricopt.api.planning.run_search.optimise", without_mip)
    plans = Plans.every(CASE.having(essentiality=1))
    validation = mo.validate(plans.case.scenario, **goal, cold=True, log=tmp_path / "mip.log")
    mip = next(run for run in validation.runs.itertuples() if run.solver == "mip")
    assert validation.passed and (mip.objective, mip.bound) == pytest.approx(
        (optimum(plans, goal),) * 2, rel=1e-4
    )
    log = (tmp_path / "mip.log").read_text(encoding="utf-8")
    assert f"{mip.mip_rows:.0f} rows; {mip.mip_variables:.0f} cols" in log and mip.mip_seconds > 0


@pytest.mark.slow
def test_compare_gives_the_measure_of_the_targets_and_what_each_alternative_buys():
    case, held = random_case(1), [[2, 0, 0], [0, 0, 2]]
    comparison = mo.compare(
        case.scenario, case.table(held), base_targets={"fill_rate": {"b0": 0.8, "b1": 0.8}}
    )
    true = Plans.only(case, held).system("fill_rate")[0]
    assert comparison.table().loc["as held", "fill_rate"] == pytest.approx(true)
    assert f"Fill rate: as held {true - 5e-5:.2%}" in comparison.summary
    bought = comparison.buy_table().groupby("alternative")["purchase_cost"].sum()
    assert bought.to_dict() == pytest.approx(comparison.table()["new_investment"][2:].to_dict())
    listed = comparison.to_dict()["alternatives"]["bought"]["buy_list"]
    assert listed[-1]["cumulative_cost"] == pytest.approx(comparison.plans["bought"].new_investment)


def test_compare_says_when_coming_closer_to_the_targets_is_worse_overall():
    case, held = (
        Case(1, 2, {"program": [3, 0.5], "base_repair_fraction": 1, "base_repair_time": 1}),
        [[0, 3, 0]],
    )
    comparison = mo.compare(case.scenario, case.table(held), base_targets={"b1": 0.001})
    before, after = (Plans.only(case, stock).system("backorders")[0] for stock in (held, [[0, 0, 3]]))
    said = f"worse overall than the stock as held: backorders from {before:.4g} to {after:.4g}"
    assert said in comparison.summary and said in comparison.to_dict()["tradeoff"]
    assert "worse" not in mo.compare(case.scenario, case.table([[3, 0, 0]]), base_targets={"b0": 0.1}).summary


def test_compare_gives_the_worst_base_of_a_fair_goal():
    case, held = random_case(1), [[2, 0, 0], [0, 0, 2]]
    table = mo.compare(case.scenario, case.table(held), budget=50, fair=True, measure="availability").table()
    worst = Plans.only(case, held).by_base("availability").min()
    assert table.loc["as held", "worst_base_availability"] == pytest.approx(worst)


def test_a_goal_with_no_target_gets_no_check_that_targets_are_met():
    claims = [check.claim for check in mo.validate(CASE.scenario, budget=12, fair=True).checks]
    assert claims and not any("target" in claim for claim in claims)
    assert "Every plan meets every target" in [c.claim for c in mo.validate(CASE.scenario, **TARGETS).checks]
