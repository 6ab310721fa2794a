"""What the floors under the pools' loans cost at least, for each delay and each stock of a pool."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, consecutive_ranges, ratio
from metricopt.kernels import penalty as kinds
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import Channel, ScaledPenalty, factors_of, kind_of
from metricopt.supply.kinds import BORROWED, QUEUED, SENT_ON
from metricopt.supply.limits import Limits
from metricopt.supply.pools.depot_supply import ROUNDING, STEP_WORK
from metricopt.supply.pools.kernels.pricing import Effort
from metricopt.supply.pools.loan_floors import WHOLE, LoanFloors, time_past_wait
from metricopt.supply.pools.packing import PackedGroups

# Costs are worked out up to so many standard deviations above a pool's pipeline, and are taken as 0 beyond.
DEVIATIONS = 4.0
# The seconds that one core takes for each cost and base, besides the steps that the kernels count.
ENTRY_WORK = 2e-6
# Where a smaller share of demand finds a spare in the pool, what would borrow is lost in rounding.
LEAST_NOT_QUEUED = 1e-4


class LoanCosts(NamedTuple):
    """Arrays are by item and pool. A *column* counts a pool's units above its minimums."""

    costs: Floats  # also by point and column. The last column stands for all further ones too, and is 0
    points: Floats  # also by point
    last: Ints  # also by axis, the last column and point that the pool can have
    unfilled: Floats  # the share of the weight on its queue's unfilled demand that the costs have taken over

    def only(self, rows: Ints) -> "LoanCosts":
        return LoanCosts(self.costs[rows], self.points[rows], self.last[rows], self.unfilled[rows])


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


class _Tabulator:
    """The `limits`, `counts` and any prices have a row for each of `items`."""

    def __init__(self, floors: LoanFloors, items: Ints, limits: Limits, counts: Ints, flag: Ints) -> None:
        self.work = 0.0
        self._floors = floors
        self._items = items
        self._limits = limits
        self._counts = counts[:, :, : floors.steps[items].max() + 1]
        self._flag = flag

    def least(self, charges: dict[int, Floats], prices: Floats, on_queues: Floats) -> Floats:
        """By item, pool, point and column: a bound on the price and these `charges` by kind, item and base.

        A second such table has the charge for the queue, from `on_queues` for its length and for joining it.
        The pool's stock decides that, however it is split.
        """
        merging = self._floors.merging
        lateral_time = np.nan_to_num(merging.scenario.lateral_time)
        counts = self._counts
        tables = np.zeros((2, *counts.shape, counts.max() + 1))
        charged = [
            ScaledPenalty(kind, "charged", own) for kind, own in charges.items() if own[self._items].any()
        ]
        for point in range(counts.shape[2]):
            if self._flag[0] or not charged:
                break
            flows = self._floors.flows_at(np.full(counts.shape[:2], point), self._items)
            packed = PackedGroups(flows, "metric", charged, 0.0, self._flag)
            plain = PackedGroups(
                flows, "metric", [kinds.BACKORDERS, BORROWED, SENT_ON, QUEUED], 0.0, new_flag()
            )
            for pool, bases in enumerate(merging.pools):
                rows = np.repeat(np.arange(len(counts)), counts[:, pool, point])
                columns = consecutive_ranges(np.zeros(len(counts), dtype=np.int64), counts[:, pool, point])
                items = self._items[rows]
                limits, start = _with_totals(self._limits.only(rows), bases, columns, merging.shares[items])
                is_member = np.isin(np.arange(len(merging.first)), bases)
                weights = np.ones((len(charged), 1)) * is_member
                effort = Effort(0.0, True, np.zeros(len(rows)), np.full(len(rows), math.inf))
                stock, _, results = packed.price(items, prices[rows], weights, limits, start, effort)
                backorders, borrowed, sent_on, queued = plain.evaluate(stock, items)[0].swapaxes(0, 1)
                waiting = backorders - lateral_time[items] * (borrowed + sent_on)
                queues = (on_queues[0, items] * waiting + on_queues[1, items] * queued) @ is_member
                tables[:, rows, pool, point, columns] = results["bound"] * (1 - ROUNDING), queues
                self.work += STEP_WORK * float(results["steps"].sum()) + ENTRY_WORK * start.size
        return tables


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

    The kernels bound a stock closely only if it is near their best. So loans are charged together with the
    queue, which is then taken off again. Arrays by item have a row for each of `items`, and the `counts` are
    those of `columns_of`.
    """
    merging = floors.merging
    scenario = merging.scenario
    tabulator = _Tabulator(floors, items, limits, counts, flag)
    weighted = factors_of(channels, scenario) * weights
    used = np.array([kind_of(channel) for channel in channels])
    by_kind = {
        kind: weighted[:, used == kind].sum(axis=1) for kind in (BORROWED, SENT_ON, kinds.UNFILLED, *WHOLE)
    }

    waiting = sum(weighted[:, m] * time_past_wait(scenario, kind) for m, kind in enumerate(used))
    on_backorders = ratio(waiting, np.nan_to_num(scenario.lateral_time))
    shipping = np.minimum(by_kind[BORROWED], by_kind[SENT_ON])
    charges = {kinds.BACKORDERS: on_backorders, BORROWED: shipping, SENT_ON: shipping}
    charges |= {kind: by_kind[kind] for kind in WHOLE}
    dearer = prices - merging.prices(prices)[:, np.r_[0, merging.first + 1]]
    whole, queues = tabulator.least(charges, dearer, np.stack([on_backorders, 0 * shipping]))
    costs = (whole - queues).clip(min=0)

    # If the share γ queues, unfilled demand costs γ W + (1 - γ) B, where W is the cost of all demand and B
    # that of what would borrow. With θ as the most that B can be, that is at least γ (W - θ) + B. With no
    # stock γ is 1, and θ takes the place of B.
    on_unfilled = by_kind[kinds.UNFILLED] * (scenario.lateral_time > 0)
    whole, queues = tabulator.least(
        {kinds.UNFILLED: on_unfilled}, 0 * prices, np.stack([0 * shipping, on_unfilled])
    )
    of_all = merging.summed(on_unfilled * floors.demand)[items][:, merging.heads]
    not_queued = ratio(of_all[..., None, None] - queues, of_all[..., None, None])
    borrowing = ratio(whole - queues, not_queued * (not_queued > LEAST_NOT_QUEUED)).clip(min=0)
    most = borrowing.max(axis=(2, 3))
    costs += borrowing
    costs[..., 0] += (most * (merging.summed(limits.low, 1)[:, merging.heads + 1] == 0))[..., None]

    room = merging.summed(limits.high - limits.low, 1)[:, merging.heads + 1].clip(max=counts.max())
    last = np.stack(np.broadcast_arrays(room, floors.steps[items, None]), axis=-1)
    points = floors.points[items, :, : costs.shape[2]]
    return LoanCosts(costs, points, last, ratio(most, of_all).clip(max=1)), tabulator.work
