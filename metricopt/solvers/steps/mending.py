"""Add units to a stock that falls a little short of its targets, until it meets them."""

import numpy as np

from metricopt.arrays import Ints, ratio
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search


def mend(search: Search, problem: Problem, stock: Ints) -> None:
    """Offer the stock, with more units if it needs them. The rows of `problem` say where it falls short."""
    stock = stock.copy()
    for _ in range(search.tuning.few_passes):
        if search.offer(stock) or not _add_at_leaves(problem, stock):
            return


def _add_at_leaves(problem: Problem, stock: Ints) -> bool:
    """At most one unit at each leaf, those that take most off the excess for their price first."""
    supply = problem.supply
    rows = np.flatnonzero(problem.hard & ~problem.on_stock)
    penalties = supply.penalties(stock)
    excess = (problem.terms(problem.items, stock, penalties).sum(axis=0)[1:] - problem.limits)[rows]
    high = supply.limits.high
    has_room = (stock[:, 1:] < high[:, 1:-1]) & (stock.sum(axis=1, keepdims=True) < high[:, -1:])
    more = stock.copy()
    more[:, 1:] += supply.leaves & has_room
    # A leaf bears on its own penalties alone, so one evaluation gives the gain of every unit.
    item, base = np.nonzero(supply.leaves & has_room)
    removed = (penalties - supply.penalties(more))[item, :, base]
    gains = np.einsum("um,rmu->ur", removed, problem.weights[rows + 1][:, :, base])
    prices = np.maximum(supply.scenario.cost[item], 1e-300)
    is_added = np.zeros(len(item), dtype=bool)
    while (excess > 0).any() and len(item):
        shares = ratio(np.minimum(gains, excess.clip(min=0)), np.abs(problem.limits[rows]))
        merit = np.where(is_added, 0.0, shares.sum(axis=1) / prices)
        unit = int(merit.argmax())
        if merit[unit] <= 0:
            break
        is_added[unit] = True
        excess -= gains[unit]
        stock[item[unit], base[unit] + 1] += 1
    return bool(is_added.any())
