"""Settle the dearest items as the master has them, price the rest again, and repeat."""

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.solvers.two_echelon.changed.pricing import SignedPricer
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem, Features, breaks
from metricopt.solvers.two_echelon.changed.relaxation import FEASIBLE, Relaxation, Relaxed, Scope
from metricopt.solvers.two_echelon.changed.tuning import TUNING


def dive(relaxation: Relaxation, scope: Scope, relaxed: Relaxed) -> list[tuple[Scope, Relaxed]]:
    """Ever smaller scopes whose LPs are feasible. The cheap items that are left can make up for rounding."""
    problem, path, forced = relaxation.problem, [(scope, relaxed)], np.zeros(0, dtype=np.int64)
    waiting = scope.items[np.argsort(-problem.supply.scenario.cost[scope.items], kind="stable")]
    try:
        while len(waiting) > TUNING.items_left_to_highs and relaxed.solution is not None:
            items, waiting = np.split(waiting, [int(TUNING.share_fixed_per_step * len(waiting))])
            weights = relaxed.solution.weights
            heaviest = np.lexsort((weights, relaxation.owners[: len(weights)]))
            columns = heaviest[np.searchsorted(relaxation.owners[heaviest], items, side="right") - 1]
            stock = scope.stock.copy()
            stock[items] = relaxation.stock[columns]
            unfit = _breaks_own_rows(problem, items, stock)
            stock[items[unfit]] = fitting_stock(relaxation.pricer, relaxed, stock, items[unfit])[items[unfit]]
            columns[unfit] = relaxation.columns_of(items[unfit], stock[items[unfit]])
            fits = ~_breaks_own_rows(problem, items, stock)
            items, columns = items[fits], columns[fits]
            forced = np.r_[forced, columns]
            relaxation.master.force(columns, 1.0)
            settled = scope.settled + problem.summed_features(stock, items)
            scope = Scope(scope.bounds, np.setdiff1d(scope.items, items), stock, settled)
            relaxed = relaxation.solve(scope, relaxed.factors)
            if relaxed.solution is None or relaxed.solution.violation > FEASIBLE:
                break
            path.append((scope, relaxed))
    finally:
        relaxation.master.force(forced, 0.0)
    return path


def _breaks_own_rows(problem: ChangedProblem, items: Ints, stock: Ints) -> Bools:
    """By item, whether its stock breaks a row on it alone, which the master may meet by a mix."""
    features = problem.summed_features(stock, items)
    broken = breaks(problem.sides, (problem.terms @ features)[1:], (problem.term_sizes @ features)[1:])
    return np.isin(items, problem.owners[broken])


def fitting_stock(pricer: SignedPricer, relaxed: Relaxed, stock: Ints, items: Ints) -> Ints:
    """The plan with `items` as priced, or if that breaks a row on one alone, at the best that does not."""
    problem, stock, priced = pricer.problem, stock.copy(), relaxed.priced
    stock[items] = priced.stock[np.searchsorted(priced.items, items)]
    shared = np.where(np.r_[True, problem.owners < 0], relaxed.factors, 0.0) @ problem.terms
    for item in items[_breaks_own_rows(problem, items, stock)].tolist():
        candidates, penalties = _cheapest_allocations(pricer, priced.costs, item)
        features = problem.features_of(np.full(len(candidates), item), candidates, penalties)
        rows = np.flatnonzero(problem.owners == item)
        used, sizes = (
            (terms[rows + 1] @ features).toarray().T for terms in (problem.terms, problem.term_sizes)
        )
        fits = np.flatnonzero(~breaks(problem.sides[rows], used, sizes).any(axis=1))
        if len(fits):
            stock[item] = candidates[fits[np.argmin((shared @ features)[fits])]]
    return stock


def _cheapest_allocations(pricer: SignedPricer, costs: Features, item: int) -> tuple[Ints, Floats]:
    """The item's allocations of least reduced cost, and their penalties."""
    table = pricer.table(item)
    at_depot, at_bases = pricer.values_in(table, costs, item)
    best = at_bases.min(axis=2)
    values = at_depot + best.sum(axis=1)
    chosen = np.flatnonzero(np.isfinite(values))[:, None]  # the depot stock, and then each base's rank
    values, bases = values[chosen[:, 0]], np.arange(len(table.levels))
    for base in bases:
        options = chosen[:, 0]
        extended = (values - best[options, base])[:, None] + at_bases[options, base]
        extended[:, np.diff(table.levels[base], prepend=-1) == 0] = np.inf
        count = min(TUNING.most_candidates, int(np.isfinite(extended).sum()))
        kept, ranks = np.divmod(np.argpartition(extended, count - 1, axis=None)[:count], extended.shape[1])
        chosen, values = np.column_stack([chosen[kept], ranks]), extended[kept, ranks]
    stock = np.column_stack([table.depots[chosen[:, 0]], table.levels[bases, chosen[:, 1:]]])
    return stock, table.penalties[chosen[:, :1], bases, chosen[:, 1:]].transpose(0, 2, 1)
