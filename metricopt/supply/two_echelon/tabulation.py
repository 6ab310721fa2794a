"""A user's measure: called in Python on the kernels' distributions, and tabulated for the solvers."""

import math
from collections.abc import Callable

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.supply.measures import Measure, values_of
from metricopt.supply.two_echelon.kernels.penalties import fill_distributions
from metricopt.supply.two_echelon.packing import runner_for
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines

MOST_TABLE_ENTRIES = 50_000_000
# How far past the pipeline a measure may go on improving, as a multiple of the pipeline's length.
LONGEST_IMPROVEMENT = 64


class Tabulator:
    def __init__(self, pipelines: TwoEchelonPipelines, measure: Measure, negligible: float = 1e-15) -> None:
        self._pipelines, self._measure, self._negligible = pipelines, measure, negligible
        self._runner = runner_for(pipelines, [BACKORDERS])

    def _distributions(self, item: int, depot: int) -> Floats:
        """By base, the probabilities as far as they are not negligible."""
        mean = self._pipelines.unstocked_backorders[item].max()
        length = int(mean + 10 * math.sqrt(mean)) + 64
        while True:
            pmf = np.empty((len(self._pipelines.scenario.bases), length))
            self._runner.call(fill_distributions, item, depot, pmf)
            beyond = np.cumsum(pmf.max(axis=0)[::-1])[::-1]
            if beyond[length * 3 // 4] < self._negligible / 100 and pmf.sum(axis=1).min() > 1 - 1e-9:
                pmf = pmf[:, : np.count_nonzero(beyond >= self._negligible / 100)].copy()
                pmf.flags.writeable = False
                return pmf
            length *= 2

    def _values(self, item: int, pmf: Floats, levels: range) -> Floats:
        return values_of(self._measure, self._pipelines.scenario.items[item], pmf, levels)

    def at_stock(self, stock: Ints) -> Floats:
        """The measure by item and base."""
        values = np.empty((len(stock), stock.shape[1] - 1))
        for item, (depot, *levels) in enumerate(stock.tolist()):
            for base, (pmf, level) in enumerate(zip(self._distributions(item, depot), levels, strict=True)):
                values[item, base] = self._values(item, pmf, range(level, level + 1))[0]
        return values

    def tables(self, low: Ints, high: Ints, check_clock: Callable[[], None]) -> list[Floats]:
        """By item: the measure, signed so that less is better, by depot stock, base and base stock."""
        tables, entries = [], 0
        for item in range(len(low)):
            check_clock()
            pmfs = [self._distributions(item, depot) for depot in range(self._top_depot(item, high) + 1)]
            most = int(high[item, 1:-1].max())
            # Stock that the limits force may lie past the pipeline.
            top = min(max(max(pmf.shape[1] for pmf in pmfs), int(low[item, 1:].max())), most)
            top = self._last_improvement(item, np.unique(pmfs[0], axis=0), top, most)
            entries += len(pmfs) * pmfs[0].shape[0] * (top + 1)
            if entries > MOST_TABLE_ENTRIES:
                problem = f"The measure {self._measure.name!r} needs over {MOST_TABLE_ENTRIES:,} calls here"
                raise InputError(Fault(problem, "Set max_stock and max_depot_stock, or take fewer items."))
            table = np.empty((len(pmfs), pmfs[0].shape[0], top + 1))
            for depot, by_base in enumerate(pmfs):
                distinct, which = np.unique(by_base, axis=0, return_inverse=True)
                table[depot] = np.array([self._values(item, pmf, range(top + 1)) for pmf in distinct])[
                    which.ravel()
                ]
            tables.append(-table if self._measure.maximize else table)
        return tables

    def _top_depot(self, item: int, high: Ints) -> int:
        return int(high[item, 0]) if self._pipelines.unstocked_backorders[item].any() else 0

    def _last_improvement(self, item: int, pmfs: Floats, top: int, most: int) -> int:
        """Lengthen the table while the measure still improves at its end."""
        sign, limit = -1.0 if self._measure.maximize else 1.0, LONGEST_IMPROVEMENT * (top + 1)
        while top < most:
            further = min(2 * top + 1, most)
            rows = sign * np.array([self._values(item, pmf, range(top, further + 1)) for pmf in pmfs])
            if (rows.min(axis=1) >= rows[:, 0] - 1e-13 * np.maximum(np.abs(rows[:, 0]), 1)).all():
                break
            if further > limit and most >= NO_LIMIT // 2:
                problem = f"The measure {self._measure.name!r} goes on improving far past any demand"
                raise InputError(Fault(problem, "Check its sign and `maximize`, or set max_stock."))
            top = further
        return top
