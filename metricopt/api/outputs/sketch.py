"""A few dozen efficient points through a plan, for a picture.

A plan is about the best stock at its own multipliers. Raising or lowering them all in proportion gives a
curve through it, whatever its goal. The whole curve can have millions of points and cannot be stopped
halfway. Here each point takes one pricing pass, and whatever is found when the time is up can be drawn.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.margins.valuation import Valuation
from metricopt.report.sketch import SketchPoint
from metricopt.scenario import Scenario
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.hulls import Edges, Hulls
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.steps.tradeoff import Tradeoff
from metricopt.supply.performance import Performance, investment_in, rounded_sum
from metricopt.supply.scopes import ALL_DEMAND
from metricopt.supply.seam import QUICK, THOROUGH, Supply

ESSENTIAL = "essential_backorders"
MOST_PASSES = 60
# Item-base pairs times passes: a large fleet's curve is smooth, and needs fewer points.
MOST_WORK = 2_000_000
FEWEST_PASSES = 10
# These are made whatever the time, since fewer would not show a curve.
PASSES_PAST_THE_TIME = 4
# Factors on the multiplier: of the first leap past the plan, and to the least stock allowed.
LEAP = 2.0
TO_THE_START = 1e-9
# The curve ends past this multiple of the dearest plan's money, or at this share of the least shortfall.
FURTHEST = 1.15
LEAST_LEFT = 0.05


@dataclass(frozen=True, eq=False)
class SketchAxes:
    """How a stock is placed on the picture: by money beyond `sunk`, and by one measure."""

    measure: str
    sunk: float = 0.0
    essentiality: Floats | None = None  # if backorders are weighted
    of_worst_base: bool = False
    maximize: bool = False

    @property
    def name(self) -> str:
        return "worst_base_" * self.of_worst_base + self._weighted_name

    @property
    def _weighted_name(self) -> str:
        return self.measure if self.essentiality is None else ESSENTIAL

    def value(self, by_base: Floats, system: float) -> float:
        if not self.of_worst_base:
            return system
        return float(np.nanmin(by_base) if self.maximize else np.nanmax(by_base))

    def place(self, figures: Performance, also: Iterable[str] = ()) -> SketchPoint:
        """`also` names other measures to give by base."""
        by_base = {name: figures.by_base[name] for name in (self.measure, *also)}
        system = figures.system[self.measure]
        if self.essentiality is not None:
            by_base[self._weighted_name] = (figures.backorders * self.essentiality).sum(axis=0)
            system = float(by_base[self._weighted_name].sum())
        value = self.value(by_base[self._weighted_name], system)
        return SketchPoint(max(figures.investment - self.sunk, 0.0), value, figures.stock, by_base)


@dataclass(frozen=True, eq=False)
class _Found:
    multiplier: float
    outlay: float  # the point's money, with any shipping as an investment
    usage: float  # what the multiplier prices
    point: SketchPoint


def is_priced(valuation: Valuation) -> bool:
    """Whether the goal put a price on its measure. One that any stock meets, or any budget, does not."""
    return bool(valuation.per_money > 0 and valuation.goal_weights.any())


def passes_for(scenario: Scenario) -> int:
    return int(np.clip(MOST_WORK / scenario.activity.size, FEWEST_PASSES, MOST_PASSES))


class Sketcher:
    """The points of least money plus a multiple of what the valuation prices, within its limits on stock."""

    def __init__(self, valuation: Valuation, supply: Supply, axes: SketchAxes, plan: Ints) -> None:
        self._valuation = valuation
        self.axes = axes
        self._scenario = supply.scenario
        self._plan = plan
        self.supply = supply
        self._gauges = valuation.gauges(supply)
        self._reading = self._gauges.readings[axes.measure, ALL_DEMAND]
        if axes.essentiality is not None:
            self._reading = replace(self._reading, channels=valuation.channels[:1])
            self._gauges.readings[axes.measure, ALL_DEMAND] = self._reading
        cost = self._scenario.cost[:, None]

        if is_priced(valuation):
            in_money = valuation.in_money()
            shadow_prices = (in_money.prices - cost).clip(min=0) if valuation.side_limits else None
            priced = Linear(in_money.goal_weights, shadow_prices)
        else:
            weights = 0 * valuation.weights
            weights[self._reading.places_in(valuation.channels)] = self._reading.system_scale
            priced = Linear(weights)
        self._problem = Problem(supply, Linear(valuation.shipping_weights, cost), (Row("", priced, 0.0),))
        tradeoff = Tradeoff(
            Problem(supply, Linear(0 * priced.weights, cost), (Row("", Linear(priced.weights), 0.0),))
        )
        self._first = 1.0 if is_priced(valuation) else tradeoff.first_guess
        self._highest = tradeoff.highest
        self._effort = QUICK if supply.searches_locally else THOROUGH

    def _priced(self, multiplier: float) -> _Found:
        is_past_the_plan = self.supply.searches_locally and multiplier > self._first
        start = self._plan if multiplier in (self._first, LEAP) or is_past_the_plan else None
        priced = price_at(self._problem, np.array([multiplier]), effort=self._effort, start=start)
        stock = priced.best.stock
        penalties = priced.best.penalties.sum(axis=0)
        axes = self.axes
        by_base = {name: self._gauges.by_base(penalties, name) for name in self._gauges.measures}
        value = axes.value(by_base[axes.measure], float(self._gauges.system(penalties, axes.measure)))
        if axes.essentiality is not None:
            by_base = {ESSENTIAL: by_base[axes.measure]}
        money = max(investment_in(self._scenario, stock) - axes.sunk, 0.0)
        limits = self._valuation.side_limits
        broken = tuple(name for name, per_unit, most in limits if rounded_sum(per_unit * stock) > most)
        outlay = money + float(np.vdot(self._valuation.shipping_weights, penalties))
        point = SketchPoint(money, value, stock, by_base, broken)
        return _Found(multiplier, outlay, float(priced.terms[:, 1].sum()), point)

    def shortfall(self, point: SketchPoint) -> float:
        """What is left to gain, in terms that are a sum over items."""
        return self._reading.shortfall(point.value) - self._reading.system_offset

    def points(self, marks: Sequence[SketchPoint], clock: Clock, share: float = 1.0) -> list[SketchPoint]:
        """From the least stock allowed to past the marks, in this share of the usual passes."""
        passes = max(share * passes_for(self._scenario), FEWEST_PASSES)
        found = list[_Found]()
        self._trace([self._first * TO_THE_START], found, passes, clock)
        multipliers = chain(self._upwards(self._first, marks, found), self._between(marks, found))
        self._trace(multipliers, found, passes, clock)
        return [each.point for each in self._undominated(found)]

    def beyond(self, marks: Sequence[SketchPoint], clock: Clock) -> list[SketchPoint]:
        """A few points that are dearer and better than the plan whose valuation this is."""
        found = list[_Found]()
        self._trace(self._upwards(LEAP, marks, found), found, PASSES_PAST_THE_TIME, clock)
        plan = investment_in(self._scenario, self._plan) - self.axes.sunk
        return [each.point for each in self._undominated(found) if each.point.money > plan]

    def _trace(self, multipliers: Iterable[float], found: list[_Found], passes: float, clock: Clock) -> None:
        """Each multiplier is chosen in the light of what has been `found` at those before it."""
        for multiplier in multipliers:
            if clock.interrupted or len(found) >= (PASSES_PAST_THE_TIME if clock.reason else passes):
                break
            found.append(self._priced(multiplier))

    def _upwards(self, first: float, marks: Sequence[SketchPoint], found: list[_Found]) -> Iterator[float]:
        yield first
        furthest = FURTHEST * max(mark.money for mark in marks) or self.axes.sunk / 2
        least = LEAST_LEFT * min(map(self.shortfall, marks))
        leap = LEAP
        while (last := found[-1]).multiplier < self._highest:
            is_past = last.point.money > furthest or self.shortfall(last.point) < least
            if is_past and last.point.money > marks[0].money:
                break
            yield min(last.multiplier * leap, self._highest)
            leap = min(leap**1.5, 1e4)

    def _between(self, marks: Sequence[SketchPoint], found: list[_Found]) -> Iterator[float]:
        hull = Hulls(1)

        def note(number: int) -> None:
            hull.add(*(np.array([each]) for each in (0, number, found[number].outlay, found[number].usage)))

        for number in range(len(found)):
            note(number)
        nearest = min(found, key=lambda each: abs(each.point.money - marks[0].money))
        plan = marks[0].money + (nearest.outlay - nearest.point.money)
        for edge in hull.trace(lambda edges: _claims(edges, plan)):
            yield float(edge.slopes[0])
            note(len(found) - 1)

    def _undominated(self, found: list[_Found]) -> list[_Found]:
        """Cheapest first. If the bases count unevenly, or the search is quick, more money can give less."""
        kept: list[_Found] = []
        for each in sorted(found, key=lambda each: (each.point.money, self.shortfall(each.point))):
            if not kept or (
                each.point.money > kept[-1].point.money
                and self.shortfall(each.point) <= self.shortfall(kept[-1].point)
            ):
                kept.append(each)
        return kept


def _claims(edges: Edges, plan: float) -> Floats:
    """An edge's claim to be split: its share of the picture, and more if it is near the plan's money."""
    heights = np.log((edges.lean_penalty + 1e-300) / (edges.rich_penalty + 1e-300))
    width = np.nansum(edges.money) or 1.0
    distances = np.maximum(edges.lean_money - plan, plan - edges.rich_money).clip(min=0) / width
    return np.hypot(edges.money / width, heights / (np.nansum(heights) or 1.0)) / (0.25 + distances)
