"""Between a Problem and the formulations' Pyomo models."""

import math

import numpy as np

from formulations.inputs import Axes, Choices
from formulations.parts import Model
from formulations.rows import Sum, add_rows
from metricopt.arrays import Floats, Ints
from metricopt.solvers.problem import Linear, Problem
from metricopt.solvers.space import Space
from metricopt.solvers.two_echelon.core import Core
from metricopt.supply.measures import Measure
from metricopt.supply.two_echelon.kernels import layout as at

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


def add_problem(model: Model, problem: Problem, items: Ints, settled: Floats, unit: float = 1.0) -> None:
    """Write the problem on a model of these items. `settled` is what the other items add to its terms."""

    def on_items(terms: Linear, constant: float = 0.0) -> Sum:
        return Sum(terms.weights, None if terms.prices is None else terms.prices[items], constant)

    used = zip(problem.rows, settled[1:].tolist(), strict=True)
    rows = {row.name: (on_items(row.linear), row.limit - amount, row.group) for row, amount in used}
    add_rows(model, on_items(problem.objective, problem.constant + float(settled[0])), rows, unit)
