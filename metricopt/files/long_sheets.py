"""A workbook whose tables are long. XlsxWriter makes all of it but their rows, which are put in afterwards.

XlsxWriter takes several microseconds for a cell, and so longer for a large plan than its solve took.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from html import escape
from itertools import repeat
from typing import Any

import pandas as pd

from metricopt.files.staging import PathName, staged
from metricopt.files.writing import check_fits_a_cell, written_out

# XML cannot hold these characters, so a workbook writes them as _x000B_, and likewise text that looks so.
_UNWRITABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9a-fA-F]{4}_)")


class LongWorkbook:
    def __init__(self, book: Any) -> None:
        self.book = book  # XlsxWriter's
        self.rows: dict[str, pd.DataFrame] = {}  # by the name of a sheet's part of the file

    def fill(self, sheet: Any, rows: pd.DataFrame, formats: Sequence[Any]) -> None:
        """Put these rows under the sheet's first, with a format by column. Write nothing else in them."""
        if not (count := len(rows)):
            return
        # Empty cells hold the place, and tell us the number that each format is given.
        for row in (1, count):
            for place, style in enumerate(formats):
                sheet.write_blank(row, place, None, style)
        self.rows[f"xl/worksheets/sheet{self.book.worksheets().index(sheet) + 1}.xml"] = rows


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
            ThreadPoolExecutor(1) as packer,  # compresses one sheet while the next is written out
        ):
            packed = []
            for name in parts.namelist():
                part = parts.read(name)
                rows = workbook.rows.get(name)
                packed.append(
                    packer.submit(
                        whole.writestr, name, part if rows is None else _with_rows(part.decode(), rows)
                    )
                )
            for each in packed:
                each.result()


def _with_rows(sheet: str, rows: pd.DataFrame) -> str:
    numbers = [str(row) for row in range(2, len(rows) + 2)]
    start = sheet.index('<row r="2"')
    end = sheet.index("</row>", sheet.index(f'<row r="{numbers[-1]}"')) + len("</row>")
    placeholders = re.findall(r'<c r="([A-Z]+)2" s="(\d+)"', sheet[start:end])
    # Each of these gives one piece of text for every row.
    pieces: list[Iterable[str]] = [repeat('<row r="'), numbers, repeat('">')]
    for (letters, style), (_, column) in zip(placeholders, rows.items(), strict=True):
        endings = written_out(column, partial(_ending, style), (f'" s="{style}"><v>', "</v></c>"))
        pieces += [repeat(f'<c r="{letters}'), numbers, endings]
    return "".join([sheet[:start], *map("".join, zip(*pieces, repeat("</row>"), strict=False)), sheet[end:]])


def _ending(style: str, cell: Any) -> str:
    """A cell's element, from the end of its address."""
    if cell is None or cell == "":
        return f'" s="{style}"/>'
    if type(cell) in (int, float) and math.isfinite(cell):
        return f'" s="{style}"><v>{cell!r}</v></c>'
    check_fits_a_cell(text := str(cell))
    text = _UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", escape(text, quote=False))
    return f'" s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
