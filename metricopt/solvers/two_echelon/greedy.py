"""The usual greedy for backorder targets at the bases, which `validate` and the benchmarks compare with."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels import penalty as kinds
from metricopt.solvers.pricing import price_at
from metricopt.solvers.problem import Problem
from metricopt.solvers.two_echelon.core import supply_of
from metricopt.supply.two_echelon.kernels.greedy import KNOWN, add_greedily

# Between calls, Ctrl-C can get through.
UNITS_PER_CALL = 200_000


def has_greedy(problem: Problem) -> bool:
    linear = problem.objective
    by_cost = linear.prices is not None and not linear.weights.any()
    return by_cost and problem.row_bases is not None and problem.supply.kinds == (kinds.BACKORDERS,)


def greedy_plan(problem: Problem) -> Ints:
    """From the least stock allowed, add the unit that most reduces the total excess per unit of money.

    Under maximum stocks it can end with a target missed.
    """
    supply = supply_of(problem)
    bases = problem.row_bases
    assert bases is not None
    stock = supply.searched.low[:, :-1].copy()
    short = np.flatnonzero(stock.sum(axis=1) < supply.searched.low[:, -1])
    prices = supply.scenario.cost.copy()
    weights = problem.weights[1:].sum(axis=0)[0]
    if len(short):
        tiny = 1e-6 * prices[prices > 0].min(initial=1.0) / weights[bases]
        stock[short] = price_at(problem, tiny, short).best.stock
    excess = np.full(len(supply.scenario.bases), -np.inf)
    # The margin covers the rounding that the running totals gather.
    excess[bases] = supply.penalties(stock)[:, 0, bases].sum(axis=0) - problem.limits / weights[bases] * (
        1 - 1e-9
    )
    known = np.zeros((len(stock), 2, len(excess)), KNOWN)
    heap = np.empty(len(stock), dtype=np.int64)
    keys = np.empty(len(stock))
    fresh = True
    while not supply.runner.call(
        add_greedily, prices, stock, known, excess, heap, keys, fresh, UNITS_PER_CALL
    ):
        fresh = False
    return stock
