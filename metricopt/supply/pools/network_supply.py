"""A network with pools behind the seam.

The merged network proposes the stock above the pools, and the pools' shelves are then stocked on their own.
The bound is the merged network's, in which a loan takes no time and costs nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.channels import Channel, kind_of
from metricopt.supply.kinds import SUPPLY_RATES
from metricopt.supply.limits import Limits
from metricopt.supply.pools.depot_supply import STEP_WORK, shipping_ceilings
from metricopt.supply.pools.kernels.pricing import Effort
from metricopt.supply.pools.network_figures import NetworkFigures, PoolShelves, Upstream
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import QUICK, Allocations, PipelineModel, PricingEffort, Supply

# The merged network is priced at these multiples of a pool's weights, which stand in for its loans. A quick
# pass takes only the first.
BOOSTS = (2.0, 4.0, 1.0)
# The shelves are stocked at these multiples of their weights, since on their own their queue is too short.
SHELF_BOOSTS = (1.0, 2.0)
# What the bound gives up for rounding, as a share.
ROUNDING = 1e-9
# The seconds that it takes to set up the shelves for one stock above them.
SETUP_WORK = 8e-3


class PooledNetworkSupply(Supply):
    """`build` gives a model's supply for some channels and limits."""

    proves_slowly = True
    searches_locally = True

    def __init__(
        self,
        model: PipelineModel,
        shelves: PoolShelves,
        apart: PipelineModel,
        merged: PipelineModel,
        channels: Sequence[Channel],
        limits: Limits,
        build: Callable[[PipelineModel, Sequence[Channel], Limits], Supply],
    ) -> None:
        merging = shelves.merging
        self.scenario = model.scenario
        self.channels = tuple(channels)
        self.family = self.scenario.family.copy()
        self.limits = limits
        self.searched = self.narrowed(limits)
        self._models = (model, apart, merged)
        self._build = build
        self._shelves = shelves
        self._merging = merging
        floors, self._owners, self._sources = merging.floors(channels)
        self._merged = build(merged, floors, merging.limits(limits))
        self._plain = [m for m, channel in enumerate(channels) if kind_of(channel) not in SUPPLY_RATES]
        self._apart = build(apart, [channels[m] for m in self._plain], limits)
        self._figures = NetworkFigures(
            shelves, apart, merged, channels, lambda own, kinds: build(own, kinds, limits).penalties
        )
        self._is_pooled = np.isin(merging.first, [bases[0] for bases in merging.pools])
        self.leaves = self._apart.leaves & ~self._is_pooled
        self.negligible = self._merged.negligible
        self.neglect = self._apart.neglect
        self._stock = limits.low[:, :-1].copy()
        self._penalties = self.penalties(self._stock)

    @cached_property
    def rough(self) -> "PooledNetworkSupply | None":
        """VARI-METRIC for the exact method."""
        if self._models[0].method != "exact":
            return None
        model, apart, merged = (each.under("vari-metric") for each in self._models)
        return PooledNetworkSupply(
            model, self._shelves, apart, merged, self.channels, self.limits, self._build
        )

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        items = np.arange(len(stock)) if items is None else items
        return self._figures.penalties(stock, items, self._figures.upstream(stock, items))

    def ceilings(self) -> Floats:
        return shipping_ceilings(self._models[0], self.channels)

    def most_useful_stock(self) -> Ints:
        merged = self._merged.most_useful_stock()[:, np.r_[0, self._merging.first + 1]]
        return np.maximum(merged, self._apart.most_useful_stock())

    def _price_merged(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        boost: float,
    ) -> Allocations:
        merging = self._merging
        own = weights[self._owners[:, None], self._sources] * np.where(self._is_pooled, boost, 1.0)
        return self._merged.price(merging.prices(prices), own, items, merging.limits(limits), effort)

    def _stocked(
        self, stock: Ints, upstream: Upstream, prices: Floats, weights: Floats, items: Ints, limits: Limits
    ) -> Iterator[tuple[Ints, float]]:
        """The stock with the pools' lending shelves chosen afresh, and the work that it took."""
        flows = self._shelves.real.with_repair_times(upstream.times)
        packed = PackedGroups(flows, "metric", self.channels, self.negligible, np.zeros(1, dtype=np.int64))
        is_free = np.insert(self._merging.is_lent[items], 0, False, axis=1)
        own = limits.only(items)
        for ends in (own.low, own.high):
            ends[:, :-1] *= is_free
            ends[:, -1] = (ends[:, -1] - (stock * ~is_free).sum(axis=1)).clip(min=0)
        held = stock * is_free
        effort = Effort(0.0, False, np.zeros(0), np.zeros(0))
        for boost in SHELF_BOOSTS:
            held, _, results = packed.price(items, prices[items], boost * weights, own, held, effort)
            yield np.where(is_free, held, stock), SETUP_WORK + STEP_WORK * float(results["steps"].sum())

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        own = limits.only(items)
        family = np.unique(self.family[items], return_inverse=True)[1]
        is_careful = math.isfinite(effort.slack)
        bounds = np.zeros(len(items))
        work = 0.0

        def values_of(stock: Ints, penalties: Floats) -> Floats:
            values = (prices[items] * stock).sum(axis=1) + np.einsum("imj,mj->i", penalties, weights)
            return np.where(own.admit(stock), values, math.inf)

        def offer(stock: Ints, penalties: Floats) -> None:
            before = np.bincount(family, values_of(self._stock[items], self._penalties[items]))
            is_better = (np.bincount(family, values_of(stock, penalties)) < before)[family]
            self._stock[items[is_better]] = stock[is_better]
            self._penalties[items[is_better]] = penalties[is_better]

        def restock(stock: Ints) -> None:
            nonlocal work
            upstream = self._figures.upstream(stock, items)
            for stocked, seconds in self._stocked(stock, upstream, prices, weights, items, limits):
                offer(stocked, self._figures.penalties(stocked, items, upstream))
                work += seconds

        if start is not None:
            offer(start[items], self.penalties(start[items], items))
        is_apart = self._merging.is_apart[items].any(axis=1, keepdims=True)
        for boost in BOOSTS if is_careful else BOOSTS[:1]:
            merged = self._price_merged(
                prices, weights, items, limits, effort if boost == 1 else QUICK, boost
            )
            stock = self._merging.spread(merged.stock, own)
            work += merged.work
            if boost == 1:
                bounds = merged.bounds * (1 - ROUNDING * np.sign(merged.bounds))
            if is_apart.any():
                lighter = weights[self._plain] * np.where(self._is_pooled, boost / max(BOOSTS), 1.0)
                apart = self._apart.price(prices, lighter, items, limits, QUICK)
                stock = np.where(is_apart, apart.stock, stock)
                work += apart.work
            restock(stock)
        if is_careful:
            restock(self._stock[items].clip(own.low[:, :-1], own.high[:, :-1]))
        stock = self._stock[items]
        penalties = self._penalties[items]
        return Allocations(items, stock, penalties, values_of(stock, penalties), bounds, work)

    def why_bounds_are_loose(self, stock: Ints) -> str:
        return (
            "With hubs, parts or depot_at, the bound is that of pools whose loans are instant and free"
            + ", and which share their parts too" * bool(self._merging.is_apart.any())
            + ". So the plan is likely to be closer to the best than the gap says."
        )
