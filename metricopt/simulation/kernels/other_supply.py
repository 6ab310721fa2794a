"""A demand that may be met by a loan, an express shipment or an outside source.

`owners` has, by order, the node whose shelf that unit will come to, or 0 once it has.
"""

import math
from heapq import heappush

import numpy as np

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import compiled, inner
from metricopt.simulation.kernels.layout import (
    BORROWED,
    DELIVERY,
    EXPRESS,
    EXPRESS_COST,
    GRACE,
    LATE,
    LATERAL_COST,
    OUTSIDE,
    OUTSIDE_COST,
    OVERDUE_ON_WAY,
    OWN_SYSTEMS,
    SENT_ON,
    UNFILLED,
    Events,
)
from metricopt.simulation.kernels.queues import count, count_request, new_request


@compiled
def _fullest(rng: np.random.Generator, nodes: Records, pool: int) -> int:
    """The node of the pool with the most spares, with ties at random; 0 if none has any."""
    best = 0
    most = 0
    ties = 0
    node = pool
    while node:
        spares = nodes[node].shelf
        if spares > most:
            most = spares
            ties = 0
        if spares == most > 0:
            ties += 1
            if ties == 1 or ties * rng.random() < 1:
                best = node
        node = nodes[node].next_in_pool
    return best


@compiled
def _dispatch(
    nodes: Records,
    watches: Records,
    tally: Floats,
    events: Events,
    horizon: float,
    node: int,
    units: int,
    demanded: float,
    time: float,
    delay: float,
) -> None:
    """Spares set out at `time` for these units, which stay backordered until they come."""
    if not units or delay == 0:
        return
    here = nodes[node]
    count(nodes, watches, tally, min(max(time, 0.0), horizon), node, units, 0)
    here.on_way += units
    delivered = time + delay
    due = max(demanded + here.deferral_time, time)
    if due < delivered:
        heappush(events, (due, node, units, 0, OVERDUE_ON_WAY))
    heappush(events, (delivered, node, units, units if due < delivered else 0, DELIVERY))


@compiled
def draw_spares(
    rng: np.random.Generator,
    nodes: Records,
    watches: Records,
    tally: Floats,
    events: Events,
    owners: list[int],
    horizon: float,
    node: int,
    units: int,
    time: float,
) -> tuple[int, int, int]:
    """Meet a demand from each source in turn.

    Returns the failed units that take the base's own route, those of them that must queue, and those that
    go to the supplier for its express shipment.
    """
    here = nodes[node]
    own = min(here.shelf, units)
    here.shelf -= own
    borrowed = 0
    if here.pool:
        for _ in range(own):
            owners.append(node)
        while own + borrowed < units:
            lender = _fullest(rng, nodes, here.pool)
            if not lender:
                break
            nodes[lender].shelf -= 1
            owners.append(lender)
            borrowed += 1
    wanted = units - own - borrowed
    supplier = nodes[nodes[here.next_shop].store]
    express = 0 if math.isnan(here.express_time) else min(supplier.shelf, wanted)
    supplier.shelf -= express
    outside = 0 if math.isnan(here.outside_time) else wanted - express
    queued = wanted - express - outside
    for _ in range(queued):
        owners.append(node)
    for kind, cost_kind, taken, delay, cost in (
        (BORROWED, LATERAL_COST, borrowed, here.lateral_time, here.lateral_cost),
        (EXPRESS, EXPRESS_COST, express, here.express_time, here.express_cost),
        (OUTSIDE, OUTSIDE_COST, outside, here.outside_time, here.outside_cost),
    ):
        _dispatch(nodes, watches, tally, events, horizon, node, taken, time, time, delay)
        if 0 <= time < horizon:
            tally[node, kind] += taken
            tally[node, cost_kind] += taken * cost
            tally[node, UNFILLED] += taken * (delay > 0)
            tally[node, LATE] += taken * (delay > here.window * GRACE)
    return own + borrowed + queued, queued, express


@inner
def join_pool_queue(nodes: Records, requests: Records, node: int, units: int, time: float) -> None:
    """There must be a free request."""
    pool = nodes[nodes[node].pool]
    place = new_request(requests, units, node, 0.0, False, 0)
    requests[place].placed = time
    if pool.pool_first:
        requests[pool.pool_last].following = place
    else:
        pool.pool_first = place
    pool.pool_last = place


@compiled
def send_on(
    rng: np.random.Generator,
    nodes: Records,
    requests: Records,
    watches: Records,
    tally: Floats,
    events: Events,
    owners: list[int],
    horizon: float,
    pool: int,
    time: float,
) -> bool:
    """Meet the oldest unit in the pool's queue, if there is one and the pool has a spare."""
    place = nodes[pool].pool_first
    if not place:
        return False
    request = requests[place]
    node = request.destination
    here = nodes[node]
    giver = node if here.shelf else _fullest(rng, nodes, pool)
    if not giver:
        return False
    nodes[giver].shelf -= 1
    count_request(nodes, watches, tally, min(max(time, 0.0), horizon), node, OWN_SYSTEMS, -1)
    if giver != node:
        _dispatch(nodes, watches, tally, events, horizon, node, 1, request.placed, time, here.lateral_time)
        # A base that waits has an order for each waiting unit, so there is a latest one.
        order = len(owners) - 1
        while owners[order] != node:
            order -= 1
        owners[order] = giver
        # A window that closed during the wait in the queue has counted the unit already.
        closes = request.placed + here.window * GRACE
        if 0 <= request.placed < horizon and time < closes < time + here.lateral_time:
            tally[node, LATE] += 1
        if 0 <= time < horizon:
            tally[node, SENT_ON] += 1
            tally[node, LATERAL_COST] += here.lateral_cost
    request.units -= 1
    if not request.units:
        nodes[pool].pool_first = request.following
        request.following = requests[0].following
        requests[0].following = place
    return True
