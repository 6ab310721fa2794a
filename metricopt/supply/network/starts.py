"""Where each family's local search starts. Arrays are in the kernels' order.

A search that always went on from its last stock would lose what a careful pass had found, as soon as other
multipliers led it away.
"""

from collections import deque

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.seam import priced_values

CAREFUL_PASSES_KEPT = 5


class Starts:
    def __init__(self) -> None:
        self._penalties = np.zeros((0, 0, 0))  # of the stock in hand, by member, kind and site
        self._kept: deque[tuple[Ints, Floats]] = deque(maxlen=CAREFUL_PASSES_KEPT)

    def note(self, stock: Ints, members: Ints, penalties: Floats, is_careful: bool) -> None:
        """These members' rows of the stock in hand have these penalties."""
        if not len(self._penalties):
            self._penalties = np.zeros((len(stock), *penalties.shape[1:]))
        self._penalties[members] = penalties
        if is_careful and len(members) == len(stock):
            self._kept.append((stock.copy(), self._penalties.copy()))

    def choose(self, searcher: Searcher, task: Task, numbers: Ints) -> None:
        """Give each of these families the stock that has the least value in this task, but for its limits."""
        if not self._kept:
            return

        def values_of(stock: Ints, penalties: Floats) -> Floats:
            return searcher.by_family(priced_values(stock, penalties, task.prices, task.weights))

        least = np.full(len(searcher.nodes), -np.inf)
        least[numbers] = values_of(task.stock, self._penalties)[numbers]
        for stock, penalties in self._kept:
            values = values_of(stock, penalties)
            rows = searcher.by_member(values < least)
            least = np.minimum(values, least)
            task.stock[rows] = stock[rows]
