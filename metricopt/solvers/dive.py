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


def dive(search: Search, pricer: Pricer, centre: Priced) -> None:
    """Ever cheaper items take up what the dearer ones leave of each row, so the rounding loss shrinks."""
    search.begin("diving")
    problem, priced = pricer.problem, centre
    part = Part(pricer.space.all_items, centre.best.stock.copy(), np.zeros(len(problem.linears)))
    while not search.done:
        press_until_feasible(search, pricer, priced.multipliers, part, passes=15)
        order = by_falling_price(pricer, part.items)
        fixed, free = np.split(order, [max(1, int(FIXED_SHARE * len(order)))])
        if not len(free):
            return
        part.stock[part.items] = priced.best.stock
        part = Part(np.sort(part.items[free]), part.stock, part.rest + priced.terms[fixed].sum(axis=0))
        try:
            priced = solve_relaxation(search, pricer, priced.multipliers, part, cut_off=True).centre
        except Conflict:
            return
        if pricer.bound(priced) + part.rest @ priced.factors >= search.cutoff:
            return
