"""Take off the best plan the single units that its rows do not need.

A stock between two efficient ones is never a column, so plans that are made of columns can have such units.
"""

import numpy as np

from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.search import Search


def is_worth_trimming(search: Search) -> bool:
    """With no parts, one evaluation for each site prices every item's last unit there."""
    problem = search.problem
    if search.done or search.stock is None or not problem.supply.searches_locally:
        return False
    has_parts = len(np.unique(problem.supply.family)) < len(problem.items)
    return problem.pairs <= search.tuning.medium_pairs and bool(problem.hard.all()) and not has_parts


def trim(search: Search, _: Priced) -> None:
    """A unit of each item at most, from the greatest saving down."""
    assert search.stock is not None
    problem = search.problem
    stock = search.stock.copy()
    terms = problem.terms_of(stock)
    changes = []
    for unit in np.eye(stock.shape[1], dtype=np.int64):
        search.check()
        is_allowed = problem.supply.limits.admit(stock - unit)
        changes.append(problem.terms_of(stock - unit * is_allowed[:, None]) - terms)
    by_unit = np.stack(changes, axis=1)
    room = problem.limits - terms[:, 1:].sum(axis=0)
    saving = -by_unit[:, :, 0]
    while (saving := np.where((by_unit[:, :, 1:] <= room).all(axis=2), saving, 0.0)).max() > 0:
        item, site = np.unravel_index(saving.argmax(), saving.shape)
        stock[item, site] -= 1
        room -= by_unit[item, site, 1:]
        saving[item] = 0.0
    search.offer(stock)
