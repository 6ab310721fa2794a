"""Search a packed network's families, and count the work. Arrays are in the kernels' order."""

from collections.abc import Callable

import numpy as np

from metricopt.arrays import Floats, Ints, Records, ratio
from metricopt.kernels.methods import METHODS
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import EFFORT, search_families
from metricopt.supply.network.pipelines import LAGGED_WORK, LEVELS_WORK, node_work
from metricopt.supply.network.runnable import RunnableFamilies

# The seconds of one core that a family's search may take, for each of its nodes.
SEARCH_WORK = 3e-4
# Passing messages finds as good stock as a thorough search. So the families that will have it on their own
# stock, and not on copies for their states, get only this much for a thorough search, in all and by value.
SEARCH_WORK_BEFORE_PASSING = 0.5
LEAST_UPDATES_PER_NODE = 60
# A search takes a negative stock to mean about the node's mean pipeline.
ABOUT_THE_PIPELINE = -1


class Searcher:
    def __init__(self, packed: RunnableFamilies) -> None:
        self.packed = packed
        self.model = packed.runner.model
        self.work = 0.0
        self.first_member = self.model.families["member"]
        self.nodes = np.diff(self.first_member) * len(self.model.sites)
        self.states = np.diff(self.model.families["state"])
        method = next(name for name, code in METHODS.items() if code == self.model.method)
        each = node_work(method, packed.most_ratios) + LEVELS_WORK * (
            packed.is_deferred | (not self.model.convex)
        )
        lagged = LAGGED_WORK * packed.most_ratios**1.5 * packed.lagged_counts / self.nodes
        self._update_work = each * self.states + lagged

    def members(self, number: int) -> slice:
        return slice(self.first_member[number], self.first_member[number + 1])

    def by_family(self, by_member: np.ndarray) -> Floats:
        return np.add.reduceat(by_member.astype(float), self.first_member[:-1])

    def by_member(self, by_family: np.ndarray) -> np.ndarray:
        return np.repeat(by_family, np.diff(self.first_member))

    def run(
        self,
        kernel: Callable[..., None],
        task: Task,
        numbers: Ints,
        work_per_node: float | Floats,
        *arguments: object,
    ) -> Records:
        """Call a kernel that takes an EFFORT for each family."""
        efforts = np.zeros(len(numbers), EFFORT)
        each = self._update_work[numbers]
        efforts["most"] = np.maximum(work_per_node / each, LEAST_UPDATES_PER_NODE) * self.nodes[numbers]
        self.packed.runner.over(len(numbers), kernel, task, numbers, efforts, *arguments, smallest=1)
        self.work += float(efforts["updates"] @ each)
        return efforts

    def search(self, task: Task, numbers: Ints) -> Floats:
        """Descend from these families' stock in the task, and return their values."""
        return self.run(search_families, task, numbers, SEARCH_WORK, False)["value"]

    def _restart(self, task: Task, numbers: Ints, values: Floats, units: int) -> Floats:
        """Descend from so many units at every node, and keep the stock of the families that gain."""
        trial = task._replace(stock=np.full_like(task.stock, units))
        found = self.search(trial, numbers)
        gains = np.zeros(len(self.nodes), dtype=bool)
        gains[numbers] = found < values
        rows = self.by_member(gains)
        task.stock[rows] = trial.stock[rows]
        return np.minimum(found, values)

    def search_thoroughly(self, task: Task, numbers: Ints) -> Floats:
        values = self.search(task, numbers)
        if not self.model.convex:
            # A rate's penalty is flat with little stock, so no descent leads from no stock to much, or back.
            for units in (0, ABOUT_THE_PIPELINE):
                values = self._restart(task, numbers, values, units)
        passes = (self.packed.passes_messages & (self.states == 1))[numbers]
        shares = ratio(values * passes, values @ passes) / self.nodes[numbers]
        work = np.where(passes, np.minimum(SEARCH_WORK_BEFORE_PASSING * shares, SEARCH_WORK), SEARCH_WORK)
        # With less than the least work, a family would do little but repeat its descent.
        goes_on = ~passes | (work > LEAST_UPDATES_PER_NODE * self._update_work[numbers])
        values[goes_on] = self.run(search_families, task, numbers[goes_on], work[goes_on], True)["value"]
        return values
