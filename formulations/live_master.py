"""The master LP kept alive in highspy, since Pyomo's HiGHS interfaces cannot add a column.

*Terms* are an array, dense or SciPy's CSR, with a row for each column of the master: its cost, and then its
usage of each of the master's rows.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np

from formulations.inputs import Floats, Ints

# The whole objective and each row's limit are scaled to this, well clear of HiGHS's absolute tolerances.
SIZE = 1e4
NO_BLOCK = -1
PRIMAL_SIMPLEX = 4
DUAL_SIMPLEX = 1
_STATUS = highspy.HighsModelStatus


class UnboundedError(Exception):
    """The master's objective improves without end."""


@dataclass(frozen=True, eq=False)
class MasterRows:
    """What ties the blocks together."""

    sides: Floats  # by row, the least and the most usage
    variable_terms: Any  # of the columns that belong to no block
    variable_bounds: Floats  # by such variable, the least and the most


class MasterSolution(NamedTuple):
    value: float
    multipliers: Floats  # positive at a row's upper side, and negative at its lower
    over: Floats  # by row, how far its usage is above what it counts as; negative if below
    variables: Floats
    mix: list[tuple[int, int, float]]  # the block, pass and weight of each column in use


def excess_terms(groups: Ints) -> Floats:
    """The terms of a variable for each group of rows, which pays for the group's largest excess."""
    is_member = np.unique(groups[groups >= 0])[:, None] == groups
    return np.column_stack([np.ones(len(is_member)), -is_member.astype(float)])


def _entries(terms: Any) -> tuple[Ints, Ints, Floats]:
    """The column, the term and the value of each entry that is not 0, in order of column."""
    if isinstance(terms, np.ndarray):
        column, term = np.nonzero(terms)
        return column, term, terms[column, term]
    terms = terms.tocsr().sorted_indices()
    return np.repeat(np.arange(terms.shape[0]), np.diff(terms.indptr)), terms.indices, terms.data


