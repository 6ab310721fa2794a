"""The merged network at one pass's prices and weights, for the bound that counts the pools' loans."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, ratio, sums_by
from metricopt.kernels import penalty as kinds
from metricopt.supply.channels import Channel, ScaledPenalty
from metricopt.supply.limits import Limits
from metricopt.supply.pools.loan_floors import LoanFloors
from metricopt.supply.pools.loan_planes import LEAST, MOST, Near, Planes
from metricopt.supply.seam import PricingEffort, Supply


class Pricing(NamedTuple):
    """The arguments of `Supply.price`."""

    prices: Floats
    weights: Floats
    limits: Limits
    effort: PricingEffort


class Lenders(NamedTuple):
    """Some items whose loans are counted, and their whole families."""

    items: Ints
    members: Ints  # all items of their families, in order
    rows: Ints  # the places of the `items` among those
    family: Ints  # by member, numbered from 0

    @classmethod
    def of(cls, items: Ints, family: Ints) -> "Lenders":
        members = np.flatnonzero(np.isin(family, family[items]))
        numbers = np.unique(family[members], return_inverse=True)[1]
        return cls(items, members, np.searchsorted(members, items), numbers)

    def over_family(self, by_member: Floats) -> Floats:
        """By item, the sum over its family."""
        return sums_by(self.family, by_member, self.family.max() + 1)[self.family[self.rows]]


class MergedPricing:
    """`build` gives the merged network's supply for some channels, and `kept` is as in `Merging.floors`.

    Any stock here is the merged network's.
    """

    def __init__(
        self,
        floors: LoanFloors,
        channels: Sequence[Channel],
        kept: Mapping[int, Floats],
        pricing: Pricing,
        build: Callable[[Sequence[Channel]], Supply],
    ) -> None:
        merging = floors.merging
        self._floors = floors
        self._merging = merging
        self._build = build
        self._sites = merging.heads + 1
        self._effort = pricing.effort
        self._channels, owners, sources = merging.floors(channels, kept)
        self._weights = pricing.weights[owners[:, None], sources]
        self._prices = merging.prices(pricing.prices)
        self._limits = merging.limits(pricing.limits)
        self._queues = build(self._channels)
        self._backorders = build([kinds.BACKORDERS])

    def columns(self, lenders: Lenders, stock: Ints) -> Ints:
        """By item and pool, from a stock by member."""
        return np.asarray((stock[lenders.rows] - self._limits.low[lenders.items, :-1])[:, self._sites])

    def delays(self, lenders: Lenders, stock: Ints) -> Floats:
        """Likewise."""
        backorders = self._backorders.penalties(stock, lenders.members)[lenders.rows, 0]
        return np.asarray(backorders[:, self._merging.gauges] * self._floors.gauge_factors[lenders.items])

    def _shares(self, lenders: Lenders) -> Floats:
        """By item, pool and site, a share of the family's costs there, by demand among the pools served."""
        merging = self._merging
        serves = np.zeros((len(self._sites), len(merging.scenario.sites)), dtype=bool)
        for pool, site in enumerate(self._sites):
            while site:
                serves[pool, site] = True
                site = merging.scenario.supplier[site - 1]
        serves |= ~serves.any(axis=0)
        demand = np.zeros((len(lenders.members), *serves.shape))
        demand[lenders.rows] = (
            merging.summed(merging.arriving[lenders.items])[:, merging.heads, None] * serves
        )
        return ratio(demand[lenders.rows], lenders.over_family(demand.sum(axis=1))[:, None])

    def _values(self, lenders: Lenders, stock: Ints, count: int) -> Floats:
        """By item, pool and so many columns, its costs and its share of all others, under this stock."""
        at_pools = lenders.rows[:, None], self._sites
        first = self._limits.low[lenders.items][:, self._sites]
        held = stock.copy()
        values = np.empty((*first.shape, count))
        for column in range(count):
            held[at_pools] = first + column
            costs = self._prices[lenders.members] * held
            costs[:, 1:] += (self._queues.penalties(held, lenders.members) * self._weights).sum(axis=1)
            values[..., column] = costs[at_pools]
        costs[at_pools] = 0
        others = (self._shares(lenders) * lenders.over_family(costs)[:, None]).sum(axis=-1)
        return np.asarray(values + others[..., None])

    def near(self, lenders: Lenders, best: Ints, other: Ints, count: int, gaps: Floats) -> Near:
        """Around the `best` stock, an `other` and the least above the leaves. The `gaps` are by item."""
        is_leaf = np.insert(self._queues.leaves[lenders.members], 0, False, axis=1)
        trials = [best, other, np.where(is_leaf, best, self._limits.low[lenders.members, :-1])]
        delays = np.stack([self.delays(lenders, stock) for stock in trials], axis=-1)
        values = np.stack([self._values(lenders, stock, count) for stock in trials], axis=-2)
        column = self.columns(lenders, best)
        least = values.min(axis=-2)
        is_poor = least > least.min(axis=-1, keepdims=True) + gaps[:, None, None]
        poor = (is_poor & (np.arange(count) < column[..., None])).sum(axis=-1).clip(min=1) - 1
        return Near(column, delays[..., 0], self._prices[lenders.items][:, self._sites], poor, delays, values)

    def under_planes(
        self, lenders: Lenders, columns: Ints, planes: Planes, start: Ints, slack: float
    ) -> tuple[Floats, Ints, float]:
        """With the pools in these ranges of `columns`: bounds by family, the best stock and the work."""
        at_pools = lenders.items[:, None], self._sites
        first = self._limits.low[at_pools]
        limits = self._limits.copy()
        limits.low[at_pools] = first + columns[..., LEAST]
        limits.high[at_pools] = np.minimum(limits.high[at_pools], first + columns[..., MOST])
        is_empty = limits.conflicting
        limits.low[is_empty] = self._limits.low[is_empty]
        limits.high[is_empty] = self._limits.high[is_empty]

        prices = self._prices.copy()
        prices[at_pools] -= planes.discount
        factors = np.zeros(self._merging.shares.shape)
        on_gauges = planes.weight * self._floors.gauge_factors[lenders.items]
        factors[lenders.items[:, None], self._merging.gauges] = on_gauges
        supply = self._build([*self._channels, ScaledPenalty(kinds.BACKORDERS, "delay", factors)])
        weights = np.vstack([self._weights, np.ones(len(self._merging.first))])
        effort = self._effort._replace(slack=slack)
        best = supply.price(prices, weights, lenders.members, limits.tightened(), effort, start)
        bounds = np.where(is_empty[lenders.members], math.inf, best.bounds)
        bounds[lenders.rows] += (planes.height + planes.discount * first).sum(axis=1)
        return sums_by(lenders.family, bounds, lenders.family.max() + 1), best.stock, best.work
