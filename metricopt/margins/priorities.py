"""The purchases of a plan in order of merit, so that every first part of them is a good smaller plan.

Each family has a chain of stocks, from the least allowed to the plan's, along which no item's total falls.
A link is split by pricing at its own slope, which finds the stock furthest below it. The links of all
families are then merged by slope, as in marginal allocation.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.margins.valuation import Valuation, penalty_of, start_from
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Measure, Reading, measure_name
from metricopt.supply.models import AnySupply
from metricopt.supply.seam import QUICK, Allocations, Care

# The links to split: so many, and so many more for each family. That traces a small fleet's whole hull.
SPLITS = 5000
SPLITS_PER_FAMILY = 3
MOST_SPLITS_OF_A_FAMILY = 60
# The former are cut to this much work, in seconds of one core.
WORK = 1.0
# A network of up to this many items times sites gets the thorough search.
FEW_NODES = 300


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
    _readings: dict[str, tuple[int, Reading]]  # by measure, with the place of its penalty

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
        """By step, kind and base. Summed back from the plan, small penalties keep their digits."""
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
        return list(self._readings)

    def maximizes(self, measure: str) -> bool:
        return self._readings[measure][1].maximize

    def by_base(self, measure: str) -> Floats:
        """By step and base."""
        kind, reading = self._readings[measure]
        return reading.by_base(self._penalties[:, kind])

    def system(self, measure: str) -> Floats:
        """By step."""
        kind, reading = self._readings[measure]
        return system_values(reading, self._penalties[:, kind])

    def stock_after(self, step: int) -> Ints:
        latest = np.zeros(len(self._cost), np.int64)
        count = np.searchsorted(self._rows.point, step, "right")
        np.maximum.at(latest, self._rows.item[:count], np.arange(count))
        return self._rows.stock[latest]


def system_values(reading: Reading, penalties: Floats) -> Floats:
    """`Reading.system` of each row of penalties by base."""
    if reading.is_product:
        return np.einsum("nj,j->n", reading.value(penalties), reading.system_scale)
    values = reading.value(reading.system_offset + np.einsum("nj,j->n", penalties, reading.system_scale))
    return values.clip(0.0, 1.0) if reading.best == 1 else values


def _sums_of_runs(keys: Ints, rows: Floats) -> Floats:
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return rows if len(firsts) == len(keys) else np.add.reduceat(rows, firsts)


class _Chains:
    """The families' chains as they are found. Arrays by family and place hold the points in that order."""

    def __init__(self, supply: AnySupply, weights: Floats, plan: Ints, length: int) -> None:
        self._supply = supply
        self._weights = weights
        self._cost = supply.scenario.cost
        self._pricer = (supply.proves_slowly and supply.rough) or supply
        is_thorough = supply.scenario.is_network and plan.size <= FEW_NODES
        self._care = Care(proves=False) if is_thorough else QUICK
        self._family = supply.family
        items = np.arange(len(plan))
        families = int(self._family.max()) + 1
        self._found: list[_Stocks] = []
        self._totals = np.zeros((length, len(plan)), np.int64)  # by place and item
        self._money, self._penalty = np.full((2, families, length), np.nan)
        self._next = np.full((families, length), -1)  # the place of the next dearer point
        self._is_straight = np.zeros((families, length), bool)  # of the link to that point
        self._places = 0

        least = self._least_stock(plan)
        self._keep(items, least, supply.penalties(least))
        self._keep(items, plan, supply.penalties(plan))
        self._next[:, 0] = 1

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

    def _keep(self, items: Ints, stock: Ints, penalties: Floats) -> int:
        """Note a point of each of these items' families, and return its place."""
        place = self._places
        family = self._family[items]
        (families, length) = self._money.shape
        self._places += 1
        self._found.append(_Stocks(family * length + place, items, stock, penalties))
        self._totals[place, items] = stock.sum(axis=1)
        for sums, by_item in (
            (self._money, self._cost[items] * self._totals[place, items]),
            (self._penalty, np.einsum("imj,mj->i", penalties, self._weights)),
        ):
            sums[family, place] = np.bincount(family, by_item, families)[family]
        return place

    def _links(self) -> tuple[Floats, Floats]:
        """By family and place, the money and the gain of the link from there; 0 if there is none."""
        money, gain = (
            np.where(self._next < 0, 0.0, np.take_along_axis(sums, self._next, axis=1) - sums)
            for sums in (self._money, -self._penalty)
        )
        return money, gain

    def split(self, wanted: np.ndarray) -> bool:
        """Try the dearest link of each wanted family. Returns whether there was any."""
        money, gain = self._links()
        money = np.where(self._is_straight | (gain <= 0), 0.0, money)
        rows = np.arange(len(money))
        lean = money.argmax(axis=1)
        rich = self._next[rows, lean]
        money = money[rows, lean]
        gain = gain[rows, lean]
        tried = wanted & (money > 0)
        if not tried.any():
            return False
        everything = np.arange(len(self._family))
        low, high = (self._totals[end[self._family], everything] for end in (lean, rich))
        is_long = np.bincount(self._family, high - low) > 1
        self._is_straight[tried, lean[tried]] = True
        items = np.flatnonzero((tried & is_long)[self._family])
        if not len(items):
            return True
        if self._supply.scenario.is_network:
            start_from(self._pricer, self._stock_at(rich), items)
        stock, penalties = self._best_between(items, self._cost * ratio(gain, money)[self._family], low, high)
        totals = stock.sum(axis=1)
        family = self._family[items]
        is_new = np.ones(len(money), bool)
        for end in (low, high):
            is_new &= np.bincount(family, totals != end[items], len(money)) > 0
        kept = is_new[family]
        place = self._keep(items[kept], stock[kept], penalties[kept])
        self._next[is_new, place] = rich[is_new]
        self._next[is_new, lean[is_new]] = place
        self._is_straight[is_new, lean[is_new]] = False
        return True

    def _stock_at(self, places: Ints) -> Ints:
        """With each family at its own place."""
        stock = np.empty_like(self._found[0].stock)
        for place, found in enumerate(self._found):
            is_there = places[self._family[found.item]] == place
            stock[found.item[is_there]] = found.stock[is_there]
        return stock

    def _best_between(self, items: Ints, prices: Floats, low: Ints, high: Ints) -> tuple[Ints, Floats]:
        """The best stock with totals in these ranges. They slow pricing, and most keep to them anyway."""
        best = self._price(prices, items, self._supply.searched)
        stock = best.stock
        penalties = best.penalties
        family = self._family[items]
        strays = stock.sum(axis=1) != stock.sum(axis=1).clip(low[items], high[items])
        if (again := np.bincount(family, strays)[family] > 0).any():
            best = self._price(prices, items[again], self._with_totals(low, high))
            stock[again] = best.stock
            penalties[again] = best.penalties
        return stock, penalties if self._pricer is self._supply else self._supply.penalties(stock, items)

    def _price(self, prices: Floats, items: Ints, limits: Limits) -> Allocations:
        by_site = np.repeat(prices[:, None], len(self._supply.scenario.sites), axis=1)
        return self._pricer.price(by_site, self._weights, items, limits, self._care)

    def _with_totals(self, low: Ints, high: Ints) -> Limits:
        limits = self._supply.searched.copy()
        limits.low[:, -1] = low
        limits.high[:, -1] = high
        return limits.tightened()

    def merged(self) -> tuple[_Stocks, Ints]:
        """The rows in order of step, and each one's predecessor."""
        money, gain = self._links()
        with np.errstate(over="ignore"):
            slopes = np.where(gain > 0, ratio(money, gain), np.inf)
        families, length = money.shape
        family = np.arange(families)
        place = np.zeros(families, np.int64)
        steepest = np.zeros(families)
        points = []
        keys = []
        while len(family):
            # A family's steps stay in their order, even where one gains more than the one before it.
            steepest = np.maximum(steepest, slopes[family, place])
            goes_on = money[family, place] > 0
            place = self._next[family, place][goes_on]
            family = family[goes_on]
            steepest = steepest[goes_on]
            points.append(family * length + place)
            keys.append(steepest)
        in_order = np.concatenate(points)[np.argsort(np.concatenate(keys), kind="stable")]
        step = np.full(families * length, -1)
        step[::length] = 0
        step[in_order] = np.arange(len(in_order)) + 1

        found = _Stocks(*map(np.concatenate, zip(*self._found, strict=True)))
        steps = step[found.point]
        order = np.argsort(steps, kind="stable")[np.count_nonzero(steps < 0) :]
        rows = _Stocks(steps[order], found.item[order], found.stock[order], found.penalties[order])
        by_item = np.argsort(rows.item, kind="stable")
        before = np.full(len(order), -1)
        before[by_item[1:]] = by_item[:-1]
        return rows, np.where(rows.point == 0, -1, before)


