"""The base stocks of small reduced cost under given depot stocks."""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, has_tables
from metricopt.supply.two_echelon.kernels.newsvendor import load_stakes
from metricopt.supply.two_echelon.kernels.penalties import fill_weighted
from metricopt.supply.two_echelon.kernels.spread import base_units, spread

OPTION, BASE, LEVEL, EXCESS, PENALTIES = range(5)


@inlined
def _toll(
    model: Packed, scratch: Scratch, prices: Floats, weights: Floats, item: int, depot: int
) -> tuple[float, int]:
    """A Lagrange price on the item's total that stands in for its limits, and the base units it refers to."""
    least, room = base_units(model, item)
    fewest, most = max(0, model.low[item, -1] - depot - least), model.high[item, -1] - depot - least
    if not model.convex or (fewest == 0 and model.high[item, -1] >= at.UNLIMITED):
        return 0.0, 0
    load_stakes(model, scratch.real, weights, item)
    units = spread(model, scratch, prices, weights, item, depot, depot, fewest, min(room, most))
    last_gain = next_gain = -math.inf
    if units > 0:
        last_gain = scratch.real[at.BY_UNITS, units - 1] - scratch.real[at.BY_UNITS, units]
    for base in range(len(model.bases)):
        next_gain = max(next_gain, scratch.real[at.NEXT_GAIN, base])
    if units == most and next_gain > 0.0:
        return next_gain, least + units
    if units == fewest > 0 and last_gain < 0.0:
        return last_gain, least + units
    return 0.0, 0


@kernel
def list_choices(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    items: Ints,
    depots: Ints,
    values: Floats,
    ceilings: Floats,
    width: int,
    kept: Ints,
    floors: Floats,
    omitted: Floats,
    out: Floats,
    first: int,
    stop: int,
) -> int:
    """For each option (an item at a depot stock), list the base levels that keep its value under the ceiling.

    A level's EXCESS is what it adds to `floors`, the option's value with every base at its best. Levels more
    than `width` from the best are left out, and the least value among them goes to `omitted`. The
    allocation in `kept` is always listed. Returns the count of rows, even when they do not fit in `out`.
    """
    real, whole = scratch
    bases, count, found = len(model.bases), len(model.kinds), 0
    falls = not has_tables(model)
    for option in range(first, stop):
        item, depot = items[option], depots[option]
        load_depot(model, real, item, depot, depot)
        toll, tolled_units = _toll(model, scratch, prices[item], weights, item, depot)
        least = base_units(model, item)[0]
        floor = prices[item, 0] * depot - toll * tolled_units
        omitted[option] = math.inf
        # Without convexity no toll makes the floor reach the option's value, so the caller must sift.
        limited = model.low[item, -1] > 0 or model.high[item, -1] < at.UNLIMITED
        allowance = ceilings[option] - values[option] if model.convex or not limited else math.inf
        allowance = max(allowance, 0.0) + 1e-11 * ceilings[option]
        for base in range(bases):
            price, low = prices[item, base + 1] + toll, model.low[item, base + 1]
            high = min(model.high[item, base + 1], model.high[item, -1] - depot - least + low)
            keep = kept[item, base + 1] if kept[item, 0] == depot else -1
            needed = min(high, max(low, model.low[item, -1] - depot - least + low))
            row, reach = real[at.PENALTY_ROWS + count + base], max(keep, 0)
            while True:
                fill_weighted(model, scratch, weights, item, base, depot, depot, reach, price)
                end = whole[at.ROW_END, base]
                best, cost = low, price * low + row[min(low, end)]
                top = min(high, max(end, needed, keep))
                for s in range(low + 1, top + 1):
                    if price * s + row[min(s, end)] < cost:
                        best, cost = s, price * s + row[min(s, end)]
                # No level past the row's end can cost less than this.
                past_end = price * (end + 1) + row[end] - real[at.REMAINDER, base] - cost
                # A penalty of weight 0 leaves no remainder, yet its row still needs the true values.
                flat = real[at.REMAINDER, base] == 0.0 and (end < reach or _has_faded(model, real, end))
                if flat or end >= high or (past_end > allowance and price >= 0.0):
                    break
                if end > best + width:
                    omitted[option] = min(omitted[option], past_end)
                    break
                reach = end + 2 + end // 2
            if not flat:
                top = min(top, end)
            floor += cost
            useless = False
            for s in range(low, top + 1):
                excess = price * s + row[min(s, end)] - cost
                if s != keep and (excess > allowance or (useless and s > needed)):
                    continue
                if s != keep and abs(s - best) > width:
                    omitted[option] = min(omitted[option], excess)
                    continue
                if found < len(out):
                    out[found, OPTION], out[found, BASE], out[found, LEVEL] = option, base, s
                    out[found, EXCESS] = excess
                    for m in range(count):
                        out[found, PENALTIES + m] = real[at.PENALTY_ROWS + m, min(s, end)]
                found += 1
                useless = s >= best and falls and _has_faded(model, real, min(s, end))
        floors[option] = floor
        omitted[option] += floor
    return found


@inner
def _has_faded(model: Packed, real: Floats, level: int) -> bool:
    for m in range(len(model.kinds)):
        if model.kinds[m] != at.TABULATED and real[at.PENALTY_ROWS + m, level] > model.negligible:
            return False
    return True
