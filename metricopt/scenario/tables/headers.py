"""Which field each header stands for: by the user's mapping, by name or by synonym."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from metricopt.scenario.fields import FIELDS, INPUT_ONLY, LAYOUTS, TABLES, Field
from metricopt.scenario.names import closest, did_you_mean, listing, name_key
from metricopt.scenario.tables.hours import (
    HOURS_FIELDS,
    hours_header,
    is_hours,
    mentions_hours,
    stated_period,
)
from metricopt.scenario.tables.near_misses import near_miss
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, holds_numbers, is_empty, shown
from metricopt.scenario.time_units import UNMISTAKABLE

IGNORE = "ignore"
# How a header came by its field. Where two columns have one field, the first of these wins.
MAPPED, OWN_NAME, SYNONYM, LOOSE = range(4)
_TIMES = f"(?:{'|'.join(UNMISTAKABLE)})s?"
_PERIODIC = "hourly|daily|weekly|monthly|quarterly|yearly|annual"
_KIND_OF_DAY = r"(?:(?:working|work|business|calendar)[\s_]?)?"
_CAPITAL = "(?-i:(?<=[a-z])(?=[A-Z]))"
_UNIT_FORMS = (
    r"(?P<name>.*?)\s*[(\[](?P<unit>[^()\[\]]*)[)\]](?P<rest>[^()\[\]]*)",
    rf"(?P<name>.+?)[\s_,]*(?P<unit>(?:(?<![a-z])per[\s_]|{_CAPITAL}per|/).*?{_TIMES})",
    rf"(?P<name>.+?)(?:[\s_,/-]+|{_CAPITAL})(?:in[\s_])?(?P<unit>{_KIND_OF_DAY}{_TIMES})",
    r"(?P<name>.+?)[\s_,/]*(?:(?<![a-z])in[\s_])?(?P<unit>k?[%$£€¥]|(?<![a-z])(?:pct|k?(?:usd|eur|gbp)))",
    rf"(?P<unit>{_KIND_OF_DAY}(?:hours|days|weeks|months|years))[\s_]+(?P<name>.+)",
    rf"(?P<unit>%|(?:{_PERIODIC})(?![a-z]))[\s_]*(?P<name>.+)",
    r"(?P<name>(?:unit )?(?:price|cost))[\s_]*(?P<unit>(?:per|/)[\s_]*\d.*)",
)
# A mapping holds for every table, and tables have their own names for some things.
_ALSO_CALLED = {
    "base": ("site",),
    "site": ("base",),
    "stock": ("total_stock",),
    "quantity": ("history",),
    "demand_rate": ("history",),
}


def split_unit(header: str) -> tuple[str, str | None]:
    """A header's name, and the unit that it states if any.

    >>> split_unit("Lead Time (months)"), split_unit("demand_per_year")
    (('Lead Time', 'months'), ('demand', 'per_year'))
    """
    text = " ".join(unicodedata.normalize("NFKC", header[:200]).split())
    for form in _UNIT_FORMS:
        if match := re.fullmatch(form, text, re.IGNORECASE):
            return match["name"] + match.groupdict().get("rest", "").rstrip(" :*"), match["unit"].strip()
    return text, None


def is_unit(cell: object) -> bool:
    """Whether a cell beside a header or a value holds nothing but a unit, such as days or (%)."""
    return isinstance(cell, str) and bool(cell.strip()) and split_unit(f"x {cell}")[0] == "x"


@dataclass(frozen=True)
class Match:
    name: str  # of a field, or IGNORE
    unit: str
    rank: int
    unit_is_mapped: bool = False


@cache
def _vocabulary(fields: tuple[Field, ...]) -> dict[str, tuple[str, int]]:
    synonyms = {
        name_key(other): (field.name, LOOSE if other in field.loose.split(", ") else SYNONYM)
        for field in fields
        for other in field.other_names
    }
    return synonyms | {name_key(field.name): (field.name, OWN_NAME) for field in fields}


def match_name(header: str, fields: Mapping[str, Field]) -> Match | None:
    vocabulary = _vocabulary(tuple(fields.values()))
    if header in fields:
        return Match(header, "", OWN_NAME)
    if (hours := hours_header(header)) and hours[0] in fields:
        return Match(*hours, OWN_NAME if name_key(header).startswith(name_key(hours[0])) else LOOSE)
    name, unit = split_unit(header)
    if "%" in name and (inner := split_unit(name))[1]:
        name = inner[0]
        unit = inner[1] if unit == inner[1] else f"{inner[1]} {unit}"
    known = vocabulary.get(name_key(name))
    # "Aircraft hours" is no fleet.
    if known and not (known[0] == "fleet" and is_hours(unit or "")):
        return Match(known[0], unit or "", known[1])
    if known := vocabulary.get(name_key(header)):
        return Match(known[0], "", known[1])
    return None


class HeaderMap:
    """The user's own names for columns. A unit beside the field overrides the header's."""

    def __init__(self, columns: Mapping[str, str] | None, findings: Findings) -> None:
        self._targets: dict[str, tuple[str, str | None]] = {}
        self._unused: dict[str, str] = {}
        self._unmatched: set[str] = set()
        if not isinstance(columns, Mapping | None):
            findings.add("columns is not a mapping", 'Give pairs such as "Part" = "item"')
            return
        for header, target in (columns or {}).items():
            # The "hours" of operating_hours is no unit.
            is_field = name_key(target) in map(name_key, HOURS_FIELDS) and "(" not in str(target)
            name, unit = (str(target), None) if is_field else split_unit(str(target))
            match = match_name(name, FIELDS)
            if match or name_key(name) == IGNORE:
                self._targets[self._key(header)] = (match.name if match else IGNORE, unit)
                if match:
                    self._unused[self._key(header)] = str(header)
            else:
                remedy = did_you_mean(name, FIELDS, f"Map it to a field, or to {IGNORE}")
                findings.add(f"the header {header!r} is mapped to {target!r}, which is no field", remedy)

    @staticmethod
    def _key(header: object) -> str:
        return " ".join(
            unicodedata.normalize("NFKC", header_text(header)).casefold().replace("_", " ").split()
        )

    def _entry(self, header: str) -> str | None:
        keys = map(self._key, (header, split_unit(header)[0])) if self._targets else ()
        return next((key for key in keys if key in self._targets), None)

    def note(self, header: str, match: Match | None) -> None:
        """Remember that a table has this header."""
        self._unused.pop(self._entry(header) or "", None)
        if match is None:
            self._unmatched.add(header)

    def match(self, header: str, fields: Mapping[str, Field]) -> Match | None:
        key = self._entry(header)
        if key is None:
            return match_name(header, fields)
        name, unit = self._targets[key]
        stated = (name in HOURS_FIELDS and stated_period(header)) or split_unit(header)[1]
        if name not in fields:
            name = next((other for other in _ALSO_CALLED.get(name, ()) if other in fields), name)
        return Match(name, (stated or "") if unit is None else unit, MAPPED, unit is not None)

    def report_unused(self, findings: Findings) -> None:
        """A misspelled header in the mapping would leave its column unread."""
        for header in self._unused.values():
            if match := closest(header, self._unmatched, cutoff=0.8):
                findings.add(f"no table has the mapped header {header!r}", f"Did you mean {match!r}?")
            else:
                findings.warnings.append(f"No table has the mapped header {header!r}.")


def match_columns(
    kind: str, raw: RawTable, mapping: HeaderMap, findings: Findings
) -> tuple[Table, list[tuple[int, Match | None]]]:
    """The columns that hold fields of this kind of table, and the places of all the others."""
    fields = LAYOUTS[kind].fields
    table = Table(raw.source, raw.rows, {}, raw.separator)
    headers = [header_text(header) for header in raw.headers]
    matches = [mapping.match(header, fields) if header else None for header in headers]
    for place, match in enumerate(matches):
        if match and match.rank == LOOSE and not fields[match.name].is_text:
            matches[place] = match if holds_numbers(raw.columns[place]) else None
    named = {match.name for match in matches if match}
    ranks: dict[str, int] = {}
    others = []
    for place, match in sorted(enumerate(matches), key=lambda pair: pair[1].rank if pair[1] else LOOSE):
        header = headers[place]
        mapping.note(header, match)
        outranked = match is not None and ranks.get(match.name, LOOSE) < match.rank
        # An MTBUR beside an MTBF is another figure, and often the one that counts.
        if match and match.name == "mtbf" and ranks.get("mtbf") == OWN_NAME and "demand_rate" not in named:
            outranked = False
        if match is None or match.name not in fields or outranked:
            if match is None or match.name != IGNORE:
                others.append((place, match))
        elif match.name in table:
            problem = f"{match.name} is given twice, here and in column {table.columns[match.name].header}"
            findings.add(problem, f"Map the one that is not meant to {IGNORE}", raw.source, header)
        else:
            ranks[match.name] = match.rank
            column = Column(fields[match.name], header, raw.columns[place], match.unit, match.unit_is_mapped)
            table.columns[match.name] = column
            if match.name == "total_stock" and match.rank == LOOSE:
                findings.warnings.append(
                    f"{raw.source}: read {header} as total_stock, the units owned at all sites together."
                )
    return table, sorted(others, key=lambda pair: pair[0])


def header_text(header: object) -> str:
    if isinstance(header, str):
        return header.strip()
    return "" if is_empty(header) else shown(header).removesuffix(" 00:00:00")


def report_others(
    kind: str,
    raw: RawTable,
    table: Table,
    others: list[tuple[int, Match | None]],
    findings: Findings,
    refuse: bool = True,
) -> list[str]:
    """Warn of the extra columns and return them. Refuse those that look as if they were meant to count."""
    fields = LAYOUTS[kind].fields
    extra = []
    for place, match in others:
        header = header_text(raw.headers[place])
        if not header:
            if not all(map(is_empty, raw.columns[place])):
                extra.append(f"column {place + 1} (no header)")
            continue
        known = match or match_name(header, FIELDS)
        ignore = f'map it to {IGNORE} (--column "{header}={IGNORE}", or columns= in Python)'
        if refuse and known and known.name not in fields and _is_misplaced(kind, known):
            homes = " or ".join(name for name, layout in TABLES.items() if known.name in layout.fields)
            remedy = f"Move it to {homes or 'the settings'}, or {ignore}"
            findings.add(f"{known.name} does not belong in this table", remedy, raw.source, header)
            findings.excused.add(known.name)
        elif refuse and not known and (miss := near_miss(split_unit(header)[0], fields, table)):
            hint = "" if miss.is_opposite else f"Did you mean {miss.field!r}? "
            remedy = f"{hint}Rename it, map it to its field, or {ignore}"
            findings.add("this is not a known column", remedy, raw.source, header)
            findings.excused.add(miss.field)
        else:
            extra.append(header)
            if not known and kind != "history" and mentions_hours(header):
                findings.unread_hours.append((raw.source, header))
    if extra:
        findings.warnings.append(f"{raw.source}: ignored the extra columns {listing(extra, 40)}.")
    return extra


def _is_misplaced(kind: str, match: Match) -> bool:
    field = FIELDS[match.name]
    if match.rank == LOOSE or (field.name in INPUT_ONLY and kind in ("stock", "history")):
        return False
    if field.name == "supplied_by":
        # In a list of items it may well name the vendor.
        return kind == "item_bases"
    if field.is_text:
        return match.rank < SYNONYM and field.name in ("item", "base", "time_unit") and kind != "history"
    # Stock lists and demand exports usually show the price beside each item.
    return field.name != "history" and not (field.name == "cost" and kind in ("stock", "history"))
