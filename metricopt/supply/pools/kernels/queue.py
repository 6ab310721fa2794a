"""A group's queue, which is that of one base with the group's demand and stock.

After a wait w, the pipeline holds the units that were demanded more than w ago, less those demanded since
that are back from base repair. What the ship time leaves of w shortens the depot's repair time.
"""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import expected_backorders, fill_probabilities
from metricopt.kernels.methods import EXACT
from metricopt.kernels.scratch import require_room
from metricopt.supply.pools.kernels.depot import (
    chance_of_filling,
    depot_at,
    fill_delay,
    fill_depot,
    fitted,
    is_point,
    tails_of,
)
from metricopt.supply.pools.kernels.figures import share_of_queue
from metricopt.supply.pools.kernels.model import AT_ONCE, DEFERRAL, LEAST, MOST, WINDOW, Item, Scratch
from metricopt.supply.two_echelon.kernels.exact import exact_pipeline, load_overshoots

# At a stock: the mean queue, the chances of any and of more than are allowed, and the share that joins it.
LEVEL = np.dtype([("mean", float), ("positive", float), ("too_long", float), ("unfilled", float)])
# The rows of `pmfs`, after the depot's.
PIPELINE, OLDER, EARLY = range(1, 4)


@inner
def _cut_short(pmf: Floats, stock: int, tails: Records) -> float:
    """P(X ≤ stock < X + U), where U is a unit's place in its batch."""
    chance = 0.0
    for left in range(min(stock + 1, len(tails))):
        chance += pmf[stock - left] * tails[left].place
    return chance


