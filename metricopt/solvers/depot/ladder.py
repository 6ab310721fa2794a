"""Stage 5: the order in which marginal allocation takes the steps along the items' convex hulls."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.threads import in_chunks, thread_count
from metricopt.solvers.depot.core import with_core
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.marginal import differing, is_rich
from metricopt.solvers.steps.tradeoff import EfficientPoint, Tradeoff
from metricopt.supply.core import ItemCurves

LEAST_SORTED_BY_A_THREAD = 50_000


@dataclass(frozen=True, eq=False)
class Ladder:
    """The steps of marginal allocation, best gain per unit of money first."""

    curves: ItemCurves
    first_points: Ints  # by item, before any step
    points: Ints  # where each step takes its item
    money: Floats
    gain: Floats
    multipliers: Floats  # money per unit of gain

    def points_after(self, steps: int) -> Ints:
        reached = self.first_points.copy()
        np.maximum.at(reached, self.curves.owner[self.points[:steps]], self.points[:steps])
        return reached


def _stable_order(keys: Floats) -> Ints:
    """`argsort(kind="stable")` of keys that are not negative, several times as fast.

    An item's steps must stay in order where their gains tie. Each index rides in its key's last bits, and
    the few keys that this leaves tied are put right afterwards.
    """
    bits = len(keys).bit_length()
    packed = keys.view(np.int64) >> bits << bits | np.arange(len(keys))
    share = max(len(keys) // thread_count() + 1, LEAST_SORTED_BY_A_THREAD)
    in_chunks(lambda first, stop: packed[first:stop].sort(), len(keys), share)
    packed.sort(kind="stable")  # merges the sorted runs
    order = packed & (2**bits - 1)
    packed >>= bits
    same = packed[1:] == packed[:-1]
    tied = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    order[tied] = order[tied][np.argsort(keys[order[tied]], kind="stable")]
    return order


def ladder_of(curves: ItemCurves, prices: Floats) -> Ladder:
    on_hull = np.flatnonzero(curves.gains)
    multipliers = np.repeat(prices[curves.items], np.diff(np.searchsorted(on_hull, curves.start)))
    money = np.diff(on_hull, prepend=0) * multipliers
    gain = -np.diff(curves.values[on_hull], prepend=0.0)
    multipliers /= curves.gains[on_hull]
    firsts = np.searchsorted(on_hull, curves.start[:-1])
    multipliers[firsts] = np.nan  # no step leads to an item's first point, and NaN sorts last
    order = _stable_order(multipliers)[: len(on_hull) - len(firsts)]
    return Ladder(curves, on_hull[firsts], on_hull[order], money[order], gain[order], multipliers[order])


def _ladder_between(tradeoff: Tradeoff, lean: EfficientPoint, rich: EfficientPoint) -> Ladder:
    items = differing(tradeoff, lean, rich)[0]
    factors = tradeoff.factors(lean.multiplier)
    # No hull point between the two is further from the best at the lean multiplier than the rich one is.
    lean_values = lean.terms[items] @ factors
    margins = np.maximum(rich.terms[items] @ factors - lean_values, 0) + 1e-10 * lean_values
    problem = tradeoff.problem
    supply = with_core(problem)
    prices = problem.prices_at(factors)
    options = supply.options_within(prices, problem.weights_at(factors), items, problem.stock_limits, margins)
    place = np.searchsorted(items, options.item)
    ends = np.array([lean.stock[items], rich.stock[items]])
    lowest = ends[:, :, 0].min(axis=0)
    highest = ends[:, :, 0].max(axis=0)
    np.minimum.at(lowest, place, options.depot)
    np.maximum.at(highest, place, options.depot)
    totals = ends.sum(axis=2).min(axis=0), ends.sum(axis=2).max(axis=0)
    curves = supply.curves(tradeoff.weights, items, totals, (lowest, highest))
    return ladder_of(curves, tradeoff.prices)


def walk(search: Search, tradeoff: Tradeoff, lean: EfficientPoint, rich: EfficientPoint) -> float:
    """Find the step of marginal allocation that crosses the goal, and return its multiplier."""
    ladder = _ladder_between(tradeoff, lean, rich)
    if not len(ladder.points):
        return rich.multiplier
    items = ladder.curves.items
    before = 0
    after = len(ladder.points)
    plans = {before: lean.stock, after: rich.stock}
    while after - before > 1:
        middle = (before + after) // 2
        found = ladder.curves.allocations(ladder.points_after(middle))
        plans[middle] = rich.stock.copy()
        terms = rich.terms.copy()
        plans[middle][items] = found.stock
        terms[items] = search.problem.terms(items, found.stock, found.penalties)
        if is_rich(search, tradeoff, plans[middle], terms.sum(axis=0)):
            after = middle
        else:
            before = middle
    search.neighbour = plans[before if tradeoff.money == 0 else after]
    return float(ladder.multipliers[before])
