"""Branch and price on the stocks that the master leaves fractional, the dearest first.

One dear item rounded the wrong way shifts every multiplier, which no search around the first multipliers
can make up for. A branch is a limit on stock, which pricing honours anyway, and gets its own multipliers.
"""

import copy
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from metricopt.solvers.multipliers import Conflict, Relaxation, solve_relaxation
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.space import Limits
from metricopt.supply.two_echelon.packing import Runner

# Each round does twice the work of the last. The search ends when one leaves this share of the gap.
FIRST_ROUND, STALLED = 1.0, 0.85
DEFAULT_WORK = 4.0

Branch = tuple[int, int, int, bool]  # item, site, level, and whether the stock is above it
FindPlan = Callable[[Search, Pricer, Priced], None]


def branch_and_price(search: Search, pricer: Pricer, root: Relaxation, find_plan: FindPlan) -> None:
    """Best bound first. `find_plan` is tried at the nodes, for about half of the work."""
    search.begin("branch and price")
    clock, order = search.effort.clock, itertools.count()
    heap: list[tuple[float, int, tuple[Branch, ...], Relaxation]] = [(search.bound, next(order), (), root)]
    started, round_work, gap_before = clock.work, FIRST_ROUND, search.value - search.bound
    unsplit, plan_work = math.inf, 0.0
    while heap and not search.done:
        bound, _, branches, node = heapq.heappop(heap)
        if branches and (node.split is None or plan_work <= (clock.work - started) / 2):
            before, problem = clock.work, _restricted(pricer.problem, branches)
            assert problem is not None
            with search.within(problem, bound) as part:
                find_plan(part, pricer.of(problem), node.centre)
            plan_work += clock.work - before
        if node.split is None:
            unsplit = min(unsplit, bound)
        elif bound < search.cutoff:
            for above in (False, True):
                narrower = (*branches, (node.split.item, node.split.site, node.split.level, above))
                if child := _solve_node(search, pricer, narrower, bound, node.centre):
                    heapq.heappush(heap, (child[0], next(order), narrower, child[1]))
        if not heap and math.isinf(min(unsplit, search.value)):
            raise Conflict.of_all_rows(search.problem)
        search.raise_bound(min(unsplit, search.cutoff, heap[0][0] if heap else math.inf))

        spent, gap = clock.work - started, search.value - search.bound
        if spent >= round_work:
            if gap > STALLED * gap_before or (search.effort.work_limited and spent >= DEFAULT_WORK):
                return
            round_work, gap_before = 2 * spent, gap


def _solve_node(
    search: Search, pricer: Pricer, branches: tuple[Branch, ...], bound: float, parent: Priced
) -> tuple[float, Relaxation] | None:
    """The node's bound and relaxation, unless it holds no plan worth finding."""
    if (problem := _restricted(pricer.problem, branches)) is None:
        return None
    with search.within(problem, bound) as part:
        try:
            relaxation = solve_relaxation(part, pricer.of(problem), parent.multipliers, cut_off=True)
        except Conflict:
            return None
    return (part.bound, relaxation) if part.bound < search.cutoff else None


def _restricted(problem: Problem, branches: tuple[Branch, ...]) -> Problem | None:
    model = problem.space.model
    limits = Limits(model.low.copy(), model.high.copy())
    for item, site, level, above in branches:
        if above:
            limits.low[item, site] = max(limits.low[item, site], level + 1)
        else:
            limits.high[item, site] = min(limits.high[item, site], level)
    limits = limits.tightened()
    if (limits.low > limits.high).any():
        return None
    space = copy.copy(problem.space)
    space.runner = Runner(model._replace(low=limits.low, high=limits.high))
    return replace(problem, space=space)
