"""A user's measure: called in Python on the kernels' distributions, and tabulated for the solvers."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import NO_LIMIT
from metricopt.supply.own_measure import Measure, values_of
from metricopt.supply.two_echelon.kernels.penalties import fill_distributions
from metricopt.supply.two_echelon.packing import runner_for
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines

# The most calls of a measure's `function`, and the most entries of its `table`, which take 8 bytes each.
MOST_CALLS = 50_000_000
MOST_ENTRIES = 400_000_000
# The user's code gets about so many entries at once, between two looks at the clock.
CALLS_AT_ONCE = 2_000
ENTRIES_AT_ONCE = 100_000
# How far past the pipeline a measure may go on improving, as a multiple of the pipeline's length.
LONGEST_IMPROVEMENT = 64


class Tabulator:
    """Evaluates one measure of the user's, at a given stock or at every stock that a search may want."""

    def __init__(self, pipelines: TwoEchelonPipelines, measure: Measure, negligible: float = 1e-15) -> None:
        self._pipelines = pipelines
        self._measure = measure
        self._negligible = negligible
        self._runner = runner_for(pipelines, [BACKORDERS])
        self._bases = np.arange(len(pipelines.scenario.bases))
        self._sign = -1.0 if measure.maximize else 1.0

    def _distributions(self, item: int, depots: range) -> Floats:
        """By depot stock and base, the probabilities as far as they are not negligible."""
        mean = self._pipelines.unstocked_backorders[item].max()
        length = int(mean + 10 * math.sqrt(mean)) + 64
        while True:
            pmfs = np.empty((len(depots), len(self._bases), length))
            for depot, pmf in zip(depots, pmfs, strict=True):
                self._runner.call(fill_distributions, item, depot, pmf)
                # The first is the longest as a rule, and shows at once whether the length will do.
                if depot == depots[0] and self._needed_length(pmfs[:1]) is None:
                    break
            else:
                if needed := self._needed_length(pmfs):
                    return pmfs[:, :, :needed]
            length *= 2

    def _needed_length(self, pmfs: Floats) -> int | None:
        """How many of the probabilities matter, or None if their tail may run on past the end."""
        beyond = np.cumsum(pmfs.max(axis=(0, 1))[::-1])[::-1]
        if beyond[len(beyond) * 3 // 4] < self._negligible / 100 and pmfs.sum(axis=2).min() > 1 - 1e-9:
            return int(np.count_nonzero(beyond >= self._negligible / 100))
        return None

    def _values(self, item: int, pmfs: Floats, levels: range) -> Floats:
        """By depot stock, base and level."""
        bases = np.tile(self._bases, len(pmfs))
        rows = pmfs.reshape(-1, pmfs.shape[2])
        values = values_of(self._measure, self._pipelines.scenario, item, bases, rows, levels)
        return values.reshape(*pmfs.shape[:2], -1)

    def at_stock(self, stock: Ints) -> Floats:
        """The measure by item and base."""
        values = np.empty((len(stock), len(self._bases)))
        scenario = self._pipelines.scenario
        for item, (depot, *levels) in enumerate(stock.tolist()):
            pmfs = self._distributions(item, range(depot, depot + 1))[0]
            for level in set(levels):
                bases = np.flatnonzero(stock[item, 1:] == level)
                one = range(level, level + 1)
                values[item, bases] = values_of(self._measure, scenario, item, bases, pmfs[bases], one)[:, 0]
        return values

    def tables(self, low: Ints, high: Ints, on_step: Callable[[str], None]) -> Iterator[Floats]:
        """By item: the measure, signed so that less is better, by depot stock, base and base stock."""
        is_table = self._measure.table is not None
        entries = 0
        most_entries = MOST_ENTRIES if is_table else MOST_CALLS
        at_once = ENTRIES_AT_ONCE if is_table else CALLS_AT_ONCE
        for item in range(len(low)):
            on_step(step := f"tabulating {self._measure.name}, item {item + 1:,} of {len(low):,}")
            pmfs = self._distributions(item, range(self._top_depot(item, high) + 1))
            most = int(high[item, 1:-1].max())
            # Stock that the limits force may lie past the pipeline.
            top = min(max(pmfs.shape[2], int(low[item, 1:].max())), most)
            top = self._last_improvement(item, pmfs[:1], top, most)
            entries += len(pmfs) * len(self._bases) * (top + 1)
            if entries > most_entries:
                problem = f"The measure {self._measure.name!r} needs over {most_entries:,} values here"
                remedy = "Set max_stock and max_depot_stock, or take fewer items."
                raise InputError(Fault(problem, remedy + " Or write it as a table." * (not is_table)))
            table = np.empty((len(pmfs), len(self._bases), top + 1))
            count = max(at_once // table[0].size, 1)
            for first in range(0, len(pmfs), count):
                on_step(step)
                table[first : first + count] = self._values(item, pmfs[first : first + count], range(top + 1))
            yield self._sign * table

    def _top_depot(self, item: int, high: Ints) -> int:
        """The most depot stock to tabulate. An item without a pipeline needs none."""
        return int(high[item, 0]) if self._pipelines.unstocked_backorders[item].any() else 0

    def _last_improvement(self, item: int, pmfs: Floats, top: int, most: int) -> int:
        """Lengthen the table while the measure still improves at its end."""
        limit = LONGEST_IMPROVEMENT * (top + 1)
        while top < most:
            further = min(2 * top + 1, most)
            rows = self._sign * self._values(item, pmfs, range(top, further + 1))[0]
            if (rows.min(axis=1) >= rows[:, 0] - 1e-13 * np.maximum(np.abs(rows[:, 0]), 1)).all():
                break
            if further > limit and most >= NO_LIMIT // 2:
                problem = f"The measure {self._measure.name!r} goes on improving far past any demand"
                raise InputError(Fault(problem, "Check its sign and `maximize`, or set max_stock."))
            top = further
        return top
