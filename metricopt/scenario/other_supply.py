"""Supply from elsewhere than a base's own shelf: loans in a pool, express shipments and an outside source."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.errors import Fault
from metricopt.scenario.fields import DEPOT
from metricopt.scenario.names import listing
from metricopt.scenario.network import depot_site
from metricopt.scenario.precedence import Layers
from metricopt.scenario.tables.table import Findings
from metricopt.scenario.time_units import TIME_UNITS, in_years
from metricopt.scenario.topology import Topology

# In the order in which a demand tries them. Each has a field for its time and one for its cost.
SOURCES = ("lateral", "express", "outside")
OTHER_SUPPLY_FIELDS = ("pool", *(f"{source}_{what}" for source in SOURCES for what in ("time", "cost")))


def pool_members(pool: Sequence[str]) -> dict[str, Ints]:
    """By the name of each pool, its bases.

    >>> pool_members(("east", "", "east"))
    {'east': array([0, 2])}
    """
    names = np.array(pool, dtype=object)
    return {name: np.flatnonzero(names == name) for name in dict.fromkeys(pool) if name}


def settle_other_supply(
    layers: Layers, topology: Topology, values: dict[str, Any], findings: Findings
) -> None:
    """Leave a time only where some system's demand can use that source, and a cost only beside a time."""
    is_demanded = values["activity"] > 0
    for source in SOURCES:
        _warn_of_parts(layers, f"{source}_time", topology.is_part & ~is_demanded.any(axis=1), findings)
    values["pool"] = _pools(layers, topology, values, findings)
    for name in ("express_time", "outside_time"):
        values[name][~is_demanded] = np.nan
    if site := depot_site(topology):
        values["express_time"][:, site - 1] = np.nan  # its supplier's shelf is its own
    _settle_loans(layers, values, is_demanded, findings)
    _require_outside(layers, values, findings)
    for source in SOURCES:
        is_absent = np.isnan(values[f"{source}_time"])
        if is_absent.all() and values[f"{source}_cost"].any():
            findings.doubts.append(f"The {source}_cost is ignored, since no {source}_time applies.")
        values[f"{source}_cost"][is_absent] = 0.0
    _check_costs(values, findings)


def _warn_of_parts(layers: Layers, name: str, is_only_in_repairs: Bools, findings: Findings) -> None:
    is_stated = ~np.isnan(layers.column("items", name))
    (items, _), _ = layers.exceptions(name)
    is_stated[items] = True
    if (ignored := is_stated & is_only_in_repairs).any():
        findings.doubts.append(
            f"The {name} of {listing(layers.tables['items']['item'][ignored], 5)} is ignored. It serves only "
            "the demand of systems, and a repair waits for its parts at its own site."
        )


def _pools(layers: Layers, topology: Topology, values: dict[str, Any], findings: Findings) -> tuple[str, ...]:
    """By base, its pool, if it has another base to lend to."""
    names = layers.text("bases", "pool")
    if np.isnan(values["lateral_time"]).all():
        if any(names):
            findings.doubts.append(
                "The column pool is ignored, since no lateral_time is given. Give one if those bases lend "
                "to each other."
            )
        return ("",) * len(names)
    if not any(names):
        findings.doubts.append(
            "The lateral_time is ignored, since no base is in a pool. Give the bases that lend to each other "
            "one name in the column pool."
        )
    members = pool_members(names)
    if lone := [name for name, bases in members.items() if len(bases) == 1]:
        findings.doubts.append(
            f"Only one base is in the pool {listing(lone, 5)}, so nothing is lent there. Check the spelling."
        )
    pools = tuple("" if name in lone else name for name in names)
    _check_suppliers(layers, topology, pools, findings)
    return pools


