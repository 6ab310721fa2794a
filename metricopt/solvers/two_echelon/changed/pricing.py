"""Pricing at prices and weights of either sign: by the kernel where it applies, and else by enumeration."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem, Features
from metricopt.solvers.two_echelon.changed.tuning import TUNING
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Measure
from metricopt.supply.seam import FULL_CARE, ROUNDING

# A reduced cost under this share of its terms is 0: the master's duals are no more exact than that.
CANCELLATION = 1e-9


class Table(NamedTuple):
    """An item's penalties. They change no further past the last depot stock and each base's last level."""

    depots: Ints
    levels: Ints  # by base and rank; a base whose limit comes sooner repeats its last level
    penalties: Floats  # by depot stock, base, rank and kind
    is_whole: bool  # if not, the levels were cut short


@dataclass(frozen=True, eq=False)
class Pass:
    """The best allocation of each of `items` at the reduced `costs` of the features."""

    costs: Features
    items: Ints
    stock: Ints
    penalties: Floats
    values: Floats
    bounds: Floats  # minus infinity where more stock pays without end
    rays: Bools  # by site, where it does


def reduced_costs(problem: ChangedProblem, factors: Floats) -> Features:
    costs = problem.terms.T @ factors
    costs[np.abs(costs) <= CANCELLATION * (problem.term_sizes.T @ np.abs(factors))] = 0.0
    return Features(*(costs[columns] for columns in problem.columns))


class SignedPricer:
    def __init__(self, problem: ChangedProblem, limits: Limits) -> None:
        self.problem = problem
        self.supply = problem.supply
        self.limits = limits.tightened()
        self.searched = self.supply.narrowed(limits)
        self.backorder_range = problem.backorder_range
        self.is_screened: Bools = np.asarray(np.isfinite(self.backorder_range).any(axis=(0, 2)))  # by item
        self._tables: dict[int, Table] = {}
        self._room = TUNING.most_cached_entries

    def weights_of(self, costs: Features, item: int) -> Floats:
        weights = costs.penalties.copy()
        weights[self.problem.backorder_kind] += costs.backorders[item]
        return weights

    def needs_table(self, costs: Features) -> Bools:
        """By item, whether something is outside the kernel's premise that no price or weight is negative."""
        kind = self.problem.backorder_kind
        by_item = (costs.stock < 0) | (costs.stocked != 0)
        by_item[:, 1:] |= costs.penalties[kind] + costs.backorders < 0
        return self.is_screened | by_item.any(axis=1) | (np.delete(costs.penalties, kind, axis=0) < 0).any()

    def kernel_groups(self, costs: Features, items: Ints) -> list[Ints]:
        """The places in `items` that the kernel can price, in groups that share their weights."""
        places = np.flatnonzero(~self.needs_table(costs)[items])
        if not len(places) or not costs.backorders.any():
            return [places] if len(places) else []
        group = np.unique(costs.backorders[items[places]], axis=0, return_inverse=True)[1].ravel()
        return np.split(places[np.argsort(group, kind="stable")], np.cumsum(np.bincount(group))[:-1])

    def price(self, costs: Features, items: Ints) -> Pass:
        stock = np.zeros((len(items), costs.stock.shape[1]), dtype=np.int64)
        penalties = np.empty((len(items), *costs.penalties.shape))
        (values, bounds) = np.empty((2, len(items)))
        for at in self.kernel_groups(costs, items):
            weights = self.weights_of(costs, items[at[0]])
            best = self.supply.price(costs.stock, weights, items[at], self.searched, FULL_CARE)
            stock[at] = best.stock
            penalties[at] = best.penalties
            values[at] = best.values
            bounds[at] = best.bounds
        for n in np.flatnonzero(self.needs_table(costs)[items]).tolist():
            stock[n], penalties[n], values[n], bounds[n] = self._enumerate(costs, int(items[n]))
        rays = (costs.stock[items] < 0) & (self.limits.high[items, :-1] >= NO_LIMIT)
        return Pass(
            costs, items, stock, penalties, values, np.where(rays.any(axis=1), -math.inf, bounds), rays
        )

    def _enumerate(self, costs: Features, item: int) -> tuple[Ints, Floats, float, float]:
        table = self.table(item)
        weights = self.weights_of(costs, item)
        at_depot, at_bases = self.values_in(table, costs, item)
        depot = int(np.argmin(at_depot + at_bases.min(axis=2).sum(axis=1)))
        ranks = at_bases[depot].argmin(axis=1)
        bases = np.arange(len(table.levels))
        stock = np.r_[table.depots[depot], table.levels[bases, ranks]]
        is_last = stock == np.r_[table.depots[-1], table.levels[:, -1]]
        stock = np.where(is_last, self._best_past(costs, item, stock), stock)
        parts = np.r_[at_depot[depot], at_bases[depot, bases, ranks]]
        neglect = np.abs(weights).sum(axis=0) @ self.supply.neglect_by_item[item]
        bound = parts.sum() - ROUNDING * np.abs(parts[np.isfinite(parts)]).sum() - neglect
        return stock, table.penalties[depot, bases, ranks].T, float(parts.sum()), float(bound)

    def _best_past(self, costs: Features, item: int, last: Ints) -> Ints:
        """By site, the best finite stock from the table's last one on."""
        high = self.limits.high[item, :-1]
        return np.where((costs.stock[item] < 0) & (high < NO_LIMIT), high, last)

    def values_in(self, table: Table, costs: Features, item: int) -> tuple[Floats, Floats]:
        """The value of each depot stock, and of each level by depot stock and base.

        A site's last entry stands for all stock from there on, and has the least of their values.
        A level whose backorders are not allowed has an infinite value.
        """
        depots = table.depots
        levels = table.levels
        if table.is_whole:
            best = self._best_past(costs, item, np.r_[depots[-1], levels[:, -1]])
            depots = np.r_[depots[:-1], best[0]]
            levels = np.where(levels == levels[:, -1:], best[1:, None], levels)
        prices = costs.stock[item]
        charges = costs.stocked[item]
        at_bases = np.einsum("djkm,mj->djk", table.penalties, self.weights_of(costs, item))
        at_bases += prices[1:, None] * levels + charges[1:, None] * (levels > 0)
        if self.is_screened[item]:
            least, most = self.backorder_range[:, item, :, None]
            backorders = table.penalties[..., self.problem.backorder_kind]
            at_bases[(backorders < least) | (backorders > most)] = math.inf
        return prices[0] * depots + charges[0] * (depots > 0), at_bases

    def last_depot(self, item: int) -> int:
        """The table goes to 1 at least, so that all stock past it counts as stocked."""
        return int(min(max(self.searched.high[item, 0], 1), self.limits.high[item, 0]))

    def table(self, item: int) -> Table:
        if item in self._tables:
            return self._tables[item]
        table = self.table_under(item, np.arange(self.searched.low[item, 0], self.last_depot(item) + 1))
        if table.penalties.size <= self._room:
            self._tables[item] = table
            self._room = self._room - table.penalties.size
        return table

    def table_under(self, item: int, depots: Ints, most_level: float = math.inf) -> Table:
        """The levels up to `most_level`, or until every penalty has faded, under these depot stocks."""
        supply = self.supply
        low = self.limits.low[item, 1:-1]
        high = self.limits.high[item, 1:-1]
        fades = [not isinstance(kind, Measure) for kind in supply.kinds]
        mean = float(supply.pipelines.unstocked_backorders[item].max())
        blocks = []
        count = 0
        more = max(int(mean + 7 * math.sqrt(mean)) + 12, supply.last_tabulated_level(item) + 1)
        while True:
            more = int(max(min(more, min(most_level, high.max()) - low.min() - count + 1), 1))
            stock = np.empty((len(depots), more, len(low) + 1), dtype=np.int64)
            stock[:, :, 0] = depots[:, None]
            stock[:, :, 1:] = np.minimum(low + np.arange(count, count + more)[:, None], high)
            flat = supply.penalties(stock.reshape(-1, len(low) + 1), np.full(len(depots) * more, item))
            blocks.append(flat.reshape(len(depots), more, -1, len(low)).transpose(0, 3, 1, 2))
            count = count + more
            last = stock[0, -1, 1:]
            faded = blocks[-1][:, :, -1, fades].max(axis=(0, 2)) <= supply.neglect_by_item[item] / 3
            is_whole = bool((faded & (last > 0) | (last == high)).all())
            if is_whole or last.min() >= most_level or low.min() + count > most_level:
                levels = np.minimum(low[:, None] + np.arange(count), high[:, None])
                return Table(depots, levels, np.concatenate(blocks, axis=2), is_whole)
            more = 4 + count // 3

    def depots_within(self, costs: Features, items: Ints, margins: Floats) -> dict[int, Ints]:
        """For those of `items` that the kernel prices, the depot stocks within their margins of the best."""
        found: dict[int, Ints] = {}
        for at in self.kernel_groups(costs, items):
            weights = self.weights_of(costs, items[at[0]])
            at = at[np.isfinite(margins[at])]
            options = self.supply.near_best(costs.stock, weights, items[at], self.searched, margins[at])[1]
            options = options[np.lexsort((options["depot"], options["item"]))]
            owners, firsts = np.unique(options["item"], return_index=True)
            found |= dict(zip(owners.tolist(), np.split(options["depot"], firsts)[1:], strict=True))
        return found
