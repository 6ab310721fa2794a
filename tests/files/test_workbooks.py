import zipfile
from datetime import date

import pytest
import xlsxwriter

from metricopt.files import read_scenario
from metricopt.scenario import limits
from tests.files.samples import (
    BASES,
    CLEAN,
    ITEMS,
    SHEETS,
    continental,
    respelled,
    save_folder,
    save_text,
    save_workbook,
    xls_book,
    xlsx_book,
)
from tests.scenario.samples import faults_of, only_fault

NOTES = [["Read this first"], ["item", "is the part number"]]
FORMS = {
    "clean": SHEETS,
    "notes first": {"Cover": NOTES} | SHEETS,
    "any case": {f"{name.upper()} ": rows for name, rows in SHEETS.items()},
    "numbers as text": {name: respelled(rows, str) for name, rows in SHEETS.items()},
    "decimal commas as text": {name: respelled(rows, continental) for name, rows in SHEETS.items()},
    "offset and titled": {
        name: [[], ["", "Title"], [], *(["", *row] for row in rows)] for name, rows in SHEETS.items()
    },
    "numbers as identifiers": SHEETS | {"items": [*ITEMS[:3], [7, *ITEMS[3][1:]]]},
    "a mapping in the settings": SHEETS
    | {
        "items": [["Teil", *ITEMS[0][1:]], *ITEMS[1:]],
        "settings": [
            ["Setting", "Value"],
            *SHEETS["settings"],
            ["column: Teil", "item"],
            ["period", 7, "days"],
        ],
    },
}


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form(tmp_path, form, suffix):
    assert read_scenario(save_workbook(tmp_path / f"fleet{suffix}", FORMS[form])) == CLEAN


def test_a_workbook_as_one_table_of_a_folder(tmp_path):
    save_workbook(save_folder(tmp_path, items=None) / "items.xlsx", {"Cover": NOTES, "Sheet1": ITEMS})
    assert read_scenario(tmp_path) == CLEAN
    assert "both" in only_fault(read_scenario, save_folder(tmp_path)).problem


def test_items_and_their_history_in_one_sheet(tmp_path):
    rows = [
        ["Item Ref no", "DESCRIPTION", "Lead Time (months)", "PRICE (£)", "NOV99", "DEC99", "JAN00"],
        [1, "Gauge", 11, 6.75, 6, 0, 3],
        [2, "Plate", 0, 0, 0, "", 1],
    ]
    made = read_scenario(
        save_workbook(tmp_path / "parts.xls", {"Results": rows}),
        columns={"Lead Time (months)": "depot_repair_time"},
        bases=save_text(tmp_path / "network.csv", [["base", "ship_time"], ["N", 0.25]]),
    )
    assert (made.items, made.time_unit, made.currency) == (("1", "2"), "month", "£")
    assert made.initial_estimate.tolist() == [3, 0.5] and made.history[0].tolist() == [6, 0, 3]
    assert made.depot_repair_time.tolist() == [11, 0] and len(made.sources) == 2


def test_a_cell_merged_over_rows_holds_for_each(tmp_path):
    book = xlsx_book(SHEETS)
    book["bases"].merge_cells("E2:E3")
    book.save(tmp_path / "fleet.xlsx")
    assert read_scenario(tmp_path / "fleet.xlsx").targets["backorders"].tolist() == [0.3, 0.3]


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("#DIV/0!", "spreadsheet error"),
        ("=1+1", "no stored value"),
        (date(2024, 5, 1), "date"),
        (True, "not a number"),
    ],
)
def test_a_faulty_cell_does_not_pass_for_an_empty_one(tmp_path, cell, words):
    bases = [[], *(["", *row] for row in BASES[:2]), ["", *BASES[2][:4], cell]]
    fault = only_fault(read_scenario, save_workbook(tmp_path / "fleet.xlsx", SHEETS | {"bases": bases}))
    assert (fault.file, fault.row, fault.column) == ("fleet.xlsx, sheet bases", 4, "backorder_target")
    assert words in fault.problem


