"""Stages 4 and 5: each item's least penalty for every total stock, and the convex hull of that curve."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import (
    Item,
    Packed,
    Scratch,
    has_tables,
    item_of,
    steps_by_recursion,
)
from metricopt.supply.two_echelon.kernels.newsvendor import best_levels, load_weights
from metricopt.supply.two_echelon.kernels.spread import Request, base_units, spread

# The stretch of an item's curve that is wanted, and the depot stocks that it may use.
STRETCH = np.dtype([(name, np.int64) for name in ("item", "first_total", "lowest_depot", "highest_depot")])
# Relative rounding in a curve's values: a point this near a chord is on it.
COLLINEAR = 1e-12
# The counts of depot stocks from which a floor, a sample, and a floor for each block pay for themselves.
FLOOR_FROM = 5
SAMPLE_FROM = 17
BLOCKS_FROM = 64
# From this many units that are of no use, skipping them is quicker than placing them one by one.
SKIP_FROM = 200


class Curve(NamedTuple):
    """One item's stretch: `values` and `depots` are by total, from `first_total` on."""

    first_total: int
    values: Floats
    depots: Ints


@inner
def _useful_units(item: Item, curve: Curve, depot: int, floors: Floats) -> tuple[int, int, int]:
    """The fewest and most units for the bases under this depot stock, and the place in the curve of none.

    They are the first and last counts whose floor is under the curve so far. `floors` may be empty.
    """
    least, room = base_units(item)
    place = depot + least - curve.first_total
    fewest = max(0, -place)
    most = min(room, len(curve.values) - 1 - place)
    while len(floors) and most >= fewest and floors[most] >= curve.values[place + most]:
        most -= 1
    while len(floors) and fewest < most and floors[fewest] >= curve.values[place + fewest]:
        fewest += 1
    return fewest, most, place


@inlined
def _fill_floors(
    item: Item, scratch: Scratch, free: Floats, weights: Floats, curve: Curve, lowest: int, highest: int
) -> Floats:
    """By units at the bases, a value that no depot stock in `lowest..highest` goes below."""
    most = _useful_units(item, curve, lowest, scratch.floors[:0])[1]
    load_depot(item, scratch.waiting, lowest, highest)
    spread(item, scratch, Request(free, weights, lowest, highest, most, most))
    for count in range(most + 1):
        scratch.floors[count] = scratch.units[count].cost * (1.0 + COLLINEAR)
    return scratch.floors[: most + 1]


@inner
def _skip_units(item: Item, scratch: Scratch, gain: float, fewest: int) -> int:
    """Raise the item's minima to the levels that marginal allocation reaches with at most `fewest` units.

    Those are the bases' best stocks at some price, which is not far above `gain`. Returns the units skipped.
    """
    least = base_units(item)[0]
    leap = 1.02
    while 0.0 < gain < 1e300:
        gain = gain * leap
        leap = leap * leap
        for site in range(len(scratch.gain_as_price)):
            scratch.gain_as_price[site] = gain
        best_levels(
            item, scratch.waiting, scratch.newsvendors, scratch.fits, scratch.gain_as_price, scratch.trial
        )
        skipped = -least
        for level in scratch.trial:
            skipped += level
        if skipped <= fewest:
            for base in range(len(scratch.trial)):
                item.low[base + 1] = scratch.trial[base]
            return skipped
    return 0


@inlined
def _lower_curve(
    item: Item, scratch: Scratch, free: Floats, weights: Floats, curve: Curve, depot: int, floors: Floats
) -> None:
    """Lower the curve wherever this depot stock does better."""
    fewest, most, place = _useful_units(item, curve, depot, floors)
    stop_if_asked(scratch.flag)
    if most >= fewest:
        load_depot(item, scratch.waiting, depot, depot)
        skipped = 0
        if fewest >= SKIP_FROM and len(floors) and steps_by_recursion(item):
            skipped = _skip_units(item, scratch, floors[fewest - 1] - floors[fewest], fewest)
        spread(item, scratch, Request(free, weights, depot, depot, most - skipped, most - skipped))
        for base in range(len(item.bases)):
            item.low[base + 1] = scratch.newsvendors[base].low
        for count in range(fewest, most + 1):
            cost = scratch.units[count - skipped].cost
            if cost < curve.values[place + count]:
                curve.values[place + count] = cost
                curve.depots[place + count] = depot


