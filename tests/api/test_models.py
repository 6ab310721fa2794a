"""The Pyomo model in the user's hands, against enumeration."""

import highspy
import numpy as np
import pyomo.core as pyo
import pytest

import metricopt as mo
from tests.oracle.cases import assorted_case, random_case
from tests.oracle.goals import CAPPED, KINDS, allowed, check_plan, keywords, optimum, random_goal
from tests.oracle.model import MEASURES, METHODS, PRODUCTS
from tests.oracle.plans import Plans

CASE = random_case(31).having(cost=[3, 2])
PLANS = Plans.every(CASE, most_plans=220_000)
RESTRICTED = ("points", "piecewise", "master")


def units_at(site, item=None):
    per_unit = np.zeros((2, 3))
    per_unit[slice(None) if item is None else item, site] = 1
    return PLANS.linear(per_unit)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(18))
def test_the_complete_model_equals_brute_force(seed):
    method, kind, measure = METHODS[seed % 3], KINDS[seed // 3 % 6], (*MEASURES, CAPPED)[seed % 9]
    case = assorted_case(seed, ("essentiality", "zeros", "twins", "shelves")).having(demand_rate=0.3)
    plans = Plans.every(case, method, 10_000)
    measure = "backorders" if measure in PRODUCTS and kind in ("budget", "target") else measure
    goal = random_goal(seed, plans, kind, measure, (None, None, "move", "keep")[seed % 4])
    model = mo.build_model(case.scenario, method=method, **keywords(case, goal))
    assert model.restriction is None
    try:
        plan = mo.solve_model(model, gap=0)
    except mo.InfeasibleError:
        assert not allowed(plans, goal).any()
    else:
        check_plan(plans, goal, plan, proved=True)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_added_rows_may_need_stock_far_from_the_optimum(solver):
    model = mo.build_model(CASE.scenario, backorders=0.5)
    model.far = pyo.Constraint(expr=model.stock["i0", "b1"] >= model.stock["i1", "depot"] + 8)
    model.tight = pyo.Constraint(expr=model.backorders["b0"] <= 0.2)
    ok = (units_at(2, 0) >= units_at(0, 1) + 8) & (PLANS.by_base("backorders")[:, 0] <= 0.2)
    best = PLANS.investment[ok & (PLANS.system("backorders") <= 0.5)].min()
    plan = mo.solve_model(model, solver=solver, gap=0)
    assert (plan.investment, plan.bound, plan.solver) == (best, pytest.approx(best), solver)

    model.further = pyo.Constraint(expr=model.stock["i1", "b0"] >= 500)
    assert mo.solve_model(model, solver=solver).stock.loc["i1", "b0"] == 500
    model.impossible = pyo.Constraint(expr=model.investment <= 100)
    with pytest.raises(mo.InfeasibleError):
        mo.solve_model(model, solver=solver)


def test_changed_objectives():
    model, affordable = mo.build_model(CASE.scenario, budget=20), PLANS.investment <= 20
    clone = model.clone()
    clone.objective.sense = pyo.maximize
    worst = mo.solve_model(clone, gap=0)
    assert (worst.objective, worst.bound) == pytest.approx((PLANS.system("backorders").max(),) * 2)

    model.objective.deactivate()
    with pytest.raises(mo.InputError, match="0 active objectives"):
        mo.solve_model(model)
    model.mine = pyo.Objective(expr=5 * model.measure["b0"] + model.measure["b1"] + model.investment / 50)
    best = (PLANS.by_base("backorders") @ [5, 1] + PLANS.investment / 50)[affordable].min()
    plan = mo.solve_model(model, gap=0)
    assert (plan.objective_name, plan.status) == ("mine", "optimal")
    assert (plan.objective, plan.bound) == pytest.approx((best, best), rel=1e-9)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("formulation", ["allocation", *RESTRICTED])
@pytest.mark.parametrize(
    "goal", [{"budget": 20}, {"measure": "fill_rate", "base_targets": {"fill_rate": {"b0": 0.7, "b1": 0.8}}}]
)
def test_every_formulation_has_the_same_parts_and_is_solved_over_all_plans(formulation, goal):
    model = mo.build_model(CASE.scenario, formulation=formulation, complete=False, **goal)
    plan, measure = mo.solve_model(model, gap=0), goal.get("measure", "backorders")
    check_plan(PLANS, goal, plan, proved=True)
    assert model.restriction and pyo.value(model.item_backorders["i1", "b0"]) == pytest.approx(
        plan.item_backorders.loc["i1", "b0"]
    )
    assert pyo.value(model.investment) == pytest.approx(plan.investment)
    for part, name in ((model.measure, measure), (model.backorders, "backorders")):
        assert {base: pyo.value(part[base]) for base in part} == pytest.approx(plan.base_measures[name])

    total = int(plan.stock.loc["i0"].sum())
    model.other = pyo.Constraint(expr=sum(model.stock["i0", :]) <= total - 1)
    fewer = PLANS.linear([[1], [0]]) < total
    values = PLANS.system("backorders") if "budget" in goal else PLANS.investment
    assert mo.solve_model(model, gap=0).objective == pytest.approx(values[fewer & allowed(PLANS, goal)].min())


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("formulation", ["allocation", "points", "master"])
def test_exported_models_read_back(tmp_path, formulation, suffix):
    path, highs = tmp_path / f"model.{suffix}", highspy.Highs()
    mo.write_model(mo.build_model(CASE.scenario, formulation=formulation, budget=20), path)
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(optimum(PLANS, {"budget": 20}), rel=1e-6)


def test_misuse_is_explained(tmp_path):
    model = mo.build_model(CASE.scenario, budget=5)
    for attempt, words in (
        (lambda: mo.solve_model(model, solver="no_such_solver"), "cannot find the solver"),
        (lambda: mo.write_model(model, tmp_path / "model.txt"), r"\.lp or \.mps"),
        (lambda: mo.solve_model(pyo.ConcreteModel()), "build_model"),
        (lambda: mo.build_model(CASE.scenario, formulation="points", complete=True, budget=5), "allocation"),
    ):
        with pytest.raises(mo.InputError, match=words):
            attempt()
    assert not list(tmp_path.iterdir())
