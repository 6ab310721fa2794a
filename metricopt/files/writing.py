"""Tables into CSV files and workbooks, in which text stays text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.files.escaping import escaped
from metricopt.files.staging import PathName, staged

if TYPE_CHECKING:
    import pandas as pd

SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 16_384
# Millions of cells as Python objects would fill the memory.
ROWS_AT_A_TIME = 250_000
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_CELL_CHARACTERS = 32_767
_ROWS_THAT_SET_THE_WIDTH = 200


def write_csv(frame: pd.DataFrame, path: PathName) -> None:
    """Write UTF-8 with commas and decimal points, whole or not at all. An index is written if it is named.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which our reader removes.
    """
    with staged(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        stream.write(_csv_lines([[_csv_cell(str(column.name))] for column in _columns(frame)]))
        for first in range(0, len(frame), ROWS_AT_A_TIME):
            columns = _columns(frame.iloc[first : first + ROWS_AT_A_TIME])
            stream.write(_csv_lines([written_out(column, _csv_cell) for column in columns]))


def _csv_lines(columns: list[list[str]]) -> str:
    # A lone empty cell is quoted, or its row would be a blank line.
    return "".join([(line or '""') + "\r\n" for line in map(",".join, zip(*columns, strict=True))])


def _csv_cell(cell: Any) -> str:
    text = "" if cell is None else escaped(cell) if isinstance(cell, str) else str(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def written_out(
    column: pd.Series | pd.Index, write: Callable[[Any], str], around_a_number: tuple[str, str] = ("", "")
) -> list[str]:
    """`write` of each cell, but in a column of numbers each number between the two texts `around_a_number`.

    Values repeat down a long column, and writing each only once takes a third of the time.
    """
    if column.dtype.kind in "iuf":
        places, values = column.factorize()
        numbers = values.to_numpy(float if column.dtype.kind == "f" else np.int64)
        if np.isfinite(numbers).all():
            before, after = around_a_number
            texts = [f"{before}{text}{after}" for text in _number_texts(numbers)]
            return np.array([*texts, write(None)], object)[places].tolist()
    cells = _cells_in(column)
    return list(map({cell: write(cell) for cell in set(cells)}.__getitem__, cells))


def _number_texts(numbers: np.ndarray) -> list[str]:
    """`repr` of each, ten times as fast. orjson writes the same digits, but exponents in another way."""
    import orjson

    if not len(numbers):
        return []
    texts = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()[1:-1].split(",")
    for place in np.flatnonzero((abs(numbers) < 1e-4) | (abs(numbers) >= 1e15)).tolist():
        texts[place] = repr(numbers[place].item())
    return texts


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
    series = _columns(frame)
    headers = [str(column.name) for column in series]
    columns = list(map(_cells_in, series))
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


def _columns(frame: pd.DataFrame) -> list[pd.Series | pd.Index]:
    """A named index comes first."""
    levels = [frame.index.get_level_values(k) for k, name in enumerate(frame.index.names) if name is not None]
    return [*levels, *(frame.iloc[:, k] for k in range(frame.shape[1]))]


def _cells_in(column: pd.Series | pd.Index) -> list[Any]:
    """Python values, with None for an empty cell."""
    cells = column.tolist()
    if column.dtype == object:
        cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
    for row in np.flatnonzero(column.isna()):
        cells[row] = None
    return cells
