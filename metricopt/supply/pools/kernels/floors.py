"""For a region, a floor under each group's cost at each of its stocks S, however that is split.

At a given e a pool's shelves are independent, and each loses more as e rises. So the floor takes the least e
that any split of S can have, and finds the best split at that e by dynamic programming.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.supply.pools.kernels.depot import fitted, tails_of
from metricopt.supply.pools.kernels.group import base_cost, load_group
from metricopt.supply.pools.kernels.model import CALLS, DRAWN, LEAST, MOST, ORDERS, Item, Scratch, total_of
from metricopt.supply.pools.kernels.shelf import draw, shelf_loss

# A group's row of floors has `count` stocks from `first` on, and then one floor for all larger stocks.
SPAN = np.dtype([("first", np.int64), ("count", np.int64), ("best", np.int64), ("least", float)])
# The least e is sought until no more than this share of it is likely to be left.
SETTLED = 0.02
# A shelf that loses less than this, and less than its pool, is taken to lose nothing at any higher stock.
LITTLE_LOSS = 2e-3


class Floors(NamedTuple):
    """The floors' own scratch space."""

    spans: Records  # SPAN by a group's first base
    costs: Floats  # by a group's first base and stock
    flows: Floats  # by state, flow, end, and then likewise
    rows: Floats  # by member and stock
    lendings: Floats  # by state, a group's first base and stock: the least e as last estimated, or 0
    sums: Floats  # two rows by total


@inner
def add_row(sums: Floats, length: int, row: Floats, most: int) -> int:
    """Add the row to the least sums by total in `sums[0, :length]`. Returns their length, up to `most`."""
    longer = min(length + len(row) - 1, most)
    require_room(sums.shape[1], longer)
    for total in range(length):
        sums[1, total] = sums[0, total]
    for total in range(longer):
        sums[0, total] = math.inf
    for stock in range(min(len(row), longer)):
        before = sums[1, : min(length, longer - stock)]
        after = sums[0, stock:]
        cost = row[stock]
        for total in range(len(before)):
            after[total] = min(after[total], before[total] + cost)
    return longer


@inner
def _choices(item: Item, base: int, spare: int) -> int:
    """How many stocks the base can have, if its group has `spare` units above its minimums."""
    return int(min(item.high[base + 1] - item.low[base + 1], spare) + 1)


@inner
def _least_split(item: Item, scratch: Scratch, floors: Floors, g: int, spare: int) -> float:
    """The least sum of the members' `rows`, which start at their minimums, with `spare` units among them."""
    floors.sums[0, 0] = 0.0
    length = 1
    for base in range(g, item.shelves[g].stop):
        length = add_row(floors.sums, length, floors.rows[base - g, : _choices(item, base, spare)], spare + 1)
        scratch.work[0] += spare * spare // 16 + spare
    return float(floors.sums[0, spare])


@inner
def _least_excess(
    item: Item, scratch: Scratch, floors: Floors, k: int, g: int, total: int, place: int, lending: float
) -> float:
    """A floor under what the shelves of any split of this total spill at this e, less what the pool does."""
    stop = item.shelves[g].stop
    spare = total - total_of(item.low, g, stop)
    pool = scratch.pools[k, place]
    tails = tails_of(item, k)
    for base in range(g, stop):
        load = scratch.loads[k, base - g]
        loss = 1.0
        for column in range(_choices(item, base, spare)):
            stock = item.low[base + 1] + column
            away = load.mean + lending * draw(load.others, stock)
            if loss > min(LITTLE_LOSS, pool.loss):
                loss, away, _ = shelf_loss(away, load.ratio, stock, tails)
                scratch.work[0] += stock + 3
            floors.rows[base - g, column] = load.mean - min(away, stock)
    return float(_least_split(item, scratch, floors, g, spare) - pool.spill)


@inner
def _least_lending(
    item: Item, scratch: Scratch, floors: Floors, k: int, g: int, total: int, place: int, rounds: int
) -> float:
    """An e at which every split still spills more than the pool, so that its own e is higher."""
    members = item.shelves[g].stop - g
    roots = floors.lendings[k, g]
    slope = draw(members, total / members) * (1.0 - scratch.pools[k, place].loss)
    root = roots[place]
    if root == 0.0:
        root = max(roots[place + 1], roots[max(place - 1, 0)])
    proved = 0.0
    last = 0.0
    last_excess = 0.0
    for turn in range(rounds if total > 0 else 0):
        lending = root / (1.0 + SETTLED / 2)
        excess = _least_excess(item, scratch, floors, k, g, total, place, lending)
        if excess >= 0.0:
            proved = max(proved, lending)
        if turn > 0:
            slope = (last_excess - excess) / (lending - last)
        if not slope > 0.0:
            break
        root = max(lending + excess / slope, 0.0)
        roots[place] = root
        if root <= proved * (1.0 + SETTLED):
            break
        last = lending
        last_excess = excess
    return proved


@inner
def _fill_missing(
    item: Item, scratch: Scratch, k: int, g: int, total: int, place: int, lending: float
) -> None:
    """Write the shelves' losses at this e to `missing`."""
    stop = item.shelves[g].stop
    spare = total - total_of(item.low, g, stop)
    pool_loss = scratch.pools[k, place].loss
    tails = tails_of(item, k)
    for base in range(g, stop):
        load = scratch.loads[k, base - g]
        loss = 1.0
        for column in range(_choices(item, base, spare)):
            stock = item.low[base + 1] + column
            # Once a shelf loses no more than the pool, 0 will do as a floor.
            if loss > pool_loss and stock < total:
                drawn = load.mean + lending * load.lowered * draw(load.others, stock)
                loss = shelf_loss(drawn, load.ratio, stock, tails)[0]
                scratch.work[0] += stock + 3
            else:
                loss = 0.0
            scratch.missing[k, base - g, column] = loss


