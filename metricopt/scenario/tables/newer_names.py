"""Columns and tables whose names an earlier release ignored, and which may mean something else.

Unless the scenario states a format that has the name, such a column is ignored if none of its cells suit the
field, and is named if it is used. `released_names.py` says which names these are.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from metricopt.errors import Fault
from metricopt.scenario.fields import FIELDS, LAYOUTS, TABLES, Field
from metricopt.scenario.names import listing, name_key, one_slip_apart
from metricopt.scenario.released_names import (
    LAST_RELEASED,
    format_of_field,
    format_of_synonym,
    format_of_table,
)
from metricopt.scenario.tables.cells import as_text, check_ranges
from metricopt.scenario.tables.headers import IGNORE, LOOSE, MAPPED, HeaderMap, Match, header_text, split_unit
from metricopt.scenario.tables.levels import levels_of
from metricopt.scenario.tables.numbers import read_numbers
from metricopt.scenario.tables.table import (
    Column,
    Findings,
    RawTable,
    Table,
    Use,
    holds_numbers,
    is_empty,
    sample,
)

# Other lines say how these were read, or they change no plan.
_NOT_NAMED = ("total_stock", "assembly", "indenture", "description", "pool")
_SITE_KEYS = ("base", "site", "from", "to")
_SHORTEST_MISSPELT = 4
# These tables require one column, and are known by the numbers beside it.
_TELLING = {"classes": "items and a field by item", "systems": "base, system, fleet"}


def format_of_match(kind: str, match: Match) -> int:
    """The first format in which the header named this field in this kind of table."""
    return max(format_of_field(kind, match.name), format_of_synonym(match.name, match.synonym))


def has_most_columns(kind: str, names: Collection[str]) -> bool:
    """Whether a file with these fields was meant as this table, though it may lack a column."""
    required = [field.name for field in LAYOUTS[kind].required]
    if kind in _TELLING:
        numbers = [field.name for field in LAYOUTS[kind].optional if not field.is_text]
        return required[0] in names and any(name in names for name in numbers)
    return 2 * sum(name in names for name in required) > len(required)


def ignore_table(kind: str, source: str, findings: Findings) -> None:
    columns = _TELLING.get(kind) or listing(field.name for field in LAYOUTS[kind].required)
    findings.unread[source] = f"it is no table of {columns}"
    findings.warnings.append(
        f"{source}: ignored, since it is not a {kind} table, which has the columns {columns}."
    )


@dataclass(frozen=True)
class NewerNames:
    stated_format: int | None
    settings: Mapping[str, Any]
    known: Mapping[str, Collection[str]]  # the names of the items, and of the sites
    findings: Findings

    def _is_newer(self, since: int) -> bool:
        return since > (self.stated_format or 1)

    def _newer_matches(self, kind: str, raw: RawTable, mapping: HeaderMap) -> dict[int, Match]:
        """Without the columns that no such table can lack, or that are as old as their table."""
        optional = {field.name for field in LAYOUTS[kind].optional}
        return {
            place: match
            for place, match in enumerate(mapping.matches(raw, LAYOUTS[kind].fields))
            if match and match.rank != MAPPED and match.name in optional
            if self._is_newer(since := format_of_match(kind, match)) and since > format_of_table(raw.kind)
        }

    def is_known(self, kind: str, raw: RawTable) -> bool:
        """Whether the user knew of this kind of table, by naming it or by stating a format that has it."""
        return raw.is_chosen or raw.header_row is None or not self._is_newer(format_of_table(kind))

    def suits_table(self, kind: str, raw: RawTable, mapping: HeaderMap) -> bool:
        if self.is_known(kind, raw):
            return True
        fields = LAYOUTS[kind].fields
        suited = [
            match.name
            for place, match in enumerate(mapping.matches(raw, fields))
            if match
            and match.name in fields
            and not self._misfits(fields[match.name], raw, place, match.unit)
        ]
        return has_most_columns(kind, suited)

    def ignore_unsuited(self, kind: str, raw: RawTable, mapping: HeaderMap) -> None:
        for place, match in self._newer_matches(kind, raw, mapping).items():
            field = LAYOUTS[kind].fields[match.name]
            if match.rank == LOOSE and not field.is_text and not holds_numbers(raw.columns[place]):
                continue  # it is listed among the extra columns
            if faults := self._misfits(field, raw, place, match.unit):
                header = header_text(raw.headers[place])
                raw.assigned[place] = (IGNORE, None)
                raw.uses[place] = Use("", f"none of its cells suits {field.name}")
                self.findings.unsuited[field.name] = faults
                self.findings.warnings.append(
                    f"{raw.source}: ignored the column {header}, since none of its cells "
                    f"({sample(raw.columns[place])}) suits {field.name}: {faults[0].problem}."
                )

    def ignore_field(self, kind: str, raw: RawTable, mapping: HeaderMap, name: str, reason: str) -> None:
        """For a field that would be refused for this reason, in a file that an earlier release read."""
        for place, match in self._newer_matches(kind, raw, mapping).items():
            header = header_text(raw.headers[place])
            if match.name == name and not self._is_typed_for(match, header):
                raw.assigned[place] = (IGNORE, None)
                raw.uses[place] = Use("", reason)
                self.findings.warnings.append(
                    f"{raw.source}: ignored the column {header}, since {reason}. To use it, map it to {name}."
                )

    def _is_typed_for(self, match: Match, header: str) -> bool:
        """A field's exact name was typed for it, unless the scenario states an older format."""
        return match.name in (header, split_unit(header)[0]) and self.stated_format is None

    def name_the_used(self, raws: Mapping[str, RawTable], mapping: HeaderMap) -> None:
        used = []
        formats = []
        for kind, raw in raws.items():
            if raw.header_row and self.stated_format and self._is_newer(format_of_table(raw.kind)):
                used.append(f"{raw.source} as the {kind} table")
                formats.append(format_of_table(raw.kind))
            for place, match in self._newer_matches(kind, raw, mapping).items():
                header = header_text(raw.headers[place])
                is_exact = self._is_typed_for(match, header)
                is_read = raw.uses.get(place, Use("", "")).field and not _is_blank(raw, place)
                if is_read and not is_exact and match.name not in _NOT_NAMED:
                    used.append(f"{header} in {raw.source} as {match.name}")
                    formats.append(format_of_match(kind, match))
        if used:
            self.findings.warnings.append(
                f"Read what an earlier release ignored: {'; '.join(used)}. Set format = {max(formats)} to "
                f"confirm that, or map a column to {IGNORE}."
            )

    def hinted_fields(self, kind: str) -> dict[str, Field]:
        """The fields and synonyms whose lookalikes are asked about, as the last release did."""
        latest = max(self.stated_format or 1, LAST_RELEASED)
        return {
            name: replace(
                field,
                synonyms=", ".join(
                    s for s in field.synonyms.split(", ") if format_of_synonym(name, s) <= latest
                ),
            )
            for name, field in LAYOUTS[kind].fields.items()
            if format_of_field(kind, name) <= latest
        }

    def excuses(self, match: Match, raw: RawTable, place: int) -> bool:
        """Whether a column with the name of another table's field may be ignored."""
        since = max(_first_format(match.name), format_of_synonym(match.name, match.synonym))
        if match.rank == MAPPED or not self._is_newer(since):
            return False
        return (
            since > LAST_RELEASED
            or _is_blank(raw, place)
            or bool(self._misfits(FIELDS[match.name], raw, place, match.unit))
        )

    def excuses_slip(self, name: str, raw: RawTable, place: int) -> bool:
        """Whether a column whose header is nearly this field's may be ignored."""
        field = LAYOUTS["items"].fields.get(name, FIELDS[name])
        since = format_of_field("items", name) if field.names == "item" else _first_format(name)
        if self._is_newer(_first_format(name)) and _first_format(name) > LAST_RELEASED:
            return True
        return self._is_newer(since) and (_is_blank(raw, place) or bool(self._misfits(field, raw, place, "")))

    def _misfits(self, field: Field, raw: RawTable, place: int, unit: str) -> list[Fault]:
        """The column's faults as this field, if none of its cells suits the field."""
        cells = raw.columns[place]
        header = header_text(raw.headers[place])
        if field.is_text:
            problem = "" if _is_blank(raw, place) else self._text_problem(field, cells)
            return [Fault(problem, "Correct the cells", raw.source, None, header)] if problem else []
        # A fleet of 0 is for a hub, and no scenario has only hubs.
        field = replace(field, positive=True) if field.name == "fleet" else field
        faults: list[Fault] = []
        for decimal in (".", ","):
            trial = Findings()
            table = Table(raw.source, raw.rows, {field.name: Column(field, header, cells, unit)})
            read_numbers([table], dict(self.settings), decimal, trial)
            values = table[field.name].copy()
            check_ranges(table, trial)
            # An nrts of 70 is a percentage without its sign, and a stock of 7.5 is rounded.
            is_meant = (field.unit == "fraction" and (values > 1) & (values <= 100)) | (
                field.name == "total_stock" and values > 0
            )
            if ((table[field.name] >= 0) | is_meant).any():
                return []
            faults = faults or trial.faults
        return faults

    def _text_problem(self, field: Field, cells: np.ndarray) -> str:
        if field.name == "indenture":
            return "" if levels_of(cells) else "they are not the levels of an indented list"
        texts = set(map(as_text, cells.tolist())) - {""}
        noun = field.names
        if field.level == "key":
            noun = (
                "item" if field.name in ("item", "assembly") else "site" if field.name in _SITE_KEYS else ""
            )
        if field.choices:
            return "" if _any_among(texts, field.choices) else f"they are not {listing(field.choices)}"
        return "" if not noun or _any_among(texts, self.known[noun]) else f"they name no {noun}"


def _is_blank(raw: RawTable, place: int) -> bool:
    return all(map(is_empty, raw.columns[place]))


def _first_format(name: str) -> int:
    return min(format_of_field(kind, name) for kind in (*TABLES, "flat", "settings"))


def _any_among(texts: set[str], names: Collection[str]) -> bool:
    """A misspelt name counts too, since it is an error to be reported and no sign of another meaning."""
    keys = set(map(name_key, texts))
    known = set(map(name_key, names))
    if keys & known:
        return True
    spelt = [key for key in keys if len(key) >= _SHORTEST_MISSPELT][:20]
    return any(one_slip_apart(key, name) for key in spelt for name in known)
