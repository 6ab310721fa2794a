"""`simulate` gives a verdict, and its remedy does what it says for the cost that it quotes."""

import json
import shlex
from html import unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest

import metricopt as mo
from metricopt.cli.app import run
from tests.api.test_check import BACKORDERS, BETWEEN, CLAIMED, ONE, STOCK, TINY, TRUE, X


def true_backorders(plan):
    return TRUE @ np.maximum(X - plan.stock.loc["pump", "North"], 0)


@pytest.mark.slow
def test_a_plan_by_metric_that_misses_is_mended_by_its_remedy():
    plan = mo.solve(ONE, backorders=BETWEEN)
    verdict = mo.simulate(ONE, plan, precision=0.02).verdict
    assert (verdict.outcome, verdict.matters) == ("missed", True)
    assert verdict.table().loc[0, "miss"] == pytest.approx(BACKORDERS / BETWEEN - 1, rel=0.1)
    mended = mo.solve(ONE, **verdict.remedy.options)
    assert true_backorders(mended) < BETWEEN
    assert mended.investment - plan.investment == verdict.remedy.extra_cost
    again = mo.simulate(ONE, mended, precision=0.02, seed=1).verdict
    assert (again.outcome, again.remedy, again.table().loc[0, "target"]) == ("met", None, BETWEEN)


def on_its_target(**options):
    return mo.simulate(ONE.with_values(backorder_target=BACKORDERS), STOCK, **options)


@pytest.mark.slow
def test_a_stock_that_sits_on_its_target_holds():
    summary = on_its_target().summary
    assert summary.startswith("The stock holds: it sits on the target.") and "too little to matter" in summary


@pytest.mark.slow
def test_a_rough_simulation_names_the_precision_that_settles_it():
    rough = on_its_target(precision=0.2, horizon=5)
    assert rough.verdict.outcome == "unclear"
    precision = float(rough.summary.split("--precision ")[1].split(". ")[0])
    assert not on_its_target(precision=precision, horizon=5).verdict.matters


@pytest.mark.slow
def test_by_default_it_runs_on_until_a_small_base_can_be_judged():
    items = pd.DataFrame({"item": ["pump"], "cost": [1], "demand_rate": [2]})
    bases = pd.DataFrame({"base": ["Large", "Small"], "program": [1, 0.002]})
    scenario = mo.Scenario.from_tables(items, bases, ship_time=0, depot_repair_time=1)
    # With no stock, a base's backorders are its demand in one repair time.
    scenario = scenario.with_values(**{"backorder_target@Small": 0.004})
    assert mo.simulate(scenario, {"pump": {"depot": 0}}, precision=0.011).verdict.outcome == "unclear"
    assert not mo.simulate(scenario, {"pump": {"depot": 0}}).verdict.matters


@pytest.mark.slow
def test_a_plan_without_targets_is_held_to_its_claim():
    hopeful = mo.simulate(ONE, mo.solve(ONE, budget=7), precision=0.02).verdict
    assert (hopeful.about, hopeful.outcome, hopeful.remedy) == ("claim", "missed", None)
    assert hopeful.table().loc[0, "target"] == pytest.approx(CLAIMED) and "--method exact" in hopeful.summary
    sound = mo.simulate(ONE, mo.solve(ONE, budget=7, method="exact"), precision=0.02).verdict
    assert sound.summary.startswith("The plan does what it claims")


def test_a_closer_method_is_not_advised_where_it_is_the_fleet_that_changed():
    plan = mo.solve(ONE, budget=4)
    verdict = mo.simulate(ONE.with_values(ship_time=1), plan, precision=0.05).verdict
    assert verdict.outcome == "missed" and "--method" not in verdict.summary


@pytest.mark.slow
def test_a_fair_plan_claims_its_worst_base_for_every_base():
    plan = mo.solve(TINY, budget=100_000, measure="fill_rate", fair=True, gap=0.1)
    table = mo.simulate(TINY, plan, precision=0.1).verdict.table()
    assert table["base"].tolist() == ["North", "South", "Island"]
    assert table["target"].tolist() == pytest.approx([plan.objective] * 3)


def test_limits_that_rule_out_the_remedy_are_said():
    scenario = ONE.with_values(max_stock=3)
    verdict = mo.simulate(scenario, mo.solve(scenario, backorders=BETWEEN), precision=0.05).verdict
    assert verdict.remedy is None and "No plan within the limits" in verdict.summary


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("target", [1e-3, 1e-4])
def test_a_handful_of_shortages_gives_neither_a_pass_nor_a_vast_margin(target, seed):
    plan = mo.solve(ONE, backorders=target, method="exact")
    scenario = ONE.with_values(backorder_target=true_backorders(plan) / 1.1)
    verdict = mo.simulate(scenario, plan.stock, precision=5, seed=seed).verdict
    assert verdict.matters and verdict.remedy is None
    assert "too rare" in verdict.summary or "No margin of up to 50%" in verdict.summary


def test_a_search_that_cannot_be_repeated_is_only_added_to():
    cap = mo.SideConstraint("cap", 20)
    plan = mo.solve(ONE, backorders=BETWEEN, constraints=[cap])
    verdict = mo.simulate(ONE, plan, precision=0.05).verdict
    assert not verdict.remedy.is_complete and "solve as before" in verdict.summary
    mended = mo.solve(ONE, backorders=BETWEEN, constraints=[cap], **verdict.remedy.options)
    assert true_backorders(mended) < BETWEEN


