"""The commands as a user meets them: what is printed where, and the exit status."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from metricopt.cli.app import run

TINY = str(Path(__file__).parents[2] / "scenarios" / "tiny")
SHARED_KEYS = {
    *("format", "status", "method", "solver", "investment", "backorders", "base_backorders", "objective"),
    *("bound", "gap", "multipliers", "stock", "depot_delay", "measures"),
}


@pytest.fixture
def command(capsys):
    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return status, printed.out, printed.err

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "--base-targets"],
        ["solve", "--budget", "0"],
        ["solve", "--budget", "1e12"],
        ["solve", "--backorders-per-item", "0.2", "--solver", "marginal"],
        ["solve", "--measure", "fill-rate", "--target", "0.9", "--method", "exact"],
        ["solve", "--budget", "9000", "--owned", "move"],
        ["evaluate"],
        ["redistribute"],
        ["simulate", "--precision", "0.1"],
    ],
    ids=" ".join,
)
def test_json_is_one_strict_object_with_the_shared_keys(command, arguments):
    status, out, _ = command(*arguments, TINY, "--json")
    result = strict(out)
    assert status == 0
    assert result.keys() >= SHARED_KEYS
    assert list(result["stock"]["pump"]) == ["depot", "North", "South", "Island"]
    assert sum(result["base_backorders"].values()) == pytest.approx(result["backorders"])


def test_a_written_plan_evaluates_to_the_same_figures(command, tmp_path):
    solved = strict(command("solve", TINY, "--base-targets", "--json", "--out", tmp_path / "plan")[1])
    again = strict(command("evaluate", TINY, "--stock", tmp_path / "plan" / "stock.csv", "--json")[1])
    assert [again[key] for key in ("stock", "investment", "measures")] == [
        solved[key] for key in ("stock", "investment", "measures")
    ]


@pytest.mark.slow_after(6)
@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["solve", TINY], 2, "Give exactly one of --budget"),
        (["solve", TINY, "--budget", "1", "--base-targets"], 2, "2 goals"),
        (["solve", TINY, "--budget", "-1"], 2, "budget cannot be -1"),
        (["solve", TINY, "--budget", "nan"], 2, "budget cannot be nan"),
        (["solve", TINY, "--multiplier", "0"], 2, "above 0"),
        (["solve", TINY, "--budget", "1", "--solver", "mipp"], 2, "Did you mean 'mip'"),
        (["solve", TINY, "--measure", "fill_rate", "--target", "95"], 2, "from 0 to 1"),
        (
            ["solve", TINY, "--budget", "1", "--group-budget", "engine=5"],
            2,
            "no item, group or label 'engine'",
        ),
        (["solve", TINY, "--budget", "1", "--set", "oops"], 2, "FIELD=VALUE"),
        (["solve", "nowhere", "--budget", "1"], 2, "nowhere"),
        (["example", "tinny"], 2, "Did you mean 'tiny'"),
        (["solve", TINY, "--base-targets", "--set", "max_stock=0"], 3, "base North"),
        (["solve", TINY, "--budget", "1", "--set", "min_stock=1"], 3, "best attainable is 90,150"),
    ],
)
def test_a_refusal_names_its_cause_and_prints_no_result(command, arguments, status, words):
    found, out, err = command(*arguments, *["--json"] * (arguments[0] != "example"))
    assert (found, out) == (status, "")
    assert words in err


def test_every_fault_in_the_files_is_listed_at_once(command, tmp_path):
    folder = shutil.copytree(TINY, tmp_path / "bad")
    for name, good, bad in (("items.csv", "4200", "-4200"), ("bases.csv", "0.75", "soon")):
        (folder / name).write_text((folder / name).read_text("utf-8").replace(good, bad), "utf-8")
    status, _, err = command("solve", folder, "--base-targets")
    assert status == 2
    assert "items.csv, row 2, column cost, value '-4200'" in err
    assert "bases.csv, row 4, column ship_time, value 'soon'" in err


def test_quiet_gives_only_the_answer(command):
    _, out, err = command("solve", TINY, "--base-targets", "--quiet")
    assert (len(out.splitlines()), err) == (1, "")


def test_the_cost_of_a_backorder_per_day_is_the_memorandums(command):
    """Section V: 157,700 at 20% a year is 86.41 a day, which the memorandum prints as 86.54."""
    out = command("solve", TINY, "--multiplier", 157700, "--holding-rate", 0.2, "--json")[1]
    assert strict(out)["backorder_cost_per_day"]["North"] == pytest.approx(86.41, abs=0.005)


def test_a_study_may_be_written_beside_a_scenarios_stock(command, tmp_path):
    folder = shutil.copytree(TINY, tmp_path / "fleet")
    assert command("curve", folder, "--out", folder)[0] == 0
    assert command("solve", folder, "--base-targets", "--out", folder)[0] == 2
    assert (folder / "stock.csv").read_bytes() == (Path(TINY) / "stock.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_prints_the_best_plan_so_far(command, tmp_path):
    command("generate", tmp_path / "hard", "--items", 100, "--bases", 20, "--seed", 3, "--tightness", 0.3)
    code = "import metricopt.cli.terminal as t; t.LOG_SECONDS = 0.2; from metricopt.cli import main; main()"
    arguments = [
        sys.executable,
        "-c",
        code,
        "solve",
        tmp_path / "hard",
        "--base-targets",
        "--gap",
        "0",
        "--json",
    ]
    with subprocess.Popen(
        arguments,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        next(line for line in child.stderr if "gap 0" in line)
        child.send_signal(signal.SIGINT)
        result = strict(child.communicate()[0])
    assert (child.returncode, result["status"], result["stopped_by"]) == (0, "feasible", "interrupt")
    assert result["bound"] < result["objective"]
    assert all(target["met"] for target in result["targets"])


def test_a_stock_file_is_read_with_the_scenarios_options(command, tmp_path):
    stock = tmp_path / "held.csv"
    stock.write_text("Teil;Ort;Menge\npump;depot;1.000\n", "utf-8")
    columns = ("--column", "Teil=item", "--column", "Ort=site", "--column", "Menge=stock")
    folder = shutil.copytree(TINY, tmp_path / "fleet")
    (folder / "items.csv").write_text("Teil;cost;demand_rate;depot_repair_time\npump;4.200;1,5;2\n", "utf-8")
    (folder / "bases.csv").write_text("base;ship_time\nNorth;0,25\n", "utf-8")
    (folder / "stock.csv").unlink()
    status, out, err = command("evaluate", folder, "--stock", stock, "--decimal", ",", *columns, "--json")
    assert status == 0, err
    assert strict(out)["investment"] == 4_200_000
