"""The penalties of a network with pools, from the merged network and the pools' shelves."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.kernels import penalty as kinds
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import Channel, factors_of, kind_of
from metricopt.supply.kinds import BORROWED, QUEUED, SENT_ON, SUPPLY_RATES
from metricopt.supply.pools.flows import GroupFlows
from metricopt.supply.pools.loan_floors import Least, LoanFloors, time_past_wait
from metricopt.supply.pools.merging import Merging
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import PipelineModel

# From a model and some kinds of penalty, to a function from rows of stock and their items to those penalties.
Evaluator = Callable[[PipelineModel, list[int]], Callable[[Ints, Ints], Floats]]


class PoolShelves:
    """The pools on their own: as if each base repaired every unit itself, in its mean resupply time."""

    def __init__(self, merging: Merging, merged: PipelineModel, apart: PipelineModel) -> None:
        self.merging = merging
        scenario = replace(
            merging.scenario,
            activity=merging.scenario.activity * merging.is_lent,
            base_repair_fraction=np.ones(merging.is_lent.shape),
            base_repair_time=ratio(apart.unstocked_backorders, apart.demand_rate),
            repair_states={},
            condemnation_fraction=np.zeros(len(merging.is_lent)),
        )
        instant = replace(
            scenario,
            lateral_time=0 * scenario.lateral_time,
            deferral_time=merged.scenario.deferral_time[:, merging.first],
            fill_window=merged.scenario.fill_window[merging.first],
        )
        self.real = GroupFlows.of(scenario, apart.demand)
        self.instant = GroupFlows.of(instant, apart.demand)
        self.floors = LoanFloors(merging, self.real, merged)


class Upstream(NamedTuple):
    """All that the stock outside the pools' lending shelves decides."""

    apart: dict[int, Floats]  # by kind, the figures with no loans and those shelves empty
    times: Floats  # the mean resupply times, for all items
    real: PackedGroups
    instant: PackedGroups
    floors: Callable[[Ints], Least]


