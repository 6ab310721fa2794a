"""A plan for any rows: fix the dearest families, find new multipliers for the rest, and repeat."""

import numpy as np

from metricopt.solvers.leaf_knapsacks import plan_at_leaves
from metricopt.solvers.multipliers import Conflict, Part, raise_until_feasible, solve_relaxation
from metricopt.solvers.pricing import Priced
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING


def dive(search: Search, priced: Priced) -> None:
    """Ever cheaper families take up what the dearer ones leave of each row, so the rounding loss shrinks.

    Where rows pull against each other, what is left may be impossible to take up. A second, cautious dive
    then fixes families as in the best plan so far, which the others can always complete.
    """
    if not _dive(search, priced, cautious=False) and search.stock is not None:
        _dive(search, priced, cautious=True)


def _dive(search: Search, priced: Priced, *, cautious: bool) -> bool:
    """Returns whether every step had a feasible plan."""
    problem = search.problem
    always_feasible = True
    part = Part(problem.items, priced.best.stock.copy(), np.zeros(len(problem.linears)))
    passes = TUNING.raising_passes if cautious else TUNING.raising_passes_in_dive
    while not search.done:
        always_feasible &= raise_until_feasible(search, priced.multipliers, part, passes)
        order, starts = problem.dearest_first(part.items)
        fixed, free = np.split(order, [starts[max(1, int(TUNING.share_fixed_per_step * (len(starts) - 1)))]])
        if not len(free):
            break
        items = part.items[fixed]
        stock = priced.best.stock[fixed]
        terms = priced.terms[fixed]
        if cautious and search.stock is not None:
            stock = search.stock[items]
            terms = problem.terms_of(stock, items)
        part.stock[items] = stock
        part = Part(np.sort(part.items[free]), part.stock, part.rest + terms.sum(axis=0))
        try:
            priced = solve_relaxation(search, priced.multipliers, part, cut_off=True)
        except Conflict:
            break
        if problem.has_knapsacks_at_bases and problem.supply.proves_slowly:
            part.stock[part.items] = priced.best.stock
            plan_at_leaves(search, priced, part.stock)
        if priced.estimate + part.rest @ priced.factors >= search.cutoff:
            break
    return always_feasible
