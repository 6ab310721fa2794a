"""A scenario small enough to enumerate, and its plans by a direct computation."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import nbinom, poisson

import metricopt as mo

COSTS, RATES = (3, 5), (1.5, 0.8)


def two_items(**settings):
    """All repair is at the one base, so an item's pipeline is its rate times the repair time."""
    items = pd.DataFrame({"item": ["pump", "gyro"], "cost": COSTS, "demand_rate": RATES})
    bases = pd.DataFrame({"base": ["North"], "backorder_target": [0.2]})
    return mo.Scenario.from_tables(
        items, bases, **{"base_repair_fraction": 1, "base_repair_time": 2, **settings}
    )


def backorders(stocks, time=2.0, ratio=1.0):
    counts, total = np.arange(300), 0.0
    for rate, stock in zip(RATES, stocks, strict=True):
        pipeline = poisson(rate * time) if ratio == 1 else nbinom(rate * time / (ratio - 1), 1 / ratio)
        total += pipeline.pmf(counts) @ np.maximum(counts - stock, 0)
    return total


def best_within(budget, time=2.0, ratio=1.0):
    """More of an item never hurts, so what the pumps leave goes to gyros."""
    plans = [(pumps, (budget - pumps * COSTS[0]) // COSTS[1]) for pumps in range(budget // COSTS[0] + 1)]
    return min(plans, key=lambda stocks: backorders(stocks, time, ratio))


def least_cost(target, time=2.0):
    plans = sorted(itertools.product(range(14), repeat=2), key=lambda stocks: np.dot(stocks, COSTS))
    return next(int(np.dot(stocks, COSTS)) for stocks in plans if backorders(stocks, time) <= target)


def shortage(pmf, stock):
    return pmf @ np.maximum(np.arange(len(pmf)) - stock, 0)


def column(sweep, key):
    return [run[key] for run in sweep.runs]
