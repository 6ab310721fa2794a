import subprocess
import sys
import threading

import pytest
import threadpoolctl

import metricopt as mo
from metricopt.kernels.threads import thread_count, using_threads
from metricopt.studies import running
from metricopt.studies.grid import grid_of
from tests.studies.cases import backorders, best_within, column, two_items


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("cores", "runs", "at_once", "each"), [(1, 2, 1, 1), (3, 6, 3, 1), (7, 2, 2, 3)])
def test_the_cores_are_shared_out(cores, runs, at_once, each, monkeypatch):
    together, seen = threading.Barrier(at_once, timeout=60), set()

    def build(*arguments, real=running.build_pipelines):
        together.wait()
        seen.add((threading.get_ident(), thread_count()))
        return real(*arguments)

    monkeypatch.setattr(running, "build_pipelines", build)
    with using_threads(cores):
        result = mo.sweep(two_items(), {"budget": range(runs)})
    assert column(result, "status") == ["optimal"] * runs
    assert [threads for _, threads in seen] == [each] * at_once


def test_highs_has_one_thread_in_a_run(monkeypatch):
    import highspy

    accepted = {}

    def build(*arguments, real=running.build_pipelines):
        # HiGHS refuses any number of threads but that of the pool which it has already.
        for threads in (2, 1):
            highs = highspy.Highs()
            highs.silent()
            highs.setOptionValue("threads", threads)
            accepted[threads] = highs.run() == highspy.HighsStatus.kOk
        return real(*arguments)

    monkeypatch.setattr(running, "build_pipelines", build)
    mo.sweep(two_items(), {"budget": [5]})
    assert accepted == {2: False, 1: True}


def test_blas_has_one_thread_in_a_run():
    seen = set()

    def look(finished, _):
        if finished:
            seen.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    with threadpoolctl.threadpool_limits(2):
        mo.sweep(two_items(), {"budget": [5]}, progress=look)
    assert seen == {1}


def test_a_cancelled_run_is_no_result_although_it_has_a_plan():
    grid = grid_of(two_items(), {"budget": (20,)}, {})
    assert running.solve_run(grid, 0, 1, lambda: False).is_final
    outcome = running.solve_run(grid, 0, 1, lambda: True)
    assert outcome.status == "interrupted" and not outcome.is_final


@pytest.mark.slow
def test_the_number_of_threads_changes_no_result():
    results = []
    for cores in (1, 4):
        with using_threads(cores):
            vary = {"ship_time": ["1x", "2x"], "solver": ["auto", "mip"]}
            results.append(mo.sweep(mo.generate(6, 2, seed=3), vary, base_targets=True).runs)
    assert results[0] == results[1]
    assert all(run["stock"] for run in results[0])


@pytest.mark.slow
def test_a_script_needs_no_guard_for_a_lambda(tmp_path):
    mo.write_scenario(two_items(), tmp_path / "two")
    (tmp_path / "study.py").write_text(
        "import numpy as np, metricopt as mo\n"
        "measure = lambda pmf, stock: pmf @ np.maximum(np.arange(len(pmf)) - stock, 0)\n"
        "print(*mo.sweep('two', {'budget': [10, 21]}, measure=measure).table()['objective'])\n",
        encoding="utf-8",
    )
    done = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, check=True)
    assert not done.stderr
    expected = [backorders(best_within(budget)) for budget in (10, 21)]
    assert list(map(float, done.stdout.split())) == pytest.approx(expected)
