"""Processes that share a cache compile each kernel once.

The one that compiles it holds a claim: a file beside the kernel's, which it touches for as long as it works.
A claim that is not kept fresh counts for nothing, so a process that hangs or dies holds up no other for long.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

FRESH_SECONDS = 5.0
# For a process that is busy and yet never finishes.
LONGEST_WAIT = 180.0
# A process that uses less of a core than this is taken to hang.
LEAST_SHARE_OF_A_CORE = 0.005


@contextmanager
def claimed(file: Path, pass_time: Callable[[], None]) -> Iterator[None]:
    """Wait until the file is there, or else hold the claim to write it."""
    claim = file.with_suffix(".claim")
    deadline = time.monotonic() + LONGEST_WAIT
    while not (file.exists() or _take(claim)) and time.monotonic() < deadline:
        pass_time()
    done = threading.Event()
    threading.Thread(target=_keep_fresh, args=(claim, done), daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with suppress(OSError):
            claim.unlink()


def _take(claim: Path) -> bool:
    """Where no claim can be written, everyone compiles."""
    with suppress(OSError):
        if claim.exists() and abs(time.time() - claim.stat().st_mtime) > FRESH_SECONDS:
            claim.unlink()
        try:
            claim.touch(exist_ok=False)
        except FileExistsError:
            return False
    return True


def _keep_fresh(claim: Path, done: threading.Event) -> None:
    interval = FRESH_SECONDS / 5
    used = time.process_time()
    while not done.wait(interval):
        before = used
        used = time.process_time()
        if used - before > LEAST_SHARE_OF_A_CORE * interval:
            with suppress(OSError):
                os.utime(claim)
