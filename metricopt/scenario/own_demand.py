"""The demand from each base's own systems, and the checks that none is invented or counted twice."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.scenario.checks import require_pairs
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.recorded_demand import blanks_warning, history_rates, shared_programs
from metricopt.scenario.reliability import has_hours, pairs_with_mtbf, removal_rates
from metricopt.scenario.states import summary
from metricopt.scenario.system_demand import (
    programs_by_usage,
    refuse_demand_without_systems,
    shares_where_operated,
)
from metricopt.scenario.systems import Systems
from metricopt.scenario.tables.table import Findings
from metricopt.scenario.topology import Topology


class OwnDemand(NamedTuple):
    rate: Floats  # by item, where program is 1
    activity: Floats  # by item and base, the multiple of that
    mtbf_pairs: Bools  # by item and base, whether an mtbf gives the demand
    from_history: Bools  # by item
    shared_programs: Floats | None  # by item and base, those that sites or types gave; else NaN


def own_demand(
    layers: Layers,
    topology: Topology,
    systems: Systems,
    values: Mapping[str, Any],
    shares: Floats | None,
    findings: Findings,
) -> OwnDemand:
    """`shares` are the bases' shares of each item's history, if it names sites."""
    states = summary(values["demand_states"], layers.shape[0], "mean")
    stated = first_given(states, layers.column("items", "demand_rate"))
    own, from_history = _item_rates(layers, topology, stated, values)
    with_mtbf = _usable_mtbf(layers, topology, stated, own, findings)
    from_mtbf = np.asarray(with_mtbf.any(axis=1))
    own[from_mtbf & ~topology.is_part] = np.nan
    from_history = from_history & ~from_mtbf
    if from_history.any():
        names = layers.tables["items"]["item"][from_history]
        findings.doubts += blanks_warning(names, values["history"][from_history], layers.settings)

    program = layers.by_pair("program")
    shared = None
    program[:, values["fleet"] == 0] = 0
    if systems.names:
        usage = systems.item_usage
        refuse_demand_without_systems(layers, systems, findings)
        program[usage == 0] = 0
        # Sites share out a history's mean, but they do not say what a demand_rate is for.
        is_mean = from_history & (own > 0) & (shares is None)
        shared = programs_by_usage(layers, usage, (own > 0) & ~from_history, is_mean, findings)
        program = first_given(shared, program)
        if shares is not None:
            shares = shares_where_operated(layers, shares, usage, own > 0, findings)
    if shares is not None:
        by_site = shared_programs(layers, shares, program, own > 0, from_history, findings)
        shared = by_site if shared is None else first_given(by_site, shared)
        program = first_given(shared, program)
    rates = first_given(own[:, None], layers.by_row("bases", "demand_rate")) * program
    rates[(topology.is_hub | bool(systems.names)) & (program == 0)] = 0
    rates[with_mtbf] = np.nan
    pairs, exceptions = layers.exceptions("demand_rate")
    rates[pairs] = exceptions
    is_stated = with_mtbf & ~np.isnan(
        first_given(layers.column("bases", "fleet"), layers.column("bases", "fleet_hours"))
    )
    is_stated |= systems.is_listed | (values["fleet"] == 0) | (False if shared is None else ~np.isnan(shared))
    _require_stated_hubs(layers, topology, own, rates, is_stated, findings)
    if with_mtbf.any():
        with_mtbf &= np.isnan(rates)
        rates[with_mtbf] = removal_rates(layers, systems, with_mtbf, program, values, findings)[with_mtbf]
    if not findings.excused & {"demand_states", "history", "structure", "mtbf"}:
        _require_rates(layers, topology, rates, findings)
    rate, activity = _factored(layers, topology, own, np.nan_to_num(rates), program, from_mtbf)
    return OwnDemand(rate, activity, with_mtbf, from_history, shared)


def _usable_mtbf(
    layers: Layers, topology: Topology, stated: Floats, own: Floats, findings: Findings
) -> Bools:
    """With no hours anywhere, an item that has another source of demand does without its mtbf."""
    pairs = pairs_with_mtbf(layers, topology, ~np.isnan(stated), findings)
    if pairs.any() and not has_hours(layers, findings):
        has_other = ~np.isnan(first_given(own[:, None], layers.by_row("bases", "demand_rate")))
        has_other[topology.is_part] = False
        if (pairs & has_other).any():
            findings.doubts.append("The mtbf is not used, since no operating_hours are given.")
        pairs &= ~has_other
    return pairs


def _factored(
    layers: Layers, topology: Topology, own: Floats, rates: Floats, program: Floats, from_mtbf: Bools
) -> tuple[Floats, Floats]:
    """Each item's rate where program is 1, and each base's multiple of it."""
    pairs, exceptions = layers.exceptions("demand_rate")
    # A part without demand of its own has no activity either, so that no prior or observation gives it some.
    follows = np.broadcast_to(
        (~np.isnan(own) & ~(topology.is_part & (own == 0)))[:, None], layers.shape
    ).copy()
    if follows.all() and not len(exceptions):
        return own, program
    follows[pairs] = False
    # Without a rate of its own, an item's reference is its bases' demand per unit of program.
    # Under an mtbf it is the whole fleet's demand, which is what a history counts.
    programs = np.where(from_mtbf, 1.0, program.sum(axis=1))
    reference = np.where(own > 0, own, rates.sum(axis=1) / np.where(programs > 0, programs, layers.shape[1]))
    follows &= (reference == own)[:, None]
    return reference, np.where(follows, program, rates / np.where(reference > 0, reference, 1.0)[:, None])


def _item_rates(
    layers: Layers, topology: Topology, stated: Floats, values: Mapping[str, Any]
) -> tuple[Floats, Bools]:
    """The rates, NaN where they are left to the bases, and the items that take theirs from the history.

    A part takes no default, and no history's mean.
    """
    own = first_given(stated, np.where(topology.is_part, 0, np.nan))
    from_history = np.zeros(len(own), bool)
    if values["history"] is not None and np.isnan(layers.by_row("bases", "demand_rate")).all():
        means = history_rates(values["history"], values["history_period"])
        from_history = np.isnan(own) & ~np.isnan(means)
        own = first_given(own, means)
    if np.isnan(layers.column("bases", "demand_rate")).all():
        own = first_given(own, layers.default("demand_rate"))
    return own, from_history


def _require_stated_hubs(
    layers: Layers, topology: Topology, own: Floats, rates: Floats, is_stated: Bools, findings: Findings
) -> None:
    """Refuse demand at a hub that rests on the default program, and take it out of `rates`."""
    # The base that is the depot is taken to operate systems, as any base is.
    by_default = topology.is_hub & (topology.echelon[1:] > 1) & np.isnan(layers.column("bases", "program"))
    if not by_default.any():
        return
    has_own_rate = np.isnan(own)[:, None] & ~np.isnan(layers.column("bases", "demand_rate"))
    unstated = by_default & ~has_own_rate & ~is_stated & (rates != 0)
    for name in ("program", "demand_rate"):
        unstated[layers.exceptions(name)[0]] = False
    rates[unstated] = 0
    if findings.excused & {"program", "item_bases"}:
        return
    bases = layers.tables["bases"]
    items = layers.tables["items"]["item"]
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
            "Give it a demand_rate or an mtbf, add it to an assembly in the structure table, or delete it",
        )
        missing[unused] = False
    goes_by_mtbf = layers.is_given("mtbf") and not layers.is_given("demand_rate")
    require_pairs(layers, "mtbf" if goes_by_mtbf else "demand_rate", missing, findings)


def set_aside_records_of_parts(
    layers: Layers, topology: Topology, values: dict[str, Any], findings: Findings
) -> None:
    """A part's records usually count what repairs took, which the model derives from the assemblies."""
    names = layers.tables["items"]["item"]
    has_own: Bools = (values["initial_estimate"] > 0) & values["activity"].any(axis=1)
    derived = topology.is_part & ~has_own
    recorded = ~np.isnan(values["observed_demand"])
    values["observed_demand"][derived] = np.nan
    values["observed_exposure"][derived] = np.nan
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
            "that from their assemblies is added. Their demand_rate or mtbf, history and observed demand "
            "must leave out the units that repairs take, or those count twice."
        )
