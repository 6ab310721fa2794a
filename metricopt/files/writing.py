"""Tables into CSV files and workbooks, in which text stays text."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.files.escaping import escaped
from metricopt.files.staging import PathName, staged

if TYPE_CHECKING:
    import pandas as pd

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
_CELL_CHARACTERS = 32_767
_ROWS_THAT_SET_THE_WIDTH = 200


def write_csv(frame: pd.DataFrame, path: PathName) -> None:
    """Write UTF-8 with commas and decimal points, whole or not at all. An index is written if it is named.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which our reader removes.
    """
    headers, columns = cells_of(frame)
    with staged(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(escaped, headers))
        writer.writerows(zip(*map(_escaped_column, columns), strict=True))


def _escaped_column(cells: list[Any]) -> list[Any]:
    """Names repeat down a long column, and hardly any needs a change."""
    if any(isinstance(cell, str) and escaped(cell) != cell for cell in set(cells)):
        return [escaped(cell) if isinstance(cell, str) else cell for cell in cells]
    return cells


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathName) -> None:
    """Write an xlsx workbook with a sheet per table, whole or not at all. A named index is written too."""
    with new_workbook(path) as book:
        for name, frame in sheets.items():
            add_sheet(book, name, frame)


@contextmanager
def new_workbook(path: PathName) -> Iterator[Any]:
    import xlsxwriter

    with staged(path) as draft, draft.open("wb") as stream:
        book = xlsxwriter.Workbook(stream, {"in_memory": True})
        yield book
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None


def add_sheet(book: Any, name: str, frame: pd.DataFrame, top: int = 0) -> Any:
    """A sheet with a bold, frozen header in row `top`."""
    headers, columns = cells_of(frame)
    if len(frame) >= SHEET_ROWS or len(headers) > SHEET_COLUMNS:
        problem = (
            f"the {name} table, {len(frame):,} rows by {len(headers):,} columns, does not fit in a sheet"
        )
        raise InputError(Fault(problem, "Write CSV files instead"))
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True, "bottom": 1})
    # Text format keeps 007 and =1+1 as they are when the user edits the cell.
    text = book.add_format({"num_format": "@"})
    sheet.freeze_panes(top + 1, 0)
    for place, (header, cells) in enumerate(zip(headers, columns, strict=True)):
        words = [cell for cell in cells[:_ROWS_THAT_SET_THE_WIDTH] if isinstance(cell, str)]
        width = min(max(10, len(header), *map(len, words)) + 2, 90)
        sheet.set_column(place, place, width, text if words and _all_text(cells) else None)
        write_text(sheet, top, place, header, bold)
        for row, cell in enumerate(cells, start=top + 1):
            if isinstance(cell, str):
                write_text(sheet, row, place, cell, text)
            elif isinstance(cell, bool):
                sheet.write_boolean(row, place, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, place, _AllDigits(cell) if isinstance(cell, float) else cell)
            elif cell is not None:
                write_text(sheet, row, place, str(cell), text)
    return sheet


def _all_text(cells: list[Any]) -> bool:
    return all(cell is None or isinstance(cell, str) for cell in cells)


def check_fits_a_cell(text: str) -> None:
    if len(text) > _CELL_CHARACTERS:
        problem = f"the text {text[:30]!r}... is too long for a cell of a workbook"
        raise InputError(Fault(problem, "Shorten it, or write CSV files instead"))


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    check_fits_a_cell(text)
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and copy it into the file unescaped.
        sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], style)
    elif text:
        sheet.write_string(row, column, text, style)


class _AllDigits(float):
    """XlsxWriter formats a number to 16 digits, and some need 17 to be read back the same."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def cells_of(frame: pd.DataFrame) -> tuple[list[str], list[list[Any]]]:
    """Headers, and columns of Python values with None for an empty cell."""
    levels = [k for k, name in enumerate(frame.index.names) if name is not None]
    series = [frame.index.get_level_values(k) for k in levels]
    series += [frame.iloc[:, k] for k in range(frame.shape[1])]
    columns = []
    for column in series:
        cells = column.tolist()
        if column.dtype == object:
            cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
        for row in np.flatnonzero(column.isna()):
            cells[row] = None
        columns.append(cells)
    return [str(column.name) for column in series], columns
