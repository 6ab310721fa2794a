"""A bound on an item's least value, by best-first branch and bound over regions.

Within a region the groups are independent, but for the limits on the item's total and for the flows that
they put on the depot together.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.scenario import NO_LIMIT
from metricopt.supply.pools.kernels.depot import load_depot
from metricopt.supply.pools.kernels.floors import Floors, add_row, fill_floors, forget_lendings
from metricopt.supply.pools.kernels.flow_prices import demand_in, narrow, reconcile, widest_flow
from metricopt.supply.pools.kernels.group import settle_depot
from metricopt.supply.pools.kernels.model import (
    CALLS,
    DRAWN,
    FLOWS,
    LEAST,
    MOST,
    ORDERS,
    Item,
    Scratch,
    total_of,
)
from metricopt.supply.pools.kernels.search import WALKER, Searching, copy_stock, improve_bases, weigh_moves

# An open region. It `is_close` once its stock has been searched, and from then on its floors count lending.
NODE = np.dtype([("bound", float), ("depots", np.int64, 2), ("is_close", bool)], align=True)
LENDING_ROUNDS = 12
# However much work they take, so many regions are examined.
FEWEST_NODES = 60
# Floors within the value of so many units of a group's least are worth their loans, where limits on the
# total or prices on the flows may move the group off its least.
NEAR_UNITS = 3.0
NEAR_UNITS_FOR_FLOWS = 1.0
# A range of depot stocks costs a floor as much as a range of flows that is this many times as wide, in units.
DEPOT_WEIGHT = 3.0
# As a share of a state's demand, a range of flows that is too narrow to split.
NARROWEST = 2e-4
# A region that narrows to this share of its flows or its depot stocks is bounded again before it is split.
NARROWED = 0.6
# A region is close once its flows span less than this much of the depot's pipeline.
CLOSE_UNITS = 0.25


class Tree(NamedTuple):
    """The open regions."""

    nodes: Records  # NODE
    regions: Floats  # by node, state, flow and end


@inner
def _surcharge(item: Item, room: Searching, stock: Ints) -> float:
    """A price on each unit in place of a limit on the total, from the `moves` of the best stock."""
    add = math.inf
    drop = math.inf
    g = 0
    while g < len(item.shelves):
        add = min(add, room.moves[g].add)
        drop = min(drop, room.moves[g].drop)
        g = item.shelves[g].stop
    total = stock[0] + total_of(stock, 0, len(item.shelves))
    middle = drop if add == math.inf else -add if drop == math.inf else (drop - add) / 2
    if total == item.high[-1] and add < 0.0:
        return max(middle, 0.0)
    if total > item.low[-1] or drop >= 0.0:
        return 0.0
    for site in range(len(stock)):
        middle = max(middle, -item.prices[site])
    return min(middle, 0.0)


@inner
def _within_totals(item: Item, scratch: Scratch, floors: Floors, surcharge: float, room: float) -> float:
    """The least that keeping to the total adds to the groups' least floors, or `room` if that is less."""
    total = scratch.depots[LEAST]
    length = scratch.depots[MOST] - total + 1
    require_room(floors.sums.shape[1], length)
    for more in range(length):
        floors.sums[0, more] = (item.prices[0] + surcharge) * more
    added = room
    g = 0
    while g < len(item.shelves):
        span = floors.spans[g]
        costs = floors.costs[g]
        added = min(added, costs[span.count] - span.least)
        first = 0
        stop = span.count
        while first < stop and costs[first] >= span.least + room:
            first += 1
        while first < stop and costs[stop - 1] >= span.least + room:
            stop -= 1
        total += span.first + first
        if first == stop or total > item.high[-1]:
            length = 0
        if length > 0:
            length = add_row(floors.sums, length, costs[first:stop], item.high[-1] - total + 1)
            scratch.work[0] += length * (stop - first) // 8
        for more in range(length):
            floors.sums[0, more] -= span.least
        g = item.shelves[g].stop
    limit = item.high[-1] if surcharge > 0.0 else item.low[-1]
    for more in range(max(item.low[-1] - total, 0), length):
        added = min(added, floors.sums[0, more] + surcharge * (limit - total - more))
    return added


@inner
def _copy_region(item: Item, source: Floats, target: Floats) -> None:
    for k in range(len(item.states)):
        for flow in range(FLOWS):
            for end in range(2):
                target[k, flow, end] = source[k, flow, end]


@inner
def _copy_node(item: Item, tree: Tree, source: int, target: int) -> None:
    tree.nodes[target] = tree.nodes[source]
    _copy_region(item, tree.regions[source], tree.regions[target])


@inner
def _open_root(item: Item, tree: Tree, bound: float, top: int) -> None:
    root = tree.nodes[0]
    root.bound = bound
    root["depots"][LEAST] = item.low[0]
    root["depots"][MOST] = max(top, item.low[0])
    root.is_close = False
    for k in range(len(item.states)):
        flows = tree.regions[0, k]
        flows[ORDERS, LEAST] = 0.0 if item.facts[0].has_losses else item.states[k].offered
        flows[ORDERS, MOST] = item.states[k].offered
        flows[CALLS, LEAST] = 0.0
        flows[CALLS, MOST] = demand_in(item, k) * item.facts[0].has_express
        flows[DRAWN, LEAST] = 0.0
        flows[DRAWN, MOST] = (item.states[k].offered + demand_in(item, k)) * item.facts[0].has_express


