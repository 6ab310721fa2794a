"""When a search must stop: the time limit, or Ctrl-C."""

import contextlib
import math
import select
import signal
import socket
import threading
import time
from collections.abc import Iterator

from metricopt.kernels.halting import Stopped as Stopped
from metricopt.kernels.halting import new_flag
from metricopt.kernels.watch import compile_watch

SECONDS_BETWEEN_LOOKS = 0.2


class Clock:
    """Counts from its creation, leaving out the time spent compiling."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self.set_aside = 0.0  # seconds of the limit, for what must follow the search
        self.interrupted = False
        self.work = 0.0  # in pricing passes; the same on every machine, and about a second per unit
        self.flag = new_flag()  # for kernels, and raised only while `catching_interrupt`
        self._started = time.monotonic() - compile_watch.seconds

    @property
    def seconds(self) -> float:
        return time.monotonic() - compile_watch.seconds - self._started

    @property
    def remaining(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.set_aside - self.seconds

    @property
    def reason(self) -> str | None:
        return "interrupt" if self.interrupted else "time limit" if self.remaining <= 0 else None

    def check(self) -> None:
        if self.reason:
            raise Stopped

    @contextlib.contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Raise the flag at the time limit or a first Ctrl-C, which ends the search. A second acts as usual.

        Python runs no signal handler while the main thread is in a kernel. So another thread listens on the
        socket to which the interpreter writes each signal's number at once.
        """
        listening, ringing = socket.socketpair()
        ringing.setblocking(False)
        watcher = threading.Thread(target=self._watch, args=(listening,), daemon=True)
        watcher.start()
        try:
            with ringing, self._with_handler(ringing):
                yield
        finally:
            watcher.join()

    def _watch(self, listening: socket.socket) -> None:
        with listening:
            while True:
                if select.select([listening], [], [], SECONDS_BETWEEN_LOOKS)[0]:
                    if not (numbers := listening.recv(64)):
                        return
                    self.interrupted = self.interrupted or signal.SIGINT in numbers
                self.flag[0] = bool(self.reason)

    @contextlib.contextmanager
    def _with_handler(self, ringing: socket.socket) -> Iterator[None]:
        in_main = threading.current_thread() is threading.main_thread()
        if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, interrupt)
        before = signal.set_wakeup_fd(ringing.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            signal.signal(signal.SIGINT, signal.default_int_handler)
