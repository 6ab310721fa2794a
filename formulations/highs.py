"""Solve a linear Pyomo model with HiGHS.

The matrix goes to highspy directly: that allows scaling, a starting plan and a quick stop, and avoids
Pyomo's capture of the solver's output, which can deadlock when solves run in parallel.
"""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError, InvalidExpressionError
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from formulations.inputs import Floats
from formulations.outcome import Limits, Outcome, only_objective
from formulations.parts import Model
from formulations.running import run_until

# HiGHS's tolerances are absolute, so the largest coefficients are brought to these sizes.
ROW_SIZE, OBJECTIVE_SIZE = 2.0**10, 2.0**17
MOST_REFUSALS = 12
# Presolve's aggregator and enumeration can run for minutes, past any limit, on a thousand ordered binaries.
STALLING_RULES = 1 << 12 | 1 << 16
_STATUS = highspy.HighsModelStatus


def _scale_for(largest: Floats, size: float) -> Floats:
    """Powers of two, so that scaling rounds nothing."""
    return size / 2.0 ** np.ceil(np.log2(np.where(largest > 0, largest, size)))


class _Program:
    def __init__(self, model: Model) -> None:
        self.sign = 1.0 if only_objective(model).sense == pyo.minimize else -1.0
        self.form = form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
        matrix, costs = form.A.tocsr().astype(float), form.c.toarray()[0] * self.sign
        self.offset = float(form.c_offset[0]) * self.sign
        self.cost_scale = float(_scale_for(np.abs(costs).max(initial=0.0), OBJECTIVE_SIZE))
        row_of = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        largest, self.awkward = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0], dtype=bool)
        np.maximum.at(largest, row_of, np.abs(matrix.data))
        self.awkward[row_of[(matrix.data != np.round(matrix.data)) | (np.abs(matrix.data) > ROW_SIZE)]] = True
        self.row_scale = np.where(self.awkward, _scale_for(largest, ROW_SIZE), 1.0)
        sides = np.asarray(form.rhs, dtype=float) * self.row_scale
        kinds = np.array([int(r[1]) for r in form.rows])
        self.lower, self.upper = np.where(kinds <= 0, sides, -math.inf), np.where(kinds >= 0, sides, math.inf)
        self.integer = np.array([variable.is_integer() for variable in form.columns], dtype=bool)
        self.bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
        self.bounds = np.where(np.isnan(self.bounds), [-math.inf, math.inf], self.bounds)

        self.highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("small_matrix_value", 1e-12)
        highs.setOptionValue("presolve_rule_off", STALLING_RULES)
        count, everything = len(costs), np.arange(len(costs), dtype=np.int32)
        highs.addVars(count, self.bounds[:, 0], self.bounds[:, 1])
        highs.changeColsCost(count, everything, costs * self.cost_scale)
        highs.changeColsIntegrality(count, everything, self.integer.astype(np.uint8))
        scaled = matrix.data * self.row_scale[row_of]
        highs.addRows(
            len(sides), self.lower, self.upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, scaled
        )

    def in_own_units(self, value: float) -> float:
        return self.sign * (value / self.cost_scale + self.offset)

    def start_from_values(self) -> None:
        values = [variable.value for variable in self.form.columns]
        if None not in values:
            self.highs.setSolution(
                len(values), np.arange(len(values), dtype=np.int32), np.array(values, dtype=float)
            )

    def load(self, values: Floats) -> Floats:
        values = np.where(self.integer, np.round(values), values)
        for variable, value in zip(self.form.columns, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return values

    def duals(self, model: Model) -> Any:
        # A row without variables never reaches HiGHS.
        duals = ComponentMap((row, 0.0) for row in model.component_data_objects(pyo.Constraint, active=True))
        scaled = np.array(self.highs.getSolution().row_dual) * self.row_scale / self.cost_scale * self.sign
        for row, dual in zip(self.form.rows, scaled.tolist(), strict=True):
            duals[row[0]] += dual
        return duals

    def exclude(self, values: Floats) -> None:
        """Cut off one assignment of the binaries."""
        binary = np.flatnonzero(self.integer & (self.bounds[:, 1] <= 1)).astype(np.int32)
        self.highs.addRow(-math.inf, values[binary].sum() - 1, len(binary), binary, 2 * values[binary] - 1)

    def tighten(self, by: float) -> None:
        for row in np.flatnonzero(self.awkward & (self.lower < self.upper)).tolist():
            self.highs.changeRowBounds(row, self.lower[row] + by, self.upper[row] - by)


@dataclass
class _Latest:
    """What HiGHS's callbacks last said."""

    found: float
    bound: float
    solution: tuple[Floats, float] | None = None


def solve_with_highs(model: Model, limits: Limits, accept: Callable[[], bool] | None = None) -> Outcome:
    """Solve, and load the solution into the model. Values already in the model are the starting plan.

    HiGHS accepts rows that are violated within its tolerance. `accept` looks at each loaded solution; one
    that it refuses is cut off and the solve repeated.
    """
    try:
        program = _Program(model)
    except InfeasibleConstraintException:  # a row without variables
        return Outcome("infeasible")
    except (InvalidConstraintError, InvalidExpressionError) as error:
        raise ValueError(f"{error} HiGHS needs a linear model: name another solver.") from error
    highs, is_mip = program.highs, bool(program.integer.any())
    if not program.form.columns:
        value = program.in_own_units(0.0)
        return Outcome("optimal", value, value) if not accept or accept() else Outcome("infeasible")
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", limits.absolute_gap * program.cost_scale)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    if limits.nodes is not None:
        highs.setOptionValue("mip_max_nodes", limits.nodes)

    stop, latest = threading.Event(), _Latest(program.sign * math.inf, -program.sign * math.inf)

    def note_progress(event: Any) -> None:
        found, bound = latest.found, latest.bound = [
            program.in_own_units(v) for v in (event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        ]
        close = math.isfinite(found) and abs(found - bound) <= limits.gap * abs(found)
        event.interrupt(stop.is_set() or close or limits.is_close(found, bound))

    def note_solution(event: Any) -> None:
        latest.solution = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def is_due() -> bool:
        return limits.should_stop(latest.found, latest.bound) or limits.seconds() <= 0

    highs.cbMipInterrupt.subscribe(note_progress)
    highs.cbMipImprovingSolution.subscribe(note_solution)
    if is_mip:
        program.start_from_values()
    bound = None
    for refusals in range(MOST_REFUSALS + 4):
        # The limit is on the object's total time in some versions, and on each run in others.
        highs.setOptionValue("time_limit", max(limits.seconds(), 1e-3))
        if not run_until(highs, is_due, stop):
            bound = latest.bound if refusals == 0 else bound
            if (solution := latest.solution) is not None:
                program.load(solution[0])
                if not accept or accept():
                    return Outcome("feasible", program.in_own_units(solution[1]), bound)
            break
        status, info = highs.getModelStatus(), highs.getInfo()
        if refusals <= MOST_REFUSALS:
            if status in (_STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
                return Outcome("infeasible" if status == _STATUS.kInfeasible else "unbounded or infeasible")
            proved = info.objective_function_value if status == _STATUS.kOptimal else -math.inf
            bound = program.in_own_units(info.mip_dual_bound if is_mip else proved)
        if info.primal_solution_status != 2:
            break
        values = program.load(np.array(highs.getSolution().col_value))
        if not accept or accept():
            value = program.in_own_units(info.objective_function_value)
            finished = status == _STATUS.kOptimal and refusals <= MOST_REFUSALS
            return Outcome(
                "optimal" if finished else "feasible", value, bound, None if is_mip else program.duals(model)
            )
        if refusals < MOST_REFUSALS and is_mip:
            program.exclude(values)
        else:
            # Too many plans tie at the limit. The bound so far stands, but not that of tighter rows.
            program.tighten(1e-5 * 30.0 ** max(refusals - MOST_REFUSALS, 0))
    return Outcome("limit", None, bound)
