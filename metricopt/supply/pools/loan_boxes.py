"""A bound on the families of a network with pools, by best-first branch and bound over boxes.

In a box, the merged network is priced with planes in place of the pools' loans, and its bound is the box's.
Each round takes the lowest box of every family that is still open.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.pools.loan_costs import LoanCosts
from metricopt.supply.pools.loan_planes import COLUMN, LEAST, MOST, Near, Planes, planes_in, shortfalls

# A box is not cut for less than this share of the family's value.
CLOSE_ENOUGH = 1e-3
# A round takes the families whose gaps are at least this share of the widest.
WIDE = 0.1


class Relaxed(NamedTuple):
    """The merged network's best within some boxes."""

    bounds: Floats  # by family
    values: Floats  # by family, of the best stock known for the real network
    columns: Ints  # by item and pool
    delays: Floats
    work: float


def _halves(box: Ints, place: tuple[int | np.intp, ...], cut: int) -> tuple[Ints, Ints]:
    lower = box.copy()
    upper = box.copy()
    lower[place][MOST] = cut
    upper[place][LEAST] = cut + (place[-1] == COLUMN)
    return lower, upper


def _first_boxes(root: Ints, poor: Ints) -> Iterator[Ints]:
    """A pool with no stock has no loans, which would hold any plane down. So poor columns are cut off."""
    for place in np.ndindex(poor.shape):
        if poor[place] < root[place][COLUMN, MOST]:
            lower, root = _halves(root, (*place, COLUMN), int(poor[place]))
            yield lower
    yield root


def bound_in_boxes(
    table: LoanCosts,
    near: Near,
    family: Ints,
    bounds: Floats,
    values: Floats,
    relax: Callable[[Ints, Ints, Planes], Relaxed | None],
    most_work: float,
) -> tuple[Floats, float]:
    """These `bounds` by family, raised, and the work. The table's items are in order of their `family`.

    `relax` takes some rows of the table, their boxes and their planes. It gives None when time is up.
    """
    rows_of = [np.flatnonzero(family == number) for number in range(len(bounds))]
    roots = np.stack([0 * table.last, table.last], axis=-1)
    order = itertools.count()
    # An entry with no box is a bound that will not be raised.
    heaps: list[list[tuple[float, int, Ints | None]]] = [
        [(bound, next(order), box) for box in _first_boxes(roots[rows], near.poor[rows])]
        for bound, rows in zip(bounds, rows_of, strict=True)
    ]
    work = 0.0
    values = values.copy()
    while work < most_work:
        open_gaps = (values - [heap[0][0] for heap in heaps]) * [heap[0][2] is not None for heap in heaps]
        if not (numbers := np.flatnonzero(open_gaps > WIDE * open_gaps.max()).tolist()):
            break
        rows = np.concatenate([rows_of[number] for number in numbers])
        boxes = np.concatenate([heaps[number][0][2] for number in numbers])
        own = table.only(rows)
        nearby = Near(*(each[rows] for each in near))
        planes = planes_in(own, boxes, nearby)
        if (relaxed := relax(rows, boxes, planes)) is None:
            break
        work += relaxed.work
        gaps, cuts = shortfalls(own, boxes, planes, nearby, relaxed.columns, relaxed.delays)
        for number, found, value in zip(numbers, relaxed.bounds, relaxed.values, strict=True):
            values[number] = value
            is_own = family[rows] == number
            bound = max(heapq.heappop(heaps[number])[0], found)
            place = np.unravel_index(gaps[is_own].argmax(), gaps[is_own].shape)
            is_open = min(gaps[is_own][place], value - bound) > CLOSE_ENOUGH * value
            for box in _halves(boxes[is_own], place, cuts[is_own][place]) if is_open else [None]:
                heapq.heappush(heaps[number], (bound, next(order), box))
    return np.array([heap[0][0] for heap in heaps]), work
