"""A depot's groups behind the seam. Their stock comes from a local search, and bounds from branching."""

import copy
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, ratio
from metricopt.scenario.other_supply import pool_members
from metricopt.supply.channels import Channel, are_convex, penalty_ceilings
from metricopt.supply.limits import Limits
from metricopt.supply.pools.flows import GroupFlows
from metricopt.supply.pools.kernels.pricing import Effort
from metricopt.supply.pools.memory import Memory
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import Allocations, PipelineModel, PricingEffort, Supply

# What a bound gives up for the fixed points' tolerance, as a share.
ROUNDING = 1e-9
# A thorough search walks on through depot stocks that are worse by the value of so many units.
LEEWAY = 1.0
# At the usual patience, the seconds that the bounds may take: in all, and more for each item at a base.
PROOF_WORK = 10.0
PROOF_WORK_PER_PAIR = 2e-3
# They may give up a share of the value that grows with those pairs, up to this at so many.
MOST_SLACK = 1e-3
PAIRS_FOR_MOST_SLACK = 30_000
# The seconds of one core for a step that the kernels count.
STEP_WORK = 6e-9


def shipping_ceilings(model: PipelineModel, channels: Sequence[Channel]) -> Floats:
    """A demand waits no longer than any in its pool would with no stock, and then for the slowest source."""
    scenario = model.scenario
    longest = np.fmax.reduce([scenario.lateral_time, scenario.express_time, scenario.outside_time])
    waits = ratio(model.unstocked_backorders, model.demand_rate)
    for bases in pool_members(scenario.pool).values():
        waits[:, bases] = waits[:, bases].max(axis=1, keepdims=True)
    most = model.demand_rate * (waits + np.nan_to_num(longest))
    return penalty_ceilings(channels, scenario, model.demand_rate, most)


