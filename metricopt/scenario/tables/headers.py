"""Which field each header stands for: by the user's mapping, by name or by synonym."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from metricopt.scenario.fields import FIELDS, HISTORY_LIST, LABEL, LABEL_PREFIX, LAYOUTS, MAPPABLE, Field
from metricopt.scenario.names import closest, did_you_mean, name_key
from metricopt.scenario.tables.hours import HOURS_FIELDS, hours_header, is_hours, stated_period
from metricopt.scenario.tables.table import Findings, RawTable, Use, is_empty, shown
from metricopt.scenario.time_units import UNMISTAKABLE

IGNORE = "ignore"
IS_MAPPED = "it is mapped"
IGNORED = Use("", "it is mapped to ignore")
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
    "item": ("items",),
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
    synonym: str = ""  # the header without its unit, if it was found among the field's names

    @property
    def use(self) -> Use:
        if self.name == IGNORE:
            return IGNORED
        reason = {MAPPED: IS_MAPPED, OWN_NAME: "the field's name"}.get(self.rank, "a synonym")
        return Use(self.name, reason, self.unit)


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
        return Match(known[0], unit or "", known[1], synonym=name)
    if known := vocabulary.get(name_key(header)):
        return Match(known[0], "", known[1], synonym=header)
    return None


def header_text(header: object) -> str:
    if isinstance(header, str):
        return header.strip()
    return "" if is_empty(header) else shown(header).removesuffix(" 00:00:00")


def label_named(header: str) -> str:
    """The label's name in a header such as "label: Essentiality"; otherwise nothing."""
    return header[len(LABEL_PREFIX) :].strip() if header.casefold().startswith(LABEL_PREFIX) else ""


def header_key(header: object) -> str:
    """A header as the user's options are compared with it."""
    text = unicodedata.normalize("NFKC", header_text(header)).casefold().replace("_", " ")
    return re.sub(" ?: ?", ":", " ".join(text.split()))


