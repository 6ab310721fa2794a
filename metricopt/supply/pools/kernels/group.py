"""A group's figures by its stock, a base's penalties from them, and the value of a whole stock."""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import EXACT
from metricopt.kernels.scratch import require_room
from metricopt.supply.pools.kernels.depot import (
    depot_at,
    fill_spread,
    fitted,
    is_point,
    load_depot,
    mean_delay,
    tails_of,
)
from metricopt.supply.pools.kernels.figures import figure_of, penalty_of, shares_of
from metricopt.supply.pools.kernels.losses import LOSSES, fill_losses
from metricopt.supply.pools.kernels.model import CALLS, DRAWN, LEAST, MOST, ORDERS, Item, Scratch, total_of
from metricopt.supply.pools.kernels.queue import fill_queue
from metricopt.supply.pools.kernels.shelf import HUGE, MOST_ITERATIONS, next_guess, settle_loans, shelf_loss

# Of the fixed points, as a share.
TOLERANCE = 1e-11


@inner
def _chance_of_stock(stocked: Floats, out: int, chance: float) -> float:
    """The mean of `stocked` over a binomial count of the units `out`, and 0 past its end."""
    mode = min(int((out + 1) * chance), out)
    total = 0.0
    mean = 0.0
    weight = 1.0
    for taken in range(mode, out + 1):
        total += weight
        mean += weight * stocked[taken] if taken < len(stocked) else 0.0
        if taken < out:
            weight *= (out - taken) * chance / ((taken + 1) * (1.0 - chance))
    weight = 1.0
    for taken in range(mode - 1, -1, -1):
        weight *= (taken + 1) * (1.0 - chance) / ((out - taken) * chance)
        total += weight
        mean += weight * stocked[taken] if taken < len(stocked) else 0.0
    return mean / total


@inner
def _fill_express(item: Item, scratch: Scratch, k: int, g: int, total: int, place: int) -> None:
    """While the depot has stock there is no delay, and the group's units in transit came off its shelf."""
    group = item.groups[k, g]
    pool = scratch.pools[k, place]
    calling, _, out = shelf_loss(group.own, item.states[k].ratio, total, tails_of(item, k))
    in_transit = min(group.transit / group.own * out / total, 1.0) if group.own * total > 0.0 else 0.0
    pool.calling = calling
    for end in range(2):
        stocked = scratch.stocked[k, end, : depot_at(item, scratch, MOST - end) + 1]
        pool["express"][end] = calling * _chance_of_stock(stocked, total, in_transit)


@inner
def load_group(item: Item, scratch: Scratch, g: int, first: int, last: int) -> None:
    """Write `pools`, `queues` and `loads` for the group's stocks `first..last`, after `load_depot`."""
    shelf = item.shelves[g]
    require_room(scratch.pools.shape[1], last - first)
    for k in range(len(item.states)):
        group = item.groups[k, g]
        ratio = item.states[k].ratio
        delay = scratch.delays[k]
        tails = tails_of(item, k)
        for base in range(g, shelf.stop):
            flow = item.flows[k, base]
            load = scratch.loads[k, base - g]
            load.mean, load.ratio, load.lowered = fitted(flow.own, flow.sent, ratio, delay, LEAST)
            load.others = item.shelves[base].others
        if not shelf.loses:
            fill_queue(item, scratch, k, g, first, last)
            if shelf.stop == g + 1:
                continue
        least_mean, least_ratio, _ = fitted(group.own, group.sent, ratio, delay, LEAST)
        most_mean, most_ratio, _ = fitted(group.own, group.sent, ratio, delay, MOST)
        is_whole = shelf.loses and item.facts[0].method == EXACT
        for end in range(2 * is_whole):
            if end == LEAST or not is_point(scratch, k):
                fill_losses(item, scratch, k, g, end, first, last)
            for total in range(first, last + 1):
                scratch.pools[k, total - first]["empty"][end] = scratch.pmfs[LOSSES, total]
        for total in range(first, last + 1):
            pool = scratch.pools[k, total - first]
            pool.loss, away, _ = shelf_loss(most_mean, most_ratio, total, tails)
            pool.spill = most_mean - away
            pool.calling = 0.0
            pool.met = 1.0
            if is_whole:
                pool.met = (1.0 - pool["empty"][LEAST]) / max(1.0 - pool.loss, 1.0 / HUGE)
            elif shelf.loses:
                pool["empty"][MOST] = pool.loss
                pool["empty"][LEAST] = (
                    pool.loss
                    if is_point(scratch, k)
                    else shelf_loss(least_mean, least_ratio, total, tails)[0]
                )
            if group.express > 0.0:
                _fill_express(item, scratch, k, g, total, total - first)
            scratch.work[0] += (total + 5) * (5 if group.express > 0.0 else 1)


@inner
def base_cost(
    item: Item, scratch: Scratch, g: int, base: int, stock: int, total: int, place: int, column: int
) -> float:
    """Write the base's `penalties`, and return their weighted sum.

    Its group's `total` is at this `place` of the loaded stocks, and its loss in this `column` of `missing`.
    """
    shelf = item.shelves[base]
    cost = 0.0
    for m in range(len(item.kinds)):
        figure = 0.0
        for k in range(len(item.states) if item.factors[m, base] > 0.0 else 0):
            state = item.states[k]
            demand = item.flows[k, base].demand
            if demand > 0.0:
                shares = shares_of(
                    shelf, scratch.pools[k, place], scratch.missing[k, base - g, column], stock, total
                )
                # The last record is never written, and stands for no queue.
                queue = scratch.queues[k, -1, 0] if shelf.loses else scratch.queues[k, base - g, place]
                figure += state.weight * figure_of(item.kinds[m], shelf, shares, queue, demand, state.ratio)
        penalty = penalty_of(item.kinds[m], figure, item.factors[m, base], item.facts[0].quantity)
        scratch.penalties[m, base] = penalty
        cost += item.weights[m, base] * penalty
    scratch.work[0] += 5 * len(item.kinds) * len(item.states)
    return cost


