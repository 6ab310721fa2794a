"""Tables on their way to a scenario, and what is found wrong with them."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.errors import Answer, Fault, InputError, by_kind, question
from metricopt.scenario.fields import Field
from metricopt.scenario.tables.record import RowsLeftOut, row_spans

# Stands in for a number already reported as wrong, so that it is not also reported as missing.
REFUSED = -1.0
_FAULTS_OF_A_KIND = 10
_LONGEST_VALUE = 80
_SAMPLE_VALUES = 3
_SAMPLED_CELLS = 500
_NUMBER_LIKE = re.compile(r"(?:\W{0,3}|[A-Z]{3} )\d[\d.,'\s]*(?:[eE][+-]?\d+)?\D{0,10}")

Wording = str | Callable[[int], str]


class Stack(str):
    """The source of a table that lies in several sheets. Row r of sheet k has the number k * STRIDE + r."""

    STRIDE = 10**9
    sheets: Sequence[str] = ()


class Use(NamedTuple):
    """What became of a column: its field, or none if it was left out, and why."""

    field: str
    reason: str
    unit: str = ""


@dataclass
class RawTable:
    """Headers and cells as the user gave them, and a log of what is made of them."""

    source: str
    headers: list[Any]
    columns: list[np.ndarray]
    rows: Ints | None  # as the user numbers them
    separator: str = ""  # of a text file
    kind: str = ""  # the table that it is read as
    header_row: int | None = None  # None unless it is from a file
    first_column: int = 0
    hidden: Bools | None = None  # by row, in a workbook
    is_chosen: bool = False  # the user named it as this table
    # The rest are by the place of a column. Copies of the table with fewer rows share them.
    assigned: dict[int, tuple[str, str | None]] = dataclasses.field(
        default_factory=dict
    )  # a field and a unit
    filtered: set[int] = dataclasses.field(default_factory=set)  # by `where`
    uses: dict[int, Use] = dataclasses.field(default_factory=dict)
    left_out: list[RowsLeftOut] = dataclasses.field(default_factory=list)
    # For one of several sheets: the uses of the whole table's columns, and the places of its own among those.
    stacked_in: tuple[dict[int, Use], list[int]] | None = None

    @property
    def length(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def letter(self, place: int) -> str:
        """As a spreadsheet names the column."""
        number = self.first_column + place + 1
        letters = ""
        while number:
            number, digit = divmod(number - 1, 26)
            letters = chr(ord("A") + digit) + letters
        return letters

    def row_text(self, index: int) -> str:
        return row_text([column[index] for column in self.columns])

    def without_rows(self, dropped: Bools, reason: str) -> "RawTable":
        if not dropped.any():
            return self
        indices = np.flatnonzero(dropped)
        numbers = indices if self.rows is None else self.rows[indices]
        self.left_out.append(
            RowsLeftOut(row_spans(numbers), len(indices), reason, self.row_text(indices[0]), are_data=True)
        )
        return replace(
            self,
            columns=[column[~dropped] for column in self.columns],
            rows=None if self.rows is None else self.rows[~dropped],
            hidden=None if self.hidden is None else self.hidden[~dropped],
        )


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
    place: int = -1  # in its RawTable

    def subset(self, rows: Ints) -> "Column":
        refused = None if self.refused is None else self.refused[rows]
        return replace(self, cells=self.cells[rows], values=self.values[rows], refused=refused)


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
        if self.rows is None:
            return None
        number = int(self.rows[index])
        return number % Stack.STRIDE if isinstance(self.source, Stack) else number

    def source_of(self, index: int) -> str:
        if isinstance(self.source, Stack) and self.rows is not None:
            return self.source.sheets[self.rows[index] // Stack.STRIDE]
        return self.source

    def row_name(self, index: int) -> str:
        """For a message about another row, which may be in another sheet."""
        sheet = f" of {self.source_of(index)}" if isinstance(self.source, Stack) else ""
        return f"row {self.row(index)}{sheet}"

    def subset(self, rows: Ints) -> "Table":
        columns = {name: column.subset(rows) for name, column in self.columns.items()}
        return replace(
            self, rows=None if self.rows is None else self.rows[rows], columns=columns, positions={}
        )


class Percentage(float):
    """A number that a workbook shows as a percentage: 1.5 for 150%, whatever its header says."""


class CellError(Exception):
    """A cell or a unit cannot be read. The two arguments are the problem and the remedy."""


def shown(cell: object) -> str:
    """A cell as the user knows it: 7.0 from a workbook is 7."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "..."


