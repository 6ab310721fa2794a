"""Solve a linear model with HiGHS.

The matrix goes to highspy directly: that allows scaling, a starting plan and a quick stop, and avoids
Pyomo's capture of the solver's output, which can deadlock when solves run in parallel.
"""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException

from formulations.inputs import Floats
from formulations.journal import MipRun, open_journal
from formulations.matrix import Matrix, compile_model
from formulations.outcome import Outcome, SolverLimits
from formulations.parts import Model
from formulations.running import run_until

MOST_REFUSALS = 12
# Presolve's aggregator and enumeration can run for minutes, past any limit, on a thousand ordered binaries.
STALLING_RULES = 1 << 12 | 1 << 16
_STATUS = highspy.HighsModelStatus


class _LoadedMatrix:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        rows = matrix.rows
        self.lower = matrix.lower * matrix.row_scale
        self.upper = matrix.upper * matrix.row_scale
        highs = highspy.Highs()
        self.highs = highs
        highs.silent()
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("presolve_rule_off", STALLING_RULES)
        count = len(matrix.costs)
        everything = np.arange(len(matrix.costs), dtype=np.int32)
        highs.addVars(count, matrix.bounds[:, 0], matrix.bounds[:, 1])
        highs.changeColsCost(count, everything, matrix.costs * matrix.cost_scale)
        highs.changeColsIntegrality(count, everything, matrix.integer.astype(np.uint8))
        scaled = rows.data * matrix.row_scale[matrix.row_of_entry]
        highs.addRows(
            len(self.lower), self.lower, self.upper, rows.nnz, rows.indptr[:-1], rows.indices, scaled
        )

    def rounded(self, values: Floats) -> Floats:
        return np.where(self.matrix.integer, np.round(values), values)

    def duals(self) -> Floats:
        matrix = self.matrix
        return (
            np.array(self.highs.getSolution().row_dual) * matrix.row_scale / matrix.cost_scale * matrix.sign
        )

    def exclude(self, values: Floats) -> None:
        """Cut off one assignment of the binaries."""
        binary = np.flatnonzero(self._is_binary()).astype(np.int32)
        self.highs.addRow(-math.inf, values[binary].sum() - 1, len(binary), binary, 2 * values[binary] - 1)

    def _is_binary(self) -> np.ndarray:
        return self.matrix.integer & (self.matrix.bounds[:, 0] >= 0) & (self.matrix.bounds[:, 1] <= 1)

    def cut_is_exact(self) -> bool:
        """Whether `exclude` cuts off one plan only, and no others that differ in a general integer."""
        return bool((self._is_binary() == self.matrix.integer).all())

    def tighten(self, by: float) -> None:
        for row in np.flatnonzero(self.matrix.awkward & (self.lower < self.upper)).tolist():
            self.highs.changeRowBounds(row, self.lower[row] + by, self.upper[row] - by)


@dataclass
class _Latest:
    """What HiGHS's callbacks last said."""

    found: float
    bound: float
    solution: tuple[Floats, float] | None = None
    nodes: int = 0


def solve_with_highs(model: Model, limits: SolverLimits, accept: Callable[[], bool] | None = None) -> Outcome:
    """Solve, and load the solution into the model. Values already in the model are the starting plan."""
    try:
        compiled = compile_model(model)
    except InfeasibleConstraintException:  # a row without variables
        return Outcome("infeasible")

    def load(values: Floats) -> bool:
        compiled.load(values)
        return not accept or accept()

    outcome = solve_matrix(compiled.matrix, limits, load, compiled.start)
    if outcome.duals is None:
        return outcome
    # A row without variables never reaches HiGHS.
    duals = ComponentMap((row, 0.0) for row in model.component_data_objects(pyo.Constraint, active=True))
    for row, dual in zip(compiled.constraints, outcome.duals.tolist(), strict=True):
        duals[row] += dual
    return replace(outcome, duals=duals)


