"""The master LP of a changed model, kept alive in highspy: a block for each item, and any linear rows."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from formulations.inputs import Floats, Ints

# The objective and each row are scaled to these sizes, well clear of HiGHS's absolute tolerances.
OBJECTIVE_SIZE = 1e6
ROW_SIZE = 1e4
LARGEST_ENTRY = 1e14
# Violation costs for which rows may not be broken at all, and for which only their violation counts.
STRICT = math.inf
VIOLATION_ONLY = 0.0
_STATUS = highspy.HighsModelStatus


class MasterSolution(NamedTuple):
    value: float
    factors: Floats  # the objective's weight, then each row's multiplier: positive at its upper side
    item_values: Floats  # a column improves the master if its terms, weighted by `factors`, are less
    violation: float  # summed over the rows, as shares of their sizes
    variables: Floats
    weights: Floats  # by column


class ItemMaster:
    """*Terms* are a SciPy array with the objective in its first row, and then the rows with their `sides`."""

    def __init__(self, items: int, sides: Floats, sizes: Floats, variable_terms: Any) -> None:
        self._items = items
        self._sides = sides
        rows = len(sides)
        self._scale = np.r_[OBJECTIVE_SIZE, np.full(rows, ROW_SIZE)] / sizes
        self._costs = np.zeros(0)
        self._violation_cost = math.nan
        highs = highspy.Highs()
        self._highs = highs
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("small_matrix_value", 1e-12)
        lower, upper = np.vstack([sides * self._scale[1:, None], np.ones((items, 2))]).T
        nothing = np.zeros(0, dtype=np.int32)
        highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))
        self._slacks = 2 * rows
        by_slack = np.tile(np.arange(rows, dtype=np.int32), 2), np.repeat([1.0, -1.0], rows)
        zeros = np.zeros(2 * rows)
        starts = np.arange(2 * rows, dtype=np.int32)
        highs.addCols(2 * rows, zeros, zeros, zeros, 2 * rows, starts, *by_slack)
        self._variables = variable_terms.shape[1]
        self.add(variable_terms, np.full(self._variables, -1))

    def add(self, terms: Any, items: Ints) -> None:
        """Add columns, each of an item's block, or of none where that is -1."""
        scaled = sparse.csr_array(terms.multiply(self._scale[:, None]))
        count = len(items)
        scaled.data = np.clip(scaled.data, -LARGEST_ENTRY, LARGEST_ENTRY)
        owned = np.flatnonzero(items >= 0)
        blocks = sparse.csr_array((np.ones(len(owned)), (items[owned], owned)), shape=(self._items, count))
        rows = sparse.vstack([scaled[1:], blocks], format="csc")
        costs = scaled[[0]].toarray()[0]
        self._costs = np.r_[self._costs, costs]
        entries = rows.nnz, rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
        counted = costs * (self._violation_cost != VIOLATION_ONLY)
        self._highs.addCols(count, counted, np.zeros(count), np.full(count, math.inf), *entries)

    def bound_variables(self, bounds: Floats) -> None:
        self._bound(self._slacks + np.arange(self._variables), *bounds.T)

    def force(self, columns: Ints, least: float) -> None:
        """Give these columns a weight of at least `least`."""
        places = self._slacks + self._variables + np.sort(columns)
        self._bound(places, np.full(len(places), least), np.full(len(places), math.inf))

    def _bound(self, places: Ints, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(places), places.astype(np.int32), lower.copy(), upper.copy())

    def solve(self, violation_cost: float) -> MasterSolution | str:
        """Breaking a row by its size costs `violation_cost` times the objective's size.

        Returns a word if there is no solution.
        """
        highs = self._highs
        rows = len(self._sides)
        if violation_cost != self._violation_cost:
            self._violation_cost = violation_cost
            counts = violation_cost != VIOLATION_ONLY
            slack_cost = (
                0.0 if violation_cost == STRICT else (violation_cost or 1.0) * OBJECTIVE_SIZE / ROW_SIZE
            )
            costs = np.r_[np.full(self._slacks, slack_cost), self._costs * counts]
            highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
            most = np.full(self._slacks, 0.0 if violation_cost == STRICT else math.inf)
            self._bound(np.arange(self._slacks), np.zeros(self._slacks), most)
        # Primal simplex suits new columns, but can cycle for ever on a degenerate master.
        highs.setOptionValue("simplex_iteration_limit", 50 * (self._items + rows) + 5000)
        for strategy in (4, 1):
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            if highs.getModelStatus() == _STATUS.kOptimal:
                break
            status = highs.getModelStatus()
            highs.clearSolver()
        else:
            return "unbounded" if status == _STATUS.kUnbounded else "failed"
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        duals = np.array(solution.row_dual)
        multipliers = np.where(np.abs(duals[:rows]) < 1e-13, 0.0, -duals[:rows])
        multipliers[np.isinf(np.where(multipliers > 0, self._sides[:, 1], self._sides[:, 0]))] = 0.0
        first = self._slacks + self._variables
        return MasterSolution(
            highs.getObjectiveValue() / self._scale[0],
            np.r_[float(violation_cost != VIOLATION_ONLY), multipliers * self._scale[1:] / self._scale[0]],
            duals[rows:] / self._scale[0],
            float(values[: self._slacks].sum()) / ROW_SIZE,
            values[self._slacks : first],
            values[first:],
        )
