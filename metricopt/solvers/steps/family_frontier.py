"""The curve through the seam alone: each family's stock at many multipliers, convexified and merged by slope.

Where the stock comes from a local search, a point is the best found for its cost, and is not proved the best.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, sums_by
from metricopt.scenario.network import family_members, lead_assemblies
from metricopt.solvers.engine.hulls import Hulls
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.steps.tradeoff import LEFT_AT_THE_END, Tradeoff
from metricopt.supply.seam import QUICK, THOROUGH, PricingEffort

# The factor between one multiplier and the next.
STEP = 1.3
# Beyond a first quick series of passes, the curve may take this much work, in seconds of one core.
WORK = 8.0
THOROUGH_OVER_QUICK = 30


class FamilyStock(NamedTuple):
    """One family's stock."""

    money: float
    penalty: float
    stock: Ints
    by_cell: Floats  # the penalty, unweighted


@dataclass(frozen=True, eq=False)
class FamilyFrontier:
    """Point 0 is the least stock allowed. Each step takes one family to the next corner of its hull."""

    members: list[Ints]  # by family
    assemblies: Ints  # by family, the item that names it
    hulls: list[list[FamilyStock]]
    families: Ints  # by step
    multipliers: Floats  # by step
    totals: Ints  # by step, the family's units
    investment: Floats
    penalty: Floats

    @property
    def items(self) -> Ints:
        return self.assemblies[self.families]

    def stock_at(self, point: int) -> Ints:
        reached = np.bincount(self.families[:point], minlength=len(self.hulls))
        by_family = [hull[steps].stock for hull, steps in zip(self.hulls, reached, strict=True)]
        return np.concatenate(by_family)[np.argsort(np.concatenate(self.members))]

    def mean_rates(self, shares: Floats) -> Floats:
        """By point, the mean over channels and bases of exp(-penalty)."""
        edges = [pairwise(hull) for hull in self.hulls]
        steps = (next(edges[family]) for family in self.families.tolist())
        first = sum(hull[0].by_cell for hull in self.hulls)
        by_point = np.cumsum([first, *(rich.by_cell - lean.by_cell for lean, rich in steps)], axis=0)
        return np.asarray(np.exp(-by_point.clip(min=0)) @ shares)

    def item_points(self) -> dict[str, Any]:
        corners = [corner for hull in self.hulls for corner in hull]
        return {
            "item": np.repeat(self.assemblies, [len(hull) for hull in self.hulls]),
            "total_stock": [corner.stock.sum() for corner in corners],
            "depot_stock": [corner.stock[:, 0].sum() for corner in corners],
            "investment": [corner.money for corner in corners],
            "penalty": [corner.penalty for corner in corners],
            "on_hull": True,
        }


class _Tracer:
    """Prices families, each at a multiplier of its own, and keeps the hulls of what it finds."""

    def __init__(self, tradeoff: Tradeoff) -> None:
        self._tradeoff = tradeoff
        self._supply = tradeoff.problem.supply
        self.work = 0.0
        self.members = family_members(self._supply.scenario)
        self.hulls = Hulls(len(self.members))
        self.stocks: list[FamilyStock] = []  # by the number of its point
        self._latest = np.full((len(self.members), 2), np.nan)

    def price(self, multipliers: Floats | float, effort: PricingEffort) -> tuple[float, float]:
        """A family with a multiplier of NaN is left out. Returns the others' money and penalty."""
        tradeoff = self._tradeoff
        supply = self._supply
        by_item = np.broadcast_to(multipliers, len(self.members))[supply.family]
        items = np.flatnonzero(~np.isnan(by_item))
        prices = np.outer(tradeoff.prices / by_item, np.ones(len(supply.scenario.sites)))
        best = supply.price(prices, tradeoff.weights, items, supply.searched, effort)
        self.work += best.work
        terms = tradeoff.problem.terms(items, best.stock, best.penalties)[
            :, [tradeoff.money, tradeoff.penalty]
        ]
        sums = sums_by(supply.family[items], terms, len(self.members))
        families = np.unique(supply.family[items])
        moved = families[(sums != self._latest)[families].any(axis=1)]
        self._latest[moved] = sums[moved]
        self.hulls.add(moved, len(self.stocks) + np.arange(len(moved)), *sums[moved].T)
        for family in moved.tolist():
            own = np.searchsorted(items, self.members[family])
            money, penalty = sums[family].tolist()
            self.stocks.append(
                FamilyStock(money, penalty, best.stock[own], best.penalties[own].sum(axis=0).ravel())
            )
        return float(terms[:, 0].sum()), float(terms[:, 1].sum())

    def refine(self, effort: PricingEffort, highest: float, most_work: float) -> None:
        """The cheapest edges first, as far as the multiplier `highest`."""
        for edges in self.hulls.trace(lambda edges: (edges.slopes <= highest) / (1 + edges.lean_money)):
            if self.work >= most_work:
                return
            slopes = np.full(len(self.members), np.nan)
            slopes[edges.block] = edges.slopes
            self.price(slopes, effort)


def family_frontier(problem: Problem, *, to_goal: bool) -> FamilyFrontier:
    """The curve of a one-row problem, to the first point past its goal or else to a small penalty."""
    tradeoff = Tradeoff(problem, effort=QUICK)
    by_money = to_goal and tradeoff.money == 1
    end = float(problem.limits[0])
    first = tradeoff.point(tradeoff.first_guess)
    cheapest = [first, *tradeoff.points_beyond(first, 1 / tradeoff.tuning.first_leap)][-1]
    if not to_goal:
        limited = not problem.ample_stock_removes_all
        least = tradeoff.point(tradeoff.highest).terms[:, tradeoff.penalty].sum() if limited else 0.0
        end = least + LEFT_AT_THE_END * (cheapest.terms[:, tradeoff.penalty].sum() - least)

    def is_past(money: Any, penalty: Any) -> Any:
        return money > end if by_money else penalty <= end

    tracer = _Tracer(tradeoff)
    series = [cheapest.multiplier]
    while not is_past(*tracer.price(series[-1], QUICK)) and series[-1] < tradeoff.highest:
        series.append(STEP * series[-1])
    effort = THOROUGH if THOROUGH_OVER_QUICK * tracer.work < WORK else QUICK
    most_work = tracer.work + WORK
    # A local search ends elsewhere when it comes from above. The better stock may fall short of the end.
    while not is_past(*tracer.price(STEP * series[-1], effort)) and series[-1] < tradeoff.highest:
        series.append(STEP * series[-1])
    for multiplier in reversed(series):
        tracer.price(multiplier, effort)
    tracer.refine(effort, STEP * series[-1], most_work)

    hulls = [
        [tracer.stocks[n] for n in tracer.hulls.numbers(family)] for family in range(len(tracer.members))
    ]
    steps = tracer.hulls.by_slope()
    investment = sum(hull[0].money for hull in hulls) + np.r_[0.0, np.cumsum(steps.money)]
    # Summed from the far end, small penalties keep their digits.
    penalty = sum(hull[-1].penalty for hull in hulls) + np.r_[np.cumsum(steps.gain[::-1])[::-1], 0.0]
    count = min(int(np.count_nonzero(~is_past(investment, penalty))), len(steps.block))
    scenario = problem.supply.scenario
    return FamilyFrontier(
        tracer.members,
        lead_assemblies(scenario, scenario.cost),
        hulls,
        steps.block[:count],
        steps.slopes[:count],
        np.array([tracer.stocks[n].stock.sum() for n in steps.rich[:count]], dtype=np.int64),
        investment[: count + 1],
        penalty[: count + 1],
    )
