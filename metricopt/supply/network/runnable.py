"""Packed families with the room that the kernels need to run on them."""

import copy
from functools import partial
from typing import Self

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.errors import Fault, InputError
from metricopt.kernels import batches
from metricopt.kernels.methods import EXACT, METHODS
from metricopt.kernels.penalty import LOG_OPERATIONAL
from metricopt.kernels.scratch import MOST_BYTES, Runner, require_memory
from metricopt.supply.network.kernels import descent, extents, lagged, node, tree_bound
from metricopt.supply.network.kernels.model import FamilyScratch, PackedFamilies
from metricopt.supply.network.routes import RouteGraph


def _lagged_counts(model: PackedFamilies) -> Ints:
    """By family, its lagged nodes in all states."""
    if model.lags is None:
        return np.zeros(len(model.families) - 1, dtype=np.int64)
    return np.diff(
        np.r_[model.lags.ranges["first"][:, 0], len(model.lags.lagged)][model.families["node_row"]]
    )


def _scratch(model: PackedFamilies, flag: Ints, length: int) -> FamilyScratch:
    states = int(np.diff(model.families["state"]).max())
    sites = len(model.sites)
    nodes = (int(np.diff(model.families["member"]).max()), sites)
    lags = int(_lagged_counts(model).max())
    require_memory(4 * length * lags)
    require_memory(8 * length * states * 20)
    if model.method == EXACT and length * states * nodes[0] * sites > MOST_BYTES:
        size = f"items: {nodes[0]:,}, states: {states}"
        problem = f"The largest family ({size}) needs too much memory for the exact method"
        raise InputError(Fault(problem, "Use the method vari-metric, and check its plan with simulate."))
    return FamilyScratch(
        flag=flag,
        pipelines=np.zeros(states, node.PIPELINE),
        waiting=np.zeros((states, *nodes), node.WAITING),
        backlogs=np.zeros((states, *nodes, length * (model.method == EXACT))),
        owed=np.zeros((states, length)),
        rows=np.zeros((node.ROWS, length)),
        penalties=np.zeros((len(model.kinds), length)),
        counts=np.zeros((lagged.COUNT_ROWS, length)),
        served=np.zeros(lags, lagged.SERVED),
        balances=np.zeros((lags, 2, 2, length)),
        batch_rule=np.zeros((4, batches.NODES)),
        tally=np.zeros(1, descent.TALLY),
        costs=np.zeros(nodes),
        best=np.zeros(nodes, dtype=np.int64),
        extents=np.zeros((states, *nodes), extents.EXTENT),
        backorder_ranges=np.zeros((states, sites), tree_bound.BACKORDER_RANGE),
        cells=np.zeros((model.sites["depth"].max() + 1, tree_bound.MOST_CELLS), tree_bound.CELL),
    )


class RunnableFamilies:
    """`flag` is raised from outside to stop the kernels, and `length` is that of the first scratch arrays.

    A model with lags comes with the `routes` that they were worked out from.
    """

    def __init__(
        self, model: PackedFamilies, flag: Ints, length: int, routes: RouteGraph | None = None
    ) -> None:
        self.routes = routes
        self.flag = flag
        self.length = length
        self.runner = self._runner(model)

    def under(self, method: str) -> Self:
        """The same families and penalties under another method, which is not the exact one."""
        model = self.runner.model
        other = copy.copy(self)
        general = None if model.convex and model.lags is None else True
        other.runner = self._runner(model._replace(method=METHODS[method], general=general))
        return other

    def _runner(self, model: PackedFamilies) -> Runner[PackedFamilies]:
        return Runner(model, partial(_scratch, model, self.flag), self.length)

    @property
    def most_ratios(self) -> Floats:
        """By family, the largest variance/mean ratio of its demand."""
        model = self.runner.model
        return np.maximum.reduceat(model.nodes["ratio"].max(axis=1), model.families["node_row"][:-1])

    @property
    def lagged_counts(self) -> Ints:
        return _lagged_counts(self.runner.model)

    @property
    def is_deferred(self) -> Bools:
        """By family, whether a penalty counts overdue demands that differ from its backorders."""
        model = self.runner.model
        return np.zeros(len(model.families) - 1, bool) if model.lags is None else model.lags.is_deferred

    @property
    def has_lags(self) -> Bools:
        """By family, whether it is deferred or has a long window. Messages know neither."""
        return self.is_deferred | (self.lagged_counts > 0)

    @property
    def passes_messages(self) -> Bools:
        """By family, whether message passing bounds it.

        That is for families with parts, but not for the exact method, lags, or an operational rate with
        several states.
        """
        model = self.runner.model
        passes = np.diff(model.families["part"]) > 0
        if LOG_OPERATIONAL in model.kinds:
            passes &= np.diff(model.families["state"]) == 1
        return passes & ~self.has_lags & (model.method != EXACT)