def _check_suppliers(layers: Layers, topology: Topology, pools: Sequence[str], findings: Findings) -> None:
    table = layers.tables["bases"]
    sites = (DEPOT, *table["base"])
    is_pooled = np.array([bool(name) for name in pools])
    findings.add_rows(
        table,
        is_pooled & topology.is_hub,
        "pool",
        "this base supplies other sites, so it cannot be in a pool",
        "Leave its pool empty. To let its bases call on its shelf, give them an express_time",
    )
    first = np.arange(len(pools))
    for bases in pool_members(pools).values():
        if len(leaves := bases[~topology.is_hub[bases]]):
            first[leaves] = leaves[0]
    supplier = topology.supplier
    findings.add_rows(
        table,
        supplier != supplier[first],
        "pool",
        lambda row: (
            f"this base is supplied by {sites[supplier[row]]}, but {sites[first[row] + 1]} in the same pool "
            f"by {sites[supplier[first[row]]]}"
        ),
        "Give the bases of a pool one supplier, or split the pool by supplier",
    )


def _settle_loans(layers: Layers, values: dict[str, Any], is_demanded: Bools, findings: Findings) -> None:
    """An item is lent throughout a pool or not at all, and likewise has an outside source there."""
    lateral = values["lateral_time"]
    lateral[:, [not name for name in values["pool"]]] = np.nan
    for pool, bases in pool_members(values["pool"]).items():
        demanded = is_demanded[:, bases]
        is_lent = (demanded & ~np.isnan(lateral[:, bases])).any(axis=1)
        lateral[np.ix_(~is_lent, bases)] = np.nan
        for name in ("lateral_time", "outside_time"):
            times = values[name][:, bases]
            is_used = is_lent & ~np.isnan(times).all(axis=1)
            is_missing = is_used[:, None] & np.isnan(times)
            findings.faults += _partly_given(layers, name, pool, bases, is_missing & demanded)
            # A base with no demand may still lend. It never waits, so any time will do.
            values[name][:, bases] = np.where(is_missing, np.fmax.reduce(times, axis=1)[:, None], times)


def _partly_given(layers: Layers, name: str, pool: str, bases: Ints, is_missing: Bools) -> Iterator[Fault]:
    if is_missing.any():
        table = layers.tables["bases"]
        items = listing(layers.tables["items"]["item"][is_missing.any(axis=1)], 5)
        places = listing(table["base"][bases[is_missing.any(axis=0)]], 5)
        yield Fault(
            f"the pool {pool!r} lends {items}, with a {name} at some of its bases but none at {places}",
            f"Give the {name} at all the bases of the pool or at none, or take {places} out of the pool",
            table.source,
            None,
            name,
        )


def _require_outside(layers: Layers, values: dict[str, Any], findings: Findings) -> None:
    is_missing = ~np.isnan(values["express_time"]) & np.isnan(values["outside_time"])
    if is_missing.any() and "outside_time" not in findings.excused:
        items = listing(layers.tables["items"]["item"][is_missing.any(axis=1)], 3)
        bases = listing(layers.tables["bases"]["base"][is_missing.any(axis=0)], 3)
        findings.add(
            f"there is an express_time but no outside_time for {items} at {bases}",
            "Give the outside_time that a demand waits when the supplier has no spare either, or remove the "
            "express_time",
            None,
            "outside_time",
        )


def _check_costs(values: dict[str, Any], findings: Findings) -> None:
    costs = [f"{source}_cost" for source in SOURCES if (values[f"{source}_cost"] > 0).any()]
    if not costs:
        return
    if values["holding_rate"] is None and "holding_rate" not in findings.excused:
        findings.add(
            f"holding_rate is missing; it is required to weigh the {listing(costs)} against stock",
            "Set the yearly cost of owning stock as a share of its price (holding_rate = 0.2 in "
            "scenario.toml, --set holding_rate=0.2, or a setting in Python)",
            "the settings",
            "holding_rate",
        )
    if in_years(values["time_unit"]) is None:
        findings.add(
            f"a time_unit is required to count the {listing(costs)} of a year",
            f"Set time_unit to one of {listing(TIME_UNITS)}",
            "the settings",
            "time_unit",
        )
