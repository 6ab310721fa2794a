"""Stage 3: the best way to spread each number of units over the bases, under one depot stock."""

import math

from metricopt.arrays import Floats
from metricopt.kernels import layout as at
from metricopt.kernels.compiler import inner
from metricopt.kernels.layout import Packed, Scratch, require_room
from metricopt.kernels.penalties import fill_weighted


@inner
def base_units(model: Packed, item: int) -> tuple[int, int]:
    """The units that the bases must hold, and how many more they may."""
    least = room = 0
    for site in range(1, len(model.bases) + 1):
        least += model.low[item, site]
        room += model.high[item, site] - model.low[item, site]
    return least, room


@inner
def _by_marginal_allocation(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    real, whole = scratch
    bases, rows = len(model.bases), at.PENALTY_ROWS + len(model.kinds)
    units = 0
    for turn in range(bases + most):
        # The first turns open each base's row; each later one places a unit.
        base = turn
        if turn < bases:
            whole[at.TRIAL, base], whole[at.ROW_END, base] = model.low[item, base + 1], 0
            real[at.REMAINDER, base] = math.inf
        else:
            base, gain = 0, real[at.NEXT_GAIN, 0]
            for other in range(1, bases):
                if real[at.NEXT_GAIN, other] > gain:
                    base, gain = other, real[at.NEXT_GAIN, other]
            if units >= fewest and gain <= 0.0:
                break
            require_room(real.shape[1], units + 1)
            whole[at.ORDER, units] = base
            whole[at.TRIAL, base] += 1
            units += 1
        s = whole[at.TRIAL, base]
        if s >= whole[at.ROW_END, base] and real[at.REMAINDER, base] > 0.0:
            fill_weighted(model, scratch, weights, item, base, lowest, depot, s + 2 + s // 2, math.inf)
        end = whole[at.ROW_END, base]
        gain = real[rows + base, min(s, end)] - real[rows + base, min(s + 1, end)] - prices[base + 1]
        real[at.NEXT_GAIN, base] = gain if s < model.high[item, base + 1] else -math.inf

    # Summing back from the smallest value keeps the relative accuracy that subtracting gains would lose.
    penalty = money = 0.0
    for base in range(bases):
        penalty += real[rows + base, min(whole[at.TRIAL, base], whole[at.ROW_END, base])]
        money += prices[base + 1] * whole[at.TRIAL, base]
    real[at.BY_UNITS, units] = penalty + money
    for unit in range(units - 1, -1, -1):
        base = whole[at.ORDER, unit]
        s, end = whole[at.TRIAL, base], whole[at.ROW_END, base]
        penalty += real[rows + base, min(s - 1, end)] - real[rows + base, min(s, end)]
        money -= prices[base + 1]
        whole[at.TRIAL, base] = s - 1
        real[at.BY_UNITS, unit] = penalty + money
    return units


@inner
def _by_dynamic_programming(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    real, whole = scratch
    now, before = real[at.BY_UNITS], real[at.BY_UNITS_BEFORE]
    now[0], units = 0.0, 0
    for base in range(len(model.bases)):
        low, price = model.low[item, base + 1], prices[base + 1]
        fill_weighted(model, scratch, weights, item, base, lowest, depot, 0, 0.0)
        row, end = real[at.PENALTY_ROWS + len(model.kinds) + base], whole[at.ROW_END, base]
        room = min(max(end - low, fewest), model.high[item, base + 1] - low, most)
        reach = min(units + room, most)
        require_room(real.shape[1], reach)
        for total in range(reach + 1):
            before[total], now[total] = now[total], math.inf
        for extra in range(room + 1):
            cost = price * (low + extra) + row[min(low + extra, end)]
            for total in range(extra, min(units + extra, reach) + 1):
                if before[total - extra] + cost < now[total]:
                    now[total], whole[at.CHOICE_ROWS + base, total] = before[total - extra] + cost, extra
        units = reach
    return units


@inner
def spread(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    """Write to BY_UNITS the bases' least cost with 0, 1, ... units above their minima.

    Returns the last count written: at least `fewest`, and short of `most` only where more cannot pay.
    """
    if model.convex:
        return _by_marginal_allocation(model, scratch, prices, weights, item, lowest, depot, fewest, most)
    return _by_dynamic_programming(model, scratch, prices, weights, item, lowest, depot, fewest, most)


@inner
def recall_spread(model: Packed, scratch: Scratch, item: int, units: int) -> None:
    """Write to TRIAL the base stocks behind BY_UNITS[units]."""
    whole = scratch.whole
    for base in range(len(model.bases)):
        whole[at.TRIAL, base] = model.low[item, base + 1]
    if model.convex:
        for unit in range(units):
            whole[at.TRIAL, whole[at.ORDER, unit]] += 1
    else:
        for base in range(len(model.bases) - 1, -1, -1):
            extra = whole[at.CHOICE_ROWS + base, units]
            whole[at.TRIAL, base] += extra
            units -= extra
