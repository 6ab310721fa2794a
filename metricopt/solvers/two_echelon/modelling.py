"""Between a Problem and the formulations' Pyomo models."""

import math

import numpy as np

from formulations.inputs import Axes, Choices
from formulations.parts import Model
from formulations.rows import Sum, add_rows
from metricopt.arrays import Floats, Ints
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.problem import Linear, Problem
from metricopt.solvers.two_echelon.core import Core
from metricopt.supply.measures import Measure
from metricopt.supply.seam import Supply

PENALTY_NAMES = {
    kinds.BACKORDERS: "backorders",
    kinds.ESSENTIAL_BACKORDERS: "essential_backorders",
    kinds.LOG_AVAILABILITY: "minus_log_availability",
    kinds.NOT_READY: "items_not_ready",
    kinds.LOG_OPERATIONAL: "minus_log_operational_rate",
    kinds.UNFILLED: "unfilled_demand",
    kinds.UNFILLED_IN_WINDOW: "unfilled_demand_in_window",
}


def axes_of(supply: Supply) -> Axes:
    names = [p.name if isinstance(p, Measure) else PENALTY_NAMES[p] for p in supply.kinds]
    return Axes(supply.scenario.sites, supply.scenario.bases, names)


def choices_of(supply: Supply, core: Core, items: Ints) -> Choices:
    totals = np.column_stack([supply.limits.low[items, -1], supply.limits.high[items, -1]]).astype(float)
    totals[totals >= NO_LIMIT] = math.inf
    names = [supply.scenario.items[i] for i in items]
    option_item = np.searchsorted(items, core.item)
    prices = supply.scenario.cost[items]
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
