import struct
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


@pytest.mark.slow_after(8)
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


def test_a_far_away_xls_cell_is_refused_before_the_workbook_is_loaded(tmp_path, monkeypatch):
    book = xls_book(SHEETS)
    book.get_sheet(0).write(65_535, 255, 1)
    book.save(str(tmp_path / "far.xls"))
    monkeypatch.setattr("metricopt.files.workbook.CalamineWorkbook", None)
    assert "65,536 rows and 256 columns" in only_fault(read_scenario, tmp_path / "far.xls").problem


@pytest.mark.parametrize("header", ["program", "program (%)"])
@pytest.mark.parametrize(("suffix", "shown_as"), [(".xlsx", "0%"), (".xlsx", "0.0%"), (".xls", "0.0%")])
def test_a_percent_format_outranks_the_header(tmp_path, header, suffix, shown_as):
    import xlwt

    rows = [["base", header, *BASES[0][2:]], *([row[0], "", *row[2:]] for row in BASES[1:])]
    book = (xls_book if suffix == ".xls" else xlsx_book)(SHEETS | {"bases": rows})
    for row, program in ((1, 1), (2, 2.5)):
        if suffix == ".xls":
            book.get_sheet(1).write(row, 1, program, xlwt.easyxf(num_format_str=shown_as))
        else:
            book["bases"].cell(row + 1, 2, program).number_format = shown_as
    book.save(str(tmp_path / f"fleet{suffix}"))
    assert read_scenario(tmp_path / f"fleet{suffix}") == CLEAN


def test_a_percentage_in_ods_and_a_sign_that_is_only_printed(tmp_path):
    cell = b'office:value-type="%b" office:value="0.55"'
    path = edited_ods(tmp_path / "fleet.ods", cell % b"float", cell % b"percentage")
    in_percent = {"base_repair_fraction": "base_repair_fraction (%)"}
    assert read_scenario(path, columns=in_percent).base_repair_fraction[:, 0].tolist() == [0.002, 0.55, 0]
    book = xlsx_book(SHEETS)
    book["items"].cell(3, 5, 55).number_format = '0"%"'
    book.save(tmp_path / "fleet.xlsx")
    assert read_scenario(tmp_path / "fleet.xlsx", columns=in_percent).base_repair_fraction[1, 0] == 0.55


def test_a_sheet_in_the_singular_or_chosen_by_name(tmp_path):
    rest = {name: rows for name, rows in SHEETS.items() if name != "items"}
    assert (
        read_scenario(save_workbook(tmp_path / "a.xlsx", {"item": ITEMS, "supplier": [["x"]]} | rest))
        == CLEAN
    )
    book = save_workbook(tmp_path / "b.xlsx", {"items": ITEMS[:2], "2024": ITEMS} | rest)
    assert read_scenario(book, sheets={"items": "2024"}) == CLEAN
    folder = save_folder(tmp_path / "folder", items=None)
    save_workbook(folder / "items.xlsx", {"2023": ITEMS[:2], "2024": ITEMS})
    assert "--sheet items=NAME" in only_fault(read_scenario, folder).remedy
    assert read_scenario(folder, sheets={"items": "2024"}) == CLEAN


def test_a_small_xls_whose_records_lie_in_the_short_stream(tmp_path):
    records = xls_book({"bases": BASES}).get_biff_data()
    short, full = -(-len(records) // 64), -(-len(records) // 512)
    assert len(records) < 4096

    def sector(*links):
        return struct.pack(f"<{len(links)}i", *links).ljust(512, b"\xff")

    def entry(name, kind, child, start, size):
        text = name.encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiI4x", text, len(text) + 2, kind, 1, -1, -1, child, start, size)

    # The sectors are the table of links, the directory, the short stream's links, and the short stream.
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, 2, 1, -2, 0, 0
    )
    directory = entry("Root Entry", 5, 1, 3, 64 * short) + entry("Workbook", 2, -1, 0, len(records))
    parts = (
        header.ljust(512, b"\xff"),
        sector(-3, -2, -2, *range(4, 3 + full), -2),
        directory.ljust(512, b"\0"),
    )
    data = b"".join(parts) + sector(*range(1, short), -2) + records.ljust(512 * full, b"\0")
    (save_folder(tmp_path, bases=None) / "bases.xls").write_bytes(data)
    assert read_scenario(tmp_path) == CLEAN
