"""What a solver call is allowed, and what it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from formulations.parts import Model


@dataclass(frozen=True)
class SolverLimits:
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
    """What a solver found. The solution itself is loaded into the model.

    Attributes:
        status: "optimal", "feasible", "infeasible", "unbounded or infeasible", or "limit" if the solver
            stopped before it had a solution.
        objective: The solution's objective, if there is a solution.
        bound: No solution has a better objective than this; None if the solver gives no bound.
        duals: For an LP solved by "highs", a mapping of each constraint to the objective's change per
            unit of its right-hand side; otherwise None.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> model = fm.add_goal(fm.piecewise_model(curves), budget=30)
        >>> outcome = fm.solve(model)
        >>> outcome.status, round(outcome.objective, 6), round(outcome.duals[model.budget], 6)
        ('optimal', 0.9, -0.015)
    """

    status: str
    objective: float | None = None
    bound: float | None = None
    duals: Any = None

    def __post_init__(self) -> None:
        # Solvers say "no bound" by an infinity, or by a huge number of their own.
        if self.bound is not None and not abs(self.bound) < 1e30:
            object.__setattr__(self, "bound", None)


def only_objective(model: Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise ValueError(
            f"The model has {len(objectives)} active objectives and needs one. Add a goal, or call "
            "model.objective.deactivate() before you add your own."
        )
    return objectives[0]
