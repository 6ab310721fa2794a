"""While the user chooses files, an idle core compiles the kernels."""

import multiprocessing
import os
import signal
import threading
from functools import partial
from multiprocessing.process import BaseProcess
from typing import Any


class CompilingAhead:
    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        # Without a lock, which a process that is killed could leave held.
        self._subject = self._context.RawArray("c", 200)
        self._process: BaseProcess | None = None

    def start(self) -> None:
        self._process = self._context.Process(target=_compile, args=(self._subject,), daemon=True)
        self._process.start()

    def end(self) -> None:
        if self._process is not None:
            self._process.kill()

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.is_alive()

    @property
    def subject(self) -> str:
        """The last kind of run whose code was not in the cache."""
        return str(self._subject.value.decode())


def _compile(subject: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    threading.Thread(target=_end_with_server, daemon=True).start()
    from metricopt.api.compiling import REHEARSALS, rehearse
    from metricopt.kernels.cache import folder_for
    from metricopt.kernels.watch import compile_watch

    for name in REHEARSALS if folder_for() else ():
        compile_watch.on_kernel = partial(_show, subject, name)
        rehearse(name)


def _show(subject: Any, name: str, kernel: str) -> None:
    subject.value = name.encode()


def _end_with_server() -> None:
    if server := multiprocessing.parent_process():
        server.join()
        os._exit(0)
