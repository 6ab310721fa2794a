"""The `allocation` formulation on a core, written straight into a matrix."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from metricopt.arrays import Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.completion import features_of
from metricopt.solvers.engine.mip import ChoiceVariables
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.sparse_terms import sparse_array
from metricopt.supply.core import Core


class CoreSelection:
    """Its variables are the options, the ordered steps between levels, and the surplus.

    *Surplus* is stock past a site's last entry. It is tied to that entry by a big M, where one under
    `longest_link` is known to cut off no plan of reduced cost under `margin`. Elsewhere the program is a
    relaxation, unless `ties_all`. `complete_to` says how far it is complete.
    """

    def __init__(
        self, priced: Priced, core: Core, plan: Ints, margin: float, longest_link: float, ties_all: bool
    ) -> None:
        """The items that are not in the core stay as in `plan`."""
        self._problem = priced.problem
        self._core = core
        self.complete_to = core.complete_to
        self._item = core.item[core.option]  # by choice
        self._is_first = (np.diff(core.option, prepend=-1) != 0) | (np.diff(core.base, prepend=-1) != 0)
        steps = np.cumsum(~self._is_first)
        self._variable = np.where(self._is_first, core.option, len(core.item) + steps - 1)  # by choice
        binaries = len(core.item) + int(np.count_nonzero(~self._is_first))

        self._surplus, ties = self._surplus_ties(priced, binaries, margin, longest_link, ties_all)
        count = binaries + len(self._surplus)
        features = self._features(count)
        items = np.unique(core.item)
        rows, sides = zip(
            self._one_option_each(items, count),
            self._steps_in_order(count),
            (ties, np.tile([-math.inf, 0.0], (ties.shape[0], 1))),
            self._limits_on_totals(items, features),
            strict=True,
        )
        settled = features_of(self._problem, plan, np.setdiff1d(self._problem.items, items))
        most = np.append(np.ones(binaries), np.full(len(self._surplus), math.inf))
        self.selection = ChoiceVariables(features, settled, most, sparse.vstack(rows), np.vstack(sides))

    def values_at(self, stock: Ints) -> Floats:
        """The variables in a plan that the core holds."""
        core = self._core
        held = stock[core.item, 0]
        is_chosen = (core.depot == held) | (core.is_last_depot & (core.depot < held))
        is_reached = is_chosen[core.option] & (core.level <= stock[self._item, core.base + 1])
        values = np.concatenate([is_chosen, is_reached[~self._is_first], np.zeros(len(self._surplus))])
        listed = (self.selection.features @ values)[self._surplus]
        values[len(values) - len(self._surplus) :] = stock.ravel()[self._surplus] - listed
        return values

    def _features(self, count: int) -> Any:
        core = self._core
        at = self._problem.sparse.features
        options = np.arange(len(core.item))
        variable = self._variable

        def steps(amounts: Any) -> Any:
            changes = np.diff(amounts, axis=0, prepend=0)
            changes[self._is_first] = amounts[self._is_first]
            return changes

        changes = steps(core.penalties)
        return sparse_array(
            (at.width, count),
            (at.stock[core.item, 0], options, core.depot),
            (at.stocked[core.item, 0], options, core.depot > 0),
            (at.stock[self._item, core.base + 1], variable, steps(core.level)),
            (at.stocked[self._item, core.base + 1], variable, steps(np.minimum(core.level, 1))),
            (at.penalties[self._item, :, core.base], variable[:, None], changes),
            (at.totals.T[core.base], variable[:, None], changes),
            (self._surplus, count - len(self._surplus) + np.arange(len(self._surplus)), 1.0),
        )

    def _one_option_each(self, items: Ints, count: int) -> tuple[Any, Floats]:
        entries = (np.searchsorted(items, self._core.item), np.arange(len(self._core.item)), 1.0)
        return sparse_array((len(items), count), entries), np.ones((len(items), 2))

    def _steps_in_order(self, count: int) -> tuple[Any, Floats]:
        later = np.flatnonzero(~self._is_first)
        row = np.arange(len(later))
        entries = ((row, self._variable[later], 1.0), (row, self._variable[later - 1], -1.0))
        return sparse_array((len(later), count), *entries), np.tile([-math.inf, 0.0], (len(later), 1))

    def _limits_on_totals(self, items: Ints, features: Any) -> tuple[Any, Floats]:
        limits = self._problem.supply.limits
        items = items[(limits.low[items, -1] > 0) | (limits.high[items, -1] < NO_LIMIT)]
        entries = (np.arange(len(items))[:, None], self._problem.sparse.features.stock[items], 1.0)
        totals = sparse_array((len(items), features.shape[0]), entries) @ features
        most = np.where(limits.high[items, -1] < NO_LIMIT, limits.high[items, -1], math.inf)
        return totals, np.column_stack([limits.low[items, -1], most])

    def _surplus_ties(
        self, priced: Priced, binaries: int, margin: float, longest_link: float, ties_all: bool
    ) -> tuple[Ints, Any]:
        """The stocks that get a surplus, and for each the row that ties it to its last entries."""
        core = self._core
        problem = self._problem
        at = problem.sparse.features
        is_last = core.is_last_level
        item = np.append(core.item[core.is_last_depot], self._item[is_last])
        site = np.append(
            np.zeros(np.count_nonzero(core.is_last_depot), dtype=np.int64), core.base[is_last] + 1
        )
        if not len(item):
            return item, sparse.csr_array((0, binaries))
        variable = np.append(np.flatnonzero(core.is_last_depot), self._variable[is_last])
        stock = at.stock[item, site]
        room = _most_stock(problem)[stock] - np.append(core.depot[core.is_last_depot], core.level[is_last])
        is_wanted = problem.rewards_more_stock[item, site] | (problem.stock_limits.low[item, -1] > 0)
        is_useful = is_wanted & (room > 0)
        item = item[is_useful]
        stock = stock[is_useful]
        variable = variable[is_useful]
        room = room[is_useful]

        # An item's value can fall under its best by ignoring the limits on its total.
        undercut = np.zeros(len(problem.items))
        np.maximum.at(undercut, core.item, -core.option_cost)
        prices = priced.costs.prices.ravel()[stock]
        is_dear = prices > 0
        room[is_dear] = np.minimum(room[is_dear], (margin + undercut[item[is_dear]]) / prices[is_dear])
        if is_dear.any():
            self.complete_to = min(self.complete_to, margin)
        if ties_all and (room > longest_link).any():
            self.complete_to = min(self.complete_to, 0.0)
            room = np.minimum(room, longest_link)
        surplus, row = np.unique(stock, return_inverse=True)
        is_tied = np.bincount(row, room > longest_link, len(surplus)) == 0
        own = np.arange(len(surplus))
        big_m = np.where(is_tied[row], -np.floor(room + 1e-9), 0.0)
        shape = (len(surplus), binaries + len(surplus))
        return surplus, sparse_array(shape, (own, binaries + own, is_tied), (row, variable, big_m))


def _most_stock(problem: Problem) -> Floats:
    """By stock, the most that its limit and any one row allow."""
    high = problem.stock_limits.high[:, :-1].ravel()
    most = np.where(high < NO_LIMIT, high, math.inf)
    at = problem.sparse.features
    ranges = np.tile([0.0, math.inf], (at.width, 1))
    ranges[at.variables] = problem.variable_bounds
    ranges[at.stock.ravel(), 1] = most
    entries = problem.sparse.matrix[1:].tocoo()
    for sign, side in ((1.0, problem.sides[:, 1]), (-1.0, -problem.sides[:, 0])):
        data = sign * entries.data
        least = data * np.where(data > 0, *ranges[entries.col].T)
        spare = side - np.bincount(entries.row, least, len(side))
        caps = (data > 0) & (entries.col < len(most))
        np.minimum.at(most, entries.col[caps], spare[entries.row[caps]] / data[caps] * (1 + 1e-9))
    return most
