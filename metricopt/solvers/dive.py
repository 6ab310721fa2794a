"""A plan for any rows: fix the dearest items, find new multipliers for the rest, and repeat."""

import numpy as np

from metricopt.solvers.multipliers import (
    Conflict,
    Part,
    by_falling_price,
    press_until_feasible,
    solve_relaxation,
)
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.search import Search

FIXED_SHARE = 0.25
PASSES, CAUTIOUS_PASSES = 15, 200


def dive(search: Search, pricer: Pricer, centre: Priced) -> None:
    """Ever cheaper items take up what the dearer ones leave of each row, so the rounding loss shrinks.

    Where rows pull against each other, what is left may be impossible to take up. A second, cautious dive
    then fixes items as in the best plan so far, which the others can always complete.
    """
    search.begin("diving")
    if not _dive(search, pricer, centre, cautious=False) and search.stock is not None:
        _dive(search, pricer, centre, cautious=True)


def _dive(search: Search, pricer: Pricer, centre: Priced, *, cautious: bool) -> bool:
    """Returns whether every step had a feasible plan."""
    problem, priced, always_feasible = pricer.problem, centre, True
    part = Part(pricer.space.all_items, centre.best.stock.copy(), np.zeros(len(problem.linears)))
    while not search.done:
        passes = CAUTIOUS_PASSES if cautious else PASSES
        always_feasible &= press_until_feasible(search, pricer, priced.multipliers, part, passes)
        order = by_falling_price(pricer, part.items)
        fixed, free = np.split(order, [max(1, int(FIXED_SHARE * len(order)))])
        if not len(free):
            break
        items, stock, terms = part.items[fixed], priced.best.stock[fixed], priced.terms[fixed]
        if cautious and search.stock is not None:
            stock = search.stock[items]
            terms = problem.terms(items, stock, pricer.space.runner.penalties(stock, items))
        part.stock[items] = stock
        part = Part(np.sort(part.items[free]), part.stock, part.rest + terms.sum(axis=0))
        try:
            priced = solve_relaxation(search, pricer, priced.multipliers, part, cut_off=True).centre
        except Conflict:
            break
        if pricer.bound(priced) + part.rest @ priced.factors >= search.cutoff:
            break
    return always_feasible
