"""Exact pricing: an item's stock of least price plus weighted penalties (equation 6, for one item).

With c the price of a depot unit, the value of a depot stock a is c a + base cost(a), where each base takes
its best stock under a. That is not convex in a, so every a must be tried or ruled out.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.kernels.penalty import convex_penalty
from metricopt.scenario import NO_LIMIT
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, has_tables, item_of
from metricopt.supply.two_echelon.kernels.newsvendor import best_levels, exact_levels, load_weights
from metricopt.supply.two_echelon.kernels.operational import walk_operational
from metricopt.supply.two_echelon.kernels.penalties import (
    cheapest_level,
    fill_weighted,
    forget_ends,
    penalties_at,
)
from metricopt.supply.two_echelon.kernels.spread import Request, base_units, recall_spread, spread

# An item at one depot stock, and its value with every base at its best.
OPTION = np.dtype([("item", np.int64), ("depot", np.int64), ("value", float)])
# Values this close, relatively, count as tied. Bounds allow for it.
TIE = 1e-13


class PricedItem(NamedTuple):
    """One item to price. The best stock so far is kept in `stock`, and its penalties if convex."""

    prices: Floats  # by site
    weights: Floats  # by penalty and base
    patience: int  # the depot stocks to try before the sweep starts to give up some of its bound
    limited: bool  # whether to honour the limits on the total
    stock: Ints
    penalties: Floats


@inner
def _falls_with_depot_stock(item: Item, task: PricedItem) -> bool:
    """Whether the base cost at the top of a range of depot stocks is the least in it."""
    return item.method != VARI_METRIC and not (task.limited or has_tables(item))


@inner
def _general_base_cost(
    general: bool | None, item: Item, scratch: Scratch, task: PricedItem, lowest: int, depot: int
) -> float:
    """The base cost under the exact method, or with penalties that are not convex."""
    if general is None:
        return 0.0
    if item.convex:
        return exact_levels(item, scratch, task.prices, depot, scratch.trial)
    total = 0.0
    for base in range(len(item.bases)):
        price = task.prices[base + 1]
        as_before = scratch.ends[base].level * 31 // 32
        level, cost = walk_operational(item, scratch.waiting, base, price, task.weights[0, base])
        if level < 0:
            length = fill_weighted(item, scratch, task.weights, base, lowest, depot, as_before, price)
            level, cost = cheapest_level(
                scratch.weighted[base, :length], price, item.low[base + 1], length - 1
            )
        scratch.trial[base] = level
        total += cost
    return total


@inner
def _limited_base_cost(
    totals: bool | None, item: Item, scratch: Scratch, task: PricedItem, lowest: int, depot: int
) -> float:
    """The base cost when the limits on the item's total tie the bases together."""
    if totals is None:
        return 0.0
    least, room = base_units(item)
    best = max(0, item.low[-1] - depot - least)
    fewest = best
    most = min(room, item.high[-1] - lowest - least)
    most = spread(item, scratch, Request(task.prices, task.weights, lowest, depot, fewest, most))
    for count in range(fewest, most + 1):
        if scratch.units[count].cost < scratch.units[best].cost:
            best = count
    recall_spread(item, scratch, best, scratch.trial)
    return scratch.units[best].cost


@inlined
def _base_cost(item: Item, scratch: Scratch, task: PricedItem, lowest: int, depot: int) -> float:
    """The base cost under one depot stock, with the base stocks in `trial`; for a range, a lower bound."""
    load_depot(item, scratch.waiting, lowest, depot)
    if task.limited:
        return _limited_base_cost(item.totals, item, scratch, task, lowest, depot)
    if item.convex:
        total = best_levels(
            item, scratch.waiting, scratch.newsvendors, scratch.fits, task.prices, scratch.trial
        )
        if item.method != EXACT:
            return total
    return _general_base_cost(item.general, item, scratch, task, lowest, depot)


@inner
def _try(item: Item, scratch: Scratch, task: PricedItem, lowest: int, depot: int, best: float) -> float:
    """The base cost of `lowest..depot`. If it is that of a stock whose value is under `best`, keep that."""
    cost = _base_cost(item, scratch, task, lowest, depot)
    if lowest == depot and task.prices[0] * depot + cost < best:
        task.stock[0] = depot
        for base in range(len(item.bases)):
            task.stock[base + 1] = scratch.trial[base]
            backorders = scratch.newsvendors[base].backorders
            for m in range(len(item.kinds) if item.convex else 0):
                task.penalties[m, base] = convex_penalty(
                    item.kinds[m], backorders, item.factors[m, base], item.quantity
                )
    return cost


