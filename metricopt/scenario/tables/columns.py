"""The columns of a table that hold its fields, and what becomes of the others."""

import re
from collections.abc import Collection

from metricopt.errors import question
from metricopt.scenario.fields import FIELDS, INPUT_ONLY, LABEL, LAYOUTS, MAPPABLE, TABLES
from metricopt.scenario.names import listing
from metricopt.scenario.tables.answers import by_mapping, one_of_columns
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import (
    IGNORE,
    LOOSE,
    MAPPED,
    OWN_NAME,
    SYNONYM,
    HeaderMap,
    Match,
    header_text,
    header_words,
    match_name,
    split_unit,
)
from metricopt.scenario.tables.hours import mentions_hours
from metricopt.scenario.tables.near_misses import near_miss
from metricopt.scenario.tables.newer_names import NewerNames, format_of_match
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table, Use, holds_numbers, is_empty
from metricopt.scenario.time_units import time_name

ASSEMBLY_WORDS = re.compile(r"\b(?:parent|assembly|assy|nha|higher|superior|belongs|part of|baugruppe)\b")
_REMARK = re.compile(r"\b(?:notes?|comments?|remarks?|reason|source|description|name|id|no|owner)\b")
EXTRA_COLUMNS = "ignored the extra columns"
# The place of each column that holds none of the table's fields, and any field that it is named as.
Others = list[tuple[int, Match | None]]


def match_columns(kind: str, raw: RawTable, mapping: HeaderMap, findings: Findings) -> tuple[Table, Others]:
    fields = LAYOUTS[kind].fields
    claims: dict[str, list[int]] = {}
    matches = mapping.matches(raw, fields)
    for place, match in enumerate(matches):
        is_loose_number = match and match.rank == LOOSE and not fields[match.name].is_text
        if is_loose_number and not holds_numbers(raw.columns[place]):
            matches[place] = None
        elif match and match.name in fields:
            claims.setdefault(match.name, []).append(place)
        elif match and match.name == IGNORE:
            raw.uses.setdefault(place, match.use)
    named = {place: match for place, match in enumerate(matches) if match}
    table = Table(raw.source, raw.rows, {}, raw.separator)
    rivals = set()
    for name in sorted(claims, key=lambda name: min(named[place].rank for place in claims[name])):
        best = _best_claims(kind, {place: named[place] for place in claims[name]}, "demand_rate" in claims)
        if len(best) > 1:
            _ask_which(raw, name, best, findings)
        rivals.update(best)
        place = best[0]
        match = named[place]
        header = header_text(raw.headers[place]) or raw.letter(place)
        table.columns[name] = Column(
            fields[name], header, raw.columns[place], match.unit, match.unit_is_mapped, place=place
        )
        raw.uses.update(dict.fromkeys(best, match.use if len(best) == 1 else Use("", "it is in question")))
        if name == "total_stock" and match.rank == LOOSE:
            findings.warnings.append(
                f"{raw.source}: read {header} as total_stock, the units owned at all sites together."
            )
    others = [
        (place, match)
        for place, match in enumerate(matches)
        if place not in rivals and not (match and match.name == IGNORE)
    ]
    return table, others


def _best_claims(kind: str, claims: dict[int, Match], has_rate: bool) -> list[int]:
    """Of the columns that are named as one field: by rank, and then by the age of the name."""
    orders = {
        place: (m.rank, 0 if m.rank == MAPPED else format_of_match(kind, m)) for place, m in claims.items()
    }
    best = sorted(orders, key=orders.__getitem__)
    if claims[best[0]].name == "mtbf":
        if has_rate:
            return best[:1]
        # An MTBUR beside an MTBF is another figure, and often the one that counts.
        if claims[best[0]].rank == OWN_NAME:
            return best
    return [place for place in best if orders[place] == orders[best[0]]]


def _ask_which(raw: RawTable, name: str, places: list[int], findings: Findings) -> None:
    headers = [header_text(raw.headers[place]) for place in places]
    answers = [
        by_mapping(
            f"column {raw.letter(meant)} is meant",
            raw,
            {place: name if place == meant else IGNORE for place in places},
            findings,
        )
        for meant in places
    ]
    findings.ask(f"{name} is given twice, here and in column {headers[0]}", answers, raw.source, headers[1])


