"""Each state of each family as a family of its own, with its own copy of the stock."""

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, consecutive_ranges, ratio, sums_by
from metricopt.kernels.penalty import BACKORDERS, LEAST_FILLED, LOG_AVAILABILITY, OVERDUE
from metricopt.supply.network.kernels.model import FAMILY, Task
from metricopt.supply.network.kernels.pricing import evaluate_families
from metricopt.supply.network.runnable import RunnableFamilies
from metricopt.supply.network.searcher import Searcher


class StateCopies:
    """At any stock, a family's value is at least its `offset` plus the mean of its copies' values.

    Copies are numbered as the model's states are, and their members are its rows.
    """

    def __init__(self, searcher: Searcher, task: Task, numbers: Ints) -> None:
        model = searcher.model
        self.family = np.repeat(np.arange(len(searcher.states)), searcher.states)
        self.chances = model.chances
        member, first_member = _repeated(searcher.first_member, self.family)
        part, first_part = _repeated(model.families["part"], self.family)
        families = np.zeros(len(first_member), FAMILY)
        families["state"] = np.arange(len(families))
        families["member"] = first_member
        families["node_row"] = first_member
        families["part"] = first_part
        families["share_row"] = first_part
        slopes, offsets = tangents(searcher, task, numbers)
        self.offsets = searcher.by_family(offsets.sum(axis=1))
        is_rate = model.kinds > LOG_AVAILABILITY
        kinds = np.r_[BACKORDERS, model.kinds[is_rate]]
        copied = model._replace(
            lags=None,
            kinds=kinds,
            families=families,
            members=model.members[member],
            parts=model.parts[part],
            chances=np.ones(len(self.family)),
            factors=np.ascontiguousarray(
                np.hstack([slopes.sum(axis=1, keepdims=True), model.factors[:, is_rate]])[member]
            ),
        )
        self.searcher = Searcher(RunnableFamilies(copied, searcher.packed.flag, searcher.packed.length))
        weights = np.vstack([np.ones(len(model.sites)), task.weights[is_rate]])
        self.task = Task(
            task.prices[member], weights, task.low[member], task.high[member], task.stock[member]
        )
        self.true_prices = task.prices
        self._member = member

    def mean_over_states(self, by_row: Floats) -> Floats:
        """By row and site, the mean over all the copies of that node."""
        weighted = self.searcher.by_member(self.chances)[:, None] * by_row
        return sums_by(self._member, weighted, self._member[-1] + 1)[self._member]

    def share_out(self, by_member: Floats, shapes: Floats) -> Floats:
        """By row and site, figures in proportion to `shapes` whose mean over the states is `by_member`."""
        means = self.mean_over_states(shapes)
        # No state's share is 0, so that a factor can still raise it.
        shapes = np.where(means > 0, ratio(shapes, means), 1.0) + 1e-12
        return np.ascontiguousarray(by_member[self._member] * shapes / self.mean_over_states(shapes))

    def mean_by_family(self, by_copy: Floats) -> Floats:
        return sums_by(self.family, self.chances * by_copy, len(self.offsets))

    def rows_of(self, by_family: Floats | Bools) -> np.ndarray:
        """A column with each row's family's figure."""
        return self.searcher.by_member(by_family[self.family])[:, None]


def _repeated(firsts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The chosen ranges between `firsts`, one after another, and where each starts and the last ends."""
    sizes = np.diff(firsts)[chosen]
    return consecutive_ranges(firsts[chosen], sizes), np.r_[0, np.cumsum(sizes)]


def tangents(searcher: Searcher, task: Task, numbers: Ints) -> tuple[Floats, Floats]:
    """Lines under the convex penalties: slopes by member, kind and site, and their summed values at 0.

    Availability's penalty is convex in the mean backorders over the states, so the mean of each state's own
    penalty would be too high. Its tangent at the task's stock is not.
    """
    model = searcher.model
    slopes = np.zeros(model.factors.shape)
    offsets = np.zeros(task.prices.shape)
    quantity = model.members["quantity"][:, None]
    if LOG_AVAILABILITY in model.kinds:
        backorders, penalties = _backorders_and_penalties(searcher, task, numbers)
    for m, (kind, weights) in enumerate(zip(model.kinds, task.weights, strict=True)):
        factors = model.factors[:, m]
        if kind < LOG_AVAILABILITY:
            slopes[:, m] = weights * factors
        elif kind == LOG_AVAILABILITY:
            slope = factors / np.maximum(1 - factors * backorders / quantity, LEAST_FILLED)
            slopes[:, m] = weights * slope
            offsets += weights * (penalties[:, m] - slope * backorders)
    return slopes, offsets


def _backorders_and_penalties(searcher: Searcher, task: Task, numbers: Ints) -> tuple[Floats, Floats]:
    """Of the task's stock: the overdue demands by member and site, and the penalties by kind too."""
    model = searcher.model
    factors = np.ascontiguousarray(np.insert(model.factors, 0, 1.0, axis=1))
    model = model._replace(general=True, kinds=np.r_[OVERDUE, model.kinds], factors=factors)
    out = np.zeros(factors.shape)
    runner = RunnableFamilies(model, searcher.packed.flag, searcher.packed.length).runner
    runner.over(len(numbers), evaluate_families, task, numbers, out, np.zeros((0, 0)))
    return out[:, 0], out[:, 1:]
