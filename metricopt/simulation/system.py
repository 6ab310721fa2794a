"""A scenario and its stock as the simulator's arrays."""

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates
from metricopt.scenario import Scenario
from metricopt.scenario.network import (
    arrivals,
    bases_downward,
    depot_site,
    family_members,
    indentures_downward,
    next_shops,
    resupply_times,
)
from metricopt.scenario.other_supply import pool_members
from metricopt.scenario.precedence import first_given
from metricopt.simulation.kernels.layout import CONSTANT, EXPONENTIAL, LOGNORMAL, UNIFORM, System

# With each, how many mean repair times bring an empty repair shop within a millionth of its steady load.
_DISTRIBUTIONS = {
    "constant": (CONSTANT, 1),
    "uniform": (UNIFORM, 2),
    "exponential": (EXPONENTIAL, 14),
    "lognormal": (LOGNORMAL, 10),
}
REPAIR_TIMES = tuple(_DISTRIBUTIONS)
# Where the shelves decide what is ordered and for whom, their start fades over several chains of resupply.
_CHAINS_WITH_OTHER_SUPPLY = 4


def settling_times(scenario: Scenario, repair_times: str) -> Floats:
    """By item, how long its family takes to forget that it began with full shelves.

    That is the longest chain of repairs and shipments that any demand can wait for.
    """
    repairs = _DISTRIBUTIONS[repair_times][1]
    fraction = scenario.base_repair_fraction
    is_scrapped = scenario.condemnation_fraction > 0
    purchase = (scenario.procurement_interval + scenario.purchase_lead_time) * is_scrapped
    depot = depot_site(scenario)
    longest, for_parts = np.zeros((2, len(scenario.items), len(scenario.sites)))
    for items, (assembly, part, replaced) in reversed(list(indentures_downward(scenario))):
        np.maximum.at(for_parts, assembly, longest[part] * (replaced[:, None] > 0))
        longest[items, 0] = (
            for_parts[items, 0] + repairs * scenario.depot_repair_time[items] + purchase[items]
        )
        for base in bases_downward(scenario):
            here = for_parts[items, base + 1] + repairs * scenario.base_repair_time[items, base]
            above = longest[items, scenario.supplier[base]] + scenario.ship_time[items, base]
            repaired = fraction[items, base]
            waits_above = (repaired < 1) | (base + 1 == depot) | (scenario.express_time[items, base] >= 0)
            longest[items, base + 1] = np.maximum(here * (repaired > 0), above * waits_above)
        longest[items, 0] = longest[items, depot]
    on_way = np.fmax(scenario.lateral_time, np.fmax(scenario.express_time, scenario.outside_time))
    chain = np.where(np.isnan(on_way), longest[:, 1:], _CHAINS_WITH_OTHER_SUPPLY * longest[:, 1:] + on_way)
    by_family = np.zeros(scenario.family.max() + 1)
    np.maximum.at(by_family, scenario.family, (chain * (scenario.activity > 0)).max(axis=1))
    return by_family[scenario.family]


def build_system(
    scenario: Scenario, demand: DemandStates, stock: Ints, repair_times: str, warm_up: Floats, shares: Floats
) -> System:
    """`shares` has, by scope, item and base, how much of that demand the scope counts."""
    start, source, probability, repair_fraction = _joint_states(scenario, demand)
    counts = np.diff(start)
    # Importance sampling: backorders come mostly from unlikely states, so those are run more often and
    # weighted down. That is done for one item of a family, since a product of many weights is mostly noise.
    is_stratified = np.zeros(len(counts), bool)
    uncertain = np.flatnonzero(counts > 1)
    is_stratified[uncertain[np.unique(scenario.family[uncertain], return_index=True)[1]]] = True
    chance = np.where(np.repeat(is_stratified, counts), np.sqrt(probability), probability)
    chance /= np.repeat(np.add.reduceat(chance, start[:-1]), counts)
    running = np.cumsum(chance)
    excess = demand.variance_to_mean[source] - 1
    batch_size = np.divide(excess, np.log1p(excess), out=np.ones_like(excess), where=excess > 0)
    activity = scenario.activity.cumsum(axis=1)
    # A scrapped unit waits half an interval for its delivery, on average.
    purchase_time = scenario.purchase_lead_time + scenario.procurement_interval / 2
    depot_time = scenario.depot_repair_time + scenario.condemnation_fraction * purchase_time
    mean_rate = np.add.reduceat(demand.probability * demand.rate, demand.start[:-1])
    unstocked = resupply_times(scenario, depot_time, mean_rate[:, None] * scenario.activity)
    arrays = {
        "start": start,
        "draw_below": running - np.repeat((running - chance)[start[:-1]], counts),
        "weight": np.divide(probability, chance, out=np.zeros_like(chance), where=chance > 0),
        "batch_rate": demand.rate[source] * np.repeat(activity[:, -1], counts) / batch_size,
        "batch_growth": excess / (1 + excess),
        "state_repair_fraction": repair_fraction,
        "base_below": activity / np.where(activity[:, -1:] > 0, activity[:, -1:], 1),
        "repair_fraction": scenario.base_repair_fraction,
        "repair_time": scenario.base_repair_time,
        "ship_time": scenario.ship_time,
        "deferral_time": scenario.deferral_time,
        "allowed_backorders": np.outer(scenario.quantity, scenario.systems_down),
        "unstocked_wait": np.ascontiguousarray(first_given(scenario.outside_time, unstocked[:, 1:])),
        "lateral_time": scenario.lateral_time,
        "express_time": scenario.express_time,
        "outside_time": scenario.outside_time,
        "lateral_cost": scenario.lateral_cost,
        "express_cost": scenario.express_cost,
        "outside_cost": scenario.outside_cost,
        "stock": stock,
        "depot_repair_time": scenario.depot_repair_time,
        "condemnation_fraction": scenario.condemnation_fraction,
        "procurement_interval": scenario.procurement_interval,
        "purchase_lead_time": scenario.purchase_lead_time,
        "warm_up": warm_up,
        "is_stratified": is_stratified,
        "next_shop": next_shops(scenario),
        "fill_window": scenario.fill_window,
        "shares": shares,
    }
    arrays |= _families(scenario) | _watches(scenario, shares) | _pools(scenario)
    return System(**arrays, depot_site=depot_site(scenario), repair_times=_DISTRIBUTIONS[repair_times][0])


