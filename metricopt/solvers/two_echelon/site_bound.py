"""A bound for a mean over bases of exp(-P), from splitting the depot's cost among the bases.

Each base then has a lower bound on its cost as a function of its own penalty P, which is piecewise linear.
What is left is a knapsack with a choice of rate at each base. A rate's cost is concave along each piece, so
the pieces' corners and the chords between them bound it.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.pricing import Priced
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.core import supply_of
from metricopt.supply.two_echelon.kernels.by_site import add_by_site

# Each base's weight is scanned at these multiples of its own, which lie closest together near 1.
FACTORS = np.r_[0.0, np.exp(0.04 * np.sinh(np.arange(-17, 13) / 2.8))]
AT_ONE = 18
ROUNDING = 1e-10


class Corners(NamedTuple):
    """By base and corner: a rate, which rises, and a cost that no stock with that rate is below."""

    rates: Floats
    costs: Floats


def corners_at(priced: Priced, emphasis: Floats) -> Corners:
    """A cost is the price of the stock, with the rows on stock at their multipliers.

    The more `emphasis` a base has, the less of the depot's cost it can shed by lowering its own rate.
    """
    problem, supply = priced.problem, supply_of(priced.problem)
    prices, weights = problem.prices_at(priced.factors), problem.weights_at(priced.factors)
    depots, model = priced.best.stock[:, 0].copy(), supply.model_within(problem.stock_limits)

    def work(first: int, stop: int) -> Floats:
        sums, *_ = arrays = np.zeros((4, weights.shape[1], len(FACTORS)))
        supply.runner.call(
            add_by_site,
            prices,
            weights,
            emphasis,
            depots,
            FACTORS,
            AT_ONE,
            sums,
            arrays[1:],
            first,
            stop,
            model=model,
        )
        return sums

    least, slopes = sum(in_chunks(work, len(depots))), weights[0, :, None] * FACTORS
    assert isinstance(least, np.ndarray)
    with np.errstate(invalid="ignore", divide="ignore"):
        penalties = np.where(weights[0, :, None] > 0, np.diff(least) / np.diff(slopes), 0.0)
    penalties = np.column_stack(
        [np.minimum.accumulate(np.maximum(penalties, 0.0), axis=1), np.zeros(len(least))]
    )
    costs = least - slopes * (penalties + supply.neglect[:, None]) - ROUNDING * np.abs(least)
    return Corners(np.exp(-penalties), costs)


def _hull(gains: Floats, costs: Floats, first: int, last: int) -> list[int]:
    """The corners from `first` to `last` on the lower convex hull of cost against gain."""
    hull: list[int] = []
    for c in range(first, last + 1):
        while hull and costs[c] <= costs[hull[-1]]:
            hull.pop()
        while len(hull) > 1:
            a, b = hull[-2:]
            if (costs[b] - costs[a]) * (gains[c] - gains[b]) < (costs[c] - costs[b]) * (gains[b] - gains[a]):
                break
            hull.pop()
        if not hull or gains[c] > gains[hull[-1]]:
            hull.append(c)
    return hull


def best_rates(corners: Corners, shares: Floats, mean: float | None, budget: float) -> tuple[float, Floats]:
    """A bound on the least cost for the `mean`, or else on minus the best mean for `budget`; and its rates.

    The knapsack's LP is branched on the base that it leaves between two corners that are not neighbours.
    """
    gains, costs, bases = corners.rates * shares[:, None], corners.costs, np.arange(len(shares))

    def relaxed(hulls: list[list[int]]) -> tuple[float, Floats, tuple[int, int, int] | None]:
        base, start, end = np.array(
            [(j, *edge) for j in bases for edge in itertools.pairwise(hulls[j])] or np.zeros((0, 3)),
            dtype=int,
        ).T
        gain, cost = gains[base, end] - gains[base, start], costs[base, end] - costs[base, start]
        order, at = np.argsort(cost / gain, kind="stable"), np.array([hull[0] for hull in hulls])
        gained = np.cumsum(np.r_[gains[bases, at].sum(), gain[order]])
        spent = np.cumsum(np.r_[costs[bases, at].sum(), cost[order]])
        if gained[-1] < mean - 1e-13 if mean is not None else spent[0] > budget:
            return math.inf, corners.rates[bases, at], None
        steps = int(np.searchsorted(gained, mean) if mean is not None else np.searchsorted(spent, budget))
        np.maximum.at(at, base[order[:steps]], end[order[:steps]])
        value = np.interp(mean, gained, spent) if mean is not None else -np.interp(budget, spent, gained)
        edge = order[steps - 1] if 0 < steps <= len(order) else None
        is_split = edge is not None and end[edge] > start[edge] + 1
        return (
            float(value),
            corners.rates[bases, at],
            (base[edge], start[edge], end[edge]) if is_split else None,
        )

    ranges, order = [(0, costs.shape[1] - 1)] * len(shares), itertools.count()
    hulls = [_hull(gains[j], costs[j], *ranges[j]) for j in bases]
    value, rates, split = relaxed(hulls)
    heap = [(value, next(order), rates, split, ranges, hulls)]
    for _ in range(TUNING.site_knapsack_bases // len(shares)):
        if (split := heap[0][3]) is None:
            break
        *_, ranges, hulls = heapq.heappop(heap)
        base, middle = split[0], (split[1] + split[2]) // 2
        for part in ((ranges[base][0], middle), (middle, ranges[base][1])):
            narrower = [*hulls[:base], _hull(gains[base], costs[base], *part), *hulls[base + 1 :]]
            value, rates, cut = relaxed(narrower)
            heapq.heappush(
                heap, (value, next(order), rates, cut, [*ranges[:base], part, *ranges[base + 1 :]], narrower)
            )
    return heap[0][0], heap[0][2]
