"""The base stocks of small reduced cost under given depot stocks.

An *option* is an item with one depot stock, and a *choice* is one base's stock under an option. The integer
searches need only those whose reduced cost, here called their excess, is within the gap.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.kernels.penalty import TABULATED
from metricopt.scenario import NO_LIMIT
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, has_tables, item_of
from metricopt.supply.two_echelon.kernels.newsvendor import load_weights
from metricopt.supply.two_echelon.kernels.penalties import cheapest_level, fill_weighted
from metricopt.supply.two_echelon.kernels.spread import Request, base_units, spread

# A base's level under an option. Its excess is what it costs beyond that base's best level.
CHOICE = np.dtype([("option", np.int64), ("base", np.int64), ("level", np.int64), ("excess", float)])


class WantedLevels(NamedTuple):
    """Which levels of one base to list."""

    price: float
    low: int
    high: int
    needed: int  # the level that would make up the item's least total alone
    keep: int  # a level to list whatever it costs, or -1
    allowance: float  # the most excess
    width: int  # the most units from the best level


@inner
def _price_on_total(
    totals: bool | None, item: Item, scratch: Scratch, prices: Floats, weights: Floats, depot: int
) -> tuple[float, int]:
    """A Lagrange price that stands in for the limits on the item's total, and the base units at the limit."""
    if totals is None:
        return 0.0, 0
    least, room = base_units(item)
    fewest = max(0, item.low[-1] - depot - least)
    most = item.high[-1] - depot - least
    if not item.convex or (fewest == 0 and item.high[-1] >= NO_LIMIT):
        return 0.0, 0
    load_weights(item, scratch.newsvendors, weights)
    count = spread(item, scratch, Request(prices, weights, depot, depot, fewest, min(room, most)))
    next_gain = scratch.bidders[scratch.tournament[0]].bid
    if count == most and next_gain > 0.0:
        return next_gain, least + count
    if count == fewest > 0 and scratch.units[count - 1].cost < scratch.units[count].cost:
        return scratch.units[count - 1].cost - scratch.units[count].cost, least + count
    return 0.0, 0


@inner
def _has_faded(item: Item, penalties: Floats, level: int) -> bool:
    """Whether every built-in penalty is negligible at this level."""
    for m in range(len(item.kinds)):
        if item.kinds[m] != TABULATED and penalties[m, level] > item.negligible:
            return False
    return True


@inlined
def _tabulate(
    item: Item, scratch: Scratch, weights: Floats, base: int, depot: int, wanted: WantedLevels
) -> tuple[Floats, int, float]:
    """The base's row of weighted penalties, the top level to list, and the least excess past that."""
    reach = max(wanted.keep, 0)
    while True:
        row = scratch.weighted[
            base, : fill_weighted(item, scratch, weights, base, depot, depot, reach, wanted.price)
        ]
        end = len(row) - 1
        remainder = scratch.ends[base].remainder
        top = min(wanted.high, max(end, wanted.needed, wanted.keep))
        # A penalty of weight 0 leaves no remainder, yet its row still needs the true values.
        if remainder == 0.0 and (end < reach or _has_faded(item, scratch.penalties, end)):
            return row, top, math.inf
        best, cost = cheapest_level(row, wanted.price, wanted.low, top)
        past_end = wanted.price * (end + 1) + row[end] - remainder - cost
        if end >= wanted.high or (past_end > wanted.allowance and wanted.price >= 0.0):
            return row, min(top, end), math.inf
        if end > best + wanted.width:
            return row, min(top, end), past_end
        reach = end + 2 + end // 2


@inlined
def _list_levels(
    item: Item, scratch: Scratch, row: Floats, top: int, wanted: WantedLevels, out: Records, penalties: Floats
) -> tuple[int, float, float]:
    """List the wanted levels. Returns their count, the best cost and the least excess left out."""
    best, cost = cheapest_level(row, wanted.price, wanted.low, top)
    count = 0
    omitted = math.inf
    faded = False
    end = len(row) - 1
    for s in range(wanted.low, top + 1):
        excess = wanted.price * s + row[min(s, end)] - cost
        if s != wanted.keep and (excess > wanted.allowance or (faded and s > wanted.needed)):
            continue
        if s != wanted.keep and abs(s - best) > wanted.width:
            omitted = min(omitted, excess)
            continue
        if count < len(out):
            out[count].level = s
            out[count].excess = excess
            for m in range(len(item.kinds)):
                penalties[count, m] = scratch.penalties[m, min(s, end)]
        count += 1
        faded = s >= best and not has_tables(item) and _has_faded(item, scratch.penalties, min(s, end))
    return count, cost, omitted


@kernel
def list_choices(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    options: Records,
    ceilings: Floats,
    width: int,
    kept: Ints,
    floors: Floats,
    omitted: Floats,
    out: Records,
    penalties: Floats,
    first: int,
    stop: int,
) -> int:
    """List in `out` and `penalties` the base levels that keep each option's value under its ceiling.

    `floors` gets the option's value with every base at its best. Levels more than `width` from the best are
    left out, and `omitted` gets the least value among them. The plan `kept`, by item and site, is always
    listed. Returns the count of choices, even when they do not fit.
    """
    found = 0
    for n in range(first, stop):
        i = options[n].item
        depot = options[n].depot
        item = item_of(model, i)
        stop_if_asked(scratch.flag)
        load_depot(item, scratch.waiting, depot, depot)
        surcharge, units_at_limit = _price_on_total(item.totals, item, scratch, prices[i], weights, depot)
        floors[n] = prices[i, 0] * depot - surcharge * units_at_limit
        omitted[n] = math.inf
        # Without convexity no price on the total makes the floor reach the option's value.
        is_loose = not item.convex and (item.low[-1] > 0 or item.high[-1] < NO_LIMIT)
        allowance = math.inf if is_loose else max(ceilings[n] - options[n].value, 0.0) + 1e-11 * ceilings[n]
        placed = depot + base_units(item)[0]
        for base in range(len(item.bases)):
            low = item.low[base + 1]
            high = min(item.high[base + 1], low + item.high[-1] - placed)
            needed = min(high, low + max(0, item.low[-1] - placed))
            keep = kept[i, base + 1] if kept[i, 0] == depot else -1
            wanted = WantedLevels(prices[i, base + 1] + surcharge, low, high, needed, keep, allowance, width)
            row, top, past_top = _tabulate(item, scratch, weights, base, depot, wanted)
            count, cost, too_far = _list_levels(
                item, scratch, row, top, wanted, out[found:], penalties[found:]
            )
            for choice in range(found, min(found + count, len(out))):
                out[choice].option = n
                out[choice].base = base
            found += count
            floors[n] += cost
            omitted[n] = min(omitted[n], past_top, too_far)
        omitted[n] += floors[n]
    return found
