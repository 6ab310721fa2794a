"""A few dozen efficient points around given plans, for a picture.

The whole curve can have millions of points and cannot be stopped halfway. Here each point takes one
pricing pass, and whatever has been found when the time is up can be drawn.
"""

import math
from collections.abc import Mapping
from itertools import chain, pairwise

import numpy as np

from metricopt.arrays import Ints
from metricopt.report.contents import Sketch
from metricopt.solvers import tradeoff as efficient
from metricopt.solvers.clock import Clock
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.problem import Problem, Row
from metricopt.supply.models import Pipelines
from metricopt.supply.seam import FULL_CARE, QUICK

MOST_PASSES = 60
# Item-base pairs times passes: a large fleet's curve is smooth, and needs fewer points.
MOST_WORK, FEWEST_PASSES = 2_000_000, 12
# These are made whatever the time, since fewer would not show a curve.
PASSES_PAST_THE_TIME = 4
LEAP = 5.0

Point = tuple[float, float]  # investment and penalty


class Sketcher:
    """The curve of one built-in measure, under the stock limits and no other constraint."""

    def __init__(self, pipelines: Pipelines, measure: str, *, weighted: bool) -> None:
        # Essentialities count under a budget, and not under a target.
        translation = Translation(
            pipelines, Goal(measure, budget=0.0) if weighted else Goal(measure, target=0.5)
        )
        self._reading, self._name = translation.reading, translation.objective_name
        if translation.is_mean_of_products:
            self._name += " (geometric mean)"
        row = Row(measure, translation.on_measure(self._reading.system_scale), 0.0)
        self._problem = Problem(translation.supply, translation.money, (row,))

    def _point_of(self, stock: Ints) -> Point:
        money, penalty = self._problem.terms_of(stock).sum(axis=0).tolist()
        return money, penalty

    def _on_axes(self, point: Point) -> tuple[float, float]:
        return point[0], float(self._reading.value(point[1]))

    def mark(self, stock: Ints) -> tuple[float, float]:
        """Where a stock lies on the curve's axes."""
        return self._on_axes(self._point_of(stock))

    def sketch(self, stocks: Mapping[str, Ints], clock: Clock) -> Sketch | None:
        """None if Ctrl-C leaves too few points to draw."""
        marks = {label: self._point_of(stock) for label, stock in stocks.items()}
        points = self._efficient_points(list(marks.values()), clock)
        if len(points) < 3 and clock.interrupted:
            return None
        money, penalties = np.array(points).T
        shown = {label: self._on_axes(point) for label, point in marks.items()}
        return Sketch(self._name, self._reading.maximize, money, self._reading.value(penalties), shown)

    def _efficient_points(self, marks: list[Point], clock: Clock) -> list[Point]:
        care = QUICK if self._problem.supply.scenario.is_network else FULL_CARE
        tradeoff, found = efficient.Tradeoff(self._problem, care), set[Point]()
        pairs, (spent, left) = self._problem.supply.scenario.activity.size, np.array(marks).T
        passes, made = int(np.clip(MOST_WORK / pairs, FEWEST_PASSES, MOST_PASSES)), 0

        def note(point: efficient.Point) -> Point:
            nonlocal made
            money, penalty = point.terms.sum(axis=0).tolist()
            found.add((money, penalty))
            made += 1
            return money, penalty

        def has_room() -> bool:
            return made < (PASSES_PAST_THE_TIME if clock.reason else passes) and not clock.interrupted

        first = tradeoff.point(tradeoff.first_guess)
        for money, penalty in map(note, chain([first], tradeoff.points_beyond(first, LEAP))):
            if money > 1.15 * spent.max() or penalty < 0.03 * left.min() or not has_room():
                break
        for money, _ in map(note, tradeoff.points_beyond(first, 1 / LEAP)):
            if money < 0.1 * spent.min() or not has_room():
                break
        straight = set[tuple[Point, Point]]()
        while has_room():
            points = _undominated(found)
            edges = [
                (a, b) for a, b in pairwise(points) if (a, b) not in straight and a[0] < b[0] and a[1] > b[1]
            ]
            if not edges:
                break
            lean, rich = max(edges, key=lambda edge: _length(edge, (points[0], points[-1])))
            # At an edge's own slope, the best plan is the one furthest below it, if any is.
            note(tradeoff.point((rich[0] - lean[0]) / (lean[1] - rich[1])))
            straight.add((lean, rich))
        return _undominated(found)


def _undominated(points: set[Point]) -> list[Point]:
    """Cheapest first. A quick search can find a point that costs more than another and leaves more."""
    kept: list[Point] = []
    for point in sorted(points):
        if not kept or point[1] <= kept[-1][1]:
            kept.append(point)
    return kept


def _length(edge: tuple[Point, Point], whole: tuple[Point, Point]) -> float:
    """An edge's share of the picture, with penalties on a logarithmic scale."""
    (width, height), (all_width, all_height) = (
        (rich[0] - lean[0], math.log((lean[1] + 1e-300) / (rich[1] + 1e-300))) for lean, rich in (edge, whole)
    )
    return math.hypot(width / all_width, height / (all_height or 1.0))
