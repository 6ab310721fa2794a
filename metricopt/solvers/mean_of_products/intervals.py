"""Branch on the bases' rates. Secants lie above exp(-P) on an interval, so problems on them give bounds."""

import heapq
import itertools
import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.solvers.mean_of_products.search import MeanSearch
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.rate_knapsack import RATE_RESOLUTION


def branch_on_rates(search: MeanSearch, solver: str) -> bool:
    """Best bound first. Returns whether every interval was settled."""
    search.begin("branching on the bases' rates")
    shares = search.shares
    effort = search.effort
    order = itertools.count()
    pairs = search.problem.supply.scenario.activity.size
    nodes = max(TUNING.interval_pairs // (pairs + TUNING.pairs_per_interval), 1) * (
        1 if effort.work_limited else 30
    )
    most_work = math.inf
    if effort.clock.time_limit is not None:
        nodes = 2**62
    elif search.problem.supply.scenario.is_network:
        most_work = effort.clock.work + TUNING.network_interval_work * (1 if effort.work_limited else 10)
    # Larger problems have so small an integer gap that the hull's bound serves.
    solver = "marginal" if pairs > 500 and not search.translation.side_rows else solver
    heap = [(search.bound, next(order), 0 * shares, 0 * shares + 1)]
    settled = math.inf
    while heap and nodes > 0 and effort.clock.work < most_work and not search.done:
        bound, _, low, high = heapq.heappop(heap)
        nodes -= 1
        needed = search.target if search.target is not None else 1 - search.cutoff
        if bound < search.cutoff and shares @ high >= needed:
            low = np.maximum(low, high - (shares @ high - needed) / np.maximum(shares, 1e-300))
            bound, children = _examine(search, solver, bound, low, high)
            for child in children:
                heapq.heappush(heap, (bound, next(order), *child))
            settled = settled if children else min(settled, bound)
        search.raise_bound(min(settled, search.cutoff, heap[0][0] if heap else math.inf))
        search.check()
    return not heap


def _examine(
    search: MeanSearch, solver: str, bound: float, low: Floats, high: Floats
) -> tuple[float, list[tuple[Floats, Floats]]]:
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.where(high - low > 1e-9 * high, (high - low) / np.log(high / low), high)
    heights = high - slopes * np.log(high)
    try:
        solved, found = search.solve_under_secants(heights, slopes, solver)
    except InfeasibleError:
        return math.inf, []
    except LimitError:
        return bound, []
    assert solved.stock is not None
    bound = max(bound, found)
    rates = np.maximum(search.rates(solved.stock), 1e-300)
    overstated = search.shares * (heights + slopes * np.log(rates) - rates)
    base = int(np.argmax(overstated))
    if bound >= search.cutoff or overstated.sum() <= RATE_RESOLUTION:
        return bound, []
    span = high[base] - low[base]
    cut = np.clip(rates[base], low[base] + 0.1 * span, high[base] - 0.1 * span)
    is_cut = np.arange(len(low)) == base
    return bound, [(low, np.where(is_cut, cut, high)), (np.where(is_cut, cut, low), high)]
