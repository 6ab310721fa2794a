"""Which table each file of a folder, or sheet of a workbook, holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metricopt.errors import Answer, Fault, InputError, question
from metricopt.files.delimited import read_delimited
from metricopt.files.grid import HEADER_ROWS, Grid, Recogniser, filled_rows, find_header
from metricopt.files.text import Decoder, read_bytes
from metricopt.files.web_pages import is_markup, read_web_page
from metricopt.scenario.fields import TABLES
from metricopt.scenario.names import closest, did_you_mean, listing, name_key, one_slip_apart
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.newer_names import ignore_table
from metricopt.scenario.tables.table import Findings, row_text

if TYPE_CHECKING:
    from metricopt.files.workbook import Workbook

SETTINGS = "settings"
GUIDE_SHEET = "guide"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".toml")
_KINDS = {name_key(kind): kind for kind in TABLES} | {"scenario": SETTINGS, SETTINGS: SETTINGS}
_SINGULARS = {"item": "items", "base": "bases"}
_PROSE = (GUIDE_SHEET, "readme", "notes", "license", "licence")


@dataclass(frozen=True)
class Part:
    """A file, or one sheet of a workbook."""

    path: Path
    book: Workbook | None = None
    sheet: str = ""

    @property
    def source(self) -> str:
        return self.book.place(self.sheet) if self.book else self.path.name

    @property
    def name(self) -> str:
        return self.sheet if self.book else _stem(self.path)

    @property
    def is_toml(self) -> bool:
        return ".toml" in self.path.name.lower() and not self.book

    def grid(self, kind: str, decoder: Decoder, recognise: Recogniser) -> Grid:
        """Its cells; for a whole workbook, those of the sheet that holds this kind of table."""
        if self.book:
            return self.book.grid(self.sheet)
        data = read_bytes(self.path)
        if not _is_workbook(data):
            text = decoder.decode(data, self.source)
            return (
                read_web_page(text, self.source)
                if is_markup(text)
                else read_delimited(text, self.source, recognise)
            )
        sheets = _sheets(self.path, data)
        named = [sheet for sheet in sheets if _KINDS.get(name_key(sheet.name)) == kind]
        named = named or [sheet for sheet in sheets if _SINGULARS.get(name_key(sheet.name)) == kind]
        return choose_table(named or sheets, kind, decoder, recognise)[1]


def _stem(path: Path) -> str:
    """Windows hides suffixes, so that people save items.csv.csv and scenario.toml.txt."""
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def _sheets(path: Path, data: bytes) -> list[Part]:
    from metricopt.files.workbook import Workbook

    book = Workbook(data, path.name)
    return [Part(path, book, name) for name in book.names]


def parts_of(path: Path) -> list[Part]:
    """The files of a folder, the sheets of a workbook, or the one text file."""
    if not path.is_dir():
        data = read_bytes(path)
        return _sheets(path, data) if _is_workbook(data) else [Part(path)]
    try:
        files = sorted(path.iterdir())
    except OSError as error:
        raise InputError(
            Fault(f"cannot list the folder ({error.strerror})", "Check its permissions", str(path))
        ) from error
    # Spreadsheet programs leave lock files such as ~$items.xlsx.
    return [Part(file) for file in files if not file.name.startswith((".", "~$")) and not file.is_dir()]


def choose_table(
    parts: Iterable[Part], kind: str, decoder: Decoder, recognise: Recogniser
) -> tuple[Part, Grid]:
    """The one part whose header is that of a table, passing over notes."""
    parts = list(parts)
    visible = [part for part in parts if not (part.book and part.sheet in part.book.hidden)] or parts
    scored = []
    headers = {}
    priced = []
    for part in visible:
        grid = part.grid(kind, decoder, recognise)
        rows = filled_rows(grid.cells)
        place, fields = find_header(grid.cells[rows[:HEADER_ROWS]], recognise)
        headers[part] = row_text(grid.cells[rows[place]].tolist()) if len(rows) else ""
        priced += [part] if kind == "items" and "cost" in fields else []
        has_key = ("base" if kind == "bases" else "item") in fields
        scored.append(((has_key and len(fields) > 1, len(fields), len(rows)), part, grid))
    tables = [part for score, part, _ in sorted(scored, key=lambda entry: -entry[0][1]) if score[0]]
    if len(tables) > 1:
        likely = [part for part in tables if part in priced] or tables
        answers = [
            Answer("that is the one", (("sheets", kind, part.name),), headers[part]) for part in likely
        ]
        problem = (
            f"any of {listing(part.sheet or part.path.name for part in tables)} could be the {kind} table"
        )
        advice = f"Name one {kind}, or repeat --sheet {kind}=NAME to stack several"
        raise InputError(question(problem, answers, str(tables[0].path), advice=advice))
    if not scored:
        raise InputError(Fault("the workbook has no sheet of cells", f"Add a sheet named {kind}"))
    return max(scored, key=lambda entry: entry[0])[1:]


@dataclass
class Catalogue:
    named: dict[str, Part] = field(default_factory=dict)
    others: list[Part] = field(default_factory=list)
    # The further sheets of a table that lies in several.
    more: dict[str, list[Part]] = field(default_factory=dict)


def chosen_parts(
    sheets: Mapping[str, Any], parts: list[Part], books: Iterable[Part]
) -> dict[str, list[Part]]:
    """The parts that the user names for each table: among `parts`, or sheets of one of these workbooks."""
    within = [sheet for book in books if sheets for sheet in parts_of(book.path)]
    chosen = {}
    for table, names in sheets.items():
        kind = (_KINDS | _SINGULARS).get(name_key(table))
        if kind is None:
            remedy = did_you_mean(
                str(table), TABLES, f"Write --sheet TABLE=NAME with one of {listing(TABLES)}"
            )
            raise InputError(Fault(f"there is no table {table!r}", remedy))
        # Where several workbooks have a Sheet1, it is that of the file named for the table.
        everywhere = sorted(
            [*parts, *within], key=lambda part: _KINDS.get(name_key(_stem(part.path))) != kind
        )
        each = names if isinstance(names, list | tuple) and names else [names]
        chosen[kind] = list(dict.fromkeys(_part_named(as_text(name), kind, everywhere) for name in each))
    return chosen


def _part_named(name: str, kind: str, parts: list[Part]) -> Part:
    exact = [part for part in parts if name in (part.name, part.source)]
    alike = exact or [part for part in parts if name_key(part.name) == name_key(name)]
    if not alike:
        names = [part.name for part in parts]
        remedy = did_you_mean(name, names, f"There are {listing(names)}")
        raise InputError(Fault(f"there is no sheet {name!r} for the {kind} table", remedy))
    return alike[0]


def sheet_names(path: Path) -> list[str]:
    """Of a workbook, or of all the workbooks in a folder. Other files have none."""
    files = [part.path for part in parts_of(path)] if path.is_dir() else [path]
    books = [file for file in files if file.suffix.lower() in WORKBOOK_SUFFIXES and file.is_file()]
    return [part.sheet for book in books for part in parts_of(book)]


def catalogue(
    parts: Iterable[Part],
    findings: Findings,
    chosen: Mapping[str, list[Part]] = {},
    may_hold: Callable[[Part, str], bool] = lambda part, kind: True,
) -> Catalogue:
    """Sort parts by their names. A name that nearly is a table's is a fault, or it would go unread.

    `may_hold` can say that a part holds something else than the table that it is named for.
    """
    found = Catalogue(
        {kind: own[0] for kind, own in chosen.items()}, more={kind: own[1:] for kind, own in chosen.items()}
    )
    taken = {(part.path, sheet) for own in chosen.values() for part in own for sheet in (part.sheet, "")}
    parts = [part for part in parts if (part.path, part.sheet) not in taken]
    present = {name_key(part.name) for part in parts}
    kinds = _KINDS | {one: kind for one, kind in _SINGULARS.items() if kind not in present}
    for part in parts:
        is_readable = part.book or name_key(part.name) in _KINDS or part.path.suffix.lower() in _SUFFIXES
        kind = kinds.get(name_key(part.name)) if is_readable else None
        kind = None if kind in chosen else kind
        if part.is_toml and kind != SETTINGS:
            kind = None
        if kind and not may_hold(part, kind):
            ignore_table(kind, part.source, findings)
        elif kind in found.named:
            problem = f"both this and {found.named[kind].source} hold the {kind}"
            findings.add(problem, "Keep one of the two", part.source)
        elif kind:
            found.named[kind] = part
        elif name_key(part.name) not in _PROSE:
            found.others.append(part)
    absent = {key: kind for key, kind in _KINDS.items() if kind not in found.named}
    for part in list(found.others):
        if (meant := _meant(part, absent)) and may_hold(part, meant):
            name = "scenario.toml" if meant == SETTINGS and not part.book else meant
            name += "" if part.book or meant == SETTINGS else _readable_suffix(part.path)
            remedy = f"Did you mean {name!r}? Rename it, to that or to something unlike it"
            remedy += f', or give --sheet "{meant}={part.name}"' if part.book else ""
            findings.add("nothing is read under this name", remedy, part.source)
            findings.excused.add(meant)
            found.others.remove(part)
    found.others = [part for part in found.others if part.book or part.path.suffix.lower() in _SUFFIXES]
    return found


def _readable_suffix(path: Path) -> str:
    return path.suffix if path.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES) else ".csv"


def _meant(part: Part, absent: dict[str, str]) -> str | None:
    if not part.book and part.path.suffix.lower() not in _SUFFIXES:
        # Reports and scripts may share a table's name; other data files may not.
        is_data = part.path.suffix.lower() in (
            ".yaml",
            ".yml",
            ".ini",
            ".cvs",
            ".xlsb",
            ".parquet",
            ".numbers",
        )
        return absent.get(name_key(part.path.stem)) if is_data else None
    if part.is_toml:
        return absent.get(SETTINGS) if closest(part.name, ("scenario", SETTINGS, "config")) else None
    key = name_key(part.name)
    close = next((known for known in absent if one_slip_apart(key, known)), None)
    return absent.get(close or closest(key, absent, cutoff=0.8) or "")
