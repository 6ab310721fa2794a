"""The purchases of a plan in order of merit, so that every first part of them is a good smaller plan.

Each family has a chain of stocks, from the least allowed to the plan's, along which no item's total falls.
A link is split by pricing at its own slope, which finds the stock furthest below it. The links of all
families are then merged by slope, as in marginal allocation.

The slopes are those of the plan's multipliers, which favour some bases. A link that moves units to those can
lower the fleet's own figure, and is then joined to the next steps, until together they raise it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio, sums_by
from metricopt.kernels.penalty import BACKORDERS
from metricopt.margins.valuation import Gauges, Valuation
from metricopt.scenario.network import depot_site
from metricopt.solvers.engine.hulls import Edges, Hulls
from metricopt.supply.limits import Limits
from metricopt.supply.requirements import Requirement
from metricopt.supply.seam import QUICK, THOROUGH, Allocations, Supply

# The links to split: so many, and so many more for each family. That traces a small fleet's whole hull.
SPLITS = 5000
SPLITS_PER_FAMILY = 3
MOST_SPLITS_OF_A_FAMILY = 60
# The former are cut to this much work, in seconds of one core.
WORK = 1.0
# A local search is thorough up to this many items times sites.
FEW_NODES = 300
# A measure that changes by less than this share has only been summed in another order.
ROUNDING = 1e-12


class Purchases(NamedTuple):
    """A row for each item that a step buys, in order. Step 0 is the least stock allowed."""

    step: Ints
    item: Ints
    units: Ints
    stock: Ints  # the item's by site, after the step


class _Stocks(NamedTuple):
    """Stocks of families. A `point` is one stock of one family, and has a row for each of its items."""

    point: Ints
    item: Ints
    stock: Ints
    penalties: Floats


@dataclass(frozen=True, eq=False)
class Priorities:
    """Step 0 is the least stock allowed, placed as well as it can be. The last step reaches the plan."""

    _rows: _Stocks  # in order of step, which is their `point`
    _before: Ints  # by row, the same item's row before it; -1 at step 0
    _owned: Ints
    _cost: Floats
    _gauges: Gauges

    @cached_property
    def _units(self) -> Ints:
        totals = self._rows.stock.sum(axis=1)
        return totals - np.where(self._before < 0, self._owned[self._rows.item], totals[self._before])

    @cached_property
    def purchases(self) -> Purchases:
        rows = self._rows
        bought = self._units > 0
        return Purchases(rows.point[bought], rows.item[bought], self._units[bought], rows.stock[bought])

    @cached_property
    def spent(self) -> Floats:
        """By step, the new money so far."""
        return np.cumsum(np.bincount(self._rows.point, self._units * self._cost[self._rows.item]))

    @cached_property
    def _penalties(self) -> Floats:
        """By step, channel and base. Summed back from the plan, small penalties keep their digits."""
        rows = self._rows
        later = np.flatnonzero(self._before >= 0)
        is_last = np.ones(len(rows.item), bool)
        is_last[self._before[later]] = False
        left = np.zeros((len(self.spent), *rows.penalties.shape[1:]))
        left[-1] = rows.penalties[is_last].sum(axis=0)
        if len(later):
            gains = rows.penalties[self._before[later]] - rows.penalties[later]
            left[:-1] = _sums_of_runs(rows.point[later], gains)
        return np.cumsum(left[::-1], axis=0)[::-1]

    @property
    def measures(self) -> list[str]:
        """Backorders, and those that the goal is about."""
        return self._gauges.measures

    def by_base(self, measure: str) -> Floats:
        """By step and base."""
        return self._gauges.by_base(self._penalties, measure)

    def system(self, measure: str) -> Floats:
        """By step."""
        return self._gauges.system(self._penalties, measure)

    def count_missed(self, requirements: Iterable[Requirement], rounding: float) -> Ints:
        """By step."""
        return self._gauges.count_missed(self._penalties, requirements, rounding)

    def stock_after(self, step: int) -> Ints:
        latest = np.zeros(len(self._cost), np.int64)
        count = np.searchsorted(self._rows.point, step, "right")
        np.maximum.at(latest, self._rows.item[:count], np.arange(count))
        return self._rows.stock[latest]

    def never_falling(self) -> "Priorities":
        """The same purchases, with each step that leaves a measure worse joined to those after it."""
        losses = np.column_stack([self._gauges.loss(self._penalties, measure) for measure in self.measures])
        is_kept = _descending(np.nan_to_num(losses))
        if is_kept.all():
            return self
        step = np.r_[0, np.cumsum(is_kept[:-1])]
        rows = self._rows._replace(point=step[self._rows.point])
        later = np.flatnonzero(self._before >= 0)
        is_current = np.ones(len(rows.item), bool)
        is_current[self._before[later]] = rows.point[self._before[later]] < rows.point[later]
        rows = _Stocks._make(column[is_current] for column in rows)
        return replace(self, _rows=rows, _before=_predecessors(rows))


def _descending(losses: Floats) -> Bools:
    """The first and last rows, and between them those along which no column rises.

    >>> _descending(np.array([[9.0], [7], [8], [6], [2], [3]])).tolist()
    [True, True, False, True, False, True]
    """
    slack = ROUNDING * np.abs(losses)
    is_kept = (losses + slack >= losses[-1]).all(axis=1)
    is_kept[0] = True
    if is_kept.all() and (np.diff(losses, axis=0) <= slack[1:]).all():
        return is_kept
    least = np.maximum(losses[0], losses[-1])
    for row in np.flatnonzero(is_kept)[1:-1]:
        is_kept[row] = (losses[row] - slack[row] <= least).all()
        if is_kept[row]:
            least = losses[row]
    return is_kept


def _predecessors(rows: _Stocks) -> Ints:
    """By row, the same item's row before it; -1 at step 0."""
    by_item = np.argsort(rows.item, kind="stable")
    before = np.full(len(by_item), -1)
    before[by_item[1:]] = by_item[:-1]
    return np.where(rows.point == 0, -1, before)


