"""A scenario and its stock as the simulator's arrays."""

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates
from metricopt.kernels.events import CONSTANT, EXPONENTIAL, LOGNORMAL, UNIFORM, System
from metricopt.scenario import Scenario

# With each, how many mean repair times bring an empty repair shop within a millionth of its steady load.
_DISTRIBUTIONS = {
    "constant": (CONSTANT, 1),
    "uniform": (UNIFORM, 2),
    "exponential": (EXPONENTIAL, 14),
    "lognormal": (LOGNORMAL, 10),
}
REPAIR_TIMES = tuple(_DISTRIBUTIONS)


def settling_times(scenario: Scenario, repair_times: str) -> Floats:
    """By item, how long the system takes to forget that it began with full shelves."""
    repairs = _DISTRIBUTIONS[repair_times][1]
    used, fraction = scenario.activity > 0, scenario.base_repair_fraction
    purchase = scenario.procurement_interval * (scenario.condemnation_fraction > 0)
    by_depot = (repairs * scenario.depot_repair_time + purchase)[:, None] + scenario.ship_time
    by_base = repairs * scenario.base_repair_time
    return np.maximum(by_depot * (used & (fraction < 1)), by_base * (used & (fraction > 0))).max(axis=1)


def build_system(
    scenario: Scenario, demand: DemandStates, stock: Ints, repair_times: str, warm_up: Floats
) -> System:
    start, source, probability, repair_fraction = _joint_states(scenario, demand)
    counts = np.diff(start)
    # Backorders come mostly from unlikely states, so those are run more often and weighted down.
    chance = np.sqrt(probability)
    chance /= np.repeat(np.add.reduceat(chance, start[:-1]), counts)
    running = np.cumsum(chance)
    excess = demand.variance_to_mean[source] - 1
    batch_size = np.divide(excess, np.log1p(excess), out=np.ones_like(excess), where=excess > 0)
    activity = scenario.activity.cumsum(axis=1)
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
        "allowed_backorders": np.outer(scenario.quantity, scenario.systems_down),
        "stock": stock,
        "depot_repair_time": scenario.depot_repair_time,
        "condemnation_fraction": scenario.condemnation_fraction,
        "procurement_interval": scenario.procurement_interval,
        "warm_up": warm_up,
        "fill_window": scenario.fill_window,
    }
    return System(**arrays, repair_times=_DISTRIBUTIONS[repair_times][0])


def batch_rates(system: System) -> Floats:
    """By item, the batches per time unit in an average run."""
    chance = np.diff(system.draw_below, prepend=0.0)
    chance[system.start[:-1]] = system.draw_below[system.start[:-1]]
    return np.add.reduceat(chance * system.batch_rate, system.start[:-1])


def _joint_states(scenario: Scenario, demand: DemandStates) -> tuple[Ints, Ints, Floats, Floats]:
    """Each demand state with each repair state: starts by item; demand state, probability and fraction."""
    demand_counts = np.diff(demand.start)
    repair_counts = np.ones_like(demand_counts)
    for item, (fractions, _) in scenario.repair_states.items():
        repair_counts[item] = len(fractions)
    start = np.concatenate([[0], np.cumsum(demand_counts * repair_counts)])
    source = np.repeat(np.arange(len(demand.rate)), np.repeat(repair_counts, demand_counts))
    probability, fraction = demand.probability[source], np.full(len(source), np.nan)
    for item, (fractions, probabilities) in scenario.repair_states.items():
        own = slice(start[item], start[item + 1])
        fraction[own] = np.tile(fractions, demand_counts[item])
        probability[own] *= np.tile(probabilities, demand_counts[item])
    return start, source, probability, fraction
