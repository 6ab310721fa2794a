"""What the objective gains per extra unit of each row's limit."""

import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.solvers.two_echelon.changed.pricing import SignedPricer, reduced_costs
from metricopt.solvers.two_echelon.changed.search import ChangedSearch


def shadow_prices(search: ChangedSearch) -> Floats:
    """By row that was read, its multiplier.

    A row on one stock has none. It gets the change in its item's priced value when the limit moves by one
    unit of stock, and NaN if it cannot move.
    """
    problem, factors = search.problem, search.factors
    prices, costs = np.zeros(len(problem.read.sides)), reduced_costs(problem, factors)
    prices[problem.read_rows] = factors[1 : len(problem.read_rows) + 1]
    assert search.stock is not None
    waiting = [
        row
        for row in problem.stock_rows
        if not row.least + 1 <= search.stock[row.item, row.site] <= row.most - 1
    ]
    while waiting:
        # Items are independent, so one row of each can move at once.
        moving = {row.item: row for row in waiting}
        waiting = [row for row in waiting if moving[row.item] is not row]
        moved = []
        for row in problem.stock_rows:
            step = math.copysign(moving.get(row.item) is row, row.coefficient)
            moved.append(row._replace(least=row.least + step, most=row.most + step))
        limits = problem.limits_with(moved)
        stuck = limits.conflicting
        limits.low[stuck], limits.high[stuck] = problem.limits.low[stuck], problem.limits.high[stuck]
        items = np.array(list(moving), dtype=np.int64)
        before, after = (p.price(costs, items).values for p in (search.pricer, SignedPricer(problem, limits)))
        for row, gain in zip(moving.values(), (before - after).tolist(), strict=True):
            prices[row.row] = math.nan if stuck[row.item] else gain / abs(row.coefficient)
    return prices
