"""What a plan's output opens with, for each kind of goal, and what it keeps for the end."""

import json
import pickle
import re
from html import unescape

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.cli.app import run
from metricopt.results.wording import percent
from tests.report.samples import TINY

SCENARIO = mo.read_scenario(TINY)
HELD = mo.evaluate(SCENARIO, method="exact")
GOALS = {
    "budget": ({"budget": 40_000}, "backorders"),
    "budget for a rate": ({"budget": 40_000, "measure": "availability"}, "availability"),
    "fair budget": ({"budget": 40_000, "measure": "fill_rate", "fair": True}, "fill_rate"),
    "system target": ({"target": 0.9, "measure": "fill_rate"}, "fill_rate"),
    "base targets": ({"base_targets": True}, "backorders"),
    "rates at bases": ({"base_targets": {"availability": {"North": 0.98, "South": 0.97}}}, "availability"),
    "multiplier": ({"multiplier": 90_000}, "backorders"),
}


def read(text):
    return float(text.replace(",", "").rstrip("%")) / (100 if text.endswith("%") else 1)


def deliveries(text):
    parts = re.findall(r"(\d+)(?: each)? to ([^;]+)", text)
    return {site: int(units) for units, sites in parts for site in sites.split(", ")}


@pytest.mark.parametrize("owned", ["keep", "move"])
@pytest.mark.parametrize("goal", GOALS)
def test_a_plan_opens_with_what_to_buy_and_move_and_its_measure_before_and_after(goal, owned):
    asked, measure = GOALS[goal]
    plan = mo.solve(SCENARIO, **asked, owned=owned, method="exact", gap=0.1)
    action, result, _ = plan.summary.split(". ", 2)
    bought = (plan.stock - HELD.stock).sum(axis=1)
    moved = (HELD.stock - plan.stock).clip(lower=0).sum(axis=None)
    moves = f" and move {moved} units" * bool(moved)
    assert action == f"Buy {bought.sum()} units for {bought @ SCENARIO.cost:,.0f} USD{moves}"

    verb, *course = re.search(r"(rises|fall) from ([\d.]+%?) to ([\d.]+%?)", result).groups()
    true = [
        min(each.base_measures[measure].values()) if "fair" in asked else each.measures[measure]
        for each in (HELD, mo.evaluate(SCENARIO, plan, method="exact"))
    ]
    assert list(map(read, course)) == pytest.approx(true, abs=1e-3)
    assert measure.replace("_", " ") in result.lower() and ("worst base" in result) == ("fair" in asked)
    assert (verb == "fall") == (measure == "backorders") == ("%" not in course[1])
    assert result.endswith(" met") == bool(plan.targets)


def test_without_owned_stock_there_is_no_before():
    plan = mo.solve(mo.generate(3, 2), target=0.9, measure="fill_rate", method="exact")
    assert re.match(
        rf"Buy {plan.stock.sum(axis=None)} units for {plan.investment:,.0f}\. "
        r"Fill rate is 9\d\.\d%, and the target of 90\.0% is met\.",
        plan.summary,
    )


def test_a_plan_that_ignores_the_stock_held_says_what_it_needs_beyond_that():
    plan = mo.solve(SCENARIO, base_targets=True, method="exact")
    lacking = (plan.stock - HELD.stock).sum(axis=1).clip(lower=0)
    assert (
        f"Beyond what you own, buy {lacking.sum()} units for {lacking @ SCENARIO.cost:,.0f}" in plan.summary
    )


def test_a_redistribution_and_an_evaluation_buy_nothing():
    split = mo.redistribute(SCENARIO, method="exact")
    moved = (HELD.stock - split.stock).clip(lower=0).sum(axis=None)
    course = f"fall from {HELD.backorders:.4g} to {split.backorders:.4g}"
    assert split.summary.startswith(f"Buy nothing, and move {moved} units. Expected backorders {course}")
    assert HELD.summary.startswith("This stock is 24 units worth 86,600 USD.")
    assert "all 3 targets are missed" in HELD.summary
    other = mo.evaluate(SCENARIO, split, method="exact")
    assert f"(against {HELD.backorders:.4g} with the stock held)" in other.summary


