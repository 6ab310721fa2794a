"""The whole curve of investment against a measure, by the memorandum's five stages."""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.marginal import Point, Tradeoff
from metricopt.solvers.pricing import Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.two_echelon.curves import Ladder, climb, item_curves

# With no goal to end it, the curve runs until this share of what stock can remove is left.
LEFT_AT_THE_END = 1e-3
SAMPLE_STEP = 10


@dataclass(frozen=True, eq=False)
class Frontier:
    """Efficient points: point 0 is the least stock allowed, and point k follows the ladder's k-th step."""

    ladder: Ladder
    investment: Floats
    penalty: Floats


def efficient_frontier(problem: Problem, *, to_goal: bool) -> Frontier:
    """The curve of a one-row problem, to the first point past its goal or else to a small penalty."""
    tradeoff, space = Tradeoff(Pricer(problem)), problem.space
    by_money = to_goal and tradeoff.money == 1
    end = problem.limits[0]
    if not to_goal:
        cheapest = _penalty_of_least_stock(tradeoff)
        limited = (space.limits.high < NO_LIMIT).any() or bool(space.own_measures)
        least = tradeoff.point(tradeoff.highest_worth()).terms[:, tradeoff.penalty].sum() if limited else 0.0
        end = least + LEFT_AT_THE_END * (cheapest - least)
    last = _point_past(tradeoff, end, by_money)

    last_totals = last.stock.sum(axis=1)
    first_totals = np.where(tradeoff.prices > 0, tradeoff.least_totals, last_totals)
    curves = item_curves(space, tradeoff.weights, space.all_items, (first_totals, last_totals))
    ladder = climb(curves, tradeoff.prices)
    first_cost = tradeoff.prices @ curves.totals[ladder.first_points]
    investment = first_cost + np.concatenate([[0.0], np.cumsum(ladder.money)])
    # Summed from the far end, small penalties keep their digits.
    final = curves.values[ladder.points_after(len(ladder.points))].sum()
    penalty = final + np.concatenate([np.cumsum(ladder.gain[::-1])[::-1], [0.0]])
    count = 1 + np.count_nonzero(investment <= end if by_money else penalty > end)
    return Frontier(ladder, investment[:count], penalty[:count])


def _penalty_of_least_stock(tradeoff: Tradeoff) -> float:
    space = tradeoff.problem.space
    if (tradeoff.prices == 0).any() or space.model.low[:, -1].any():
        return float(tradeoff.point(tradeoff.first_guess() * 1e-9).terms[:, tradeoff.penalty].sum())
    return float(tradeoff.problem.terms_of(space.model.low[:, :-1])[:, tradeoff.penalty].sum())


def _point_past(tradeoff: Tradeoff, end: float, by_money: bool) -> Point:
    """An efficient point just past the end. With many items, a sample of them finds the neighbourhood."""
    worth, highest = tradeoff.first_guess(), tradeoff.highest_worth()
    items, term = tradeoff.problem.space.all_items, tradeoff.money if by_money else tradeoff.penalty
    for some in (items[::SAMPLE_STEP].copy(), items) if len(items) > 100 * SAMPLE_STEP else (items,):
        while True:
            point = tradeoff.point(worth, some)
            total = point.terms[:, term].sum() * len(items) / len(some)
            if worth >= highest or (total > end if by_money else total <= end):
                break
            # Far in the tail, penalties fall about as fast as the worth rises.
            leap = 3.0 if by_money or end <= 0 else np.clip(1.1 * total / end, 1.2, 1e3)
            worth = min(worth * leap, highest)
    return point