def _pools(scenario: Scenario) -> dict[str, np.ndarray]:
    """Each pool as a chain of sites."""
    first, following = np.zeros((2, len(scenario.bases)), np.int64)
    for bases in pool_members(scenario.pool).values():
        first[bases] = bases[0] + 1
        following[bases[:-1]] = bases[1:] + 1
    return {"first_in_pool": first, "next_in_pool": following}


def _watches(scenario: Scenario, shares: Floats) -> dict[str, np.ndarray]:
    """One for each set of a family's items that some scope counts."""
    is_counted = np.asarray((shares * scenario.activity).any(axis=2))
    members = family_members(scenario)
    watches: dict[tuple[int, tuple[bool, ...]], list[int]] = {}
    for family, items in enumerate(members):
        for scope, counted in enumerate(is_counted[:, items].tolist()):
            if any(counted):
                watches.setdefault((family, tuple(counted)), []).append(scope)
    is_watched = np.zeros((len(watches), max(map(len, members))), bool)
    has_watch = np.zeros((len(shares), len(watches)), bool)
    for watch, ((_, watched), scopes) in enumerate(watches.items()):
        is_watched[watch, : len(watched)] = watched
        has_watch[scopes, watch] = True
    start = np.searchsorted([family for family, _ in watches], np.arange(len(members) + 1))
    return {"watch_start": start, "is_watched": is_watched, "has_watch": has_watch}


def _families(scenario: Scenario) -> dict[str, np.ndarray]:
    """The items of each family and the parts of each item, as ranges."""
    count = len(scenario.items)
    assembly, part, fraction = scenario.structure
    members = np.argsort(scenario.family, kind="stable")
    rows = np.argsort(assembly, kind="stable")
    family_start = np.concatenate([[0], np.bincount(scenario.family).cumsum()])
    place_in_family = np.argsort(members) - family_start[scenario.family]
    return {
        "family_start": family_start,
        "members": members,
        "parts_start": np.searchsorted(assembly[rows], np.arange(count + 1)),
        "part_member": place_in_family[part[rows]],
        "part_fraction": fraction[rows],
    }


def batch_rates(scenario: Scenario, system: System) -> Floats:
    """By item, about how many batches arrive per time unit in an average run, which measures its work."""
    chance = np.diff(system.draw_below, prepend=0.0)
    chance[system.start[:-1]] = system.draw_below[system.start[:-1]]
    own = np.add.reduceat(chance * system.batch_rate, system.start[:-1])
    shares = np.diff(system.base_below, axis=1, prepend=0.0)
    arriving = arrivals(scenario, own[:, None] * shares, scenario.base_repair_fraction)
    return np.maximum(arriving[:, 1:].sum(axis=1), arriving[:, 0])


def _joint_states(scenario: Scenario, demand: DemandStates) -> tuple[Ints, Ints, Floats, Floats]:
    """Each demand state with each repair state: starts by item; demand state, probability and fraction."""
    demand_counts = np.diff(demand.start)
    repair_counts = np.ones_like(demand_counts)
    for item, (fractions, _) in scenario.repair_states.items():
        repair_counts[item] = len(fractions)
    start = np.concatenate([[0], np.cumsum(demand_counts * repair_counts)])
    source = np.repeat(np.arange(len(demand.rate)), np.repeat(repair_counts, demand_counts))
    probability = demand.probability[source]
    fraction = np.full(len(source), np.nan)
    for item, (fractions, probabilities) in scenario.repair_states.items():
        own = slice(start[item], start[item + 1])
        fraction[own] = np.tile(fractions, demand_counts[item])
        probability[own] *= np.tile(probabilities, demand_counts[item])
    return start, source, probability, fraction