def test_a_target_on_a_class_is_told_in_that_classs_figure():
    classed = mo.Scenario.from_tables(
        items=pd.DataFrame({"item": ["a", "b"], "cost": [5, 7], "group": ["vital", "minor"]}),
        bases=pd.DataFrame({"base": ["only"], "base_repair_fraction": 1, "base_repair_time": 1}),
        service_targets=pd.DataFrame({"measure": ["fill_rate"], "items": ["vital"], "target": [0.9]}),
        demand_rate=1,
    )
    # P(X < 3) is 0.9197 for a Poisson pipeline with a mean of 1.
    opening = "Buy 3 units for 15. Fill rate for vital is 91.9%, and the target of 90.0% is met."
    assert mo.solve(classed, base_targets=True).summary.startswith(opening)


@pytest.mark.parametrize("owned", [None, "keep", "move"])
def test_the_units_delivered_and_the_shipments_turn_the_stock_held_into_the_plan(owned, tmp_path):
    plan = mo.solve(SCENARIO, base_targets=True, owned=owned, out=tmp_path)
    stock = HELD.stock
    for row in pd.read_csv(tmp_path / "buy_list.csv").itertuples():
        assert sum(deliveries(row.deliver).values()) == row.to_buy
        for site, units in deliveries(row.deliver).items():
            stock.loc[row.item, site] += units
            assert stock.loc[row.item, site] <= plan.stock.loc[row.item, site]
    for item, source, sink, units, _ in plan.shipments.to_numpy() if owned else ():
        stock.loc[item, [source, sink]] += [-units, units]
    assert stock.equals(plan.stock) or not owned


@pytest.mark.parametrize("target", [0.9, 0.97, 0.9725, 0.999, 0.99995, 1])
def test_a_percentage_never_shows_a_target_that_it_misses(target):
    for rate in target - np.logspace(-10, -2, 17):
        for decimals in (1, 2):
            assert rate - 1.1e-3 < read(percent(rate, decimals)) < read(percent(target, decimals))


def test_a_gap_on_a_rate_is_told_as_a_share_of_the_downtime_and_in_money():
    plan = mo.solve(SCENARIO, budget=150_000, measure="availability", solver="marginal")
    [share] = re.findall(r"would remove ([\d.]+%) of this plan's downtime", plan.summary)
    true = (plan.bound - plan.objective) / (1 - plan.objective)
    assert 10 * plan.gap < true <= read(share) <= 1.1 * true and "within" not in plan.summary
    [saving] = re.findall(r"could save more than ([\d,]+) USD", plan.summary)
    assert 1 <= read(saving) / (plan.money_gap * plan.investment) <= 1.01


def test_a_yearly_cost_is_set_against_that_of_the_stock_held_and_proved_by_the_year():
    scenario = SCENARIO.with_values(holding_rate=0.2, outside_time=0.05, outside_cost=900)
    plan = mo.solve(scenario, backorders=0.02, owned="move", method="vari-metric", solver="marginal")
    costs = re.findall(r"costs ([\d,.]+) USD a year", plan.summary)
    held = mo.evaluate(scenario, method="vari-metric")
    assert list(map(read, costs)) == [round(plan.yearly_cost), round(held.yearly_cost)]
    [saving] = re.findall(r"could save more than ([\d,.]+) USD a year", plan.summary)
    assert 1 <= read(saving) / (plan.objective - plan.bound) <= 1.1


def pooled():
    """With a warning that could change the decision, and a note on method."""
    return mo.generate(3, 2, pools=1).with_values(essentiality=[1, 2, 3])


@pytest.mark.slow
def test_warnings_come_before_the_buy_list_and_notes_on_method_last(tmp_path, capsys):
    mo.write_scenario(pooled(), tmp_path / "in")
    goal = ["--backorders", "0.5", "--method", "vari-metric"]
    assert run(["solve", str(tmp_path / "in"), *goal, "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr()
    assert printed.err.index("warning: Every item's") < printed.err.index("note: No method is exact")
    assert re.search(r"\ABuy .* a year.*To buy, .* proved", printed.out.replace("\n", " "))
    result = json.loads((tmp_path / "out" / "result.json").read_text(encoding="utf-8"))
    assert set(result["method_notes"]) < set(result["warnings"])
    report = unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    parts = ["Every item's", "<h2>Buy list", "<h2>Notes on method", "No method is exact"]
    assert sorted(parts, key=report.index) == parts


@pytest.mark.slow
def test_a_note_stays_a_note_in_a_pickled_plan_and_in_a_sweep():
    plan = pickle.loads(pickle.dumps(mo.solve(pooled(), backorders=0.5, method="vari-metric")))
    sweep = mo.sweep(pooled(), {"backorders": [0.5]}, method="vari-metric")
    for html in (plan._repr_html_(), sweep._repr_html_()):
        assert html.index("essentialities") < html.index("<table") < html.index("No method is exact")