class GroupSupply(Supply):
    proves_slowly = True
    searches_locally = True

    def __init__(
        self,
        model: PipelineModel,
        flows: GroupFlows,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        flag: Ints,
    ) -> None:
        scenario = model.scenario
        self.scenario = scenario
        self.channels = tuple(channels)
        self.family = np.arange(len(scenario.items))
        # Lost demand lightens the depot's load, and so every base's stock bears on all the others.
        self.leaves = np.isnan(scenario.lateral_time) & ~flows.items["has_losses"][:, None]
        self.limits = limits
        self.searched = self.narrowed(limits)
        self.negligible = negligible
        steepness = np.maximum(np.maximum(scenario.essentiality, model.demand_rate), 1.0)
        self._neglect_by_item = 3.0 * max(negligible, 1e-18) * steepness
        self.neglect = self._neglect_by_item.sum(axis=0)
        self._model = model
        self._flows = flows
        self._flag = flag
        self._packed = PackedGroups(flows, model.method, channels, negligible, flag)
        self._memory = Memory(flows.usual_stock, len(channels))

    @cached_property
    def rough(self) -> "GroupSupply | None":
        """VARI-METRIC for the exact method."""
        if self._model.method != "exact" or not self._flows.takes_exact.any():
            return None
        rough = copy.copy(self)
        rough._model = self._model.under("vari-metric")
        rough._packed = PackedGroups(self._flows, "vari-metric", self.channels, self.negligible, self._flag)
        rough._memory = Memory(self._flows.usual_stock, len(self.channels))
        return rough

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        return self._packed.evaluate(stock, np.arange(len(stock)) if items is None else items)[0]

    def ceilings(self) -> Floats:
        return shipping_ceilings(self._model, self.channels)

    def most_useful_stock(self) -> Ints:
        """A base may hold stock for its whole pool."""
        at_bases = self._flows.shelves["reach"][:, np.argsort(self._flows.order)]
        return np.column_stack([self._flows.items["reach"], at_bases])

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        memory = self._memory
        limits = limits.only(items).tightened()
        prices = prices[items]
        is_careful = math.isfinite(effort.slack)
        bounds = np.zeros(len(items))
        steps = 0

        def search(rows: Ints, starts: Ints, kernel_effort: Effort, may_worsen: bool) -> None:
            nonlocal steps
            own = limits.only(rows)
            starts = _within(starts, own, self.most_useful_stock()[items[rows]] if own.has_totals else None)
            stock, penalties, results = self._packed.price(
                items[rows], prices[rows], weights, own, starts, kernel_effort
            )
            before = memory.values(items[rows], prices[rows], weights)
            kept = may_worsen | (results["value"] < before)
            memory.note(items[rows][kept], stock[kept], penalties[kept], results["margin"][kept])
            bounds[rows] = results["bound"]
            steps += int(results["steps"].sum())

        is_possible = ~limits.conflicting
        is_open = is_careful or start is not None or ~memory.is_settled(items, prices, weights, limits)
        rows = np.flatnonzero(is_possible & is_open)
        first = memory.starts(items[rows], prices[rows], weights) if start is None else start[items[rows]]
        searching = Effort(LEEWAY * is_careful, False, np.zeros(0), np.zeros(0))
        search(rows, first, searching, True)
        stranded = rows[self._has_an_empty_pool(items[rows])]
        search(stranded, self._flows.usual_stock[items[stranded]], searching, False)
        memory.note_task(items[rows], prices[rows], weights, limits.only(rows))
        if is_careful and not are_convex(self.channels):
            # A rate that is not convex may be best served by no stock, or by much more than a search reaches.
            for other in (limits.low[rows, :-1], self._flows.usual_stock[items[rows]]):
                search(rows, other, searching._replace(leeway=0.0), False)
        if is_careful and effort.proves and effort.patience > 0:
            proving = self._proving(items[rows], prices[rows], weights, effort)
            search(rows, memory.stock[items[rows]], proving, True)
            bounds = np.where(is_possible, bounds * (1 - ROUNDING), math.inf)
        if is_careful:
            memory.keep(items[rows])
        values = np.where(is_possible, memory.values(items, prices, weights), math.inf)
        return Allocations(
            items, memory.stock[items], memory.penalties[items], values, bounds, STEP_WORK * steps
        )

    def _has_an_empty_pool(self, items: Ints) -> Bools:
        """A pool's first unit starts its loans, which may cost more than it saves and so stop a search."""
        is_lent = ~np.isnan(self.scenario.lateral_time[items])
        held = self._memory.stock[items, 1:]
        usual = self._flows.usual_stock[items, 1:] * is_lent
        is_empty = np.zeros(len(items), dtype=bool)
        for bases in pool_members(self.scenario.pool).values():
            is_empty |= ~held[:, bases].any(axis=1) & (usual[:, bases].sum(axis=1) > 1)
        return is_empty

    def _proving(self, items: Ints, prices: Floats, weights: Floats, effort: PricingEffort) -> Effort:
        """Work and the caller's slack go by value. Slack for speed goes by units, which slow a bound."""
        values = self._memory.values(items, prices, weights)
        units = 1.0 + self._memory.stock[items].sum(axis=1)
        pairs = len(items) * len(self.scenario.bases)
        share = MOST_SLACK * min(pairs / PAIRS_FOR_MOST_SLACK, 1.0) / effort.patience
        by_value = ratio(values, values.sum())
        slack = np.maximum(effort.slack * by_value, share * values.sum() * units / units.sum())
        slack += self._neglect_by_item[items] @ weights.sum(axis=0)
        seconds = effort.patience * (PROOF_WORK + PROOF_WORK_PER_PAIR * pairs)
        return Effort(0.0, True, slack, seconds / STEP_WORK * by_value)

    def why_bounds_are_loose(self, stock: Ints) -> str | None:
        if not (self._flows.items["has_losses"] & (np.diff(self._flows.first_state) > 1)).any():
            return None
        return (
            "The bound is loose for items that have both an outside source and several states, as from "
            "uncertain demand, so the plan is likely to be closer to the best than the gap says."
        )


def _within(stock: Ints, limits: Limits, useful: Ints | None) -> Ints:
    """Within the limits at each site. A least total that exceeds all `useful` stock is placed at once."""
    high = limits.high[:, :-1]
    stock = np.clip(stock, limits.low[:, :-1], high)
    if useful is None:
        return stock
    ample = np.clip(useful, stock, high)
    surplus = (limits.low[:, -1] - ample.sum(axis=1)).clip(min=0)
    is_ample = surplus > 0
    for site in range(stock.shape[1]):
        more = np.minimum(surplus, high[:, site] - ample[:, site])
        ample[:, site] += more
        surplus -= more
    return np.where(is_ample[:, None], ample, stock)
