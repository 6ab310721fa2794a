"""The network model behind the seam. Its stock comes from a local search, and bounds from a relaxation."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.capabilities import BoundsProducts
from metricopt.supply.channels import Channel, penalty_ceilings
from metricopt.supply.limits import Limits
from metricopt.supply.network.graph_room import compile_messages_meanwhile
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.loose_bounds import loose_bound_warning
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.network.proof import base_shares, prove, prove_products
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.starts import Starts
from metricopt.supply.network.useful_stock import most_useful_stock
from metricopt.supply.price_shares import price_shares
from metricopt.supply.seam import Allocations, PricingEffort

# What a bound gives up for the kernels' rounding, as a share.
ROUNDING = 1e-11


class NetworkSupply(BoundsProducts):
    """Without a start, each family's search starts from the best of the stocks found so far."""

    proves_slowly = True
    searches_locally = True

    def __init__(
        self,
        pipelines: NetworkPipelines,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        flag: Ints,
    ) -> None:
        self.pipelines = pipelines
        self.scenario = pipelines.scenario
        self.channels = tuple(channels)
        self.family = self.scenario.family.copy()
        self.negligible = negligible
        supplies_none = ~np.isin(np.arange(1, len(self.scenario.sites)), self.scenario.supplier)
        self.leaves = np.outer(self.scenario.indenture == 1, supplies_none)
        self.limits = limits
        self.searched = limits.tightened()
        steepness = np.maximum(np.maximum(self.scenario.essentiality, pipelines.demand_rate), 1.0)
        self._neglect_by_item = 3.0 * max(negligible, 1e-16) * steepness
        self.neglect = self._neglect_by_item.sum(axis=0)
        self._packed = PackedNetwork(pipelines, channels, negligible, flag)
        if self._packed.passes_messages.any():
            compile_messages_meanwhile()
        self._starts = Starts()
        self._stock = self._packed.inward(np.full((len(self.family), len(self.scenario.sites)), -1))

    @cached_property
    def rough(self) -> "NetworkSupply | None":
        """VARI-METRIC for the exact method. The two share the stock that their searches start from."""
        if self.pipelines.method != "exact":
            return None
        rough = copy.copy(self)
        rough._starts = Starts()
        rough._packed = self._packed.under("vari-metric")
        rough.pipelines = replace(self.pipelines, method="vari-metric")
        return rough

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        return self._packed.penalties(stock, items)

    def _task(self, prices: Floats, weights: Floats, limits: Limits, stock: Ints) -> Task:
        """`stock` is in the kernels' order already, and they change it in place."""
        packed = self._packed
        low = packed.inward(limits.low)
        high = packed.inward(limits.high)
        return Task(packed.inward(prices), packed.by_site(weights), low, high, stock)

    def ceilings(self) -> Floats:
        pipelines = self.pipelines
        unstocked = pipelines.unstocked_backorders
        return penalty_ceilings(self.channels, self.scenario, pipelines.demand_rate, unstocked)

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        packed = self._packed
        numbers = np.unique(self.family[items])
        task = self._task(prices, weights, limits, self._stock)
        searcher = Searcher(packed)
        bounds = np.zeros(len(items))
        is_careful = math.isfinite(effort.slack)
        if start is None:
            self._starts.choose(searcher, task, numbers)
        else:
            self._stock[packed.place[items]] = packed.inward(start)[packed.place[items]]
        found = (searcher.search_thoroughly if is_careful else searcher.search)(task, numbers)
        if is_careful and effort.proves:
            by_family = prove(searcher, task, numbers, found, effort)
            bounds[np.unique(self.family[items], return_index=True)[1]] = by_family * (1 - ROUNDING)
            bounds -= np.einsum("ij,j->i", self._neglect_by_item[items], weights.sum(axis=0))
        stock = packed.outward(self._stock, items)
        penalties = self.penalties(stock, items)
        self._starts.note(self._stock, packed.place[items], packed.by_site(penalties), is_careful)
        values = (prices[items] * stock).sum(axis=1) + np.einsum("imj,mj->i", penalties, weights)
        return Allocations(items, stock, penalties, values, bounds, searcher.work)

    def bound_products(
        self, prices: Floats, weights: Floats, limits: Limits, stock: Ints, effort: PricingEffort
    ) -> tuple[float, float] | None:
        packed = self._packed
        model = packed.runner.model
        has_states = len(model.chances) > len(model.families) - 1
        needs_convexity = has_states or self.pipelines.method == "exact" or model.lags is not None
        if len(set(model.kinds)) > 1 or (needs_convexity and not model.convex):
            return None
        searcher = Searcher(self._packed)
        penalties = self.penalties(stock)
        bound = 0.0
        for channel, share in enumerate(price_shares(self, weights).swapaxes(0, 1)):
            shares = base_shares(self.pipelines, penalties[:, channel], share * prices * stock)
            ceilings = packed.by_site(shares * weights[channel])[self.pipelines.members]
            own_weights = weights * (np.arange(len(weights)) == channel)[:, None]
            task = self._task(share * prices, own_weights, limits, packed.inward(stock))
            bound += prove_products(searcher, task, ceilings, effort)
        return bound, searcher.work

    def most_useful_stock(self) -> Ints:
        return most_useful_stock(self._packed, self.negligible)

    def why_bounds_are_loose(self, stock: Ints) -> str:
        return loose_bound_warning(self, Searcher(self._packed), stock)
