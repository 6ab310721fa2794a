"""Settle the dearest items as the master has them, price the rest again, and repeat."""

import numpy as np

from metricopt.solvers.two_echelon.changed.own_rows import breaks_own_rows, fitting_stock
from metricopt.solvers.two_echelon.changed.relaxation import FEASIBLE, Relaxation, Relaxed, Scope
from metricopt.solvers.two_echelon.changed.tuning import TUNING


def dive(relaxation: Relaxation, scope: Scope, relaxed: Relaxed) -> list[tuple[Scope, Relaxed]]:
    """Ever smaller scopes whose LPs are feasible. The cheap items that are left can make up for rounding."""
    problem = relaxation.problem
    path = [(scope, relaxed)]
    forced = np.zeros(0, dtype=np.int64)
    waiting = scope.items[np.argsort(-problem.supply.scenario.cost[scope.items], kind="stable")]
    try:
        while len(waiting) > TUNING.items_left_to_highs and relaxed.solution is not None:
            items, waiting = np.split(waiting, [int(TUNING.share_fixed_per_step * len(waiting))])
            weights = relaxed.solution.weights
            heaviest = np.lexsort((weights, relaxation.owners[: len(weights)]))
            columns = heaviest[np.searchsorted(relaxation.owners[heaviest], items, side="right") - 1]
            stock = scope.stock.copy()
            stock[items] = relaxation.stock[columns]
            unfit = breaks_own_rows(problem, items, stock)
            stock[items[unfit]] = fitting_stock(relaxation.pricer, relaxed, stock, items[unfit])[items[unfit]]
            columns[unfit] = relaxation.columns_of(items[unfit], stock[items[unfit]])
            fits = ~breaks_own_rows(problem, items, stock)
            items = items[fits]
            columns = columns[fits]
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