class LiveMaster:
    """`master_model` on summed terms, with its duals held in a box by priced slack columns.

    A block's columns are stored as differences from its row of `reference`. `sizes` are by term.
    """

    def __init__(self, reference: Any, rows: MasterRows, sizes: Floats) -> None:
        self._reference = reference
        self._reference_totals = reference.sum(axis=0)
        self._rows = len(rows.sides)
        self._scale = SIZE / sizes
        self._mixer = np.random.default_rng(0).uniform(1.0, 2.0, len(sizes))
        self._seen: set[tuple[int, float]] = set()
        self._origins: list[tuple[int, int]] = []  # by column after the slacks, its block and pass
        self._costs = np.zeros(0)  # likewise
        self._counts_costs = True

        blocks = reference.shape[0]
        highs = highspy.Highs()
        self._highs = highs
        highs.silent()
        highs.setOptionValue("presolve", "off")
        # Primal simplex suits new columns, but can cycle for ever on a degenerate master.
        highs.setOptionValue("simplex_iteration_limit", 200 * (blocks + self._rows) + 2000)
        room = (rows.sides - self._reference_totals[1:, None]) * self._scale[1:, None]
        lower, upper = np.vstack([room, np.ones((blocks, 2))]).T
        nothing = np.zeros(0, dtype=np.int32)
        highs.addRows(len(lower), lower, upper, 0, nothing, nothing, np.zeros(0))

        self._slacks = np.arange(2 * self._rows, dtype=np.int32)
        zeros = np.zeros(2 * self._rows)
        entries = (self._slacks, self._slacks % max(self._rows, 1), np.repeat([-1.0, 1.0], self._rows))
        highs.addCols(len(zeros), zeros, zeros, zeros + math.inf, len(zeros), *entries)

        # A variable is scaled so that its terms lie around 1, since HiGHS drops very small ones.
        column, term, value = _entries(rows.variable_terms)
        value = value * self._scale[term]
        count = len(rows.variable_bounds)
        logarithms = np.bincount(column, np.log(np.abs(value)), count)
        self._variable_scale = np.exp(logarithms / np.maximum(np.bincount(column, minlength=count), 1))
        no_blocks = np.full(count, NO_BLOCK)
        bounds = rows.variable_bounds * self._variable_scale[:, None]
        self._add_columns(no_blocks, (column, term, value / self._variable_scale[column]), bounds, 0)

    def add(self, terms: Any, number: int) -> int:
        """Add each block's column from a numbered pass, unless it is there. Returns how many were new."""
        return self._add_new(terms - self._reference, np.arange(terms.shape[0]), number)

    def add_rays(self, terms: Any) -> int:
        """Add directions in which a block can go on without end."""
        return self._add_new(terms, np.full(terms.shape[0], NO_BLOCK), 0)

    def _add_new(self, terms: Any, blocks: Ints, number: int) -> int:
        column, term, value = _entries(terms)
        value = value * self._scale[term]
        digests = np.bincount(column, value * self._mixer[term], len(blocks))
        keys = list(zip(blocks.tolist(), digests.tolist(), strict=True))
        is_new = np.array([key not in self._seen for key in keys], dtype=bool)
        self._seen.update(keys)
        # A column far outside the box is never chosen, and would only harm the numerics.
        is_new[column[np.abs(value) >= 1e9 * SIZE]] = False
        kept = is_new[column] & (np.abs(value) > 1e-9)
        entries = ((np.cumsum(is_new) - 1)[column[kept]], term[kept], value[kept])
        count = int(is_new.sum())
        self._add_columns(blocks[is_new], entries, np.tile([0.0, math.inf], (count, 1)), number)
        return count

    def _add_columns(
        self, blocks: Ints, entries: tuple[Ints, Ints, Floats], bounds: Floats, number: int
    ) -> None:
        column, term, value = entries
        costs = np.bincount(column, value * (term == 0), len(blocks))
        self._costs = np.append(self._costs, costs)
        self._origins += [(block, number) for block in blocks.tolist()]
        in_block = np.flatnonzero(blocks != NO_BLOCK)
        column = np.append(column[term > 0], in_block)
        row = np.append(term[term > 0] - 1, self._rows + blocks[in_block])
        value = np.append(value[term > 0], np.ones(len(in_block)))
        order = np.argsort(column, kind="stable")
        starts = np.searchsorted(column[order], np.arange(len(blocks)))
        matrix = (len(order), starts.astype(np.int32), row[order].astype(np.int32), value[order])
        lower, upper = bounds.T.copy()
        self._highs.addCols(len(blocks), costs * self._counts_costs, lower, upper, *matrix)

    def solve(self, low: Floats, high: Floats, *, counts_costs: bool = True) -> MasterSolution | None:
        """With the multipliers between `low` and `high`. Returns None if HiGHS fails.

        Without `counts_costs`, only the slacks are minimised. Raises UnboundedError.
        """
        highs = self._highs
        first = len(self._slacks)
        if counts_costs != self._counts_costs:
            self._counts_costs = counts_costs
            columns = np.arange(first, first + len(self._costs), dtype=np.int32)
            highs.changeColsCost(len(columns), columns, self._costs * counts_costs)
        to_scaled = self._scale[0] / self._scale[1:]
        slack_costs = np.append(high * to_scaled, -low * to_scaled)
        is_shut = np.isinf(slack_costs)
        highs.changeColsCost(first, self._slacks, np.where(is_shut, 0.0, slack_costs))
        highs.changeColsBounds(first, self._slacks, np.zeros(first), np.where(is_shut, 0.0, math.inf))
        if not self._run():
            return None

        solution = highs.getSolution()
        values = np.array(solution.col_value)
        over, under = np.where(values[:first] > 1e-7, values[:first], 0.0).reshape(2, -1)
        duals = -np.array(solution.row_dual[: self._rows])
        weights = values[first:]
        used = [k for k in np.flatnonzero(weights > 1e-6).tolist() if self._origins[k][0] != NO_BLOCK]
        return MasterSolution(
            value=highs.getObjectiveValue() / self._scale[0] + counts_costs * self._reference_totals[0],
            multipliers=np.clip(np.where(np.abs(duals) < 1e-13, 0.0, duals) / to_scaled, low, high),
            over=(over - under) / self._scale[1:],
            variables=weights[: len(self._variable_scale)] / self._variable_scale,
            mix=[(*self._origins[k], float(weights[k])) for k in used],
        )

    def _run(self) -> bool:
        highs = self._highs
        for strategy in (PRIMAL_SIMPLEX, DUAL_SIMPLEX):
            highs.setOptionValue("simplex_strategy", strategy)
            highs.run()
            status = highs.getModelStatus()
            if status == _STATUS.kOptimal:
                return True
            highs.clearSolver()
        if status == _STATUS.kUnbounded:
            raise UnboundedError
        return False
