"""Solve a model with any solver that Pyomo knows. What it reports is its claim, and no proof of ours."""

import logging
import math
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
import pyomo.environ  # noqa: F401  (registers the solvers)
from pyomo.common.errors import ApplicationError, InfeasibleConstraintException
from pyomo.contrib.appsi.base import LegacySolverInterface
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.opt import OptSolver, SolverFactory, TerminationCondition

from formulations.matrix import NotLinearError, compile_model
from formulations.outcome import Outcome, SolverLimits, only_objective
from formulations.parts import Model
from formulations.scaled_copy import scaled_copy

# By a word in the solver's name, its own options for the relative gap and for the seconds.
OPTIONS = {
    "glpk": ("mipgap", "tmlim"),
    "cbc": ("ratioGap", "sec"),
    "highs": ("mip_rel_gap", "time_limit"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "scip": ("limits/gap", "limits/time"),
}
# How long a solver may overrun its own time limit before it is ended.
GRACE_SECONDS = 5
# A solution that is refused broke a row within the solver's tolerance. Scaled rows are then drawn in by:
MARGINS = (0.0, 1e-4, 1e-2)


def solve_with_other(
    model: Model, solver: Any, limits: SolverLimits, accept: Callable[[], bool] | None
) -> Outcome:
    engine = _engine(solver)
    name = solver if isinstance(solver, str) else f"{type(engine).__module__} {getattr(engine, 'name', '')}"
    options = next((names for word, names in OPTIONS.items() if word in name.lower()), None)
    try:
        compiled = compile_model(model)
    except InfeasibleConstraintException:  # a row without variables
        return Outcome("infeasible")
    except NotLinearError:
        outcome = _call(engine, options, model, limits)
        return outcome if outcome.objective is None or not accept or accept() else Outcome("limit")
    matrix = compiled.matrix
    for margin in MARGINS:
        copy = scaled_copy(matrix, margin=margin)
        outcome = _call(engine, options, copy, limits)
        if outcome.objective is None:
            return Outcome("limit") if margin else outcome
        unused = np.clip(0.0, *matrix.bounds.T)
        values = np.array([variable.value for variable in copy.x.values()], dtype=float)
        values = np.where(np.isnan(values), unused, np.where(matrix.integer, np.round(values), values))
        compiled.load(values)
        if not accept or accept():
            value = matrix.sign * float(matrix.costs @ values + matrix.offset)
            if margin:
                return Outcome("feasible", value)
            bound = None if outcome.bound is None else matrix.sign * outcome.bound / matrix.cost_scale
            return replace(outcome, objective=value, bound=bound)
        if limits.seconds() <= 0:
            break
    return Outcome("limit")


def _engine(solver: Any) -> Any:
    if isinstance(solver, str):
        with _quietly():
            engine = SolverFactory(solver)
            if engine.available(exception_flag=False):
                return engine
        raise ValueError(f"Pyomo cannot find the solver {solver!r}. Install it, or use 'highs'.")
    if not isinstance(solver, OptSolver | LegacySolverInterface | LegacySolverWrapper):
        raise ValueError(
            f"A {type(solver).__name__} cannot be used as a solver. Give a solver's name, or an object "
            "from pyomo.environ.SolverFactory."
        )
    if not solver.available(exception_flag=False):
        raise ValueError(f"The solver {type(solver).__name__} is not installed. Install it, or use 'highs'.")
    return solver


@contextmanager
def _quietly() -> Iterator[None]:
    """Pyomo logs a traceback for a name that it does not know, and a warning for a solver that stopped."""
    logs = {log: log.level for log in map(logging.getLogger, ("pyomo.opt", "pyomo.core"))}
    for log in logs:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in logs.items():
            log.setLevel(level)


@contextmanager
def _limited(engine: Any, options: tuple[str, str] | None, limits: SolverLimits) -> Iterator[dict[str, Any]]:
    """Set the limits that the user's object lacks, for one call. Yields that call's keywords."""
    seconds = max(1, math.floor(limits.seconds())) if math.isfinite(limits.seconds()) else None
    keywords = {"timelimit": seconds} if seconds else {}
    wanted = dict(zip(options, (limits.gap, seconds), strict=True)) if options else {}
    added = {
        name: value for name, value in wanted.items() if value is not None and name not in engine.options
    }
    if seconds and options and options[1] in ("tmlim", "sec"):
        # Pyomo ends these programs a second after `timelimit`, when they may still be writing their plan.
        # It passes that limit on before CBC's own options, but after GLPK's.
        keywords["timelimit"] = seconds + GRACE_SECONDS
        if options[1] == "tmlim":
            keywords.clear()
    for name, value in added.items():
        engine.options[name] = value
    try:
        yield keywords
    finally:
        for name in added:
            del engine.options[name]


def _call(engine: Any, options: tuple[str, str] | None, model: Model, limits: SolverLimits) -> Outcome:
    try:
        with _limited(engine, options, limits) as keywords, _quietly():
            if hasattr(engine, "set_instance") and isinstance(engine, OptSolver):
                engine.set_instance(model)
            results = engine.solve(model, load_solutions=False, **keywords)
    except subprocess.TimeoutExpired:
        return Outcome("limit")
    except InfeasibleConstraintException:
        return Outcome("infeasible")
    except (ApplicationError, RuntimeError) as error:
        raise ValueError(f"The solver failed: {error} Check its options, or use 'highs'.") from error
    condition = results.solver.termination_condition
    if condition == TerminationCondition.infeasible:
        return Outcome("infeasible")
    if condition in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
        return Outcome("unbounded or infeasible")
    if not len(results.solution) or condition == TerminationCondition.intermediateNonInteger:
        return Outcome("limit")
    with _quietly():
        model.solutions.load_from(results)
    objective = only_objective(model)
    bound = results.problem.lower_bound if objective.sense == pyo.minimize else results.problem.upper_bound
    status = "optimal" if condition == TerminationCondition.optimal else "feasible"
    return Outcome(status, pyo.value(objective), float(bound) if isinstance(bound, int | float) else None)