@inlined
def _pattern_search(item: Item, scratch: Scratch, task: PricedItem) -> tuple[float, float]:
    """A good value and its base cost, by strides from the depot stock in `task` that double and halve."""
    low = item.low[0]
    high = item.high[0]
    price = task.prices[0]
    depot = min(max(task.stock[0], low), high)
    task.stock[0] = depot
    best_cost = _try(item, scratch, task, depot, depot, math.inf)
    best = price * depot + best_cost
    stride = min(depot // 16, (high - low) // 2)
    turned = False
    while abs(stride) >= 2 and not scratch.flag[0]:
        depot = min(max(task.stock[0] + stride, low), high)
        cost = best_cost if depot == task.stock[0] else _try(item, scratch, task, depot, depot, best)
        if price * depot + cost < best:
            best = price * depot + cost
            best_cost = cost
            stride = 2 * stride
            turned = False
        else:
            stride = int(stride / 2) if turned else -stride
            turned = not turned
    return best, best_cost


@inner
def _next_range(task: PricedItem, lowest: int, depot: int, cost: float, cutoff: float) -> tuple[int, int]:
    """The top and the width of the next range to try, given that `lowest..depot` costs the bases `cost`."""
    price = task.prices[0]
    over = price * depot + cost - cutoff
    if price * lowest + cost > cutoff:
        top = lowest - 1
    elif over > 0.0:
        top = min(int((cutoff - cost) / price), depot - 1)
    else:
        return depot, (depot - lowest) // 2
    width = 2 * (depot - top)
    return top, int(min(width, 1.5 * over / price)) if price > 0.0 and not task.limited else width


@inlined
def _sweep(
    item: Item,
    scratch: Scratch,
    task: PricedItem,
    start: tuple[float, float],
    margin: float,
    options: Records,
) -> tuple[float, float, int]:
    """The least value and a bound on it, proved by leaping down over all that cannot beat a cutoff.

    With a `margin` of 0 or more, the cutoff is that much over the least value, and the depot stocks under it
    go to `options`. Their count is returned too, even if they do not fit. A negative margin is how far the
    value found may be from the least.
    """
    best, best_cost = start
    low = item.low[0]
    price = task.prices[0]
    found = 0
    if margin == -math.inf:
        return best, 0.0, 0
    falls = _falls_with_depot_stock(item, task)
    factor = 1.0 + TIE
    over_best = margin
    if margin < 0.0:
        factor = 1.0 - TIE
        for weight in task.weights.flat:
            over_best -= item.negligible * weight

    cutoff = factor * best + over_best
    tries = 0
    depot = (
        item.high[0]
        if price * item.high[0] <= cutoff
        else max(int(cutoff / price) if price > 0.0 else low, low)
    )
    width = max(0, depot - task.stock[0] - 2)
    while depot >= low:
        if margin >= 0.0:
            stop_if_asked(scratch.flag)
        elif scratch.flag[0]:
            return best, 0.0, 0
        elif tries >= task.patience and tries % (1 + task.patience // 16) == 0:
            over_best = 2.0 * min(over_best, -1e-6 * best)
            cutoff = factor * best + over_best
        tries += 1
        lowest = depot if falls else max(low, depot - width)
        known = lowest == depot == task.stock[0]
        cost = best_cost if known else _try(item, scratch, task, lowest, depot, best)
        value = price * depot + cost
        if lowest == depot and value < best:
            best = value
            best_cost = cost
            cutoff = factor * value + over_best
        if lowest == depot and value <= cutoff:
            if margin >= 0.0 and found < len(options):
                options[found].depot = depot
                options[found].value = value
            found = found + (margin >= 0.0)
            depot = depot - 1
            width = 0
        else:
            depot, width = _next_range(task, low if falls else lowest, depot, cost, cutoff)
    return best, min(best, cutoff), found


@inner
def _evaluate(is_compiled: bool | None, item: Item, scratch: Scratch, stock: Ints, out: Floats) -> None:
    if is_compiled is not None:
        penalties_at(item, scratch, stock, out)


@kernel
def price_items(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    items: Ints,
    margins: Floats,
    patience: Ints,
    stock: Ints,
    penalties: Floats,
    values: Floats,
    bounds: Floats,
    options: Records,
    first: int,
    stop: int,
) -> int:
    """Write the best `stock`, its `penalties`, its value and a bound on that for `items[first:stop]`.

    `prices` is by item and site, `patience` by item, and `weights` by penalty and base. The other arrays have
    a row for each of `items`, and the depot column of `stock` comes in as the place to start. For an item
    whose margin is not negative, `options` gets every depot stock within it of the least value. Returns the
    count of options, even when they do not fit.
    """
    found = 0
    for n in range(first, stop):
        item = item_of(model, items[n])
        load_weights(item, scratch.newsvendors, weights)
        forget_ends(scratch.ends)
        least = item.low[-1]
        most = item.high[-1]
        # Limits on the total rarely bind and are dear to honour, so try without them first.
        limited = least == most or (margins[n] >= 0.0 and (least > 0 or most < NO_LIMIT))
        while True:
            task = PricedItem(prices[items[n]], weights, patience[items[n]], limited, stock[n], penalties[n])
            start = _pattern_search(item, scratch, task)
            values[n], bounds[n], count = _sweep(item, scratch, task, start, margins[n], options[found:])
            total = 0
            for units in stock[n]:
                total += units
            if limited or least <= total <= most:
                break
            limited = True
        for slot in range(found, min(found + count, len(options))):
            options[slot].item = items[n]
        found += count
        if limited:
            _evaluate(item.totals, item, scratch, stock[n], penalties[n])
        elif not item.convex:
            _evaluate(item.general, item, scratch, stock[n], penalties[n])
    return found