def _one_line(cell: object) -> str:
    return " ".join(shown(cell).removesuffix(" 00:00:00").split())


def sample(cells: np.ndarray) -> str:
    """A column's first few distinct values."""
    values = dict.fromkeys(_one_line(cell) for cell in cells[:_SAMPLED_CELLS].tolist() if not is_empty(cell))
    return ", ".join(islice(values, _SAMPLE_VALUES))


def row_text(cells: Sequence[object]) -> str:
    return shown(", ".join(_one_line(cell) for cell in cells if not is_empty(cell)))


@dataclass
class Findings:
    """Every fault and warning so far, so that the user hears of them all at once."""

    faults: list[Fault] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    # Tables and fields already reported as unreadable or misspelled, so not again as missing.
    excused: set[str] = dataclasses.field(default_factory=set)
    # Warnings about the values, not the files. A change to the scenario finds them afresh.
    doubts: list[str] = dataclasses.field(default_factory=list)
    # For each ignored column that may hold operating hours, the question to ask if hours are needed.
    unread_hours: list[Fault] = dataclasses.field(default_factory=list)
    # The ignored columns of numbers whose headers state a unit of time.
    unread_times: list[tuple[RawTable, int]] = dataclasses.field(default_factory=list)
    # By field, what is wrong with a column that was ignored as unsuited. It counts if the field is needed.
    unsuited: dict[str, list[Fault]] = dataclasses.field(default_factory=dict)
    # Each file or sheet that was read, with all its rows; and for each that was not, the reason.
    sheets: list[RawTable] = dataclasses.field(default_factory=list)
    unread: dict[str, str] = dataclasses.field(default_factory=dict)
    # What the history's periods were taken to be, in words.
    periods: str = ""

    def add(self, problem: str, remedy: str, file: str | None = None, column: str | None = None) -> None:
        self.faults.append(Fault(problem, remedy, file, None, column))

    def ask(
        self, problem: str, answers: Sequence[Answer], file: str, column: str | None = None, advice: str = ""
    ) -> None:
        self.faults.append(question(problem, answers, file, column, advice))

    def add_rows(
        self,
        table: Table,
        where: Bools,
        name: str,
        problem: Wording,
        remedy: Wording,
        answers: tuple[Answer, ...] = (),
    ) -> None:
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
                    table.source_of(index),
                    table.row(index),
                    header,
                    None if is_empty(cell) else shown(cell),
                    answers=answers,
                )
            )
        # Without row numbers, several may be the same.
        faults = list(dict.fromkeys(faults))
        if len(indices) > _FAULTS_OF_A_KIND:
            faults.append(faults[-1]._and_more(len(indices) - len(faults), table.row(indices[-1])))
        self.faults += faults

    def refuse(
        self,
        table: Table,
        where: Bools,
        name: str,
        problem: str,
        remedy: str,
        answers: tuple[Answer, ...] = (),
    ) -> None:
        """Report numbers as wrong, and keep them out of the later checks."""
        self.add_rows(table, where, name, problem, remedy, answers)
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
        kind=name,
    )


def _cells(series: Any) -> np.ndarray:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return series.to_numpy(copy=True)
    cells = np.array(series.astype(object), dtype=object)
    cells[np.asarray(series.isna())] = ""
    return cells
