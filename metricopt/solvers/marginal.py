"""The native solver for one constraint: bracket Everett's multiplier, then allocate by marginal gain."""

import math
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.two_echelon.curves import Ladder, climb, item_curves

# Bisection hands over to the curves once this few units separate the two plans.
FEW_UNITS = 40


@dataclass(frozen=True, eq=False)
class Point:
    """An efficient point: the best plan when a unit of penalty is worth `worth` in money."""

    worth: float
    stock: Ints
    terms: Floats


class Tradeoff:
    """A problem that trades money against penalties, whichever of the two is the objective."""

    def __init__(self, pricer: Pricer) -> None:
        self.pricer, self.problem = pricer, pricer.problem
        money = self.problem.money_term
        assert money is not None
        self.money, self.penalty = money, 1 - money
        self.prices = self.problem.prices_at(np.eye(2)[money])[:, 0]
        self.weights = self.problem.weights[self.penalty]
        model = self.problem.space.model
        self.least_totals = np.maximum(model.low[:, -1], model.low[:, :-1].sum(axis=1))

    def factors(self, worth: float) -> Floats:
        return np.array([1.0, worth] if self.money == 0 else [worth, 1.0])

    def point(self, worth: float, items: Ints | None = None, others: Point | None = None) -> Point:
        priced = self.pricer.weighted(self.factors(worth), items)
        if others is None:
            return Point(worth, priced.best.stock, priced.terms)
        stock, terms = others.stock.copy(), others.terms.copy()
        stock[items], terms[items] = priced.best.stock, priced.terms
        return Point(worth, stock, terms)

    def first_guess(self) -> float:
        """A worth at which a typical item's last unit has a few chances in a hundred of being needed."""
        positive, weight = self.prices[self.prices > 0], self.weights.max()
        return 30 * float(positive.mean()) / weight if len(positive) and weight > 0 else 1.0

    def highest_worth(self) -> float:
        """Past this, only negligible penalties are left to buy off."""
        weights = self.weights[self.weights > 0]
        least = weights.min() * self.problem.space.model.negligible if len(weights) else 1.0
        return min(100 * max(float(self.prices.max()), 1e-300) / float(least), 1e290)

    def is_cheapest(self, point: Point) -> bool:
        return bool(((point.stock.sum(axis=1) == self.least_totals) | (self.prices == 0)).all())


def marginal_allocation(search: Search, pricer: Pricer, *, within_gap: bool = False) -> Priced | None:
    """Offer the efficient point that the goal asks for, and return a pass at its multiplier.

    With `within_gap` any efficient point that meets the gap will do, and None is returned on finding one.
    """
    search.begin("marginal allocation")
    tradeoff = Tradeoff(pricer)
    lean, rich = _bracket(search, tradeoff)
    if lean and rich:
        lean, rich = _narrow(search, tradeoff, lean, rich, within_gap)
        if within_gap and search.done:
            return None
        worth = _walk(search, tradeoff, lean, rich)
        multiplier = worth if tradeoff.money == 0 else 1 / worth
    elif search.stock is None:
        raise InfeasibleError(f"No plan keeps to {search.problem.rows[0].name}.")
    else:
        multiplier = 1 / rich.worth if rich and tradeoff.money == 1 else 0.0
    centre = pricer.at(np.array([multiplier]))
    search.multipliers = centre.multipliers
    search.raise_bound(pricer.bound(centre))
    return centre


def _is_rich(search: Search, tradeoff: Tradeoff, stock: Ints, totals: Floats) -> bool:
    """Whether the plan lies past the goal: over the budget, or on target. A feasible one is offered."""
    feasible = search.meets_rows(stock, totals)
    if feasible:
        search.offer(stock, totals)
    return feasible == (tradeoff.money == 0)


def _bracket(search: Search, tradeoff: Tradeoff) -> tuple[Point | None, Point | None]:
    """Efficient points on each side of the goal; None for a side that the curve does not reach."""
    lean = rich = None
    worth, leap, highest = tradeoff.first_guess(), 3.0, tradeoff.highest_worth()
    while not (lean and rich):
        point = tradeoff.point(worth)
        if _is_rich(search, tradeoff, point.stock, point.terms.sum(axis=0)):
            rich, worth = point, worth / leap
            if lean is None and tradeoff.is_cheapest(point):
                break
        else:
            lean, worth = point, min(worth * leap, highest)
            if point.worth >= highest:
                break
        leap = min(leap**1.5, 1e4)
        _note_bound(search, tradeoff, point)
    return lean, rich


