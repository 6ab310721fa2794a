"""Demand from reliability data: fleet x quantity x operating_hours / mtbf."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.scenario.checks import require, require_pairs
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.systems import Systems
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.table import Findings
from metricopt.scenario.time_units import in_years
from metricopt.scenario.topology import Topology

_HOURS_IN_A_YEAR = 24 * 365.25


def pairs_with_mtbf(layers: Layers, topology: Topology, has_rate: Bools, findings: Findings) -> Bools:
    """The pairs whose demand an mtbf gives. `has_rate` marks the items with a demand_rate or states."""
    if not layers.is_given("mtbf"):
        return np.zeros(layers.shape, bool)
    own = np.broadcast_to(~np.isnan(layers.column("items", "mtbf"))[:, None], layers.shape).copy()
    own[layers.exceptions("mtbf")[0]] = True
    # A default is for no part, and yields to a rate that the base states.
    by_default = ~np.isnan(layers.by_row("bases", "mtbf")) & np.isnan(layers.column("bases", "demand_rate"))
    pairs = own | (by_default & ~topology.is_part[:, None])
    pairs[has_rate] = False
    pairs[layers.exceptions("demand_rate")[0]] = False
    if (outranked := own.any(axis=1) & ~pairs.any(axis=1)).any():
        findings.doubts.append(
            f"The mtbf of {listing(layers.tables['items']['item'][outranked], 5)} is not used, since a "
            "demand_rate outranks it. Leave the demand_rate empty to use the mtbf."
        )
    return pairs


def has_hours(layers: Layers, findings: Findings) -> bool:
    return any(map(layers.is_given, HOURS_FIELDS)) or bool(findings.unread_hours)


def hours_of_one_system(layers: Layers) -> Floats:
    """By item and base. It is NaN where a base's own total outranks a default for one system."""
    is_stated = ~np.isnan(layers.column("items", "operating_hours"))[:, None] | ~np.isnan(
        layers.column("bases", "operating_hours")
    )
    is_stated[layers.exceptions("operating_hours")[0]] = True
    has_total = ~np.isnan(layers.column("bases", "fleet_hours"))
    return np.where(has_total & ~is_stated, np.nan, layers.by_pair("operating_hours"))


def removal_rates(
    layers: Layers,
    systems: Systems,
    pairs: Bools,
    program: Floats,
    values: Mapping[str, Any],
    findings: Findings,
) -> Floats:
    """By item and base, for these pairs. A program of 0 means that the item is not operated there."""
    operated = pairs & (program > 0)
    if systems.names:
        hours = _hours_of_types(layers, systems, operated, findings)
    else:
        hours = _hours_of_bases(layers, values["fleet"], operated, findings)
    if (unscaled := (operated & (program != 1)).any(axis=1)).any():
        findings.doubts.append(
            "The program does not multiply the demand of "
            f"{listing(layers.tables['items']['item'][unscaled], 5)}, which comes from mtbf: the fleet and "
            "its hours already give each base's activity."
        )
    with np.errstate(over="ignore"):
        rates = values["quantity"][:, None] * hours / layers.by_pair("mtbf")
    # What is missing or was refused has been reported.
    return np.where(operated, np.nan_to_num(rates, posinf=1e300).clip(0, 1e300), 0.0)


def _hours_of_bases(layers: Layers, fleet: Floats, operated: Bools, findings: Findings) -> Floats:
    """By item and base, those of all its systems together."""
    each = hours_of_one_system(layers)
    total = layers.by_row("bases", "fleet_hours")
    _require_hours(layers, operated & np.isnan(each) & np.isnan(total), findings)
    lacks_fleet = np.asarray((operated & ~np.isnan(each)).any(axis=0)) & np.isnan(fleet)
    require(layers, "fleet", lacks_fleet, findings, "it is required with mtbf and operating_hours")
    _doubt_hours(layers, np.where(operated, each, 0), findings)
    return first_given(each * fleet, total)


def _hours_of_types(layers: Layers, systems: Systems, operated: Bools, findings: Findings) -> Floats:
    """By item and base, those of all the systems that the item fits."""
    if (operated & systems.lacks_hours).any() and findings.unread_hours:
        findings.faults += findings.unread_hours
    elif (operated & systems.lacks_hours).any() and not layers.is_given("operating_hours"):
        problem = "operating_hours is missing; it is required with mtbf"
        remedy = 'Add the column, or map one of yours (--column "HEADER=operating_hours")'
        findings.add(problem, remedy, layers.tables["systems"].source, "operating_hours")
    each = ratio(systems.usage, systems.fleet[:, None, :]).max(axis=0)
    _doubt_hours(layers, np.where(operated, each, 0), findings)
    return systems.item_usage


def _require_hours(layers: Layers, missing: Bools, findings: Findings) -> None:
    if not missing.any():
        return
    findings.faults += findings.unread_hours
    if findings.unread_hours:
        return
    if layers.is_given("fleet_hours") and not layers.is_given("operating_hours"):
        need = "it is required with mtbf, unless operating_hours is given"
        require(layers, "fleet_hours", np.asarray(missing.any(axis=0)), findings, need)
    else:
        require_pairs(layers, "operating_hours", missing, findings)


def _doubt_hours(layers: Layers, each: Floats, findings: Findings) -> None:
    years = in_years(layers.settings.get("time_unit", ""))
    # The margin is for a month of 31 days.
    if years and (over := (each > 1.02 * years * _HOURS_IN_A_YEAR).any(axis=0)).any():
        findings.doubts.append(
            f"At {listing(layers.tables['bases']['base'][over], 5)}, operating_hours is more than the "
            f"{years * _HOURS_IN_A_YEAR:,.0f} hours in one {layers.settings['time_unit']}. If the hours are "
            "the whole base's, give them as fleet_hours; if they are for a longer time, say so in the header."
        )
