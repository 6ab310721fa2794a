"""Each way of saving a folder of tables gives the clean scenario, or a fault that names the cause."""

import codecs
import csv
import subprocess
import sys

import pytest

from metricopt.files import read_scenario
from metricopt.scenario import limits
from tests.files.samples import BASES, CLEAN, ITEMS, STOCK, as_text, continental, respelled, save_folder
from tests.scenario.samples import faults_of, only_fault


def headed(change):
    return lambda rows: as_text([[change(header) for header in rows[0]], *rows[1:]])


FORMS = {
    "clean": as_text,
    "unix line ends": lambda rows: as_text(rows, lineterminator="\n"),
    "old Mac line ends": lambda rows: as_text(rows, lineterminator="\r"),
    "no last line end": lambda rows: as_text(rows).rstrip(),
    "tabs": lambda rows: as_text(rows, delimiter="\t"),
    "bars": lambda rows: as_text(rows, delimiter="|"),
    "semicolons": lambda rows: as_text(rows, delimiter=";"),
    "sep line": lambda rows: "sep=;\r\n" + as_text(rows, delimiter=";"),
    "all quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL),
    "spaces after quotes": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL, lineterminator=" \n"),
    "padded cells": lambda rows: as_text([[f" {cell}\xa0" for cell in row] for row in rows]),
    "decimal commas": lambda rows: as_text(
        respelled(rows, lambda n: str(n).replace(".", ",")), delimiter=";"
    ),
    "thousands points": lambda rows: as_text(respelled(rows, continental), delimiter=";"),
    "thousands commas": lambda rows: as_text(respelled(rows, "{:,}".format)),
    "thousands spaces": lambda rows: as_text(respelled(rows, lambda n: f"{n:,}".replace(",", "\xa0"))),
    "exponents": lambda rows: as_text(respelled(rows, "{:.9E}".format)),
    "titles": lambda rows: as_text(
        [["Spares; by item, base"], ["Item"], ["Exported", "2024-05-01"], [], *rows]
    ),
    "empty rows": lambda rows: as_text([[], rows[0], [" "], rows[1], ["", ""], *rows[2:], [], [""] * 9]),
    "spacer columns": lambda rows: as_text([["", row[0], "", *row[1:], ""] for row in rows]),
    "spare separator": lambda rows: as_text([rows[0], *([*row, ""] for row in rows[1:])]),
    "reversed columns": lambda rows: as_text([row[::-1] for row in rows]),
    "note below": lambda rows: as_text([*rows, [], ["Source: the depot"], ["all figures are for this year"]]),
    "code fence": lambda rows: f"```csv\n{as_text(rows)}```\n",
    "upper case": headed(str.upper),
    "words": headed(lambda header: header.replace("_", " ").title() + " "),
    "synonyms": headed(lambda header: {"item": "Part Number", "cost": "Unit Price"}.get(header, header)),
}


@pytest.mark.slow_after(10)
@pytest.mark.parametrize("form", FORMS)
def test_each_form(tmp_path, form):
    assert read_scenario(save_folder(tmp_path, lambda rows: FORMS[form](rows).encode("utf-8"))) == CLEAN


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_each_encoding(tmp_path, mark, encoding):
    made = read_scenario(save_folder(tmp_path, lambda rows: mark + as_text(rows).encode(encoding)))
    assert made == CLEAN
    assert any("read as cp1252" in warning for warning in made.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Северная база", "Южный аэродром"]),
        ("cp1250", ["Łask", "Biała Podlaska"]),
        ("cp1251", ["Тверь", "УФА"]),
        ("gbk", ["北京基地", "上海仓库"]),
        ("cp949", ["서울 기지", "부산 창고"]),
        ("cp932", ["ひがしのきち", "東京の基地"]),
    ],
)
def test_other_code_pages(tmp_path, encoding, names):
    rows = [BASES[0], *([name, *row[1:]] for name, row in zip(names, BASES[1:], strict=True))]
    items = [row[:1] + row[2:] for row in ITEMS]
    save_folder(tmp_path, lambda rows: as_text(rows).encode(encoding), items=items, bases=rows, stock=None)
    assert list(read_scenario(tmp_path).bases) == names
    named = read_scenario(tmp_path, encoding=encoding)
    assert list(named.bases) == names and not named.warnings


def test_a_stray_byte_does_not_spoil_the_utf8_around_it(tmp_path):
    text = "base,ship_time\nMünchen-Süd,1\n".encode() + "Nörd,1\n".encode("cp1252")
    made = read_scenario(save_folder(tmp_path, bases=text, stock=None), settings={"base_repair_time": 1})
    assert made.bases == ("München-Süd", "Nörd") and "stray" in made.warnings[0]


