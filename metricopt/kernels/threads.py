"""Run a kernel over many items on several threads."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_tick: ContextVar[Callable[[], None]] = ContextVar("tick", default=lambda: None)


def thread_count() -> int:
    """The cores that this process may use, unless NUMBA_NUM_THREADS or `using_threads` says fewer."""
    return _limit.get() or int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def ticking(tick: Callable[[], None]) -> Iterator[None]:
    """Call `tick` in this thread before each slice that it works on."""
    token = _tick.set(tick)
    try:
        yield
    finally:
        _tick.reset(token)


def in_chunks(work: Callable[[int, int], Result], count: int, smallest: int = 64) -> list[Result]:
    """Call `work(first, stop)` on slices of `range(count)`, and return the results in order.

    There are more slices than threads because items differ a thousandfold in work. The slices do not
    depend on the number of threads, so neither do the results.
    """
    size = max(smallest, -(-count // 64))
    slices = [(first, min(first + size, count)) for first in range(0, count, size)]
    helpers = min(thread_count(), len(slices)) - 1
    waiting = deque(enumerate(slices))
    results = dict[int, Result]()

    def drain() -> None:
        try:
            while chunk := _next(waiting):
                _tick.get()()
                results[chunk[0]] = work(*chunk[1])
        finally:
            waiting.clear()

    futures = [_pool(os.getpid(), thread_count() - 1).submit(drain) for _ in range(helpers)]
    drain()
    for future in futures:
        if not future.cancel():
            future.result()
    return [results[place] for place in range(len(slices))]


def _next(waiting: deque[Result]) -> Result | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One for each process, and kept: a new thread shares its parent's core for longer than a pass takes."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"metricopt-{process}")
