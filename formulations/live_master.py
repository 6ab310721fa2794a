"""The master LP kept alive in highspy, since Pyomo's HiGHS interfaces cannot add a column."""

import math

import highspy
import numpy as np

from formulations.inputs import Floats, Ints

# The whole objective and each row's limit are scaled to this, well clear of HiGHS's absolute tolerances.
SIZE = 1e4


class LiveMaster:
    """`master_model` on summed terms, with its duals held in a box by priced slack columns.

    Terms are a block's cost followed by its usage of each row. Columns are stored as differences from
    `reference`, one column for each block.
    """

    def __init__(self, reference: Floats, limits: Floats, groups: Ints, sizes: Floats) -> None:
        self._reference = reference
        self._rows = len(limits)
        self._scale = SIZE / sizes
        self._seen: set[tuple[int, bytes]] = set()
        highs = highspy.Highs()
        self._highs = highs
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 4)  # primal: new columns and costs leave the basis feasible
        # Primal simplex can cycle for ever on a degenerate master; `solve` then turns to the dual.
        highs.setOptionValue("simplex_iteration_limit", 200 * (len(reference) + len(limits)) + 2000)
        blocks = len(reference)
        nothing = np.zeros(0, dtype=np.int32)
        room = (limits - reference[:, 1:].sum(axis=0)) * self._scale[1:]
        lower = np.r_[np.full(self._rows, -math.inf), np.ones(blocks)]
        upper = np.r_[room, np.ones(blocks)]
        highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))
        for sign in (-1.0, 1.0):
            for row in range(self._rows):
                highs.addCol(0.0, 0.0, math.inf, 1, np.array([row], dtype=np.int32), np.array([sign]))
        for group in np.unique(groups[groups >= 0]):
            rows = np.flatnonzero(groups == group).astype(np.int32)
            highs.addCol(1.0, 0.0, math.inf, len(rows), rows, -self._scale[1:][rows] / self._scale[0])
        self._first_column = highs.getNumCol()
        self._origins: list[tuple[int, int]] = []

    def add(self, terms: Floats, number: int) -> int:
        """Add each block's column from a numbered pass, unless it is there. Returns how many were new."""
        keys = [(block, column.tobytes()) for block, column in enumerate(terms)]
        new = np.array([block for block, key in enumerate(keys) if key not in self._seen], dtype=np.int64)
        self._seen.update(keys)
        scaled = (terms[new] - self._reference[new]) * self._scale
        # A column far outside the box is never chosen, and would only harm the numerics.
        tame = np.abs(scaled).max(axis=1, initial=0.0) < 1e9 * SIZE
        new = new[tame]
        scaled = scaled[tame]
        self._origins += [(block, number) for block in new.tolist()]
        values = np.column_stack([scaled[:, 1:], np.ones(len(new))])
        rows = np.tile(np.arange(self._rows + 1, dtype=np.int32), (len(new), 1))
        rows[:, -1] += new.astype(np.int32)
        kept = np.abs(values) > 1e-9
        starts = (np.cumsum(kept.sum(axis=1)) - kept.sum(axis=1)).astype(np.int32)
        lower = np.zeros(len(new))
        upper = np.full(len(new), math.inf)
        self._highs.addCols(
            len(new), scaled[:, 0], lower, upper, int(kept.sum()), starts, rows[kept], values[kept]
        )
        return len(new)

    def fractions(self) -> tuple[tuple[int, int, float], ...]:
        """Block, pass and weight of each column that the last solution uses only in part."""
        weights = np.array(self._highs.getSolution().col_value[self._first_column :])
        partial = np.flatnonzero((weights > 1e-6) & (weights < 1 - 1e-6)).tolist()
        return tuple((*self._origins[column], float(weights[column])) for column in partial)

    def solve(self, low: Floats, high: Floats) -> tuple[float, Floats, Floats] | None:
        """The value, the multipliers, and by row +1 or -1 where the box's top or bottom binds."""
        highs = self._highs
        to_scaled = self._scale[0] / self._scale[1:]
        slack_columns = np.arange(2 * self._rows, dtype=np.int32)
        highs.changeColsCost(len(slack_columns), slack_columns, np.r_[high * to_scaled, -low * to_scaled])
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", 1)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
        solution = highs.getSolution()
        over, under = np.reshape(solution.col_value[: 2 * self._rows], (2, -1)) > 1e-7
        multipliers = np.clip(-np.array(solution.row_dual[: self._rows]) / to_scaled, low, high)
        value = highs.getObjectiveValue() / self._scale[0] + self._reference[:, 0].sum()
        return float(value), multipliers, over.astype(float) - (under & (low > 0))
