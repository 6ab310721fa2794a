"""Price one family on its `FamilyTables`: a local search for the stock, and a bound site by site."""

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.limits import Limits
from metricopt.supply.network.own_tables import FamilyTables

# The seconds of one core to value a stock from a table in hand.
VALUE_WORK = 6e-5
# A thorough search tries these steps at the sites that supply an assembly, whose value is a sawtooth.
LONG_STEPS = (2, -2, 3, -3)
# A gain of less than this share of the value counts for nothing.
LEAST_GAIN = 1e-11

# Each change is a member, a site and the units to add there.
Move = tuple[tuple[int, int, int], ...]


def _best_with_total(costs: Floats, least: int, most: int) -> Ints | None:
    """From costs by leaf and level, the cheapest levels whose sum is in this range, if there are any."""
    by_total = np.zeros(1)
    choices = []
    for row in costs:
        levels = np.arange(len(row))[:, None]
        options = np.full((len(row), len(by_total) + len(row) - 1), np.inf)
        options[levels, levels + np.arange(len(by_total))] = row[:, None] + by_total
        choices.append(options[:, : most + 1].argmin(axis=0))
        by_total = options[:, : most + 1].min(axis=0)
    least = max(least, 0)
    if not np.isfinite(by_total[least:]).any():
        return None
    total = least + int(by_total[least:].argmin())
    chosen = np.zeros(len(costs), np.int64)
    for leaf in reversed(range(len(costs))):
        chosen[leaf] = choices[leaf][total]
        total -= chosen[leaf]
    return chosen


