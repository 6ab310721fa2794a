"""A history's cells, each with its row and period, and what becomes of blanks, gaps and returns."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.limits import TABLE_CELLS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.cells import check_ranges, number_columns
from metricopt.scenario.tables.history.periods import Periods, reads_back
from metricopt.scenario.tables.history.signs import SignClues, as_demand
from metricopt.scenario.tables.table import Column, Findings, Table

_GAPS = frozenset(("na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing", "?", "."))
# An accountant's zero, or a statistician's gap: history_blanks decides.
_DASHES = frozenset(("-", "--", "–", "—"))


@dataclass
class HistoryCells:
    """The cells as they were given, so that a fault can name its place, and where each belongs."""

    table: Table  # its number columns hold the demand
    keys: Table  # a row for each item, or item and site
    rows: Ints  # the row of `keys` of each cell. This and `periods.places` broadcast over the cells
    periods: Periods
    is_list: bool = False  # a period with no cell had no demand
    left_out: list[str] = field(default_factory=list)
    signs: SignClues = field(default_factory=SignClues)

    def __post_init__(self) -> None:
        self._gaps = np.column_stack([_blank_out(column) for column in number_columns(self.table).values()])

    def by_period(self, settings: dict[str, Any], findings: Findings) -> Table:
        """The clean table, once the numbers have been read."""
        shape = len(self.keys), len(self.periods.labels)
        if shape[0] * shape[1] > TABLE_CELLS:
            problem = (
                f"{shape[0]:,} rows of {shape[1]:,} periods are above the limit of {TABLE_CELLS:,} cells"
            )
            findings.add(problem, "Set a longer history_period", self.table.source)
            findings.raise_faults()
        values = self._numbers(settings.get("history_returns"), findings)
        if settings.get("history_blanks") == "zero":
            values[np.isnan(values) & ~self._gaps] = 0
        if self.is_list and (unknown := np.flatnonzero(np.isnan(values).all(axis=1))).size:
            rows = listing((self.table.row(row) for row in unknown.tolist()), 5)
            findings.warnings.append(f"{self.table.source}: left out the rows with no quantity: {rows}.")
        # A clean table has no NA, so the setting must now say that what is empty is a gap.
        if self._gaps.any() and (np.isnan(values) == self._gaps).all():
            settings["history_blanks"] = "gap"
        cell = np.broadcast_to(self.rows * shape[1] + self.periods.places, values.shape).ravel()
        cells, known, demand = (
            np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape).astype(np.float64)
            for weights in (None, ~np.isnan(values).ravel(), np.nan_to_num(values).ravel())
        )
        demand[(known == 0) & ((cells > 0) | (not self.is_list))] = np.nan
        if (overdrawn := _net_returns(demand)).any():
            findings.warnings.append(
                f"{self.table.source}: more of {listing(self.keys['item'][overdrawn], 5)} was returned than "
                "demanded, which counts as no demand."
            )
        columns = {
            label: Column(FIELDS["history"], label, column, values=column)
            for label, column in zip(self._lasting_labels(), demand.T, strict=True)
        }
        return replace(self.keys, columns=self.keys.columns | columns)

    def _lasting_labels(self) -> list[str]:
        """The labels are kept only if a saved copy would be read back as these same periods."""
        labels = self.periods.labels
        if reads_back(labels) and not self.periods.order_is_stated:
            return labels
        return [f"period {number}" for number in range(1, len(labels) + 1)]

    def _numbers(self, returns: str | None, findings: Findings) -> Floats:
        columns = list(number_columns(self.table).values())
        negative = np.column_stack([_take_signs(column) for column in columns])
        check_ranges(self.table, findings)
        # What is negative now was refused, and has been reported.
        values = np.column_stack([column.values for column in columns]).clip(min=0)
        if not negative.any() and self.signs.stated != "negative":
            return values
        return as_demand(np.where(negative, -values, values), self.table, self.signs, returns, findings)


def _blank_out(column: Column) -> Bools:
    """Empty the cells that hold a sign for no number, and return those that mark a gap."""
    cells = column.cells.tolist() if column.cells.dtype == object else []
    words = {cell: cell.strip().casefold() for cell in set(filter(lambda c: isinstance(c, str), cells))}
    signs = {cell: word in _GAPS for cell, word in words.items() if word in _GAPS or word in _DASHES}
    if not signs:
        return np.zeros(len(column.cells), bool)
    marks = [signs.get(cell) if isinstance(cell, str) else None for cell in cells]
    column.cells = np.where([mark is None for mark in marks], column.cells, "")
    return np.array(marks, dtype=bool)


def _take_signs(column: Column) -> Bools:
    negative = column.values < 0
    if column.refused is not None:
        negative &= ~column.refused
    column.values = np.where(negative, -column.values, column.values)
    return negative


def _net_returns(demand: Floats) -> Bools:
    """Take each return off the latest demand before it, or else after it. Marks the rows that had too few."""
    rows = np.flatnonzero((demand < 0).any(axis=1))
    owed = np.zeros(len(rows))
    periods = range(demand.shape[1] if len(rows) else 0)
    for period in (*reversed(periods), *periods):
        balance = demand[rows, period] - owed
        owed = np.where(np.isnan(balance), owed, np.maximum(-balance, 0))
        demand[rows, period] = np.maximum(balance, 0)
    return np.isin(np.arange(len(demand)), rows[owed > 1e-9])
