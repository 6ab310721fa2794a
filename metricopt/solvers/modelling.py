"""Between a Problem and the formulations' Pyomo models."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.inputs import Axes, Choices
from formulations.parts import Model, linear
from metricopt.arrays import Floats, Ints
from metricopt.evaluation.measures import Measure
from metricopt.kernels import layout as at
from metricopt.solvers.core import Core
from metricopt.solvers.problem import HARD, Linear, Problem
from metricopt.solvers.space import Space

PENALTY_NAMES = {
    at.BACKORDERS: "backorders",
    at.ESSENTIAL_BACKORDERS: "essential_backorders",
    at.LOG_AVAILABILITY: "minus_log_availability",
    at.NOT_READY: "items_not_ready",
    at.LOG_OPERATIONAL: "minus_log_operational_rate",
    at.UNFILLED: "unfilled_demand",
    at.UNFILLED_IN_WINDOW: "unfilled_demand_in_window",
}


def axes_of(space: Space) -> Axes:
    names = [p.name if isinstance(p, Measure) else PENALTY_NAMES[p] for p in space.penalties]
    return Axes(space.scenario.sites, space.scenario.bases, names)


def choices_of(space: Space, core: Core, items: Ints) -> Choices:
    totals = np.column_stack([space.limits.low[items, -1], space.limits.high[items, -1]]).astype(float)
    totals[totals >= at.UNLIMITED] = math.inf
    names, option_item = [space.scenario.items[i] for i in items], np.searchsorted(items, core.item)
    prices = space.scenario.cost[items]
    return Choices(
        names, prices, totals, option_item, core.depot, core.option, core.base, core.level, core.penalties
    )


def stock_in(model: Model) -> Ints:
    values = [variable.value or 0 for variable in model.stock.values()]
    return np.round(values).astype(np.int64).reshape(-1, len(model.sites))


def add_problem(model: Model, problem: Problem, items: Ints, settled: Floats, unit: float = 1.0) -> None:
    """Add `objective`, `goal[row]` and `excess[group]`, the last in multiples of `unit`.

    `settled` is what the items not in the model add.
    """

    def expression(terms: Linear) -> Any:
        sums = zip(terms.weights.ravel().tolist(), model.penalty.values(), strict=True)
        total = sum(weight * penalty for weight, penalty in sums if weight)
        prices = (
            np.zeros(0)
            if terms.prices is None
            else np.broadcast_to(terms.prices[items], (len(items), len(model.sites)))
        )
        return total + linear(zip(prices.ravel().tolist(), model.stock.values(), strict=False))

    model.excess = pyo.Var(sorted({row.group for row in problem.rows} - {HARD}), within=pyo.NonNegativeReals)
    model.goal = pyo.Constraint([row.name for row in problem.rows])
    for row, used in zip(problem.rows, settled[1:].tolist(), strict=True):
        allowed = 0.0 if row.group == HARD else unit * model.excess[row.group]
        body = expression(row.linear) - allowed
        if not pyo.is_constant(body):
            model.goal[row.name] = body <= row.limit - used
    constant = problem.constant + float(settled[0])
    model.objective = pyo.Objective(
        expr=constant + expression(problem.objective) + unit * sum(model.excess.values())
    )
