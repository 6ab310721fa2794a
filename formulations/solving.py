"""Solve a model with HiGHS or any solver that Pyomo knows, or write it to a file."""

import itertools
import logging
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException

from formulations.highs import solve_with_highs
from formulations.outcome import Limits, Outcome, only_objective
from formulations.parts import Model


def solve(
    model: Model, solver: Any = "highs", *, gap: float = 0.0, time_limit: float | None = None
) -> Outcome:
    """Solve a model and load its solution into its variables.

    Args:
        model: A Pyomo model with one active objective. For "highs" it must be linear, and values
            already in its variables are the starting plan.
        solver: "highs", the name of another solver that Pyomo knows, or a solver object.
        gap: The relative gap at which "highs" may stop. Set another solver's on its object.
        time_limit: The most seconds to take; by default there is no limit.

    Returns:
        The `Outcome`. An infeasible model is an outcome, and no error.

    Raises:
        ValueError: The solver cannot be found, or the model does not suit it.

    Example:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> outcome = fm.solve(fm.add_goal(fm.points_model(curves), budget=50), time_limit=10)
        >>> outcome.status, round(outcome.objective, 6)
        ('optimal', 0.6)
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    return solve_within(model, solver, Limits(gap=gap, seconds=lambda: deadline - time.monotonic()))


def solve_within(
    model: Model, solver: Any, limits: Limits, accept: Callable[[], bool] | None = None
) -> Outcome:
    if solver == "highs":
        return solve_with_highs(model, limits, accept)
    import pyomo.environ  # noqa: F401  (registers the solvers)
    from pyomo.opt import SolverFactory, TerminationCondition

    objective = only_objective(model)
    engine = _named(SolverFactory, solver) if isinstance(solver, str) else solver
    timed = {"timelimit": math.ceil(limits.seconds())} if math.isfinite(limits.seconds()) else {}
    try:
        results = engine.solve(model, load_solutions=False, **timed)
    except InfeasibleConstraintException:  # a row without variables
        return Outcome("infeasible")
    condition = results.solver.termination_condition
    if condition == TerminationCondition.infeasible:
        return Outcome("infeasible")
    if condition in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
        return Outcome("unbounded or infeasible")
    if not len(results.solution):
        return Outcome("limit")
    model.solutions.load_from(results)
    if accept and not accept():
        return Outcome("limit")
    bound = results.problem.lower_bound if objective.sense == pyo.minimize else results.problem.upper_bound
    known = isinstance(bound, int | float) and math.isfinite(bound)
    status = "optimal" if condition == TerminationCondition.optimal else "feasible"
    return Outcome(status, pyo.value(objective), float(bound) if known else None)


def _named(factory: Any, name: str) -> Any:
    # Pyomo logs a traceback for a name that it does not know.
    log = logging.getLogger("pyomo.opt")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        engine = factory(name)
        if engine.available(exception_flag=False):
            return engine
    finally:
        log.setLevel(level)
    raise ValueError(f"Pyomo cannot find the solver {name!r}. Install it, or use 'highs'.")


def write_model(model: Model, path: str | Path) -> None:
    """Write a model for another solver. Labels keep the letters and digits of names, and are made unique.

    Args:
        model: A Pyomo model with a goal.
        path: The file, whose name ends in .lp or .mps. A file that is there is replaced.

    Raises:
        ValueError: The name has another ending.

    Example:
        >>> import tempfile
        >>> import formulations as fm
        >>> model = fm.add_goal(fm.points_model([fm.curve("pump", 40, [1.0, 0.4])]), budget=50)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fm.write_model(model, Path(folder, "budget.lp"))
        ...     "stock(pump,total)" in Path(folder, "budget.lp").read_text()
        True
    """
    import pyomo.environ  # noqa: F401  (registers the writers)

    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("lp", "mps"):
        raise ValueError(f"Cannot tell the format of {path}. End the name in .lp or .mps.")
    taken: set[str] = set()

    def label(component: Any) -> str:
        index = component.index()
        keys = () if index is None else index if isinstance(index, tuple) else (index,)
        name, *words = (
            re.sub(r"[^A-Za-z0-9_]", "_", str(k))[:60] for k in (component.parent_component().name, *keys)
        )
        stem = f"{name}({','.join(words)})" if words else name
        unique = next(n for k in itertools.count(1) if (n := stem if k == 1 else f"{stem}_{k}") not in taken)
        taken.add(unique)
        return unique

    model.write(str(path), format=kind, io_options={"labeler": label})
