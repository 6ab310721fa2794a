"""Branch on the bases' rates. Secants lie above exp(-P) on an interval, so problems on them give bounds."""

import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.solvers.engine.tree import Tree
from metricopt.solvers.mean_of_products.rate_knapsack import RATE_RESOLUTION
from metricopt.solvers.mean_of_products.search import MeanSearch


def branch_on_rates(search: MeanSearch, solver: str) -> bool:
    """Returns whether every interval was settled."""
    search.begin("branching on the bases' rates")
    shares = search.shares
    effort = search.effort
    tuning = search.tuning
    pairs = search.problem.pairs
    # A default run ends on its work. Any other goes on in rounds of twice the length, while they pay.
    is_slow = search.problem.supply.searches_locally
    nodes = max(tuning.node_pairs // (pairs + tuning.most_pairs_for_master), 1)
    nodes *= 1 if effort.work_limited else int(tuning.growth**2)
    work = tuning.default_work if is_slow else math.inf
    started = effort.clock.work
    gap_before = search.value - search.bound
    # Larger problems have so small an integer gap that the hull's bound serves.
    solver = (
        "marginal" if pairs > tuning.most_pairs_for_master and not search.translation.side_rows else solver
    )
    tree = Tree(search.bound, (search.least_rates(), np.ones(len(shares))), lambda: search.cutoff)
    for examined, (bound, (low, high)) in enumerate(tree):
        if search.done:
            return False
        if examined >= nodes or effort.clock.work - started >= work:
            gap = search.value - search.bound
            if effort.work_limited or not gap < tuning.stalled_share_of_gap * gap_before:
                return False
            nodes = 2 * examined
            work = 2 * (effort.clock.work - started) if is_slow else math.inf
            gap_before = gap
        room = search.means_of(high) - np.where(np.isnan(search.targets), 1 - search.cutoff, search.targets)
        if (room >= 0).all():
            low = np.maximum(low, high - room[search.owner] / np.maximum(shares, 1e-300))
            bound, children = _examine(search, solver, bound, low, high)
            for child in children:
                tree.add(bound, child)
            if not children:
                tree.leave(bound)
        search.raise_bound(tree.bound)
        search.check()
    search.raise_bound(tree.bound)
    return True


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
