"""Text with separators into a grid of cells."""

import csv
import io
import re
import sys
from collections.abc import Iterator
from itertools import islice

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.files.escaping import unescaped
from metricopt.files.grid import HEADER_ROWS, Grid, Recogniser, check_size, find_header
from metricopt.scenario import limits
from metricopt.scenario.tables.table import objects

_SEPARATORS = ",;\t|"
_SAMPLE_CHARACTERS = 2**18
# From this size on, equal cells share one string: slower, and a fraction of the memory.
_LARGE_TEXT = 2**24


def read_delimited(text: str, source: str, recognise: Recogniser) -> Grid:
    if hint := re.match(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])', text, re.IGNORECASE):
        separator = hint[1]
        text = text[hint.end() :]
    else:
        separator = _find_separator(text[:_SAMPLE_CHARACTERS], recognise)
    lines = max(text.count("\n"), text.count("\r"), 1)
    check_size(source, lines, text.count(separator) // lines + 1, limits.TABLE_CELLS)
    try:
        cells, lengths = _split(text, separator, source)
    except InputError:
        # Spaces after a closing quote are the one slip with quotes that has a single meaning.
        cells, lengths = _split(
            re.sub(rf'" +(?=[{re.escape(separator)}\r\n]|$)', '"', text), separator, source
        )
    if "'" in text:
        cells = [unescaped(cell) for cell in cells]
    counts = np.array(lengths, dtype=np.int64)
    width = int(counts.max(initial=0))
    check_size(source, len(counts), width, limits.TABLE_CELLS)
    grid = np.full((len(counts), width), "", dtype=object)
    grid[np.arange(width) < counts[:, None]] = objects(cells)
    return Grid(source, grid, 1, separator, counts)


def _rows(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict
    )


def _split(text: str, separator: str, source: str) -> tuple[list[str], list[int]]:
    cells: list[str] = []
    lengths: list[int] = []
    is_large = len(text) > _LARGE_TEXT
    try:
        for row in _rows(text, separator, strict=True):
            cells.extend(map(sys.intern, row) if is_large else row)
            lengths.append(len(row))
    except (csv.Error, ValueError):
        problem = "a quoted cell is not closed where it should be, or a cell is far too long"
        remedy = 'Close the quote, and write a quote inside a cell twice: "12"" hose"'
        raise InputError(Fault(problem, remedy, source, len(lengths) + 1)) from None
    return cells, lengths


def _find_separator(sample: str, recognise: Recogniser) -> str:
    """The separator that yields a header with the most known columns, else the most columns."""

    def score(separator: str) -> tuple[int, int]:
        try:
            rows = list(islice(filter(any, _rows(sample, separator, strict=False)), HEADER_ROWS))
        except csv.Error:
            return 0, 0
        place, fields = find_header(rows, recognise)
        return len(fields), len(rows[place]) if rows else 0

    present = [separator for separator in _SEPARATORS if separator in sample]
    return "," if present in ([], [","]) else max(dict.fromkeys([",", *present]), key=score)
