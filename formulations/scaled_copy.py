"""A matrix as a Pyomo model that other solvers get right, in memory or from a file."""

import math

import numpy as np
import pyomo.core as pyo

from formulations.matrix import Matrix
from formulations.parts import Model, linear

# The far tail of a penalty gives coefficients under this share of their row's largest. They lie below every
# solver's tolerance, and wreck the scaling that GLPK and CBC do for themselves.
SMALLEST_SHARE = 1e-9


def scaled_copy(matrix: Matrix, *, margin: float = 0.0, own_objective: bool = False) -> Model:
    """A model of `x[column]`, `row[row]` and `objective`, which is scaled too unless `own_objective`.

    Scaled inequalities are drawn in by `margin`.
    """
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(matrix.costs)))
    model.row = pyo.Constraint(range(len(matrix.lower)))
    x = list(model.x.values())
    for variable, (least, most), whole in zip(
        x, matrix.bounds.tolist(), matrix.integer.tolist(), strict=True
    ):
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = (least, most)

    rows = matrix.rows
    of_entry = matrix.row_of_entry
    most_moved = np.abs(rows.data) * np.minimum(np.abs(matrix.bounds).max(axis=1), 1e30)[rows.indices]
    is_noise = most_moved < SMALLEST_SHARE * matrix.largest[of_entry]
    data = np.where(is_noise, 0.0, rows.data * matrix.row_scale[of_entry]).tolist()
    drawn_in = margin * (matrix.awkward & (matrix.lower < matrix.upper))
    sides = np.column_stack([matrix.lower, matrix.upper]) * matrix.row_scale[:, None]
    columns = rows.indices.tolist()
    starts = rows.indptr.tolist()
    for r, (lower, upper) in enumerate((sides + np.outer(drawn_in, [1, -1])).tolist()):
        body = linear((data[k], x[columns[k]]) for k in range(starts[r], starts[r + 1]))
        model.row[r] = (
            body == upper if lower == upper else body <= upper if upper < math.inf else body >= lower
        )

    factor = matrix.sign if own_objective else matrix.cost_scale
    terms = [(factor * matrix.offset, None), *zip((factor * matrix.costs).tolist(), x, strict=True)]
    model.objective = pyo.Objective(expr=linear(terms), sense=pyo.minimize if factor > 0 else pyo.maximize)
    return model
