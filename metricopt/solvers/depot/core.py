"""Which cores a search asks its supply for."""

import math
from collections.abc import Iterator

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.supply.capabilities import HasCore, as_capable
from metricopt.supply.core import Core, CoreWidth

# A margin past every value that an allocation could have.
ENDLESS = 1e30


def with_core(problem: Problem) -> HasCore:
    return as_capable(problem.supply, HasCore)


def build_core(
    priced: Priced, width: CoreWidth, keep: Ints | None = None, keeps_depots: bool = False
) -> Core:
    """Around a pass over all items of a plain problem."""
    problem = priced.problem
    prices = problem.prices_at(priced.factors)
    weights = problem.weights_at(priced.factors)
    return with_core(problem).core(
        prices, weights, problem.stock_limits, priced.best, width, keep, keeps_depots
    )


def useful_margin(search: Search, priced: Priced) -> float:
    """No allocation of a greater reduced cost is part of a plan worth finding."""
    return min(max(search.cutoff - priced.bound, 0.0) * (1 + 1e-9), ENDLESS)


def core_widths(search: Search, priced: Priced, size: int, keeps_depots: bool = False) -> Iterator[CoreWidth]:
    """Of ever larger cores, which are never wider than the best plan makes useful."""
    bases = len(search.problem.supply.scenario.bases)
    prices = priced.unit_prices[priced.best.items]
    unit: Floats = np.maximum(np.where(prices > 0, prices, np.abs(priced.best.values) / (bases + 1)), 1e-300)

    def fits(margin: float, units: int) -> bool:
        with np.errstate(over="ignore"):
            spread = 1 + 2 * np.minimum(margin / unit, units)
        return bool(bases * ((spread if keeps_depots else spread**2) - 1).sum() <= size)

    units = search.tuning.first_width
    while size <= search.tuning.largest_core:
        margin = useful_margin(search, priced)
        if fits(margin, units):
            while units < 2**20 and fits(margin, 2 * units):
                units *= 2
        elif search.problem.is_plain:  # any other core is cut to its size as it is listed
            low = math.log(max(float(unit.min()), margin * 1e-60) * 1e-9)
            high = math.log(margin)
            for _ in range(24):
                middle = (low + high) / 2
                if fits(math.exp(middle), units):
                    low = middle
                else:
                    high = middle
            margin = min(math.exp(low), margin)
        yield CoreWidth(margin, units, size)
        size = int(size * search.tuning.growth)
        units *= 2
