"""The MIP over all plans, in HiGHS alone: no start, no multipliers and no core from our own searches."""

from collections.abc import Callable
from functools import partial

import numpy as np

from formulations.highs import solve_with_highs
from formulations.inputs import curve
from formulations.outcome import SolverLimits
from formulations.parts import Model, add_goal
from formulations.points import points_model
from formulations.rows import stock_in
from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.solvers.depot.core import with_core
from metricopt.solvers.depot.open_models import complete_size, open_model
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import DOUBTFUL, Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.steps.knapsacks import LEEWAY
from metricopt.solvers.steps.tradeoff import Tradeoff

MOST_BINARIES = 1_000_000


def solve_cold(translation: Translation, effort: Effort) -> Search:
    """The search has no stock if HiGHS found none in its time. `translation` is one for a user's model."""
    problem = translation.problem()
    if problem.money_term is None:
        _check_size(complete_size(with_core(problem)))
        model = open_model(translation, "allocation", None)[0]
        plan: Callable[[], Ints] = partial(stock_in, model)
        offset = 0.0
    else:
        model, plan = _all_points(problem)
        offset = problem.constant
    search = Search(problem, effort)
    clock = effort.clock
    limits = SolverLimits(effort.gap / 2, seconds=lambda: clock.remaining)
    outcome = solve_with_highs(model, limits, lambda: search.offer(plan()))
    search.multipliers = np.zeros(len(problem.rows))
    if outcome.bound is not None:
        search.raise_bound(outcome.bound + offset)
    return search


def _check_size(binaries: float) -> None:
    if binaries > MOST_BINARIES:
        problem = f"The cold MIP would have about {binaries:,.0f} binaries"
        raise InputError(Fault(problem, "Take fewer items, set max_stock, or run without cold."))


def _all_points(problem: Problem) -> tuple[Model, Callable[[], Ints]]:
    """Every point of every item's curve that does not break the one row by itself."""
    supply = with_core(problem)
    tradeoff = Tradeoff(problem)
    limit = float(problem.limits[0])
    first = tradeoff.least_totals
    last = supply.ample_stock(problem.items).sum(axis=1)
    _check_size(float((last - first + 1).sum()))
    curves = supply.curves(tradeoff.weights, problem.items, (first, np.maximum(first, last)))
    used = tradeoff.prices[curves.owner] * curves.totals if tradeoff.money else curves.values
    fits = np.isfinite(curves.values) & (used <= limit * (1 + DOUBTFUL))
    by_item = (p[fits[p]] for p in np.split(np.arange(len(fits)), curves.start[1:-1]))
    model = points_model(
        [curve(str(i), tradeoff.prices[i], curves.values[p], curves.totals[p]) for i, p in enumerate(by_item)]
    )
    room = limit * (1 + LEEWAY)
    add_goal(model, budget=room if tradeoff.money else None, target=None if tradeoff.money else room)
    return model, lambda: curves.allocations(curves.start[:-1] + stock_in(model)[:, 0] - first).stock