def _note_bound(search: Search, tradeoff: Tradeoff, point: Point) -> None:
    problem, factors = search.problem, tradeoff.factors(point.worth)
    factors /= factors[0]
    least = (
        point.terms.sum(axis=0) @ factors * (1 - 1e-9)
        - (problem.weights_at(factors) * problem.space.neglect).sum()
    )
    bound = problem.constant + least - factors[1] * problem.limits[0]
    if bound > search.bound or search.multipliers is None:
        search.multipliers = factors[1:]
    search.raise_bound(bound)
    search.check()


def _differing(tradeoff: Tradeoff, lean: Point, rich: Point) -> tuple[Ints, Ints]:
    units = (rich.stock.sum(axis=1) - lean.stock.sum(axis=1)) * (tradeoff.prices > 0)
    return np.flatnonzero(units), units[units != 0]


def _narrow(
    search: Search, tradeoff: Tradeoff, lean: Point, rich: Point, within_gap: bool
) -> tuple[Point, Point]:
    """Bisect. An item's total never falls as the worth rises, so only those that differ are priced."""
    while not (within_gap and search.done):
        items, units = _differing(tradeoff, lean, rich)
        if len(items) <= 1 or units.sum() <= FEW_UNITS or rich.worth <= lean.worth * (1 + 1e-7):
            break
        point = tradeoff.point(math.sqrt(lean.worth * rich.worth), items, rich)
        if _is_rich(search, tradeoff, point.stock, point.terms.sum(axis=0)):
            rich = point
        else:
            lean = point
        _note_bound(search, tradeoff, point)
    return lean, rich


def _ladder(tradeoff: Tradeoff, lean: Point, rich: Point) -> Ladder:
    items, _ = _differing(tradeoff, lean, rich)
    # No hull point between the two is further from the best at the lean worth than the rich one is.
    factors = tradeoff.factors(lean.worth)
    margins = (
        np.maximum((rich.terms[items] - lean.terms[items]) @ factors, 0) + 1e-10 * lean.terms[items] @ factors
    )
    options = tradeoff.pricer.weighted(factors, items, margins).best.options
    place, depot = np.searchsorted(items, options[:, 0]), options[:, 1].astype(np.int64)
    ends = np.array([lean.stock[items], rich.stock[items]])
    lowest, highest = ends[:, :, 0].min(axis=0), ends[:, :, 0].max(axis=0)
    np.minimum.at(lowest, place, depot)
    np.maximum.at(highest, place, depot)
    totals = ends.sum(axis=2).min(axis=0), ends.sum(axis=2).max(axis=0)
    return climb(
        item_curves(tradeoff.problem.space, tradeoff.weights, items, totals, (lowest, highest)),
        tradeoff.prices,
    )


def _walk(search: Search, tradeoff: Tradeoff, lean: Point, rich: Point) -> float:
    """Find the step of marginal allocation that crosses the goal, and return its multiplier."""
    problem: Problem = search.problem
    ladder = _ladder(tradeoff, lean, rich)
    items = ladder.curves.items
    if not len(ladder.points):
        search.neighbour = lean.stock if tradeoff.money == 0 else rich.stock
        return rich.worth
    before, after = 0, len(ladder.points)
    plans = {before: lean.stock, after: rich.stock}
    while after - before > 1:
        middle = (before + after) // 2
        found = ladder.curves.allocations(ladder.points_after(middle))
        plans[middle], terms = rich.stock.copy(), rich.terms.copy()
        plans[middle][items], terms[items] = found.stock, problem.terms(items, found.stock, found.penalties)
        if _is_rich(search, tradeoff, plans[middle], terms.sum(axis=0)):
            after = middle
        else:
            before = middle
    search.neighbour = plans[before if tradeoff.money == 0 else after]
    return float(ladder.multipliers[before])
