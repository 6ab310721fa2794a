"""What the floors under the pools' loans cost at least, for each delay and each stock of a pool."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, consecutive_ranges, ratio
from metricopt.kernels import penalty as kinds
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import Channel, ScaledPenalty, factors_of, kind_of
from metricopt.supply.kinds import BORROWED, SENT_ON
from metricopt.supply.limits import Limits
from metricopt.supply.pools.depot_supply import ROUNDING, STEP_WORK
from metricopt.supply.pools.kernels.pricing import Effort
from metricopt.supply.pools.loan_floors import RATES, LoanFloors, time_past_wait
from metricopt.supply.pools.packing import PackedGroups

# Costs are worked out up to so many standard deviations above a pool's pipeline, and are taken as 0 beyond.
DEVIATIONS = 4.0
# The seconds that one core takes for each cost and base, besides the steps that the kernels count.
ENTRY_WORK = 2e-6


class LoanCosts(NamedTuple):
    """Arrays are by item and pool. A *column* counts a pool's units above its minimums."""

    costs: Floats  # also by point and column. The last column stands for all further ones too, and is 0
    points: Floats  # also by point
    last: Ints  # also by axis, the last column and point that the pool can have

    def only(self, rows: Ints) -> "LoanCosts":
        return LoanCosts(self.costs[rows], self.points[rows], self.last[rows])


def columns_of(floors: LoanFloors, items: Ints, stock: Ints, limits: Limits) -> Ints:
    """By item, pool and point, how many columns are worked out. They reach past this `stock`."""
    merging = floors.merging
    held, low, high = (
        merging.summed(each, 1)[:, merging.heads + 1] for each in (stock, limits.low, limits.high)
    )
    pipelines = floors.pipelines[items]
    usual = np.maximum(pipelines + DEVIATIONS * np.sqrt(pipelines), held[..., None]).astype(np.int64)
    last = np.minimum(usual + np.array([len(bases) + 1 for bases in merging.pools])[:, None], high[..., None])
    is_own = np.arange(pipelines.shape[2]) <= floors.steps[items, None, None]
    return np.asarray((last - low[..., None] + 1).clip(min=0) * is_own)


def _charges(
    floors: LoanFloors, channels: Sequence[Channel], weights: Floats
) -> tuple[Floats, list[Channel]]:
    """The factors on backorders, and the weights as channels of the shelves.

    The kernels bound a stock closely only if it is near their best. So a loan's time is charged as
    backorders, and the queue that comes with them is taken off again.
    """
    scenario = floors.merging.scenario
    weighted = factors_of(channels, scenario) * weights
    used = np.array([kind_of(channel) for channel in channels])
    waiting = sum(weighted[:, m] * time_past_wait(scenario, kind) for m, kind in enumerate(used))
    on_backorders = ratio(waiting, np.nan_to_num(scenario.lateral_time))
    by_kind = {kind: weighted[:, used == kind].sum(axis=1) for kind in (BORROWED, SENT_ON, *RATES)}
    shipping = np.minimum(by_kind[BORROWED], by_kind[SENT_ON])
    factors = {kinds.BACKORDERS: on_backorders, BORROWED: shipping, SENT_ON: shipping}
    factors |= {kind: by_kind[kind] * floors.stand_for(kind) for kind in RATES}
    return on_backorders, [ScaledPenalty(kind, "charged", own) for kind, own in factors.items() if own.any()]


def _with_totals(limits: Limits, bases: Ints, columns: Ints, shares: Floats) -> tuple[Limits, Ints]:
    """Limits that hold the pool to these columns and all other sites to 0, and a start by these shares."""
    is_member = np.isin(np.arange(limits.low.shape[1]), bases + 1)
    low = limits.low * is_member
    high = limits.high * is_member
    low[:, -1] = high[:, -1] = low.sum(axis=1) + columns
    start = low[:, :-1].copy()
    reached = np.round(shares[:, bases].cumsum(axis=1) * columns[:, None]).astype(np.int64)
    start[:, bases + 1] += np.diff(reached, prepend=0)
    return Limits(low, high).tightened(), np.minimum(start, high[:, :-1])


def loan_costs(
    floors: LoanFloors,
    channels: Sequence[Channel],
    prices: Floats,
    weights: Floats,
    items: Ints,
    limits: Limits,
    counts: Ints,
    flag: Ints,
) -> tuple[LoanCosts, float]:
    """The costs, with what units cost above their pool's least price, and the work.

    Arrays by item have a row for each of `items`, and the `counts` are those of `columns_of`.
    """
    merging = floors.merging
    lateral_time = np.nan_to_num(merging.scenario.lateral_time)
    points = floors.steps[items].max() + 1
    costs = np.zeros((len(items), len(merging.pools), points, counts.max() + 1))
    on_backorders, charged = _charges(floors, channels, weights)
    dearer = prices - merging.prices(prices)[:, np.r_[0, merging.first + 1]]
    work = 0.0
    for point in range(points):
        if flag[0] or not charged:
            break
        flows = floors.flows_at(np.full(costs.shape[:2], point), items)
        packed = PackedGroups(flows, "metric", charged, 0.0, flag)
        plain = PackedGroups(flows, "metric", [kinds.BACKORDERS, BORROWED, SENT_ON], 0.0, new_flag())
        for pool, bases in enumerate(merging.pools):
            rows = np.repeat(np.arange(len(items)), counts[:, pool, point])
            columns = consecutive_ranges(np.zeros(len(items), dtype=np.int64), counts[:, pool, point])
            own = items[rows]
            held_to, start = _with_totals(limits.only(rows), bases, columns, merging.shares[own])
            is_member = np.isin(np.arange(len(merging.first)), bases)
            effort = Effort(0.0, True, np.zeros(len(rows)), np.full(len(rows), math.inf))
            stock, _, results = packed.price(
                own, dearer[rows], np.tile(is_member, (len(charged), 1)), held_to, start, effort
            )
            backorders, borrowed, sent_on = plain.evaluate(stock, own)[0].swapaxes(0, 1)
            queues = (backorders - lateral_time[own] * (borrowed + sent_on)) * on_backorders[own]
            costs[rows, pool, point, columns] = results["bound"] * (1 - ROUNDING) - queues @ is_member
            work += STEP_WORK * float(results["steps"].sum()) + ENTRY_WORK * start.size
    room = merging.summed(limits.high - limits.low, 1)[:, merging.heads + 1].clip(max=counts.max())
    last = np.stack(np.broadcast_arrays(room, floors.steps[items, None]), axis=-1)
    return LoanCosts(costs.clip(min=0), floors.points[items, :, :points], last), work
