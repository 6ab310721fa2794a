"""`diff`, on plans whose differences are counted by hand."""

import json
from pathlib import Path

import pytest

import metricopt as mo
from tests.oracle.cases import Case
from tests.oracle.plans import Plans
from tests.studies.cases import COSTS, best_within, two_items

CASE = Case(3, 2, {"cost": [10, 200, 3000]})
BEFORE, AFTER = [[3, 0, 1], [1, 1, 1], [2, 2, 0]], [[1, 4, 1], [1, 1, 1], [0, 2, 1]]
TOTALS = {"items_changed": 2, "units_bought": 2, "units_dropped": 1, "units_moved": 3}
MONEY = {"bought_cost": 20, "dropped_cost": 3000, "investment_change": -2980}
FORMAT_1 = Path(__file__).parents[1] / "project" / "format-1"


def plan(stock, scenario=CASE.scenario, **options):
    return mo.evaluate(scenario, CASE.table(stock), **options)


def stored(result, file):
    file.write_text(json.dumps(result if isinstance(result, dict) else result.to_dict()), encoding="utf-8")
    return file


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    plan(BEFORE, out=(folder := tmp_path_factory.mktemp("before")))
    return folder


def test_units_are_bought_dropped_and_moved_with_their_effect_at_each_base():
    diff = mo.diff(plan(BEFORE), plan(AFTER))
    assert diff.totals.items() >= (TOTALS | MONEY).items() and diff.warnings == ()
    changes = diff.item_table()[["bought", "dropped", "moved", "investment_change"]]
    assert list(changes.itertuples()) == [("i2", 0, 1, 1, -3000), ("i0", 2, 0, 2, 20)]
    assert diff.stock_table()["change"].tolist() == [-2, 4, -2, 1]
    for when, stock in (("before", BEFORE), ("after", AFTER)):
        true = Plans.only(CASE, stock).by_base("backorders")[0]
        assert diff.site_table()[f"backorders_{when}"].tolist()[1:] == pytest.approx(true)
    assert "2 units bought (20), 1 unit dropped (3,000), 3 units moved" in diff.summary
    assert mo.diff(plan(AFTER), plan(AFTER)).summary.startswith("The stock is the same")


def test_stored_plans_give_the_same_as_those_in_memory(folder, tmp_path):
    expected = mo.diff(plan(BEFORE), plan(AFTER)).to_dict() | {"labels": None}
    for before in (folder, str(folder / "result.json"), plan(BEFORE).to_dict()):
        assert (
            mo.diff(before, stored(plan(AFTER), tmp_path / "a.json")).to_dict() | {"labels": None} == expected
        )


def test_a_scenario_evaluates_both_and_admits_any_stock(folder):
    slower = CASE.having(ship_time=1.0)
    for before in (folder, folder / "result.xlsx", folder / "stock.csv", plan(BEFORE).to_dict()):
        diff = mo.diff(before, CASE.table(AFTER), scenario=slower.scenario, method="exact")
        true = Plans.only(slower, BEFORE, "exact").system("backorders")[0]
        assert diff.measure_table().loc["backorders", "before"] == pytest.approx(true)
        assert diff.totals.items() >= (TOTALS | MONEY).items()


def test_an_earlier_release_has_its_prices_beside_it_unless_they_were_edited(tmp_path):
    old = {
        key: value
        for key, value in plan(BEFORE).to_dict().items()
        if key not in ("prices", "currency", "check")
    }
    stored(old, tmp_path / "result.json")
    for price, dropped in ((3000, 3000), (2999, None)):
        rows = f"item,description,cost\ni0,'=Seal,10\ni1,,200\ni2,,{price}\n"
        (tmp_path / "by_item.csv").write_text(rows, encoding="utf-8")
        diff = mo.diff(tmp_path, plan(AFTER))
        assert (diff.totals["dropped_cost"], diff.totals["investment_change"]) == (dropped, -2980)
        assert diff.item_table().loc["i0", "description"] == "=Seal"
        assert any("no prices stored" in warning for warning in diff.warnings) == (dropped is None)


def test_a_format_1_result_is_read():
    stock = json.loads((FORMAT_1 / "result" / "result.json").read_text(encoding="utf-8"))["stock"]
    stock["007"]["depot"] += 2
    diff = mo.diff(FORMAT_1 / "result", mo.evaluate(FORMAT_1 / "scenario", stock))
    assert diff.stock_table()[["item", "site", "change"]].to_numpy().tolist() == [["007", "depot", 2]]


def test_plans_of_other_items_sites_prices_and_methods_say_so():
    other = Case(2, 3, {"cost": [15, 200]})
    after = mo.evaluate(other.scenario, other.table([[3, 0, 1, 2], [1, 1, 0, 1]]), method="exact")
    diff = mo.diff(plan(BEFORE), after)
    counts = {
        "units_bought": 2,
        "units_dropped": 4,
        "units_moved": 1,
        "bought_cost": 30,
        "dropped_cost": 12_000,
    }
    assert diff.totals.items() >= counts.items()
    assert (
        diff.item_table()["investment_change"].sum() == diff.totals["investment_change"] == 90 - 40 - 12_000
    )
    said = " ".join(diff.warnings)
    assert all(part in said for part in ("'before': i2", "'after': b2", "by exact", "new prices, for i0"))
    json.dumps(diff.to_dict(), allow_nan=False)


