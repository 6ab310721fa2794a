"""What-ifs, explain, diff and help, from the command line."""

import json
import shlex
from pathlib import Path

import pytest
import typer

import metricopt as mo
from metricopt.cli.app import app, run
from tests.files.samples import save_workbook
from tests.studies.cases import backorders, least_cost, two_items


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    mo.write_scenario(two_items(group="Acme"), "two")

    def call(line, status=0):
        assert run(shlex.split(line)) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in line else printed.out

    return call


@pytest.mark.slow
def test_each_help_has_an_example_that_runs_and_no_flag_with_a_type(command):
    history = Path(__file__).parents[1] / "project" / "format-1" / "scenario"
    mo.write_scenario(mo.read_scenario(history), "with-history")
    assert "bool" not in command("--help").lower()
    for name in typer.main.get_command(app).commands:
        shown = command(f"{name} --help")
        assert "bool" not in shown.lower()
        example = shown.partition("Example: metricopt ")[2].strip()
        assert example.startswith(name)
        # These two take long, and have tests of their own.
        assert name in ("app", "compile") or command(example)


@pytest.mark.slow
def test_a_what_if_in_one_solve_and_in_a_sweep(command):
    solved = command("solve two --base-targets --change 'Base repair time@Acme,North=0.5x' --json")
    assert solved["investment"] == least_cost(0.2, time=1.0)
    assert "This is a what-if, with base_repair_time@Acme,North=0.5x." in solved["warnings"]
    Path("what-if.json").write_text(json.dumps(solved), encoding="utf-8")
    Path("plain.json").write_text(json.dumps(command("solve two --base-targets --json")), encoding="utf-8")
    changed = command("diff plain.json what-if.json --json")
    assert changed["totals"]["investment_change"] == least_cost(0.2, time=1.0) - least_cost(0.2)
    assert changed["warnings"] == [
        "The plan 'what-if.json' is a what-if, with base_repair_time@Acme,North=0.5x."
    ]
    swept = command("sweep two --base-targets --vary base_repair_time@Acme=0.5x,3 --cross-evaluate --json")
    assert [run["investment"] for run in swept["runs"]] == [least_cost(0.2, 1.0), least_cost(0.2, 3.0)]
    assert swept["runs"][0]["cross_evaluation"][1]["true"] == {"base_repair_time@Acme": 3}
    assert "changes nothing" in command("solve two --budget 9 --change cost@pump=3 --json")["warnings"][0]


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("solve --change cost@pump", "FIELD@PART=0.5x"),
        ("solve --change cots@pump=2", "Did you mean 'cost'"),
        ("solve --change cost@pmup=2", "Did you mean 'pump'"),
        ("solve --change cost@pump=-2", "With cost@pump=-2"),
        ("solve --change budget=2", "Give --budget"),
        ("solve --change cost=2 --change Cost=3", "changed twice"),
        ("solve --change cost=+5", "cannot add"),
        ("solve --change cost=+10%", "write 1.1x"),
        ("solve --change base_repair_time=-25%", "write 0.75x"),
        ("solve --change base_repair_time=0,5x", "as 0.5x"),
        ("solve --change base_repair_time=0.5x@Acme", "FIELD@Acme=0.5x"),
        ("solve --change base_repair_time=0.5x,2x", "use sweep"),
        ("solve --change base_repair_time@=2x", "Nothing follows"),
        ("solve --change base_repair_time@depot=2x", "fields of its own"),
        ("solve --change base_repair_fraction=3x", "after the multiple"),
        ("solve --change 'Base TAT=2x'", "Did you mean 'base_repair_time'"),
        ("solve --change time_unit=day", "convert no number"),
        ("sweep --vary base_repair_time=50%", "write 0.5x"),
        ("sweep --vary gap@pump=0,1", "whole fleet"),
        ("sweep --vary cost@Acne=1x,2x", "Did you mean 'Acme'"),
        ("explain --item pmup", "Did you mean 'pump'"),
    ],
)
def test_a_wrong_name_or_value_is_named(command, arguments, problem):
    assert problem in command(f"{arguments} two --budget 20", status=2)


def test_a_change_says_how_its_number_was_read(command):
    solved = command("solve two --budget 9 --change base_repair_time=3 --change cost@pump=1,200 --json")
    assert solved["prices"]["pump"] == 1200
    assert "base_repair_time is set to 3" in solved["warnings"][0]


def test_a_result_is_not_taken_for_a_scenario(command):
    command("solve two --base-targets --out result")
    assert "a result, not a scenario" in command("explain result --base-targets", status=2)


def test_explain_takes_a_group_or_a_list(command):
    mo.write_scenario(two_items().with_values(group={"gyro": "Acme"}), "grouped")
    for names, items in (("Acme", {"gyro"}), ("pump,Acme", {"pump", "gyro"})):
        assert set(command(f"explain grouped --base-targets --item {names} --json")["items"]) == items
    assert "Of the items asked for" in command("explain grouped --base-targets --item Acme --quiet")


def test_explain_gives_the_items_asked_for(command):
    whole, one = (command(f"explain two --base-targets --json {item}") for item in ("", "--item gyro"))
    assert set(whole["items"]) == {"pump", "gyro"} and one["items"] == {"gyro": whole["items"]["gyro"]}
    saving = one["items"]["gyro"]["saving"]
    # Both times and rate enter the one pipeline as a product.
    assert saving["base_repair_time"] == pytest.approx(saving["demand_rate"]) and saving["demand_rate"] > 0
    assert (saving["depot_repair_time"], saving["ship_time"]) == (0, 0)
    assert "One less of gyro" in command("explain two --base-targets --item gyro")


def test_a_workbook_of_stock_can_name_its_sheet(command):
    def stock(pumps):
        return [["item", "site", "stock"], ["pump", "North", pumps]]

    save_workbook(Path("counts.xlsx"), {"March": stock(1), "April": stock(4)})
    assert "--sheet stock=NAME" in command("evaluate two --stock counts.xlsx", status=2)
    found = command("evaluate two --stock counts.xlsx --sheet stock=April --json")
    assert found["backorders"] == pytest.approx(backorders((4, 0)))
    assert "There are March, April" in command("evaluate two --stock counts.xlsx --sheet stock=May", status=2)

    # The option may still be about the scenario's own files.
    Path("two/counted.csv").write_text("item,site,stock\npump,North,9\n", encoding="utf-8")
    save_workbook(Path("one.xlsx"), {"Sheet1": stock(2)})
    assert (
        command("evaluate two --stock one.xlsx --sheet stock=counted --json")["stock"]["pump"]["North"] == 2
    )
