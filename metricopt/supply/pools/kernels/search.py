"""A local search for an item's stock: a walk over depot stocks, with single units moved at the bases."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner
from metricopt.supply.pools.kernels.depot import load_depot
from metricopt.supply.pools.kernels.group import (
    depot_load,
    group_cost,
    load_group,
    set_flows,
    settle_depot,
    stock_value,
)
from metricopt.supply.pools.kernels.model import CALLS, LEAST, ORDERS, Item, Scratch, total_of

# A group's best unit to add and to drop, with what each and both together change its cost by.
MOVES = np.dtype(
    [("add_at", np.int64), ("drop_at", np.int64), ("add", float), ("drop", float), ("swap", float)]
)
# The rows of `stocks`.
TRIAL, WALKER = range(2)
# Of the loans' fixed point, where stocks are only compared.
ROUGH_TOLERANCE = 2e-5
# A gain of a smaller share of the value is taken for rounding.
ROUNDING = 1e-11
# The share by which the depot's orders are raised, to see what they cost the bases.
NUDGE = 0.01
MOST_ROUNDS = 30
# A thorough walk ends after so many depot stocks that gain nothing.
MOST_FAILURES = 10


class Searching(NamedTuple):
    """The search's own scratch space."""

    moves: Records  # MOVES by a group's first base
    stocks: Ints  # by row and site
    margin: Floats  # one value: how much worse the best neighbour was, in the last descent
    negligible: float  # a penalty this small is not worth more stock


@inner
def copy_stock(source: Ints, target: Ints) -> None:
    for site in range(len(target)):
        target[site] = source[site]


@inner
def _changed_cost(
    item: Item, scratch: Scratch, g: int, stock: Ints, first: int, flow_price: float, more: int, fewer: int
) -> float:
    """The group's cost with a unit more at one site and one fewer at another. Site 0 stands for neither."""
    stock[more] += 1
    stock[fewer] -= 1
    cost = group_cost(item, scratch, g, stock, first, ROUGH_TOLERANCE)
    cost += flow_price * depot_load(item, scratch, g, total_of(stock, g, item.shelves[g].stop) - first)
    stock[more] -= 1
    stock[fewer] += 1
    return cost


@inner
def weigh_moves(
    item: Item, scratch: Scratch, room: Searching, g: int, stock: Ints, flow_price: float
) -> None:
    shelf = item.shelves[g]
    total = total_of(stock, g, shelf.stop)
    first = max(total - 1, 0)
    load_group(item, scratch, g, first, total + 1)
    now = _changed_cost(item, scratch, g, stock, first, flow_price, 0, 0)
    moves = room.moves[g]
    moves.add = math.inf
    moves.drop = math.inf
    moves.swap = math.inf
    for site in range(g + 1, shelf.stop + 1):
        if stock[site] < item.high[site]:
            change = _changed_cost(item, scratch, g, stock, first, flow_price, site, 0) - now
            # Free stock could otherwise go on relieving a base that may hold none.
            change = max(change, 0.0) if stock[site] >= shelf.reach else change
            if change < moves.add:
                moves.add = change
                moves.add_at = site
        if stock[site] > item.low[site]:
            change = _changed_cost(item, scratch, g, stock, first, flow_price, 0, site) - now
            if change < moves.drop:
                moves.drop = change
                moves.drop_at = site
    if max(moves.add, moves.drop) < math.inf and moves.add_at != moves.drop_at:
        moves.swap = (
            _changed_cost(item, scratch, g, stock, first, flow_price, moves.add_at, moves.drop_at) - now
        )


@inner
def _best_move(item: Item, room: Searching, total: int) -> tuple[float, int, int]:
    """The change in cost, and the groups that gain and lose a unit or -1. Limits on the total come first."""
    may_add = total < item.high[-1]
    may_drop = total > item.low[-1]
    is_within = item.low[-1] <= total <= item.high[-1]
    best = (math.inf, -1, -1)
    g = 0
    while g < len(item.shelves):
        moves = room.moves[g]
        if may_add and total <= item.high[-1] and moves.add < best[0]:
            best = (moves.add, g, -1)
        if may_drop and total >= item.low[-1] and moves.drop < best[0]:
            best = (moves.drop, -1, g)
        other = 0
        while is_within and other < len(item.shelves):
            change = moves.swap if other == g else moves.add + room.moves[other].drop
            if change < best[0] and (other == g or not (may_add and may_drop)):
                best = (change, g, other)
            other = item.shelves[other].stop
        g = item.shelves[g].stop
    return best


