"""A table in a web page, which many systems export under the name of a workbook."""

import re
from html.parser import HTMLParser

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.files.grid import Grid, check_size
from metricopt.scenario import limits

_SAVE_AGAIN = "Open it in a spreadsheet program, and save it as xlsx or CSV"


def is_markup(text: str) -> bool:
    return bool(
        re.match(
            r"\s*(?:<(?:!doctype|\?xml|html|table|head|body|meta|style|div)\b|MIME-Version:)", text, re.I
        )
    )


def read_web_page(text: str, source: str) -> Grid:
    """The page's largest table."""
    if text.lstrip().startswith("MIME") or re.search(r"<(?:\w+:)?Workbook\b", text[:2000]):
        what = (
            "an archived web page" if text.lstrip().startswith("MIME") else "an XML spreadsheet of Excel 2003"
        )
        raise InputError(Fault(f"this is {what}, whatever its name says", _SAVE_AGAIN, source))
    parser = _Tables(source)
    parser.feed(text)
    parser.close()
    cells = max(parser.tables, key=len, default={})
    if not cells:
        raise InputError(
            Fault("this is a web page or XML with no table in it, and no workbook", _SAVE_AGAIN, source)
        )
    height = max(row for row, _ in cells) + 1
    width = max(column for _, column in cells) + 1
    check_size(source, height, width, limits.SHEET_CELLS)
    grid = np.full((height, width), "", dtype=object)
    for place, pieces in cells.items():
        grid[place] = " ".join("".join(pieces).split())
    return Grid(source, grid)


class _Tables(HTMLParser):
    """Each table's pieces of text, by row and column. A cell that spans rows holds for each of them."""

    def __init__(self, source: str) -> None:
        super().__init__()
        self.tables: list[dict[tuple[int, int], list[str]]] = []
        self._source = source
        self._open: list[tuple[dict[tuple[int, int], list[str]], list[int]]] = []  # with its row and column
        self._cell: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append({})
            self._open.append((self.tables[-1], [0, 0]))
        elif tag == "br":
            self._cell.append(" ")
        elif tag == "tr" and self._open:
            cells, position = self._open[-1]
            position[:] = position[0] + bool(cells), 0
        elif tag in ("td", "th") and self._open:
            spans = {name: int(value) for name, value in attrs if value and value.isdecimal()}
            self._start_cell(max(spans.get("rowspan", 1), 1), max(spans.get("colspan", 1), 1))

    def _start_cell(self, height: int, width: int) -> None:
        cells, position = self._open[-1]
        row, column = position
        while (row, column) in cells:
            column += 1
        check_size(self._source, row + height, column + width, limits.SHEET_CELLS)
        self._cell = []
        for down, across in np.ndindex(height, width):
            cells[row + down, column + across] = [] if across else self._cell
        position[1] = column + width

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "table"):
            self._cell = []
        if tag == "table" and self._open:
            self._open.pop()

    def handle_data(self, data: str) -> None:
        self._cell.append(data)
