"""Demand that is a rate or a history, where bases operate several types of system."""

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.scenario.names import listing
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.systems import Systems
from metricopt.scenario.tables.table import Findings


def shares_where_operated(
    layers: Layers, shares: Floats, usage: Floats, follows: Bools, findings: Findings
) -> Floats:
    """The shares that a history's sites give, without the bases that operate no type that the item fits."""
    stray = (shares > 0) & (usage == 0)
    if (moved := (stray & np.isnan(layers.of_pairs("program"))).any(axis=1) & follows).any():
        findings.warnings.append(
            f"{layers.tables['history'].source}: {listing(layers.tables['items']['item'][moved], 5)} had "
            f"demand at {listing(layers.tables['bases']['base'][stray[moved].any(axis=0)], 5)}, where no "
            "type that fits is operated. It is shared among the other bases."
        )
    kept = np.where(stray, 0.0, shares)
    kept = np.where(kept.sum(axis=1, keepdims=True) == 0, usage, kept)
    return ratio(kept, kept.sum(axis=1, keepdims=True)) + np.where(np.isnan(shares), np.nan, 0.0)


def programs_by_usage(
    layers: Layers, usage: Floats, is_rate: Bools, is_mean: Bools, findings: Findings
) -> Floats:
    """The programs that share a whole fleet's demand by fleet times hours; NaN for any other demand.

    Unless the bases state programs, a history's mean is such a total. A demand_rate is one only if
    `rates_for` says so.
    """
    names = layers.tables["items"]["item"]
    rates_for = layers.settings.get("rates_for")
    by_base = layers.column("bases", "program")
    has_programs = bool((by_base > 0).any()) or "program" in layers.settings
    usage = np.where(by_base == 0, 0.0, usage)
    is_open = np.isnan(first_given(layers.of_pairs("program"), layers.of_pairs("demand_rate")))
    is_spread = (is_open & (usage > 0)).any(axis=1) & ((usage > 0).sum(axis=1) > 1)
    if rates_for is None and not has_programs and (is_rate & is_spread).any():
        findings.warnings.append(
            f"The demand_rate of {listing(names[is_rate & is_spread], 5)} is taken for each base that has a "
            "type that fits, whatever its fleet. If the rates are totals for all bases, set rates_for to "
            "fleet, which shares them by fleet and hours; set it to base to confirm."
        )
    is_total = (is_mean & (rates_for is None and not has_programs)) | (
        (is_rate | is_mean) & (rates_for == "fleet")
    )
    if rates_for is None and (is_total & is_spread).any():
        findings.warnings.append(
            f"The history of {listing(names[is_total & is_spread], 5)} is taken as the total of all bases, "
            "and is shared by the fleet and hours of the types that each item fits."
        )
    shares = ratio(usage, usage.sum(axis=1, keepdims=True))
    programs = shares * first_given(layers.column("items", "program"), 1.0)[:, None]
    return np.where(is_total[:, None] & is_open, programs, np.nan)


def refuse_demand_without_systems(layers: Layers, systems: Systems, findings: Findings) -> None:
    """A pair's own rate is not silently dropped."""
    table = layers.tables.get("item_bases")
    if table is None or "demand_rate" not in table:
        return
    items = table.positions["item"]
    bases = table.positions["base"]
    findings.add_rows(
        table,
        (table["demand_rate"] > 0) & (items >= 0) & (bases >= 0) & (systems.item_usage[items, bases] == 0),
        "demand_rate",
        lambda row: f"{table['base'][row]} operates no type that {table['item'][row]} fits",
        "Enter 0, or correct the item's system or the systems table",
    )
