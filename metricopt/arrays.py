"""Array types used in annotations, a division that allows for zeros, and sums by group."""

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
