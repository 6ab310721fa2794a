"""A plan for a target at each base, in any model: all else stays as it is, and each base is a knapsack."""

import math

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.knapsack import FREE
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.knapsacks import LEEWAY, KnapsackSolver
from metricopt.solvers.pricing import Priced
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING


def plan_at_leaves(search: Search, priced: Priced, stock: Ints | None = None) -> None:
    """From `stock`, or else the pass's, change by a few units each the stocks that nothing else waits for."""
    problem = search.problem
    stock = priced.best.stock if stock is None else stock
    penalties = problem.supply.penalties(stock)
    bases = problem.row_bases
    low = problem.stock_limits.low
    high = problem.stock_limits.high
    assert bases is not None
    is_free = problem.supply.leaves[:, bases] & ((low[:, -1:] == 0) & (high[:, -1:] >= NO_LIMIT))
    items = np.flatnonzero(is_free.any(axis=1))
    if not len(items):
        return
    prices = problem.prices_at(priced.factors)[:, bases + 1]
    weights = problem.weights_at(priced.factors)[:, bases]
    row_weights = problem.weights[1:].sum(axis=0)[:, bases]
    choices = []
    for step in range(-TUNING.leaf_units, TUNING.leaf_units + 1):
        levels = stock[:, bases + 1] + step
        allowed = is_free & (levels >= low[:, bases + 1]) & (levels <= high[:, bases + 1])
        trial = stock.copy()
        trial[:, bases + 1] += step * allowed
        change = (problem.supply.penalties(trial) - penalties)[:, :, bases]
        slot, row = np.nonzero((allowed | (step == 0))[items])
        usage = np.einsum("cm,mc->c", change[items[slot], :, row], row_weights[:, row])
        cost = step * prices[items[slot], row] + np.einsum(
            "cm,mc->c", change[items[slot], :, row], weights[:, row]
        )
        choices.append((row, slot, np.full(len(row), step), usage, cost))
    row, slot, steps, usage, cost = map(np.concatenate, zip(*choices, strict=True))

    room = problem.limits * (1 - LEEWAY) - problem.terms(problem.items, stock, penalties).sum(axis=0)[1:]
    solver = KnapsackSolver(row, slot, slot, usage, cost, room, priced.multipliers)
    tolerance = TUNING.knapsack_share_of_gap * search.allowance(
        float(problem.prices_at(priced.factors).ravel() @ stock.ravel())
    )
    solution = solver.solve(np.full(len(items), FREE, dtype=np.int64), solver.unsolved(), math.inf, tolerance)
    search.effort.clock.work += solver.work / TUNING.merges_per_work
    if np.isfinite(solution.values).all():
        picks = solver.order[solution.picks.ravel()]
        plan = stock.copy()
        plan[items[slot[picks]], bases[row[picks]] + 1] += steps[picks]
        search.offer(plan)