@pytest.mark.parametrize("stored", [0, 0.75])
def test_a_formula_counts_only_with_its_value(tmp_path, stored):
    path = tmp_path / "bases.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(BASES):
            sheet.write_row(number, 0, row)
        sheet.write_formula("E3", "=3/4", value=stored)
    save_folder(tmp_path, bases=None)
    if stored:
        assert read_scenario(tmp_path).targets["backorders"][1] == 0.75
    else:
        assert "no stored value" in only_fault(read_scenario, tmp_path).problem


def test_an_error_cell_in_xls(tmp_path):
    book = xls_book(SHEETS)
    book.get_sheet(1).row(2).set_cell_error(4, "#DIV/0!")
    book.save(str(tmp_path / "fleet.xls"))
    fault = only_fault(read_scenario, tmp_path / "fleet.xls")
    assert (fault.row, fault.column) == (3, "backorder_target")


def edited_ods(path, old, new):
    with zipfile.ZipFile(save_workbook(path, SHEETS)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["content.xml"]
    parts["content.xml"] = parts["content.xml"].replace(old, new, 1)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_an_error_cell_in_ods(tmp_path):
    error = b'office:value-type="string" office:string-value="" calcext:value-type="error"'
    path = edited_ods(tmp_path / "fleet.ods", b'office:value-type="float" office:value="0.3"', error)
    assert "spreadsheet error" in only_fault(read_scenario, path).problem


def test_a_far_away_cell_is_refused_before_room_is_made_for_it(tmp_path):
    book = xlsx_book(SHEETS)
    book["items"]["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "formatted.xlsx")
    assert read_scenario(tmp_path / "formatted.xlsx") == CLEAN
    book["items"]["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    assert "1,048,576 rows and 16,384 columns" in only_fault(read_scenario, tmp_path / "far.xlsx").problem
    far = (
        b'<table:table-row table:number-rows-repeated="1000000"><table:table-cell office:value-type="float" '
        b'office:value="1" table:number-columns-repeated="1000"/></table:table-row></table:table>'
    )
    path = edited_ods(tmp_path / "far.ods", b"</table:table>", far)
    assert "1,000 columns" in only_fault(read_scenario, path).problem


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_a_large_and_nearly_empty_sheet_is_refused(tmp_path, suffix):
    items = [*ITEMS, *[[]] * 10_000, [""] * 249 + ["x"]]
    path = save_workbook(tmp_path / f"far{suffix}", SHEETS | {"items": items})
    assert "limit of 2,000,000 cells" in only_fault(read_scenario, path).problem


def test_a_header_merged_over_its_row_of_units(tmp_path):
    bases = [BASES[0], ["", "", "", "days"], *([*row[:3], 7 * row[3], row[4]] for row in BASES[1:])]
    book = xlsx_book(SHEETS | {"bases": bases})
    for column in "ABCE":
        book["bases"].merge_cells(f"{column}1:{column}2")
    book.save(tmp_path / "fleet.xlsx")
    assert read_scenario(tmp_path / "fleet.xlsx") == CLEAN


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_WORKBOOK_BYTES", 5_000)
    assert "unpacks to" in only_fault(read_scenario, save_workbook(tmp_path / "fleet.xlsx", SHEETS)).problem


def test_sheets_in_doubt(tmp_path):
    misspelled = {"Stocks" if name == "stock" else name: rows for name, rows in SHEETS.items()}
    assert (
        "Did you mean 'stock'"
        in only_fault(read_scenario, save_workbook(tmp_path / "a.xlsx", misspelled)).remedy
    )
    two = save_workbook(tmp_path / "b.xlsx", {"2023": ITEMS, "2024": ITEMS, "bases": BASES})
    assert "any of 2023, 2024" in faults_of(read_scenario, two)[0].problem