def find_unnamed_key(kind: str, raw: RawTable, table: Table, others: Others, findings: Findings) -> Others:
    """Take a first column of names with no header for the items or the bases, if no column is called so."""
    key = LAYOUTS[kind].required[0]
    filled = (place for place, cells in enumerate(raw.columns) if not all(map(is_empty, cells)))
    first = next(filled, None)
    if key.name in table or key.name not in ("item", "base") or (first, None) not in others:
        return others
    assert first is not None
    if header_text(raw.headers[first]) or holds_numbers(raw.columns[first]):
        return others
    letter = raw.letter(first)
    table.columns = {key.name: Column(key, letter, raw.columns[first], place=first)} | table.columns
    raw.uses[first] = Use(key.name, "the first column, with names and no header")
    findings.warnings.append(f"{raw.source}: read column {letter}, which has no header, as the {key.name}.")
    return [other for other in others if other[0] != first]


def columns_naming(raw: RawTable, places: Collection[int], names: Collection[str]) -> list[int]:
    """Those of the columns most of whose cells are among the names."""
    values = {place: set(map(as_text, raw.columns[place].tolist())) - {""} for place in places}
    return [place for place, texts in values.items() if 2 * sum(text in names for text in texts) > len(texts)]


def report_missing(
    raw: RawTable, name: str, others: Others, known: Collection[str], findings: Findings
) -> None:
    """Offer the columns whose cells could be the required field's. `known` are the names that it may hold."""
    places = [place for place, match in others if not match]
    if name not in MAPPABLE or not MAPPABLE[name].is_text:
        candidates = [place for place in places if holds_numbers(raw.columns[place])]
    elif known:
        candidates = columns_naming(raw, places, known)
    else:
        texts = {place: set(map(as_text, raw.columns[place].tolist())) - {""} for place in places}
        candidates = [place for place in places if len(texts[place]) == raw.length]
        candidates.sort(key=lambda place: holds_numbers(raw.columns[place]))
    headers = listing(filter(None, map(header_text, raw.headers))) or "nothing"
    problem = f"there is no {name} column; the header has {headers}"
    remedy = f'Add it, or map one of yours (--column "HEADER={name}", or columns= in Python)'
    if candidates and raw.length:
        answers = one_of_columns(f"it holds the {name}", raw, candidates, name, findings)
        findings.ask(problem, answers, raw.source, name, "Add it")
    else:
        findings.add(problem, remedy, raw.source, name)


def ask_about_others(
    kind: str, raw: RawTable, table: Table, others: Others, newer: NewerNames, findings: Findings
) -> Others:
    """Ask about the columns that seem meant to count, and return the rest."""
    rest = []
    for place, match in others:
        is_settled = place in raw.filtered or (match and match.name == LABEL)
        is_open = header_text(raw.headers[place]) and not is_settled
        if is_open and _is_queried(kind, raw, table, place, match, newer, findings):
            raw.uses[place] = Use("", "it is in question")
        else:
            rest.append((place, match))
    return rest


def report_others(raw: RawTable, table: Table, others: Others, findings: Findings) -> list[str]:
    """Name the extra columns, and return them."""
    extra = []
    for place, match in others:
        header = header_text(raw.headers[place])
        if place in raw.filtered:
            raw.uses[place] = Use("", "it chooses the rows")
        elif not header:
            raw.uses[place] = Use("", "it has no header")
            if not all(map(is_empty, raw.columns[place])):
                extra.append(f"{raw.letter(place)} (no header)")
        else:
            is_outranked = match is not None and match.name in table
            reason = f"another column gives the {match.name}" if match and is_outranked else None
            raw.uses.setdefault(place, Use("", reason or "this table has no such field"))
            extra.append(header)
            if not match:
                note_unread(raw, place, findings)
    if extra:
        findings.warnings.append(f"{raw.source}: {EXTRA_COLUMNS} {listing(extra, 40)}.")
    return extra


