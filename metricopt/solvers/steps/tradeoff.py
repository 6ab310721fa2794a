"""A problem that trades money against one weighted penalty, and its efficient points."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.pricing import price_terms
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.seam import PROVED, PricingEffort

LONGEST_LEAP = 1e4
# With no goal to end it, a curve runs until this share of what stock can remove is left.
LEFT_AT_THE_END = 1e-3


@dataclass(frozen=True, eq=False)
class EfficientPoint:
    """The best plan found when a unit of penalty costs `multiplier` in money. Arrays are by item."""

    multiplier: float
    stock: Ints
    terms: Floats
    work: float
    bounds: Floats  # on money + multiplier × penalty


class Tradeoff:
    """Either of the two terms may be the objective. `money` and `penalty` say which is which."""

    def __init__(
        self, problem: Problem, tuning: Tuning | None = None, effort: PricingEffort = PROVED
    ) -> None:
        assert problem.money_term is not None
        self.tuning = tuning or Tuning()
        self._effort = effort
        self.problem = problem
        self.money = problem.money_term
        self.penalty = 1 - problem.money_term
        self.prices = problem.prices_at(np.eye(2)[self.money])[:, 0]
        self.weights = problem.weights[self.penalty]
        self.least_totals = problem.stock_limits.least_totals
        priced = self.prices[self.prices > 0]
        weights = self.weights[self.weights > 0]
        self.first_guess = 1.0
        if len(priced) and len(weights):
            self.first_guess = float(priced.mean() / self.tuning.first_chance_of_need / weights.max())
        # Past this multiplier, only negligible penalties are left to buy off.
        least = float(weights.min() * problem.supply.negligible) if len(weights) else 1.0
        self.highest = min(100 * max(float(self.prices.max()), 1e-300) / least, 1e290)

    def factors(self, multiplier: float) -> Floats:
        return np.array([1.0, multiplier] if self.money == 0 else [multiplier, 1.0])

    def point(self, multiplier: float, items: Ints | None = None) -> EfficientPoint:
        priced = price_terms(self.problem, self.factors(multiplier), items, self._effort)
        return EfficientPoint(
            multiplier, priced.best.stock, priced.terms, priced.best.work, priced.best.bounds
        )

    def point_between(self, lean: EfficientPoint, rich: EfficientPoint, items: Ints) -> EfficientPoint:
        """The point halfway in logarithms, where all but `items` stay as they are at both ends."""
        part = self.point(math.sqrt(lean.multiplier * rich.multiplier), items)
        # A least value is concave in the multiplier, so the others' lie above the chord.
        share = (part.multiplier - lean.multiplier) / (rich.multiplier - lean.multiplier)
        stock = rich.stock.copy()
        terms = rich.terms.copy()
        bounds = (1 - share) * lean.bounds + share * rich.bounds
        stock[items] = part.stock
        terms[items] = part.terms
        bounds[items] = part.bounds
        return EfficientPoint(part.multiplier, stock, terms, part.work, bounds)

    def points_beyond(
        self, point: EfficientPoint, leap: float, items: Ints | None = None
    ) -> Iterator[EfficientPoint]:
        """Points at ever longer leaps of the multiplier, up or down, to the end of the curve."""
        chosen = slice(None) if items is None else items
        while True:
            spare = (point.stock.sum(axis=1) != self.least_totals[chosen]) & (self.prices[chosen] > 0)
            if point.multiplier >= self.highest if leap > 1 else not spare.any() or point.multiplier < 1e-290:
                return
            point = self.point(min(point.multiplier * leap, self.highest), items)
            leap = min(max(leap**1.5, 1 / LONGEST_LEAP), LONGEST_LEAP)
            yield point

    def bracket(
        self,
        is_rich: Callable[[EfficientPoint], bool],
        start: float | None = None,
        leap: float | None = None,
        items: Ints | None = None,
    ) -> tuple[EfficientPoint | None, EfficientPoint | None]:
        """A lean and a rich point on either side of a goal; None for a side that the curve never reaches."""
        leap = leap or self.tuning.first_leap
        last = self.point(start or self.first_guess, items)
        began_rich = is_rich(last)
        other = None
        for point in self.points_beyond(last, 1 / leap if began_rich else leap, items):
            if is_rich(point) != began_rich:
                other = point
                break
            last = point
        return (other, last) if began_rich else (last, other)
