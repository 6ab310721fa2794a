"""Pricing passes: every item's best allocation at given multipliers, and the bound that follows."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.problem import Problem
from metricopt.solvers.space import Limits, Space
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.pricing import price_items

# The share of a priced value given up for rounding and ties.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Allocations:
    items: Ints
    stock: Ints
    penalties: Floats
    values: Floats
    options: Floats  # rows of (item, depot stock, value) within the margins


def best_allocations(
    space: Space,
    prices: Floats,
    weights: Floats,
    items: Ints,
    depot_hints: Ints,
    margins: Floats | float = -1.0,
    limits: Limits | None = None,
) -> Allocations:
    """Each item's allocation of least price plus weighted penalties, under other `limits` if given."""
    model = space.model if limits is None else space.model._replace(low=limits.low, high=limits.high)
    stock = np.zeros((len(items), prices.shape[1]), dtype=np.int64)
    stock[:, 0] = depot_hints
    penalties, values = np.empty((len(items), *weights.shape)), np.empty(len(items))
    wide_margins = np.array(np.broadcast_to(margins, len(items)), dtype=float)
    weights = np.ascontiguousarray(weights, dtype=float)

    def work(first: int, stop: int) -> Floats:
        room = 8 * (stop - first) if wide_margins[first] >= 0 else 0
        while True:
            options = np.empty((room, 3))
            arguments = (prices, weights, items, wide_margins, stock, penalties, values, options, first, stop)
            found = space.runner.call(price_items, *arguments, model=model)
            if found <= room:
                return options[:found]
            room = 2 * found

    options = np.concatenate([np.empty((0, 3)), *in_chunks(work, len(items))])
    return Allocations(items, stock, penalties, values, options)


def best_splits(space: Space, weights: Floats, items: Ints, totals: Ints, depots: Ints) -> Allocations:
    """The allocations behind points of the items' curves, which record only total and depot stock."""
    low, high = space.model.low.copy(), space.model.high.copy()
    low[items, 0] = high[items, 0] = depots
    low[items, -1] = high[items, -1] = totals
    free = np.zeros((len(low), low.shape[1] - 1))
    return best_allocations(space, free, weights, items, depots, limits=Limits(low, high))


@dataclass(frozen=True, eq=False)
class Priced:
    """One pass. `factors` weights the terms: normally 1 for the objective, then the multipliers."""

    factors: Floats
    best: Allocations
    terms: Floats
    least: float  # no allocation of these items has a smaller weighted sum of terms

    @property
    def multipliers(self) -> Floats:
        return self.factors[1:]


class Pricer:
    """Prices one problem, starting each item's search from the depot stock that it had last."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, problem.space
        states = self.space.pipelines.states
        self._hints = self.space.pipelines.mean_by_item(states[:, at.DEPOT_MEAN]).round().astype(np.int64)

    def of(self, problem: Problem) -> "Pricer":
        """A pricer for a narrower problem, which shares this one's hints."""
        narrower = Pricer(problem)
        narrower._hints = self._hints
        return narrower

    def weighted(self, factors: Floats, items: Ints | None = None, margins: Floats | float = -1.0) -> Priced:
        items = self.space.all_items if items is None else items
        prices, weights = self.problem.prices_at(factors), self.problem.weights_at(factors)
        best = best_allocations(self.space, prices, weights, items, self._hints[items], margins)
        self._hints[items] = best.stock[:, 0]
        least = best.values.sum() * (1 - ROUNDING) - (weights * self.space.neglect).sum()
        return Priced(factors, best, self.problem.terms(items, best.stock, best.penalties), float(least))

    def at(self, multipliers: Floats, items: Ints | None = None, margins: Floats | float = -1.0) -> Priced:
        return self.weighted(np.concatenate([[1.0], multipliers]), items, margins)

    def pass_work(self, items: int) -> float:
        """Roughly the seconds that a pass and its master LP take, without looking at a clock."""
        model = self.space.model
        legs = len(model.states) * len(model.bases) * items / len(self.space.all_items)
        dearness = 30 if model.method == at.EXACT else 1 if model.convex else 8
        return 3e-7 * legs * dearness + 1.5e-3 + 2e-6 * min(items, 200) * len(self.problem.rows)

    def bound(self, priced: Priced) -> float:
        """Everett's bound (equation 6), from a pass over all items."""
        return float(self.problem.constant + priced.least - priced.multipliers @ self.problem.limits)
