"""Item curves (stage 4) and their convex hulls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.scratch import Runner
from metricopt.kernels.threads import in_chunks
from metricopt.supply.core import ItemCurves
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Allocations
from metricopt.supply.two_echelon.kernels.curves import STRETCH, fill_curves, fill_hulls
from metricopt.supply.two_echelon.kernels.model import Packed

# From items, their totals and their depot stocks to their best allocations.
BestSplits = Callable[[Ints, Ints, Ints], Allocations]


@dataclass(frozen=True, eq=False)
class TwoEchelonCurves(ItemCurves):
    best_splits: BestSplits

    @cached_property
    def gains(self) -> Floats:
        gains = np.empty(len(self.values))
        corners = np.empty(len(self.values), dtype=np.int64)
        in_chunks(lambda *chunk: fill_hulls(self.start, self.values, corners, gains, *chunk), len(self.items))
        return gains

    def allocations(self, points: Ints) -> Allocations:
        return self.best_splits(self.items[self.owner[points]], self.totals[points], self.depots[points])


def item_curves(
    runner: Runner[Packed],
    limits: Limits,
    best_splits: BestSplits,
    weights: Floats,
    items: Ints,
    totals: tuple[Ints, Ints],
    depots: tuple[Ints, Ints] | None,
) -> ItemCurves:
    depots = depots or (limits.low[items, 0], limits.high[items, 0])
    start = np.concatenate([[0], np.cumsum(totals[1] - totals[0] + 1)]).astype(np.int64)
    values = np.empty(start[-1])
    best_depots = np.empty(start[-1], dtype=np.int64)
    stretches = np.rec.fromarrays([items, totals[0], *depots], STRETCH).view(STRETCH, np.ndarray)
    free = np.zeros(1 + weights.shape[1])
    # The kernel that prices with totals has compiled most of this one already.
    model = runner.model._replace(low=limits.low.copy(), totals=True)
    runner.over(len(items), fill_curves, free, weights, stretches, start, values, best_depots, model=model)
    return TwoEchelonCurves(items, start, totals[0], values, best_depots, best_splits)
