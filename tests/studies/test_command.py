import json
import signal
import subprocess
import sys

import pandas as pd
import pytest
from matplotlib.figure import Figure

import metricopt as mo
from metricopt.cli.app import run
from tests.studies.cases import backorders, best_within, least_cost, two_items


@pytest.fixture
def folder(tmp_path):
    mo.write_scenario(two_items(), tmp_path / "two")
    return str(tmp_path / "two")


def test_json_is_one_object_with_the_runs_in_order(folder, capsys):
    assert run(["sweep", folder, "--vary", "budget=2.1e1,10", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert list(result) == ["format", "runs", "diffs"] and result["format"] == 1
    expected = [backorders(best_within(budget)) for budget in (21, 10)]
    assert [row["backorders"] for row in result["runs"]] == pytest.approx(expected)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--base-targets --vary max_stock=0,none", 0, "With max stock 0: No plan reaches"),
        ("--base-targets --vary max_stock=0,1", 3, "No run has a plan"),
        ("--base-targets", 2, "nothing to vary"),
        ("--vary cost=1,2", 2, "no goal"),
        ("--base-targets --vary cost", 2, "FIELD=V1,V2"),
        ("--base-targets --vary cost=1 --vary cost=2", 2, "varied twice"),
    ],
)
def test_exit_status_and_message(folder, arguments, status, message, capsys):
    assert run(["sweep", folder, *arguments.split()]) == status
    assert message in "".join(capsys.readouterr())


def test_runs_that_are_all_refused_exit_as_bad_input(folder, capsys):
    goal = ["--measure", "availability", "--budget", "15"]
    assert run(["sweep", folder, *goal, "--vary", "variance_to_mean=2,3"]) == 2
    printed = "".join(capsys.readouterr())
    assert "size of each fleet" in printed and "failed" in printed


@pytest.mark.slow
def test_out_has_the_tables_and_a_report_in_which_names_stay_text(tmp_path, capsys):
    tables = two_items().tables
    bases = tables["bases"].assign(base="<b>$North")
    mo.write_scenario(
        mo.Scenario.from_tables(tables["items"], bases, **two_items().settings), tmp_path / "two"
    )
    out, vary = tmp_path / "out", ["--vary", "variance_to_mean=4,1", "--cross-evaluate"]
    assert run(["sweep", str(tmp_path / "two"), "--budget", "15", *vary, "--out", str(out)]) == 0
    wrong = backorders(best_within(15, ratio=1), ratio=4) / 2
    assert f"{wrong:.4g}" in capsys.readouterr().out
    assert pd.read_csv(out / "runs.csv")["variance_to_mean"].tolist() == [4, 1]
    assert pd.read_csv(out / "cross_evaluation.csv").loc[0, "variance to mean 1"] == pytest.approx(wrong)
    assert len(json.loads((out / "result.json").read_bytes())["runs"]) == 2
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "<canvas" in report and f"{wrong:.4g}" in report and "could not be" not in report
    assert "&lt;b&gt;$North" in report and "<b>" not in report


@pytest.mark.slow
def test_the_plot_has_a_line_for_each_other_value_and_a_break_for_no_plan():
    vary = {"max_stock": [None, 5], "base_repair_time": ["1.5x", "0.5x", "1x"]}
    result, ax = mo.sweep(two_items(), vary, base_targets=True), Figure().add_subplot()
    assert mo.plot_sweep(result, ax) is ax
    free, capped = ax.lines
    assert (free.get_label(), capped.get_label()) == ("max stock none", "max stock 5")
    assert free.get_xydata().tolist() == [[time / 2, least_cost(0.2, time)] for time in (1, 2, 3)]
    assert pd.isna(capped.get_ydata()).tolist() == [False, False, True]

    ax = mo.plot_sweep(result, Figure().add_subplot(), x="max_stock", y="fill_rate")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["none", "5"]
    assert (len(ax.lines), ax.get_ylabel()) == (3, "Fill rate")
    with pytest.raises(mo.InputError, match="Did you mean 'fill_rate'"):
        mo.plot_sweep(result, ax, y="fillrate")
    assert "1.5x" in result._repr_html_()


# The last run holds on until the sweep tells it to stop, so the signal always finds it unfinished.
STALLING = """
import sys, time
from metricopt.cli import main
from metricopt.studies import local, sweep

def solve_run(grid, run, threads, is_cancelled, real=local.solve_run):
    while run == 2 and not is_cancelled():
        time.sleep(0.01)
    return real(grid, run, threads, is_cancelled)

def save_run(*arguments, real=sweep.save_run):
    real(*arguments)
    print("saved", file=sys.stderr, flush=True)

local.solve_run, sweep.save_run = solve_run, save_run
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_sweep_that_is_stopped_resumes_in_another_process(folder, tmp_path, name, status):
    out = tmp_path / "out"
    arguments = ["sweep", folder, "--vary", "budget=10,15,21", "--quiet", "--out", str(out)]
    # A shell starts its background jobs with Ctrl-C ignored.
    program = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{STALLING}"
    with subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=subprocess.PIPE) as process:
        try:
            assert [process.stderr.readline() for _ in range(2)] == [b"saved\n"] * 2
            process.send_signal(getattr(signal, name))
            assert b"Traceback" not in process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == status
    resumed = mo.sweep(folder, {"budget": [10, 15, 21]}, out=out)
    assert resumed.reused == 2
    expected = [backorders(best_within(budget)) for budget in (10, 15, 21)]
    assert pd.read_csv(out / "runs.csv")["backorders"].tolist() == pytest.approx(expected)
