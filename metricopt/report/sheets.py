"""A table as a sheet of the workbook: headers in words, number formats, filters, frozen panes and totals."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from metricopt.files.long_sheets import LongWorkbook
from metricopt.files.writing import write_text
from metricopt.report.tables import DisplayTable, number_format, rate_format, unit_of
from metricopt.results.wording import Rate, cell_text, is_rate
from metricopt.scenario import Scenario
from metricopt.scenario.tables.stock import TOTAL

_HEADER = {"bold": True, "font_color": "white", "bg_color": "#14324d", "text_wrap": True, "valign": "top"}
_TOTAL = {"bold": True, "top": 1}
# The code of SUBTOTAL for the sum of the rows that a filter leaves.
_VISIBLE_SUM = 109
_ROWS_THAT_SET_THE_WIDTH = 1000
# In characters. A filter's button takes some of a header's room.
WIDEST = 60
WIDEST_HEADER = 18
BUTTON = 3
LINE_HEIGHT = 15
COLUMNS_ON_A_PAGE = 14


class _Column(NamedTuple):
    header: str
    style: dict[str, Any]
    width: int  # in characters
    total: float | None

    @property
    def header_lines(self) -> int:
        return math.ceil(1.15 * len(self.header) / (self.width - 2))


def add_table(workbook: LongWorkbook, name: str, table: DisplayTable, scenario: Scenario | None) -> None:
    from xlsxwriter.utility import xl_range

    book = workbook.book
    rows = _in_words(table.flat(scenario))
    for_rates = _rate_format(rows)
    columns = [_column(table, values, scenario, for_rates) for _, values in rows.items()]
    sheet = book.add_worksheet(name)
    names = list(rows)
    count = len(rows)
    if any(map(_has_marked_rates, (values for _, values in rows.items()))):
        _write_cells(book, sheet, rows, columns, for_rates)
    else:
        workbook.fill(sheet, rows, [book.add_format(column.style) for column in columns])
    for place, column in enumerate(columns):
        sheet.set_column(place, place, column.width)
        write_text(sheet, 0, place, column.header, book.add_format(column.style | _HEADER))
        if table.summed and count:
            style = book.add_format(column.style | _TOTAL)
            if column.total is None:
                sheet.write(count + 1, place, None if place else TOTAL, style)
            else:
                formula = f"=SUBTOTAL({_VISIBLE_SUM},{xl_range(1, place, count, place)})"
                sheet.write_formula(count + 1, place, formula, style, column.total)
    sheet.set_row(0, LINE_HEIGHT * max(column.header_lines for column in columns) + 3)
    sheet.autofilter(0, 0, count, len(names) - 1)
    sheet.freeze_panes(1, 1 + (names.index("item") if "item" in names[:3] else 0))
    sheet.ignore_errors({"number_stored_as_text": xl_range(0, 0, count, len(names) - 1)})
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(math.ceil(len(names) / COLUMNS_ON_A_PAGE), 0)


def _has_marked_rates(values: pd.Series) -> bool:
    return values.dtype == object and Rate in set(map(type, values.tolist()))


def _rate_format(rows: pd.DataFrame) -> str:
    """One for the whole sheet, so that a rate can be read against its target."""
    rates = {}
    for name, values in rows.items():
        if _has_marked_rates(values):
            rates[str(name)] = np.array([cell if isinstance(cell, Rate) else np.nan for cell in values])
        elif is_rate(str(name)) and values.dtype.kind == "f":
            rates[str(name)] = values.to_numpy()
    targets = [values for name, values in rates.items() if name.endswith("target")]
    return rate_format(np.array(list(rates.values())), targets)


def _write_cells(book: Any, sheet: Any, rows: pd.DataFrame, columns: list[_Column], for_rates: str) -> None:
    """For a table in which only some cells of a column are rates. Such a table is short."""
    for place, (column, (_, values)) in enumerate(zip(columns, rows.items(), strict=True)):
        usual = book.add_format(column.style)
        as_rate = book.add_format(column.style | {"num_format": for_rates})
        for row, cell in enumerate(values.tolist(), 1):
            if isinstance(cell, str):
                write_text(sheet, row, place, cell, usual)
            elif pd.notna(cell) and math.isfinite(cell):
                sheet.write_number(row, place, cell, as_rate if isinstance(cell, Rate) else usual)


def _in_words(rows: pd.DataFrame) -> pd.DataFrame:
    for name in rows.select_dtypes(bool):
        rows[name] = rows[name].map({answer: cell_text(name, answer) for answer in (True, False)})
    return rows


def _column(table: DisplayTable, values: pd.Series, scenario: Scenario | None, for_rates: str) -> _Column:
    name = str(values.name)
    total = None
    header = table.header(name)
    if name not in table.headers and (unit := unit_of(name, scenario)):
        header += f" ({unit})"
    if _has_marked_rates(values):
        values = values.map(lambda cell: np.nan if isinstance(cell, Rate) else cell).astype(float)
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(float, na_value=np.nan)
        numbers = numbers[np.isfinite(numbers)]
        shown = for_rates if is_rate(name) else number_format(name, numbers)
        total = math.fsum(numbers.tolist()) if name in table.summed else None
        longest = (
            len(f"{np.abs(numbers).max(initial=abs(total or 0)):,.0f}") + len(shown.partition(".")[2]) + 3
        )
    else:
        # The text format keeps 007 and =1+1 as they are when the user edits the cell.
        shown = "General" if infer_dtype(values).startswith("mixed") else "@"
        longest = max(map(len, map(str, values.iloc[:_ROWS_THAT_SET_THE_WIDTH].dropna().tolist())), default=0)
    for_header = max(min(len(header), WIDEST_HEADER), *map(len, header.split(" "))) + BUTTON
    style = {"num_format": shown, "align": "left" if shown in ("General", "@") else "right", "indent": 1}
    return _Column(header, style, min(max(longest, for_header) + 2, WIDEST), total)
