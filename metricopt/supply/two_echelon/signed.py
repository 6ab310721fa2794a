"""Pricing at costs of either sign: by the kernel where it applies, and else by enumeration."""

import math

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.supply.capabilities import HasCore
from metricopt.supply.core import Candidates
from metricopt.supply.costs import Costs, with_equal_weights
from metricopt.supply.limits import Limits
from metricopt.supply.seam import ROUNDING, Allocations, PricingEffort
from metricopt.supply.two_echelon.stock_tables import StockTable, StockTables

# In seconds of one core.
WORK_PER_ENUMERATION = 1e-4


class SignedPricer:
    """At one set of costs. `allowed` is the least and the most penalty by item, channel and base."""

    def __init__(
        self, supply: HasCore, tables: StockTables, costs: Costs, limits: Limits, allowed: Floats
    ) -> None:
        self.supply = supply
        self.tables = tables
        self.costs = costs
        self.limits = limits
        self.searched = supply.narrowed(limits)
        self._allowed = allowed

    def _needs_table(self, items: Ints) -> Bools:
        """Whether something is outside the kernel's premise that no price or weight is negative."""
        return self.costs.are_signed(items) | np.isfinite(self._allowed[:, items]).any(axis=(0, 2, 3))

    def kernel_groups(self, items: Ints) -> list[Ints]:
        """The places in `items` that the kernel can price, in groups that share their weights."""
        places = np.flatnonzero(~self._needs_table(items))
        return [places[group] for group in with_equal_weights(self.costs.weights[items[places]])]

    def price(self, items: Ints, effort: PricingEffort) -> Allocations:
        costs = self.costs
        stock = np.zeros((len(items), costs.prices.shape[1]), dtype=np.int64)
        penalties = np.empty((len(items), *costs.weights.shape[1:]))
        values = np.empty(len(items))
        bounds = np.empty(len(items))
        enumerated = np.flatnonzero(self._needs_table(items)).tolist()
        work = WORK_PER_ENUMERATION * len(enumerated)
        for group in self.kernel_groups(items):
            weights = costs.weights[items[group[0]]]
            best = self.supply.price(costs.prices, weights, items[group], self.searched, effort)
            stock[group] = best.stock
            penalties[group] = best.penalties
            values[group] = best.values
            bounds[group] = best.bounds
            work += best.work
        for place in enumerated:
            stock[place], penalties[place], values[place], bounds[place] = self._enumerate(int(items[place]))
        is_endless = costs.rays(items, self.limits).any(axis=1) & np.isfinite(values)
        values[is_endless] = -math.inf
        bounds[is_endless] = -math.inf
        return Allocations(items, stock, penalties, values, bounds, work)

    def _enumerate(self, item: int) -> tuple[Ints, Floats, float, float]:
        """The item's best stock, its penalties, its value and a bound on that."""
        table = self.table(item)
        at_depot, at_bases = self.values_in(table, item)
        depot = int(np.argmin(at_depot + at_bases.min(axis=2).sum(axis=1)))
        ranks = at_bases[depot].argmin(axis=1)
        bases = np.arange(len(table.levels))
        stock = np.append(table.depots[depot], table.levels[bases, ranks])
        stock = np.where(stock == table.last_stock, self._best_past(item, stock), stock)
        parts = np.append(at_depot[depot], at_bases[depot, bases, ranks])
        neglect = np.abs(self.costs.weights[item]).sum(axis=0) @ self.tables.neglect[item]
        bound = parts.sum() - ROUNDING * np.abs(parts[np.isfinite(parts)]).sum() - neglect
        return stock, table.penalties[depot, bases, ranks].T, float(parts.sum()), float(bound)

    def _best_past(self, item: int, last: Ints) -> Ints:
        """By site, the best finite stock from the table's last one on."""
        high = self.limits.high[item, :-1]
        return np.where((self.costs.prices[item] < 0) & (high < NO_LIMIT), high, last)

    def values_in(self, table: StockTable, item: int) -> tuple[Floats, Floats]:
        """The value of each depot stock, and of each level by depot stock and base.

        A site's last entry stands for all stock from there on, and has the least of their values.
        A level whose penalties are not allowed has an infinite value.
        """
        depots = table.depots
        levels = table.levels
        prices = self.costs.prices[item]
        charges = self.costs.charges[item]
        if table.is_whole and (prices < 0).any():
            best = self._best_past(item, table.last_stock)
            depots = np.append(depots[:-1], best[0])
            levels = np.where(levels == levels[:, -1:], best[1:, None], levels)
        at_bases = np.einsum("djkm,mj->djk", table.penalties, self.costs.weights[item])
        at_bases += prices[1:, None] * levels + charges[1:, None] * (levels > 0)
        if np.isfinite(self._allowed[:, item]).any():
            least, most = self._allowed[:, item].transpose(0, 2, 1)[:, :, None]
            at_bases[((table.penalties < least) | (table.penalties > most)).any(axis=3)] = math.inf
        return prices[0] * depots + charges[0] * (depots > 0), at_bases

    def last_depot(self, item: int) -> int:
        """The table goes to 1 at least, so that all stock past it counts as stocked."""
        return int(min(max(self.searched.high[item, 0], 1), self.limits.high[item, 0]))

    def table(self, item: int) -> StockTable:
        return self.tables.whole(item, self.limits, self.last_depot(item))

    def candidates(self, item: int, count: int) -> Candidates:
        """Extends the best partial allocations one base at a time."""
        table = self.table(item)
        at_depot, at_bases = self.values_in(table, item)
        best = at_bases.min(axis=2)
        values = at_depot + best.sum(axis=1)
        chosen = np.flatnonzero(np.isfinite(values))[:, None]  # the depot stock, and then each base's rank
        values = values[chosen[:, 0]]
        bases = np.arange(len(table.levels))
        for base in bases:
            options = chosen[:, 0]
            extended = (values - best[options, base])[:, None] + at_bases[options, base]
            extended[:, np.diff(table.levels[base], prepend=-1) == 0] = np.inf
            most = min(count, int(np.isfinite(extended).sum()))
            kept, ranks = np.divmod(np.argpartition(extended, most - 1, axis=None)[:most], extended.shape[1])
            chosen = np.column_stack([chosen[kept], ranks])
            values = extended[kept, ranks]
        stock = np.column_stack([table.depots[chosen[:, 0]], table.levels[bases, chosen[:, 1:]]])
        penalties = table.penalties[chosen[:, :1], bases, chosen[:, 1:]].transpose(0, 2, 1)
        last = table.last_stock
        is_last = ((stock == last) & (last < self.limits.high[item, :-1])).any(axis=1)
        return Candidates(stock, penalties, values, is_last)