class FamilyPricing:
    """One family at given prices, weights and limits. Stock is by member and site."""

    def __init__(
        self, tables: FamilyTables, prices: Floats, weights: Floats, limits: Limits, flag: Ints
    ) -> None:
        self._tables = tables
        self._flag = flag
        self._prices = prices[tables.items]
        self._weights = weights[:, tables.bases].T
        self._low = limits.low[tables.items, :-1]
        self._high = limits.high[tables.items, :-1]
        self._least_total = limits.low[tables.items, -1]
        self._most_total = limits.high[tables.items, -1]
        self._top = max(tables.top, int(limits.low[tables.items].max()))
        self._searched = np.minimum(self._high, self._top)
        levels = np.arange(self._top + 1)
        is_allowed = (levels >= self._low[..., None]) & (levels <= self._high[..., None])
        self._spent = np.where(is_allowed, self._prices[..., None] * levels, np.inf)
        self._supplier = np.r_[-1, tables.scenario.supplier]
        self._most_work = math.inf

    def _costs(self, stock: Ints, as_floors: bool = False) -> Floats:
        """By member, site and level, the node's price and weighted penalties, given the others' stock."""
        tables = self._tables
        tables.work += VALUE_WORK
        costs = self._spent.copy()
        table = tables.at(stock, as_floors, self._top)
        costs[tables.members, tables.bases + 1] += np.einsum("nms,nm->ns", table, self._weights)
        return costs

    def _refitted(self, stock: Ints) -> tuple[float, Ints]:
        """The value and the stock once the leaves take their best. It is infinite outside the limits."""
        costs = self._costs(stock)
        is_leaf = self._tables.is_leaf
        stock = np.where(is_leaf, costs.argmin(axis=2), stock)
        totals = stock.sum(axis=1)
        for member in np.flatnonzero((totals < self._least_total) | (totals > self._most_total)):
            leaves = is_leaf[member]
            held = stock[member, ~leaves].sum()
            least = self._least_total[member] - held
            most = self._most_total[member] - held
            if most < 0 or (levels := _best_with_total(costs[member, leaves], least, most)) is None:
                return math.inf, stock
            stock[member, leaves] = levels
        return float(costs.reshape(stock.size, -1)[np.arange(stock.size), stock.ravel()].sum()), stock

    def _within_limits(self, stock: Ints) -> Ints:
        stock = np.clip(stock, self._low, self._searched)
        for member, row in enumerate(stock):
            while row.sum() < self._least_total[member]:
                row[np.where(row < self._searched[member], row, self._top).argmin()] += 1
            while row.sum() > self._most_total[member]:
                row[(row - self._low[member]).argmax()] -= 1
        return stock

    def _moves(self, stock: Ints, is_thorough: bool) -> Iterator[Move]:
        """A change at a node that others wait for, or one that goes from one such to another."""
        is_leaf = self._tables.is_leaf
        totals = stock.sum(axis=1)
        is_at_limit = (totals == self._most_total) | ((totals == self._least_total) & (totals > 0))
        for member in reversed(range(len(stock))):
            sites = np.flatnonzero(~is_leaf[member]).tolist()
            steps = (1, -1, *LONG_STEPS) if is_thorough and is_leaf[member].any() else (1, -1)
            yield from (((member, site, step),) for site in sites for step in steps)
            for source, target in permutations(sites, 2) if is_thorough or is_at_limit[member] else ():
                if (
                    is_at_limit[member]
                    or self._supplier[source] == target
                    or self._supplier[target] == source
                ):
                    yield (member, source, -1), (member, target, 1)

    def search(self, start: Ints, is_thorough: bool) -> tuple[float, Ints]:
        """Make each move for as long as it pays, until none does. Returns the value and the stock."""
        value, stock = self._refitted(self._within_limits(start))
        before = math.inf
        while value < before:
            before = value
            for move in self._moves(stock, is_thorough):
                while not self._flag[0] and (trial := self._moved(stock, move)) is not None:
                    found, trial = self._refitted(trial)
                    if not found < value - LEAST_GAIN * abs(value):
                        break
                    value = found
                    stock = trial
        return value, stock

    def _moved(self, stock: Ints, move: Move) -> Ints | None:
        stock = stock.copy()
        for member, site, step in move:
            stock[member, site] += step
            if not self._low[member, site] <= stock[member, site] <= self._searched[member, site]:
                return None
        return stock

    def bound(self, work: float) -> tuple[float, Ints]:
        """For monotone measures, a bound on the least value, and the stock that attains it.

        It leaves out the limits on totals, and each item has ample parts. So for an item without either it is
        the least value, if this much work is enough.
        """
        self._most_work = self._tables.work + work
        stock = self._low.copy()
        bound = 0.0
        for member in range(len(stock)):
            least, levels = self._least_from(self._high, member, 0)
            bound += least
            stock[member, list(levels)] = list(levels.values())
        return bound, stock

    def _least_cost(self, costs: Floats, member: int, site: int) -> float:
        """Past the top level a node costs its price at least."""
        least = float(costs[member, site].min())
        if self._high[member, site] > self._top:
            return min(least, float(self._prices[member, site]) * (self._top + 1))
        return least

    def _sites_below(self, site: int) -> Iterator[int]:
        for child in np.flatnonzero(self._supplier == site).tolist():
            yield child
            yield from self._sites_below(child)

    def _least_from(self, stock: Ints, member: int, site: int) -> tuple[float, dict[int, int]]:
        """The bound for this site and those below it, with their levels. `stock` has the most at all of them.

        Given the site's stock, the sites that it supplies are independent. Its levels are tried in turn,
        until their price is too high even for the floors of those sites.
        """
        costs = self._costs(stock, as_floors=len(stock) > 1)
        children = np.flatnonzero(self._supplier == site).tolist()
        if not children:
            return self._least_cost(costs, member, site), {site: int(costs[member, site].argmin())}
        floors = self._costs(stock, as_floors=True)
        floor = sum(self._least_cost(floors, member, below) for below in self._sites_below(site))
        least = math.inf
        best: dict[int, int] = {}
        trial = stock.copy()
        for level in range(self._low[member, site], self._high[member, site] + 1):
            rest = self._prices[member, site] * level + floor
            is_spent = self._tables.work > self._most_work or self._flag[0]
            if rest >= least * (1 - LEAST_GAIN) or level > self._top or is_spent:
                return min(least, rest), best
            trial[member, site] = level
            value = costs[member, site, level]
            levels = {site: level}
            for child in children:
                more, chosen = self._least_from(trial, member, child)
                value += more
                levels |= chosen
            if value < least:
                least = value
                best = levels
        return least, best
