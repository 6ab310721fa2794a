"""Prices and weights of either sign and by item, and how any supply can be priced at them."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Allocations, PricingEffort, Supply


class Costs(NamedTuple):
    """What an allocation's value is made of."""

    prices: Floats  # by item and site, of a unit
    charges: Floats  # by item and site, for holding any stock at all
    weights: Floats  # by item, channel and base, on the penalties

    def are_signed(self, items: Ints) -> Bools:
        """By item, whether its costs are more than the seam's `price` takes."""
        on_stock = (self.prices[items] < 0) | (self.charges[items] != 0)
        return np.asarray(on_stock.any(axis=1) | (self.weights[items] < 0).any(axis=(1, 2)))

    def rays(self, items: Ints, limits: Limits) -> Bools:
        """By item and site, whether more stock pays without end."""
        return (self.prices[items] < 0) & (limits.high[items, :-1] >= NO_LIMIT)


def with_equal_weights(weights: Floats) -> list[Ints]:
    """The places of the rows of `weights`, in groups that are equal and so can be priced in one call."""
    if (weights == weights[:1]).all():
        return [np.arange(len(weights))] if len(weights) else []
    group = np.unique(weights.reshape(len(weights), -1), axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def price_at_ceilings(
    supply: Supply, costs: Costs, items: Ints, limits: Limits, effort: PricingEffort
) -> Allocations:
    """Price through the seam alone, which knows no negative cost. The bound may be weak, but it is true.

    A negative cost is priced as 0, and credited as if its stock or penalty were at its ceiling. The items of
    a family are priced at the least of their weights.
    """
    ceilings = supply.ceilings()[items]
    family = np.unique(supply.family[items], return_inverse=True)[1]
    shared = np.full((family.max() + 1, *ceilings.shape[1:]), math.inf)
    np.minimum.at(shared, family, np.where(ceilings > 0, costs.weights[items].clip(min=0), math.inf))
    shared = np.minimum(shared, costs.weights[items].max(axis=0).clip(min=0))[family]

    stock = np.empty((len(items), costs.prices.shape[1]), dtype=np.int64)
    penalties = np.empty(ceilings.shape)
    values = np.empty(len(items))
    bounds = np.empty(len(items))
    work = 0.0
    searched = supply.narrowed(limits)
    for group in with_equal_weights(shared):
        best = supply.price(costs.prices.clip(min=0), shared[group[0]], items[group], searched, effort)
        stock[group] = best.stock
        penalties[group] = best.penalties
        values[group] = best.values
        bounds[group] = best.bounds
        work += best.work

    high = limits.high[items, :-1]
    on_stock = costs.prices[items].clip(max=0) * high + costs.charges[items].clip(max=0) * (high > 0)
    negative = costs.weights[items].clip(max=0)
    credit = on_stock.sum(axis=1) + (negative * np.where(negative < 0, ceilings, 0.0)).sum(axis=(1, 2))
    credit[costs.rays(items, limits).any(axis=1)] = -math.inf

    # Where more stock pays and has a limit, the master should see the allocation at that limit.
    pays = (costs.prices[items] < 0) & (high < NO_LIMIT) & (limits.high[items, -1:] >= NO_LIMIT)
    if pays.any():
        stock = np.where(pays, high, stock)
        penalties = supply.penalties(stock, items)
    return Allocations(items, stock, penalties, values + credit, bounds + credit, work)
