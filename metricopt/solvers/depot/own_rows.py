"""Rows on one item alone. The master may meet them by a mix of allocations, none of which meets them."""

import math

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.solvers.engine.completion import features_of
from metricopt.solvers.engine.dive import as_in_the_master
from metricopt.solvers.engine.pricing import Priced, price_at
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.sparse_terms import breaks
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.capabilities import PricesSigned, as_capable


def settle_if_fitting(priced: Priced, items: Ints, tuning: Tuning) -> tuple[Ints, Ints]:
    """For a dive. An item for which no stock is found that meets its rows is left to HiGHS."""
    plan = priced.plan.copy()
    plan[items] = as_in_the_master(priced, items)[1]
    plan = fitting_plan(priced, plan, items, tuning)
    items = items[~_breaks_own_rows(priced.problem, plan, items)]
    return items, plan[items]


def fitting_plan(priced: Priced, plan: Ints, items: Ints, tuning: Tuning) -> Ints:
    """The plan with those of `items` that break their own rows at the best stock found that does not."""
    plan = plan.copy()
    for item in items[_breaks_own_rows(priced.problem, plan, items)].tolist():
        if (fitting := _best_fit(priced, item, tuning)[0]) is not None:
            plan[item] = fitting
    return plan


def lift_bound(search: Search, relaxation: Priced, trials: list[Floats]) -> None:
    """Raise the bound by making each item keep its own rows, and not just pay for them.

    A dive's multipliers on the shared rows know what the own rows cost, so those are the `trials`.
    """
    problem = search.problem
    is_own = problem.owners >= 0
    for multipliers in trials if is_own.any() else ():
        if search.done:
            return
        priced = price_at(problem, np.where(is_own, relaxation.multipliers, multipliers))
        search.audit(priced)
        pays = np.isin(problem.items, problem.owners[priced.multipliers != 0])
        bound = priced.bound
        for item in np.flatnonzero(pays | _breaks_own_rows(problem, priced.plan, problem.items)).tolist():
            if math.isinf(bound) or search.effort.clock.reason:
                break
            bound += max(_best_fit(priced, item, search.tuning)[1] - priced.best.values[item], 0.0)
        search.raise_bound(bound)


def _breaks_own_rows(problem: Problem, plan: Ints, items: Ints) -> Bools:
    if (problem.owners < 0).all():
        return np.zeros(len(items), dtype=bool)
    broken = problem.sparse.broken(problem.sides, features_of(problem, plan, items))
    return np.isin(items, problem.owners[broken])


def _best_fit(priced: Priced, item: int, tuning: Tuning) -> tuple[Ints | None, float]:
    """The best allocation found that meets the item's rows, and a floor under the value of all that do.

    An allocation's value here is its priced value, plus what its slack in those rows is worth.
    """
    problem = priced.problem
    terms = problem.sparse
    supply = as_capable(problem.supply, PricesSigned)
    stock, penalties, values, is_last = supply.candidates(
        priced.costs, item, problem.stock_limits, terms.allowed, tuning.most_candidates
    )
    rows = np.flatnonzero(problem.owners == item)
    features = terms.features.of_allocations(np.full(len(stock), item), stock, penalties)
    used = (features @ terms.matrix[rows + 1].T).toarray()
    sizes = (features @ terms.sizes[rows + 1].T).toarray()
    sides = problem.sides[rows]
    fits = ~breaks(sides, used, sizes).any(axis=1)
    multipliers = priced.multipliers[rows]
    limits = np.where(multipliers > 0, sides[:, 1], np.where(multipliers < 0, sides[:, 0], 0.0))
    with_slack = np.where(fits, values + (limits - used) @ multipliers, math.inf)
    # Nothing is known of the allocations not listed, nor of the stock past a table's last entry.
    unlisted = values.max() if len(values) == tuning.most_candidates else math.inf
    floor = min(float(np.where(is_last, values, with_slack).min()), unlisted)
    return stock[with_slack.argmin()] if fits.any() else None, floor
