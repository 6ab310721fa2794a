"""What is being compiled, and for how long."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _CompileWatch(event.Listener):
    """Adds up the time spent compiling, or waiting for that, so that a time limit can leave it out."""

    def __init__(self) -> None:
        self.on_kernel: Callable[[str], None] | None = None
        self.kernel = ""  # the name of the last one that was not in the cache
        self._ended = 0.0
        self._depth = 0
        self._started = 0.0
        self._lock = threading.Lock()

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._ended + (time.monotonic() - self._started if self._depth else 0.0)

    @property
    def is_busy(self) -> bool:
        return self._depth > 0

    @contextmanager
    def missing(self, kernel: str) -> Iterator[None]:
        self.kernel = kernel
        if announce := self.on_kernel:
            announce(kernel)
        self.on_start(None)
        try:
            yield
        finally:
            self.on_end(None)

    def on_start(self, _: Any) -> None:
        with self._lock:
            if self._depth == 0:
                self._started = time.monotonic()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._ended += time.monotonic() - self._started


compile_watch = _CompileWatch()
event.register("numba:compile", compile_watch)