def note_unread(raw: RawTable, place: int, findings: Findings) -> None:
    """Keep a column of times or hours in mind, in case a field turns out to be missing."""
    header = header_text(raw.headers[place])
    if match_name(header, FIELDS):
        return
    if time_name(split_unit(header)[1] or "") and holds_numbers(raw.columns[place]):
        findings.unread_times.append((raw, place))
    if raw.kind != "history" and mentions_hours(header):
        _keep_hours_question(raw, place, findings)


def _is_queried(
    kind: str,
    raw: RawTable,
    table: Table,
    place: int,
    match: Match | None,
    newer: NewerNames,
    findings: Findings,
) -> bool:
    """Ask about a column that is another table's field, or whose header is nearly a field's."""
    fields = LAYOUTS[kind].fields
    header = header_text(raw.headers[place])
    known = match or match_name(header, FIELDS)
    meant: tuple[str, ...] = ()
    if kind == "service_targets" and not match and not _REMARK.search(header_words(header)):
        meant = tuple(name for name in fields if name not in table)
        problem = "this is not a known column, and may say whose demand a target counts"
        advice = ""
    elif known:
        if known.name in fields or not _is_misplaced(kind, known) or newer.excuses(known, raw, place):
            return False
        homes = " or ".join(name for name, layout in TABLES.items() if known.name in layout.fields)
        problem = f"{known.name} does not belong in this table"
        advice = f"Move it to {homes or 'the settings'}"
        findings.excused.add(known.name)
    elif _may_name_assemblies(kind, raw, table, place, newer):
        meant = ("assembly",)
        problem = "this column names other items. Are they the assemblies that these are parts of?"
        advice = ""
    else:
        miss = near_miss(split_unit(header)[0], newer.hinted_fields(kind), table)
        if miss is None or (not miss.is_vague and newer.excuses_slip(miss.fields[0], raw, place)):
            return False
        meant = () if miss.is_opposite else tuple(name for name in miss.fields if name in fields)
        problem = "this is not a known column"
        advice = f"Did you mean {' or '.join(map(repr, miss.fields))}? Rename it"
        if miss.is_opposite:
            advice = "Rename it, or map it to its field"
        findings.excused.update(miss.fields)
    answers = [
        by_mapping(f"it means: {fields[name].meaning}", raw, {place: name}, findings) for name in meant
    ]
    if kind in ("items", "flat") and not holds_numbers(raw.columns[place]):
        answers.append(by_mapping("it is a label of your own", raw, {place: LABEL}, findings))
    answers.append(by_mapping("it does not count", raw, {place: IGNORE}, findings))
    findings.ask(problem, answers, raw.source, header, advice)
    return True


def _may_name_assemblies(kind: str, raw: RawTable, table: Table, place: int, newer: NewerNames) -> bool:
    if (
        kind != "items"
        or "assembly" in table
        or "structure" in {sheet.kind for sheet in newer.findings.sheets}
    ):
        return False
    is_called_so = ASSEMBLY_WORDS.search(header_words(header_text(raw.headers[place])))
    return bool(is_called_so and columns_naming(raw, [place], newer.known["item"]))


def _keep_hours_question(raw: RawTable, place: int, findings: Findings) -> None:
    meanings = {"operating_hours": "they are one system's", "fleet_hours": "they are the whole base's"}
    answers = [by_mapping(meaning, raw, {place: name}, findings) for name, meaning in meanings.items()]
    problem = "mtbf needs hours, and these could be one system's or the whole base's"
    findings.unread_hours.append(question(problem, answers, raw.source, header_text(raw.headers[place])))


def _is_misplaced(kind: str, match: Match) -> bool:
    field = MAPPABLE[match.name]
    if match.rank == LOOSE or (field.name in INPUT_ONLY and kind in ("stock", "history")):
        return False
    if field.name == "supplied_by":
        # In a list of items it may well name the vendor.
        return kind == "item_bases"
    if field.is_text:
        return match.rank < SYNONYM and field.name in ("item", "base", "time_unit") and kind != "history"
    # Stock lists and demand exports usually show the price beside each item.
    return field.name != "history" and not (field.name == "cost" and kind in ("stock", "history"))
