"""What the kernels are given: the packed model, one item of it, and a thread's scratch space.

An item's bases fall into *groups*: a pool if it lends the item, and otherwise single bases. A group's bases
are adjacent, and g is the first of them. A group either queues the demand that it cannot meet, or *loses* it
to express and outside supply. S is a group's stock, s a base's, k a state and m a channel.

Every formula is worked out for a *region*: a range of depot stocks, and in each state a range of the flows
that reach the depot. It gives a floor for the region, which is the figure itself if the region is a point.
"""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner

# The ends of a range.
LEAST, MOST = range(2)
# The flows to the depot: the orders of the demand that is kept, express calls, which never queue, and their
# sum. For an item with no express the last two are 0.
ORDERS, CALLS, DRAWN = range(3)
FLOWS = 3
# The waits at which a queue is counted.
AT_ONCE, DEFERRAL, WINDOW = range(3)

ITEM = np.dtype(
    [
        ("quantity", float),
        ("method", np.int64),
        ("reach", np.int64),  # more depot stock than this changes nothing
        ("has_losses", bool),
        ("has_express", bool),
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("weight", float),  # the state's probability
        ("ratio", float),  # q, the variance/mean of demand
        ("offered", float),  # the orders that would reach the depot if no demand were lost
        ("depot_time", float),  # D + γ t
        ("repair_time", float),  # D
        ("scrapped", float),  # γ
        ("sharpness", float),  # for the exact method's quadrature
        ("first_tail", np.int64),  # its range of `tails`
        ("stop_tail", np.int64),
    ]
)
# The demand of a base or a group in one state, if none of it were lost.
FLOW = np.dtype(
    [
        ("demand", float),
        ("sent", float),  # to the depot
        ("own", float),  # the mean units in base repair or transit
        ("transit", float),
        ("express", float),  # the demand that may call for an express shipment
    ]
)
# A group's queue as one of its bases counts it, after some wait.
WAIT = np.dtype(
    [
        ("time", float),
        ("older", float),  # the mean units in base repair or transit that were demanded before the wait
        ("early", float),  # those demanded since, and back from base repair already
        ("lag", float),  # what the ship time leaves of the wait
        ("repaired", float),  # the shares of demand whose base repair or shipment is within the wait
        ("shipped", float),
    ]
)
# An item at a base. The time of a source that it lacks is that of another which it has, or else 0.
SHELF = np.dtype(
    [(name, float) for name in ("lateral_time", "express_time", "outside_time", "deferral", "window")]
    + [
        ("others", float),  # how much the other bases of its pool call on it, which is about 1
        ("allowed", np.int64),  # the overdue units that leave no more systems down than may be
        ("stop", np.int64),  # one past its group's last base
        ("reach", np.int64),  # with more stock than this, its group's queue is no shorter
        ("loses", bool),
        ("has_express", bool),
    ],
    align=True,
)
# By n, for each unit of demand: the rate of batches larger than n, and P(a unit's place in its batch > n).
TAIL = np.dtype([("larger", float), ("place", float)])


class Packed(NamedTuple):
    kinds: Ints  # by channel
    items: Records  # ITEM
    first_state: Ints  # by item, and one past the last
    states: Records  # STATE
    flows: Records  # FLOW by state and base
    groups: Records  # the same, summed over each base's group
    waits: Records  # WAIT by state, wait and base. It has only AT_ONCE if no channel counts another
    shelves: Records  # SHELF by item and base
    factors: Floats  # by item, channel and base
    tails: Records  # TAIL


class Task(NamedTuple):
    """What to minimise, with a row for each of `items`."""

    items: Ints
    prices: Floats  # by site
    weights: Floats  # by channel and base, for all items
    low: Ints  # by site, and in total
    high: Ints


class Item(NamedTuple):
    """One item's part of `Packed` and of the `Task`."""

    kinds: Ints
    facts: Records  # its one ITEM
    states: Records
    flows: Records
    groups: Records
    waits: Records
    shelves: Records
    factors: Floats
    tails: Records
    prices: Floats
    weights: Floats
    low: Ints
    high: Ints


@inner
def item_of(model: Packed, task: Task, row: int) -> Item:
    i = task.items[row]
    first = model.first_state[i]
    stop = model.first_state[i + 1]
    return Item(
        model.kinds,
        model.items[i : i + 1],
        model.states[first:stop],
        model.flows[first:stop],
        model.groups[first:stop],
        model.waits[first:stop],
        model.shelves[i],
        model.factors[i],
        model.tails,
        task.prices[row],
        task.weights,
        task.low[row],
        task.high[row],
    )


class Scratch(NamedTuple):
    """One thread's working arrays. A *member* is a base's place in its group."""

    flag: Ints  # raised from outside when the search must stop
    work: Ints  # one count of the steps taken
    depots: Ints  # the region's depot stocks, by end
    region: Floats  # its flows, by state, flow and end
    delays: Records  # depot.DELAY by state
    stocked: Floats  # depot, by state, end and the units that a group has taken
    pmfs: Floats  # a few rows by count
    levels: Records  # queue.LEVEL by count, and in a second row queue's figures by S
    overshoots: Floats  # the exact method's table
    keys: Records  # and its one key
    pools: Records  # figures.POOL by state and S
    queues: Records  # figures.QUEUE by state, member and S
    loads: Records  # shelf.LOAD by state and member
    missing: Floats  # by state, member and s: the share of demand that the shelf cannot meet
    penalties: Floats  # by channel and base


@inner
def total_of(stock: Ints, first: int, stop: int) -> int:
    """The sum at the bases `first:stop` of an array by site."""
    total = 0
    for base in range(first, stop):
        total += stock[base + 1]
    return total
