"""Processes share the compiling, and none can hold up another."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from metricopt.kernels import claims, meanwhile
from metricopt.kernels.threads import using_threads

ROOT = Path(__file__).parents[2]
HOLDER = """
import sys, time
from pathlib import Path
from metricopt.kernels.claims import claimed
file = Path(sys.argv[1])
with claimed(file, sys.exit):
    print(flush=True)
    while not file.with_suffix(".go").exists():
        {work}
    file.write_text("theirs")
"""


@contextmanager
def claimed_elsewhere(file, work):
    command = [sys.executable, "-c", HOLDER.format(work=work), file]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as other:
        try:
            other.stdout.readline()
            yield other
        finally:
            other.kill()


@pytest.fixture(autouse=True)
def backlog(monkeypatch):
    monkeypatch.setattr(meanwhile, "_backlog", meanwhile._Backlog())
    yield meanwhile._backlog
    meanwhile._backlog.end_helper()


def test_one_that_waits_for_a_kernel_does_other_jobs_meanwhile(tmp_path, backlog):
    file = tmp_path / "kernel.bin"

    def same_kernel():
        with meanwhile.taking_turns("kernel", file):
            pytest.fail("This kernel was being compiled already.")

    with claimed_elsewhere(file, "pass"):
        backlog.jobs = [same_kernel, file.with_suffix(".go").touch]
        backlog.is_handed_on = True
        with meanwhile.taking_turns("kernel", file):
            assert file.exists()


def test_a_process_that_hangs_loses_its_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "LONGEST_WAIT", 1e9)
    file = tmp_path / "kernel.bin"
    with claimed_elsewhere(file, "time.sleep(1e6)") as other, meanwhile.taking_turns("kernel", file):
        assert other.poll() is None and not file.exists()
    assert not list(tmp_path.iterdir())


def test_so_does_one_that_works_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "LONGEST_WAIT", 0.5)
    monkeypatch.setattr(claims, "FRESH_SECONDS", 1e9)
    file = tmp_path / "kernel.bin"
    with claimed_elsewhere(file, "pass") as other, meanwhile.taking_turns("kernel", file):
        assert other.poll() is None and not file.exists()


@pytest.mark.slow
def test_a_helper_starts_only_on_a_miss_and_nothing_waits_for_it(tmp_path, backlog):
    file = tmp_path / "kernel.bin"
    file.touch()
    note = tmp_path / "started"
    with using_threads(2):
        meanwhile.compile_meanwhile([partial(os.mkdir, note), partial(time.sleep, 1e6)])
    with meanwhile.taking_turns("kernel", file):
        assert backlog._helper is None
    with meanwhile.taking_turns("other", tmp_path / "other.bin"):
        while not note.exists():
            assert backlog._helper.poll() is None
            time.sleep(0.1)
    backlog.end_helper()
    assert backlog._helper.poll() is not None
