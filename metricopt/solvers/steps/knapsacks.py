"""Set up and call the knapsack kernel."""

import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.knapsack import Knapsacks, Lists, solve_knapsacks

# The kernels' sums and the evaluator's differ in their last digits. Capacities get this much leeway, and
# if the evaluator then refuses a plan, this much less than the limit.
LEEWAY = 1e-11
# The partial plans that one core merges in a second.
MERGES_PER_WORK = 1e8


class Solution(NamedTuple):
    """By base: a lower bound on the excess, the excess of `picks` (infinite if none), and the choices."""

    bounds: Floats
    values: Floats
    picks: Ints

    def copy(self) -> "Solution":
        return Solution(self.bounds.copy(), self.values.copy(), self.picks.copy())


class KnapsackSolver:
    """`order` maps the choices in a Solution back to those given."""

    def __init__(
        self,
        sack: Ints,
        item: Ints,
        option: Ints,
        usage: Floats,
        cost: Floats,
        capacity: Floats,
        multiplier: Floats,
        states: int,
    ) -> None:
        self.items = int(item.max(initial=-1)) + 1
        slot = sack * self.items + item
        # Complex numbers sort by real and then imaginary part, several times faster than lexsort does.
        order = np.argsort(slot + 1j * usage, kind="stable")
        self.order = order
        firsts = np.arange(len(capacity))[:, None] * self.items + np.arange(self.items + 1)
        start = np.searchsorted(slot[order], firsts).astype(np.int64)
        self.sacks = Knapsacks(
            start, option[order], usage[order], cost[order], capacity.copy(), multiplier.copy()
        )
        self.work = 0
        self.reserve(states)

    def reserve(self, states: int) -> None:
        """Keep up to this many partial plans; with more, the solutions and bounds stop being exact."""
        self._lists = Lists(
            states=np.empty((3, states, 2)),
            links=np.empty((3, states, 2), dtype=np.int64),
            trail=np.empty((min(states * (self.items + 1), 2**24), 2), dtype=np.int64),
            rates=np.empty((3, self.items + 1)),
            items=np.empty((4, self.items), dtype=np.int64),
            alternatives=np.empty(len(self.order), dtype=np.int64),
            record=np.empty(5),
        )

    def unsolved(self) -> Solution:
        count = len(self.sacks.capacity)
        return Solution(
            np.zeros(count), np.full(count, math.inf), np.zeros((count, self.items), dtype=np.int64)
        )

    def solve(self, fixed: Ints, parent: Solution, cutoff: float, tolerance: float) -> Solution:
        """Solve under the `fixed` options, reusing what still holds of a less restricted solution."""
        solution = parent.copy()
        each = tolerance / len(parent.bounds)
        self.work += solve_knapsacks(self.sacks, self._lists, fixed, cutoff, each, *solution)
        return solution
