"""Finding the table in a rectangle of cells: its header, its units and its rows."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.files.period_rows import with_periods
from metricopt.scenario import limits
from metricopt.scenario.fields import FIELDS, Field
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.headers import header_text, is_unit, split_unit
from metricopt.scenario.tables.table import Findings, RawTable, Table, is_empty

HEADER_ROWS = 100
_NOTE = r"#\s+[a-z]|(?:notes?|source|remarks?)\s*:|(?:exported|generated|printed|created) (?:on|by|from|at)\b"

# The field that a header stands for, if any.
Recogniser = Callable[[str], str | None]


@dataclass
class Grid:
    source: str
    cells: np.ndarray  # rows by columns, "" where empty
    first_row: int = 1
    separator: str = ""
    lengths: Ints | None = None  # cells in each row of a text file


def check_size(source: str, rows: int, columns: int, most_cells: int) -> None:
    if rows * columns > most_cells or columns > limits.TABLE_COLUMNS:
        problem = (
            f"the cells span {rows:,} rows and {columns:,} columns, "
            f"above the limit of {most_cells:,} cells or {limits.TABLE_COLUMNS:,} columns"
        )
        raise InputError(
            Fault(problem, "Delete any stray cell far from the table, or split the scenario", source)
        )


def find_header(rows: Sequence[Sequence[Any]] | np.ndarray, recognise: Recogniser) -> tuple[int, set[str]]:
    """The row that names the most fields, else the widest; and the fields that it names."""
    filled = [[cell for cell in row if not is_empty(cell)] for row in rows[:HEADER_ROWS]]
    widest = max(map(len, filled), default=0)
    best: tuple[int, set[str]] = (0, set())
    best_score = (-1, 0, 0)
    for place, cells in enumerate(filled):
        fields = {name for cell in cells if isinstance(cell, str) and (name := recognise(cell.strip()))}
        # A title may give a date too, and the header over a column of items may be empty.
        has_no_corner = (
            not fields and len(cells) == widest - 1 and _is_over_a_full_row(rows[place : place + 2])
        )
        score = (len(fields - {"date"}), len(fields) * (2 * len(cells) > widest), len(cells) + has_no_corner)
        if score > best_score:
            best = (place, fields)
            best_score = score
        # No row below can do better, whatever its items are called.
        if len(fields) == widest or (len(fields) > 1 and len(cells) == widest and fields & {"item", "base"}):
            break
    return best


def _is_over_a_full_row(rows: Sequence[Sequence[Any]] | np.ndarray) -> bool:
    """Whether the first of two rows has its first cell further right than the second."""
    starts = [next((k for k, cell in enumerate(row) if not is_empty(cell)), 0) for row in rows]
    return starts[0] > starts[-1]


def extract_table(
    grid: Grid, recognise: Recogniser, findings: Findings, has_periods: bool = False
) -> RawTable:
    """With `has_periods`, the labels of periods may be spread over the rows next to the header."""
    filled = filled_rows(grid.cells)
    if not len(filled):
        raise InputError(Fault("there is nothing in it", "Add a header and the rows", grid.source))
    place = find_header(grid.cells[filled[:HEADER_ROWS]], recognise)[0]
    top = filled[place]
    above = filled[:place]
    body = filled[place + 1 :]
    headers = grid.cells[top].tolist()
    if has_periods:
        headers, over, under = with_periods(grid.cells[above[-2:]], headers, grid.cells[body[:3]], recognise)
        above = above[: len(above) - over]
        body = body[under:]
    names = [recognise(header.strip()) if isinstance(header, str) else None for header in headers]
    known = {place: FIELDS[name] for place, name in enumerate(names) if name}
    _check_above(grid, top, above, findings)
    if len(above) and above[-1] == top - 1:
        headers = _with_units(headers, [cell if is_unit(cell) else "" for cell in grid.cells[top - 1]], known)
    if len(body) and (units := _units_row(headers, grid.cells[body[0]].tolist(), known)):
        headers = _with_units(headers, units, known)
        body = body[1:]
    body = _without_notes(grid, top, body, findings)
    if grid.lengths is not None and known:
        _check_lengths(grid, grid.lengths, top, body, max(known), findings)
    cells = grid.cells[body]
    return RawTable(grid.source, headers, list(cells.T), body + grid.first_row, grid.separator)


def filled_rows(cells: np.ndarray) -> Ints:
    blank = np.arange(len(cells))
    for column in cells.T:
        if not len(blank):
            break
        spaces = [isinstance(cell, str) and not cell.strip() for cell in column[blank].tolist()]
        blank = blank[np.array(spaces, dtype=bool)]
    return np.delete(np.arange(len(cells)), blank)


def _is_number(cell: object) -> bool:
    return bool(re.fullmatch(r"\W*\d[\d.,' ]*\W*", cell)) if isinstance(cell, str) else not is_empty(cell)


def _check_above(grid: Grid, top: int, above: Ints, findings: Findings) -> None:
    """Titles are passed over, but not rows that sorting has moved above the header."""
    named = [k for k, cell in enumerate(grid.cells[top]) if not is_empty(cell)]
    for row in above.tolist():
        cells = grid.cells[row, named]
        numbers = sum(map(_is_number, cells))
        place = f"the header in row {top + grid.first_row}"
        if numbers > 1 and not is_empty(cells[0]) and 2 * sum(map(is_empty, cells)) < len(cells):
            problem = f"this looks like data, and stands above {place}"
            findings.faults.append(
                Fault(
                    problem,
                    "Move it below the header, unless it only holds totals",
                    grid.source,
                    row + grid.first_row,
                )
            )
        elif numbers:
            findings.warnings.append(f"{grid.source}: ignored row {row + grid.first_row}, above {place}.")


def _units_row(headers: list[Any], cells: list[Any], known: Mapping[int, Field]) -> list[Any] | None:
    """The units, if the row under the header is the header's second line and not data."""
    keys = [k for k, field in known.items() if field.level == "key" or field.name == "date"]
    numbers = [cells[k] for k, field in known.items() if not field.is_text and not is_empty(cells[k])]
    # A header merged over both lines is in both.
    units = ["" if cell == header else cell for cell, header in zip(cells, headers, strict=True)]
    is_unnamed = keys and all(name_key(units[k]) in ("", "unit", "units", "text", "id") for k in keys)
    return units if is_unnamed and numbers and not any(map(_is_number, numbers)) else None


