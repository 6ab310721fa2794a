"""The usual greedy for backorder targets at the bases."""

from collections.abc import Callable

import numpy as np

from metricopt.arrays import Ints
from metricopt.solvers.pricing import Pricer
from metricopt.solvers.problem import Problem
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.greedy import add_greedily

UNITS_BETWEEN_CHECKS = 200_000


def has_greedy(problem: Problem) -> bool:
    linear = problem.objective
    by_cost = linear.prices is not None and not linear.weights.any()
    return by_cost and problem.row_bases is not None and problem.space.penalties == (at.BACKORDERS,)


def greedy_plan(problem: Problem, check_clock: Callable[[], None] = lambda: None) -> Ints:
    """From the least stock allowed, add the unit that most reduces the total excess per unit of money.

    Under maximum stocks it can end with a target missed.
    """
    space, bases = problem.space, problem.row_bases
    assert bases is not None
    stock = space.model.low[:, :-1].copy()
    short = np.flatnonzero(stock.sum(axis=1) < space.model.low[:, -1])
    prices, weights = space.scenario.cost.copy(), problem.weights[1:].sum(axis=0)[0]
    if len(short):
        tiny = 1e-6 * prices[prices > 0].min(initial=1.0) / weights[bases]
        stock[short] = Pricer(problem).at(tiny, short).best.stock
    excess = np.full(len(space.scenario.bases), -np.inf)
    # The margin covers the rounding that the running totals gather.
    excess[bases] = space.runner.penalties(stock)[:, 0, bases].sum(axis=0) - problem.limits / weights[
        bases
    ] * (1 - 1e-9)
    known = np.zeros((len(stock), len(excess), 4))
    heap, keys, fresh = np.empty(len(stock), dtype=np.int64), np.empty(len(stock)), True
    while not space.runner.call(
        add_greedily, prices, stock, known, excess, heap, keys, fresh, UNITS_BETWEEN_CHECKS
    ):
        fresh = False
        check_clock()
    return stock
