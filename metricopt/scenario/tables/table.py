"""Tables on their way to a scenario, and what is found wrong with them."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.errors import Fault, InputError, by_kind
from metricopt.scenario.fields import Field

# Stands in for a number already reported as wrong, so that it is not also reported as missing.
REFUSED = -1.0
_FAULTS_OF_A_KIND = 10
_LONGEST_VALUE = 80
_NUMBER_LIKE = re.compile(r"(?:\W{0,3}|[A-Z]{3} )\d[\d.,'\s]*(?:[eE][+-]?\d+)?\D{0,10}")

Wording = str | Callable[[int], str]


@dataclass
class RawTable:
    """Headers and cells as the user gave them."""

    source: str
    headers: list[Any]
    columns: list[np.ndarray]
    rows: Ints | None  # as the user numbers them
    separator: str = ""  # of a text file


@dataclass
class Column:
    """A column whose field is known. `values` is text, or numbers with NaN for empty cells."""

    field: Field
    header: str
    cells: np.ndarray
    unit: str = ""
    unit_is_mapped: bool = False
    values: np.ndarray = dataclasses.field(default_factory=lambda: np.empty(0))
    refused: Bools | None = None  # cells that were not numbers


@dataclass
class Table:
    source: str
    rows: Ints | None
    columns: dict[str, Column]
    separator: str = ""
    is_setting: bool = False
    is_typed: bool = False  # in scenario.toml, an option or a keyword, where 1.234 is always a decimal
    # Where an identifier of each key column stands among the items, bases or sites; -1 if unknown.
    positions: dict[str, Ints] = dataclasses.field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name].values

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).cells)

    def row(self, index: int) -> int | None:
        return None if self.rows is None else int(self.rows[index])


class Percentage(float):
    """A number that a workbook shows as a percentage: 1.5 for 150%, whatever its header says."""


class CellError(Exception):
    """A cell or a unit cannot be read. The two arguments are the problem and the remedy."""


def shown(cell: object) -> str:
    """A cell as the user knows it: 7.0 from a workbook is 7."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


@dataclass
class Findings:
    """Every fault and warning so far, so that the user hears of them all at once."""

    faults: list[Fault] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    # Tables and fields already reported as unreadable or misspelled, so not again as missing.
    excused: set[str] = dataclasses.field(default_factory=set)
    # Warnings about the values, not the files. A change to the scenario finds them afresh.
    doubts: list[str] = dataclasses.field(default_factory=list)
    # The source and header of each ignored column that may hold operating hours.
    unread_hours: list[tuple[str, str]] = dataclasses.field(default_factory=list)

    def add(self, problem: str, remedy: str, file: str | None = None, column: str | None = None) -> None:
        self.faults.append(Fault(problem, remedy, file, None, column))

    def add_rows(self, table: Table, where: Bools, name: str, problem: Wording, remedy: Wording) -> None:
        """A fault for each marked row, in the column `name`. A long run ends in a count."""
        indices = np.flatnonzero(where)
        column = table.columns.get(name)
        header = column.header if column else name or None
        faults = []
        for index in indices[:_FAULTS_OF_A_KIND].tolist():
            cell = column.cells[index] if column else ""
            faults.append(
                Fault(
                    problem if isinstance(problem, str) else problem(index),
                    remedy if isinstance(remedy, str) else remedy(index),
                    table.source,
                    table.row(index),
                    header,
                    None if is_empty(cell) else shown(cell),
                )
            )
        # Without row numbers, several may be the same.
        faults = list(dict.fromkeys(faults))
        if len(indices) > _FAULTS_OF_A_KIND:
            faults.append(faults[-1]._and_more(len(indices) - len(faults), table.row(indices[-1])))
        self.faults += faults

    def refuse(self, table: Table, where: Bools, name: str, problem: Wording, remedy: Wording) -> None:
        """Report numbers as wrong, and keep them out of the later checks."""
        self.add_rows(table, where, name, problem, remedy)
        column = table.columns[name]
        column.values[where] = REFUSED
        column.refused = where if column.refused is None else where | column.refused

    def raise_faults(self) -> None:
        if self.faults:
            files = {file: place for place, file in enumerate(dict.fromkeys(f.file for f in self.faults))}
            faults = []
            for alike in by_kind(dict.fromkeys(self.faults)):
                faults += alike[:_FAULTS_OF_A_KIND]
                rest = alike[_FAULTS_OF_A_KIND:]
                faults += [alike[0]._and_more(sum(f._count for f in rest))] if len(rest) > 1 else rest
            raise InputError(sorted(faults, key=lambda fault: files[fault.file]))


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and bool(np.isnan(cell)))


def distinct(values: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct values in the order of their first appearance, and each value's place among them."""
    places: dict[Any, int] = {}
    codes = np.array([places.setdefault(value, len(places)) for value in values], dtype=np.int64)
    return list(places), codes


def holds_numbers(cells: np.ndarray) -> bool:
    """Whether a column is one of numbers, by most of its first cells. An empty one is not."""
    filled = list(islice((cell for cell in cells if not is_empty(cell)), 200))
    numbers = [cell for cell in filled if not isinstance(cell, str) or _NUMBER_LIKE.fullmatch(cell.strip())]
    return bool(filled) and 2 * len(numbers) >= len(filled)


def objects(cells: Any) -> np.ndarray:
    """A flat array of Python objects, whatever they are."""
    return np.fromiter(cells, dtype=object, count=len(cells))


def raw_from_frame(name: str, frame: Any) -> RawTable:
    """A copy of a DataFrame's cells. Rows are known by their label if that is a number, else from 0."""
    import pandas as pd

    source = f"the {name} table"
    if not isinstance(frame, pd.DataFrame):
        try:
            frame = pd.DataFrame(frame)
        except (ValueError, TypeError):
            problem = f"a {type(frame).__name__} is not a table"
            raise InputError(Fault(problem, "Pass a pandas DataFrame", source)) from None
    index = frame.index
    levels = [k for k, level in enumerate(index.names) if level is not None and level not in frame.columns]
    if name == "history" and index.names == [None] and index.dtype.kind not in "iu":
        levels = [0]  # an unnamed first column, of items or of dates
    series = [index.get_level_values(k) for k in levels] + [frame.iloc[:, k] for k in range(frame.shape[1])]
    numbered = index.dtype.kind in "iu" and index.is_unique and not levels
    return RawTable(
        source,
        [index.names[k] for k in levels] + list(frame.columns),
        [_cells(column) for column in series],
        index.to_numpy(np.int64, copy=True) if numbered else np.arange(len(frame)),
    )


def _cells(series: Any) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy(copy=True)
    cells = np.array(series.astype(object), dtype=object)
    cells[np.asarray(series.isna())] = ""
    return cells