@inner
def _fill_pipeline(item: Item, scratch: Scratch, k: int, g: int, wait: Any, end: int, top: int) -> float:
    """Write the pipeline's chances and `levels[0]` up to `top`. Returns the depot's time after the wait."""
    state = item.states[k]
    sent = item.groups[k, g].sent
    time = state.depot_time
    delay = scratch.delays[k]
    if wait.lag > 0.0:
        repairing = (1.0 - state.scrapped) * max(state.repair_time - wait.lag, 0.0)
        buying = time - (1.0 - state.scrapped) * state.repair_time - state.scrapped * wait.lag
        time = repairing + max(buying, 0.0)
        delay = scratch.delays[-1]
        fill_delay(item, scratch, k, time, delay)
    pmf = scratch.pmfs[PIPELINE, : top + 1]
    depot = depot_at(item, scratch, end)
    # Where other groups lose demand, the depot's backorders have no exact split.
    is_exact = item.facts[0].method == EXACT and not item.facts[0].has_losses
    if is_exact and depot > 0 and sent * delay["mean"][end] > 0.0:
        key = scratch.keys[0]
        load_overshoots(
            key, scratch.overshoots, state.offered * time, state.ratio, state.sharpness, depot, top
        )
        share = min(sent / state.offered, 1.0)
        beyond, backorders = exact_pipeline(
            key, scratch.overshoots, wait.older, share, key.lasting, True, pmf
        )
        scratch.work[0] += key.nodes * (depot + 10 + top * (1 + key.top // 8))
    else:
        mean, ratio, _ = fitted(wait.older, sent, state.ratio, delay, end)
        beyond = fill_probabilities(mean, ratio, top, pmf)
        backorders = expected_backorders(mean, ratio, top, pmf[top], beyond)
    for stock in range(top, -1, -1):
        scratch.levels[0, stock].mean = backorders
        scratch.levels[0, stock].positive = beyond
        beyond += pmf[stock]
        backorders += beyond
    return float(time)


@inner
def _fill_levels(
    item: Item, scratch: Scratch, k: int, g: int, wait: Any, end: int, first: int, last: int
) -> None:
    """Write `levels[1]` for the stocks `first..last`."""
    shelf = item.shelves[g]
    ratio = item.states[k].ratio
    tails = tails_of(item, k)
    allowed = shelf.allowed if shelf.stop == g + 1 else 0
    most_early = int(wait.early + 8.0 * math.sqrt(wait.early * ratio) + 20.0 * ratio) if wait.early > 0 else 0
    top = min(last + most_early + allowed, shelf.reach)
    require_room(scratch.pmfs.shape[1], max(top, most_early))
    time = _fill_pipeline(item, scratch, k, g, wait, end, top)
    fill_probabilities(wait.early, ratio, most_early, scratch.pmfs[EARLY])
    # The share of demand whose own shipment is in time, so that only the units before it can make it late.
    shipped = wait.shipped
    if shipped > 0.0:
        fill_probabilities(wait.older, ratio, top, scratch.pmfs[OLDER])
        if time > 0.0:
            fill_depot(item, scratch, k, time, end)
            shipped *= chance_of_filling(scratch.pmfs[0], depot_at(item, scratch, end), tails)
    for total in range(first, last + 1):
        out = scratch.levels[1, total - first]
        out.mean = 0.0
        out.positive = 0.0
        out.too_long = 0.0
        out.unfilled = 0.0
        for early in range(most_early + 1):
            chance = scratch.pmfs[EARLY, early]
            stock = min(total + early, top)
            level = scratch.levels[0, stock]
            unfilled = level.positive + (1.0 - wait.repaired) * _cut_short(
                scratch.pmfs[PIPELINE], stock, tails
            )
            if shipped > 0.0:
                unfilled -= shipped * _cut_short(scratch.pmfs[OLDER], stock, tails)
            out.mean += chance * level.mean
            out.positive += chance * level.positive
            out.too_long += chance * scratch.levels[0, min(stock + allowed, top)].positive
            out.unfilled += chance * min(max(unfilled, 0.0), 1.0)
    scratch.work[0] += 2 * top + (last - first + 1) * (most_early + 1) * min(top + 1, len(tails)) // 2


@inner
def _share_out(item: Item, scratch: Scratch, k: int, g: int, base: int, which: int, count: int) -> None:
    """Write the base's `queues` from the first `count` of `levels[1]`."""
    demand = item.groups[k, g].demand
    share = item.flows[k, base].demand / demand if demand > 0.0 else 0.0
    for place in range(count):
        level = scratch.levels[1, place]
        queue = scratch.queues[k, base - g, place]
        if which == WINDOW:
            queue.late = min(queue.late, level.unfilled)
            continue
        any_waiting = level.positive
        queue.any_overdue = level.too_long
        queue.decay = 1.0
        if item.shelves[g].stop > g + 1:
            any_waiting, decay = share_of_queue(level.mean, level.positive, share, item.states[k].ratio)
            queue.any_overdue = any_waiting
            queue.decay = decay if is_point(scratch, k) else 0.0
        queue.overdue = share * level.mean
        if which == AT_ONCE:
            queue.waiting = share * level.mean
            queue.any_waiting = any_waiting
            queue.late = level.unfilled


@inner
def _credit_own_times(item: Item, scratch: Scratch, k: int, g: int) -> None:
    """In a pool with no stock, a demand waits for its own order unless another is on its way."""
    group = item.groups[k, g]
    for base in range(g, item.shelves[g].stop):
        flow = item.flows[k, base]
        longer = math.exp(-group.own) * (flow.own - group.own * flow.demand / group.demand)
        queue = scratch.queues[k, base - g, 0]
        queue.waiting = max(queue.waiting + longer, 0.0)
        if item.shelves[base].deferral == 0.0:
            queue.overdue = queue.waiting


@inner
def fill_queue(item: Item, scratch: Scratch, k: int, g: int, first: int, last: int) -> None:
    """Write `queues`, and the share of demand that queues, for the group's stocks `first..last`."""
    count = last - first + 1
    stop = item.shelves[g].stop
    needs_most = stop > g + 1 and not is_point(scratch, k)
    for end in range(MOST if needs_most else LEAST, -1, -1):
        _fill_levels(item, scratch, k, g, item.waits[k, AT_ONCE, g], end, first, last)
        for place in range(count):
            empty = scratch.pools[k, place]["empty"]
            empty[end] = scratch.levels[1, place].unfilled
            if not needs_most:
                empty[MOST] = empty[LEAST]
    for which in range(item.waits.shape[1]):
        counted = 0.0
        for base in range(g, stop):
            wait = item.waits[k, which, base]
            if which >= DEFERRAL and wait.time == 0.0:
                continue
            if wait.time != counted:
                counted = wait.time
                _fill_levels(item, scratch, k, g, wait, LEAST, first, last)
            _share_out(item, scratch, k, g, base, which, count)
    if first == 0 and stop > g + 1 and item.groups[k, g].demand > 0.0:
        _credit_own_times(item, scratch, k, g)
