"""Item curves (stage 4), and the order in which marginal allocation climbs their hulls (stage 5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.threads import in_chunks, thread_count
from metricopt.solvers.pricing import Allocations, best_splits
from metricopt.solvers.space import Space
from metricopt.supply.two_echelon.kernels.curves import fill_curves, fill_hulls

LEAST_SORTED_BY_A_THREAD = 50_000


@dataclass(frozen=True, eq=False)
class ItemCurves:
    """For each of `items`, the least weighted penalty at consecutive totals, on and off the hull."""

    space: Space
    weights: Floats
    items: Ints
    start: Ints  # each item's first point, and one past the last
    first_total: Ints
    values: Floats  # infinite where no allocation has that total
    depots: Ints

    @cached_property
    def owner(self) -> Ints:
        """Each point's place in `items`."""
        return np.repeat(np.arange(len(self.items)), np.diff(self.start))

    @cached_property
    def totals(self) -> Ints:
        return np.arange(len(self.values)) + (self.first_total - self.start[:-1])[self.owner]

    @cached_property
    def gains(self) -> Floats:
        """The gain per unit along the hull up to each point: 0 off the hull, infinite at the first."""
        gains, corners = np.empty(len(self.values)), np.empty(len(self.values), dtype=np.int64)
        in_chunks(lambda *chunk: fill_hulls(self.start, self.values, corners, gains, *chunk), len(self.items))
        return gains

    def allocations(self, points: Ints) -> Allocations:
        """The allocations at these points, at most one for each item."""
        items = self.items[self.owner[points]]
        return best_splits(self.space, self.weights, items, self.totals[points], self.depots[points])


def item_curves(
    space: Space,
    weights: Floats,
    items: Ints,
    totals: tuple[Ints, Ints],
    depots: tuple[Ints, Ints] | None = None,
) -> ItemCurves:
    """Curves between the given least and most totals, using only depot stocks in the given ranges."""
    model = space.model
    depots = depots or (model.low[items, 0], model.high[items, 0])
    start = np.concatenate([[0], np.cumsum(totals[1] - totals[0] + 1)]).astype(np.int64)
    values, best_depots = np.empty(start[-1]), np.empty(start[-1], dtype=np.int64)
    windows = np.column_stack([totals[0], *depots]).astype(np.int64)
    free = np.zeros(len(space.scenario.sites))
    space.runner.over(len(items), fill_curves, free, weights, items, windows, start, values, best_depots)
    return ItemCurves(space, weights, items, start, totals[0], values, best_depots)


@dataclass(frozen=True, eq=False)
class Ladder:
    """The steps of marginal allocation, best gain per unit of money first."""

    curves: ItemCurves
    first_points: Ints  # by item, before any step
    points: Ints  # where each step takes its item
    money: Floats
    gain: Floats
    multipliers: Floats  # money per unit of gain

    def points_after(self, steps: int) -> Ints:
        reached = self.first_points.copy()
        np.maximum.at(reached, self.curves.owner[self.points[:steps]], self.points[:steps])
        return reached


def _stable_order(keys: Floats) -> Ints:
    """`argsort(kind="stable")` of keys that are not negative, several times as fast.

    An item's steps must stay in order where their gains tie. Each index rides in its key's last bits, and
    the few keys that this leaves tied are put right afterwards.
    """
    bits = len(keys).bit_length()
    packed = keys.view(np.int64) >> bits << bits | np.arange(len(keys))
    share = max(len(keys) // thread_count() + 1, LEAST_SORTED_BY_A_THREAD)
    in_chunks(lambda first, stop: packed[first:stop].sort(), len(keys), share)
    packed.sort(kind="stable")  # merges the sorted runs
    order = packed & (2**bits - 1)
    packed >>= bits
    same = np.flatnonzero(packed[1:] == packed[:-1])
    tied = np.union1d(same, same + 1)
    order[tied] = order[tied][np.argsort(keys[order[tied]], kind="stable")]
    return order


def climb(curves: ItemCurves, prices: Floats) -> Ladder:
    on_hull = np.flatnonzero(curves.gains)
    multipliers = np.repeat(prices[curves.items], np.diff(np.searchsorted(on_hull, curves.start)))
    money, gain = np.diff(on_hull, prepend=0) * multipliers, -np.diff(curves.values[on_hull], prepend=0.0)
    multipliers /= curves.gains[on_hull]
    firsts = np.searchsorted(on_hull, curves.start[:-1])
    multipliers[firsts] = np.nan  # no step leads to an item's first point, and NaN sorts last
    order = _stable_order(multipliers)[: len(on_hull) - len(firsts)]
    return Ladder(curves, on_hull[firsts], on_hull[order], money[order], gain[order], multipliers[order])