@inner
def _try_floors(item: Item, scratch: Scratch, room: Searching, floors: Floors, stock: Ints) -> float:
    """Search from the region's depot stock and the groups' best stocks in it. The result is the `WALKER`."""
    walker = room.stocks[WALKER]
    copy_stock(stock, walker)
    walker[0] = scratch.depots[LEAST]
    settle_depot(item, scratch, walker)
    g = 0
    while g < len(item.shelves):
        short = floors.spans[g].best - total_of(walker, g, item.shelves[g].stop)
        for _ in range(abs(short)):
            weigh_moves(item, scratch, room, g, walker, 0.0)
            moves = room.moves[g]
            if (moves.add if short > 0 else moves.drop) < math.inf:
                walker[moves.add_at if short > 0 else moves.drop_at] += 1 if short > 0 else -1
        g = item.shelves[g].stop
    return improve_bases(item, scratch, room, walker)


@inner
def _least_price(item: Item) -> float:
    price = 0.0
    cheapest = math.inf
    unplaced = item.low[-1]
    for site in range(len(item.prices)):
        price += item.prices[site] * item.low[site]
        cheapest = min(cheapest, item.prices[site])
        unplaced -= item.low[site]
    return float(price + cheapest * max(unplaced, 0))


@inner
def bound_item(
    item: Item,
    scratch: Scratch,
    room: Searching,
    floors: Floors,
    tree: Tree,
    stock: Ints,
    slack: float,
    most_steps: float,
) -> float:
    """A bound, which may give up the `slack`, and more once `work` is spent. It may improve the `stock`."""
    value = improve_bases(item, scratch, room, stock)
    surcharge = _surcharge(item, room, stock)
    refund = surcharge * (item.high[-1] if surcharge > 0.0 else item.low[-1])
    has_least = item.low[-1] > total_of(item.low, -1, len(item.shelves))
    has_totals = has_least or item.high[-1] < min(total_of(item.high, -1, len(item.shelves)), NO_LIMIT)
    has_losses = item.facts[0].has_losses
    unit = (value + refund) / (1 + stock[0] + total_of(stock, 0, len(item.shelves)))
    depot_price = item.prices[0] + surcharge
    top = min(item.high[0], max(item.facts[0].reach, item.low[-1]))
    if depot_price * top > value + refund:
        top = int((value + refund) / depot_price)
    _open_root(item, tree, _least_price(item), top)
    forget_lendings(item, floors)
    count = 1
    cutoff = value - slack
    examined = 0
    while True:
        best = 0
        for other in range(count):
            best = other if tree.nodes[other].bound < tree.nodes[best].bound else best
        node = tree.nodes[best]
        if (
            node.bound >= cutoff
            or (examined >= FEWEST_NODES and scratch.work[0] > most_steps)
            or scratch.flag[0]
        ):
            return float(min(node.bound, cutoff))
        examined += 1
        scratch.work[0] += count // 3
        depots = node["depots"]
        scratch.depots[LEAST] = depots[LEAST]
        scratch.depots[MOST] = depots[MOST]
        _copy_region(item, tree.regions[best], scratch.region)
        if not reconcile(item, scratch.region):
            node.bound = cutoff
            continue
        load_depot(item, scratch)
        near = NEAR_UNITS if has_totals else NEAR_UNITS_FOR_FLOWS * has_losses
        margin = min(cutoff - node.bound, near * unit)
        floor = depot_price * depots[LEAST] - refund
        rounds = LENDING_ROUNDS * (node.is_close or (depots[LEAST] == depots[MOST] and not has_losses))
        g = 0
        while g < len(item.shelves):
            fill_floors(item, scratch, floors, g, surcharge, margin, rounds)
            floor += floors.spans[g].least
            g = item.shelves[g].stop
        width = widest_flow(item, scratch.region)[0]
        added = 0.0
        if floor < cutoff and has_totals:
            added = _within_totals(item, scratch, floors, surcharge, cutoff - floor)
        if floor + added < cutoff and has_losses:
            added = max(added, narrow(item, scratch, floors, value + refund, cutoff - floor))
            _copy_region(item, scratch.region, tree.regions[best])
        node.bound = cutoff if added >= cutoff - floor else max(node.bound, floor + added)
        new_width, widest, k, flow = widest_flow(item, scratch.region)
        # The floor has paid for the region's least depot stock, and each unit more adds its price.
        step = 0.0 if has_totals else depot_price
        stocks = depots[MOST] - depots[LEAST]
        if node.bound < cutoff <= floor + added + step * stocks:
            depots[MOST] = depots[LEAST] + int((cutoff - floor - added) / step)
        has_narrowed = new_width < NARROWED * width or depots[MOST] - depots[LEAST] < NARROWED * stocks
        if node.bound >= cutoff or has_narrowed:
            continue
        units = widest * demand_in(item, k) * item.states[k].depot_time * (widest > NARROWEST)
        if depots[LEAST] == depots[MOST] and units < CLOSE_UNITS and not node.is_close:
            node.is_close = True
            found = _try_floors(item, scratch, room, floors, stock)
            if found < value:
                value = found
                copy_stock(room.stocks[WALKER], stock)
                cutoff = min(cutoff, value - slack)
            continue
        free = 0
        while free < count and tree.nodes[free].bound < cutoff:
            free += 1
        if free == len(tree.nodes) or (stocks == 0 and widest <= NARROWEST):
            cutoff = node.bound
            continue
        _copy_node(item, tree, best, free)
        if DEPOT_WEIGHT * (depots[MOST] - depots[LEAST]) > units:
            depots[MOST] = (depots[LEAST] + depots[MOST]) // 2
            upper = tree.nodes[free]
            upper["depots"][LEAST] = depots[MOST] + 1
            upper.bound = max(node.bound, floor + added + step * (depots[MOST] + 1 - depots[LEAST]))
        else:
            middle = (scratch.region[k, flow, LEAST] + scratch.region[k, flow, MOST]) / 2
            tree.regions[best, k, flow, MOST] = middle
            tree.regions[free, k, flow, LEAST] = middle
        count = max(count, free + 1)