def test_targets_given_in_python_are_repeated_by_the_remedy():
    plan = mo.solve(ONE, base_targets={"North": BETWEEN})
    remedy = mo.simulate(ONE, plan, precision=0.05).verdict.remedy
    assert true_backorders(mo.solve(ONE, **remedy.options)) < BETWEEN


def test_a_target_on_your_own_measure_is_said_to_be_left_out():
    own = mo.Measure("own", lambda pmf, stock: pmf[stock + 1 :].sum())
    verdict = mo.simulate(ONE, mo.solve(ONE, measure=own, target=0.1), precision=0.1).verdict
    assert verdict.about == "claim" and "leaves out 1 target" in verdict.summary


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def printed(*words):
        assert run(list(words)) == 0
        return capsys.readouterr().out

    return printed


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["plan", "plan/stock.csv"])
@pytest.mark.parametrize("goal", ["--base-targets", "--base-targets --owned move"])
def test_the_command_that_is_printed_gives_a_plan_that_clears_every_target(command, goal, stock):
    source = [TINY, "--change", "depot_repair_time@gyro=1.2x", "--set", "name=A fleet"]
    before = json.loads(command("solve", *source, *goal.split(), "--out", "plan", "--json"))
    found = json.loads(command("simulate", *source, "--stock", stock, "--json"))["verdict"]
    printed = command("simulate", *source, "--stock", stock)
    assert found["outcome"] == "missed" and printed.startswith(found["summary"][:60])
    words = shlex.split(printed.splitlines()[-1])[1:]
    after = json.loads(command(*words, "--json"))
    assert after["investment"] - before["investment"] == found["remedy"]["extra_cost"]
    again = command("simulate", *source, "--stock", words[-1], "--seed", "1")
    assert again.startswith("The plan holds: it clearly meets all 3 targets.") and "solve" not in again


def test_a_stored_plan_is_judged_by_its_own_goal_until_its_stock_is_edited(tmp_path):
    scenario = ONE.with_values(backorder_target=0.01)
    plan = mo.solve(scenario, backorders=1.2 * BACKORDERS, method="exact")
    (tmp_path / "result.json").write_text(json.dumps(plan.to_dict()))
    stock = tmp_path / "stock.csv"
    stock.write_text("item,site,stock\npump,depot,4\npump,North,3\n")
    simulation = mo.simulate(scenario, tmp_path, precision=0.05)
    assert simulation.verdict.outcome == "met" and "not planned for the scenario's" in simulation.summary
    assert [(row["target"], row["verdict"]) for row in simulation.to_dict()["targets"]] == [(0.01, "missed")]
    stock.write_text("item,site,stock\npump,depot,4\npump,North,2\n")
    assert mo.simulate(scenario, tmp_path, precision=0.05).summary.startswith("The stock misses the target.")


def test_the_report_opens_with_the_verdict(tmp_path):
    verdict = mo.simulate(ONE, mo.solve(ONE, backorders=BETWEEN), precision=0.05, out=tmp_path).verdict
    report = unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert f'<p class="summary">{verdict.summary}</p>' in report and '<header class="alert">' in report
    assert "How near each target is" in report and "could not be" not in report
    assert pd.read_csv(tmp_path / "verdict.csv")["outcome"].tolist() == ["missed"]


def test_the_workbook_shows_a_rate_as_a_percentage_and_what_it_means_as_a_number(tmp_path):
    rates = ONE.with_values(fill_rate_target=1.0, ready_rate_target=0.5)
    mo.simulate(rates, STOCK, precision=0.1, out=tmp_path)
    headers, first, _ = openpyxl.load_workbook(tmp_path / "result.xlsx")["verdict"].rows
    cells = {header.value: cell for header, cell in zip(headers, first, strict=True)}
    assert cells["Simulated"].number_format.endswith("%") and "%" not in cells["Shortfall"].number_format
    assert cells["Shortfall"].value == pytest.approx(1000 * TRUE[3:].sum(), rel=0.1)


def half_owned():
    scenario = mo.generate(60, 3)
    half = mo.solve(scenario, base_targets=True, gap=0.01).stock_table().eval("stock = stock // 2")
    return mo.Scenario.from_tables(**scenario.tables, stock=half, **scenario.settings)


FLEETS = {
    "many items": (lambda: mo.generate(60, 3), {}, "multipliers"),
    "owned stock": (half_owned, {"owned": "move"}, "multipliers"),
    "types and classes": (lambda: mo.generate(4, 2, types=2, classes=True), {}, "solve"),
    "a network": (lambda: mo.generate(2, 2, hubs=1, parts=1, variance_to_mean=1), {}, "solve"),
    "a yearly cost": (lambda: mo.generate(3, 2, pools=1, express=True), {}, "solve"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("fleet", "options", "cost_from"), FLEETS.values(), ids=FLEETS)
def test_the_remedy_clears_every_target_for_about_its_cost(fleet, options, cost_from):
    scenario = fleet()
    plan = mo.solve(scenario, base_targets=True, method="metric", gap=0.002, **options)
    # Slower repairs leave any plan short.
    scenario = scenario.scaled(depot_repair_time=1.1)
    remedy = mo.simulate(scenario, plan, precision=0.025).verdict.remedy
    mended = mo.solve(scenario, **remedy.options)
    before = mo.evaluate(scenario, plan, method="exact")
    cost = getattr(mended, remedy.cost_name) - getattr(before, remedy.cost_name)
    assert remedy.cost_from == cost_from and cost == pytest.approx(remedy.extra_cost, rel=0.15)
    assert mo.simulate(scenario, mended, precision=0.025, seed=1).verdict.outcome == "met"