def test_currency_signs_percentages_and_a_row_of_units(tmp_path):
    rows = [[*row[:2], f"£{row[2]:,.2f}", row[3], f"{row[4]:.0%}", 7 * row[5]] for row in ITEMS[1:]]
    units = ["", "", "", "per week", "-", "[days]"]
    assert read_scenario(save_folder(tmp_path, items=[ITEMS[0], units, *rows])) == CLEAN
    assert read_scenario(save_folder(tmp_path, items=[[""] * 5 + ["days"], ITEMS[0], *rows])) == CLEAN


def test_file_names_in_any_case_and_spelling(tmp_path):
    save_folder(tmp_path)
    for old, new in [("items.csv", "Items .CSV"), ("bases.csv", "BASES.tsv"), ("stock.csv", "stock.csv.txt")]:
        (tmp_path / old).rename(tmp_path / new)
    (tmp_path / "~$items.xlsx").write_bytes(b"lock")
    (tmp_path / "suppliers.csv").write_bytes(b"x")
    made = read_scenario(tmp_path / "scenario.toml")
    assert made == CLEAN and "suppliers.csv" in made.warnings[0]
    assert {path.name for path in made.sources} == {
        "Items .CSV",
        "BASES.tsv",
        "stock.csv.txt",
        "scenario.toml",
    }


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("item_base.csv", "item_bases.csv"),
        ("stocks.csv", "stock.csv"),
        ("stock.cvs", "stock.csv"),
        ("demand-state.tsv", "demand_states.tsv"),
        ("senario.toml", "scenario.toml"),
        ("scenario.yaml", "scenario.toml"),
    ],
)
def test_a_misspelled_file_is_not_passed_over(tmp_path, name, meant):
    (save_folder(tmp_path, stock=None) / "scenario.toml").rename(tmp_path / name)
    fault = only_fault(read_scenario, tmp_path)
    assert fault.file == name and f"Did you mean {meant!r}" in fault.remedy


WHOLE = b"item;cost;demand_rate;depot_repair_time\n007;%s;1;1\n"


@pytest.mark.parametrize(
    ("cost", "ship_time", "decimal", "expected"),
    [
        (b"1,234", b"1", ",", 1.234),
        (b"1,234", b"1", ".", 1234),
        (b"1,234", b"0,5", None, 1.234),
        (b"1,234", b"0.5", None, 1234),
        (b"1.234", b"0,5", None, 1234),
        (b"1.234", b"1", None, 1.234),
        (b"1.234", b"1", ",", 1234),
    ],
)
def test_what_settles_three_digits_after_a_mark(tmp_path, cost, ship_time, decimal, expected):
    save_folder(tmp_path, items=WHOLE % cost, bases=b"base;ship_time\nN;" + ship_time, stock=None)
    assert read_scenario(tmp_path, decimal=decimal).cost[0] == expected


def test_a_comma_with_no_clue_is_ambiguous(tmp_path):
    save_folder(tmp_path, items=WHOLE % b"1,234", bases=b"base;ship_time\nN;1", stock=None)
    fault = only_fault(read_scenario, tmp_path)
    assert (fault.file, fault.row, fault.column, fault.value) == ("items.csv", 2, "cost", "1,234")
    assert "thousands" in fault.problem and "--decimal" in fault.remedy


def test_a_point_in_a_comma_separated_file_is_decimal_whatever_the_other_files_use(tmp_path):
    items = (WHOLE % b"1.234").replace(b";", b",")
    save_folder(tmp_path, items=items, bases=b"base;ship_time\nN;0,5", stock=None)
    assert read_scenario(tmp_path).cost[0] == 1.234


def test_reading_options_in_the_settings_and_overrides(tmp_path):
    items = [["Teil", *ITEMS[0][1:]], *ITEMS[1:]]
    save_folder(
        tmp_path,
        lambda rows: as_text(respelled(rows, continental), delimiter=";").encode("cp850"),
        items=items,
    )
    settings = 'Time_Unit\xa0= "week"\nvariance_to_mean = 9\ndecimal = ","\nencoding = "cp850"\n'
    settings += '[columns]\nTeil = "item"'
    (tmp_path / "scenario.toml").write_text(settings, encoding="utf-16")
    assert read_scenario(tmp_path, settings={"variance_to_mean": "1.500"}) == CLEAN


