"""The network model behind the seam. Its stock comes from a local search, and bounds from a relaxation."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Measure, Penalty
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import EFFORT, bound_families, search_families
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import LEVELS_WORK, NODE_WORK, NetworkPipelines
from metricopt.supply.seam import Allocations, Care

# The seconds of one core that a family's search and bound may take, for each of its nodes.
SEARCH_WORK, BOUND_WORK = 3e-4, 1e-2
# A bound resolves the waits for parts to a share of them, which is finer the fewer nodes there are. Each
# echelon multiplies its work. These are, by the count of echelons, the finest share and the share for each
# node.
FINENESS, DEEPER_FINENESS, COARSEST = {2: (0.002, 1e-6), 3: (0.03, 1e-5)}, (0.2, 1e-4), 0.4
# What a bound gives up for the kernels' rounding, as a share.
ROUNDING = 1e-11


class NetworkSupply:
    """A `Supply`. It starts each family's search from the stock that the family had last."""

    proves_slowly = True

    def __init__(
        self,
        pipelines: NetworkPipelines,
        kinds: Sequence[Penalty],
        limits: Limits,
        negligible: float,
        flag: Ints,
    ) -> None:
        if own := [kind.name for kind in kinds if isinstance(kind, Measure)]:
            problem = (
                f"With hubs or parts, a measure of your own ({own[0]!r}) can be evaluated but not optimised"
            )
            raise InputError(Fault(problem, "Solve for a built-in measure, and pass yours to evaluate."))
        self.pipelines, self.scenario, self.kinds = pipelines, pipelines.scenario, tuple(kinds)
        self.family, self.negligible = self.scenario.family.copy(), negligible
        supplies_none = ~np.isin(np.arange(1, len(self.scenario.sites)), self.scenario.supplier)
        self.leaves = np.outer(self.scenario.indenture == 1, supplies_none)
        self.limits, self.searched = limits, limits.tightened()
        steepness = np.maximum(np.maximum(self.scenario.essentiality, pipelines.demand_rate), 1.0)
        self._neglect_by_item = 3.0 * max(negligible, 1e-16) * steepness
        self.neglect = self._neglect_by_item.sum(axis=0)
        self.shifts: dict[Measure, Floats] = {}
        self._packed = PackedNetwork(
            pipelines, [kind for kind in kinds if isinstance(kind, int)], negligible, flag
        )
        self._flag = flag
        self._stock = self._packed.inward(np.full((len(self.family), len(self.scenario.sites)), -1))

    @cached_property
    def rough(self) -> "NetworkSupply | None":
        """VARI-METRIC for the exact method. The two share the stock that their searches start from."""
        if self.pipelines.method != "exact":
            return None
        rough = copy.copy(self)
        rough.pipelines = replace(self.pipelines, method="vari-metric")
        rough._packed = PackedNetwork(
            rough.pipelines, self._packed.runner.model.kinds.tolist(), self.negligible, self._flag
        )
        return rough

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        return self._packed.penalties(stock, items)

    def price(self, prices: Floats, weights: Floats, items: Ints, limits: Limits, care: Care) -> Allocations:
        packed, numbers = self._packed, np.unique(self.family[items])
        low, high = packed.inward(limits.low), packed.inward(limits.high)
        task = Task(packed.inward(prices), packed.by_site(weights), low, high, self._stock)
        each = NODE_WORK[self.pipelines.method] + LEVELS_WORK * (not packed.runner.model.convex)
        states = np.diff(self.pipelines.first_state)[numbers]
        nodes = np.diff(self.pipelines.first_member)[numbers] * len(self.scenario.sites)
        efforts = np.zeros(len(numbers), EFFORT)

        efforts["most"] = np.maximum(SEARCH_WORK / each / states, 300) * nodes
        is_thorough = math.isfinite(care.slack)
        packed.runner.over(len(numbers), search_families, task, numbers, efforts, is_thorough, smallest=1)
        stock, work = packed.outward(self._stock, items), each * float(efforts["updates"] @ states)
        penalties = self.penalties(stock, items)
        values = (prices[items] * stock).sum(axis=1) + np.einsum("imj,mj->i", penalties, weights)
        bounds = np.zeros(len(items))
        if is_thorough and care.proves:
            efforts["most"] = np.maximum(BOUND_WORK / each / states, 300) * nodes
            finest, per_node = FINENESS.get(int(self.scenario.echelon.max()), DEEPER_FINENESS)
            fineness = min(max(finest, per_node * self._stock.size), COARSEST)
            slack = care.slack / max(float(values.sum()), 1e-300)
            own = Task(
                task.prices.copy(),
                task.weights,
                packed.inward(limits.low),
                packed.inward(limits.high),
                self._stock.copy(),
            )
            arguments = (own, numbers, efforts, fineness, slack, task.prices, np.zeros(len(low)))
            packed.runner.over(len(numbers), bound_families, *arguments, smallest=1)
            work += each * float(efforts["updates"] @ states)
            neglect = np.einsum("ij,j->i", self._neglect_by_item[items], weights.sum(axis=0))
            bounds[np.unique(self.family[items], return_index=True)[1]] = efforts["bound"] * (1 - ROUNDING)
            bounds -= neglect
        return Allocations(items, stock, penalties, values, bounds, work)

    def settle_amply(self, items: Ints) -> None:
        """A free item's best stock depends on the rest of its family, so it is left to the search."""
