"""A problem as a mixed-integer program on some of its allocations, solved by HiGHS."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from formulations.highs import solve_matrix
from formulations.matrix import Matrix
from formulations.outcome import Outcome, SolverLimits
from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.clock import Stopped
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.sparse_terms import ROW_ROUNDING


class Program(NamedTuple):
    matrix: Matrix
    plan: Callable[[Floats], Ints]  # from a solution to the stock of all items
    start: Floats | None  # the best plan so far as a solution, if the program holds it


class ChoiceVariables(NamedTuple):
    """How whole-numbered variables choose the allocations."""

    features: Any  # by feature and variable, a sparse array of what the variable adds
    settled: Floats  # the features with every variable at 0
    most: Floats  # by variable
    rows: Any  # a sparse array by row and variable
    sides: Floats  # by row, the least and the most


def program_of(search: Search, selection: ChoiceVariables, start: Floats | None = None) -> Program:
    """The search's problem on a selection. `start` is the selection's variables in the best plan so far."""
    problem = search.problem
    terms = problem.sparse
    count = len(selection.most)
    # An excess is counted in units of the best plan's, so that a small one is clear of HiGHS's tolerances.
    spare = search.value - problem.constant
    unit = spare if problem.is_plain and 0 < spare < math.inf else 1.0
    coefficients = sparse.hstack([terms.matrix @ selection.features, unit * terms.variable_terms.T], "csr")
    inner = sparse.hstack([selection.rows, sparse.csr_array((len(selection.sides), len(terms.is_integer)))])
    constants = terms.matrix @ selection.settled
    # The evaluator has the last word on a plan at a limit, so the program must not lose it by rounding.
    is_range = problem.hard & (problem.sides[:, 0] < problem.sides[:, 1])
    leeway = np.where(is_range[:, None], 10 * ROW_ROUNDING * np.abs(problem.sides), 0.0)
    lower, upper = np.vstack([problem.sides + leeway * [-1, 1] - constants[1:, None], selection.sides]).T
    matrix = Matrix(
        costs=coefficients[[0]].toarray()[0],
        rows=sparse.csr_array(sparse.vstack([coefficients[1:], inner])),
        lower=lower,
        upper=upper,
        bounds=np.vstack([np.column_stack([np.zeros(count), selection.most]), problem.variable_bounds]),
        integer=np.append(np.ones(count, dtype=bool), terms.is_integer),
        offset=problem.constant + float(constants[0]),
    )

    def plan(values: Floats) -> Ints:
        features = selection.features @ values[:count] + selection.settled
        return np.round(features[terms.features.stock]).astype(np.int64)

    variables = search.incumbent.variables / unit
    if start is None or (np.clip(variables, *problem.variable_bounds.T) != variables).any():
        return Program(matrix, plan, None)
    return Program(matrix, plan, np.append(start, variables))


def solve_program(search: Search, program: Program, outside: float, nodes: int | None) -> Outcome:
    """Offer the plans that HiGHS finds, and raise the bound. `outside` bounds the plans that it lacks."""
    proved = search.bound
    clock = search.effort.clock

    def should_stop(found: float, bound: float) -> bool:
        # The bound is for show: what a run proves must not depend on when it was looked at.
        if math.isfinite(bound) and bound < found:
            search.raise_bound(min(bound, outside, search.cutoff))
        try:
            search.check()
        except Stopped:
            return True
        finally:
            search.bound = proved
        return False

    def is_close(found: float, bound: float) -> bool:
        best = min(found, search.value)
        if not math.isfinite(best):
            return False
        allowance = max(search.allowance(best), search.problem.value_step)
        # Where the plans outside keep the gap open, the program need only give nearly its best plan.
        is_near_its_best = outside < best - allowance and best - bound <= allowance / 2
        return is_near_its_best or best - max(min(bound, outside), proved) <= 0.9 * allowance

    limits = SolverLimits(
        nodes=nodes, seconds=lambda: clock.remaining, should_stop=should_stop, is_close=is_close
    )
    scale = abs(search.bound if search.stock is None else search.value)
    if math.isfinite(scale):
        limits = replace(limits, absolute_gap=min(0.5 * search.allowance(scale), 1e-6 * scale))
    outcome = solve_matrix(program.matrix, limits, lambda x: search.offer(program.plan(x)), program.start)
    if outcome.bound is not None:
        search.raise_bound(min(outcome.bound, outside))
    return outcome
