"""What the formulations are handed. None of it knows Pyomo, or how it was computed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class Axes:
    """The names along the arrays. The default suits curves that know only totals.

    A base's `measure` is `offset + scale * ` its first penalty, summed over items.
    """

    sites: Sequence[str] = ("total",)
    bases: Sequence[str] = ("system",)
    penalties: Sequence[str] = ("backorders",)
    scale: Sequence[float] | None = None
    offset: Sequence[float] | None = None


@dataclass(frozen=True, eq=False)
class Columns:
    """Alternative allocations of one item or of a group of items; a plan takes one of them."""

    items: Sequence[str]
    prices: Floats  # by item
    stock: Ints  # column x item x site
    penalties: Floats  # column x penalty x base, summed over the items

    @property
    def costs(self) -> Floats:
        return self.stock.sum(axis=2) @ self.prices


def curve(item: str, price: float, values: ArrayLike, totals: ArrayLike | None = None) -> Columns:
    """An item's penalty at the totals 0, 1, 2, ... or at the `totals` given.

    >>> curve("pump", 40, [1.0, 0.4, 0.1]).costs.tolist()
    [0.0, 40.0, 80.0]
    """
    penalties = np.asarray(values, dtype=float)
    stock = np.arange(penalties.size) if totals is None else np.asarray(totals, dtype=np.int64)
    if penalties.ndim != 1 or not penalties.size or stock.shape != penalties.shape:
        raise ValueError(f"The curve of {item!r} needs one value for each total, and at least one.")
    if not (np.isfinite(penalties).all() and 0 <= price < np.inf):
        raise ValueError(f"The curve of {item!r} needs finite values and a finite price of 0 or more.")
    return Columns((item,), np.array([price], dtype=float), stock[:, None, None], penalties[:, None, None])


@dataclass(frozen=True, eq=False)
class Choices:
    """Depot stocks (*options*) for each item, and under each option the levels open to each base.

    Choices are sorted by option, base and level, and every option has a level for every base.
    """

    items: Sequence[str]
    prices: Floats
    total_limits: Floats  # item x (least, most)
    option_item: Ints
    option_depot: Ints
    option: Ints
    base: Ints
    level: Ints
    penalties: Floats  # choice x penalty