def priorities(valuation: Valuation, plan: Ints, owned: Ints | None) -> Priorities:
    cost = valuation.pipelines.scenario.cost
    measures: list[str | Measure] = ["backorders", *(aim.measure for aim in valuation.aims)]
    valuation = _within_the_plan(valuation.with_measures(measures), plan).holding(cost == 0, plan)
    supply = valuation.supply()
    weights = valuation.weights.copy()
    if not weights.any():
        weights[valuation.kinds.index(penalty_of("backorders"))] = 1.0

    # What a family loses by coarse steps goes with its money over the square of their number.
    to_spend = cost * (plan.sum(axis=1) - valuation.limits.least_totals)
    shares = np.cbrt(np.bincount(supply.family, to_spend))
    affordable = WORK * len(shares) / valuation.pipelines.pricing_work(True).sum()
    in_all = min(SPLITS, affordable) + SPLITS_PER_FAMILY * len(shares)
    splits = ratio(in_all * shares, shares.sum()).round().clip(max=MOST_SPLITS_OF_A_FAMILY)
    chains = _Chains(supply, weights, plan, 2 + int(splits.max()))
    for done in range(int(splits.max())):
        if not chains.split(splits > done):
            break
    readings = {
        measure_name(measure): (
            valuation.kinds.index(penalty_of(measure)),
            valuation.reading(measure, supply),
        )
        for measure in measures
    }
    return Priorities(*chains.merged(), 0 * plan[:, 0] if owned is None else owned, cost, readings)


def _within_the_plan(valuation: Valuation, plan: Ints) -> Valuation:
    """A part of the plan keeps to a side constraint if it has no more at the sites that this singles out."""
    low = valuation.limits.low
    high = valuation.limits.high.copy()
    high[:, 0] = np.minimum(high[:, 0], plan.sum(axis=1))
    for _, use, _ in valuation.side_limits:
        rationed = use > use.min(axis=1, keepdims=True)
        high[:, :-1][rationed] = plan[rationed]
    return replace(valuation, limits=Limits(low, high))
