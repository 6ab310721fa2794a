"""The demand from each base's own systems, and the checks that none is invented or counted twice."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.scenario.checks import require_pairs
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.states import summary
from metricopt.scenario.tables.table import Findings
from metricopt.scenario.topology import Topology


def history_rates(history: Floats, history_period: float) -> Floats:
    """Each item's mean demand per time unit; NaN where it has no history."""
    periods = np.count_nonzero(~np.isnan(history), axis=1)
    return np.nansum(history, axis=1) / np.where(periods, periods, np.nan) / history_period


def own_demand(
    layers: Layers, topology: Topology, values: Mapping[str, Any], findings: Findings
) -> tuple[Floats, Floats]:
    """Each item's rate at program 1, and each base's multiple of it."""
    own = _item_rates(layers, topology, values)
    program = layers.by_pair("program")
    pairs, exceptions = layers.exceptions("demand_rate")
    rates = first_given(own[:, None], layers.by_row("bases", "demand_rate")) * program
    rates[topology.is_hub & (program == 0)] = 0
    rates[pairs] = exceptions
    _require_stated_hubs(layers, topology, own, rates, findings)
    if not findings.excused & {"demand_states", "history", "structure"}:
        _require_rates(layers, topology, rates, findings)
    rates = np.nan_to_num(rates)
    # A part without demand of its own has no activity either, so that no prior or observation gives it some.
    follows = np.broadcast_to(
        (~np.isnan(own) & ~(topology.is_part & (own == 0)))[:, None], layers.shape
    ).copy()
    if follows.all() and not len(exceptions):
        return own, program
    follows[pairs] = False
    # Without a rate of its own, an item's reference is its bases' demand per unit of program.
    programs = program.sum(axis=1)
    reference = np.where(own > 0, own, rates.sum(axis=1) / np.where(programs > 0, programs, layers.shape[1]))
    follows &= (reference == own)[:, None]
    return reference, np.where(follows, program, rates / np.where(reference > 0, reference, 1.0)[:, None])


def _item_rates(layers: Layers, topology: Topology, values: Mapping[str, Any]) -> Floats:
    """NaN for an item whose rates are left to the bases. A part takes no default, and no history's mean."""
    states = summary(values["demand_states"], layers.shape[0], "mean")
    own = first_given(states, layers.column("items", "demand_rate"), np.where(topology.is_part, 0, np.nan))
    if values["history"] is not None and np.isnan(layers.by_row("bases", "demand_rate")).all():
        own = first_given(own, history_rates(values["history"], values["history_period"]))
    if np.isnan(layers.column("bases", "demand_rate")).all():
        own = first_given(own, layers.default("demand_rate"))
    return own


def _require_stated_hubs(
    layers: Layers, topology: Topology, own: Floats, rates: Floats, findings: Findings
) -> None:
    """Refuse demand at a hub that rests on the default program, and take it out of `rates`."""
    by_default = topology.is_hub & np.isnan(layers.column("bases", "program"))
    if not by_default.any():
        return
    has_own_rate = np.isnan(own)[:, None] & ~np.isnan(layers.column("bases", "demand_rate"))
    unstated = by_default & ~has_own_rate & (rates != 0)
    for name in ("program", "demand_rate"):
        unstated[layers.exceptions(name)[0]] = False
    rates[unstated] = 0
    if findings.excused & {"program", "item_bases"}:
        return
    bases, items = layers.tables["bases"], layers.tables["items"]["item"]
    findings.add_rows(
        bases,
        np.asarray(unstated.any(axis=0)),
        "program",
        lambda row: (
            f"{bases['base'][row]!r} is a hub with no stated program, and a default would invent demand "
            f"there for {listing(items[unstated[:, row]], 3)}"
        ),
        "Enter its program in this row, 0 if it operates no systems, or its own rates in item_bases",
    )


def _require_rates(layers: Layers, topology: Topology, rates: Floats, findings: Findings) -> None:
    missing = np.isnan(rates)
    if topology.is_part.any() and not findings.excused & {"demand_rate", "item_bases"}:
        items = layers.tables["items"]
        unused = missing.any(axis=1) & ~np.nan_to_num(rates).any(axis=1) & (items["item"] != "")
        findings.add_rows(
            items,
            unused,
            "item",
            "nothing uses this item: it has no demand of its own, and is a part of no assembly",
            "Give it a demand_rate, add it to an assembly in the structure table, or delete it",
        )
        missing[unused] = False
    require_pairs(layers, "demand_rate", missing, findings)


def set_aside_records_of_parts(
    layers: Layers, topology: Topology, values: dict[str, Any], findings: Findings
) -> None:
    """A part's records usually count what repairs took, which the model derives from the assemblies."""
    names = layers.tables["items"]["item"]
    has_own: Bools = (values["initial_estimate"] > 0) & values["activity"].any(axis=1)
    derived = topology.is_part & ~has_own
    recorded = ~np.isnan(values["observed_demand"])
    values["observed_demand"][derived] = values["observed_exposure"][derived] = np.nan
    if values["history"] is not None:
        recorded |= ~np.isnan(values["history"]).all(axis=1)
        values["history"][derived] = np.nan
    if (recorded & derived).any():
        findings.warnings.append(
            f"The history or observed demand of the parts {listing(names[recorded & derived], 5)} is not "
            "used, since their demand comes from their assemblies. Give a part a demand_rate only if systems "
            "also demand it directly."
        )
    if (topology.is_part & has_own).any():
        findings.warnings.append(
            f"The parts {listing(names[topology.is_part & has_own], 5)} have demand of their own, to which "
            "that from their assemblies is added. Their demand_rate, history and observed demand must leave "
            "out the units that repairs take, or those count twice."
        )
