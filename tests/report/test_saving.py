import errno
import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import metricopt as mo
from metricopt.cli.app import run
from metricopt.files.catalogue import Part, catalogue
from metricopt.report import saving
from metricopt.scenario.tables.table import Findings
from tests.report.samples import KINDS, TINY, awkward, result_of, snapshot


@pytest.fixture
def own(tmp_path):
    return Path(shutil.copytree(TINY, tmp_path / "own"))


@pytest.fixture
def no_work(monkeypatch):
    """Fails the test if a command gets as far as its work."""
    for step in ("solve.build_pipelines", "estimate.estimate_demand"):
        monkeypatch.setattr(f"metricopt.api.{step}", lambda *_, **__: pytest.fail("The work was started."))


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def report_in(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
def test_every_result_has_its_json_and_only_files_that_were_checked_for(written, kind):
    folder = written / kind
    assert json.loads((folder / "result.json").read_bytes()) == result_of(kind).to_dict()
    checked = {f"{name}.csv" for name in (*saving.plans.TABLES, *saving.studies.TABLES)}
    scenario = (
        {f"{name}.csv" for name in result_of("estimate").scenario.tables} if kind == "estimate" else set()
    )
    assert {file.name for file in folder.rglob("*.csv")} - scenario <= checked
    assert len(list(folder.rglob("result.xlsx"))) == 1


def test_no_table_but_the_stock_is_taken_for_a_scenarios():
    names, findings = (*saving.plans.TABLES, *saving.studies.TABLES, "result"), Findings()
    assert list(catalogue([Part(Path(f"{name}.csv")) for name in names], findings).named) == ["stock"]
    assert not findings.faults


@pytest.mark.slow
def test_the_json_file_is_what_the_command_prints(tmp_path, capsys):
    assert run(["solve", str(TINY), "--budget", "60000", "--json", "--out", str(tmp_path)]) == 0
    assert (tmp_path / "result.json").read_text(encoding="utf-8") == capsys.readouterr().out


@pytest.mark.slow
def test_the_buy_list_is_the_plan_less_the_stock_owned(tmp_path):
    plan = mo.solve(TINY, budget=30_000, owned="keep", out=tmp_path)
    owned = pd.read_csv(TINY / "stock.csv").groupby("item")["stock"].sum()
    wanted = plan.stock.sum(axis=1) - owned
    listed = pd.read_csv(tmp_path / "buy_list.csv", index_col="item")
    assert listed["to_buy"].to_dict() == wanted[wanted > 0].to_dict()
    assert listed["purchase_cost"].sum() == plan.new_investment > 0


@pytest.mark.slow
def test_a_surplus_does_not_offset_what_must_be_bought(tmp_path):
    plan = mo.solve(TINY, budget=40_000, out=tmp_path)
    wanted = plan.stock.sum(axis=1) - pd.read_csv(TINY / "stock.csv").groupby("item")["stock"].sum()
    assert wanted.min() < 0 < wanted.max()
    assert pd.read_csv(tmp_path / "buy_list.csv")["to_buy"].sum() == wanted[wanted > 0].sum()


def test_each_alternative_has_a_stock_file(written):
    for key, plan in result_of("compare").plans.items():
        assert mo.evaluate(awkward(), written / "compare" / f"stock_{key}.csv").stock.equals(plan.stock)


@pytest.mark.slow
def test_each_way_of_buying_has_its_lists_and_the_report_is_in_the_goals_measure(tmp_path):
    comparison = mo.compare(TINY, target=0.97, measure="availability", out=tmp_path)
    for key in ("bought", "bought_and_moved"):
        for name in ("buy_list", "priorities"):
            spent = pd.read_csv(tmp_path / f"{name}_{key}.csv")["purchase_cost"].sum()
            assert spent == comparison.plans[key].new_investment > 0
    held = f"<dt>Availability as held</dt><dd>{mo.evaluate(TINY).measures['availability'] - 5e-5:.2%}</dd>"
    assert held in report_in(tmp_path) and "Order of priority (bought without moving)" in report_in(tmp_path)


@pytest.mark.slow
def test_a_large_fleets_report_says_that_it_explains_only_some_items(tmp_path, monkeypatch):
    monkeypatch.setattr("metricopt.api.outputs.backdrop.MOST_SITES_EXPLAINED", 36)
    mo.solve(mo.generate(40, 2), budget=1e5, solver="marginal", out=tmp_path)
    assert "These are the 12 items with the most money" in report_in(tmp_path)


@pytest.mark.slow
def test_an_estimate_is_a_scenario_that_later_results_leave_alone(written, tmp_path):
    folder = Path(shutil.copytree(written / "estimate", tmp_path / "estimate"))
    assert mo.read_scenario(folder) == result_of("estimate").scenario
    assert not any("ignored" in warning for warning in mo.read_scenario(folder).warnings)
    mo.write_results(mo.curve(folder), folder)
    assert mo.read_scenario(folder) == result_of("estimate").scenario


def test_an_estimate_is_refused_over_a_scenario_before_the_work(own, no_work):
    (own / "stock.csv").unlink()
    with pytest.raises(mo.InputError, match="already holds a scenario"):
        mo.estimate(awkward(), out=own)


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("own", "is an input"),
        ("own/items.csv", "not a folder"),
        ("own/items.csv/below", "not a folder"),
        ("plan.xlsx", "a folder of several files"),
    ],
)
def test_a_bad_place_is_refused_before_the_solve(own, no_work, place, message):
    before = snapshot(own.parent)
    with pytest.raises(mo.InputError, match=message):
        mo.solve(own, budget=1, out=own.parent / place)
    assert snapshot(own.parent) == before


