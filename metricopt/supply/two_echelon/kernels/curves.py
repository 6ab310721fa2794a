"""Stages 4 and 5: each item's least penalty for every total stock, and the convex hull of that curve."""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner, kernel
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, has_tables
from metricopt.supply.two_echelon.kernels.newsvendor import load_stakes
from metricopt.supply.two_echelon.kernels.spread import base_units, spread

FIRST_TOTAL, FIRST_DEPOT, LAST_DEPOT = range(3)
# Relative rounding in a curve's values: a point this near a chord is on it.
COLLINEAR = 1e-12
WORTH_SAMPLING, MANY_DEPOT_STOCKS = 16, 64


@inner
def _most_useful(real: Floats, values: Floats, slot: int, fewest: int, most: int) -> int:
    """The most units at the bases whose floor is under the best value so far; below `fewest` if none."""
    while most >= fewest and real[at.BY_UNITS_FLOOR, most] >= values[slot + most]:
        most -= 1
    return most


@kernel
def fill_curves(
    model: Packed,
    scratch: Scratch,
    free: Floats,
    weights: Floats,
    items: Ints,
    windows: Ints,
    start: Ints,
    values: Floats,
    depots: Ints,
    first: int,
    stop: int,
) -> None:
    """Write the least value and its depot stock for each total in the window. `free` is a price of 0."""
    real = scratch.real
    for n in range(first, stop):
        item = items[n]
        least, room = base_units(model, item)
        offset, first_total = start[n] - windows[n, FIRST_TOTAL], windows[n, FIRST_TOTAL]
        last_total = start[n + 1] - 1 - offset
        lowest, top = windows[n, FIRST_DEPOT], min(windows[n, LAST_DEPOT], last_total - least)
        for slot in range(start[n], start[n + 1]):
            values[slot], depots[slot] = math.inf, -1
        load_stakes(model, real, weights, item)

        # The bases' values under a block's fullest depot are a floor for those under its other stocks.
        # A first round, with one block, samples the stocks and so rules out most of the high ones.
        bounded = top - lowest > 3 and not has_tables(model)
        sampled = int(math.sqrt(top - lowest) / 2) if bounded and top - lowest >= WORTH_SAMPLING else 0
        for first_round in (True, False):
            if first_round and not sampled:
                continue
            while sampled and not first_round and top > lowest:
                slot, fewest = offset + top + least, max(0, first_total - top - least)
                if _most_useful(real, values, slot, fewest, min(room, last_total - top - least)) >= fewest:
                    break
                top -= 1
            count = max(top - lowest + 1, 1)
            size = count if first_round or count < MANY_DEPOT_STOCKS else int(math.sqrt(count) / 2)
            for block in range(lowest, top + 1, size):
                end = min(block + size - 1, top)
                for depot in range(block - bounded, end + 1, sampled if first_round else 1):
                    is_floor = depot < block
                    if sampled and not (first_round or is_floor) and (depot + 1 - lowest) % sampled == 0:
                        continue
                    most = min(room, last_total - max(depot, block) - least)
                    slot, fewest = offset + depot + least, max(0, first_total - depot - least)
                    if bounded and not is_floor:
                        most = _most_useful(real, values, slot, fewest, most)
                    if most < fewest and not is_floor:
                        continue
                    low, high = (block, end) if is_floor else (depot, depot)
                    load_depot(model, real, item, low, high)
                    spread(model, scratch, free, weights, item, low, high, most, most)
                    for units in range(0 if is_floor else fewest, most + 1):
                        if is_floor:
                            real[at.BY_UNITS_FLOOR, units] = real[at.BY_UNITS, units] * (1.0 + COLLINEAR)
                        elif real[at.BY_UNITS, units] < values[slot + units]:
                            values[slot + units], depots[slot + units] = real[at.BY_UNITS, units], depot


@kernel
def fill_hulls(start: Ints, values: Floats, corners: Ints, gains: Floats, first: int, stop: int) -> None:
    """Convexify. A point on the falling part of its curve's hull gets the gain per unit that leads to it.

    The first point gets infinity and all others 0. `corners` is scratch as long as `values`.
    """
    for n in range(first, stop):
        top = start[n] - 1
        for point in range(start[n], start[n + 1]):
            gains[point] = 0.0
            if values[point] == math.inf:
                continue
            while top > start[n]:
                a, b = corners[top - 1], corners[top]
                if (values[a] - values[b]) * (point - b) > (values[b] - values[point]) * (b - a):
                    break
                top -= 1
            top += 1
            corners[top] = point
        gains[corners[start[n]]] = before = math.inf
        for edge in range(start[n], top):
            a, b = corners[edge], corners[edge + 1]
            gain = before = min(before, (values[a] - values[b]) / (b - a))
            if gain <= 0.0:
                break
            for point in range(a + 1, b + 1):
                if values[point] <= (values[b] + gain * (b - point)) * (1.0 + COLLINEAR):
                    gains[point] = gain
