"""A plan for a target at each base, in any model: all else stays as it is, and each base is a knapsack."""

import math

import numpy as np

from metricopt.kernels.knapsack import FREE
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.knapsacks import LEEWAY, MERGES_PER_WORK, KnapsackSolver


def plan_at_leaves(search: Search, priced: Priced) -> None:
    """From the pass's plan, change by a few units each the stocks that nothing else waits for."""
    problem = search.problem
    stock = priced.plan
    tuning = search.tuning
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
    for step in range(-tuning.first_width, tuning.first_width + 1):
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
    solver = KnapsackSolver(row, slot, slot, usage, cost, room, priced.multipliers, tuning.first_states)
    tolerance = tuning.small_share_of_gap * search.allowance(
        float(problem.prices_at(priced.factors).ravel() @ stock.ravel())
    )
    solution = solver.solve(np.full(len(items), FREE, dtype=np.int64), solver.unsolved(), math.inf, tolerance)
    search.effort.clock.work += solver.work / MERGES_PER_WORK
    if np.isfinite(solution.values).all():
        picks = solver.order[solution.picks.ravel()]
        plan = stock.copy()
        plan[items[slot[picks]], bases[row[picks]] + 1] += steps[picks]
        search.offer(plan)
