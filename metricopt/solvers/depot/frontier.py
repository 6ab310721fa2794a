"""The whole curve of investment against a measure, by the memorandum's five stages."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.depot.core import with_core
from metricopt.solvers.depot.ladder import Ladder, ladder_of
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.steps.tradeoff import LEFT_AT_THE_END, EfficientPoint, Tradeoff

SAMPLE_STEP = 10
# The items' curves are traced to a multiplier at most this many times that at the end.
NEAR = 1.2


@dataclass(frozen=True, eq=False)
class Frontier:
    """Efficient points: point 0 is the least stock allowed, and point k follows the ladder's k-th step."""

    ladder: Ladder
    investment: Floats
    penalty: Floats

    @property
    def _steps(self) -> Ints:
        return self.ladder.points[: len(self.investment) - 1]

    @property
    def multipliers(self) -> Floats:
        return self.ladder.multipliers[: len(self._steps)]

    @property
    def items(self) -> Ints:
        return self.ladder.curves.owner[self._steps]

    @property
    def totals(self) -> Ints:
        return self.ladder.curves.totals[self._steps]

    def stock_at(self, point: int) -> Ints:
        return self.ladder.curves.allocations(self.ladder.points_after(point)).stock

    def mean_rates(self, shares: Floats) -> Floats:
        """By point, the mean over channels and bases of exp(-penalty). It needs each point's split."""
        ladder = self.ladder
        curves = ladder.curves
        steps = self._steps
        order = np.argsort(steps)  # by item, and then in the item's own order
        owners = curves.owner[steps[order]]
        rank = np.arange(len(steps)) - np.searchsorted(owners, owners)
        by_item = curves.allocations(ladder.first_points).penalties.reshape(-1, len(shares))
        changes = np.zeros((len(steps) + 1, len(shares)))
        by_rank = order[np.argsort(rank, kind="stable")]
        for places in np.split(by_rank, np.cumsum(np.bincount(rank))[:-1]) if len(steps) else ():
            owner = curves.owner[steps[places]]
            penalties = curves.allocations(steps[places]).penalties.reshape(-1, len(shares))
            changes[places + 1] = penalties - by_item[owner]
            by_item[owner] = penalties
        # Summed from the far end, small penalties keep their digits.
        later = np.cumsum(changes[:0:-1], axis=0)[::-1]
        changes[:-1] = -later
        changes[-1] = 0.0
        return np.exp(-(changes + by_item.sum(axis=0))) @ shares

    def item_points(self) -> dict[str, Any]:
        """The items' own curves, as columns. The penalty is infinite where no allocation has that total."""
        curves = self.ladder.curves
        return {
            "item": curves.owner,
            "total_stock": curves.totals,
            "depot_stock": curves.depots,
            "penalty": curves.values,
            "on_hull": curves.gains > 0,
        }


def efficient_frontier(problem: Problem, *, to_goal: bool) -> Frontier:
    """The curve of a one-row problem, to the first point past its goal or else to a small penalty."""
    tradeoff = Tradeoff(problem)
    by_money = to_goal and tradeoff.money == 1
    end = problem.limits[0]
    if not to_goal:
        cheapest = _penalty_of_least_stock(tradeoff)
        limited = not problem.ample_stock_removes_all
        least = tradeoff.point(tradeoff.highest).terms[:, tradeoff.penalty].sum() if limited else 0.0
        end = least + LEFT_AT_THE_END * (cheapest - least)
    last = _point_past(tradeoff, end, by_money)

    last_totals = last.stock.sum(axis=1)
    first_totals = np.where(tradeoff.prices > 0, tradeoff.least_totals, last_totals)
    curves = with_core(problem).curves(tradeoff.weights, problem.items, (first_totals, last_totals))
    ladder = ladder_of(curves, tradeoff.prices)
    first_cost = tradeoff.prices @ curves.totals[ladder.first_points]
    investment = first_cost + np.concatenate([[0.0], np.cumsum(ladder.money)])
    # Summed from the far end, small penalties keep their digits.
    final = curves.values[ladder.points_after(len(ladder.points))].sum()
    penalty = final + np.concatenate([np.cumsum(ladder.gain[::-1])[::-1], [0.0]])
    count = 1 + np.count_nonzero(investment <= end if by_money else penalty > end)
    return Frontier(ladder, investment[:count], penalty[:count])


def _penalty_of_least_stock(tradeoff: Tradeoff) -> float:
    """Only free items and those with a minimum total have a choice, which pricing makes."""
    low = tradeoff.problem.stock_limits.low
    terms = tradeoff.problem.terms_of(low[:, :-1])
    choosing = np.flatnonzero((tradeoff.prices == 0) | (low[:, -1] > 0))
    if len(choosing):
        terms[choosing] = tradeoff.point(tradeoff.first_guess * 1e-9, choosing).terms
    return float(terms[:, tradeoff.penalty].sum())


def _point_past(tradeoff: Tradeoff, end: float, by_money: bool) -> EfficientPoint:
    """An efficient point just past the end. With many items, a sample of them finds the neighbourhood."""
    items = tradeoff.problem.items
    start = None
    leap = tradeoff.tuning.first_leap

    def is_past(point: EfficientPoint) -> bool:
        totals = point.terms.sum(axis=0) * len(items) / len(point.terms)
        return bool(totals[tradeoff.money] > end if by_money else totals[tradeoff.penalty] <= end)

    for some in (items[::SAMPLE_STEP].copy(), items) if len(items) > 100 * SAMPLE_STEP else (items,):
        lean, rich = tradeoff.bracket(is_past, start, leap, some)
        while lean and rich and rich.multiplier > NEAR * lean.multiplier:
            point = tradeoff.point(math.sqrt(lean.multiplier * rich.multiplier), some)
            lean, rich = (lean, point) if is_past(point) else (point, rich)
        last = rich or lean
        start = last.multiplier if last else None
        leap = math.sqrt(NEAR)
    assert last is not None
    return last
