"""Branch and price on the stocks that the master leaves fractional, the dearest first.

One dear item rounded the wrong way shifts every multiplier, which no search around the first multipliers
can make up for. A branch is a limit on stock, which pricing honours anyway, and gets its own multipliers.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from metricopt.arrays import Floats
from metricopt.solvers.multipliers import Conflict, Relaxation, Split, solve_relaxation
from metricopt.solvers.pricing import Priced
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING


def branch_and_price(search: Search, priced: Priced, find_plan: Callable[[Search, Priced], None]) -> None:
    """Best bound first. `find_plan` is tried at the nodes, for about half of the work."""
    root = priced if isinstance(priced, Relaxation) else solve_relaxation(search, priced.multipliers)
    clock = search.effort.clock
    order = itertools.count()
    heap = [(search.bound, next(order), root)]
    find_plan(search, root)
    started = clock.work
    round_work = TUNING.first_branching_work
    gap_before = search.value - search.bound
    unsplit = math.inf
    plan_work = 0.0
    while heap and not search.done:
        bound, _, node = heapq.heappop(heap)
        if node is not root and (node.split is None or plan_work <= (clock.work - started) / 2):
            before = clock.work
            with search.within(node.problem, bound) as part:
                find_plan(part, node)
            plan_work += clock.work - before
        if node.split is None:
            unsplit = min(unsplit, bound)
        elif bound < search.cutoff:
            for problem in branches(node.problem, node.split):
                if child := _solve_node(search, problem, bound, node.multipliers):
                    heapq.heappush(heap, (child[0], next(order), child[1]))
        if not heap and math.isinf(min(unsplit, search.value)):
            raise Conflict.of_all_rows(search.problem)
        search.raise_bound(min(unsplit, search.cutoff, heap[0][0] if heap else math.inf))

        spent = clock.work - started
        gap = search.value - search.bound
        if spent >= round_work:
            is_spent = search.effort.work_limited and spent >= TUNING.branching_work
            if is_spent or gap > TUNING.stalled_share_of_gap * gap_before:
                return
            round_work = 2 * spent
            gap_before = gap


def branches(problem: Problem, split: Split) -> list[Problem]:
    """The problem with the stock at most its level, and above it; without any that has no stock left."""
    below = problem.stock_limits.copy()
    above = problem.stock_limits.copy()
    below.high[split.item, split.site] = split.level
    above.low[split.item, split.site] = split.level + 1
    both = below.tightened(), above.tightened()
    return [replace(problem, branch=limits) for limits in both if (limits.low <= limits.high).all()]


def _solve_node(
    search: Search, problem: Problem, bound: float, start: Floats
) -> tuple[float, Relaxation] | None:
    """The node's bound and relaxation, unless it holds no plan worth finding."""
    with search.within(problem, bound) as part:
        try:
            relaxation = solve_relaxation(part, start, cut_off=True)
        except Conflict:
            return None
    return (part.bound, relaxation) if part.bound < search.cutoff else None
