"""A look at the sheets and files that no table was read from, and at the table that each may hold."""

from collections.abc import Collection
from contextlib import suppress

from metricopt.errors import Answer, Fault, InputError, question
from metricopt.files.catalogue import Catalogue, Part
from metricopt.files.grid import extract_table
from metricopt.files.recognition import recogniser
from metricopt.files.text import Decoder
from metricopt.scenario.fields import LAYOUTS
from metricopt.scenario.names import listing
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import HeaderMap, Match, header_text
from metricopt.scenario.tables.history.columns import history_matches
from metricopt.scenario.tables.history.periods import looks_like_period
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.newer_names import has_most_columns
from metricopt.scenario.tables.table import Findings, RawTable, Use

NAMES_NO_TABLE = "its name is no table's"
_KEYED_TABLES = ("distances", "demand_states", "repair_states", "service_targets")


def survey_unread(found: Catalogue, intake: Intake) -> Fault | None:
    """Add their columns to what the reading found, each with the field that it would be.

    Returns the question whether to read those that look like tables which the scenario lacks.
    """
    mapping = intake.mapping
    decoder = Decoder(intake.options.encoding)
    recognise = recogniser("items", mapping)
    sheets: dict[Part, RawTable] = {}
    for part in found.others:
        with suppress(InputError):
            if not part.is_toml:
                sheets[part] = extract_table(
                    part.grid("items", decoder, recognise), "items", recognise, Findings()
                )
    findings = intake.findings
    lists_of_bases = [raw for raw in sheets.values() if _likely_table(raw, mapping, ()) == "bases"]
    lists_of_bases += [raw for raw in findings.sheets if raw.kind == "bases"]
    names = {
        as_text(cell)
        for raw in lists_of_bases
        for column in raw.columns
        for cell in column
        if isinstance(cell, str)
    }
    items = {item for raw in findings.sheets if raw.kind == "items" for item in _items_in(raw, mapping)}
    offers: dict[str, list[str]] = {}
    for part, raw in sheets.items():
        kind = _likely_table(raw, mapping, names - {""})
        if kind == "items" and items and items.isdisjoint(_items_in(raw, mapping)):
            read = [found.named[kind], *found.more.get(kind, ())]
            offers.setdefault(kind, [each.name for each in read]).append(part.name)
        elif kind and kind != "items" and kind not in found.named:
            offers.setdefault(kind, []).append(part.name)
        findings.unread[raw.source] = NAMES_NO_TABLE
        if kind:
            option = Answer("", (("sheets", kind, part.name),)).option
            findings.unread[raw.source] += f". It looks like a table of {kind}, which {option} would read"
        for place, match in enumerate(_matches(raw, mapping, kind or "flat")):
            if match and match.use.field:
                raw.uses[place] = Use(match.name, "if it were read", match.unit)
            elif kind == "stock" and header_text(raw.headers[place]) in names:
                raw.uses[place] = Use("stock", "if it were read")
        findings.sheets.append(raw)
    return _question(offers, found) if items and offers else None


def _items_in(raw: RawTable, mapping: HeaderMap) -> set[str]:
    names = [match.name if match else "" for match in _matches(raw, mapping, "items")]
    return set(map(as_text, raw.columns[names.index("item")].tolist())) - {""} if "item" in names else set()


def _question(offers: dict[str, list[str]], found: Catalogue) -> Fault:
    """Further items are stacked. Of several sheets for any other table, one may be an old copy."""
    choices = [
        ("sheets", kind, chosen)
        for kind, names in offers.items()
        for chosen in ([tuple(names)] if kind == "items" else names)
    ]
    answers = [
        Answer("it holds more items" if choice[1] == "items" else f"it is the {choice[1]} table", (choice,))
        for choice in choices
    ]
    if len(choices) == len(offers) > 1:
        answers.insert(0, Answer("they all count", tuple(choices)))
    offered = {name for names in offers.values() for name in names}
    unread = listing(part.name for part in found.others if part.name in offered)
    problem = f"nothing is read from {unread}, which may hold what is missing"
    return question(problem, answers, found.named["items"].path.name if found.named["items"].book else None)


def _matches(raw: RawTable, mapping: HeaderMap, kind: str) -> list[Match | None]:
    return history_matches(raw, mapping) if kind == "history" else mapping.matches(raw, LAYOUTS[kind].fields)


def _likely_table(raw: RawTable, mapping: HeaderMap, bases: Collection[str]) -> str | None:
    def named(kind: str) -> set[str]:
        return {match.name for match in _matches(raw, mapping, kind) if match and match.use.field}

    def is_complete(kind: str) -> bool:
        return named(kind) >= {field.name for field in LAYOUTS[kind].required}

    def is_told(kind: str) -> bool:
        return has_most_columns(kind, named(kind)) and "ship_time" not in named("bases")

    headers = list(map(header_text, raw.headers))
    flat = named("flat")
    if kind := next(filter(is_complete, _KEYED_TABLES), None):
        return kind
    if "item" not in flat and (kind := next(filter(is_told, ("classes", "systems")), None)):
        return kind
    if "item" not in flat:
        return "structure" if is_complete("structure") else "bases" if "base" in flat else None
    if "date" in named("history") and not flat & {"demand_rate", "mtbf", "stock"}:
        return "history"
    if "cost" in flat and "stock" not in flat:
        return "items"
    if is_complete("structure"):
        return "structure"
    if "stock" in named("stock") or any(header in bases for header in headers):
        return "stock"
    if sum(map(looks_like_period, headers)) > 1:
        return "history"
    return "item_bases" if "base" in flat else "items"
