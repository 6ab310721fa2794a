"""Fields that only restate another: nrts and price_per become base_repair_fraction and cost."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.tables.table import REFUSED, Column, Findings, Table

# Two shares that are each printed to a whole percent may miss 1 by this much.
_ROUNDING = 0.01 + 1e-12


def complement(shares: Any) -> Any:
    """1 less the shares, rounded so that an nrts of 0.9 is the very same as a fraction of 0.1."""
    return np.where(shares == REFUSED, REFUSED, np.round(1 - shares, 15))


def restate(tables: Mapping[str, Table], settings: dict[str, Any], findings: Findings) -> None:
    if "nrts" in findings.excused:
        findings.excused.add("base_repair_fraction")
    if "nrts" in settings:
        settings["base_repair_fraction"] = float(complement(settings.pop("nrts")))
    for table in tables.values():
        if "nrts" in table:
            _restate_nrts(table, findings)
    items = tables["items"]
    if "price_per" in items or "price_per" in settings:
        packs = _filled(items, "price_per", settings.pop("price_per", 1.0))
        cost = _filled(items, "cost", settings.get("cost", np.nan))
        items.columns.pop("price_per", None)
        if "cost" in items or "cost" in settings:
            column = items.columns.setdefault("cost", Column(FIELDS["cost"], "cost", cost))
            column.values = np.where(packs > 0, cost / packs, REFUSED)


def _filled(table: Table, name: str, default: float) -> Floats:
    values = table[name] if name in table else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def _restate_nrts(table: Table, findings: Findings) -> None:
    name = "base_repair_fraction"
    repaired = complement(table["nrts"])
    if name in table:
        given = table[name]
        findings.add_rows(
            table,
            (np.abs(given - repaired) > _ROUNDING) & (given >= 0) & (repaired >= 0),
            "nrts",
            "nrts and base_repair_fraction do not add up to 1",
            "Correct one of the two, or leave it empty",
        )
        table.columns[name].values = np.where(np.isnan(given), repaired, given)
    else:
        table.columns[name] = replace(table.columns["nrts"], field=FIELDS[name], values=repaired)
    del table.columns["nrts"]
