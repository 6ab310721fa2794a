"""The planner's own columns beside the items, which are kept as labels."""

import re
from collections.abc import Mapping

import numpy as np

from metricopt.scenario.fields import FIELDS, LABEL, LABEL_FIELD, LABEL_PREFIX, LAYOUTS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.answers import by_mapping
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.columns import ASSEMBLY_WORDS, Others, note_unread
from metricopt.scenario.tables.headers import (
    IS_MAPPED,
    LOOSE,
    MAPPED,
    HeaderMap,
    Match,
    header_text,
    header_words,
    label_named,
    match_name,
    split_unit,
)
from metricopt.scenario.tables.history.periods import looks_like_period
from metricopt.scenario.tables.near_misses import near_miss
from metricopt.scenario.tables.table import (
    Column,
    Findings,
    RawTable,
    Table,
    Use,
    holds_numbers,
    objects,
    sample,
)

# By header, each item's text.
Labels = dict[str, dict[str, str]]

_KNOWN = FIELDS | LAYOUTS["flat"].fields | LAYOUTS["items"].fields
# Numbers under such a header name something, and count nothing.
_CODE = re.compile(
    r"\b(?:ata|chapter|code|class|category|cat|type|group|id|no|nr|number|ref|wuc|fsc|cage|bin|zone|ess|spc)\b"
)


def mark_system_as_label(raw: RawTable, mapping: HeaderMap, types: set[str] | None) -> None:
    """It is one without a systems table, and under a header such as Type unless it names any of `types`."""
    for place, match in enumerate(mapping.matches(raw, LAYOUTS["items"].fields)):
        if match and match.name == "system":
            cells = " ".join(set(map(as_text, raw.columns[place].tolist())))
            if types is None or (match.rank == LOOSE and not any(name in cells for name in types)):
                raw.assigned[place] = (LABEL, None)
                raw.uses[place] = Use(LABEL, "it names no type of a systems table")


def ask_about_classes(raw: RawTable, table: Table, findings: Findings) -> None:
    """An airline's column Essentiality holds NO-GO, GO-IF and GO, which are no weights."""
    column = table.columns.get("essentiality")
    if column is None or any(re.search(r"\d", as_text(cell)) for cell in column.cells.tolist()):
        return
    if words := sample(column.cells):
        del table.columns["essentiality"]
        raw.uses[column.place] = Use("", "it is in question")
        meaning = "it is a label, by which classes and service_targets can select items"
        findings.ask(
            f"this has words ({words}), where essentiality is the relative cost of a backorder",
            [by_mapping(meaning, raw, {column.place: LABEL}, findings)],
            raw.source,
            column.header,
            "Enter numbers",
        )


def mark_pool_as_label(raw: RawTable, mapping: HeaderMap, findings: Findings) -> None:
    """In a flat table with no lateral_time, it may well be a pool of items."""
    for place, match in enumerate(mapping.matches(raw, LAYOUTS["flat"].fields)):
        if match and match.name == "pool" and match.rank != MAPPED:
            raw.assigned[place] = (LABEL, None)
            raw.uses[place] = Use(LABEL, "no lateral_time is given")
            findings.warnings.append(f"{raw.source}: kept pool as a label, since no lateral_time is given.")


def take_labels(raw: RawTable, table: Table, others: Others, findings: Findings) -> tuple[Labels, Others]:
    """The labels, and the columns that are none: those without one header and one value for each item."""
    items = list(map(as_text, table.columns["item"].cells.tolist()))
    labels: Labels = {}
    rest = []
    numeric = []
    for place, match in others:
        header = header_text(raw.headers[place])
        is_meant = match is not None and match.name == LABEL
        name = label_named(header) or header or (raw.letter(place) if is_meant else "")
        is_free = is_meant or not (match or looks_like_period(header))
        texts = _by_item(items, raw.columns[place]) if name and is_free and name not in labels else None
        if texts is None:
            rest.append((place, None if is_meant else match))
            continue
        labels[name] = texts
        raw.uses.setdefault(place, Use(LABEL, IS_MAPPED if is_meant else "it is no field"))
        if not is_meant and place not in raw.filtered:
            note_unread(raw, place, findings)
            if field := _likeness(header, table, holds_numbers(raw.columns[place])):
                findings.warnings.append(
                    f"{raw.source}: kept {header} as a label, which changes no plan. Did you mean {field!r}? "
                    f"Map it to a field of this table, or to {LABEL} to confirm."
                )
            elif holds_numbers(raw.columns[place]) and not _CODE.search(header_words(header)):
                numeric.append(header)
    if numeric:
        findings.warnings.append(
            f"{raw.source}: kept the extra columns {listing(numeric, 40)} as labels, so their numbers change "
            f"no plan. Map each to a field, or to {LABEL} to confirm."
        )
    return labels, rest


def _by_item(items: list[str], cells: np.ndarray) -> dict[str, str] | None:
    texts: dict[str, str] = {}
    for item, cell in zip(items, cells.tolist(), strict=True):
        text = as_text(cell).removesuffix(" 00:00:00")
        if text and texts.setdefault(item, text) != text:
            return None
    return texts


def _likeness(header: str, table: Table, is_numeric: bool) -> str:
    """The field that a header names, or nearly names, if that could have counted."""
    if known := match_name(header, FIELDS):
        return "" if FIELDS[known.name].is_text or (known.rank == LOOSE and not is_numeric) else known.name
    miss = near_miss(split_unit(header)[0], LAYOUTS["items"].fields, table)
    return miss.fields[0] if miss else ""


def add_labels(items: Table, labels: Labels) -> None:
    names = items["item"].tolist()
    for header, texts in labels.items():
        values = objects([texts.get(item, "") for item in names])
        items.columns[LABEL_PREFIX + header] = Column(LABEL_FIELD, header, values, values=values)


def labels_among(columns: Mapping[str, np.ndarray]) -> dict[str, tuple[str, ...]]:
    """Those of a clean table of items. The types that an item fits select it too."""
    return {
        label_named(name) or name: tuple(values)
        for name, values in columns.items()
        if label_named(name) or name == "system"
    }


def saved_header(name: str, has_systems: bool) -> str:
    """A clean column's header. A label keeps its prefix only if it might be taken for something else."""
    header = label_named(name)
    if not header:
        return name
    known: Match | None = match_name(header, _KNOWN)
    if known:
        return header if known.name == "system" and not has_systems else name
    is_in_doubt = (
        near_miss(split_unit(header)[0], _KNOWN, Table("", None, {}))
        or looks_like_period(header)
        or ASSEMBLY_WORDS.search(header_words(header))
        or label_named(header)
    )
    return name if is_in_doubt else header
