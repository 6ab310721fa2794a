"""A linear model as arrays, scaled for solvers whose tolerances are absolute."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException, InvalidConstraintError, InvalidExpressionError
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from formulations.inputs import Floats
from formulations.outcome import only_objective
from formulations.parts import Model

# The largest coefficients are brought to these sizes.
ROW_SIZE = 2.0**10
OBJECTIVE_SIZE = 2.0**17


# A row without variables fails.
InfeasibleRowError = InfeasibleConstraintException


class NotLinearError(ValueError):
    """The model has more than linear rows on continuous and integer variables."""


def scale_for(largest: Floats, size: float) -> Floats:
    """Powers of two, so that scaling rounds nothing."""
    return size / 2.0 ** np.ceil(np.log2(np.where(largest > 0, largest, size)))


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise `offset + costs @ x` with `lower ≤ rows @ x ≤ upper`. The user sees `sign` times that."""

    costs: Floats
    rows: Any  # a SciPy CSR array
    lower: Floats
    upper: Floats
    bounds: Floats  # by variable, the least and the most
    integer: np.ndarray
    offset: float = 0.0
    sign: float = 1.0
    scales_every_row: bool = False

    @cached_property
    def row_of_entry(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.lower)), np.diff(self.rows.indptr))

    @cached_property
    def largest(self) -> Floats:
        """By row, the size of its largest coefficient."""
        largest = np.zeros(len(self.lower))
        np.maximum.at(largest, self.row_of_entry, np.abs(self.rows.data))
        return largest

    @cached_property
    def awkward(self) -> np.ndarray:
        """By row, whether it needs scaling. Solvers make better use of small whole coefficients."""
        awkward = (self.largest > ROW_SIZE) | self.scales_every_row
        awkward[self.row_of_entry[self.rows.data != np.round(self.rows.data)]] = True
        return awkward

    @cached_property
    def row_scale(self) -> Floats:
        return np.where(self.awkward, scale_for(self.largest, ROW_SIZE), 1.0)

    @cached_property
    def cost_scale(self) -> float:
        return float(scale_for(np.abs(self.costs).max(initial=0.0), OBJECTIVE_SIZE))

    def in_own_units(self, scaled_objective: float) -> float:
        return self.sign * (scaled_objective / self.cost_scale + self.offset)


@dataclass(frozen=True, eq=False)
class Compiled:
    """A Pyomo model's matrix, with the variable of each column and the constraint of each row."""

    matrix: Matrix
    variables: list[Any]
    constraints: list[Any]

    @property
    def start(self) -> Floats | None:
        """The values in the model's variables, if all of them have one."""
        values = [variable.value for variable in self.variables]
        return None if None in values else np.array(values, dtype=float)

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


def check_domains(model: Model) -> None:
    for variable in model.component_data_objects(pyo.Var):
        if not (variable.fixed or variable.is_continuous() or variable.is_integer()):
            raise ValueError(
                f"The domain of the variable {variable.name} has steps or gaps, which solvers do not take. "
                "Write it as the step times an integer variable, or with a binary for each value."
            )


def bounds_of(variables: list[Any]) -> Floats:
    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
    return np.where(np.isnan(bounds), [-math.inf, math.inf], bounds)


def compile_model(model: Model) -> Compiled:
    """Raises NotLinearError and InfeasibleRowError."""
    sign = 1.0 if only_objective(model).sense == pyo.minimize else -1.0
    try:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=None
        )
    except (InvalidConstraintError, InvalidExpressionError, ValueError) as error:
        raise NotLinearError(f"{error} HiGHS needs a linear model: name another solver.") from error
    sides = np.asarray(form.rhs, dtype=float)
    kinds = np.array([int(row[1]) for row in form.rows])
    matrix = Matrix(
        costs=form.c.toarray()[0] * sign,
        rows=form.A.tocsr().astype(float),
        lower=np.where(kinds <= 0, sides, -math.inf),
        upper=np.where(kinds >= 0, sides, math.inf),
        bounds=bounds_of(form.columns),
        integer=np.array([variable.is_integer() for variable in form.columns], dtype=bool),
        offset=float(form.c_offset[0]) * sign,
        sign=sign,
    )
    return Compiled(matrix, list(form.columns), [row[0] for row in form.rows])
