"""The best values of a problem's variables for a given stock."""

import numpy as np

from formulations.highs import solve_matrix
from formulations.matrix import Matrix
from formulations.outcome import SolverLimits
from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.problem import Problem


def features_of(problem: Problem, stock: Ints, items: Ints) -> Floats:
    """The features of these items of a plan, with the variables at 0."""
    penalties = problem.supply.penalties(stock[items], items)
    return problem.sparse.features.of_allocations(items, stock[items], penalties).sum(axis=0)


def completed(problem: Problem, stock: Ints, seconds: float) -> Floats | None:
    """The plan's features with the best values of the variables, or None if it breaks a row."""
    terms = problem.sparse
    at = terms.features
    features = features_of(problem, stock, problem.items)
    least, most = terms.allowed
    is_allowed = (least <= features[at.penalties]) & (features[at.penalties] <= most)
    if (terms.broken(problem.sides, features) & ~terms.has_variables).any() or not is_allowed.all():
        return None

    def keep(values: Floats) -> bool:
        features[at.variables] = values
        return True

    rows = np.flatnonzero(terms.has_variables)
    own = terms.variable_terms.T.tocsr()
    lower, upper = (problem.sides[rows] - (terms.matrix @ features)[rows + 1, None]).T
    costs = own[[0]].toarray()[0]
    bounds = terms.variable_bounds
    matrix = Matrix(costs, own[rows + 1], lower, upper, bounds, terms.is_integer, scales_every_row=True)
    outcome = solve_matrix(matrix, SolverLimits(seconds=lambda: seconds), keep)
    return None if outcome.objective is None else features
