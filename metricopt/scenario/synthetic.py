"""Seeded synthetic fleets of any size."""

from numbers import Integral

import numpy as np
import pandas as pd

from metricopt.errors import Fault, InputError
from metricopt.scenario.limits import BASES, ITEM_BASE_PAIRS
from metricopt.scenario.model import Scenario
from metricopt.scenario.network import resupply_times
from metricopt.scenario.synthetic_network import check_shape, with_hubs, with_parts
from metricopt.scenario.synthetic_pools import check_pools, other_supply
from metricopt.scenario.synthetic_types import MOST_TYPES, with_classes, with_types

# The memorandum's averages for its 652 items: the unit cost, and a month's demand where program is 1.
MEAN_COST = 3778.0
MEAN_DEMAND = 16.10 / 6 / 3.5


def generate(
    items: int,
    bases: int,
    *,
    seed: int = 0,
    variance_to_mean: float = 2.0,
    tightness: float = 0.02,
    hubs: int = 0,
    parts: float = 0.0,
    indentures: int | None = None,
    common: float = 0.0,
    types: int = 0,
    classes: bool = False,
    pools: int = 0,
    express: bool = False,
    outside: bool = False,
) -> Scenario:
    """A synthetic scenario with skewed prices and demand, and a backorder target at each base.

    Its time unit is the month, and its mean price and demand are those of the memorandum's 652 items.

    Args:
        items: The number of items, not counting their parts. They are named P1, P2, ..., with leading zeros
            from ten on.
        bases: The number of bases that operate systems. They are named B1, B2, ... in the same way.
        seed: The same seed gives the same scenario.
        variance_to_mean: The variance/mean ratio q of every item's demand; 1 is Poisson.
        tightness: A base's target is about this share of its backorders with no stock at all.
        hubs: The number of hubs, H1, H2, ..., among which the bases are shared out. A hub operates no
            systems and has no target.
        parts: The mean number of parts in an assembly, 1 or more. With it, every item is an assembly, and
            the parts of P1 are P1.1, P1.2, ...
        indentures: The levels of items, which are 2 by default if there are parts. Above the last level, a
            third of the parts are assemblies themselves.
        common: The share of parts that a second assembly uses too.
        types: The number of types of system, T1, T2, ..., among which each base's fleet is shared out.
            A third of the items fit all, and the others one. The demand is the same as without types.
        classes: Whether items get a label `category` of NO-GO, GO-IF or GO, with a `deferral_time` and a
            target for the fill rate of each.
        pools: The number of pools among which the bases are shared out, a multiple of `hubs`. A loan takes
            0.03 months. This and the next two change no other value, so the targets stay the same.
        express: Whether a supplier ships urgently, in 0.06 months. It brings the outside source with it.
        outside: Whether an outside source exchanges units, in 0.2 months.

    Returns:
        The scenario, which holds no stock.

    Raises:
        InputError: An argument is out of range.

    Examples:
        >>> generate(100, 5, seed=1)
        Scenario(name='Synthetic fleet of 100 items and 5 bases, seed 1', items=100, bases=5)
        >>> generate(10, 4, hubs=2, parts=3).sites
        ('depot', 'H1', 'H2', 'B1', 'B2', 'B3', 'B4')
    """
    fits = items >= 1 and 1 <= bases <= BASES and items * bases <= ITEM_BASE_PAIRS
    if not (fits and seed >= 0 and tightness > 0):
        remedy = (
            f"Give 1 to {BASES:,} bases, 1 to {ITEM_BASE_PAIRS:,} item-base pairs, "
            "a seed of 0 or more and a tightness above 0."
        )
        raise InputError(Fault(f"Cannot generate {items} items at {bases} bases", remedy))
    if not (isinstance(types, Integral) and 0 <= types <= MOST_TYPES):
        raise InputError(Fault(f"Cannot generate {types} types", f"Give 0 to {MOST_TYPES}."))
    levels = check_shape(items, bases, hubs, parts, indentures, common)
    check_pools(bases, hubs, pools)
    random = np.random.default_rng(seed)

    def skewed(mean: float, sigma: float, count: int) -> np.ndarray:
        return mean * random.lognormal(-(sigma**2) / 2, sigma, count)

    item_table = pd.DataFrame(
        {
            "item": [f"P{n:0{len(str(items))}d}" for n in range(1, items + 1)],
            "cost": np.maximum(skewed(MEAN_COST, 1.5, items).round(), 1),
            "demand_rate": np.maximum(skewed(MEAN_DEMAND, 1.2, items).round(3), 0.001),
            "base_repair_fraction": random.uniform(0, 0.8, items).round(2),
            "depot_repair_time": random.uniform(0.7, 2, items).round(2),
        }
    )
    program = np.maximum(skewed(1, 0.6, bases).round(2), 0.05)
    ship_time = random.uniform(0.1, 0.4, bases).round(2)
    base_table = pd.DataFrame(
        {
            "base": [f"B{n:0{len(str(bases))}d}" for n in range(1, bases + 1)],
            "program": program,
            "ship_time": ship_time,
            "fleet": np.ceil(24 * program * max(1, items / 100)),
        }
    )
    target_shares = tightness * random.uniform(0.7, 1.3, bases)
    name = f"Synthetic fleet of {items} items and {bases} bases"
    structure = None
    if hubs:
        base_table = with_hubs(random, base_table, hubs)
        name += f", {hubs} hubs"
    if parts:
        item_table, structure = with_parts(random, item_table, parts, levels, common)
        name += f", {len(item_table) - items} parts"
    settings = {"time_unit": "month", "base_repair_time": 0.25, "variance_to_mean": variance_to_mean}
    scenario = Scenario.from_tables(
        item_table, base_table, structure=structure, name=f"{name}, seed {seed}", **settings
    )
    demand = scenario.initial_estimate[:, None] * scenario.activity
    waits = resupply_times(scenario, scenario.depot_repair_time, demand)[:, 1:]
    unstocked = scenario.initial_estimate @ (scenario.activity * waits)
    targets = [float(f"{target:.4g}") for target in target_shares * unstocked[hubs:]]
    scenario = scenario.with_values(backorder_target=[np.nan] * hubs + targets)
    if pools or express or outside:
        scenario = scenario.with_values(**other_supply(bases, hubs, pools, express, outside))
    if not types and not classes:
        return scenario
    tables = dict(scenario.tables)
    if types:
        tables |= with_types(random, tables, items, types)
    if classes:
        tables |= with_classes(random, tables, items)
    return Scenario.from_tables(**tables, **scenario.settings)
