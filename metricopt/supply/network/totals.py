"""A Lagrangian relaxation of the limits on items' totals, since the bounds know only limits at single sites.

With a surcharge u on each of its units, and u times the limit refunded, no stock within the limit costs more
than before: the limit is the most where u > 0, and the least where u < 0.
"""

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import fill_margins
from metricopt.supply.network.searcher import Searcher

ROUNDS = 24
FIRST_STEP = 0.3
LONGEST_STEP = 2.0


def admits_totals(task: Task, stock: Ints) -> Bools:
    """By member, whether this stock's total is within the task's limits."""
    totals = stock.sum(axis=1)
    return np.asarray((task.low[:, -1] <= totals) & (totals <= task.high[:, -1]))


def _first_prices(searcher: Searcher, task: Task, numbers: Ints) -> Floats:
    """By member, a first guess at its price with the surcharge.

    At a limit, that is the geometric mean of what its last unit and its next one gain. Elsewhere it is its
    least price.
    """
    changes = np.zeros((len(task.stock), 2))
    cheapest = task.prices.min(axis=1)
    searcher.packed.runner.over(len(numbers), fill_margins, task, numbers, changes, smallest=1)
    gain = np.maximum(cheapest - changes[:, 0], 0.0)
    loss = cheapest + changes[:, 1]
    totals = task.stock.sum(axis=1)
    worth = np.where(np.isfinite(loss), np.sqrt(gain * np.clip(loss, 0.0, 1e300)), 1.5 * gain)
    worth = np.where(worth > 0, worth, np.where(np.isfinite(loss), np.maximum(loss, 0.0) / 4, 0.0))
    return np.where(totals == np.where(worth > cheapest, task.high[:, -1], task.low[:, -1]), worth, cheapest)


def price_totals(searcher: Searcher, task: Task, numbers: Ints, found: Floats) -> tuple[Task, Floats, Floats]:
    """A task with no limits on totals and a stock of its own; that stock's values; and the refunds.

    Each item's price rises while the search gives it too much, and falls while it gives too little.
    """
    least = task.low[:, -1]
    most = task.high[:, -1]
    cheapest = task.prices.min(axis=1)
    relaxed = Task(task.prices.copy(), task.weights, task.low.copy(), task.high.copy(), task.stock.copy())
    relaxed.low[:, -1] = 0
    relaxed.high[:, -1] = NO_LIMIT
    values = found.copy()
    refunds = np.zeros(len(numbers))
    places = np.flatnonzero(searcher.by_family((least > 0) | (most < NO_LIMIT))[numbers])
    if not len(places):
        return relaxed, values, refunds
    limited = numbers[places]
    values[places] = -np.inf
    trial = relaxed._replace(prices=task.prices.copy(), stock=task.stock.copy())
    prices = _first_prices(searcher, task, limited)
    steps = np.full(len(least), FIRST_STEP)
    last = 0 * least
    for _ in range(ROUNDS):
        prices = np.clip(
            prices, np.where(least > 0, 0.0, cheapest), np.where(most < NO_LIMIT, np.inf, cheapest)
        )
        trial.prices[:] = np.maximum(task.prices + (prices - cheapest)[:, None], 0.0)
        binding = np.where(prices > cheapest, most, least)
        refund = searcher.by_family((prices - cheapest) * binding)[limited]
        value = searcher.search_thoroughly(trial, limited)
        better = value - refund > values[places] - refunds[places]
        values[places[better]] = value[better]
        refunds[places[better]] = refund[better]
        rows = searcher.by_member(np.isin(np.arange(len(searcher.nodes)), limited[better]))
        relaxed.prices[rows] = trial.prices[rows]
        relaxed.stock[rows] = trial.stock[rows]

        totals = trial.stock.sum(axis=1)
        way = np.sign(totals - np.where(prices == cheapest, np.clip(totals, least, most), binding))
        limited_still = searcher.by_family(way != 0)[limited] > 0
        places = places[limited_still]
        limited = limited[limited_still]
        if not len(places) or searcher.packed.flag[0]:
            break
        steps = np.minimum(
            steps * np.where(way * last < 0, 0.5, np.where(way * last > 0, 1.3, 1.0)), LONGEST_STEP
        )
        moved = prices * np.exp(way * steps)
        # A price that would cross the true one stops there, where neither limit binds.
        prices = np.where((moved - cheapest) * (prices - cheapest) < 0, cheapest, moved)
        last = way
    return relaxed, values, refunds