@pytest.mark.parametrize("name", ["stock.csv", "Stock.tsv", "report.html", "targets.csv"])
def test_a_file_of_the_users_is_never_replaced_or_contradicted(tmp_path, no_work, name):
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(mo.InputError, match="Choose another folder"):
        mo.solve(TINY, budget=1, out=tmp_path)
    assert snapshot(tmp_path) == {name: b"mine"}


@pytest.mark.slow
@pytest.mark.parametrize("given", ["", "stock.csv", "result.json"])
def test_an_earlier_result_used_as_input_is_not_overwritten(tmp_path, given):
    mo.solve(TINY, budget=50_000, out=tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(mo.InputError, match="is an input"):
        mo.redistribute(TINY, tmp_path / given, out=tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("flat", [False, True])
def test_a_scenarios_own_folder_still_reads(own, flat):
    (own / "stock.csv").unlink()
    if flat:
        items, bases = (pd.read_csv(own / name) for name in ("items.csv", "bases.csv"))
        items.merge(bases, how="cross").to_csv(own / "fleet.csv", index=False)
        (own / "items.csv").unlink()
        (own / "bases.csv").unlink()
    before, scenario = snapshot(own), mo.read_scenario(own)
    plan = mo.solve(own, budget=50_000, out=own)
    assert "for the stock held" in plan.warnings[-1]
    assert before.items() <= snapshot(own).items()
    assert mo.read_scenario(own).warnings == scenario.warnings
    assert mo.evaluate(own).backorders == plan.backorders


def test_a_scenario_in_a_code_page_still_reads(tmp_path):
    (tmp_path / "items.csv").write_text(
        "item,cost,demand_rate,depot_repair_time\nÖl,1,1,1\n", encoding="cp1252"
    )
    (tmp_path / "bases.csv").write_text("base,ship_time\nonly,1\n", encoding="cp1252")
    (tmp_path / "scenario.toml").write_text('encoding = "cp1252"', encoding="utf-8")
    mo.solve(tmp_path, budget=3, out=tmp_path)
    assert mo.evaluate(tmp_path).stock.loc["Öl"].sum() == 3


@pytest.mark.slow
def test_what_no_longer_applies_or_was_edited_moves_aside(tmp_path):
    mo.redistribute(TINY, out=tmp_path)
    (tmp_path / "by_item.csv").write_bytes(b"edited")
    (tmp_path / "notes.txt").write_bytes(b"mine")
    shipments = (tmp_path / "shipments.csv").read_bytes()
    for budget in (10_000, 20_000):
        plan = mo.solve(TINY, budget=budget, out=tmp_path)
    files = snapshot(tmp_path)
    assert "shipments.csv" not in files and files["notes.txt"] == b"mine"
    aside = {name: content for name, content in files.items() if "/" in name}
    assert aside == {"earlier-1/shipments.csv": shipments, "earlier-1/by_item.csv": b"edited"}
    assert mo.evaluate(TINY, tmp_path).stock.equals(plan.stock)


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_result_whole(tmp_path, monkeypatch):
    mo.redistribute(TINY, out=tmp_path / "old")
    before = snapshot(tmp_path)
    monkeypatch.setattr(
        "metricopt.files.long_sheets._with_rows", failing(OSError(errno.ENOSPC, "No space left"))
    )
    for name in ("old", "new"):
        with pytest.raises(mo.InputError, match="No space left"):
            mo.solve(TINY, budget=10_000, out=tmp_path / name)
    assert snapshot(tmp_path) == before and not (tmp_path / "new").exists()


@pytest.mark.slow_unless(step=["report.workbook.add_table"])
@pytest.mark.parametrize(
    "step",
    [
        "api.outputs.curve_behind.Sketcher",
        "results.plan.priorities",
        "results.explanation.Savings",
        "report.page._chart",
        "report.workbook.add_table",
        "report.plans._page",
    ],
)
def test_a_fault_in_the_report_does_not_cost_the_plan(tmp_path, monkeypatch, step):
    monkeypatch.setattr(f"metricopt.{step}", failing(MemoryError("simulated")))
    plan = mo.solve(TINY, budget=50_000, out=tmp_path)
    assert mo.evaluate(TINY, tmp_path).stock.equals(plan.stock)
    assert "MemoryError" in report_in(tmp_path) and plan.summary.split(". ")[0] in report_in(tmp_path)


def test_ctrl_c_while_writing_costs_only_the_curve(tmp_path, monkeypatch):
    plan = mo.solve(TINY, budget=50_000)
    monkeypatch.setattr(
        "metricopt.api.outputs.curve_behind.evaluated", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        mo.write_results(plan, tmp_path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert "The curve was interrupted" in report_in(tmp_path)
    assert mo.evaluate(TINY, tmp_path).stock.equals(plan.stock)


def test_text_too_long_for_a_cell_costs_only_the_workbook(tmp_path):
    mo.evaluate(mo.read_scenario(TINY).with_values(description="x" * 40_000), out=tmp_path)
    assert (tmp_path / "stock.csv").exists() and "There is no workbook" in report_in(tmp_path)


def test_long_tables_are_whole_in_csv_and_left_out_of_the_rest(written, tmp_path, monkeypatch):
    monkeypatch.setattr("metricopt.files.writing.ROWS_AT_A_TIME", 7)
    monkeypatch.setattr("metricopt.report.workbook.MOST_CELLS_IN_A_SHEET", 50)
    monkeypatch.setattr(saving.studies, "MOST_POINTS_IN_JSON", 10)
    mo.write_results(result_of("curve"), tmp_path)
    for name in ("curve.csv", "item_curves.csv"):
        assert (tmp_path / name).read_bytes() == (written / "curve" / name).read_bytes()
    assert np.allclose(
        pd.read_csv(tmp_path / "curve.csv")["backorders"], result_of("curve").points["backorders"]
    )
    book = CalamineWorkbook.from_path(tmp_path / "result.xlsx")
    assert book.sheet_names == ["summary", "chart_data"]
    assert "see curve.csv" in str(book.get_sheet_by_index(0).to_python())
    assert not (tmp_path / "result.json").exists() and "no result.json" in report_in(tmp_path)


def test_only_results_can_be_written(tmp_path):
    with pytest.raises(mo.InputError, match="a Scenario is not a result"):
        mo.write_results(awkward(), tmp_path)
