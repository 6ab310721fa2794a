"""How kernels are compiled."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.types import unliteral

from metricopt.kernels.cache import KernelCache
from metricopt.kernels.linking import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


def _check_place(function: Callable[..., Any]) -> None:
    assert ".kernels." in function.__module__, "the cache would not notice a change in this kernel"


def compiled(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, release the GIL in it, and cache it across runs."""
    _check_place(function)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It counts no references: threads that share an array would otherwise fight over its counter.
    """
    return compiled(function, _nrt=False, pipeline_class=KernelCompiler)


def inner(function: Function, **options: Any) -> Function:
    """Compile a kernel that only other kernels call, which saves compiling a wrapper for Python."""
    _check_place(function)
    options |= {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
        "pipeline_class": InnerCompiler,
    }
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    if hasattr(dispatcher, "get_call_template"):
        # Otherwise each constant argument, such as a 0, gets a compilation of its own.
        typed = dispatcher.get_call_template
        dispatcher.get_call_template = lambda types, named: typed(tuple(map(unliteral, types)), named)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """For a large kernel with one caller: LLVM redoes all that a function calls at every level of calls."""
    return inner(function, inline="always")


class _CompileWatch(event.Listener):
    """Adds up the time spent compiling, so that a time limit can leave it out."""

    def __init__(self) -> None:
        self._ended = 0.0
        self.on_first: Callable[[], None] | None = None
        self._depth = 0
        self._started = 0.0
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._ended + (time.monotonic() - self._started if self._depth else 0.0)

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._started = time.monotonic()
            self._depth += 1
            announce = self.on_first
            self.on_first = None
        if announce:
            announce()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._ended += time.monotonic() - self._started


compile_watch = _CompileWatch()
event.register("numba:compile", compile_watch)


def compile_meanwhile(entry: Any, script: str) -> None:
    """If this kernel was never compiled, have another process do it by running `script`, on a spare core."""
    if (
        entry.signatures
        or entry._cache.is_started
        or getattr(sys, "frozen", False)
        or not entry._cache.is_empty()
    ):
        return
    entry._cache.is_started = True
    quiet = subprocess.DEVNULL
    with contextlib.suppress(OSError):
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, [Path(__file__).parents[2], *sys.path]))
        }
        other = subprocess.Popen(
            [sys.executable, "-P", "-c", script], stdin=quiet, stdout=quiet, stderr=quiet, env=environment
        )

        def wait() -> bool:
            compile_watch.on_start(None)
            try:
                return other.wait() == 0
            finally:
                compile_watch.on_end(None)

        entry._cache.wait_for_others = wait
