"""The steps that only a model with a local search and a slow bound needs."""

import heapq
import itertools

import numpy as np

from metricopt.arrays import Floats
from metricopt.solvers.branch_and_price import branches
from metricopt.solvers.dive import dive
from metricopt.solvers.leaf_knapsacks import plan_at_leaves
from metricopt.solvers.multipliers import (
    Conflict,
    Part,
    Relaxation,
    price_and_offer,
    prove,
    raise_until_feasible,
    solve_relaxation,
)
from metricopt.solvers.pricing import Priced
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.supply.seam import Care


def plan_and_prove(search: Search, start: Floats) -> Relaxation:
    """The bound takes most of the time, so a run that is stopped during it needs a good plan first."""
    relaxation = solve_relaxation(search, start, proves=False)
    search.multipliers = relaxation.multipliers
    if search.solver != "marginal" and search.problem.has_knapsacks_at_bases:
        plan_at_leaves(search, relaxation)
    else:
        raise_until_feasible(search, relaxation.multipliers, passes=TUNING.raising_passes_in_dive)
    if not search.effort.patience:
        return relaxation
    search.begin("proving the bound")
    return prove(search, relaxation)


def _relax(search: Search, start: Floats) -> Relaxation | None:
    """New multipliers from quick passes alone, unless the rows conflict."""
    problem = search.problem
    stock = np.zeros(problem.stock_limits.low[:, :-1].shape, dtype=np.int64)
    try:
        return solve_relaxation(search, start, Part(problem.items, stock, np.zeros(len(problem.linears))))
    except Conflict:
        return None


def find_plan(search: Search, priced: Priced) -> None:
    """Dive from new multipliers, since the pass that proved the bound also found better stock.

    A dear family that is rounded the wrong way spoils a dive. So where branch and price will not follow,
    the dives go on from both sides of each fractional stock, the most promising first. That proves nothing.
    """
    clock = search.effort.clock
    order = itertools.count()
    root = _relax(search, priced.multipliers)
    heap = [(root.estimate, next(order), root)] if root else []
    most_work = clock.work + TUNING.diving_work * (
        1 if search.effort.work_limited else TUNING.patience_growth
    )
    for _ in range(TUNING.most_dives if search.bounds_are_dear else 1):
        if not heap or heap[0][0] >= search.cutoff or search.done:
            return
        node = heapq.heappop(heap)[2]
        before = clock.work
        with search.within(node.problem, search.bound) as part:
            if node.problem.has_knapsacks_at_bases:
                plan_at_leaves(part, node)
            if node.estimate < part.cutoff:
                dive(part, node)
        if (
            not search.bounds_are_dear
            or 2 * clock.work - before > most_work
            or node.estimate >= search.cutoff
        ):
            return
        for problem in branches(node.problem, node.split) if node.split else ():
            with search.within(problem, search.bound) as part:
                if child := _relax(part, node.multipliers):
                    heapq.heappush(heap, (child.estimate, next(order), child))


def prove_harder(search: Search, priced: Priced) -> None:
    """Give the bound ever more work, while that is what keeps the gap open and while it helps."""
    patience = 1.0
    while not search.done and priced.estimate - priced.bound > TUNING.share_of_gap_in_pricing * (
        search.value - search.bound
    ):
        patience = patience * TUNING.patience_growth
        before = search.value - search.bound
        spare = search.allowance(search.value) - (search.value - priced.estimate)
        slack = max(0.8 * spare, TUNING.careful_share_of_gap * search.allowance(search.value))
        priced = price_and_offer(search, priced.multipliers, care=Care(slack, patience=patience))
        search.check()
        if search.value - search.bound > TUNING.stalled_share_of_gap * before:
            return
