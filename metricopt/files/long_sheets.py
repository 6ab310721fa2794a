"""A workbook whose tables are long. XlsxWriter makes all of it but their rows, which are put in afterwards.

XlsxWriter takes several microseconds for a cell, and so longer for a large plan than its solve took.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from itertools import repeat
from typing import Any

from metricopt.files.staging import PathName, staged
from metricopt.files.writing import check_fits_a_cell

# XML cannot hold these characters, so a workbook writes them as _x000B_, and likewise text that looks so.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


class LongWorkbook:
    def __init__(self, book: Any) -> None:
        self.book = book  # XlsxWriter's
        self.columns: dict[str, Sequence[list[Any]]] = {}  # by the name of a sheet's part of the file

    def fill(self, sheet: Any, columns: Sequence[list[Any]], formats: Sequence[Any]) -> None:
        """Put these cells under the sheet's first row. Write nothing else in their rows."""
        if not (count := len(columns[0])):
            return
        # Empty cells hold the place, and tell us the number that each format is given.
        for row in (1, count):
            for place, style in enumerate(formats):
                sheet.write_blank(row, place, None, style)
        self.columns[f"xl/worksheets/sheet{self.book.worksheets().index(sheet) + 1}.xml"] = columns


@contextmanager
def long_workbook(path: PathName) -> Iterator[LongWorkbook]:
    """Written whole or not at all."""
    import xlsxwriter

    with staged(path) as draft:
        frame = io.BytesIO()
        workbook = LongWorkbook(xlsxwriter.Workbook(frame, {"in_memory": True}))
        yield workbook
        workbook.book.close()
        with (
            zipfile.ZipFile(frame) as parts,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as whole,
        ):
            for name in parts.namelist():
                part, columns = parts.read(name), workbook.columns.get(name)
                whole.writestr(name, _with_rows(part.decode(), columns) if columns else part)


def _with_rows(sheet: str, columns: Sequence[list[Any]]) -> str:
    numbers = [str(row) for row in range(2, len(columns[0]) + 2)]
    start = sheet.index('<row r="2"')
    end = sheet.index("</row>", sheet.index(f'<row r="{numbers[-1]}"')) + len("</row>")
    placeholders = re.findall(r'<c r="([A-Z]+)2" s="(\d+)"', sheet[start:end])
    # Each of these gives one piece of text for every row. Values repeat, so each is written out only once.
    pieces: list[Iterable[str]] = [repeat('<row r="'), numbers, repeat('">')]
    for (letters, style), cells in zip(placeholders, columns, strict=True):
        endings = {cell: f'" s="{style}"{_content(cell)}' for cell in set(cells)}
        pieces += [repeat(f'<c r="{letters}'), numbers, map(endings.__getitem__, cells)]
    rows = map("".join, zip(*pieces, repeat("</row>"), strict=False))
    return "".join([sheet[:start], *rows, sheet[end:]])


def _content(cell: Any) -> str:
    """The rest of a cell's element."""
    if cell is None or cell == "":
        return "/>"
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v></c>'
    if isinstance(cell, int | float) and math.isfinite(cell):
        return f"><v>{cell!r}</v></c>"
    check_fits_a_cell(text := str(cell))
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(text, quote=False))
    return f' t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
