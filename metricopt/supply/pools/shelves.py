"""What the kernels need to know of each item at each base, and of the sizes of batches."""

import numpy as np

from metricopt.arrays import Floats, Ints, Records, ratio
from metricopt.scenario import Scenario
from metricopt.scenario.other_supply import pool_members
from metricopt.supply.pools.kernels.model import SHELF, TAIL

# Past so many times the variance/mean, a batch is rarer than 1e-19.
LARGEST_BATCH = 45
MOST_ALLOWED = 10**9


def pool_order(scenario: Scenario) -> Ints:
    """The bases, with those of each pool together."""
    first = np.arange(len(scenario.bases))
    for bases in pool_members(scenario.pool).values():
        first[bases] = bases[0]
    return np.argsort(first, kind="stable")


def _calls_from_others(demand: Floats) -> Floats:
    """By item and base of a pool. Each base calls, in proportion to its demand, on the stock of the others.

    Half of the pool's stock is taken to lie evenly, and half by demand.
    """
    own = ratio(demand, demand.sum(axis=1, keepdims=True))
    calls = ratio(own, 1 - (own + 1 / demand.shape[1]) / 2)
    return np.asarray(calls.sum(axis=1, keepdims=True) - calls)


def shelves_of(scenario: Scenario, order: Ints) -> Records:
    """SHELF by item and base in this `order`, with no `reach` as yet."""
    is_lent = ~np.isnan(scenario.lateral_time)
    place = np.argsort(order)
    stop = np.tile(place + 1, (len(is_lent), 1))
    others = np.zeros(is_lent.shape)
    for bases in pool_members(scenario.pool).values():
        others[:, bases] = _calls_from_others(scenario.activity[:, bases])
        stop[:, bases] = np.where(is_lent[:, bases], place[bases].max() + 1, stop[:, bases])
    outside_time = np.nan_to_num(scenario.outside_time)
    shelves = np.zeros(is_lent.shape, SHELF)
    shelves["stop"] = stop
    shelves["others"] = others
    shelves["loses"] = ~np.isnan(scenario.outside_time)
    shelves["has_express"] = ~np.isnan(scenario.express_time)
    shelves["lateral_time"] = np.where(is_lent, scenario.lateral_time, outside_time)
    shelves["express_time"] = np.where(shelves["has_express"], scenario.express_time, outside_time)
    shelves["outside_time"] = outside_time
    shelves["deferral"] = scenario.deferral_time
    shelves["window"] = scenario.fill_window
    shelves["allowed"] = np.minimum(np.outer(scenario.quantity, scenario.systems_down), MOST_ALLOWED)
    return np.ascontiguousarray(shelves[:, order])


def reach_of(mean: Floats, ratios: Floats) -> Ints:
    """A count that a pipeline exceeds with a chance under about 1e-19."""
    return np.asarray(mean + 10 * np.sqrt(mean * ratios) + LARGEST_BATCH * (ratios - 1) + 20).astype(np.int64)


def batch_tails(ratios: Floats) -> tuple[Records, Ints, Ints]:
    """TAIL records for the batches of these variance/mean ratios, and each one's range of them."""
    distinct, which = np.unique(ratios, return_inverse=True)
    lengths = np.where(distinct > 1, LARGEST_BATCH * distinct, 1).astype(np.int64)
    stops = np.cumsum(lengths)
    tails = np.empty(stops[-1], TAIL)
    for q, own in zip(distinct, np.split(tails, stops[:-1]), strict=True):
        sizes = np.arange(len(own), 0, -1)
        larger = np.cumsum((1 - 1 / q) ** (sizes - 1) / (sizes * q))
        own["larger"] = larger[::-1]
        own["place"] = np.cumsum(larger)[::-1]
    return tails, (stops - lengths)[which], stops[which]
