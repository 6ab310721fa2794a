"""Finding the table in a rectangle of cells: its header, its units and its rows."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.files.period_rows import with_periods
from metricopt.files.unit_rows import is_number, lines_under_header, with_units
from metricopt.scenario import limits
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.headers import is_unit
from metricopt.scenario.tables.record import RowsLeftOut, row_spans
from metricopt.scenario.tables.table import Findings, RawTable, Table, is_empty, row_text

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
    first_column: int = 0
    hidden_rows: Collection[int] = ()  # as the sheet numbers them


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
    is_plain = best[1] or not filled or len(filled[best[0]]) < widest
    return best if is_plain else (_words_above(filled, best[0], widest), set())


def _words_above(filled: list[list[Any]], widest_row: int, widest: int) -> int:
    """Where no field is named and the widest row is mostly numbers, a row of words above it is the header."""
    if 2 * sum(map(is_number, filled[widest_row])) <= len(filled[widest_row]):
        return widest_row
    for place, cells in enumerate(filled[:widest_row]):
        if len(cells) > 2 and 2 * len(cells) > widest and 2 * sum(map(is_number, cells)) < len(cells):
            return place
    return widest_row


def _is_over_a_full_row(rows: Sequence[Sequence[Any]] | np.ndarray) -> bool:
    """Whether the first of two rows has its first cell further right than the second."""
    starts = [next((k for k, cell in enumerate(row) if not is_empty(cell)), 0) for row in rows]
    return starts[0] > starts[-1]


def extract_table(grid: Grid, kind: str, recognise: Recogniser, findings: Findings) -> RawTable:
    """With items or a history, the labels of periods may be spread over the rows next to the header."""
    filled = filled_rows(grid.cells)
    if not len(filled):
        raise InputError(Fault("there is nothing in it", "Add a header and the rows", grid.source))
    place = find_header(grid.cells[filled[:HEADER_ROWS]], recognise)[0]
    top = filled[place]
    above = filled[:place]
    body = filled[place + 1 :]
    headers = grid.cells[top].tolist()
    lines = []
    if kind in ("items", "history"):
        headers, over, under = with_periods(grid.cells[above[-2:]], headers, grid.cells[body[:3]], recognise)
        above = above[: len(above) - over]
        lines = body[:under].tolist()
        body = body[under:]
    names = [recognise(header.strip()) if isinstance(header, str) else None for header in headers]
    known = {place: FIELDS[name] for place, name in enumerate(names) if name in FIELDS}
    _check_above(grid, top, above, findings)
    if len(above) and above[-1] == top - 1:
        headers = with_units(
            headers, [[cell if is_unit(cell) else "" for cell in grid.cells[top - 1]]], known
        )[0]
    count = lines_under_header(grid.cells[top].tolist(), grid.cells[body[:HEADER_ROWS]], known)
    lines += body[:count].tolist()
    under_header = [_own_cells(grid.cells[line], grid.cells[top], headers) for line in lines]
    headers, notes = with_units(headers, under_header, known)
    if notes:
        findings.warnings.append(
            f"{grid.source}: passed over the notes under the header: {listing(notes, 5)}."
        )
    rows = _without_notes(grid, top, body[count:], findings)
    if grid.lengths is not None and known:
        _check_lengths(grid, grid.lengths, top, rows, max(known), findings)
    numbers = rows + grid.first_row
    left_out = {
        "it stands above the header": above,
        "it is part of the header": np.array(lines, dtype=np.int64),
        "it is a note under the table": body[count + len(rows) :],
    }
    return RawTable(
        grid.source,
        headers,
        list(grid.cells[rows].T),
        numbers,
        grid.separator,
        kind,
        int(top + grid.first_row),
        grid.first_column,
        np.isin(numbers, list(grid.hidden_rows)) if grid.hidden_rows else None,
        left_out=[
            RowsLeftOut(
                row_spans(rows + grid.first_row), len(rows), reason, row_text(grid.cells[rows[0]].tolist())
            )
            for reason, rows in left_out.items()
            if len(rows)
        ],
    )


def _own_cells(line: np.ndarray, top: np.ndarray, headers: list[Any]) -> list[Any]:
    """Without those of a header that is merged over several lines, or that went into a period's label."""
    return [
        "" if cell == upper or header != upper else cell
        for cell, upper, header in zip(line, top, headers, strict=True)
    ]


def filled_rows(cells: np.ndarray) -> Ints:
    blank = np.arange(len(cells))
    for column in cells.T:
        if not len(blank):
            break
        spaces = [isinstance(cell, str) and not cell.strip() for cell in column[blank].tolist()]
        blank = blank[np.array(spaces, dtype=bool)]
    return np.delete(np.arange(len(cells)), blank)


def _check_above(grid: Grid, top: int, above: Ints, findings: Findings) -> None:
    """Titles are passed over, but not rows that sorting has moved above the header."""
    named = [k for k, cell in enumerate(grid.cells[top]) if not is_empty(cell)]
    for row in above.tolist():
        cells = grid.cells[row, named]
        numbers = sum(map(is_number, cells))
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
