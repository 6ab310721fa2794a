"""Run a kernel over many items on several threads."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numba

Result = TypeVar("Result")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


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


def in_chunks(work: Callable[[int, int], Result], count: int, smallest: int = 64) -> list[Result]:
    """Call `work(first, stop)` on slices of `range(count)`, and return the results in order.

    There are more slices than threads because items differ a thousandfold in work. The slices do not
    depend on the number of threads, so neither do the results.
    """
    size = max(smallest, -(-count // 64))
    firsts = range(0, count, size)
    stops = [min(first + size, count) for first in firsts]
    threads = min(thread_count(), len(firsts))
    if threads <= 1:
        return list(map(work, firsts, stops))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, firsts, stops))
