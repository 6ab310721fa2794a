"""Tables on their way to a scenario, and what is found wrong with them."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import Field

# Stands in for a number already reported as wrong, so that it is not also reported as missing.
REFUSED = -1.0
_FAULTS_OF_A_KIND = 10
_LONGEST_VALUE = 80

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

    def add(self, problem: str, remedy: str, file: str | None = None, column: str | None = None) -> None:
        self.faults.append(Fault(problem, remedy, file, None, column))

    def add_rows(self, table: Table, where: Bools, name: str, problem: Wording, remedy: Wording) -> None:
        """A fault for each marked row, in the column `name`. A long run ends in a count."""
        indices = np.flatnonzero(where)
        column = table.columns.get(name)
        header = column.header if column else name or None
        for index in indices[:_FAULTS_OF_A_KIND].tolist():
            cell = column.cells[index] if column else ""
            self.faults.append(
                Fault(
                    problem if isinstance(problem, str) else problem(index),
                    remedy if isinstance(remedy, str) else remedy(index),
                    table.source,
                    table.row(index),
                    header,
                    None if is_empty(cell) else shown(cell),
                )
            )
        if len(indices) > _FAULTS_OF_A_KIND:
            more, last = len(indices) - _FAULTS_OF_A_KIND, table.row(indices[-1])
            end = "" if last is None else f", the last in row {last}"
            self.add(f"{more:,} more rows have the same fault{end}", "", table.source, header)

    def refuse(self, table: Table, where: Bools, name: str, problem: Wording, remedy: Wording) -> None:
        """Report numbers as wrong, and keep them out of the later checks."""
        self.add_rows(table, where, name, problem, remedy)
        column = table.columns[name]
        column.values[where] = REFUSED
        column.refused = where if column.refused is None else where | column.refused

    def raise_faults(self) -> None:
        if self.faults:
            files = {file: place for place, file in enumerate(dict.fromkeys(f.file for f in self.faults))}
            raise InputError(sorted(dict.fromkeys(self.faults), key=lambda fault: files[fault.file]))


def is_empty(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float | np.floating) and bool(np.isnan(cell)))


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
