"""A record of the MIPs that HiGHS solves, however deep in a search they are called."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple


class MipRun(NamedTuple):
    variables: int
    integers: int
    rows: int
    nodes: int
    seconds: float


@dataclass(frozen=True)
class Journal:
    runs: list[MipRun] = field(default_factory=list)
    log: list[str] = field(default_factory=list)  # HiGHS's own messages


open_journal: ContextVar[Journal | None] = ContextVar("open_journal", default=None)


@contextmanager
def keeping_journal() -> Iterator[Journal]:
    token = open_journal.set(journal := Journal())
    try:
        yield journal
    finally:
        open_journal.reset(token)
