"""CBC and GLPK, which `.ci/install-solvers` installs."""

import re
import shutil
import subprocess

import pyomo.environ as pyo
import pytest
from pyomo.contrib.appsi.solvers import Highs

import formulations as fm
import metricopt as mo
from formulations import other_solvers
from tests.oracle.cases import random_case
from tests.oracle.goals import optimum
from tests.oracle.plans import Plans

pytestmark = pytest.mark.skipif(
    not (shutil.which("cbc") and shutil.which("glpsol")), reason="needs CBC and GLPK"
)
CASE = random_case(31).having(cost=[3, 2])
PLANS = Plans.every(CASE, most_plans=220_000)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["cbc", "glpk"])
@pytest.mark.parametrize("goal", [{"target": 0.5}, {"budget": 20}])
def test_the_solver_itself_finds_the_optimum(solver, goal):
    plan = mo.solve_model(mo.build_model(CASE.scenario, **goal), solver=solver, gap=0)
    assert (plan.objective, plan.bound) == pytest.approx((optimum(PLANS, goal),) * 2)
    assert plan.solver == solver and not plan.warnings


@pytest.mark.slow
def test_long_tails_do_not_mislead_glpk():
    scenario = mo.generate(3, 2, seed=1)
    outcome = fm.solve(mo.build_model(scenario, target=0.5), "glpk")
    assert outcome.objective == mo.solve(scenario, target=0.5, gap=0).investment == 26_889


@pytest.mark.slow_unless(claim=["infeasible"])
@pytest.mark.parametrize("claim", ["optimal", "infeasible"])
def test_a_false_claim_is_not_passed_on(monkeypatch, claim):
    call = other_solvers._call

    def misled(engine, options, copy, limits):
        copy.worse = pyo.Constraint(
            expr=copy.objective.expr >= 2 * call(engine, options, copy, limits).objective
        )
        return call(engine, options, copy, limits) if claim == "optimal" else fm.Outcome(claim)

    monkeypatch.setattr(other_solvers, "_call", misled)
    plan = mo.solve_model(mo.build_model(CASE.scenario, target=0.5), solver="cbc")
    assert plan.bound <= optimum(PLANS, {"target": 0.5}) == plan.objective
    assert f"its status: {claim}" in plan.warnings[-1]


@pytest.mark.parametrize(
    ("name", "words"), [("cbc", "-ratioGap 0.25 -sec 30"), ("glpk", "--mipgap 0.25 --tmlim 30")]
)
def test_the_gap_and_the_time_limit_reach_the_solver_for_one_call(name, words):
    engine = pyo.SolverFactory(name)
    fm.solve(mo.build_model(CASE.scenario, budget=5), engine, gap=0.25, time_limit=30 - 1e-3)
    assert (
        re.search(words.replace("30", r"([12]\d|30)"), " ".join(engine._command.cmd)) and not engine.options
    )


def test_a_solver_that_overruns_leaves_a_plan(monkeypatch):
    def overrun(*_, **__):
        raise subprocess.TimeoutExpired("cbc", 1)

    engine = pyo.SolverFactory("cbc")
    monkeypatch.setattr(engine, "solve", overrun)
    plan = mo.solve_model(mo.build_model(CASE.scenario, budget=20), solver=engine, time_limit=100)
    assert plan.objective == pytest.approx(optimum(PLANS, {"budget": 20}), rel=1e-4)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("goal", [{"target": 0.5}, {"budget": 20}])
def test_both_read_our_files_to_the_same_optimum(tmp_path, capfd, caplog, suffix, goal):
    path, report = tmp_path / f"model.{suffix}", tmp_path / "report"
    mo.write_model(mo.build_model(CASE.scenario, **goal), path)
    assert capfd.readouterr() == ("", "") and not caplog.records
    subprocess.run(["glpsol", "--lp" if suffix == "lp" else "--freemps", path, "-o", report], check=True)
    by_glpk = re.search(r"Objective: +\S+ = (\S+)", report.read_text(encoding="utf-8"))[1]
    by_cbc = re.search(
        r"Objective value: +(\S+)", subprocess.check_output(["cbc", path, "solve"], text=True)
    )[1]
    assert (float(by_glpk), float(by_cbc)) == pytest.approx((optimum(PLANS, goal),) * 2, rel=1e-6)


def test_what_no_solver_takes_is_explained():
    model = mo.build_model(CASE.scenario, budget=5)
    for solver in (Highs(), 3):
        with pytest.raises(mo.InputError, match="SolverFactory"):
            mo.solve_model(model, solver=solver)
    model.stock["i0", "b0"].domain = pyo.RangeSet(0, 10, 2)
    with pytest.raises(mo.InputError, match=r"stock\[i0,b0\] has steps"):
        mo.solve_model(model)


def test_an_infinite_bound_is_none():
    assert [fm.Outcome("feasible", 1.0, bound).bound for bound in (-float("inf"), -1e50, 0.0)] == [
        None,
        None,
        0,
    ]
