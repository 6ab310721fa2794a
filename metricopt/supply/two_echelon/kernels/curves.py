"""Stages 4 and 5: each item's least penalty for every total stock, and the convex hull of that curve.

A *place* is a position in an item's curve, and so stands for one total stock.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.kernels.methods import VARI_METRIC
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.depot import load_depot, mean_waiting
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
# A range of depot stocks that its floor does not rule out is split into this many.
BRANCHES = 4
# From this many units that are of no use, skipping them is quicker than placing them one by one.
SKIP_FROM = 1000
# The places in a curve at which a range of depot stocks may still be best. There are none if last < first.
OPEN_PLACES = np.dtype(
    [
        ("first", np.int64),
        ("last", np.int64),
        ("gain", float),  # a guess at what a base unit gains at the first place, or 0
    ]
)


class TracedCurve(NamedTuple):
    """One item's stretch, with the best found so far at each place."""

    origin: int  # a depot stock a, with n units above the bases' minima, belongs at the place origin + a + n
    lowest_depot: int
    values: Floats
    depots: Ints
    free: Floats  # a price of 0 by site
    weights: Floats  # by penalty and base


class Floor(NamedTuple):
    """A lower bound on the bases' penalties under a range of depot stocks. It is exact for one stock."""

    skipped: int
    units: Records  # `units[n].cost` is the bound with `skipped + n` units above the bases' minima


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


@inner
def _spread_units(
    item: Item, scratch: Scratch, curve: TracedCurve, bottom: int, top: int, places: Any
) -> Floor:
    """Stage 3 under the depot stocks `bottom..top`, for all the units that the open `places` need."""
    needed = max(0, places.first - curve.origin - top)
    most = min(base_units(item)[1], places.last - curve.origin - bottom)
    if places.last < places.first or most < needed:
        return Floor(0, scratch.units[:0])
    stop_if_asked(scratch.flag)
    # A call for longer arrays must come before the minima are raised, or they would stay so.
    require_room(len(scratch.units), most)
    load_depot(item, scratch.waiting, bottom, top)
    skipped = 0
    if needed >= SKIP_FROM and steps_by_recursion(item):
        skipped = _skip_units(item, scratch, places.gain, needed)
    count = most - skipped
    spread(item, scratch, Request(curve.free, curve.weights, bottom, top, count, count))
    for base in range(len(item.bases)):
        item.low[base + 1] = scratch.newsvendors[base].low
    return Floor(skipped, scratch.units[: count + 1])


@inner
def _lower_curve(curve: TracedCurve, depot: int, values: Floor) -> None:
    """Keep this depot stock wherever its `values` are under the curve. The lower stock wins a tie."""
    start = curve.origin + depot + values.skipped
    for place in range(max(start, 0), min(start + len(values.units), len(curve.values))):
        value = values.units[place - start].cost
        if value < curve.values[place] or (value == curve.values[place] and depot < curve.depots[place]):
            curve.values[place] = value
            curve.depots[place] = depot


@inner
def _floor_growth(item: Item, waiting: Records, depot: int) -> float:
    """A factor by which the floor of the loaded range may be raised for its depot stocks up to `depot`.

    At a fixed variance/mean ratio, the backorders of a negative binomial pipeline are convex in its mean and
    0 at a mean of 0. So they, and any convex penalty, grow at least in proportion to the mean. The factor
    stops at 2, since it also multiplies the negligible penalties that stage 3 leaves in a floor.
    """
    if not steps_by_recursion(item):
        return 1.0
    growth = 2.0
    for k in range(len(item.states)):
        more_waiting = mean_waiting(item, k, depot) - waiting[k].mean
        for flow in item.flows[k]:
            mean = flow.own_mean + flow.depot_share * waiting[k].mean
            if mean > 0.0:
                growth = min(growth, 1.0 + flow.depot_share * more_waiting / mean)
    return growth


@inner
def _narrow(places: Any, curve: TracedCurve, bottom: int, floor: Floor, growth: float) -> None:
    """Close a range's places, from either end, while `growth` times the floor is no lower than the curve.

    Penalties fall as the bases get more units, and at any place they get most with the depot at `bottom`.
    """
    units = floor.units
    start = curve.origin + bottom + floor.skipped
    end = len(units) - 1
    factor = growth * (1.0 + COLLINEAR)
    first = max(places.first, start)
    last = places.last
    while first <= last and factor * units[min(last - start, end)].cost >= curve.values[last]:
        last -= 1
    while first < last and factor * units[min(first - start, end)].cost >= curve.values[first]:
        first += 1
    places.first = first
    places.last = last
    if first <= last and end > 0:
        count = min(first - start, end - 1)
        places.gain = units[count].cost - units[count + 1].cost


@inlined
def _visit(
    item: Item, scratch: Scratch, curve: TracedCurve, bottom: int, top: int, width: int, is_untried: bool
) -> None:
    """Try the top stock of a range, unless a wider range has, and leave its branches their open places."""
    places = scratch.open_places[top - curve.lowest_depot]
    # Except under VARI-METRIC, the bases do best under the top stock, so its values are the range's floor.
    top_is_floor = item.method != VARI_METRIC or bottom == top
    if is_untried and not top_is_floor:
        _lower_curve(curve, top, _spread_units(item, scratch, curve, top, top, places))
    floor = Floor(0, scratch.units[:0])
    if is_untried or bottom < top:
        floor = _spread_units(item, scratch, curve, bottom, top, places)
    if is_untried and top_is_floor:
        _lower_curve(curve, top, floor)
    if width == 1:
        return
    # The top branch comes last, since it takes over the range's own record.
    step = width // BRANCHES
    for branch_top in range(bottom + (top - bottom) % step, top + 1, step):
        branch = scratch.open_places[branch_top - curve.lowest_depot]
        branch.first = places.first
        branch.last = places.last if len(floor.units) else -1
        if branch.first <= branch.last:
            growth = _floor_growth(item, scratch.waiting, branch_top)
            _narrow(branch, curve, max(branch_top - step + 1, bottom), floor, growth)


@inlined
def _trace(item: Item, scratch: Scratch, curve: TracedCurve, highest: int) -> None:
    """Branch and bound on the depot stock, for all totals at once.

    Each round cuts the depot stocks into ranges of one width, counted down from the `highest`. Going breadth
    first brings the curve near its final values before the many narrow ranges are met.
    """
    lowest = curve.lowest_depot
    require_room(len(scratch.open_places), highest - lowest)
    for places in scratch.open_places[: highest - lowest + 1]:
        places.first = 0
        places.last = len(curve.values) - 1
        places.gain = 0.0
    # A tabulated penalty has no floor, so each of its depot stocks is tried at every place.
    widest = 1
    while widest <= highest - lowest and not has_tables(item):
        widest *= BRANCHES
    width = widest
    while width >= 1:
        for top in range(lowest + (highest - lowest) % width, highest + 1, width):
            is_untried = width == widest or (highest - top) % (width * BRANCHES) != 0
            _visit(item, scratch, curve, max(top - width + 1, lowest), top, width, is_untried)
        width //= BRANCHES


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
        points = slice(start[n], start[n + 1])
        origin = base_units(item)[0] - stretch.first_total
        curve = TracedCurve(origin, stretch.lowest_depot, values[points], depots[points], free, weights)
        for place in range(len(curve.values)):
            curve.values[place] = math.inf
            curve.depots[place] = -1
        load_weights(item, scratch.newsvendors, weights)
        highest = min(stretch.highest_depot, len(curve.values) - 1 - origin)
        if highest >= stretch.lowest_depot:
            _trace(item, scratch, curve, highest)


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
