"""Item curves (stage 4) and their convex hulls."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.threads import in_chunks
from metricopt.supply.seam import Allocations
from metricopt.supply.two_echelon.kernels.curves import STRETCH, fill_curves, fill_hulls
from metricopt.supply.two_echelon.supply import TwoEchelon


@dataclass(frozen=True, eq=False)
class ItemCurves:
    """For each of `items`, the least weighted penalty at consecutive totals, on and off the hull."""

    supply: TwoEchelon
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
        gains = np.empty(len(self.values))
        corners = np.empty(len(self.values), dtype=np.int64)
        in_chunks(lambda *chunk: fill_hulls(self.start, self.values, corners, gains, *chunk), len(self.items))
        return gains

    def allocations(self, points: Ints) -> Allocations:
        """The allocations at these points, at most one for each item."""
        items = self.items[self.owner[points]]
        return self.supply.best_splits(self.weights, items, self.totals[points], self.depots[points])


def item_curves(
    supply: TwoEchelon,
    weights: Floats,
    items: Ints,
    totals: tuple[Ints, Ints],
    depots: tuple[Ints, Ints] | None = None,
) -> ItemCurves:
    """Curves between the given least and most totals, using only depot stocks in the given ranges."""
    depots = depots or (supply.searched.low[items, 0], supply.searched.high[items, 0])
    start = np.concatenate([[0], np.cumsum(totals[1] - totals[0] + 1)]).astype(np.int64)
    values = np.empty(start[-1])
    best_depots = np.empty(start[-1], dtype=np.int64)
    stretches = np.rec.fromarrays([items, totals[0], *depots], STRETCH).view(STRETCH, np.ndarray)
    free = np.zeros(len(supply.scenario.sites))
    model = supply.runner.model._replace(low=supply.searched.low.copy())
    supply.runner.over(
        len(items), fill_curves, free, weights, stretches, start, values, best_depots, model=model
    )
    return ItemCurves(supply, weights, items, start, totals[0], values, best_depots)
