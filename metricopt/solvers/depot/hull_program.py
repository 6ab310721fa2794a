"""The piecewise-linear LP of a one-row problem: the check between marginal allocation and the MIP."""

import math

import numpy as np

from formulations.highs import solve_with_highs
from formulations.inputs import curve
from formulations.outcome import SolverLimits
from formulations.parts import add_goal
from formulations.piecewise import piecewise_model
from metricopt.arrays import Ints
from metricopt.solvers.depot.core import with_core
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.steps.tradeoff import Tradeoff

# Up to this many units, the LP gets each curve from its start; beyond, only the stretch around the plan.
WHOLE_CURVES = 5000


def solve_hull_program(problem: Problem, stock: Ints, multiplier: float) -> tuple[float, float]:
    """The LP's optimum, and its dual as money per unit of penalty. `stock` is efficient at `multiplier`."""
    tradeoff = Tradeoff(problem)
    totals = stock.sum(axis=1)
    whole = totals.sum() <= WHOLE_CURVES
    reach = 3.0 if whole else 1 + 1000 / totals.sum()
    first = totals
    last = totals
    if math.isfinite(multiplier):
        lean, rich = (tradeoff.point(multiplier * factor).stock.sum(axis=1) for factor in (1 / reach, reach))
        first = np.minimum(lean, totals)
        last = np.maximum(rich, totals)
        first = np.where(tradeoff.prices > 0, tradeoff.least_totals if whole else first, totals)
    curves = with_core(problem).curves(tradeoff.weights, problem.items, (first, last))
    by_item = (
        p[np.isfinite(curves.values[p])] for p in np.split(np.arange(len(curves.values)), curves.start[1:-1])
    )
    model = piecewise_model(
        [curve(str(i), tradeoff.prices[i], curves.values[p], curves.totals[p]) for i, p in enumerate(by_item)]
    )
    limit = float(problem.limits[0])
    row = add_goal(model, budget=limit).budget if tradeoff.money else add_goal(model, target=limit).target
    outcome = solve_with_highs(model, SolverLimits())
    if outcome.objective is None:
        return math.nan, math.nan
    dual = abs(outcome.duals.get(row, 0.0))
    return problem.constant + outcome.objective, (1 / dual if dual else math.inf) if tradeoff.money else dual
