"""The survey of an xls workbook, from its BIFF records.

Calamine makes room for every sheet as it opens such a file, so their sizes must be known before that.
"""

import struct
from collections.abc import Iterator

from metricopt.files.survey import BUILT_IN_PERCENT_FORMATS, SheetFindings, shows_percent
from metricopt.scenario.tables.cells import ERROR

_BOF = 0x809
_EOF = 0xA
_FILEPASS = 0x2F
_BOUNDSHEET = 0x85
_FORMAT = 0x41E
_XF = 0xE0
_DIMENSIONS = 0x200
_ROW = 0x208
_ROW_IS_HIDDEN = 0x20
_NUMBER = 0x203
_RK = 0x27E
_MULRK = 0xBD
_FORMULA = 0x6
_BOOLERR = 0x205
_LABEL = 0x204
_LABELSST = 0xFD
_RSTRING = 0xD6
_CELLS = frozenset((_NUMBER, _RK, _MULRK, _FORMULA, _BOOLERR, _LABEL, _LABELSST, _RSTRING))
_MOST_ROWS = 65_536
_MOST_COLUMNS = 257
# Sector numbers from here up are marks, such as the end of a chain.
_FIRST_MARK = 0xFFFFFFFA


class XlsSurvey:
    def __init__(self, data: bytes) -> None:
        self._stream = _workbook_stream(data)
        self._is_biff8 = self._stream[4:6] == b"\x00\x06"
        starts = {}
        formats = []
        percent_formats = set(BUILT_IN_PERCENT_FORMATS)
        for kind, body in self._records(0):
            if kind == _FILEPASS:
                raise ValueError("encrypted")
            if kind == _BOUNDSHEET:
                starts[self._text(body[7:], body[6])] = int.from_bytes(body[:4], "little")
            elif kind == _FORMAT and shows_percent(self._text(body[3 + self._is_biff8 :], body[2])):
                percent_formats.add(int.from_bytes(body[:2], "little"))
            elif kind == _XF:
                formats.append(int.from_bytes(body[2:4], "little"))
        self._percent_styles = {style for style, number in enumerate(formats) if number in percent_formats}
        self.sheets = {name: self._sheet(start) for name, start in starts.items()}

    def sheet(self, name: str, position: int) -> SheetFindings:
        # Before Excel 97, names were in a code page.
        return self.sheets.get(name) or list(self.sheets.values())[position]

    def _text(self, data: bytes, length: int) -> str:
        if self._is_biff8 and data[0] & 1:
            return data[1 : 1 + 2 * length].decode("utf-16-le", "replace")
        return data[self._is_biff8 :][:length].decode("latin-1")

    def _records(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The records of the workbook's header or of one sheet, without those of charts within it."""
        depth = 0
        while start + 4 <= len(self._stream):
            kind, length = struct.unpack_from("<HH", self._stream, start)
            depth += (kind == _BOF) - (kind == _EOF)
            if depth <= 0 and kind == _EOF:
                return
            if depth <= 1:
                yield kind, self._stream[start + 4 : start + 4 + length]
            start += 4 + length

    def _sheet(self, start: int) -> SheetFindings:
        findings = SheetFindings()
        for kind, body in self._records(start):
            if kind == _DIMENSIONS and self._is_biff8:
                top, bottom, left, right = struct.unpack_from("<IIHH", body)
                if max(top, bottom) > _MOST_ROWS or max(left, right) > _MOST_COLUMNS:
                    raise ValueError("no xls sheet is this large")
            if kind == _ROW and body[12] & _ROW_IS_HIDDEN:
                findings.hidden.append(int.from_bytes(body[:2], "little") + 1)
            if kind not in _CELLS:
                continue
            row, first, style = struct.unpack_from("<HHH", body)
            styles = (
                [cell[0] for cell in struct.iter_unpack("<HI", body[4:-2])] if kind == _MULRK else [style]
            )
            findings.filled += len(styles)
            findings.rows = max(findings.rows, row + 1)
            findings.columns = max(findings.columns, first + len(styles))
            findings.percent += [
                (row, k, 1, 1) for k, xf in enumerate(styles, first) if xf in self._percent_styles
            ]
            failed = kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
            if failed or (kind == _BOOLERR and body[7]):
                findings.faulty[row, first] = ERROR
        return findings


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))


def _chain(start: int, links: list[int]) -> Iterator[int]:
    for _ in range(len(links) + 1):
        if start >= _FIRST_MARK:
            return
        yield start
        start = links[start]
    raise ValueError("the sectors form a circle")


def _workbook_stream(data: bytes) -> bytes:
    """The stream of records, gathered from the sectors of the compound file ([MS-CFB])."""
    size = {9: 512, 12: 4096}[data[30]]
    count = len(data) // size
    directory, _, least_size, small_table, _, more_tables = struct.unpack_from("<6I", data, 48)

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    tables = _numbers(data[76:512])
    while more_tables < count and len(tables) < count:
        *listed, more_tables = _numbers(sector(more_tables))
        tables += listed
    links = _numbers(b"".join(sector(number) for number in tables[:count] if number < count))[: count + 1]

    def stream(start: int) -> bytes:
        return b"".join(map(sector, _chain(start, links)))

    entries = list(struct.iter_unpack("<64sH50xII4x", stream(directory)))
    places = {name[: used - 2].decode("utf-16-le", "replace").lower(): at for name, used, *at in entries}
    start, length = places.get("workbook") or places["book"]
    if length >= least_size:
        return stream(start)[:length]
    # Small streams share the root's, in sectors of 64 bytes.
    root = stream(entries[0][2])
    small_links = _numbers(stream(small_table))
    return b"".join(root[64 * k : 64 * k + 64] for k in _chain(start, small_links))[:length]