@inner
def _split_floor(
    item: Item,
    scratch: Scratch,
    floors: Floors,
    g: int,
    total: int,
    place: int,
    surcharge: float,
    rounds: int,
) -> float:
    """A pool's floor at this total, after up to so many `rounds` toward the least e."""
    stop = item.shelves[g].stop
    spare = total - total_of(item.low, g, stop)
    require_room(floors.rows.shape[1], spare)
    for k in range(len(item.states)):
        lending = _least_lending(item, scratch, floors, k, g, total, place, rounds)
        _fill_missing(item, scratch, k, g, total, place, lending)
    for base in range(g, stop):
        for column in range(_choices(item, base, spare)):
            stock = item.low[base + 1] + column
            cost = base_cost(item, scratch, g, base, stock, total, place, column)
            floors.rows[base - g, column] = cost + (item.prices[base + 1] + surcharge) * stock
    return _least_split(item, scratch, floors, g, spare)


@inner
def _fill_flows(item: Item, scratch: Scratch, floors: Floors, g: int, count: int) -> None:
    """Write the ranges of the group's flows to the depot. More stock keeps more demand."""
    loses = item.shelves[g].loses
    for k in range(len(item.states)):
        group = item.groups[k, g]
        flows = floors.flows[k]
        for place in range(count + 1):
            pool = scratch.pools[k, min(place, count - 1)]
            for end in range(2):
                is_open = place == count
                lost = pool["empty"][MOST - end] if loses and not (is_open and end == MOST) else 0.0
                calling = pool.calling if loses and not (is_open and end == LEAST) else 0.0
                flows[ORDERS, end, g, place] = group.sent * (1.0 - lost)
                flows[CALLS, end, g, place] = group.express * calling
                flows[DRAWN, end, g, place] = group.sent * (1.0 - lost) + group.express * calling


@inner
def _usual_stock(item: Item, scratch: Scratch, g: int) -> int:
    usual = 0.0
    for k in range(len(item.states)):
        group = item.groups[k, g]
        mean, ratio, _ = fitted(group.own, group.sent, item.states[k].ratio, scratch.delays[k], LEAST)
        usual += item.states[k].weight * (mean + 3.0 * math.sqrt(mean * ratio))
    return int(usual) + item.shelves[g].stop - g + 2


@inner
def fill_floors(
    item: Item, scratch: Scratch, floors: Floors, g: int, surcharge: float, margin: float, rounds: int
) -> None:
    """Write the group's span, costs and flows, with a `surcharge` on each unit, after `load_depot`.

    A floor that is more than `margin` above the group's least may leave out the loans.
    """
    shelf = item.shelves[g]
    first = total_of(item.low, g, shelf.stop)
    highest = min(total_of(item.high, g, shelf.stop), item.high[-1] - scratch.depots[LEAST])
    highest = max(highest, first)
    farthest = min(highest, max(first + shelf.reach, item.low[-1]))
    fixed = 0.0
    price = math.inf
    for site in range(g + 1, shelf.stop + 1):
        fixed += (item.prices[site] + surcharge) * item.low[site]
        price = min(price, item.prices[site] + surcharge)
    costs = floors.costs[g]
    span = floors.spans[g]
    last = min(first + _usual_stock(item, scratch, g), farthest)
    while True:
        count = last - first + 1
        require_room(len(costs), count)
        load_group(item, scratch, g, first, last)
        best = 0
        for place in range(count):
            costs[place] = fixed + price * place
            for base in range(g, shelf.stop):
                costs[place] += base_cost(item, scratch, g, base, first + place, first + place, place, 0)
            best = place if costs[place] < costs[best] else best
        least = math.inf
        # Loans favour more stock, so the best is likely to be above that without them.
        best = min(best + (shelf.stop - g) // 2, count - 1)
        for turn in range(count):
            place = best + turn if best + turn < count else count - 1 - turn
            if shelf.stop > g + 1 and costs[place] < least + margin:
                total = first + place
                # With no lending the floor is quick, and rules out a stock that is far from the best.
                if rounds == 0 or turn > 0:
                    costs[place] = _split_floor(item, scratch, floors, g, total, place, surcharge, 0)
                if rounds > 0 and costs[place] < least + margin:
                    costs[place] = _split_floor(item, scratch, floors, g, total, place, surcharge, rounds)
            if costs[place] < least:
                least = costs[place]
                span.best = first + place
        costs[count] = fixed + price * count if last < highest else math.inf
        if last == farthest or costs[count] >= least + margin:
            break
        needed = (least + margin - fixed) / price if price > 0.0 else math.inf
        last = min(first + int(min(needed, 2.0 * count)) + 1, farthest)
    span.first = first
    span.count = count
    span.least = min(least, costs[count])
    if item.facts[0].has_losses:
        _fill_flows(item, scratch, floors, g, count)


@inner
def forget_lendings(item: Item, floors: Floors) -> None:
    """Guesses left by another item would make the bound depend on the threads."""
    for k in range(len(item.states)):
        for g in range(len(item.shelves)):
            for place in range(floors.lendings.shape[2]):
                floors.lendings[k, g, place] = 0.0
