"""Pricing passes: every family's best stock at given multipliers, and the bound that follows."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.problem import Problem
from metricopt.solvers.tuning import TUNING
from metricopt.supply.seam import FULL_CARE, ROUNDING, Allocations, Care


@dataclass(frozen=True, eq=False)
class Priced:
    """One pass. `factors` weights the terms: normally 1 for the objective, then the multipliers."""

    problem: Problem
    factors: Floats
    best: Allocations
    terms: Floats  # by item

    @property
    def multipliers(self) -> Floats:
        return self.factors[1:]

    @property
    def least(self) -> float:
        """No stock of these items has a smaller weighted sum of terms."""
        return float(self.best.bounds.sum())

    @property
    def bound(self) -> float:
        """Everett's bound (equation 6), if the pass was over all items."""
        return float(self.problem.constant + self.least - self.multipliers @ self.problem.limits)

    @property
    def estimate(self) -> float:
        """What that bound would be if the stock found were the best."""
        return self.bound + float(self.best.values.sum()) - self.least

    @property
    def is_exact(self) -> bool:
        """Whether the stock found is proved the best, but for rounding and negligible penalties."""
        neglect = (self.problem.weights_at(self.factors) * self.problem.supply.neglect).sum()
        return bool(self.best.values.sum() * (1 - 2 * ROUNDING) - 3 * neglect <= self.least)

    @property
    def work(self) -> float:
        """Of the pass and of the master LP that it feeds."""
        entries = min(len(self.terms), TUNING.blocks) * len(self.problem.rows)
        return self.best.work + TUNING.master_work + TUNING.master_work_per_entry * entries


def price_terms(
    problem: Problem, factors: Floats, items: Ints | None = None, care: Care = FULL_CARE
) -> Priced:
    """Minimise the terms weighted by `factors`, for whole families of `items` or for all."""
    items = problem.items if items is None else items
    prices = problem.prices_at(factors)
    weights = problem.weights_at(factors)
    best = problem.supply.price(prices, weights, items, problem.stock_limits, care)
    return Priced(problem, factors, best, problem.terms(items, best.stock, best.penalties))


def price_at(
    problem: Problem, multipliers: Floats, items: Ints | None = None, care: Care = FULL_CARE
) -> Priced:
    return price_terms(problem, np.concatenate([[1.0], multipliers]), items, care)
