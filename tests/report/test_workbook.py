"""The workbook is read here by openpyxl, which shares no code with its writer."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import metricopt as mo
from tests.report.samples import KINDS, TINY, awkward, scenario_with


@pytest.fixture(scope="module")
def bought(tmp_path_factory):
    out = tmp_path_factory.mktemp("bought")
    return mo.solve(TINY, base_targets=True, owned="move", out=out), out


def rows_of(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_table_has_headers_in_words_a_filter_frozen_panes_and_number_formats(written, kind):
    [file] = (written / kind).rglob("result.xlsx")
    summary, *sheets = openpyxl.load_workbook(file)
    assert summary.title == "summary" and sheets
    for sheet in sheets:
        headers, last = [cell.value for cell in sheet[1]], sheet.cell(sheet.max_row, 1).value
        assert [header for header in headers if "_" in header and "Tromsø" not in header] == []
        assert sheet.freeze_panes.endswith("2") and not sheet.freeze_panes.startswith("A")
        corner = sheet.cell(sheet.max_row - (last == "Total"), sheet.max_column).coordinate
        assert sheet.auto_filter.ref == f"A1:{corner}"
        numbers = [cell for row in sheet for cell in row if type(cell.value) in (int, float)]
        assert "General" not in {cell.number_format for cell in numbers}
        assert "Item" not in headers or headers[headers.index("Item") + 1] == "Description"


@pytest.mark.parametrize("name", ["by_item", "buy_list", "targets", "shipments"])
def test_a_sheet_has_the_numbers_of_its_csv_file(bought, name):
    table = pd.read_csv(bought[1] / f"{name}.csv").select_dtypes("number")
    sheet = pd.read_excel(bought[1] / "result.xlsx", name, engine="openpyxl", nrows=len(table))
    assert len(table) and np.allclose(sheet.select_dtypes("number"), table, 1e-14, 0, equal_nan=True)


def test_totals_are_the_plans_and_follow_a_filter(bought):
    plan, out = bought
    values, formulas = (openpyxl.load_workbook(out / "result.xlsx", data_only=only) for only in (True, False))
    totals = {sheet.title: dict(zip(rows_of(sheet)[0], rows_of(sheet)[-1], strict=True)) for sheet in values}
    for name in ("by_base", "by_item"):
        assert totals[name]["Investment (USD)"] == plan.investment
    assert totals["buy_list"]["Purchase cost (USD)"] == plan.new_investment
    assert totals["by_item"]["Backorders"] == pytest.approx(plan.backorders)
    assert totals["by_item"]["Unit cost (USD)"] is None
    assert [totals["stock"][site] for site in plan.stock] == plan.stock.sum().tolist()
    assert formulas["stock"]["C7"].value == "=SUBTOTAL(109,C2:C6)"


def test_the_summary_has_the_curve_as_a_chart_of_cells(bought):
    plan, out = bought
    book = openpyxl.load_workbook(out / "result.xlsx")
    [chart] = book["summary"]._charts

    def cells(reference):
        sheet, area = reference.split("!")
        found = book[sheet][area.replace("$", "")]
        return [row[0].value for row in found] if ":" in area else [found.value]

    drawn = {cells(s.tx.strRef.f)[0]: (cells(s.xVal.numRef.f), cells(s.yVal.numRef.f)) for s in chart.series}
    assert drawn["This plan"] == ([plan.new_investment], [plan.backorders])
    spent, values = drawn["Best for the money"]
    assert spent[0] == 0 < plan.new_investment < spent[-1] and values == sorted(values, reverse=True)
    assert plan.summary.startswith(book["summary"]["B2"].value)


def test_the_summary_has_numbers_with_formats_and_the_goal_that_was_asked(tmp_path):
    plan = mo.solve(TINY, base_targets={"availability": {"North": 0.97}}, owned="move", out=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    cells = {label.value: cell for label, cell in book["summary"]["A1:B14"]}
    expected = {
        "To spend (USD)": (plan.new_investment, "#,##0"),
        "Availability today": (mo.evaluate(TINY).measures["availability"], "0.00%"),
        "Availability": (plan.measures["availability"], "0.00%"),
        "Value of all the stock (USD)": (plan.investment, "#,##0"),
    }
    for label, (value, shown) in expected.items():
        assert (cells[label].value, cells[label].number_format) == (pytest.approx(value), shown)
    assert "availability" in cells["Goal"].value and "backorders" not in cells["Goal"].value


@pytest.mark.parametrize("kind", KINDS)
def test_no_summary_has_a_key_figure_as_text(written, kind):
    [file] = (written / kind).rglob("result.xlsx")
    values = [cell.value for cell in openpyxl.load_workbook(file)["summary"]["B"]][1:]
    key_figures = values[: values.index(None)]
    assert any(type(value) in (int, float) for value in key_figures)
    assert [value for value in key_figures if isinstance(value, str) and len(value) < 25] == []


def test_a_sheets_format_does_not_round_a_miss_up_to_its_target(tmp_path):
    reached = mo.evaluate(TINY).base_measures["availability"]["North"]
    mo.evaluate(mo.read_scenario(TINY).with_values(availability_target=reached + 2e-7), out=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "result.xlsx")
    [(target, value)] = [
        row[2:4] for row in book["targets"] if (row[0].value, row[1].value) == ("availability", "North")
    ]
    decimals = value.number_format.count("0") - 1
    assert f"{value.value:.{decimals}%}" < f"{target.value:.{decimals}%}"
    assert "%" not in next(row[3].number_format for row in book["targets"] if row[0].value == "backorders")


def test_a_workbook_reads_back_after_it_is_edited_and_sorted(bought, tmp_path):
    plan, out = bought
    book = openpyxl.load_workbook(out / "result.xlsx")
    sheet = book["stock"]
    sheet["C2"] = 40
    sheet.move_range("A3:G3", rows=5)  # to below the totals
    book.save(tmp_path / "edited.xlsx")
    expected = plan.stock
    expected.loc["pump", "depot"] = 40
    assert mo.evaluate(TINY, tmp_path / "edited.xlsx").stock.equals(expected)


def test_the_stock_sheet_reads_back_when_it_is_saved_as_csv(bought, tmp_path):
    plan, out = bought
    with (tmp_path / "sheet.csv").open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(
            rows_of(openpyxl.load_workbook(out / "result.xlsx", data_only=True)["stock"])
        )
    assert mo.evaluate(TINY, tmp_path / "sheet.csv").stock.equals(plan.stock)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bases",
    [
        ["Item", "Description", "Total stock"],
        ["item", "description", "investment"],
        ["Investment", "site", "stock"],
    ],
)
def test_sites_named_as_columns_and_items_that_xml_cannot_hold_read_back(tmp_path, bases):
    items = [
        "a\x0bb",
        "_x0041_",
        "<r>x</r>",
        "a&amp;b",
        "two\nlines",
        "Totalizer",
        "1e5",
        "TRUE",
        "a  b",
        "😀",
    ]
    scenario = scenario_with(items, bases)
    plan = mo.solve(scenario, budget=2000, out=tmp_path)
    assert mo.evaluate(scenario, tmp_path / "result.xlsx").stock.equals(plan.stock)


@pytest.mark.parametrize(
    "kind", [kind for kind in KINDS if kind not in ("solve", "evaluate", "redistribute")]
)
def test_a_workbook_that_is_not_of_one_plan_is_refused_as_stock(written, kind):
    [file] = (written / kind).rglob("result.xlsx")
    with pytest.raises(mo.InputError):
        mo.evaluate(awkward(), file)


def test_no_item_can_have_the_name_of_the_totals_row():
    with pytest.raises(mo.InputError, match="totals row"):
        scenario_with([*"abcdefghi", "Total"], ["x"])
