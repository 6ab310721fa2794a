"""An item's penalties at every depot stock and base level, for pricing by enumeration."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import Supply

MOST_CACHED_ENTRIES = 60_000_000


class StockTable(NamedTuple):
    """An item's penalties. They change no further past the last depot stock and each base's last level."""

    depots: Ints
    levels: Ints  # by base and rank; a base whose limit comes sooner repeats its last level
    penalties: Floats  # by depot stock, base, rank and channel
    is_whole: bool  # if not, the levels were cut short

    @property
    def last_stock(self) -> Ints:
        """By site."""
        return np.r_[self.depots[-1], self.levels[:, -1]]


class StockTables:
    """Makes the tables, and keeps the whole ones while memory lasts."""

    def __init__(self, supply: Supply, neglect: Floats, likely_last_levels: Ints) -> None:
        """`neglect` is the supply's, but by item and base."""
        self._penalties = supply.penalties
        self._fades = [not isinstance(channel, Measure) for channel in supply.channels]
        self.neglect = neglect
        self._likely_last_levels = likely_last_levels
        self._kept: dict[tuple[int, int, bytes, bytes], StockTable] = {}
        self._room = MOST_CACHED_ENTRIES

    def whole(self, item: int, limits: Limits, last_depot: int) -> StockTable:
        key = (item, last_depot, limits.low[item].tobytes(), limits.high[item].tobytes())
        if key in self._kept:
            return self._kept[key]
        table = self.under(item, limits, np.arange(limits.low[item, 0], last_depot + 1))
        if table.penalties.size <= self._room:
            self._kept[key] = table
            self._room -= table.penalties.size
        return table

    def under(self, item: int, limits: Limits, depots: Ints, most_level: float = math.inf) -> StockTable:
        """The levels up to `most_level`, or until every penalty has faded, under these depot stocks."""
        low = limits.low[item, 1:-1]
        high = limits.high[item, 1:-1]
        blocks = []
        count = 0
        more = int(self._likely_last_levels[item]) + 1
        while True:
            more = int(max(min(more, min(most_level, high.max()) - low.min() - count + 1), 1))
            stock = np.empty((len(depots), more, len(low) + 1), dtype=np.int64)
            stock[:, :, 0] = depots[:, None]
            stock[:, :, 1:] = np.minimum(low + np.arange(count, count + more)[:, None], high)
            flat = self._penalties(stock.reshape(-1, len(low) + 1), np.full(len(depots) * more, item))
            blocks.append(flat.reshape(len(depots), more, -1, len(low)).transpose(0, 3, 1, 2))
            count += more
            last = stock[0, -1, 1:]
            faded = blocks[-1][:, :, -1, self._fades].max(axis=(0, 2)) <= self.neglect[item] / 3
            is_whole = bool((faded & (last > 0) | (last == high)).all())
            if is_whole or last.min() >= most_level or low.min() + count > most_level:
                levels = np.minimum(low[:, None] + np.arange(count), high[:, None])
                return StockTable(depots, levels, np.concatenate(blocks, axis=2), is_whole)
            more = 4 + count // 3
