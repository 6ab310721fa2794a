"""Names that look like formulas, markup or mathematics stay text wherever they are written."""

import csv
import re
from html import escape

import highspy
import openpyxl
import pytest

import metricopt as mo
from metricopt.cli.app import run
from tests.report.samples import (
    BASES,
    CURRENCY,
    DESCRIPTIONS,
    ITEMS,
    KINDS,
    awkward,
    opening_of,
    result_of,
    scenario_with,
)


@pytest.mark.parametrize("name", ["", "stock.csv", "result.json", "result.xlsx"])
def test_the_stock_reads_back_under_the_same_names(written, name):
    stock = mo.evaluate(awkward(), written / "solve" / name).stock
    assert stock.equals(result_of("solve").stock) and stock.to_numpy().any()
    assert list(stock.index) == ITEMS and list(stock.columns) == ["depot", *BASES]


def test_no_csv_cell_is_a_formula(written):
    cells = set()
    for file in written.rglob("*.csv"):
        with file.open(encoding="utf-8", newline="") as stream:
            cells.update(cell for row in csv.reader(stream) for cell in row)
    assert {"'=1+1", "'=SUM(A1)", "Öl-泵"} <= cells
    signed = [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]
    assert all(float(cell) <= 0 for cell in signed)


@pytest.mark.slow
def test_no_workbook_cell_is_a_formula_but_the_totals(written):
    books = [openpyxl.load_workbook(file) for file in written.rglob("*.xlsx")]
    cells = [cell for book in books for sheet in book for row in sheet for cell in row]
    formulas = {cell.value for cell in cells if cell.data_type == "f" or cell.hyperlink}
    assert all(re.fullmatch(r"=SUBTOTAL\(109,[A-Z]+2(:[A-Z]+\d+)?\)", formula) for formula in formulas)
    assert {*ITEMS, *BASES, *DESCRIPTIONS} <= {cell.value for cell in cells}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "estimate"])
def test_a_notebook_shows_names_as_text(kind):
    html = result_of(kind)._repr_html_()
    assert escape(opening_of(kind)) in re.sub("</?span>", "", html) and "<table" in html
    assert not any(tag in html for tag in ("<script", "</script", "<b>", "<i>"))


def test_the_terminal_shows_names_as_they_are(tmp_path, capsys):
    mo.write_scenario(awkward(), tmp_path)
    assert run(["evaluate", str(tmp_path)]) == 0
    shown = capsys.readouterr().out
    assert [text for text in (*ITEMS, *BASES, CURRENCY) if text not in shown] == []


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_exported_model_is_that_of_plain_names(tmp_path, suffix):
    def relaxed(scenario, name):
        mo.write_model(mo.build_model(scenario, base_targets=True), tmp_path / name)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("solve_relaxation", True)
        assert highs.readModel(str(tmp_path / name)) != highspy.HighsStatus.kError
        highs.run()
        return highs.getNumCol(), highs.getNumRow(), highs.getObjectiveValue()

    plain = relaxed(scenario_with(list("abcdefghij"), list("xyz")), f"plain{suffix}")
    assert plain[2] > 0 and relaxed(awkward(), f"awkward{suffix}") == pytest.approx(plain)
