"""Prices and weights of either sign and by item, and how any supply can be priced at them."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, places_by_group, ranks_within
from metricopt.scenario import NO_LIMIT
from metricopt.supply.limits import Limits
from metricopt.supply.seam import ROUNDING, Allocations, PricingEffort, Supply

MOST_SWEEPS = 5


class Costs(NamedTuple):
    """What an allocation's value is made of."""

    prices: Floats  # by item and site, of a unit
    charges: Floats  # by item and site, for holding any stock at all
    weights: Floats  # by item, channel and base, on the penalties

    def values(self, items: Ints, stock: Ints, penalties: Floats) -> Floats:
        """By allocation. There may be an axis of alternatives before that of the items."""
        on_stock = self.prices[items] * stock + self.charges[items] * (stock > 0)
        return np.asarray(on_stock.sum(axis=-1) + (self.weights[items] * penalties).sum(axis=(-2, -1)))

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
    return places_by_group(group)


def price_at_ceilings(
    supply: Supply, costs: Costs, items: Ints, limits: Limits, effort: PricingEffort
) -> Allocations:
    """Price through the seam alone, which knows no negative cost. The bound may be weak, but it is true.

    A negative cost is priced as 0, and credited as if its stock or penalty were at its ceiling. The items of
    a family are priced at the least of their weights. The stock is then improved at the true costs.
    """
    ceilings = supply.ceilings()[items]
    family = np.unique(supply.family[items], return_inverse=True)[1]
    shared = np.full((family.max() + 1, *ceilings.shape[1:]), math.inf)
    np.minimum.at(shared, family, np.where(ceilings > 0, costs.weights[items].clip(min=0), math.inf))
    shared = np.minimum(shared, costs.weights[items].max(axis=0).clip(min=0))[family]

    stock = np.empty((len(items), costs.prices.shape[1]), dtype=np.int64)
    penalties = np.empty(ceilings.shape)
    bounds = np.empty(len(items))
    work = 0.0
    searched = supply.narrowed(limits)
    for group in with_equal_weights(shared):
        best = supply.price(costs.prices.clip(min=0), shared[group[0]], items[group], searched, effort)
        stock[group] = best.stock
        penalties[group] = best.penalties
        bounds[group] = best.bounds
        work += best.work

    high = limits.high[items, :-1]
    on_stock = costs.prices[items].clip(max=0) * high + costs.charges[items].clip(max=0) * (high > 0)
    negative = costs.weights[items].clip(max=0)
    credit = on_stock.sum(axis=1) + (negative * np.where(negative < 0, ceilings, 0.0)).sum(axis=(1, 2))
    is_endless = costs.rays(items, limits).any(axis=1)
    credit[is_endless] = -math.inf

    is_misjudged = costs.are_signed(items) | ((costs.weights[items] != shared) & (ceilings > 0)).any(
        axis=(1, 2)
    )
    if (places := np.flatnonzero(np.bincount(family, is_misjudged)[family])).size:
        stock[places], penalties[places] = _descend(supply, costs, items[places], stock[places], limits)
    values = np.where(is_endless, -math.inf, costs.values(items, stock, penalties))
    return Allocations(items, stock, penalties, values, bounds + credit, work)


def _descend(supply: Supply, costs: Costs, items: Ints, stock: Ints, limits: Limits) -> tuple[Ints, Floats]:
    """Improve each family's stock at its true costs, one node at a time. Returns it with its penalties."""
    family = np.unique(supply.family[items], return_inverse=True)[1]
    rank = ranks_within(family)
    own = limits.only(items)
    high = own.high[:, :-1]
    # Stock that pays goes straight to its limit. Where it has none, it is a ray for the master.
    pays = costs.prices[items] < 0
    moves = [
        np.where(pays & (high < NO_LIMIT), high, 0),
        np.where(pays & (high >= NO_LIMIT), 0, 1),
        -1 + 0 * high,
    ]
    penalties = supply.penalties(stock, items)
    values = np.bincount(family, costs.values(items, stock, penalties))
    for _ in range(MOST_SWEEPS):
        before = values
        for member, site, move in itertools.product(range(rank.max() + 1), range(stock.shape[1]), moves):
            trial = stock.copy()
            trial[:, site] = np.minimum(stock[:, site] + move[:, site] * (rank == member), high[:, site])
            trial = np.where(own.admit(trial)[:, None], trial, stock)
            if (trial != stock).any():
                trial_penalties = supply.penalties(trial, items)
                trial_values = np.bincount(family, costs.values(items, trial, trial_penalties))
                is_better = (trial_values < values - ROUNDING * np.abs(values))[family]
                stock = np.where(is_better[:, None], trial, stock)
                penalties = np.where(is_better[:, None, None], trial_penalties, penalties)
                values = np.bincount(family, costs.values(items, stock, penalties))
        if (values == before).all():
            break
    return stock, penalties
