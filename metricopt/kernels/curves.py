"""Stages 4 and 5: each item's least penalty for every total stock, and the convex hull of that curve."""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels import layout as at
from metricopt.kernels.compiler import kernel
from metricopt.kernels.depot import load_depot
from metricopt.kernels.layout import Packed, Scratch, has_tables
from metricopt.kernels.newsvendor import load_stakes
from metricopt.kernels.spread import base_units, spread

FIRST_TOTAL, FIRST_DEPOT, LAST_DEPOT = range(3)
# Relative rounding in a curve's values: a point this near a chord is on it.
COLLINEAR = 1e-12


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
        item, least = items[n], base_units(model, items[n])[0]
        room, offset = base_units(model, item)[1], start[n] - windows[n, FIRST_TOTAL]
        first_total, last_total = windows[n, FIRST_TOTAL], start[n + 1] - 1 - offset
        lowest, top = windows[n, FIRST_DEPOT], min(windows[n, LAST_DEPOT], last_total - least)
        for slot in range(start[n], start[n + 1]):
            values[slot], depots[slot] = math.inf, -1

        load_stakes(model, real, weights, item)
        # The bases' values under the fullest depot bound those under any other, and so spare work.
        bounded = top - lowest >= 4 and not has_tables(model)
        for depot in range(lowest - 1 if bounded else lowest, top + 1):
            most = min(room, last_total - max(depot, lowest) - least)
            if depot < lowest:
                load_depot(model, real, item, lowest, top)
                spread(model, scratch, free, weights, item, lowest, top, most, most)
                for units in range(most + 1):
                    real[at.BY_UNITS_FLOOR, units] = real[at.BY_UNITS, units] * (1.0 + COLLINEAR)
                continue
            fewest = max(0, first_total - depot - least)
            if bounded:
                while (
                    most >= fewest and real[at.BY_UNITS_FLOOR, most] >= values[offset + depot + least + most]
                ):
                    most -= 1
            if most < fewest:
                continue
            load_depot(model, real, item, depot, depot)
            spread(model, scratch, free, weights, item, depot, depot, most, most)
            for units in range(fewest, most + 1):
                slot = offset + depot + least + units
                if real[at.BY_UNITS, units] < values[slot]:
                    values[slot], depots[slot] = real[at.BY_UNITS, units], depot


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
