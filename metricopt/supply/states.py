"""An item's states: every combination of its demand, its repair fraction and the time since a delivery."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.limits import PIPELINE_MEAN, STATE_BASE_PAIRS, VARIANCE_TO_MEAN
from metricopt.scenario.names import listing

MOST_TIME_POINTS = 40


class ItemStates(NamedTuple):
    start: Ints  # by item, and one past the last
    item: Ints
    source: Ints  # the demand state
    weight: Floats
    repair_fraction: Floats  # NaN if as given
    elapsed: Floats  # since the last delivery


def item_states(scenario: Scenario, demand: DemandStates, busiest: Floats) -> ItemStates:
    """`busiest` is by item: about the most demand that can reach the depot."""
    item = np.repeat(np.arange(len(scenario.items)), np.diff(demand.start))
    has_cycle = scenario.condemnation_fraction * scenario.procurement_interval > 0
    extended = {*scenario.repair_states, *np.flatnonzero(has_cycle).tolist()}
    extras = {i: _extra_states(scenario, i, busiest[i]) for i in sorted(extended)}
    copies = np.ones(len(scenario.items), dtype=np.int64)
    copies[list(extras)] = [extra.shape[1] for extra in extras.values()]
    source = np.repeat(np.arange(len(item)), copies[item])
    if len(source) * len(scenario.bases) > STATE_BASE_PAIRS:
        problem = f"The items' {len(source):,} states at {len(scenario.bases):,} bases are too many"
        raise InputError(Fault(problem, "Keep uncertainty, repair states and scrap to the dearer items."))
    columns = np.tile([[1.0], [np.nan], [0.0]], len(source))
    for i, extra in extras.items():
        first, stop = np.searchsorted(source, demand.start[i : i + 2])
        columns[:, first:stop] = np.tile(extra, demand.start[i + 1] - demand.start[i])
    start = np.searchsorted(item[source], np.arange(len(scenario.items) + 1)).astype(np.int64)
    return ItemStates(
        start, item[source], source, demand.probability[source] * columns[0], columns[1], columns[2]
    )


def _extra_states(scenario: Scenario, item: int, busiest: float) -> Floats:
    fractions, chances = scenario.repair_states.get(item, (np.array([np.nan]), np.ones(1)))
    times = np.zeros(1)
    shares = np.ones(1)
    interval = scenario.procurement_interval[item]
    scrapped = busiest * scenario.condemnation_fraction[item] * interval
    if scrapped > 0:
        # Backorders rise the more sharply through a cycle, the more units it scraps.
        nodes, shares = np.polynomial.legendre.leggauss(
            min(5 + math.ceil(2 * math.sqrt(scrapped)), MOST_TIME_POINTS)
        )
        times = interval * (1 + nodes) / 2
        shares = shares / 2
    weights = np.outer(chances, shares).ravel()
    return np.array([weights, np.repeat(fractions, len(times)), np.tile(times, len(fractions))])[
        :, weights > 0
    ]


def depot_times(scenario: Scenario, item: Ints, elapsed: Floats) -> Floats:
    """By state, the mean time from a unit's arrival at the depot until it or a new one is on the shelf.

    A scrapped unit stays in the pipeline for its purchase lead time, or until the next delivery.
    """
    purchase_time = scenario.purchase_lead_time[item] + elapsed
    return scenario.depot_repair_time[item] + scenario.condemnation_fraction[item] * purchase_time


def busiest_demand(scenario: Scenario, demand: DemandStates) -> Floats:
    """By item and base, the own demand in the item's busiest state."""
    return scenario.activity * np.maximum.reduceat(demand.rate, demand.start[:-1])[:, None]


def check_size(scenario: Scenario, item: Ints, longest: Floats, ratios: Floats) -> None:
    """The scenario's own limits hold for initial estimates; bias, data and uncertainty can go past them."""
    if (huge := (longest > 10 * PIPELINE_MEAN) | (ratios > 10 * VARIANCE_TO_MEAN)).any():
        names = listing([repr(scenario.items[i]) for i in np.unique(item[huge])], 5)
        problem = f"The demand states of {names} give a pipeline or a variance too large to compute"
        raise InputError(
            Fault(problem, "Check bias, uncertainty, observed demand and variance_to_mean_slope.")
        )
