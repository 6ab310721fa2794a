"""When a search must stop: the time limit, or Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from metricopt.kernels.compiler import compile_watch


class Stopped(Exception):
    """Unwinds a search, which keeps its best plan and bound."""


class Clock:
    """Counts from its creation, leaving out the time spent compiling."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self.interrupted = False
        self.work = 0.0  # in pricing passes; the same on every machine, and about a second per unit
        self._started = time.monotonic() - compile_watch.seconds

    @property
    def seconds(self) -> float:
        return time.monotonic() - compile_watch.seconds - self._started

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    @property
    def reason(self) -> str | None:
        return "interrupt" if self.interrupted else "time limit" if self.remaining <= 0 else None

    def check(self) -> None:
        if self.reason:
            raise Stopped

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the search at its next step. A second acts as usual."""
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
