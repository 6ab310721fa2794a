"""The service_targets table: a target for any measure, on the demand of some items, bases or systems."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metricopt.scenario.selectors import EITHER, NOT, Selectors, selected_in_row
from metricopt.scenario.systems import Systems
from metricopt.scenario.tables.keys import link
from metricopt.scenario.tables.table import Findings, Table


class ServiceTarget(NamedTuple):
    """One row of the service_targets table. An empty `base`, `items` or `system` stands for all.

    Attributes:
        measure: The name of a built-in measure.
        target: The limit on that measure, in the scenario's units.
        base: The base whose demand counts.
        items: A selector of the items whose demand counts, as `Scenario.select` takes it.
        system: The type of system whose demand counts.

    Examples:
        >>> ServiceTarget("fill_rate", 0.98, items="NO-GO").base
        ''
    """

    measure: str
    target: float
    base: str = ""
    items: str = ""
    system: str = ""


def read_service_targets(
    table: Table | None, selectors: Selectors, bases: Mapping[str, int], systems: Systems, findings: Findings
) -> tuple[ServiceTarget, ...]:
    if table is None:
        return ()
    remedy = "Enter it, or delete the row"
    findings.add_rows(table, np.isnan(table["target"]), "target", "the target is missing", remedy)
    if "base" in table:
        link(table, "base", bases, findings)
    if "system" in table and "systems" not in findings.excused:
        _check_systems(table, systems, findings)
    cells = {name: table[name].tolist() for name in ServiceTarget._fields if name in table}
    written = [ServiceTarget(**{name: cells[name][row] for name in cells}) for row in range(len(table))]
    targets = tuple(_with_rest_named(target, written, selectors) for target in written)
    _check_items(table, targets, selectors, findings)
    return targets


def _check_systems(table: Table, systems: Systems, findings: Findings) -> None:
    if not systems.names:
        remedy = "Add a systems table, or leave this empty. To count only some items, name them under items"
        findings.add_rows(table, table["system"] != "", "system", "there are no types of system", remedy)
        return
    link(table, "system", {name: place for place, name in enumerate(systems.names)}, findings)
    if "base" in table:
        system = table.positions["system"]
        base = table.positions["base"]
        findings.add_rows(
            table,
            (system >= 0) & (base >= 0) & (systems.fleet[system, base] == 0),
            "system",
            lambda row: f"{table['base'][row]} operates none of this type",
            "Delete the row, or give the type a fleet there in the systems table",
        )


def _with_rest_named(
    target: ServiceTarget, every: list[ServiceTarget], selectors: Selectors
) -> ServiceTarget:
    """The rest are the items that no other target of this measure names, for the same bases and systems."""
    if not selectors.is_rest(target.items):
        return target
    named = [
        other.items
        for other in every
        if other.items and not selectors.is_rest(other.items) and other.measure == target.measure
        if _overlap(other.base, target.base) and _overlap(other.system, target.system)
    ]
    return target._replace(items=NOT + f"{EITHER} ".join(dict.fromkeys(named)) if named else "")


def _overlap(one: str, other: str) -> bool:
    return one == other or not one or not other


def _check_items(
    table: Table, targets: tuple[ServiceTarget, ...], selectors: Selectors, findings: Findings
) -> None:
    firsts: dict[tuple[str, str, str, bytes], int] = {}
    for row, target in enumerate(targets):
        here = np.arange(len(table)) == row
        faults = len(findings.faults)
        chosen = np.ones(len(selectors.items), bool)
        if target.items:
            chosen = selected_in_row(selectors, target.items, table, row, findings)
        if len(findings.faults) > faults or not target.measure:
            continue
        first = firsts.setdefault((target.measure, target.base, target.system, chosen.tobytes()), row)
        if not chosen.any():
            findings.add_rows(table, here, "items", "this leaves no item", "Delete the row")
        elif first != row:
            problem = f"duplicate of {table.row_name(first)}, with the same measure, items, base and system"
            findings.add_rows(table, here, "measure", problem, "Keep one of the two")
