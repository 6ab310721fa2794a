"""What a local search found last for each item, and under which prices."""

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio
from metricopt.supply.limits import Limits
from metricopt.supply.seam import priced_values


class Memory:
    """Arguments have a row for each of `items`."""

    def __init__(self, stock: Ints, channels: int) -> None:
        count, sites = stock.shape
        self.stock = stock.copy()
        self.penalties = np.zeros((count, channels, sites - 1))
        self._margins = np.zeros(count)  # how much worse the best neighbour was
        self._prices = np.zeros(stock.shape)
        self._weights = np.zeros(self.penalties.shape)
        self._limits = Limits(*np.zeros((2, count, sites + 1), dtype=np.int64))
        # From the last careful search, which other multipliers may since have led the stock away from.
        self._is_kept = np.zeros(count, dtype=bool)
        self._kept_stock = self.stock.copy()
        self._kept_penalties = self.penalties.copy()

    def note(self, items: Ints, stock: Ints, penalties: Floats, margins: Floats) -> None:
        self.stock[items] = stock
        self.penalties[items] = penalties
        self._margins[items] = np.minimum(margins, 1e300)

    def note_task(self, items: Ints, prices: Floats, weights: Floats, limits: Limits) -> None:
        self._prices[items] = prices
        self._weights[items] = weights
        self._limits.low[items] = limits.low
        self._limits.high[items] = limits.high

    def keep(self, items: Ints) -> None:
        self._is_kept[items] = True
        self._kept_stock[items] = self.stock[items]
        self._kept_penalties[items] = self.penalties[items]

    def values(self, items: Ints, prices: Floats, weights: Floats) -> Floats:
        return priced_values(self.stock[items], self.penalties[items], prices, weights)

    def _kept_is_better(self, items: Ints, prices: Floats, weights: Floats) -> Bools:
        kept = priced_values(self._kept_stock[items], self._kept_penalties[items], prices, weights)
        return self._is_kept[items] & (kept < self.values(items, prices, weights))

    def starts(self, items: Ints, prices: Floats, weights: Floats) -> Ints:
        is_better = self._kept_is_better(items, prices, weights)
        return np.where(is_better[:, None], self._kept_stock[items], self.stock[items])

    def is_settled(self, items: Ints, prices: Floats, weights: Floats, limits: Limits) -> Bools:
        """Whether the task has changed too little since an item's search for a neighbour to be better now.

        A move trades about one unit's value against as much in penalties.
        """
        drift = _drift(self._prices[items], prices, 1) + _drift(self._weights[items], weights, (1, 2))
        unit = self.values(items, prices, weights) / (1 + self.stock[items].sum(axis=1))
        is_same = (self._limits.low[items] == limits.low) & (self._limits.high[items] == limits.high)
        is_near = drift * (np.maximum(unit, prices.max(axis=1)) + self._margins[items]) < self._margins[items]
        return np.asarray(is_near & is_same.all(axis=1) & ~self._kept_is_better(items, prices, weights))


def _drift(before: Floats, now: Floats, axes: int | tuple[int, int]) -> Floats:
    return np.asarray(ratio(np.abs(now - before), np.maximum(now, before)).max(axis=axes))
