"""Planes under the cost of a pool's loans, in its stock and its supplier's delay.

The merged network can be priced with such a plane, as a discount on the pool's units and a weight on the
delay. A plane need only hold within a *box*: a range of columns and one of points.
Arrays are by item and pool.
"""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.supply.pools.loan_costs import LoanCosts
from metricopt.supply.pools.loan_floors import between

# The last two axes of an array of boxes.
COLUMN, POINT = range(2)
LEAST, MOST = range(2)
# The weights on the delay that are tried, as multiples of the costs' slope at the best stock known.
SLOPES = np.array([0.0, 0.15, 0.3, 0.5, 0.75, 1.0, 1.4, 2.0])
HALVINGS = 14
# Bounds within this share of a unit's price are taken as equal.
TIE = 1e-4


class Planes(NamedTuple):
    """The cost is at least the `height`, less `discount` times the column, plus `weight` times the delay."""

    height: Floats
    discount: Floats
    weight: Floats


class Near(NamedTuple):
    """The merged network around the best stock known, by which a plane is chosen. It proves nothing."""

    column: Ints
    delay: Floats
    price: Floats
    poor: Ints  # the highest column that is far too low, or else 0
    # These are also by a few trials of the stock above the pools, and the last by column too.
    delays: Floats
    values: Floats  # the pool's price and weighted penalties, and its share of the family's others


def _pick(values: np.ndarray, places: Ints) -> np.ndarray:
    """Along the last axis."""
    return np.take_along_axis(values, places[..., None], -1)[..., 0]


def _is_within(ranges: Ints, count: int) -> Bools:
    places = np.arange(count)
    return np.asarray((ranges[..., LEAST, None] <= places) & (places <= ranges[..., MOST, None]))


def _outside(table: LoanCosts, boxes: Ints) -> Floats:
    """By column, 0 within the boxes and otherwise infinite."""
    return np.where(_is_within(boxes[..., COLUMN, :], table.costs.shape[-1]), 0.0, math.inf)


def _tilted(table: LoanCosts, boxes: Ints, weights: Floats) -> Floats:
    """By column, the least within the boxes of the costs less these weights on the delay."""
    points, count = table.costs.shape[2:]
    is_within = _is_within(boxes[..., POINT, :], points)
    tilted = np.full((*weights.shape, count), math.inf)
    for point in range(points):
        charge = np.where(is_within[..., point], -weights * table.points[..., point], math.inf)
        np.minimum(tilted, table.costs[:, :, point] + charge[..., None], out=tilted)
    return tilted + _outside(table, boxes)


def _clipped(table: LoanCosts, boxes: Ints, delays: Floats) -> Floats:
    return delays.clip(*(_pick(table.points, boxes[..., POINT, end]) for end in (LEAST, MOST)))


def _best_discount(values: Floats, costs: Floats, lowest: Floats, highest: Floats, ties: int) -> Floats:
    """The lowest or highest discount at which the network and the loans come nearest to choosing alike."""
    columns = np.arange(values.shape[-1])
    for _ in range(HALVINGS):
        middle = (lowest + highest) / 2
        charge = middle[..., None] * columns
        excess = (values - charge).argmin(axis=-1) - (costs + charge).argmin(axis=-1)
        is_too_low = excess < 0 if ties == LEAST else excess <= 0
        lowest = np.where(is_too_low, middle, lowest)
        highest = np.where(is_too_low, highest, middle)
    return lowest if ties == LEAST else highest


def planes_in(table: LoanCosts, boxes: Ints, near: Near) -> Planes:
    """The planes that would give the highest bound if the network could choose only what is `near`."""
    count = table.costs.shape[-1]
    least, most = np.moveaxis(boxes[..., COLUMN, :], -1, 0)
    column = near.column.clip(least, most)
    below = between(table.points, _clipped(table, boxes, near.delay))[0]
    rise = _pick(np.diff(_pick(table.costs, column[..., None])), below)
    weights = np.multiply.outer(SLOPES, rise.clip(min=0) / _pick(np.diff(table.points), below))
    tilted = _tilted(table, boxes, weights)
    values = (near.values + (weights[..., None] * near.delays)[..., None]).min(axis=-2)
    values += _outside(table, boxes)

    # The last column is open above, where a plane must not rise for ever.
    highest = np.broadcast_to(near.price * (least < most), weights.shape)
    lowest = -highest * (most < count - 1)
    low, high = (_best_discount(values, tilted, lowest, highest, ties) for ties in (LEAST, MOST))
    discounts = np.where(column == least, low, np.where(column == most, high, (low + high) / 2))
    charge = discounts[..., None] * np.arange(count)
    heights = (tilted + charge).min(axis=-1)
    bounds = (values - charge).min(axis=-1) + heights
    # Of weights that do equally well, the least moves the network least.
    best = (bounds >= bounds.max(axis=0) - TIE * near.price).argmax(axis=0)
    return Planes(*(np.take_along_axis(each, best[None], 0)[0] for each in (heights, discounts, weights)))


def shortfalls(
    table: LoanCosts, boxes: Ints, planes: Planes, near: Near, columns: Ints, delays: Floats
) -> tuple[Floats, Ints]:
    """How far the planes lie under the costs at these places, and where to cut the boxes to mend that.

    Both are also by axis. A cut is the last column or point of the lower half.
    """
    count = table.costs.shape[-1]
    least, most = np.moveaxis(boxes, -1, 0)
    columns = columns.clip(least[..., COLUMN], most[..., COLUMN])
    delays = _clipped(table, boxes, delays)
    below, onward = between(table.points, delays)
    costs = _pick(table.costs, columns[..., None])
    whole = _pick(costs, below) + onward * _pick(np.diff(costs), below)
    whole -= planes.height - planes.discount * columns + planes.weight * delays
    # This much of it would go if the box had only one column.
    above = _tilted(table, boxes, planes.weight) + planes.discount[..., None] * np.arange(count)
    by_column = _pick(above, columns) - planes.height

    # A cut halfway to the best stock known leaves the network no place nearly as good just beside it. One
    # that is close parts the network's column from that where the plane touches.
    halfway = (columns + near.column.clip(least[..., COLUMN], most[..., COLUMN])) // 2
    column = np.where(np.abs(columns - halfway) > 1, halfway, columns - (above.argmin(axis=-1) < columns))
    has_poor = (least[..., COLUMN] <= near.poor) & (near.poor < most[..., COLUMN])
    column = np.where(has_poor, near.poor, column)
    by_column = np.where(has_poor, whole, by_column)
    point, onward = between(table.points, (delays + _clipped(table, boxes, near.delay)) / 2)
    cuts = np.stack([column, point + (onward > 0.5)], axis=-1)
    # The halves of a range of points share the one between them.
    lowest_cuts = least + np.array([0, 1])
    gaps = np.stack([by_column, whole - by_column], axis=-1) * (lowest_cuts < most)
    return gaps, cuts.clip(lowest_cuts, most - 1)
