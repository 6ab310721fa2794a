"""A network with pools behind the seam.

The merged network proposes the stock above the pools, and the pools' shelves are then stocked on their own.
The bound starts as the merged network's, in which loans are instant and free, and `loan_proof.py` raises it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints, sums_by
from metricopt.kernels.penalty import UNFILLED_IN_WINDOW
from metricopt.supply.channels import Channel, kind_of
from metricopt.supply.kinds import SUPPLY_RATES
from metricopt.supply.limits import Limits
from metricopt.supply.pools.depot_supply import STEP_WORK, shipping_ceilings
from metricopt.supply.pools.kernels.pricing import Effort
from metricopt.supply.pools.loan_floors import WHOLE
from metricopt.supply.pools.loan_proof import Standing, bounds_with_loans
from metricopt.supply.pools.merged_pricing import Pricing
from metricopt.supply.pools.network_figures import NetworkFigures, PoolShelves
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import QUICK, Allocations, PipelineModel, PricingEffort, Supply, priced_values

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
        flag: Ints,
    ) -> None:
        merging = shelves.merging
        self.scenario = model.scenario
        self.channels = tuple(channels)
        self.family = self.scenario.family.copy()
        self.limits = limits
        self.searched = self.narrowed(limits)
        self._models = (model, apart, merged)
        self._build = build
        self._flag = flag
        self._shelves = shelves
        self._merging = merging
        floors, self._owners, self._sources = merging.floors(channels)
        self._merged = build(merged, floors, merging.limits(limits))
        self._plain = [m for m, channel in enumerate(channels) if kind_of(channel) not in SUPPLY_RATES]
        self._apart = build(apart, [channels[m] for m in self._plain], limits)
        self._figures = NetworkFigures(
            shelves, apart, merged, channels, lambda own, kinds: build(own, kinds, limits).penalties
        )
        self.leaves = self._apart.leaves & ~self._merging.is_pooled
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
            model, self._shelves, apart, merged, self.channels, self.limits, self._build, self._flag
        )

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        items = np.arange(len(stock)) if items is None else items
        return self._figures.penalties(stock, items, self._figures.upstream(stock, items))

    def ceilings(self) -> Floats:
        return shipping_ceilings(self._models[0], self.channels)

    def most_useful_stock(self) -> Ints:
        merged = self._merged.most_useful_stock()[:, np.r_[0, self._merging.first + 1]]
        return np.maximum(merged, self._apart.most_useful_stock())

    def _price_merged(self, pricing: Pricing, items: Ints, boost: float) -> Allocations:
        merging = self._merging
        prices, weights, limits, effort = pricing
        own = weights[self._owners[:, None], self._sources] * np.where(self._merging.is_pooled, boost, 1.0)
        effort = effort if boost == 1 else QUICK
        return self._merged.price(merging.prices(prices), own, items, merging.limits(limits), effort)

    def _values(self, pricing: Pricing, stock: Ints, penalties: Floats, items: Ints) -> Floats:
        values = priced_values(stock, penalties, pricing.prices[items], pricing.weights)
        return np.where(pricing.limits.only(items).admit(stock), values, math.inf)

    def _by_family(self, values: Floats, items: Ints) -> Floats:
        return sums_by(self.family[items], values, self.family.max() + 1)

    def _best_values(self, pricing: Pricing, items: Ints) -> Floats:
        return self._values(pricing, self._stock[items], self._penalties[items], items)

    def _offer(self, pricing: Pricing, stock: Ints, penalties: Floats, items: Ints) -> None:
        before = self._by_family(self._best_values(pricing, items), items)
        offered = self._by_family(self._values(pricing, stock, penalties, items), items)
        is_better = (offered < before)[self.family[items]]
        self._stock[items[is_better]] = stock[is_better]
        self._penalties[items[is_better]] = penalties[is_better]

    def _restock(self, pricing: Pricing, stock: Ints, items: Ints) -> float:
        """Offer the stock with the pools' lending shelves chosen afresh, and return the work."""
        upstream = self._figures.upstream(stock, items)
        flows = self._shelves.real.with_repair_times(upstream.times)
        packed = PackedGroups(flows, "metric", self.channels, self.negligible, np.zeros(1, dtype=np.int64))
        is_free = np.insert(self._merging.is_lent[items], 0, False, axis=1)
        own = pricing.limits.only(items)
        for ends in (own.low, own.high):
            ends[:, :-1] *= is_free
            ends[:, -1] = (ends[:, -1] - (stock * ~is_free).sum(axis=1)).clip(min=0)
        held = stock * is_free
        effort = Effort(0.0, False, np.zeros(0), np.zeros(0))
        work = 0.0
        for turn, boost in enumerate(SHELF_BOOSTS):
            before = held
            weights = boost * pricing.weights
            held, _, results = packed.price(items, pricing.prices[items], weights, own, before, effort)
            if turn == 0 or (held != before).any():
                stocked = np.where(is_free, held, stock)
                self._offer(pricing, stocked, self._figures.penalties(stocked, items, upstream), items)
            work += SETUP_WORK + STEP_WORK * float(results["steps"].sum())
        return work

    def _count_loans(self, pricing: Pricing, items: Ints, merged: Allocations) -> tuple[Floats, float]:
        """The `merged` network's bounds with the cost of loans, at each family's first item, and the work."""

        def improve(stock: Ints, members: Ints) -> tuple[Floats, float]:
            work = self._restock(pricing, self._merging.spread(stock, pricing.limits.only(members)), members)
            return self._by_family(self._best_values(pricing, members), members), work

        def build(channels: Sequence[Channel]) -> Supply:
            return self._build(self._models[2], channels, self._merged.limits)

        merged_stock = np.zeros_like(self._stock)
        merged_stock[items] = merged.stock
        values = self._by_family(self._best_values(pricing, items), items)
        standing = Standing(
            self._by_family(merged.bounds, items), values, self._stock.copy(), merged_stock, merged.work
        )
        raised, work = bounds_with_loans(
            self._shelves.floors, self.channels, pricing, standing, build, improve, self._flag
        )
        numbers, firsts = np.unique(self.family[items], return_index=True)
        bounds = np.zeros(len(items))
        bounds[firsts] = raised[numbers]
        return bounds * (1 - ROUNDING * np.sign(bounds)), work

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        pricing = Pricing(prices, weights, limits, effort)
        own = limits.only(items)
        is_careful = math.isfinite(effort.slack)
        bounds = np.zeros(len(items))
        work = 0.0
        if start is not None:
            self._offer(pricing, start[items], self.penalties(start[items], items), items)
        is_apart = self._merging.is_apart[items].any(axis=1, keepdims=True)
        for boost in BOOSTS if is_careful else BOOSTS[:1]:
            merged = self._price_merged(pricing, items, boost)
            stock = self._merging.spread(merged.stock, own)
            work += merged.work
            if is_apart.any():
                lighter = weights[self._plain] * np.where(self._merging.is_pooled, boost / max(BOOSTS), 1.0)
                apart = self._apart.price(prices, lighter, items, limits, QUICK)
                stock = np.where(is_apart, apart.stock, stock)
                work += apart.work
            work += self._restock(pricing, stock, items)
        if is_careful:
            work += self._restock(pricing, self._stock[items].clip(own.low[:, :-1], own.high[:, :-1]), items)
        if is_careful and effort.proves:
            bounds, seconds = self._count_loans(pricing, items, merged)
            work += seconds
        values = self._best_values(pricing, items)
        return Allocations(items, self._stock[items], self._penalties[items], values, bounds, work)

    def why_bounds_are_loose(self, stock: Ints) -> str:
        merging = self._merging
        used = set(map(kind_of, self.channels))
        is_late = merging.scenario.lateral_time > merging.scenario.fill_window
        has_no_floors = merging.is_lent.any(axis=1) & ~self._shelves.floors.has_floors
        causes = {
            "takes a pool's bases to share their parts": merging.is_apart.any(),
            "takes the supplier's delay as constant in a ready or operational rate": used & set(WHOLE),
            "takes every loan to be within the fill window": UNFILLED_IN_WINDOW in used and is_late.any(),
            "leaves out the loans of items with very long pipelines": has_no_floors.any(),
        }
        return (
            "With pools and hubs, parts or depot_at, the bound lets a family mix several plans, as if part "
            "of a unit could be bought, and counts the cost of loans only as far as its work allows."
            + "".join(f" It {text}." for text, applies in causes.items() if applies)
            + " So the plan is likely to be closer to the best than the gap says."
        )
