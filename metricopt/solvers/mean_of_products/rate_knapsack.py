"""The knapsack that chooses a rate at each base, given corners between which the base's cost is linear."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.tree import Tree

# Means that are this close cannot be told apart.
RATE_RESOLUTION = 1e-14


class BaseCorners(NamedTuple):
    """By base and corner: a rate, which rises, and its cost."""

    rates: Floats
    costs: Floats


class RateChoice(NamedTuple):
    value: float  # a bound on the least cost for a mean, or on minus the best mean for a budget
    rates: Floats
    slope: float  # what a unit of the mean costs at the margin; 0 if the least stock will do, or none will


class _Hull(NamedTuple):
    """The lower convex hull of one base's corners from `first` to `last`."""

    first: int
    last: int
    start: int  # the cheapest corner
    edges: Floats  # by edge: its base, first corner, last corner, gain and cost


def _hull(base: int, gains: list[float], costs: list[float], first: int, last: int) -> _Hull:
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
    edges = [(base, a, b, gains[b] - gains[a], costs[b] - costs[a]) for a, b in itertools.pairwise(hull)]
    return _Hull(first, last, hull[0], np.array(edges).reshape(-1, 5))


def best_rates(
    corners: BaseCorners, shares: Floats, mean: float | None, budget: float, tolerance: float, most_nodes: int
) -> RateChoice:
    """The least cost for the `mean`, or else the best mean for the `budget`.

    The LP is branched on the base that it leaves between two corners, while it makes that base cheaper than
    it is by more than the share `tolerance` of all the cost.
    """
    gains = corners.rates * shares[:, None]
    costs = corners.costs
    bases = np.arange(len(shares))
    listed = list(zip(bases.tolist(), gains.tolist(), costs.tolist(), strict=True))

    def relaxed(hulls: list[_Hull]) -> tuple[RateChoice, tuple[int, int] | None]:
        """The LP's choice, and the base and corner to branch at."""
        at: Ints = np.array([hull.start for hull in hulls])
        edges = np.concatenate([hull.edges for hull in hulls])
        with np.errstate(over="ignore"):
            slopes = edges[:, 4] / edges[:, 3]
        order = np.argsort(slopes, kind="stable")
        base, start, end = edges[order, :3].T.astype(np.int64)
        gained = np.cumsum(np.append(gains[bases, at].sum(), edges[order, 3]))
        spent = np.cumsum(np.append(costs[bases, at].sum(), edges[order, 4]))
        if gained[-1] < mean - 1e-13 if mean is not None else spent[0] > budget:
            return RateChoice(math.inf, corners.rates[bases, at], 0.0), None
        used, limit = (gained, mean - RATE_RESOLUTION) if mean is not None else (spent, budget)
        steps = int(np.searchsorted(used, limit))
        np.maximum.at(at, base[:steps], end[:steps])
        rates = corners.rates[bases, at]
        value = float(np.interp(limit, used, spent if mean is not None else -gained))
        if not 0 < steps <= len(order):
            return RateChoice(value, rates, float(slopes.max(initial=0.0)) if steps else 0.0), None
        j = base[steps - 1]
        ends = [start[steps - 1], end[steps - 1]]
        rates[j] = np.interp(limit, used[steps - 1 : steps + 1], corners.rates[j, ends])
        chord = np.interp(rates[j], corners.rates[j, ends], costs[j, ends])
        flattered = np.interp(rates[j], corners.rates[j], costs[j]) - chord
        splits = ends[1] > ends[0] + 1 and flattered > tolerance * abs(spent[steps])
        return RateChoice(value, rates, float(slopes[order[steps - 1]])), (
            j,
            sum(ends) // 2,
        ) if splits else None

    hulls = [_hull(*own, 0, costs.shape[1] - 1) for own in listed]
    choice, split = relaxed(hulls)
    tree = Tree(choice.value, (choice, split, hulls))
    for examined, (_, (choice, split, hulls)) in enumerate(tree):
        if split is None or examined == most_nodes:
            return choice
        j, middle = split
        for part in ((hulls[j].first, middle), (middle, hulls[j].last)):
            narrower = [*hulls[:j], _hull(*listed[j], *part), *hulls[j + 1 :]]
            child, cut = relaxed(narrower)
            tree.add(child.value, (child, cut, narrower))
    return choice._replace(value=math.inf)  # no branch reaches the mean
