"""Array types used in annotations, a division that allows for zeros, and work by group."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# An array with named fields. Kernels read them as attributes, and NumPy by name.
Records = NDArray[Any]


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """`top / bottom`, and 0 where `bottom` is 0."""
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.divide(top, bottom, out=np.zeros(shape), where=bottom > 0)


def sums_by(group: Ints, rows: NDArray[Any], groups: int) -> Floats:
    """By group, the sum of its rows."""
    sums = np.zeros((groups, *rows.shape[1:]))
    np.add.at(sums, group, rows)
    return sums


def ranks_within(groups: Ints) -> Ints:
    """Each entry's place among those of its group.

    >>> ranks_within(np.array([4, 2, 4, 4, 2])).tolist()
    [0, 0, 1, 2, 1]
    """
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(len(groups), np.int64)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def consecutive_ranges(firsts: Ints, counts: Ints) -> Ints:
    """The ranges with these starts and lengths, one after another.

    >>> consecutive_ranges(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    return np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)


def places_by_group(groups: Ints) -> list[Ints]:
    """For each group that occurs, from the lowest, the places of its entries.

    >>> [places.tolist() for places in places_by_group(np.array([4, 2, 4, 4, 2]))]
    [[1, 4], [0, 2, 3]]
    """
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)
