"""Read a changed model back as sums over its named parts, whatever formulation lies under them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from formulations.inputs import Floats
from formulations.matrix import bounds_of, check_domains
from formulations.outcome import only_objective
from formulations.parts import Model

# The variables and rows that make a formulation. All others belong to the goal or to the user.
INNER_VARIABLES = ("depot_is", "reaches", "surplus", "weight", "segment")
INNER_ROWS = ("one_depot_stock", "in_order", "convexity", "stock_chosen", "total_limit")
# Each summed part has a variable, held at 0 by its bounds, whose value can carry what a plan has beyond the
# model's own columns. While the model is read, that variable stands for the whole part.
UNLISTED = {"item_backorders": "unlisted_item_backorders", "penalty": "unlisted_penalty"}
_LINEAR_KINDS = {pyo.Block, pyo.Constraint, pyo.Expression, pyo.Objective, pyo.Param, pyo.Var, pyo.Suffix}
_LINEAR_KINDS |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BuildAction, pyo.BuildCheck}


class Seal(NamedTuple):
    """A formulation's inner parts as they were built."""

    names: tuple[str, ...]
    digest: int


@dataclass(frozen=True, eq=False)
class ReadModel:
    """Minimise `constant` plus the first row of `terms`, with each further row within its `sides`.

    The columns of `terms` are `stock`, `item_backorders`, `penalty` and then the other `variables`.
    """

    terms: Any  # a SciPy CSR array
    constant: float
    sign: float  # -1 if the objective was negated to be minimised
    sides: Floats  # by row, the least and the most
    constraints: list[Any]
    stock_bounds: Floats  # by item and site, the least and the most
    variables: list[Any]
    bounds: Floats
    integer: np.ndarray


def seal(model: Model) -> Seal:
    """Make a new model readable. Call it before anybody adds to the model."""
    for part, name in UNLISTED.items():
        sums = model.component(part)
        model.add_component(name, pyo.Var(sums.index_set(), bounds=(0, 0), initialize=0))
        for total, unlisted in zip(sums.values(), model.component(name).values(), strict=True):
            total.expr = total.expr + unlisted
    names = tuple(name for name in (*INNER_VARIABLES, *INNER_ROWS) if model.component(name) is not None)
    return Seal(names, _digest(model, names))


def _digest(model: Model, names: tuple[str, ...]) -> int:
    states: list[Any] = []
    for name in names:
        part = model.component(name)
        if part is None or part.ctype is pyo.Var:
            states += [(v.fixed, v.bounds, v.is_integer()) for v in (() if part is None else part.values())]
        else:
            states += [(row.active, row.lb, row.ub) for row in part.values()]
    for total, unlisted in _summed_parts(model):
        states.append(
            total.expr is unlisted or any(a is unlisted for a in getattr(total.expr, "args", ())[-1:])
        )
    return hash(tuple(states))


def _summed_parts(model: Model) -> Iterator[tuple[Any, Any]]:
    for part, name in UNLISTED.items():
        yield from zip(model.component(part).values(), model.component(name).values(), strict=True)


@contextmanager
def _parts_as_variables(model: Model) -> Iterator[list[Any]]:
    parts = [(total, total.expr, unlisted) for total, unlisted in _summed_parts(model)]
    try:
        for total, _, unlisted in parts:
            total.expr = unlisted
        yield [unlisted for *_, unlisted in parts]
    finally:
        for total, expression, _ in parts:
            total.expr = expression


def read_model(model: Model, sealed: Seal) -> ReadModel | None:
    """None unless all that was changed is linear, and on the named parts and the user's own variables."""
    check_domains(model)
    objective = only_objective(model)
    kinds = model.collect_ctypes(active=True)
    if not kinds <= _LINEAR_KINDS or _digest(model, sealed.names) != sealed.digest:
        return None
    inner = {id(model.component(name)) for name in sealed.names}
    constraints = [
        row
        for row in model.component_data_objects(pyo.Constraint, active=True)
        if id(row.parent_component()) not in inner and (row.has_lb() or row.has_ub())
    ]
    with _parts_as_variables(model) as stand_ins:
        bodies = [objective.expr, *(row.body for row in constraints)]
        sums = [generate_standard_repn(body, quadratic=False) for body in bodies]
    if not all(each.is_linear() or each.is_constant() for each in sums):
        return None
    stock = list(model.stock.values())
    column = {id(variable): k for k, variable in enumerate([*stock, *stand_ins])}
    variables = list({id(v): v for each in sums for v in each.linear_vars if id(v) not in column}.values())
    if any(id(variable.parent_component()) in inner for variable in variables):
        return None
    column |= {id(variable): k for k, variable in enumerate(variables, len(column))}

    sign = 1.0 if objective.is_minimizing() else -1.0
    coefficients = np.array([c for each in sums for c in each.linear_coefs], dtype=float)
    constants = np.array([each.constant for each in sums], dtype=float)
    if not (np.isfinite(coefficients).all() and np.isfinite(constants).all()):
        raise ValueError("The model has a coefficient that is not a finite number. Check your own rows.")
    starts = np.cumsum([0, *(len(each.linear_vars) for each in sums)])
    coefficients[: starts[1]] *= sign
    columns = np.array([column[id(v)] for each in sums for v in each.linear_vars], dtype=np.int64)
    terms = sparse.csr_array((coefficients, columns, starts), shape=(len(sums), len(column)))
    terms.eliminate_zeros()
    sides = np.array([(row.lb, row.ub) for row in constraints], dtype=float).reshape(-1, 2)
    stock_bounds = bounds_of(stock)
    for k in (k for k, variable in enumerate(stock) if variable.fixed):
        stock_bounds[k] = max(stock_bounds[k, 0], stock[k].value), min(stock_bounds[k, 1], stock[k].value)
    return ReadModel(
        terms,
        sign * float(constants[0]),
        sign,
        np.where(np.isnan(sides), [-math.inf, math.inf], sides) - constants[1:, None],
        constraints,
        stock_bounds.reshape(len(model.item_names), -1, 2),
        variables,
        bounds_of(variables),
        np.array([variable.is_integer() for variable in variables], dtype=bool),
    )


def forget_unlisted(model: Model) -> None:
    for name in UNLISTED.values():
        for variable in getattr(model, name, {}).values():
            variable.set_value(0)


def load_plan(model: Model, read: ReadModel, values: Floats) -> None:
    """Give the named parts and the other variables their values, in the order of the columns of `terms`."""
    forget_unlisted(model)
    for name in INNER_VARIABLES:
        for variable in getattr(model, name, {}).values():
            if variable.value is None:
                variable.set_value(0, skip_validation=True)
    given = iter(values.tolist())
    for variable in model.stock.values():
        variable.set_value(next(given), skip_validation=True)
    for total, unlisted in _summed_parts(model):
        unlisted.set_value(next(given) - pyo.value(total), skip_validation=True)
    for variable in read.variables:
        variable.set_value(next(given), skip_validation=True)
