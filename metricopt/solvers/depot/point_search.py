"""The exact problem for one constraint, over the curve points whose reduced cost is within the gap."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.knapsack import FREE
from metricopt.solvers.depot.core import build_core, core_widths, with_core
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.knapsacks import LEEWAY, KnapsackSolver
from metricopt.solvers.steps.tradeoff import Tradeoff
from metricopt.supply.core import CoreWidth, ItemCurves

# Sums of prices round less than penalties do, and a cheap unit must not fit in a large budget's leeway.
MONEY_LEEWAY = 1e-13


@dataclass(frozen=True, eq=False)
class PointCore:
    priced: Priced
    curves: ItemCurves
    points: Ints
    terms: Floats  # by point
    reduced_costs: Floats
    settled: Floats  # the terms of the items without a curve, which stay as priced
    complete_to: float

    def plan(self, points: Ints) -> Ints:
        stock = self.priced.best.stock.copy()
        stock[self.curves.items] = self.curves.allocations(points).stock
        return stock


def point_core(priced: Priced, width: CoreWidth) -> PointCore:
    tradeoff = Tradeoff(priced.problem)
    supply = with_core(priced.problem)
    whole = build_core(priced, width)
    items = whole.live_items(len(supply.scenario.bases))
    core = whole.of_items(items)
    firsts = np.searchsorted(core.item, items)

    def extremes(least: Ints, most: Ints) -> tuple[Ints, Ints]:
        return (
            (np.minimum.reduceat(least, firsts), np.maximum.reduceat(most, firsts))
            if len(items)
            else (least, most)
        )

    ranges = (
        core.level_ranges(len(supply.scenario.bases)) if len(items) else np.zeros((2, 0, 0), dtype=np.int64)
    )
    least, most = extremes(*(core.depot + levels.sum(axis=1) for levels in ranges))
    totals = (
        np.maximum(least, supply.searched.low[items, -1]),
        np.minimum(most, supply.searched.high[items, -1]),
    )
    curves = supply.curves(tradeoff.weights, items, totals, extremes(core.depot, core.depot))

    points = np.flatnonzero(np.isfinite(curves.values))
    item = items[curves.owner[points]]
    terms = np.empty((len(points), 2))
    terms[:, tradeoff.money] = tradeoff.prices[item] * curves.totals[points]
    terms[:, tradeoff.penalty] = curves.values[points]
    least_values = priced.best.values[item]
    reduced = terms @ priced.factors - least_values
    kept = (reduced <= width.margin + 1e-10 * least_values) | (
        curves.totals[points] == priced.best.stock.sum(axis=1)[item]
    )
    settled = np.delete(priced.terms, items, axis=0).sum(axis=0)
    return PointCore(priced, curves, points[kept], terms[kept], reduced[kept], settled, whole.complete_to)


def search_points(search: Search, priced: Priced, rounds: int | None = None) -> None:
    """Solve the knapsack over ever wider cores natively."""
    tuning = search.tuning
    limit = priced.problem.limits[0]
    rounding = MONEY_LEEWAY if priced.problem.money_term == 1 else LEEWAY
    base_value = priced.bound - rounding * priced.multipliers[0] * limit
    cores = core_widths(
        search, priced, tuning.first_core_per_base * len(priced.problem.supply.scenario.bases)
    )
    for width in itertools.islice(cores, rounds):
        core = point_core(priced, width)
        owner = core.curves.owner[core.points]
        bound = math.inf
        for leeway in (rounding, -rounding):
            capacity = np.array([limit * (1 + leeway) - core.settled[1]])
            states = min(max(2**28 // max(len(owner), 1), 2**10), tuning.stalled_states)
            solver = KnapsackSolver(
                0 * owner,
                owner,
                owner,
                core.terms[:, 1],
                core.reduced_costs,
                capacity,
                priced.multipliers,
                states,
            )
            cutoff = search.value - base_value + (leeway - rounding) * priced.multipliers[0] * limit
            tolerance = min(
                tuning.small_share_of_gap * search.allowance(search.value), 1e-9 * abs(search.value)
            )
            solution = solver.solve(
                np.full(solver.items, FREE, dtype=np.int64), solver.unsolved(), cutoff, tolerance
            )
            if leeway > 0:  # the tighter knapsack lacks the plans that meet the limit exactly
                bound = float(solution.bounds[0])
            if math.isinf(solution.values[0]) or search.offer(
                core.plan(core.points[solver.order[solution.picks[0]]])
            ):
                break
        search.raise_bound(base_value + min(bound, core.complete_to))
        search.check()
        reached = base_value + core.complete_to >= search.cutoff
        if search.done or reached or tuning.growth * width.size > tuning.largest_mip_core:
            return
