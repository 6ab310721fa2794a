"""The record of how a scenario was read: each sheet, column, unit and period, and each row left out."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.names import listing

_SPANS_SHOWN = 8


@dataclass(frozen=True)
class ColumnRecord:
    letter: str
    header: str
    field: str  # empty if the column was left out
    unit: str
    reason: str
    sample: str


@dataclass(frozen=True)
class RowsLeftOut:
    rows: str  # as in "3, 7-9"
    count: int
    reason: str
    sample: str  # the first of them
    are_data: bool = False  # and not titles, units or notes


@dataclass(frozen=True)
class SheetRecord:
    """One file, sheet or DataFrame."""

    source: str
    table: str  # empty if it was not read
    reason: str = ""  # why not
    header_row: int | None = None
    rows: int = 0  # under the header, those left out included
    columns: tuple[ColumnRecord, ...] = ()
    left_out: tuple[RowsLeftOut, ...] = ()

    @property
    def title(self) -> str:
        size = f"{self.rows:,} row{'s' * (self.rows != 1)}"
        size += "" if self.header_row is None else f" under the header in row {self.header_row}"
        if self.table:
            return f"{self.source}: the {self.table} table, with {size}."
        return f"{self.source}: not read, since {self.reason}." + f" It has {size}." * bool(self.columns)


@dataclass(frozen=True)
class Record:
    sheets: tuple[SheetRecord, ...] = ()
    periods: str = ""  # those of the history, in words


def row_spans(rows: Ints) -> str:
    """
    >>> row_spans(np.array([3, 7, 8, 9]))
    '3, 7-9'
    """
    breaks = np.flatnonzero(np.diff(rows) != 1)
    firsts = rows[np.append(0, breaks + 1)].tolist()
    lasts = rows[np.append(breaks, -1)].tolist()
    spans = (
        str(first) if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True)
    )
    return listing(spans, _SPANS_SHOWN)
