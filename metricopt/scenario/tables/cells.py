"""Cells into identifiers and numbers, a column at a time."""

import re
from collections.abc import Sequence
from datetime import date, time, timedelta

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario.tables.table import REFUSED, Column, Findings, Table, is_empty, objects

# A spreadsheet keeps 15 digits of a number.
_LONGEST_NUMBER = 1e15
_TOTAL = r"(?:grand|sub)?[ -]?totals?|sum|summe|gesamt|gesamtsumme|totaal|totale"
_TOTALS_ROW = rf"(?:{_TOTAL})(?:\s*[:(].*|\s+(?:of\s+|all\s+|\d+\s+)*(?:items|parts|bases|sites))?"
ERROR = "#ERROR!"
UNCALCULATED = "#UNCALCULATED!"
_SPREADSHEET_ERRORS = frozenset(
    (ERROR, UNCALCULATED, "#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!")
)


def as_text(cell: object) -> str:
    """An identifier as text: the number 7.0 is "7", and the text "007" stays as it is."""
    if isinstance(cell, str):
        return str(cell).strip()
    if is_empty(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def read_text(table: Table, name: str, findings: Findings) -> None:
    column = table.columns[name]
    cells = column.cells.tolist()
    try:
        column.values = objects(list(map(str.strip, cells)))
    except TypeError:
        column.values = objects([as_text(cell) for cell in cells])
        if column.field.level == "key":
            mangled = np.array([_is_mangled(cell) for cell in cells], dtype=bool)
            problem = "this identifier is stored as a date or a number that cannot hold it"
            findings.add_rows(table, mangled, name, problem, "Store the column as text and enter it again")
    if column.field.level == "key":
        _check_identifiers(table, name, findings)


def _is_mangled(cell: object) -> bool:
    return isinstance(cell, date | time | timedelta) or (
        isinstance(cell, float) and abs(cell) >= _LONGEST_NUMBER
    )


def _check_identifiers(table: Table, name: str, findings: Findings) -> None:
    values = table[name]
    distinct = set(values.tolist())
    if "" in distinct:
        remedy = f"Enter the {name}, or delete the row if it holds totals or a note"
        findings.add_rows(table, values == "", name, f"the {name} is missing", remedy)
    suspects = {
        ("this is a spreadsheet error", "Mend the formula"): distinct & _SPREADSHEET_ERRORS,
        ("this looks like a totals row", f"Delete the row, or give the {name} another name"): totals_among(
            distinct
        ),
    }
    for (problem, remedy), texts in suspects.items():
        if texts:
            where = np.array([value in texts for value in values])
            findings.add_rows(table, where, name, problem, remedy)
            values[where] = ""


def totals_among(identifiers: set[str]) -> set[str]:
    everything = " ".join(identifiers).lower()
    if not any(word in everything for word in ("tota", "sum", "gesamt")):
        return set()
    return {
        text
        for text in identifiers
        if re.fullmatch(_TOTALS_ROW, text, re.IGNORECASE)
        # A spreadsheet labels the subtotal of P1 "P1 Total".
        or (text.endswith(" Total") and text.removesuffix(" Total") in identifiers)
    }


def _plain_numbers(cells: np.ndarray) -> Floats | None:
    """The column's numbers if every cell is empty or written as a program would write it."""
    if cells.dtype != object:
        return cells.astype(np.float64)
    if not set(map(type, cells.tolist())) <= {str, float, int}:
        return None
    values = np.full(len(cells), np.nan)
    given = cells != ""
    try:
        values[given] = cells[given].astype(np.float64)
    except (ValueError, OverflowError):
        return None
    return None if np.isnan(values[given]).any() else values


def number_columns(table: Table) -> dict[str, Column]:
    return {name: column for name, column in table.columns.items() if not column.field.is_text}


def read_plain_numbers(tables: Sequence[Table]) -> bool:
    """Read every number the quick way. False if some cell needs a closer look."""
    for table in tables:
        for column in number_columns(table).values():
            values = _plain_numbers(column.cells)
            if values is None:
                return False
            column.values = values
    return True


def check_ranges(table: Table, findings: Findings) -> None:
    for name, column in number_columns(table).items():
        field = column.field
        values = column.values
        values += 0.0  # -0.0 becomes 0.0
        fresh = ~np.isnan(values) if column.refused is None else ~np.isnan(values) & ~column.refused
        if field.is_whole:
            # A product such as 10 * 1.1 misses its whole number by a rounding error.
            with np.errstate(invalid="ignore"):
                np.copyto(values, np.rint(values), where=np.abs(values - np.rint(values)) < 1e-9)
        remedy = f"Enter {field.range}"
        above = remedy + (", or a percentage with its sign, such as 30%" if field.unit == "fraction" else "")
        below = remedy + ("; 1 is Poisson demand" if field.name == "variance_to_mean" else "")
        endless = remedy + (", or leave it empty for no limit" if field.combine == "smallest" else "")
        like_percentages = (field.unit == "fraction") & (values > 1) & (values <= 100)
        for wrong, problem, advice in (
            (np.isinf(values), "cannot be infinite", endless),
            (values < 0, "cannot be negative", remedy),
            (values <= field.low if field.positive else values < field.low, "is too small", below),
            (like_percentages, "is too large, and looks like a percentage", above),
            (values > field.high, "is too large", above),
            (field.is_whole & (values != np.rint(values)), "must be a whole number", remedy),
        ):
            findings.add_rows(table, wrong & fresh, name, f"{field.name} {problem}", advice)
            values[wrong & fresh] = REFUSED
            fresh &= ~wrong
