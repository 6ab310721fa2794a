"""Floors under a pool's loans in a network, which depend only on its shelves and its supplier's delay.

They are the shelves' own figures with no wait for parts, at a few *points* of that delay and linear between
them. The network's figures are never taken below them, so a bound may count them whatever their shape.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.kernels import penalty as kinds
from metricopt.kernels.halting import new_flag
from metricopt.scenario import Scenario
from metricopt.supply.kinds import BORROWED, QUEUED, SENT_ON
from metricopt.supply.pools.flows import GroupFlows
from metricopt.supply.pools.merging import Merging
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import PipelineModel

# From one point to the next, the root of a pool's mean pipeline grows by at most this.
ROOT_STEP = 0.2
# An item that would need more steps has no floors.
MOST_STEPS = 40
# In these a loan and a place in the queue do not add up, so their floors are under the whole figure.
WHOLE = (kinds.NOT_READY, kinds.LOG_OPERATIONAL)


class Least(NamedTuple):
    """The floors by item and base."""

    loans: Floats  # the rate at which spares are borrowed or sent on
    borrowing: Floats  # the share that borrows, of the demand that does not queue
    whole: dict[int, Floats]  # by kind


def time_past_wait(scenario: Scenario, kind: int) -> Floats:
    """By item and base, how long a loan counts in this kind of backorders. It is 0 for any other kind."""
    time = np.nan_to_num(scenario.lateral_time)
    if kind in (kinds.OVERDUE, kinds.LOG_AVAILABILITY):
        return np.maximum(time - scenario.deferral_time, 0.0)
    return time * (kind == kinds.BACKORDERS)


def between(points: Floats, delays: Floats) -> tuple[Ints, Floats]:
    """The last of the `points` below each delay, and how far the delay is from it to the next."""
    delays = delays.clip(0.0, 1.0)
    below = (points[..., 1:] < delays[..., None]).sum(axis=-1)
    low, high = (np.take_along_axis(points, each[..., None], -1)[..., 0] for each in (below, below + 1))
    return below, ratio(delays - low, high - low)


class LoanFloors:
    """A delay is a share of the longest, which is that with no stock anywhere."""

    def __init__(self, merging: Merging, flows: GroupFlows, merged: PipelineModel) -> None:
        scenario = merging.scenario
        self.merging = merging
        self._flows = flows
        self.demand = flows.mean_by_item(flows.flows["demand"])
        # By base; outside the pools nothing is lent, and any pool will do.
        self.pool = (merging.first[:, None] == merging.heads).argmax(axis=1)
        unstocked = merged.unstocked_backorders[:, merging.gauges]
        self.gauge_factors = ratio(1.0, unstocked)  # by item and pool, from a gauge's backorders to a delay
        longest = ratio(unstocked, merged.demand_rate[:, merging.gauges])
        sent = (1 - merging.repaired) * merging.is_lent
        repairing = merging.repaired * merging.is_lent * scenario.base_repair_time
        self._least_times = repairing + sent * scenario.ship_time
        self._most_waits = sent * longest[:, self.pool]
        least, added = (
            merging.summed(merging.arriving * times)[:, merging.heads, None]
            for times in (self._least_times, self._most_waits)
        )
        width = np.sqrt(least + added) - np.sqrt(least)
        steps = np.ceil(width.max(axis=(1, 2)) / ROOT_STEP).clip(min=1).astype(np.int64)
        self.has_floors = merging.is_lent.any(axis=1) & (steps <= MOST_STEPS)
        self.steps = np.where(self.has_floors, steps, 1)
        evenly = np.minimum(np.arange(self.steps.max() + 1) / self.steps[:, None, None], 1.0)
        # By item, pool and point. An item with fewer steps than another repeats its last point.
        self.pipelines = (np.sqrt(least) + evenly * width) ** 2
        is_inside = (evenly > 0) & (evenly < 1) & (width > 1e-6)
        self.points = np.where(is_inside, ratio(self.pipelines - least, added), evenly)

    def flows_at(self, point: Ints, items: Ints) -> GroupFlows:
        """With the delays of these items at this `point`, by item and pool."""
        delays = np.zeros(self.gauge_factors.shape)
        delays[items] = np.take_along_axis(self.points[items], point[..., None], -1)[..., 0]
        return self._flows.with_repair_times(self._least_times + self._most_waits * delays[:, self.pool])

    def at(self, delays: Floats, items: Ints, used: Sequence[int]) -> Callable[[Ints], Least]:
        """From these items' stock to their floors for the kinds `used`, at these delays by item and pool."""
        below, onward = between(self.points[items], delays)
        whole = [kind for kind in used if kind in WHOLE]
        ends = [
            PackedGroups(
                self.flows_at(point, items), "metric", [BORROWED, SENT_ON, QUEUED, *whole], 0.0, new_flag()
            )
            for point in (below, below + 1)
        ]

        def at_end(packed: PackedGroups, stock: Ints) -> Floats:
            borrowed, sent_on, queued, *rates = packed.evaluate(stock, items)[0].swapaxes(0, 1)
            return np.stack(
                [borrowed + sent_on, ratio(borrowed, self.demand[items] - queued).clip(max=1), *rates]
            )

        def floors_of(stock: Ints) -> Least:
            low, high = (at_end(packed, stock) for packed in ends)
            loans, borrowing, *rates = (low + onward[:, self.pool] * (high - low)) * self.has_floors[
                items, None
            ]
            return Least(loans, borrowing, dict(zip(whole, rates, strict=True)))

        return floors_of
