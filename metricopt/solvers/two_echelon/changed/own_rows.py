"""Rows on one item alone. The master may meet them by a mix of allocations, none of which meets them."""

import math

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.solvers.clock import Clock
from metricopt.solvers.two_echelon.changed.pricing import SignedPricer
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem, Features, breaks
from metricopt.solvers.two_echelon.changed.relaxation import Relaxed
from metricopt.solvers.two_echelon.changed.tuning import TUNING


def breaks_own_rows(problem: ChangedProblem, items: Ints, stock: Ints) -> Bools:
    features = problem.summed_features(stock, items)
    broken = breaks(problem.sides, (problem.terms @ features)[1:], (problem.term_sizes @ features)[1:])
    return np.isin(items, problem.owners[broken])


def fitting_stock(pricer: SignedPricer, relaxed: Relaxed, stock: Ints, items: Ints) -> Ints:
    """The plan with `items` as priced, or if that breaks their own rows, at the best found that does not."""
    stock = stock.copy()
    priced = relaxed.priced
    stock[items] = priced.stock[np.searchsorted(priced.items, items)]
    for item in items[breaks_own_rows(pricer.problem, items, stock)].tolist():
        if (fitting := _best_fit(pricer, relaxed, item)[0]) is not None:
            stock[item] = fitting
    return stock


def lifted_bound(pricer: SignedPricer, relaxed: Relaxed, clock: Clock) -> float:
    """The bound of a pass over all items, when each must keep its own rows and not just pay for them."""
    problem = pricer.problem
    priced = relaxed.priced
    bound = relaxed.bound
    pays = np.isin(priced.items, problem.owners[relaxed.factors[1:] != 0])
    for item in priced.items[pays | breaks_own_rows(problem, priced.items, priced.stock)].tolist():
        if math.isinf(bound) or clock.reason:
            break
        bound += max(_best_fit(pricer, relaxed, item)[1] - priced.values[item], 0.0)
    return bound


def _best_fit(pricer: SignedPricer, relaxed: Relaxed, item: int) -> tuple[Ints | None, float]:
    """The best allocation found that meets the item's rows, and a floor under the value of all that do.

    An allocation's value here is its priced value, plus what its slack in those rows is worth.
    """
    problem = pricer.problem
    rows = np.flatnonzero(pricer.problem.owners == item)
    stock, penalties, values = _cheapest_allocations(pricer, relaxed.priced.costs, item)
    features = problem.features_of(np.full(len(stock), item), stock, penalties)
    used, sizes = ((terms[rows + 1] @ features).toarray().T for terms in (problem.terms, problem.term_sizes))
    multipliers = relaxed.factors[rows + 1]
    sides = problem.sides[rows]
    limits = np.where(multipliers > 0, sides[:, 1], np.where(multipliers < 0, sides[:, 0], 0.0))
    fits = ~breaks(sides, used, sizes).any(axis=1)
    with_slack = np.where(fits, values + (limits - used) @ multipliers, math.inf)
    # Nothing is known of the allocations not listed, nor of the stock past a table's last entry.
    table = pricer.table(item)
    last = np.r_[table.depots[-1], table.levels[:, -1]]
    runs_on = ((stock == last) & (last < pricer.limits.high[item, :-1])).any(axis=1)
    unlisted = values.max() if len(values) == TUNING.most_candidates else math.inf
    floor = min(float(np.where(runs_on, values, with_slack).min()), unlisted)
    return stock[with_slack.argmin()] if fits.any() else None, floor


def _cheapest_allocations(pricer: SignedPricer, costs: Features, item: int) -> tuple[Ints, Floats, Floats]:
    """The item's allocations of least reduced cost, with their penalties and values."""
    table = pricer.table(item)
    at_depot, at_bases = pricer.values_in(table, costs, item)
    best = at_bases.min(axis=2)
    values = at_depot + best.sum(axis=1)
    chosen = np.flatnonzero(np.isfinite(values))[:, None]  # the depot stock, and then each base's rank
    values = values[chosen[:, 0]]
    bases = np.arange(len(table.levels))
    for base in bases:
        options = chosen[:, 0]
        extended = (values - best[options, base])[:, None] + at_bases[options, base]
        extended[:, np.diff(table.levels[base], prepend=-1) == 0] = np.inf
        count = min(TUNING.most_candidates, int(np.isfinite(extended).sum()))
        kept, ranks = np.divmod(np.argpartition(extended, count - 1, axis=None)[:count], extended.shape[1])
        chosen = np.column_stack([chosen[kept], ranks])
        values = extended[kept, ranks]
    stock = np.column_stack([table.depots[chosen[:, 0]], table.levels[bases, chosen[:, 1:]]])
    return stock, table.penalties[chosen[:, :1], bases, chosen[:, 1:]].transpose(0, 2, 1), values