@inner
def _descend(
    item: Item,
    scratch: Scratch,
    room: Searching,
    stock: Ints,
    flow_price: float,
    least_gain: float,
    most: int,
) -> bool:
    """Make up to `most` moves under the loaded depot, and all that the total needs. Returns whether any."""
    g = 0
    while g < len(item.shelves):
        weigh_moves(item, scratch, room, g, stock, flow_price)
        g = item.shelves[g].stop
    made = 0
    while True:
        total = stock[0] + total_of(stock, 0, len(item.shelves))
        change, gains, loses = _best_move(item, room, total)
        room.margin[0] = max(change, 0.0)
        is_within = item.low[-1] <= total <= item.high[-1]
        if change == math.inf or (is_within and (made >= most or not change < -least_gain)):
            return made > 0
        made += 1
        if gains >= 0:
            stock[room.moves[gains].add_at] += 1
        if loses >= 0:
            stock[room.moves[loses].drop_at] -= 1
        for changed in (gains, loses if loses != gains else -1):
            if changed >= 0:
                weigh_moves(item, scratch, room, changed, stock, flow_price)


@inner
def _flow_price(item: Item, scratch: Scratch, stock: Ints, value: float, load: float) -> float:
    """What a unit more of `depot_load` costs all the bases, from the stock's loaded point and its value."""
    nudge = 0.0
    for sign in (1.0, -1.0):
        for k in range(len(item.states)):
            state = item.states[k]
            orders = scratch.region[k, ORDERS, LEAST]
            calls = scratch.region[k, CALLS, LEAST]
            set_flows(item, scratch, k, max(orders + sign * NUDGE * state.offered, 0.0), calls)
            nudge += state.weight * NUDGE * state.offered / 2
        load_depot(item, scratch)
        if sign > 0.0:
            nudged_value, nudged_load = stock_value(item, scratch, stock, ROUGH_TOLERANCE)
            value = nudged_value - value
            load = nudged_load - load
    return value / (nudge + max(-load, 0.0)) if nudge > 0.0 else 0.0


@inner
def _least_gain(item: Item, room: Searching, value: float) -> float:
    weight = 0.0
    for m in range(len(item.kinds)):
        for base in range(len(item.shelves)):
            weight = max(weight, item.weights[m, base])
    return ROUNDING * value + 0.1 * room.negligible * weight


@inner
def improve_bases(item: Item, scratch: Scratch, room: Searching, stock: Ints) -> float:
    """Improve the bases' stock under its depot stock, and return its value, which is infinite if none fits.

    The groups move as if the depot's delay were fixed, and pay for the load that they put on it. If all
    their moves together do not pay, the best one is tried alone.
    """
    trial = room.stocks[TRIAL]
    copy_stock(stock, trial)
    best = math.inf
    most = 1 << 40
    is_retry = False
    for _ in range(MOST_ROUNDS):
        settle_depot(item, scratch, trial)
        value, load = stock_value(item, scratch, trial, ROUGH_TOLERANCE)
        is_within = item.low[-1] <= trial[0] + total_of(trial, 0, len(item.shelves)) <= item.high[-1]
        if is_within and value < best:
            is_last = best < math.inf and not item.facts[0].has_losses
            best = value
            copy_stock(trial, stock)
            if is_last:
                break
        elif best < math.inf and not is_retry:
            if most == 1:
                break
            most = 1
            is_retry = True
            copy_stock(stock, trial)
            continue
        is_retry = False
        flow_price = _flow_price(item, scratch, trial, value, load) if item.facts[0].has_losses else 0.0
        if not _descend(item, scratch, room, trial, flow_price, _least_gain(item, room, value), most):
            break
    return best


@inner
def search_item(
    item: Item, scratch: Scratch, room: Searching, stock: Ints, leeway: float
) -> tuple[float, float]:
    """Improve the stock, and return its value and how much worse its best neighbour is.

    The walk goes on through depot stocks that are worse than the best by up to `leeway` units' worth.
    """
    best = improve_bases(item, scratch, room, stock)
    margin = room.margin[0]
    walker = room.stocks[WALKER]
    top = min(item.high[0], max(item.facts[0].reach, item.low[-1], stock[0]))
    for direction in (1, -1):
        copy_stock(stock, walker)
        step = 1
        failures = 0
        while failures < MOST_FAILURES and not scratch.flag[0]:
            depot = min(max(walker[0] + direction * step, item.low[0]), top)
            if depot == walker[0]:
                break
            walker[0] = depot
            value = improve_bases(item, scratch, room, walker)
            if value < best - (_least_gain(item, room, value) if value < math.inf else 0.0):
                margin = min(room.margin[0], best - value)
                best = value
                copy_stock(walker, stock)
                step *= 2
                failures = 0
            elif step > 1:
                copy_stock(stock, walker)
                step = 1
            else:
                margin = min(margin, max(value - best, 0.0))
                failures += 1
                if not value - best < leeway * best / (1 + stock[0] + total_of(stock, 0, len(item.shelves))):
                    break
    return best, margin
