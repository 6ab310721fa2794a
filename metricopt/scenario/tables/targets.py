"""The cells of the service_targets table, where each row's measure gives its target a unit and a range."""

from dataclasses import replace

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import FIELDS, TARGET_MEASURES
from metricopt.scenario.names import did_you_mean, listing, name_key
from metricopt.scenario.tables.table import REFUSED, Findings, Table, objects

_MEASURES = {
    name_key(name): measure for field, measure in TARGET_MEASURES.items() for name in (field, measure)
}


def split_by_measure(table: Table, findings: Findings) -> list[tuple[Ints, Table]]:
    """Each measure's rows, with their targets as a table of their own. Measures get their one spelling."""
    written = table["measure"]
    measures = objects([_MEASURES.get(name_key(text), "") for text in written])
    known = TARGET_MEASURES.values()
    findings.add_rows(
        table,
        (measures == "") & (written != ""),
        "measure",
        "there is no such measure",
        lambda row: did_you_mean(written[row], known, f"Use {listing(known)}"),
    )
    table.columns["measure"].values = measures
    table.columns["target"].values = np.full(len(table), REFUSED)
    parts = []
    for name, measure in TARGET_MEASURES.items():
        if len(rows := np.flatnonzero(measures == measure)):
            part = table.subset(rows)
            part.columns = {"target": replace(part.columns["target"], field=FIELDS[name])}
            parts.append((rows, part))
    return parts


def join_targets(table: Table, parts: list[tuple[Ints, Table]]) -> None:
    for rows, part in parts:
        table["target"][rows] = part["target"]