def header_words(header: str) -> str:
    """
    >>> header_words("machineID"), header_words("Qty_in Un. of Entry")
    ('machine id', 'qty in un of entry')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold().replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", spaced))


def keys_of(header: str, kind: str) -> list[str]:
    """The keys under which an option may name a column of this kind of table, the most exact first."""
    names = [header_key(header), header_key(split_unit(header)[0])] if header else []
    return [*(f"{header_key(kind)}:{name}" for name in names), *names]


def places_by_letter(key: str, raws: Iterable[RawTable]) -> list[tuple[RawTable, int]]:
    """The columns that a key such as c, c-n or history:c stands for."""
    table, _, letters = key.rpartition(":")
    span = re.fullmatch(r"(?:column )?([a-z]{1,3})(?:-([a-z]{1,3}))?", letters)
    if span is None:
        return []
    first = span[1].upper()
    last = (span[2] or span[1]).upper()
    found = []
    for raw in raws:
        sheet = raw.source.partition(", sheet ")[2] or raw.source.rpartition(".")[0]
        own = [raw.letter(place) for place in range(len(raw.headers))]
        if table in ("", header_key(raw.kind), header_key(sheet)) and first in own and last in own:
            found += [(raw, place) for place in range(own.index(first), own.index(last) + 1)]
    return found


class HeaderMap:
    """The user's own names for columns. A unit beside the field overrides the header's."""

    def __init__(self, columns: Mapping[str, str], findings: Findings) -> None:
        self._targets: dict[str, tuple[str, str | None]] = {}
        self._written: dict[str, str] = {}
        for header, target in columns.items():
            # The "hours" of operating_hours is no unit.
            is_field = name_key(target) in map(name_key, HOURS_FIELDS) and "(" not in str(target)
            name, unit = (str(target), None) if is_field else split_unit(str(target))
            match = match_name(name, MAPPABLE)
            if match or name_key(name) in (IGNORE, LABEL):
                self._targets[header_key(header)] = (match.name if match else name_key(name), unit)
                self._written[header_key(header)] = str(header)
            else:
                remedy = did_you_mean(name, MAPPABLE, f"Map it to a field, to {LABEL} or to {IGNORE}")
                findings.add(f"the header {header!r} is mapped to {target!r}, which is no field", remedy)

    def match(self, header: str, fields: Mapping[str, Field], kind: str = "") -> Match | None:
        keys = keys_of(header, kind) if self._targets else ()
        target = next((self._targets[key] for key in keys if key in self._targets), None)
        if target is None and label_named(header):
            target = (LABEL, None)
        if target is None:
            return match_name(header, fields) if header else None
        return _mapped(header, *target, fields)

    def matches(self, raw: RawTable, fields: Mapping[str, Field]) -> list[Match | None]:
        found: list[Match | None] = []
        for place, header in enumerate(map(header_text, raw.headers)):
            if place in raw.assigned:
                found.append(_mapped(header, *raw.assigned[place], fields))
            else:
                found.append(self.match(header, fields, raw.kind))
        return found

    def assign_letters(self, raws: Sequence[RawTable], findings: Findings, *, must_apply: bool) -> None:
        """Take each key that is no table's header for a column's letter, or else report it."""
        if not self._targets:
            return
        headers = [(header_text(header), raw.kind) for raw in raws for header in raw.headers]
        present = {key for header, kind in headers for key in keys_of(header, kind)}
        for key in [key for key in self._targets if key not in present]:
            name = self._targets[key][0]
            written = self._written[key]
            columns = places_by_letter(key, raws)
            if ":" not in key:
                # Beside a scenario, a file of stock takes only the letters that are marked as its own.
                columns = _likeliest(columns, name) if must_apply else []
            kinds = list(dict.fromkeys(raw.kind for raw, _ in columns))
            if len(kinds) > 1:
                remedy = f"Name the table: {' or '.join(f'{kind}:{written}' for kind in kinds)}"
                findings.add(
                    f"more than one table has a column {written} that could be mapped to {name}", remedy
                )
            for raw, place in columns:
                raw.assigned[place] = self._targets[key]
            if not columns and must_apply and name != IGNORE and not is_for_stock_file(key, raws):
                unknown = [text for text, kind in headers if not self.match(text, FIELDS, kind)]
                self._report_absent(written, unknown, findings)

    @staticmethod
    def _report_absent(header: str, unknown: list[str], findings: Findings) -> None:
        if match := closest(header, unknown, cutoff=0.8):
            findings.add(f"no table has the mapped header {header!r}", f"Did you mean {match!r}?")
        else:
            findings.warnings.append(f"No table has the mapped header {header!r}.")


def is_for_stock_file(key: str, raws: Iterable[RawTable]) -> bool:
    """Whether an option names a column of a file of stock that is read apart from these tables."""
    return key.startswith("stock:") and all(raw.kind != "stock" for raw in raws)


def _likeliest(columns: list[tuple[RawTable, int]], name: str) -> list[tuple[RawTable, int]]:
    """Of the columns with one letter: those in a table with this field, and of those any without a header."""

    def has_field(raw: RawTable) -> bool:
        layout = {"items": LAYOUTS["flat"], "history": HISTORY_LIST}.get(raw.kind, LAYOUTS[raw.kind])
        return name in (IGNORE, LABEL, "history") or _mapped("", name, None, layout.fields).name in (
            layout.fields | LAYOUTS[raw.kind].fields
        )

    def is_free(raw: RawTable, place: int) -> bool:
        """A column that is named as a field is not taken from it, unless its table is named too."""
        return match_name(header_text(raw.headers[place]), FIELDS) is None

    suited = [(raw, place) for raw, place in columns if has_field(raw) and is_free(raw, place)]
    unnamed = {raw.kind for raw, place in suited if not header_text(raw.headers[place])}
    return [(raw, place) for raw, place in suited if raw.kind in unnamed or not unnamed]


def _mapped(header: str, name: str, unit: str | None, fields: Mapping[str, Field]) -> Match:
    stated = (name in HOURS_FIELDS and stated_period(header)) or split_unit(header)[1]
    if name == LABEL and not {"item", "description"} <= fields.keys():
        name = IGNORE  # only items have labels
    if name not in fields:
        name = next((other for other in _ALSO_CALLED.get(name, ()) if other in fields), name)
    return Match(name, (stated or "") if unit is None else unit, MAPPED, unit is not None)
