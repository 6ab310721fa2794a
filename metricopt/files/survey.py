"""What calamine does not tell about a sheet.

It makes room for the whole rectangle of cells before we can ask its size, and it gives a cell with an
error, or a formula never calculated, as an empty one, which would silently take the field's default.
Nor does it say that a cell of 1.5 shows as 150%, or that a row is hidden.
"""

import re
from dataclasses import dataclass, field
from functools import reduce
from typing import Protocol
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from metricopt.scenario import limits
from metricopt.scenario.tables.cells import ERROR, UNCALCULATED

BUILT_IN_PERCENT_FORMATS = (9, 10)


def shows_percent(number_format: str) -> bool:
    """Whether the format multiplies by 100. A quoted or escaped sign is only printed."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format)


@dataclass
class SheetFindings:
    rows: int = 0
    columns: int = 0
    filled: int = 0  # about how many cells hold something
    faulty: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column, from 0
    percent: list[tuple[int, int, int, int]] = field(default_factory=list)  # row, column, height, width
    hidden: list[int] = field(default_factory=list)  # rows, from 1

    @property
    def most_cells(self) -> int:
        return min(limits.SHEET_CELLS, max(limits.SPARSE_SHEET_CELLS, 100 * self.filled))


class Survey(Protocol):
    def sheet(self, name: str, position: int) -> SheetFindings: ...


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _extent(columns: list[bytes], rows: list[bytes]) -> SheetFindings:
    width = max(map(_column_number, set(columns)), default=0)
    return SheetFindings(max(map(int, rows), default=0), width, len(columns))


class XlsxSurvey:
    _OPENING = rb"""<(?:\w+:)?c\s(?=[^>]*?\br=["']([A-Z]+)(\d+))"""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        book = self._read("xl/workbook.xml")
        # Programs that cannot calculate store 0 for every formula and set this.
        self._is_uncalculated = bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', book))
        links = ElementTree.fromstring(self._read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._parts = {
            sheet.get("name"): "xl/" + targets[link].removeprefix("/").removeprefix("xl/")
            for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
            for attribute, link in sheet.items()
            if attribute.endswith("}id")
        }
        self._percent_styles = self._find_percent_styles() if "xl/styles.xml" in self._members else []

    def _find_percent_styles(self) -> list[bytes]:
        styles = ElementTree.fromstring(self._read("xl/styles.xml"))
        codes = {str(number): "%" for number in BUILT_IN_PERCENT_FORMATS}
        for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[entry.get("numFmtId", "")] = entry.get("formatCode", "")
        used = [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
        return [b"%d" % style for style, code in enumerate(used) if shows_percent(code)]

    def _read(self, part: str) -> bytes:
        return self._archive.read(self._members[part.lower()])

    def sheet(self, name: str, position: int) -> SheetFindings:
        xml = self._read(self._parts[name])
        findings = _extent(re.findall(rb'r="([A-Z]+)[0-9]', xml), re.findall(rb'row r="([0-9]+)"', xml))
        if not 0 < findings.rows * findings.columns <= findings.most_cells:
            # Cells that are only formatted take no room, so count again without them.
            cells = re.findall(self._OPENING + rb"[^>]*(?<!/)>(?!</)", xml)
            findings = _extent([cell[0] for cell in cells], [cell[1] for cell in cells])
        if any(sign in xml for sign in (b't="e"', b"t='e'", b"<f>", b"<f ", b":f>")):
            for cell in re.finditer(self._OPENING + rb"([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>", xml, re.DOTALL):
                if text := self._fault(cell[3], cell[4]):
                    findings.faulty[int(cell[2]) - 1, _column_number(cell[1]) - 1] = text
        if self._percent_styles:
            styled = self._OPENING + rb"""[^>]*?\bs=["'](?:%b)["']""" % b"|".join(self._percent_styles)
            findings.percent = [(int(r) - 1, _column_number(c) - 1, 1, 1) for c, r in re.findall(styled, xml)]
        if b"hidden=" in xml:
            rows = rb"""<(?:\w+:)?row\s(?=[^>]*?\bhidden=["'](?:1|true))[^>]*?\br=["'](\d+)"""
            findings.hidden = list(map(int, re.findall(rows, xml)))
        return findings

    def _fault(self, attributes: bytes, content: bytes) -> str | None:
        stored = re.search(rb"<(?:\w+:)?v>([^<]+)<", content)
        if re.search(rb"""\bt=["']e["']""", attributes):
            return stored[1].decode("utf-8") if stored else ERROR
        if re.search(rb"<(?:\w+:)?f[\s>/]", content) and not re.search(rb"""\bt=["']str""", attributes):
            return UNCALCULATED if not stored or (self._is_uncalculated and stored[1] == b"0") else None
        return None


class OdsSurvey:
    def __init__(self, archive: ZipFile) -> None:
        self.sheets: dict[str, SheetFindings] = {}
        self._sheet = SheetFindings()
        self._row = 0
        self._next_row = 0
        self._column = 0
        self._is_hidden = False
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        with archive.open("content.xml") as stream:
            parser.ParseFile(stream)

    def sheet(self, name: str, position: int) -> SheetFindings:
        return self.sheets[name]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheet = SheetFindings()
            self.sheets[attributes["table:name"]] = self._sheet
            self._next_row = 0
        elif tag == "table:table-row":
            self._row = self._next_row
            self._column = 0
            self._next_row += int(attributes.get("table:number-rows-repeated", 1))
            self._is_hidden = attributes.get("table:visibility", "visible") != "visible"
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            place = self._row, self._column
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            has_value = "office:value-type" in attributes
            has_formula = "table:formula" in attributes
            if has_value or has_formula:
                if self._is_hidden and self._sheet.rows < self._next_row <= limits.SHEET_CELLS:
                    self._sheet.hidden += range(self._row + 1, self._next_row + 1)
                self._sheet.filled += 1
                self._sheet.rows = self._next_row
                self._sheet.columns = max(self._sheet.columns, self._column)
            if attributes.get("calcext:value-type") == "error":
                self._sheet.faulty[place] = ERROR
            if attributes.get("office:value-type") == "percentage":
                self._sheet.percent.append((*place, self._next_row - self._row, self._column - place[1]))
