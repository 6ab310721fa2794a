"""Hubs and sub-assemblies for a synthetic fleet."""

from collections import defaultdict
from numbers import Integral

import numpy as np
import pandas as pd

from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import DEPOT
from metricopt.scenario.limits import BASES, FAMILY_ITEMS, INDENTURES, ITEM_BASE_PAIRS

# Above the last indenture, one part in this many has parts of its own.
_PARTS_PER_SUBASSEMBLY = 3
# Parts are common only among this many neighbouring items, or all would soon be one family.
_NEIGHBOURS = 4


def check_shape(
    items: int, bases: int, hubs: int, parts: float, indentures: int | None, common: float
) -> int:
    """The number of indentures, if a network of this shape can be generated."""

    def refuse_unless(is_possible: bool, what: str, remedy: str) -> None:
        if not is_possible:
            raise InputError(Fault(f"Cannot generate {what}", remedy))

    most_hubs = min(bases, BASES - bases)
    is_count = isinstance(hubs, Integral) and 0 <= hubs <= most_hubs
    refuse_unless(is_count, f"{hubs} hubs for {bases} bases", f"Give 0 to {most_hubs} hubs.")
    is_mean = parts == 0 or 1 <= parts < FAMILY_ITEMS
    refuse_unless(is_mean, f"{parts} parts per assembly", f"Give 0, or 1 to {FAMILY_ITEMS - 1}.")
    refuse_unless(0 <= common <= 1, f"a share of {common} of common parts", "Give a share from 0 to 1.")
    if not parts:
        remedy = "Give the mean number of parts per assembly too (--parts, or parts= in Python)."
        refuse_unless(indentures in (None, 1) and not common, "indentures or common parts alone", remedy)
        return 1
    levels = 2 if indentures is None else indentures
    is_depth = isinstance(levels, Integral) and 2 <= levels <= INDENTURES
    refuse_unless(is_depth, f"parts in {levels} indentures", f"Give 2 to {INDENTURES} indentures.")
    tree = 1 + sum(parts * (parts / _PARTS_PER_SUBASSEMBLY) ** level for level in range(levels - 1))
    family = tree * (min(items, _NEIGHBOURS) if common else 1)
    refuse_unless(
        family <= FAMILY_ITEMS and items * tree * (bases + hubs) <= ITEM_BASE_PAIRS,
        f"about {items * tree:,.0f} items in families of {family:,.0f}",
        f"Ask for fewer: the limits are {FAMILY_ITEMS} in a family and {ITEM_BASE_PAIRS:,} item-base pairs.",
    )
    return levels


def with_hubs(random: np.random.Generator, bases: pd.DataFrame, count: int) -> pd.DataFrame:
    """The hubs, and then the bases, each now nearer to its hub than it was to the depot."""
    names = [f"H{n:0{len(str(count))}d}" for n in range(1, count + 1)]
    ship_time = random.uniform(0.3, 0.5, count).round(2)
    hubs = pd.DataFrame({"base": names, "supplied_by": DEPOT, "program": 0.0, "ship_time": ship_time})
    supplied = bases.assign(
        supplied_by=np.resize(names, len(bases)), ship_time=(bases["ship_time"] / 3).round(2)
    )
    return pd.concat([hubs, supplied], ignore_index=True)


def with_parts(
    random: np.random.Generator, items: pd.DataFrame, parts: float, indentures: int, common: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The items followed by their parts, and the structure table."""
    tables = [items]
    links = []
    assemblies = items
    neighbourhood = np.arange(len(items)) // _NEIGHBOURS
    for _ in range(indentures - 1):
        counts = 1 + random.poisson(parts - 1, len(assemblies))
        owner = np.repeat(np.arange(len(assemblies)), counts)
        names = assemblies["item"].to_numpy()
        size = len(owner)
        price_share = random.uniform(0.3, 1, size) / (counts[owner] + 1)
        level = pd.DataFrame(
            {
                "item": [
                    f"{name}.{n + 1}" for name, count in zip(names, counts, strict=True) for n in range(count)
                ],
                "cost": np.maximum((assemblies["cost"].to_numpy()[owner] * price_share).round(), 1),
                "base_repair_fraction": random.uniform(0, 0.3, size).round(2),
                "depot_repair_time": random.uniform(0.7, 2, size).round(2),
            }
        )
        shared, second = _second_assemblies(random, owner, neighbourhood, common)
        assembly = np.append(owner, second)
        part = np.append(np.arange(size), shared)
        weight = random.uniform(0.1, 1, len(part))
        totals = random.uniform(0.6, 1, len(assemblies))
        # Rounded down, so that no assembly's fractions sum to more than 1.
        fraction = np.floor(1e4 * weight * (totals / np.bincount(assembly, weight))[assembly]) / 1e4
        columns = {"assembly": names[assembly], "item": level["item"].to_numpy()[part]}
        links.append(pd.DataFrame(columns | {"replacement_fraction": fraction}))
        tables.append(level)
        assemblies = level.iloc[::_PARTS_PER_SUBASSEMBLY]
        neighbourhood = neighbourhood[owner][::_PARTS_PER_SUBASSEMBLY]
    return pd.concat(tables, ignore_index=True), pd.concat(links, ignore_index=True)


def _second_assemblies(
    random: np.random.Generator, owner: Ints, neighbourhood: Ints, common: float
) -> tuple[Ints, Ints]:
    """The parts that are common, and for each another assembly in its owner's neighbourhood."""
    members = defaultdict(list)
    for assembly, place in enumerate(neighbourhood.tolist()):
        members[place].append(assembly)
    shared = []
    second = []
    for part in np.flatnonzero(random.random(len(owner)) < common):
        if others := [other for other in members[neighbourhood[owner[part]]] if other != owner[part]]:
            shared.append(part)
            second.append(random.choice(others))
    return np.array(shared, np.int64), np.array(second, np.int64)
