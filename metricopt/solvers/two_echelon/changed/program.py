"""The MIP of a changed model on a core: the `allocation` formulation, written straight into a matrix."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from formulations.matrix import Matrix
from metricopt.arrays import Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.two_echelon.changed.core import Core
from metricopt.solvers.two_echelon.changed.pricing import Pass, SignedPricer
from metricopt.solvers.two_echelon.changed.problem import ROW_ROUNDING, ChangedProblem
from metricopt.solvers.two_echelon.changed.relaxation import Scope
from metricopt.solvers.two_echelon.changed.tuning import TUNING


def _array(shape: tuple[int, int], *entries: tuple[Any, Any, Any]) -> Any:
    """A sparse array from triples of rows, columns and values, each of which is broadcast."""
    triples = ([part.ravel() for part in np.broadcast_arrays(*entry)] for entry in entries)
    rows, columns, values = (np.concatenate(parts) for parts in zip(*triples, strict=True))
    array = sparse.csr_array((values.astype(float), (rows, columns)), shape=shape)
    array.eliminate_zeros()
    return array


class CoreProgram:
    """Its variables are the depot stocks, the ordered steps between levels, the surplus, and the user's own.

    *Surplus* is stock past a site's last entry. It is tied to that entry by a big M, where a small one is
    known to cut off no plan of reduced cost under `margin`. Elsewhere the program is a relaxation, unless
    `ties_all`; `complete_to` then says how far it is complete.
    """

    def __init__(
        self, pricer: SignedPricer, scope: Scope, priced: Pass, core: Core, margin: float, ties_all: bool
    ) -> None:
        problem = pricer.problem
        self._core = core
        self.complete_to = core.complete_to
        self._problem = problem
        at = problem.columns
        opens = (np.diff(core.item, prepend=-1) != 0) | (np.diff(core.depot, prepend=-1) != 0)
        self._opens = opens
        self._option = np.cumsum(opens) - 1
        first = opens | (np.diff(core.base, prepend=-1) != 0)
        self._first = first
        options = int(opens.sum())
        binaries = int(opens.sum() + (~first).sum())
        variable = np.where(first, self._option, options + np.cumsum(~first) - 1)
        at_depot = at.stock[core.item, 0]
        at_base = at.stock[core.item, core.base + 1]

        is_last_depot = opens & core.is_last_depot
        lasts = np.r_[at_depot[is_last_depot], at_base[core.is_last_level]]
        last_variables = np.r_[self._option[is_last_depot], variable[core.is_last_level]]
        last_stock = np.r_[core.depot[is_last_depot], core.level[core.is_last_level]]
        high = _most_stock(problem, pricer.limits.high[:, :-1].ravel(), scope.bounds)
        useful = _is_wanted(problem)[lasts] & (high[lasts] > last_stock)
        lasts = lasts[useful]
        last_variables = last_variables[useful]
        last_stock = last_stock[useful]
        self._surplus, which = np.unique(lasts, return_inverse=True)
        surplus = binaries + np.arange(len(self._surplus))
        room = high[lasts] - last_stock
        prices = priced.costs.stock.ravel()[lasts]
        spare = margin + np.r_[core.undercut[is_last_depot], core.undercut[core.is_last_level]][useful]
        room = np.minimum(room, np.where(prices > 0, spare / np.where(prices > 0, prices, 1.0), math.inf))
        if len(room) and ties_all:
            self.complete_to = min(self.complete_to, 0.0 if room.max() > TUNING.longest_link else math.inf)
            room = np.minimum(room, TUNING.longest_link)
        if (prices > 0).any():
            self.complete_to = min(self.complete_to, margin)
        tied = np.bincount(which, room > TUNING.longest_link, len(surplus)) == 0
        own = binaries + len(surplus) + np.arange(len(scope.bounds))
        count = binaries + len(surplus) + len(own)

        def steps(amounts: Any) -> Any:
            changes = np.diff(amounts, axis=0, prepend=0)
            changes[first] = amounts[first]
            return changes

        changes = steps(core.penalties)
        self._features = _array(
            (problem.terms.shape[1], count),
            (at_depot[opens], np.arange(options), core.depot[opens]),
            (at.stocked[core.item[opens], 0], np.arange(options), core.depot[opens] > 0),
            (at_base, variable, steps(core.level)),
            (at.stocked[core.item, core.base + 1], variable, steps(np.minimum(core.level, 1))),
            (at.backorders[core.item, core.base], variable, changes[:, problem.backorder_kind]),
            (at.penalties.T[core.base], variable[:, None], changes),
            (self._surplus, surplus, 1.0),
            (at.variables, own, 1.0),
        )
        self._settled = scope.settled
        later = np.flatnonzero(~first)
        items = len(scope.items)
        in_order = items + np.arange(len(later))
        ties = items + len(later) + np.arange(len(surplus))
        inner = _array(
            (items + len(later) + len(surplus), count),
            (np.searchsorted(scope.items, core.item[opens]), np.arange(options), 1.0),
            (in_order, variable[later], 1.0),
            (in_order, variable[later - 1], -1.0),
            (ties, surplus, tied),
            (ties[which], last_variables, np.where(tied[which], -np.floor(room + 1e-9), 0.0)),
        )
        terms = sparse.csr_array(problem.terms @ self._features)
        constants = problem.terms @ scope.settled
        # The evaluator has the last word on a plan at a limit, so the program must not lose it by rounding.
        leeway = 10 * ROW_ROUNDING * np.abs(problem.sides) * (problem.sides[:, :1] < problem.sides[:, 1:])
        lower, upper = (problem.sides + leeway * [-1, 1] - constants[1:, None]).T
        self.matrix = Matrix(
            costs=terms[[0]].toarray()[0],
            rows=sparse.csr_array(sparse.vstack([terms[1:], inner])),
            lower=np.r_[lower, np.ones(items), np.full(inner.shape[0] - items, -math.inf)],
            upper=np.r_[upper, np.ones(items), np.zeros(inner.shape[0] - items)],
            bounds=np.vstack(
                [
                    np.tile([0.0, 1.0], (binaries, 1)),
                    np.tile([0.0, math.inf], (len(surplus), 1)),
                    scope.bounds,
                ]
            ),
            integer=np.r_[np.ones(binaries + len(surplus), dtype=bool), problem.read.integer],
            offset=problem.read.constant + float(constants[0]),
        )

    def stock_at(self, values: Floats) -> Ints:
        return np.round((self._features @ values + self._settled)[self._problem.columns.stock]).astype(
            np.int64
        )

    def values_at(self, stock: Ints, variables: Floats) -> Floats:
        """A starting solution, from a plan that the core holds."""
        core = self._core
        held = stock[self._core.item, 0]
        chosen = (core.depot == held) | (core.is_last_depot & (core.depot < held))
        reached = chosen & (core.level <= stock[core.item, core.base + 1])
        values = np.r_[chosen[self._opens], reached[~self._first], np.zeros(len(self._surplus)), variables]
        first = len(values) - len(variables) - len(self._surplus)
        values[first : first + len(self._surplus)] = (stock - self.stock_at(values)).ravel()[self._surplus]
        return values


def _is_wanted(problem: ChangedProblem) -> np.ndarray:
    """By stock, whether more of it can help the objective or a row, apart from its penalties."""
    entries = problem.terms[:, problem.columns.stock.ravel()].tocoo()
    sides = np.vstack([[-math.inf, 0.0], problem.sides])[entries.row]
    helps = np.isfinite(np.where(entries.data > 0, sides[:, 0], sides[:, 1]))
    return np.bincount(entries.col, helps, entries.shape[1]) > 0


def _most_stock(problem: ChangedProblem, high: Ints, bounds: Floats) -> Floats:
    """By stock, the most that its limit and any one row allow."""
    most = np.where(high < NO_LIMIT, high, math.inf)
    at = problem.columns
    ranges = np.tile([0.0, math.inf], (problem.terms.shape[1], 1))
    ranges[at.variables] = bounds
    ranges[at.stock.ravel(), 1] = most
    entries = problem.terms[1:].tocoo()
    for sign, side in ((1.0, problem.sides[:, 1]), (-1.0, -problem.sides[:, 0])):
        data = sign * entries.data
        least = data * np.where(data > 0, *ranges[entries.col].T)
        spare = side - np.bincount(entries.row, least, len(side))
        caps = (data > 0) & (entries.col < len(most))
        np.minimum.at(most, entries.col[caps], spare[entries.row[caps]] / data[caps] * (1 + 1e-9))
    return most