@inlined
def _trace(
    item: Item, scratch: Scratch, free: Floats, weights: Floats, curve: Curve, lowest: int, highest: int
) -> None:
    """Try each depot stock that a floor does not rule out. A sample first rules out most of the high ones."""
    count = highest - lowest + 1
    floors = scratch.floors[:0]
    has_floors = count >= FLOOR_FROM and not has_tables(item)
    step = int(math.sqrt(count - 1) / 2) if has_floors and count >= SAMPLE_FROM else 0
    if step:
        floors = _fill_floors(item, scratch, free, weights, curve, lowest, highest)
        for depot in range(lowest + step - 1, highest + 1, step):
            _lower_curve(item, scratch, free, weights, curve, depot, floors)
        while highest > lowest:
            fewest, most, _ = _useful_units(item, curve, highest, floors)
            if most >= fewest:
                break
            highest -= 1

    count = max(highest - lowest + 1, 1)
    size = count if count < BLOCKS_FROM else int(math.sqrt(count) / 2)
    for block in range(lowest, highest + 1, size):
        end = min(block + size - 1, highest)
        if has_floors:
            floors = _fill_floors(item, scratch, free, weights, curve, block, end)
        for depot in range(block, end + 1):
            if not step or (depot + 1 - lowest) % step:
                _lower_curve(item, scratch, free, weights, curve, depot, floors)


@kernel
def fill_curves(
    model: Packed,
    scratch: Scratch,
    free: Floats,
    weights: Floats,
    stretches: Records,
    start: Ints,
    values: Floats,
    depots: Ints,
    first: int,
    stop: int,
) -> None:
    """Write B(t) = min over depot stocks a of the bases' least weighted penalties with t - a units.

    Stretch n fills `values[start[n]:start[n + 1]]`, and `depots` with the best a. `free` is a price of 0 by
    site, and `weights` is by penalty and base. The model's minima change meanwhile, so they must be a copy.
    """
    for n in range(first, stop):
        stretch = stretches[n]
        item = item_of(model, stretches[n].item)
        curve = Curve(stretch.first_total, values[start[n] : start[n + 1]], depots[start[n] : start[n + 1]])
        for place in range(len(curve.values)):
            curve.values[place] = math.inf
            curve.depots[place] = -1
        load_weights(item, scratch.newsvendors, weights)
        last_total = stretch.first_total + len(curve.values) - 1
        highest = min(stretch.highest_depot, last_total - base_units(item)[0])
        _trace(item, scratch, free, weights, curve, stretch.lowest_depot, highest)


@kernel
def fill_hulls(start: Ints, values: Floats, corners: Ints, gains: Floats, first: int, stop: int) -> None:
    """Convexify the curves `values[start[n]:start[n + 1]]` (equations 7 to 9).

    In `gains`, a point on the falling part of its curve's hull gets the gain per unit that leads to it. The
    first point gets infinity and all others 0. `corners` is scratch as long as `values`.
    """
    for n in range(first, stop):
        top = start[n] - 1
        for point in range(start[n], start[n + 1]):
            gains[point] = 0.0
            if values[point] == math.inf:
                continue
            while top > start[n]:
                a = corners[top - 1]
                b = corners[top]
                if (values[a] - values[b]) * (point - b) > (values[b] - values[point]) * (b - a):
                    break
                top -= 1
            top += 1
            corners[top] = point
        gains[corners[start[n]]] = math.inf
        before = math.inf
        for edge in range(start[n], top):
            a = corners[edge]
            b = corners[edge + 1]
            gain = min(before, (values[a] - values[b]) / (b - a))
            before = gain
            if gain <= 0.0:
                break
            for point in range(a + 1, b + 1):
                if values[point] <= (values[b] + gain * (b - point)) * (1.0 + COLLINEAR):
                    gains[point] = gain