def test_a_simulation_is_a_plan_with_figures_of_its_own():
    simulated = mo.simulate(
        CASE.scenario.with_values(backorder_target=0.01), CASE.table(AFTER), precision=0.2
    )
    diff = mo.diff(plan(BEFORE), simulated.to_dict())
    assert diff.totals.items() >= TOTALS.items() and "by simulation" in diff.warnings[0]
    assert diff.measure_table()["after"][["backorders", "targets_missed"]].tolist() == [
        simulated.backorders,
        2,
    ]


def test_an_edited_stock_is_pointed_out(tmp_path, folder):
    for name in ("result.json", ".metricopt.json", "stock.csv"):
        (tmp_path / name).write_bytes((folder / name).read_bytes() + b"\n" * (name == "stock.csv"))
    assert ["was edited" in warning for warning in mo.diff(folder, tmp_path).warnings] == [True]


def test_a_plan_that_another_tool_saved_again_is_the_same(tmp_path):
    text = json.dumps(plan(AFTER).to_dict())
    (tmp_path / "sorted.json").write_text(
        json.dumps(json.loads(text, parse_int=float), sort_keys=True), encoding="utf-8"
    )
    diff = mo.diff(plan(BEFORE), tmp_path / "sorted.json")
    assert diff.totals.items() >= TOTALS.items()
    assert diff.site_table().equals(mo.diff(plan(BEFORE), plan(AFTER)).site_table())


def test_a_stock_edited_in_the_json_does_not_keep_the_old_figures(tmp_path):
    edited = stored(
        plan(BEFORE).to_dict() | {"stock": plan(AFTER).to_dict()["stock"]}, tmp_path / "edited.json"
    )
    with pytest.raises(mo.InputError, match="not the one that its figures are for"):
        mo.diff(plan(BEFORE), edited)
    assert mo.diff(plan(BEFORE), edited, scenario=CASE.scenario).totals.items() >= TOTALS.items()


@pytest.mark.slow
def test_neighbouring_runs_of_a_sweep(tmp_path):
    budgets, times = [10, 21, 30], [1, 2]
    sweep = mo.sweep(two_items(), {"base_repair_time": times, "budget": budgets}, gap=0)
    assert set(sweep.diffs()) == {(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)}
    best = [best_within(budget, time) for time in times for budget in budgets]
    for ((first, second), diff), row in zip(sweep.diffs().items(), sweep.to_dict()["diffs"], strict=True):
        changes = [after - before for before, after in zip(best[first], best[second], strict=True)]
        assert diff.totals["bought_cost"] == sum(
            max(n, 0) * cost for n, cost in zip(changes, COSTS, strict=True)
        )
        assert row["runs"] == [first, second] and row["units_dropped"] == -sum(min(n, 0) for n in changes)
    file = stored(sweep, tmp_path / "sweep.json")
    assert mo.diff(f"{file}#1", f"{file}#2").totals == sweep.diffs()[0, 1].totals


def test_a_run_without_a_plan_has_no_neighbours():
    sweep = mo.sweep(two_items(min_stock=1), {"budget": [10, 1, 30]})
    assert sweep.diffs() == {} and sweep.diff_table().empty


def test_what_is_not_one_plan_is_refused(folder, tmp_path):
    whole = plan(BEFORE).to_dict()
    compared = stored(mo.compare(CASE.scenario, CASE.table(BEFORE), budget=50), tmp_path / "compared.json")
    assert mo.diff(f"{compared}#as_held", folder).totals["items_changed"] == 0
    (tmp_path / "cut.json").write_text(json.dumps(whole)[:200], encoding="utf-8")
    refused = {
        "no such file": tmp_path / "absent",
        "several plans": compared,
        "Did you mean 'bought'": f"{compared}#bougth",
        "only one plan": f"{folder}#2",
        "add --scenario": folder / "stock.csv",
        "not a number": stored(whole | {"investment": float("nan")}, tmp_path / "nan.json"),
        "not JSON": tmp_path / "cut.json",
        "later format": stored(whole | {"format": 2}, tmp_path / "later.json"),
        "no plan in it": stored(mo.curve(CASE.scenario, budget=50), tmp_path / "curve.json"),
        "whole number": stored(
            whole | {"stock": {"i0": {"depot": 0.5, "b0": 0, "b1": 0}}}, tmp_path / "half.json"
        ),
        "it has no 'b0'": stored(whole | {"stock": {"i0": {"depot": 1}}}, tmp_path / "short.json"),
    }
    for problem, given in refused.items():
        with pytest.raises(mo.InputError, match=problem):
            mo.diff(given, folder)
    with pytest.raises(mo.InputError, match="no scenario to evaluate in"):
        mo.diff(folder, folder, method="exact")