def test_a_setting_that_a_column_overrides_is_pointed_out(tmp_path):
    made = read_scenario(save_folder(tmp_path), settings={"ship_time": 9})
    assert made == CLEAN and "bases.csv overrides" in made.warnings[0]


def test_all_faults_of_all_files_with_the_rows_that_the_user_sees(tmp_path):
    items = [["Parts"], [], *ITEMS, [], ["NA", "", -1, "n/a", 0, 1], ["Total", "", 5, 5, 0, 5]]
    save_folder(tmp_path, items=items, stock=[*STOCK, ["0007", "Nörd", "few"]], distances=b"")
    (tmp_path / "scenario.toml").write_text('name = "x"\n\nperiode = 6\n', encoding="utf-8")
    faults = faults_of(read_scenario, tmp_path)
    assert {(fault.file, fault.row, fault.column, fault.value) for fault in faults} == {
        ("scenario.toml", 3, "periode", "6"),
        ("items.csv", 8, "item", "NA"),
        ("items.csv", 8, "cost", "-1"),
        ("items.csv", 8, "demand_rate", "n/a"),
        ("items.csv", 9, "item", "Total"),
        ("stock.csv", 5, "item", "0007"),
        ("stock.csv", 5, "stock", "few"),
        ("distances.csv", None, None, None),
    }


@pytest.mark.parametrize(
    ("bases", "row", "words"),
    [
        (b"base,ship_time,program\nN,0,5,\nS,1,1\n", 2, "4 cells"),
        (b"base,ship_time,program\nN,1,1\nS,2\n", 3, "2 cells"),
        (b'base,ship_time\nN,1\n"S,1\nW,1\n', 3, "quoted cell"),
        (b"N,1,2\nbase,ship_time,program\nS,1,1\n", 1, "looks like data"),
        (b"N,1\nS,1\n", None, "no base column"),
        (b"base,ship_time\n", None, "no bases"),
        (b"\x89PNG\0\0\0\0\0\0", 1, "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", None, "damaged"),
        (None, None, "no bases table"),
    ],
)
def test_broken_files(tmp_path, bases, row, words):
    save_folder(tmp_path, bases=bases, stock=None)
    fault = only_fault(read_scenario, tmp_path, settings={"base_repair_time": 1})
    assert fault.row == row and words in fault.problem


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("format = 4\nnovelty = 1", "format 4"),
        ("period = 0,5", "not TOML"),
        ("[defaults]\ncost = 1", "no such setting"),
    ],
)
def test_bad_settings(tmp_path, settings, words):
    (save_folder(tmp_path) / "scenario.toml").write_text(settings, encoding="utf-8")
    fault = only_fault(read_scenario, tmp_path)
    assert (fault.file, fault.row) == ("scenario.toml", 1) and words in fault.problem


def test_a_wrong_path(tmp_path):
    save_folder(tmp_path / "fleet")
    assert "Did you mean 'fleet'" in only_fault(read_scenario, tmp_path / "flet").remedy
    assert "path of the folder" in only_fault(read_scenario, tmp_path / "fleet" / "items.csv").remedy
    assert "no items table" in only_fault(read_scenario, tmp_path).problem


def test_size_limits(tmp_path, monkeypatch):
    save_folder(tmp_path, stock=b"item,site,stock" + b"," * 10_000 + b"\n" * 10_000)
    assert "limit of 50,000,000 cells" in only_fault(read_scenario, tmp_path).problem
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    assert "MiB" in only_fault(read_scenario, tmp_path).problem


@pytest.mark.slow
def test_clean_files_load_nothing_heavy(tmp_path):
    code = "import sys, metricopt.files as files; files.read_scenario(sys.argv[1]); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, save_folder(tmp_path)], capture_output=True, check=True)
    heavy = {
        "pandas",
        "charset_normalizer",
        "python_calamine",
        "xlsxwriter",
        "metricopt.scenario.tables.numerals",
    }
    assert not heavy & set(run.stdout.decode().split())


def test_an_mtbf_in_thousands_is_never_a_few_hours(tmp_path):
    def read(mtbf):
        (tmp_path / "a.csv").write_text(f"item;base;mtbf;fleet_hours\npump;N;{mtbf};300", encoding="utf-8")
        return read_scenario(tmp_path / "a.csv", settings={"cost": 1, "ship_time": 1, "depot_repair_time": 1})

    assert read("1,500").initial_estimate.tolist() == [0.2]
    assert "ambiguous" in only_fault(read, "1.500").problem
