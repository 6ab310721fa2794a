"""A look at the sheets and files that no table was read from, and at the table that each may hold."""

from collections.abc import Collection
from contextlib import suppress

from metricopt.errors import Answer, InputError
from metricopt.files.catalogue import Part
from metricopt.files.grid import extract_table
from metricopt.files.reading import NAMES_NO_TABLE, ScenarioFiles, recogniser
from metricopt.files.text import Decoder
from metricopt.scenario.fields import LAYOUTS
from metricopt.scenario.tables.cells import as_text
from metricopt.scenario.tables.headers import HeaderMap, Match, header_text
from metricopt.scenario.tables.history.columns import history_matches
from metricopt.scenario.tables.history.periods import looks_like_period
from metricopt.scenario.tables.table import Findings, RawTable, Use

_KEYED_TABLES = ("distances", "demand_states", "repair_states")


def survey_unread(files: ScenarioFiles) -> None:
    """Add their columns to what the reading found, each with the field that it would be."""
    mapping = files.intake.mapping
    decoder = Decoder(files.intake.options.encoding)
    recognise = recogniser("items", mapping)
    sheets: dict[Part, RawTable] = {}
    for part in files.found.others:
        with suppress(InputError):
            if not part.is_toml:
                sheets[part] = extract_table(
                    part.grid("items", decoder, recognise), "items", recognise, Findings()
                )
    findings = files.findings
    lists_of_bases = [raw for raw in sheets.values() if _likely_table(raw, mapping, ()) == "bases"]
    lists_of_bases += [raw for raw in findings.sheets if raw.kind == "bases"]
    names = {
        as_text(cell)
        for raw in lists_of_bases
        for column in raw.columns
        for cell in column
        if isinstance(cell, str)
    }
    for part, raw in sheets.items():
        kind = _likely_table(raw, mapping, names - {""})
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


def _matches(raw: RawTable, mapping: HeaderMap, kind: str) -> list[Match | None]:
    return history_matches(raw, mapping) if kind == "history" else mapping.matches(raw, LAYOUTS[kind].fields)


def _likely_table(raw: RawTable, mapping: HeaderMap, bases: Collection[str]) -> str | None:
    def named(kind: str) -> set[str]:
        return {match.name for match in _matches(raw, mapping, kind) if match and match.use.field}

    def is_complete(kind: str) -> bool:
        return named(kind) >= {field.name for field in LAYOUTS[kind].required}

    headers = list(map(header_text, raw.headers))
    flat = named("flat")
    if kind := next(filter(is_complete, _KEYED_TABLES), None):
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