def solve_matrix(
    matrix: Matrix, limits: SolverLimits, accept: Callable[[Floats], bool], start: Floats | None = None
) -> Outcome:
    """Solve, and hand the solution to `accept`. The duals of an LP are an array by row.

    HiGHS accepts rows that are violated within its tolerance. A solution that `accept` refuses is cut off
    and the solve repeated.
    """
    if not len(matrix.costs):
        value = matrix.in_own_units(0.0)
        return Outcome("optimal", value, value) if accept(np.zeros(0)) else Outcome("infeasible")
    program = _LoadedMatrix(matrix)
    started = time.perf_counter()
    highs = program.highs
    latest = _Latest(matrix.sign * math.inf, -matrix.sign * math.inf)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", limits.absolute_gap * matrix.cost_scale)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    if limits.nodes is not None:
        highs.setOptionValue("mip_max_nodes", limits.nodes)
    if start is not None and matrix.integer.any():
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    journal = open_journal.get() if matrix.integer.any() else None
    if journal is not None:
        highs.setOptionValue("output_flag", True)
        highs.setOptionValue("log_to_console", False)
        highs.cbLogging.subscribe(lambda event: journal.log.append(event.message))
    outcome = _run(program, limits, accept, latest)
    if journal is not None:
        size = len(matrix.costs), int(matrix.integer.sum()), len(matrix.lower)
        journal.runs.append(MipRun(*size, latest.nodes, time.perf_counter() - started))
    return outcome


def _run(
    program: _LoadedMatrix, limits: SolverLimits, accept: Callable[[Floats], bool], latest: _Latest
) -> Outcome:
    highs = program.highs
    in_own_units = program.matrix.in_own_units
    stop = threading.Event()
    is_mip = bool(program.matrix.integer.any())

    def note_progress(event: Any) -> None:
        found = in_own_units(event.data_out.mip_primal_bound)
        bound = in_own_units(event.data_out.mip_dual_bound)
        latest.found = found
        latest.bound = bound
        close = math.isfinite(found) and abs(found - bound) <= limits.gap * abs(found)
        event.interrupt(stop.is_set() or close or limits.is_close(found, bound))

    def note_solution(event: Any) -> None:
        latest.solution = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def is_due() -> bool:
        return limits.should_stop(latest.found, latest.bound) or limits.seconds() <= 0

    highs.cbMipInterrupt.subscribe(note_progress)
    highs.cbMipImprovingSolution.subscribe(note_solution)
    bound = None
    is_whole = True  # whether the program still holds every plan that was not refused
    for refusals in range(MOST_REFUSALS + 4):
        # The limit is on the object's total time in some versions, and on each run in others.
        highs.setOptionValue("time_limit", max(limits.seconds(), 1e-3))
        if not run_until(highs, is_due, stop):
            bound = latest.bound if refusals == 0 else bound
            if (solution := latest.solution) is not None and accept(program.rounded(solution[0])):
                return Outcome("feasible", in_own_units(solution[1]), bound)
            break
        status = highs.getModelStatus()
        info = highs.getInfo()
        latest.nodes += max(info.mip_node_count, 0)
        if is_whole:
            if status in (_STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
                return Outcome("infeasible" if status == _STATUS.kInfeasible else "unbounded or infeasible")
            proved = info.objective_function_value if status == _STATUS.kOptimal else -math.inf
            bound = in_own_units(info.mip_dual_bound if is_mip else proved)
        if info.primal_solution_status != 2:
            break
        values = program.rounded(np.array(highs.getSolution().col_value))
        if accept(values):
            word = "optimal" if status == _STATUS.kOptimal and is_whole else "feasible"
            value = in_own_units(info.objective_function_value)
            return Outcome(word, value, bound, None if is_mip else program.duals())
        if refusals < MOST_REFUSALS and is_mip:
            program.exclude(values)
            is_whole = is_whole and program.cut_is_exact()
        else:
            # Too many plans tie at the limit. The bound so far stands, but not that of tighter rows.
            program.tighten(1e-5 * 30.0 ** max(refusals - MOST_REFUSALS, 0))
            is_whole = False
    return Outcome("limit", None, bound)