def _sums_of_runs(keys: Ints, rows: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return rows if len(firsts) == len(keys) else np.add.reduceat(rows, firsts)


class _Chains:
    """The families' chains as they are found. Points are numbered by round, and then by family."""

    def __init__(self, supply: Supply, weights: Floats, plan: Ints) -> None:
        self._supply = supply
        self._weights = weights
        self._cost = supply.scenario.cost
        self._pricer = (supply.proves_slowly and supply.rough) or supply
        self._effort = THOROUGH if supply.searches_locally and plan.size <= FEW_NODES else QUICK
        self._family = supply.family
        self._families = int(self._family.max()) + 1
        self._hulls = Hulls(self._families, convex=False)
        self._found: list[_Stocks] = []  # by round
        items = np.arange(len(plan))
        least = self._least_stock(plan)
        self._keep(items, least, supply.penalties(least))
        self._keep(items, plan, supply.penalties(plan))

    def _least_stock(self, plan: Ints) -> Ints:
        limits = self._supply.searched
        stock = limits.low[:, :-1].copy()
        totals = limits.least_totals
        to_place = np.bincount(self._family, totals - stock.sum(axis=1))[self._family] > 0
        if len(items := np.flatnonzero(to_place)):
            stock[items] = self._price(np.zeros(len(plan)), items, self._with_totals(totals, totals)).stock
        # A family of which nothing is bought has no step to take it to the plan's places.
        is_complete = np.bincount(self._family, plan.sum(axis=1) - totals)[self._family] == 0
        return np.where(is_complete[:, None], plan, stock)

    def _keep(self, items: Ints, stock: Ints, penalties: Floats) -> None:
        """Note a point of each of these items' families."""
        family = self._family[items]
        first = len(self._found) * self._families
        self._found.append(_Stocks(first + family, items, stock, penalties))
        families = np.unique(family)
        money = sums_by(family, self._cost[items] * stock.sum(axis=1), self._families)
        penalty = sums_by(family, np.einsum("imj,mj->i", penalties, self._weights), self._families)
        self._hulls.add(families, first + families, money[families], penalty[families])

    def split(self, splits: Floats) -> None:
        """Try each family's dearest link, so many times."""
        left = splits.copy()
        for links in self._hulls.trace(lambda links: links.money * (left[:, None] > 0)):
            left[links.block] -= 1
            self._split(links)

    def _split(self, links: Edges) -> None:
        rich = self._stock_at(links.block, links.rich)
        low = self._stock_at(links.block, links.lean).sum(axis=1)
        high = rich.sum(axis=1)
        items = np.flatnonzero((np.bincount(self._family, high - low) > 1)[self._family])
        if not len(items):
            return
        gains = np.zeros(self._families)
        gains[links.block] = links.gain / links.money
        start = rich if self._supply.searches_locally else None
        stock, penalties = self._best_between(items, self._cost * gains[self._family], low, high, start)
        family = self._family[items]
        is_new = np.ones(self._families, bool)
        for end in (low, high):
            is_new &= np.bincount(family, stock.sum(axis=1) != end[items], self._families) > 0
        if (kept := is_new[family]).any():
            self._keep(items[kept], stock[kept], penalties[kept])

    def _stock_at(self, families: Ints, points: Ints) -> Ints:
        """With each of these families at its point, and the others at the plan."""
        stock = self._found[1].stock.copy()
        point = np.full(self._families, -1)
        point[families] = points
        for found in (self._found[number] for number in np.unique(points // self._families)):
            is_there = point[self._family[found.item]] == found.point
            stock[found.item[is_there]] = found.stock[is_there]
        return stock

    def _best_between(
        self, items: Ints, prices: Floats, low: Ints, high: Ints, start: Ints | None
    ) -> tuple[Ints, Floats]:
        """The best stock with totals in these ranges. They slow pricing, and most keep to them anyway."""
        best = self._price(prices, items, self._supply.searched, start)
        stock = best.stock
        penalties = best.penalties
        family = self._family[items]
        strays = stock.sum(axis=1) != stock.sum(axis=1).clip(low[items], high[items])
        if (again := np.bincount(family, strays)[family] > 0).any():
            best = self._price(prices, items[again], self._with_totals(low, high))
            stock[again] = best.stock
            penalties[again] = best.penalties
        return stock, penalties if self._pricer is self._supply else self._supply.penalties(stock, items)

    def _price(self, prices: Floats, items: Ints, limits: Limits, start: Ints | None = None) -> Allocations:
        by_site = np.repeat(prices[:, None], len(self._supply.scenario.sites), axis=1)
        return self._pricer.price(by_site, self._weights, items, limits, self._effort, start)

    def _with_totals(self, low: Ints, high: Ints) -> Limits:
        limits = self._supply.searched.copy()
        limits.low[:, -1] = low
        limits.high[:, -1] = high
        return limits.tightened()

    def merged(self) -> tuple[_Stocks, Ints]:
        """The rows in order of step, and each one's predecessor."""
        in_order = self._hulls.by_slope().rich
        step = np.full(len(self._found) * self._families, -1)
        step[: self._families] = 0
        step[in_order] = np.arange(len(in_order)) + 1

        found = _Stocks(*map(np.concatenate, zip(*self._found, strict=True)))
        steps = step[found.point]
        order = np.argsort(steps, kind="stable")[np.count_nonzero(steps < 0) :]
        rows = _Stocks(steps[order], found.item[order], found.stock[order], found.penalties[order])
        return rows, _predecessors(rows)


def priorities(valuation: Valuation, plan: Ints, owned: Ints | None) -> Priorities:
    cost = valuation.pipelines.scenario.cost
    valuation = _within_the_plan(valuation.with_readings("backorders"), plan).holding(cost == 0, plan)
    supply = valuation.supply()
    weights = valuation.weights.copy()
    if not weights.any():
        weights[valuation.channels.index(BACKORDERS)] = 1.0

    # What a family loses by coarse steps goes with its money over the square of their number.
    to_spend = cost * (plan.sum(axis=1) - valuation.limits.least_totals)
    shares = np.cbrt(np.bincount(supply.family, to_spend))
    affordable = WORK * len(shares) / valuation.pipelines.pricing_work(True).sum()
    in_all = min(SPLITS, affordable) + SPLITS_PER_FAMILY * len(shares)
    splits = ratio(in_all * shares, shares.sum()).round().clip(max=MOST_SPLITS_OF_A_FAMILY)
    chains = _Chains(supply, weights, plan)
    chains.split(splits)
    gauges = valuation.gauges(supply, "backorders")
    steps = Priorities(*chains.merged(), 0 * plan[:, 0] if owned is None else owned, cost, gauges)
    return steps.never_falling()


def _within_the_plan(valuation: Valuation, plan: Ints) -> Valuation:
    """A part of the plan keeps to a side constraint if it has no more at the sites that this singles out."""
    low = valuation.limits.low
    high = valuation.limits.high.copy()
    depot = depot_site(valuation.pipelines.scenario)
    high[:, depot] = np.minimum(high[:, depot], plan.sum(axis=1))
    for _, use, _ in valuation.side_limits:
        rationed = use > use.min(axis=1, keepdims=True)
        high[:, :-1][rationed] = plan[rationed]
    return replace(valuation, limits=Limits(low, high))
