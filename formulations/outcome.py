"""What a solver call is allowed, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from formulations.parts import Model


@dataclass(frozen=True)
class Limits:
    gap: float = 0.0
    absolute_gap: float = 0.0
    nodes: int | None = None
    seconds: Callable[[], float] = lambda: math.inf  # the time left
    # Each takes the best value and the bound. The first is asked in the caller's thread, by the clock; the
    # second in the solver's, at the same points in every run.
    should_stop: Callable[[float, float], bool] = lambda value, bound: False
    is_close: Callable[[float, float], bool] = lambda value, bound: False


@dataclass(frozen=True)
class Outcome:
    """`status` is optimal, feasible, infeasible, "unbounded or infeasible", or limit (no solution yet)."""

    status: str
    objective: float | None = None
    bound: float | None = None
    duals: Any = None  # for an LP: by constraint, the objective's change per unit of its right-hand side


def only_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(
            f"The model has {len(objectives)} active objectives and needs one. Add a goal, or call "
            "model.objective.deactivate() before you add your own."
        )
    return objectives[0]
