"""From raw tables to all that a scenario holds: its values, its clean tables and its provenance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from metricopt.scenario.entries import Given, set_pairs
from metricopt.scenario.fields import TABLES
from metricopt.scenario.names import name_key
from metricopt.scenario.own_demand import OwnDemand
from metricopt.scenario.provenance import Origin, Provenance, order_question
from metricopt.scenario.resolve import resolve
from metricopt.scenario.tables.history.cells import HistoryCells
from metricopt.scenario.tables.intake import Intake
from metricopt.scenario.tables.recording import record_of
from metricopt.scenario.tables.settings import Setting
from metricopt.scenario.tables.stock import long_columns
from metricopt.scenario.tables.table import Findings, RawTable, Table, is_empty
from metricopt.scenario.time_units import length_text
from metricopt.scenario.unlisted_items import check_unlisted, unlisted_items, with_unlisted

# How the warnings that were stored with a scenario begin.
STORED_DOUBT = "estimate warned: "


class Resolved(NamedTuple):
    values: dict[str, Any]
    settings: dict[str, Any]
    given: Given
    provenance: Provenance


def resolved(
    intake: Intake, raws: Mapping[str, RawTable], given: Sequence[Setting], first: Origin | None
) -> Resolved:
    findings = intake.findings
    tables, settings = intake.scenario(raws, given)
    history = intake.history
    origin = first or Origin(options=intake.options)
    is_assumed = history is not None and not history.periods.length and "history_period" not in settings
    if history and first is None:
        unlisted = unlisted_items(tables) if history.is_list else ()
        origin = Origin(
            origin.record, origin.options, (), tuple(history.left_out), history.table.source, unlisted
        )
        is_stated = any(
            name_key(setting.key).startswith("historyperiod") and not is_empty(setting.value)
            for setting in given
        )
        _describe_periods(history, settings, is_stated, findings)
    meaning = settings.get("history_missing")
    if history and origin.unlisted:
        tables["history"] = with_unlisted(
            tables["history"], origin.unlisted, tables["bases"]["base"][0], meaning
        )
    values, demand = resolve(tables, settings, findings)
    coverage = None
    if history and origin.unlisted and meaning is None:
        has_sites = "site" in tables["history"]
        coverage = check_unlisted(
            origin.unlisted, origin.history_source, has_sites, values, demand.from_history, findings
        )
    if is_assumed and demand.from_history.any() and values["time_unit"]:
        findings.doubts.append(
            f"The history's labels do not show how long a period is, so each is taken as one "
            f"{values['time_unit']}. Set history_period to confirm or change that."
        )
    if "doubts" in tables:
        findings.doubts += _stored_doubts(tables["doubts"])
    notes = tuple(dict.fromkeys([*origin.notes, *findings.warnings]))
    origin = replace(origin, notes=notes, record=origin.record if first else record_of(findings))
    order = order_question(history.periods, origin.history_source) if history else None
    provenance = Provenance(origin, is_assumed, demand.mtbf_pairs, demand.from_history, coverage, order)
    return Resolved(values, settings, _clean_tables(tables, values, demand), provenance)


def _describe_periods(
    history: HistoryCells, settings: Mapping[str, Any], is_stated: bool, findings: Findings
) -> None:
    labels = history.periods.labels
    length = settings.get("history_period", 1.0)
    unit = settings.get("time_unit", "")
    each = f"{'' if is_stated or history.periods.length else 'taken to be '}{length_text(length, unit)} long"
    span = f"from {labels[0]} to {labels[-1]}, each" if len(labels) > 1 else f"{labels[0]},"
    findings.periods = f"The history has {len(labels):,} period{'s' * (len(labels) > 1)}, {span} {each}."
    if length != 1 and not is_stated and not history.is_list:
        findings.warnings.append(
            f"{history.table.source}: read a period such as {labels[0]} as {length_text(length, unit)}, by "
            "its label. Set history_period if that is wrong."
        )


def _stored_doubts(table: Table) -> list[str]:
    """One about an item waits for a plan that stocks the item."""
    items = table["item"] if "item" in table else [""] * len(table)
    return [
        STORED_DOUBT + doubt for doubt, item in zip(table["doubt"], items, strict=True) if doubt and not item
    ]


def _clean_tables(tables: Mapping[str, Table], values: Mapping[str, Any], demand: OwnDemand) -> Given:
    clean = {
        kind: long_columns(table) if kind == "stock" else {name: table[name] for name in table.columns}
        for kind in TABLES
        if (table := tables.get(kind)) is not None
    }
    if demand.shared_programs is not None:
        # Written down, the shares can be changed like any program, and outlast the history.
        shared = demand.shared_programs
        pairs = np.argwhere(~np.isnan(shared)).tolist()
        set_pairs(
            clean, "program", {(values["items"][i], values["bases"][j]): shared[i, j] for i, j in pairs}
        )
    return clean
