"""What is compiled ahead is what runs need."""

import gc
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

import metricopt as mo
from metricopt.api.compiling import REHEARSALS, rehearse
from metricopt.cli.app import run
from metricopt.cli.options import Output
from metricopt.cli.terminal import live_line
from metricopt.kernels import cache, meanwhile
from metricopt.kernels.threads import using_threads
from tests.kernels.test_cache import is_compiled_afresh

ROOT = Path(__file__).parents[2]


def signatures():
    dispatchers = [each for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
    return {(each.__name__, signature) for each in dispatchers for signature in each.signatures}


@pytest.mark.slow
def test_the_helpers_jobs_compile_nothing_that_searches_do_not_use():
    scenario = mo.read_scenario(ROOT / "scenarios" / "tiny")
    with using_threads(2):
        mo.solve(scenario, base_targets=True)
        mo.solve(scenario, target=0.99, measure="availability")
    used = signatures()
    assert len(meanwhile._backlog.jobs) == 5
    for job in meanwhile._backlog.jobs:
        job()
    assert signatures() == used


def check_rehearsals(out):
    """For a new process, which has loaded only the kernels that it used."""
    for name in REHEARSALS:
        rehearse(name)
    rehearsed = signatures()
    sources = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("metricopt/**/kernels/*.py"))
    called_by_python = {*re.findall(r"@kernel\ndef (\w+)", sources), "anneal", "simulate_runs"}
    missing = called_by_python - {name for name, _ in rehearsed}
    assert not missing, f"No rehearsal uses {missing}."
    for line in [
        "solve scenarios/fleet-652 --base-targets --method exact",
        "solve scenarios/tiny --budget 30000 --owned move --measure fill_rate",
        "solve scenarios/tiny --backorders 0.5 --method vari-metric",
        "solve scenarios/network --base-targets",
        "solve scenarios/airline --base-targets --owned move --time-limit 2",
        "compare scenarios/tiny --budget 30000",
        "simulate scenarios/tiny --precision 0.1",
    ]:
        assert run([*line.split(), "--quiet", "--out", out]) == 0
        assert [name for name, _ in signatures() - rehearsed] == [], line


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_compile_rehearses_every_kernel(tmp_path, capsys):
    assert run(["compile"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(REHEARSALS)
    script = f"from tests.kernels.test_first_run import check_rehearsals; check_rehearsals({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)


def test_a_run_names_each_kernel_that_it_compiles(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cache, "folder_for", lambda source=None: tmp_path / "kernels")
    (tmp_path / "kernels").mkdir()
    said = []
    for _ in range(2):
        with live_line(Output()):
            is_compiled_afresh()
        said.append(capsys.readouterr().err)
    assert f"It is kept in {tmp_path} " in said[0] and said[0].endswith("  fill_hulls\n")
    assert said[1] == ""
