"""Tables of states: an item's possible demand rates or base repair fractions."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario.tables.keys import link, refuse_duplicates
from metricopt.scenario.tables.table import REFUSED, Findings, Table

States = Mapping[int, tuple[Floats, Floats]]

# Probabilities printed to two or three digits miss 1 by up to about this much.
_ROUNDING = 0.01 + 1e-12


def read_states(table: Table, name: str, items: Mapping[str, int], findings: Findings) -> States:
    """Each item's values and probabilities, the latter scaled to sum to 1."""
    link(table, "item", items, findings)
    for key in (name, "probability"):
        findings.refuse(
            table, np.isnan(table[key]), key, f"the {key} is missing", "Enter it, or delete the row"
        )
    refuse_duplicates(table, ["item", name], findings)
    owners = table.positions["item"]
    probabilities = table["probability"]
    order = np.argsort(owners, kind="stable")
    distinct, starts = np.unique(owners[order], return_index=True)
    states = {}
    sums = np.ones(len(table))
    for item, rows in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
        if item >= 0:
            total = probabilities[rows].sum()
            if REFUSED not in probabilities[rows]:
                sums[rows[0]] = total
            states[item] = table[name][rows], probabilities[rows] / (total if total > 0 else 1.0)
    findings.add_rows(
        table,
        np.abs(sums - 1) > _ROUNDING,
        "probability",
        lambda row: f"the probabilities of item {table['item'][row]!r} sum to {sums[row]:.6g}",
        "Make them sum to 1",
    )
    return states


def summary(states: States, count: int, kind: Literal["mean", "largest"]) -> Floats:
    """One number per item; NaN for an item without states."""
    result = np.full(count, np.nan)
    for item, (values, probabilities) in states.items():
        # Rounding must not carry the mean of fractions past 1.
        result[item] = min(values @ probabilities, values.max()) if kind == "mean" else values.max()
    return result
