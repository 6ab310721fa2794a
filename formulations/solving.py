"""Solve a model with HiGHS or any solver that Pyomo knows, or write it to a file."""

import itertools
import math
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException

from formulations.highs import solve_with_highs
from formulations.matrix import NotLinearError, check_domains, compile_model
from formulations.outcome import Outcome, SolverLimits, only_objective
from formulations.parts import Model
from formulations.reading import forget_unlisted
from formulations.scaled_copy import scaled_copy


def solve(
    model: Model, solver: Any = "highs", *, gap: float = 0.0, time_limit: float | None = None
) -> Outcome:
    """Solve a model and load its solution into its variables.

    Args:
        model: A Pyomo model with one active objective. For "highs" it must be linear, and values
            already in its variables are the starting plan.
        solver: "highs", the name of another solver that Pyomo knows, or an object from its
            `SolverFactory`. The status and the bound are that solver's claims.
        gap: The relative gap at which the solver may stop. A gap set on a solver object comes first.
        time_limit: The most seconds to take; by default there is no limit.

    Returns:
        The `Outcome`. An infeasible model is an outcome, and no error.

    Raises:
        ValueError: The solver cannot be found, or the model does not suit it.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> outcome = fm.solve(fm.add_goal(fm.points_model(curves), budget=50), time_limit=10)
        >>> outcome.status, round(outcome.objective, 6)
        ('optimal', 0.6)
    """
    deadline = time.monotonic() + (math.inf if time_limit is None else time_limit)
    return solve_within(model, solver, SolverLimits(gap=gap, seconds=lambda: deadline - time.monotonic()))


def solve_within(
    model: Model, solver: Any, limits: SolverLimits, accept: Callable[[], bool] | None = None
) -> Outcome:
    check_domains(model)
    forget_unlisted(model)
    if isinstance(solver, str) and solver == "highs":
        return solve_with_highs(model, limits, accept)
    from formulations.other_solvers import solve_with_other  # it loads all of Pyomo

    return solve_with_other(model, solver, limits, accept)


def write_model(model: Model, path: str | Path) -> None:
    """Write a model for another solver. Labels keep the letters and digits of names, and are made unique.

    Rows are scaled by powers of two, and lose the coefficients that are too small for a solver to see. The
    objective keeps its units.

    Args:
        model: A Pyomo model with a goal.
        path: The file, whose name ends in .lp or .mps. A file that is there is replaced.

    Raises:
        ValueError: The name has another ending.

    Examples:
        >>> import tempfile
        >>> import formulations as fm
        >>> model = fm.add_goal(fm.points_model([fm.curve("pump", 40, [1.0, 0.4])]), budget=50)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fm.write_model(model, Path(folder, "budget.lp"))
        ...     "stock(pump,total)" in Path(folder, "budget.lp").read_text()
        True
    """
    import pyomo.environ  # noqa: F401  (registers the writers)
    from pyomo.opt import WriterFactory

    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("lp", "mps"):
        raise ValueError(f"Cannot tell the format of {path}. End the name in .lp or .mps.")
    check_domains(model)
    sense = only_objective(model).sense
    originals = ComponentMap()
    try:
        compiled = compile_model(model)
    except (NotLinearError, InfeasibleConstraintException):
        written = model
    else:
        written = scaled_copy(compiled.matrix, own_objective=True)
        written.name = model.name
        originals[written.objective] = only_objective(model)
        originals.update(zip(written.x.values(), compiled.variables, strict=True))
        originals.update(zip(written.row.values(), compiled.constraints, strict=True))
    label = _labeler()
    options: dict[str, Any] = {"labeler": lambda part: label(originals.get(part, part))}
    if kind == "mps":
        # Minimising is the default, and GLPK refuses the section that would say so.
        options["skip_objective_sense"] = sense == pyo.minimize
    WriterFactory(kind)(written, str(path), lambda _: True, options)


def _labeler() -> Callable[[Any], str]:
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

    return label