@inner
def group_cost(item: Item, scratch: Scratch, g: int, stock: Ints, first: int, tolerance: float) -> float:
    """The price and weighted penalties of the group's part of `stock`. Its loaded stocks start at `first`."""
    stop = item.shelves[g].stop
    total = total_of(stock, g, stop)
    for k in range(len(item.states) if stop > g + 1 else 0):
        pool = scratch.pools[k, total - first]
        held = stock[g + 1 : stop + 1]
        tails = tails_of(item, k)
        iterations = settle_loans(scratch.loads[k], held, pool.spill, tails, tolerance, scratch.missing[k])
        scratch.work[0] += iterations * (total + 3 * len(held))
    cost = 0.0
    for base in range(g, stop):
        level = stock[base + 1]
        cost += item.prices[base + 1] * level + base_cost(
            item, scratch, g, base, level, total, total - first, 0
        )
    return cost


@inner
def set_flows(item: Item, scratch: Scratch, k: int, orders: float, calls: float) -> None:
    for end in range(2):
        scratch.region[k, ORDERS, end] = orders
        scratch.region[k, CALLS, end] = calls
        scratch.region[k, DRAWN, end] = (orders + calls) * item.facts[0].has_express


@inner
def _kept_orders(item: Item, scratch: Scratch, k: int, stock: Ints, orders: float, calls: float) -> float:
    """The orders that the groups would place, if the depot's delay were that of this flow of `orders`."""
    state = item.states[k]
    delay = scratch.delays[k]
    set_flows(item, scratch, k, orders, calls)
    delay["mean"][LEAST] = mean_delay(item, scratch, k, state.depot_time, LEAST)
    delay["mean"][MOST] = delay["mean"][LEAST]
    kept = 0.0
    g = 0
    while g < len(item.shelves):
        group = item.groups[k, g]
        loss = 0.0
        total = total_of(stock, g, item.shelves[g].stop)
        if item.shelves[g].loses and item.facts[0].method == EXACT:
            fill_losses(item, scratch, k, g, LEAST, total, total)
            loss = scratch.pmfs[LOSSES, total]
        elif item.shelves[g].loses:
            mean, ratio, _ = fitted(group.own, group.sent, state.ratio, delay, LEAST)
            loss = shelf_loss(mean, ratio, total, tails_of(item, k))[0]
            scratch.work[0] += total + 8
        kept += group.sent * (1.0 - loss)
        g = item.shelves[g].stop
    return kept


@inner
def _settle_flows(item: Item, scratch: Scratch, k: int, stock: Ints) -> None:
    """Write the state's flows to `region`: those at which the groups order what the depot's delay assumes."""
    state = item.states[k]
    calls = 0.0
    g = 0
    while g < len(item.shelves):
        group = item.groups[k, g]
        if group.express > 0.0:
            total = total_of(stock, g, item.shelves[g].stop)
            calls += group.express * shelf_loss(group.own, state.ratio, total, tails_of(item, k))[0]
        g = item.shelves[g].stop
    set_flows(item, scratch, k, state.offered, calls)
    if not item.facts[0].has_losses:
        return
    fill_spread(item, scratch, k, state.depot_time, scratch.delays[k])
    low = 0.0
    high = state.offered
    orders = high
    last = math.nan
    last_excess = 0.0
    for _ in range(MOST_ITERATIONS):
        excess = _kept_orders(item, scratch, k, stock, orders, calls) - orders
        if min(abs(excess), high - low) <= TOLERANCE * state.offered:
            return
        if excess > 0.0:
            low = orders
        else:
            high = orders
        guess = next_guess(orders, excess, last, last_excess, low, high)
        last = orders
        last_excess = excess
        orders = guess


@inner
def settle_depot(item: Item, scratch: Scratch, stock: Ints) -> None:
    """Make the region the point that belongs to this stock, and load it."""
    scratch.depots[LEAST] = stock[0]
    scratch.depots[MOST] = stock[0]
    for k in range(len(item.states)):
        _settle_flows(item, scratch, k, stock)
    load_depot(item, scratch)


@inner
def depot_load(item: Item, scratch: Scratch, g: int, place: int) -> float:
    """The mean rate at which the group takes units from the depot, at this place of its loaded stocks."""
    load = 0.0
    for k in range(len(item.states) if item.shelves[g].loses else 0):
        group = item.groups[k, g]
        pool = scratch.pools[k, place]
        express = group.express * pool["express"][LEAST] if group.express > 0.0 else 0.0
        load += item.states[k].weight * (group.sent * (1.0 - pool["empty"][LEAST]) + express)
    return load


@inner
def stock_value(item: Item, scratch: Scratch, stock: Ints, tolerance: float) -> tuple[float, float]:
    """Write the stock's `penalties` at the loaded point. Returns its value and the sum of `depot_load`."""
    value = item.prices[0] * stock[0]
    load = 0.0
    g = 0
    while g < len(item.shelves):
        total = total_of(stock, g, item.shelves[g].stop)
        load_group(item, scratch, g, total, total)
        value += group_cost(item, scratch, g, stock, total, tolerance)
        load += depot_load(item, scratch, g, 0)
        g = item.shelves[g].stop
    return value, load
