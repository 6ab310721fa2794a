"""On a first run, a second process compiles the kernels that this one will need later.

A job is a function that calls a kernel on no data. Nothing waits for the helper itself, only for its claims.
"""

import atexit
import gc
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from metricopt.kernels.claims import claimed
from metricopt.kernels.threads import thread_count
from metricopt.kernels.watch import compile_watch

Job = Callable[[], None]
SECONDS_BETWEEN_LOOKS = 0.1

_is_in_job = ContextVar("is_in_job", default=False)
# A thread that held a claim while it waited for another to finish compiling would keep the helper idle.
_one_thread = threading.RLock()


class _TakenError(Exception):
    """Another process is compiling this job's kernel."""


class _Backlog:
    """The helper takes the jobs in order. So does this process, whenever it would otherwise wait."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.is_handed_on = False
        self._helper: subprocess.Popen[bytes] | None = None

    def hand_on(self) -> None:
        is_busy = self._helper is not None and self._helper.poll() is None
        if is_busy or self.is_handed_on or not self.jobs or getattr(sys, "frozen", False):
            return
        self.is_handed_on = True
        paths = os.pathsep.join(map(str, [Path(__file__).parents[2], *sys.path]))
        script = f"import {__name__} as meanwhile; meanwhile.work()"
        with suppress(OSError):
            self._helper = subprocess.Popen(
                [sys.executable, "-P", "-c", script, pickle.dumps(self.jobs).hex()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            )

    def end_helper(self) -> None:
        if self._helper is not None:
            self._helper.kill()
            self._helper.wait()

    def pass_time(self) -> None:
        if _is_in_job.get():
            raise _TakenError
        if self.jobs:
            _run(self.jobs.pop(0))
        else:
            time.sleep(SECONDS_BETWEEN_LOOKS)


_backlog = _Backlog()
atexit.register(_backlog.end_helper)


def compile_meanwhile(jobs: Sequence[Job]) -> None:
    """Say what this run is likely to need. Nothing starts unless it finds a kernel missing from the cache."""
    _backlog.jobs = list(jobs) if thread_count() > 1 else []
    _backlog.is_handed_on = False


@contextmanager
def taking_turns(kernel: str, file: Path | None) -> Iterator[None]:
    """Within this a kernel is loaded from its `file` in the cache, or else compiled by this process alone."""
    with _one_thread:
        if file is None:
            with compile_watch.missing(kernel):
                yield
        elif file.exists():
            yield
        else:
            _backlog.hand_on()
            with compile_watch.missing(kernel), claimed(file, _backlog.pass_time):
                yield


def _run(job: Job) -> None:
    token = _is_in_job.set(True)
    try:
        with suppress(_TakenError):
            job()
    finally:
        _is_in_job.reset(token)


def work() -> None:
    """The helper's whole task."""
    gc.set_threshold(100_000, 50, 100)
    for job in pickle.loads(bytes.fromhex(sys.argv[1])):
        _run(job)
