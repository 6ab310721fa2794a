"""Diving: settle the dearest families, find new multipliers for the rest, and repeat.

Ever cheaper families take up what the dearer ones leave of each row, so the loss from rounding shrinks.
"""

from collections.abc import Callable, Iterator

import numpy as np

from metricopt.arrays import Ints
from metricopt.solvers.engine.pricing import Priced, Remainder
from metricopt.solvers.engine.relaxation import Conflict, Relaxation, solve_relaxation
from metricopt.solvers.engine.search import Search

# From a pass and some families' items to those of them that are to be settled, and their rows of stock.
Settle = Callable[[Priced, Ints], tuple[Ints, Ints]]


def as_in_the_master(priced: Priced, items: Ints) -> tuple[Ints, Ints]:
    """Each family at its heaviest column."""
    stock = priced.mix[0] if isinstance(priced, Relaxation) else priced.best.stock
    return items, stock[np.searchsorted(priced.best.items, items)]


def dive(
    search: Search, priced: Priced, settle: Settle = as_in_the_master, fewest: int = 1
) -> Iterator[Relaxation]:
    """The relaxations of ever smaller parts, while they can hold a better plan and have `fewest` families."""
    problem = search.problem
    part = Remainder.whole(problem)
    waiting = problem.items
    while not search.done and priced.estimate < search.cutoff:
        order, starts = problem.dearest_first(waiting)
        families = len(starts) - 1
        if families <= fewest:
            return
        count = starts[max(1, int(search.tuning.share_settled_per_step * families))]
        dearest = np.sort(waiting[order[:count]])
        waiting = np.sort(waiting[order[count:]])
        part = part.settling(problem, *settle(priced, dearest))
        try:
            priced = solve_relaxation(search, priced.multipliers, part, cut_off=True)
        except Conflict:
            return
        yield priced
