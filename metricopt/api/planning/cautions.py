"""Warnings that a plan may answer another question than the one that was meant."""

import numpy as np

from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing

# Unpriced items are pointed out when they have this share of a plan's units, or one of them has this many.
_LARGE_SHARE = 0.2
_MANY_UNITS = 100


def unused_stock(scenario: Scenario) -> tuple[str, ...]:
    """For a goal that starts from empty shelves."""
    if scenario.stock is not None and scenario.stock.any():
        what = "stock table"
        ways = "--owned keep or --owned move"
    elif (scenario.total_stock > 0).any():
        what = "total_stock"
        ways = "--owned move"
    else:
        return ()
    return (f"The {what} is not used: this plan buys every unit. To buy on top of what you own, add {ways}.",)


def unpriced_stock(plan: Plan) -> tuple[str, ...]:
    scenario = plan.scenario
    units = plan._performance.stock.sum(axis=1)
    free = np.where(scenario.cost == 0, units, 0)
    if not free.any() or (free.sum() < _LARGE_SHARE * units.sum() and free.max() < _MANY_UNITS):
        return ()
    most = [f"{scenario.items[i]} ({free[i]:,})" for i in np.argsort(-free, kind="stable") if free[i]]
    return (
        f"{free.sum():,} of the plan's {units.sum():,} units are of items with no price, which are "
        f"overstocked because they seem free: {listing(most, 5)}. Enter their prices, or set unpriced_cost "
        "to the price to assume (--set unpriced_cost=...).",
    )