class NetworkFigures:
    """Arrays have a row for each of `items`, which are whole families."""

    def __init__(
        self,
        shelves: PoolShelves,
        apart: PipelineModel,
        merged: PipelineModel,
        channels: Sequence[Channel],
        evaluator: Evaluator,
    ) -> None:
        self._shelves = shelves
        self._merging = shelves.merging
        self._demand = apart.demand_rate
        self._channels = list(map(kind_of, channels))
        self._factors = factors_of(channels, apart.scenario)
        used = {kinds.OVERDUE if kind == kinds.LOG_AVAILABILITY else kind for kind in self._channels}
        has_rates = bool(used & {kinds.UNFILLED, *SUPPLY_RATES})
        self._kinds = sorted(
            ({kinds.BACKORDERS} | used | ({kinds.UNFILLED} if has_rates else set())) - set(SUPPLY_RATES)
        )
        self._at_shelves = [*self._kinds, *[QUEUED, BORROWED, SENT_ON] * has_rates]
        has_demand_apart = (self._merging.is_apart & (self._demand > 0)).any()
        self._apart_kinds = self._kinds if has_demand_apart else [kinds.BACKORDERS]
        self._apart = evaluator(apart, self._apart_kinds)
        self._merged = evaluator(merged, self._kinds)

    def upstream(self, stock: Ints, items: Ints) -> Upstream:
        merging = self._merging
        emptied = stock.copy()
        emptied[:, 1:] *= ~merging.is_lent[items]
        apart = dict(zip(self._apart_kinds, self._apart(emptied, items).swapaxes(0, 1), strict=True))
        pipelines = apart[kinds.BACKORDERS] * merging.is_lent[items]
        times = np.zeros(self._demand.shape)
        times[items] = ratio(pipelines, self._demand[items])
        merged_times = times.copy()
        merged = self._merged(merging.summed(emptied, 1), items)[:, 0]
        if merging.is_apart[items].any():
            # The merged network shares its parts as well, which shortens its repairs.
            merged_times[items] *= ratio(merged, merging.summed(pipelines)).clip(max=1)[:, merging.first]
        real, instant = (
            PackedGroups(flows.with_repair_times(own), "metric", self._at_shelves, 0.0, new_flag())
            for flows, own in ((self._shelves.real, times), (self._shelves.instant, merged_times))
        )
        floors = self._shelves.floors
        delays = merged[:, merging.gauges] * floors.gauge_factors[items]
        return Upstream(apart, times, real, instant, floors.at(delays, items, self._kinds))

    def _figures(self, stock: Ints, items: Ints, upstream: Upstream) -> dict[int, Floats]:
        """By kind, with no factors."""
        merging = self._merging
        demand = self._demand[items]
        real, instant = (
            dict(zip(self._at_shelves, packed.evaluate(stock, items)[0].swapaxes(0, 1), strict=True))
            for packed in (upstream.real, upstream.instant)
        )
        merged = self._merged(merging.summed(stock, 1), items)[:, :, merging.first].swapaxes(0, 1)
        least = upstream.floors(stock)
        figures: dict[int, Floats] = {}
        for kind, whole in zip(self._kinds, merged, strict=True):
            floor = whole * merging.floor_shares(kind)[items]
            own_kind = QUEUED if kind == kinds.UNFILLED else kind
            if kind in (kinds.NOT_READY, kinds.LOG_OPERATIONAL):
                # These do not add up over sources, so they are corrected as the backorders were.
                own = real[kind] * ratio(figures[kinds.BACKORDERS], real[kinds.BACKORDERS])
            else:
                # With no stock in the pool, this leaves a far base its longer wait for its own orders. A near
                # base is not credited with its shorter one, since that would take it below the floor.
                as_one = merging.summed(instant[own_kind])[:, merging.first] * merging.shares[items]
                own = floor + real[own_kind] - as_one
            if kind in (kinds.NOT_READY, kinds.UNFILLED, kinds.UNFILLED_IN_WINDOW):
                own = np.minimum(own, 1.0 if kind == kinds.NOT_READY else demand)
            floor += least.loans * time_past_wait(merging.scenario, kind)[items]
            figures[kind] = np.maximum(own, np.maximum(floor, least.whole.get(kind, 0.0)))
            if kind in upstream.apart:
                figures[kind] = np.where(merging.is_apart[items], upstream.apart[kind], figures[kind])
        if QUEUED in real:
            queued = figures[kinds.UNFILLED]
            borrowing = np.maximum(ratio(real[BORROWED], demand - real[QUEUED]), least.borrowing)
            borrowed = (demand - queued).clip(min=0) * borrowing
            figures[QUEUED] = queued
            figures[BORROWED] = borrowed
            figures[SENT_ON] = np.maximum(queued * ratio(real[SENT_ON], real[QUEUED]), least.loans - borrowed)
            figures[kinds.UNFILLED] = queued + borrowed * (merging.scenario.lateral_time[items] > 0)
        return figures

    def penalties(self, stock: Ints, items: Ints, upstream: Upstream) -> Floats:
        figures = self._figures(stock, items, upstream)
        penalties = np.zeros(self._factors[items].shape)
        for m, kind in enumerate(self._channels):
            is_availability = kind == kinds.LOG_AVAILABILITY
            penalties[:, m] = self._factors[items, m] * figures.get(
                kinds.OVERDUE if is_availability else kind, 0.0
            )
            if is_availability:
                penalties[:, m] = _minus_log_filled(
                    penalties[:, m], self._merging.scenario.quantity[items, None]
                )
        return penalties


def _minus_log_filled(per_system: Floats, quantity: Floats) -> Floats:
    """`convex_penalty` for availability, on arrays."""
    empty = per_system / quantity
    within = np.minimum(empty, 1 - kinds.LEAST_FILLED)
    return np.asarray(quantity * ((empty - within) / kinds.LEAST_FILLED - np.log1p(-within)))
