"""How kernels are compiled and where the machine code is kept."""

import hashlib
import os
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.types import unliteral

from metricopt.kernels.linking import InnerCompiler, KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _cache_folder(own: Path) -> str | None:
    """A writable folder named for the source of the kernels in the folder `own`, and of the shared ones.

    Numba checks only a function's own file, so it would keep a caller whose callee has changed.
    """
    source = b"".join(
        path.read_bytes() for path in sorted({*Path(__file__).parent.glob("*.py"), *own.glob("*.py")})
    )
    name = f"kernels-{hashlib.sha256(source).hexdigest()[:16]}"
    for root in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("metricopt")):
        if root:
            try:
                (folder := Path(root, name)).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
            except OSError:
                continue
            return str(folder)
    return None


def _check_place(function: Callable[..., Any]) -> None:
    assert ".kernels." in function.__module__, "the cache would not notice a change in this kernel"


def compiled(function: Function, **options: Any) -> Function:
    """Compile `function` on first use, release the GIL in it, and cache it across runs."""
    _check_place(function)
    folder, users_folder = _cache_folder(Path(function.__code__.co_filename).parent), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        decorate = numba.njit(
            cache=folder is not None, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        return cast(Function, decorate(function))
    finally:
        numba.config.CACHE_DIR = users_folder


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
        self.seconds = 0.0
        self.on_first: Callable[[], None] | None = None
        self._depth = 0
        self._started = 0.0
        self._lock = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._started = time.monotonic()
            self._depth += 1
            announce, self.on_first = self.on_first, None
        if announce:
            announce()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self.seconds += time.monotonic() - self._started


compile_watch = _CompileWatch()
event.register("numba:compile", compile_watch)
