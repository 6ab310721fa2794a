"""Branch and price on the stocks that the master leaves fractional, the dearest first.

One dear item rounded the wrong way shifts every multiplier, which no search around the first multipliers
can make up for. A branch is a limit on stock, which pricing honours anyway, and gets its own multipliers.
"""

import math
from collections.abc import Callable

from metricopt.arrays import Floats
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.relaxation import Conflict, Relaxation, Split, solve_relaxation
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.tree import Tree


def branch_and_price(search: Search, priced: Priced, find_plan: Callable[[Search, Priced], object]) -> None:
    """`find_plan` is tried at the nodes, for about half of the work. Each round has twice the last one's."""
    root = priced if isinstance(priced, Relaxation) else solve_relaxation(search, priced.multipliers)
    clock = search.effort.clock
    tuning = search.tuning
    tree = Tree(search.bound, root, lambda: search.cutoff)
    find_plan(search, root)
    started = clock.work
    round_work = tuning.brief_work
    gap_before = search.value - search.bound
    plan_work = 0.0
    for bound, node in tree:
        if search.done:
            return
        if node is not root and (node.split is None or plan_work <= (clock.work - started) / 2):
            before = clock.work
            find_plan(search.within(node.problem, bound), node)
            plan_work += clock.work - before
        if node.split is None:
            tree.leave(bound)
        elif bound < search.cutoff:
            for problem in branches(node.problem, node.split):
                branch = search.within(problem, bound)
                if child := relax_branch(branch, node.multipliers):
                    tree.add(branch.bound, child)
        raise_bound_to(search, tree)

        spent = clock.work - started
        gap = search.value - search.bound
        if spent >= round_work:
            has_stalled = gap > tuning.stalled_share_of_gap * gap_before
            if spent >= tuning.default_work:
                if has_stalled or search.effort.work_limited:
                    return
            # A wide gap often closes in one leap, after rounds that gained little.
            elif has_stalled and gap <= tuning.close_gap / 2 * abs(search.value):
                return
            round_work = 2 * spent
            gap_before = gap
    raise_bound_to(search, tree)


def branches(problem: Problem, split: Split) -> list[Problem]:
    """The problem with the stock at most its level, and above it; without any that has no stock left."""
    below = problem.stock_limits.copy()
    above = problem.stock_limits.copy()
    below.high[split.item, split.site] = split.level
    above.low[split.item, split.site] = split.level + 1
    both = (below.tightened(), above.tightened())
    return [problem.on_branch(limits) for limits in both if (limits.low <= limits.high).all()]


def relax_branch(branch: Search, start: Floats) -> Relaxation | None:
    """Raises the branch's bound. Returns None if it holds no plan at all."""
    try:
        return solve_relaxation(branch, start, cut_off=True)
    except Conflict:
        return None


def raise_bound_to(search: Search, tree: Tree) -> None:
    """Raises Conflict if the tree has ruled out every plan."""
    if tree.bound == math.inf:
        raise Conflict.of_all_rows(search.problem)
    search.raise_bound(tree.bound)
