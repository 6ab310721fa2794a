"""`inspect`, and questions as the command line asks them."""

import json
import shlex

import pytest

import metricopt as mo
from metricopt.cli.app import run
from tests.files.exports import TIMES, folder_with, rows_of
from tests.files.samples import save_workbook

LEDGER = (
    'Export of 2023||Part no,date,Entry type,qty,Clerk|gear,2023-05-03,"Issue, ""urgent""",8,AB'
    '|gear,2023-06-14,Receipt,20,AB|lamp,2023-08-19,"Issue, ""urgent""",4,CD'
)


@pytest.fixture
def folder(tmp_path):
    settings = "".join(f"{key} = {value!r}\n" for key, value in TIMES.items())
    (tmp_path / "scenario.toml").write_text(settings, encoding="utf-8")
    return folder_with(tmp_path, history=LEDGER)


def rates_of(capsys, *arguments):
    assert run(["estimate", *map(str, arguments), "--json"]) == 0
    return [item["history_rate"] for item in json.loads(capsys.readouterr().out)["items"].values()]


def test_an_answer_works_as_it_is_printed_and_as_it_is_stored(folder, capsys):
    assert run(["estimate", str(folder)]) == 2
    option = capsys.readouterr().err.splitlines()[1].partition("  if ")[0]
    assert rates_of(capsys, folder, *shlex.split(option)) == [2, 1]
    assert run(["inspect", str(folder), "--json"]) == 0
    [question] = json.loads(capsys.readouterr().out)["questions"]
    with (folder / "scenario.toml").open("a", encoding="utf-8") as settings:
        settings.write(question["answers"][0]["stored"])
    assert rates_of(capsys, folder) == [2, 1]


def test_the_record_has_every_column_and_each_row_left_out(folder):
    inspection = mo.inspect(folder, settings=TIMES, where={"Entry type": 'Issue, "urgent"'})
    columns = inspection.column_table().query("table == 'history'")
    assert columns[["letter", "field", "sample"]].to_numpy().tolist() == [
        ["A", "item", "gear, lamp"],
        ["B", "date", "2023-05-03, 2023-06-14, 2023-08-19"],
        ["C", "", 'Issue, "urgent", Receipt'],
        ["D", "history", "8, 20, 4"],
        ["E", "", "AB, CD"],
    ]
    assert columns["reason"].all() and not inspection.questions
    assert inspection.left_out_table()[["rows", "sample"]].to_numpy().tolist() == [
        ["1", "Export of 2023"],
        ["5", "gear, 2023-06-14, Receipt, 20, AB"],
    ]
    assert "4 periods, from 2023-05 to 2023-08" in inspection.to_dict()["periods"]
    assert "Left out: the columns Clerk; 1 row." in mo.estimate(inspection.scenario).summary


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("command", [["estimate"], ["solve", "--backorders", "1"]])
def test_the_report_has_the_record(folder, tmp_path_factory, command):
    out = tmp_path_factory.mktemp("out")
    assert run([*command, str(folder), "--where", "Entry type=Receipt", "--out", str(out), "-q"]) == 0
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "How the files were read" in report and "Left out 2 rows (4, 6)" in report and "Clerk" in report


def test_a_workbook_with_names_of_its_own(tmp_path, capsys):
    sheets = {
        "Master": "Part no,Price,demand,Overhaul (days)|gear,700,2,30",
        "Spares": "Part no,Price,demand,Overhaul (days)|lamp,40,1,10",
        "Outposts": "Station,Transit time|East,1",
        "Held": "Part no,East|gear,3",
        "Log": "Part no,Removal date|gear,2023-05-03",
    }
    book = str(save_workbook(tmp_path / "own.xlsx", {name: rows_of(text) for name, text in sheets.items()}))
    assert run(["inspect", book]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    options = ["items=Master", "items=Spares", "bases=Outposts", "stock=Held", "history=Log"]
    assert all(f'which --sheet "{option}" would read' in printed for option in options)
    arguments = [book, "--set", "time_unit=day", *(f"--sheet={option}" for option in options)]
    assert run(["inspect", *arguments, "--json"]) == 0
    [question] = json.loads(capsys.readouterr().out)["questions"]
    assert run(["evaluate", *arguments, *shlex.split(question["answers"][0]["option"]), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["stock"] == {
        "gear": {"depot": 0, "East": 3},
        "lamp": {"depot": 0, "East": 0},
    }


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"item,cost\ngear,dear\n"])
def test_inspect_reports_what_solve_refuses(folder, capsys, content):
    (folder / "items.csv").write_bytes(content)
    assert run(["inspect", str(folder)]) == 0
    assert "Fault: items.csv" in capsys.readouterr().out


def test_a_file_of_stock_follows_where_and_its_warnings_are_shown(folder, tmp_path_factory, capsys):
    held = folder_with(tmp_path_factory.mktemp("held"), count="item,Status,Qty|gear,Free,2.5|gear,Blocked,9")
    filters = ["--column", "Entry type=ignore", "--where", "stock:Status=Free"]
    goal = ["--budget", "0", "--owned", "move", "--stock", str(held / "count.csv")]
    assert run(["solve", str(folder), *filters, *goal, "--json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["investment"] == 1400 and printed.err.count("2.5 as 2") == 1
