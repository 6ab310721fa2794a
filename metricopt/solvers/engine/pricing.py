"""Pricing passes: every family's best stock at given multipliers, and the bound that follows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.problem import Problem
from metricopt.supply.capabilities import PricesSigned
from metricopt.supply.costs import Costs, price_at_ceilings
from metricopt.supply.seam import PROVED, ROUNDING, Allocations, PricingEffort


@dataclass(frozen=True, eq=False)
class Remainder:
    """Some families' items to optimise, while the others stay as in `stock` and add `rest` to the terms."""

    items: Ints
    stock: Ints
    rest: Floats

    @classmethod
    def whole(cls, problem: Problem) -> "Remainder":
        """Every item, in a search that wants plans and no proof."""
        stock = np.zeros(problem.stock_limits.low[:, :-1].shape, dtype=np.int64)
        return cls(problem.items, stock, np.zeros(len(problem.linears)))

    def plan_with(self, items: Ints, stock: Ints) -> Ints:
        plan = self.stock.copy()
        plan[items] = stock
        return plan

    def settling(self, problem: Problem, items: Ints, stock: Ints) -> "Remainder":
        """What is left once these items are settled at these rows of stock."""
        rest = self.rest + problem.terms_of(stock, items).sum(axis=0)
        return Remainder(np.setdiff1d(self.items, items), self.plan_with(items, stock), rest)


@dataclass(frozen=True, eq=False)
class Priced:
    """One pass. `factors` weights the terms: normally 1 for the objective, then the multipliers."""

    problem: Problem
    factors: Floats
    best: Allocations
    terms: Floats  # by item
    part: Remainder | None  # if the pass is on one

    @property
    def multipliers(self) -> Floats:
        return self.factors[1:]

    @property
    def plan(self) -> Ints:
        """The stock of all items."""
        return self.part.plan_with(self.best.items, self.best.stock) if self.part else self.best.stock

    @cached_property
    def totals(self) -> Floats:
        """That plan's terms."""
        return self.terms.sum(axis=0) + (self.part.rest if self.part else 0.0)

    @cached_property
    def _reduced_costs(self) -> tuple[Costs, Floats]:
        return self.problem.sparse.costs_at(self.factors)

    @property
    def costs(self) -> Costs:
        """What the allocations were priced at."""
        return self._reduced_costs[0]

    @cached_property
    def unit_prices(self) -> Floats:
        """By item, the size of what a unit costs at its dearest site."""
        problem = self.problem
        return np.abs(problem.prices_at(self.factors) if problem.is_plain else self.costs.prices).max(axis=1)

    @cached_property
    def least(self) -> float:
        """No stock of these items has a smaller weighted sum of terms."""
        return _sum(self.best.bounds)

    @cached_property
    def _beside_the_items(self) -> Floats:
        """The parts of the Lagrangian that no stock of these items changes."""
        problem = self.problem
        settled = self.factors @ self.part.rest if self.part else 0.0
        parts = [
            np.array([self.factors[0] * problem.constant, settled]),
            _least(-self.multipliers, problem.sides),
        ]
        if not problem.is_plain:
            parts.append(_least(self._reduced_costs[1], problem.variable_bounds))
        return np.concatenate(parts)

    @cached_property
    def bound(self) -> float:
        """Everett's bound (equation 6), if the pass was over all items or over a part."""
        return _sum(np.append(self._beside_the_items, self.least))

    @cached_property
    def estimate(self) -> float:
        """What that bound would be if the stock found were the best."""
        return _sum(np.append(self._beside_the_items, _sum(self.best.values)))

    @property
    def rounding(self) -> float:
        """More than rounding can move either by."""
        parts = np.append(self._beside_the_items, self.best.values)
        return 1e-9 * float(np.abs(parts[np.isfinite(parts)]).sum())

    @property
    def refutes_itself(self) -> bool:
        """Whether the bound is above the value of the pass's own stock, which only a defect can cause."""
        return self.least > float(self.terms.sum(axis=0) @ self.factors) + self._term_rounding > -math.inf

    @property
    def _term_rounding(self) -> float:
        if self.best.values.max(initial=0.0) == math.inf:  # the stock is then not one that is allowed
            return math.inf
        return 1e-8 * float(abs(self.terms).sum(axis=0) @ np.abs(self.factors)) + 1e-300

    @property
    def is_exact(self) -> bool:
        """Whether the stock found is proved the best, but for rounding and negligible penalties."""
        neglect = (self.problem.weights_at(self.factors) * self.problem.supply.neglect).sum()
        is_tight = self.best.values.sum() * (1 - 2 * ROUNDING) - 3 * neglect <= self.least
        return bool(is_tight) and not self.refutes_itself


def _sum(values: Floats) -> float:
    """Infinity, which says that there is no stock at all, outweighs minus infinity."""
    return math.inf if values.max(initial=0.0) == math.inf else float(values.sum())


def _least(costs: Floats, bounds: Floats) -> Floats:
    """The least of each cost times a number within its bounds."""
    return costs * np.where(costs > 0, bounds[:, 0], np.where(costs < 0, bounds[:, 1], 0.0))


def price_costs(problem: Problem, costs: Costs, items: Ints, effort: PricingEffort) -> Allocations:
    supply = problem.supply
    if isinstance(supply, PricesSigned):
        return supply.price_signed(costs, items, problem.stock_limits, problem.sparse.allowed, effort)
    return price_at_ceilings(supply, costs, items, problem.stock_limits, effort)


def price_terms(
    problem: Problem,
    factors: Floats,
    items: Ints | Remainder | None = None,
    effort: PricingEffort = PROVED,
    start: Ints | None = None,
) -> Priced:
    """Minimise the terms weighted by `factors`: for whole families of `items`, for a part, or for all."""
    part = items if isinstance(items, Remainder) else None
    chosen = problem.items if items is None else items.items if isinstance(items, Remainder) else items
    if problem.is_plain:
        prices = problem.prices_at(factors)
        weights = problem.weights_at(factors)
        best = problem.supply.price(prices, weights, chosen, problem.stock_limits, effort, start)
    else:
        best = price_costs(problem, problem.sparse.costs_at(factors)[0], chosen, effort)
    return Priced(problem, factors, best, problem.terms(chosen, best.stock, best.penalties), part)


def price_at(
    problem: Problem,
    multipliers: Floats,
    items: Ints | Remainder | None = None,
    effort: PricingEffort = PROVED,
    start: Ints | None = None,
) -> Priced:
    return price_terms(problem, np.append(1.0, multipliers), items, effort, start)
