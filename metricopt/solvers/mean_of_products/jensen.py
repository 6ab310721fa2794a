"""The bound on a network's mean of products, which the model splits by family."""

import numpy as np

from metricopt.solvers.mean_of_products.search import MeanSearch
from metricopt.solvers.tuning import TUNING
from metricopt.supply.network.supply import NetworkSupply
from metricopt.supply.seam import Care


def split_by_family(search: MeanSearch) -> bool:
    """Everett's bound at the plan's multipliers. Returns whether the model has one."""
    supply = search.problem.supply
    multipliers = search.multipliers
    if not (isinstance(supply, NetworkSupply) and supply.bounds_products):
        return False
    assert search.stock is not None and multipliers is not None
    search.begin("proving the bound")
    problem, rest = search.on_shortfalls()
    factors = np.r_[1.0, multipliers]
    care = Care(TUNING.careful_share_of_gap * search.allowance(search.value))
    prices = problem.prices_at(factors)
    weights = problem.weights_at(factors)
    least, work = supply.bound_products(prices, weights, problem.stock_limits, search.stock, care)
    search.effort.clock.work += work
    search.raise_bound(problem.constant + least - float(multipliers @ problem.limits) + rest)
    return True