def _with_units(headers: list[Any], units: Sequence[Any], known: Iterable[int]) -> list[Any]:
    stated = {k: header_text(units[k]).strip("()[] ") for k in known}
    return [
        f"{header.strip()} ({stated[k]})"
        if stated.get(k, "") not in ("", "-", split_unit(str(header))[1])
        else header
        for k, header in enumerate(headers)
    ]


def _without_notes(grid: Grid, top: int, body: Ints, findings: Findings) -> Ints:
    """Drop lines of text under the table, which could otherwise pass for one more base."""
    gaps = np.flatnonzero(np.diff(body) > 1)
    end = len(body)
    while end > 1 and sum(not is_empty(cell) for cell in grid.cells[top]) > 1:
        texts = [cell for cell in grid.cells[body[end - 1]] if not is_empty(cell)]
        if len(texts) > 1 or not isinstance(texts[0], str):
            break
        apart = len(gaps) and gaps[-1] < end - 1 and len(texts[0].split()) > 3
        if not apart and not re.match(_NOTE, texts[0].strip(), re.IGNORECASE):
            break
        end -= 1
        findings.warnings.append(f"{grid.source}: ignored the note in row {body[end] + grid.first_row}.")
    return body[:end]


def _check_lengths(
    grid: Grid, lengths: Ints, top: int, body: Ints, last_known: int, findings: Findings
) -> None:
    """Refuse rows with a cell too many or too few, whose values would land in the wrong columns."""
    expected = int(lengths[top])
    found = lengths[body]
    ragged = (found > expected) | (found <= last_known)
    if not ragged.any():
        return
    if (
        (found == found[0]).all()
        and found[0] > expected
        and not len(filled_rows(grid.cells[body, expected:]))
    ):
        return  # every row ends in a spare separator
    findings.add_rows(
        Table(grid.source, body + grid.first_row, {}),
        ragged,
        "",
        lambda row: f"this row has {found[row]} cells and the header has {expected}",
        f"Give it a cell for each column, even if empty, and quote any cell that holds {grid.separator!r}",
    )
