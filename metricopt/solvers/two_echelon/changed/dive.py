"""Settle the dearest items as the master has them, price the rest again, and repeat."""

import numpy as np

from metricopt.arrays import Bools, Ints
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem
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
            fits = _keeps_own_rows(problem, items, relaxation.stock[columns])
            items, columns, stock = items[fits], columns[fits], scope.stock.copy()
            stock[items], forced = relaxation.stock[columns], np.r_[forced, columns]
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


def _keeps_own_rows(problem: ChangedProblem, items: Ints, stock: Ints) -> Bools:
    """By item, whether its stock meets the rows on it alone, which the master may meet by a mix."""
    at, entries = problem.columns, problem.terms[1:].tocoo()
    owner = np.full(problem.terms.shape[1], -1)
    for columns in (at.stock, at.backorders, at.stocked):
        owner[columns] = problem.supply.family[:, None]
    least, most = np.full(len(problem.sides), len(owner)), np.full(len(problem.sides), -1)
    np.minimum.at(least, entries.row, owner[entries.col])
    np.maximum.at(most, entries.row, owner[entries.col])
    features = problem.features_of(items, stock, problem.supply.penalties(stock, items)) @ np.ones(len(items))
    broken = problem.breaks((problem.terms @ features)[1:], (problem.term_sizes @ features)[1:])
    return ~np.isin(items, least[broken & (least == most)])
