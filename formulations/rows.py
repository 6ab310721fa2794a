"""Any linear objective and rows on a formulation's named parts, and a strict check of a solution."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from formulations.inputs import Floats, Ints
from formulations.parts import Model, linear


@dataclass(frozen=True, eq=False)
class Sum:
    """Weights on `penalty` (penalty x base), prices on `stock` (item x site, or item x 1), and a constant."""

    weights: Floats
    prices: Floats | None = None
    constant: float = 0.0

    def on(self, model: Model) -> Any:
        sums = zip(self.weights.ravel().tolist(), model.penalty.values(), strict=True)
        total = self.constant + sum(weight * penalty for weight, penalty in sums if weight)
        if self.prices is None:
            return total
        prices = np.broadcast_to(self.prices, (len(model.item_names), len(model.sites)))
        return total + linear(zip(prices.ravel().tolist(), model.stock.values(), strict=True))


def add_rows(model: Model, objective: Sum, rows: Mapping[str, tuple[Sum, float, int]]) -> None:
    """Add `objective` and `goal[name]`, from each row's sum, limit and group.

    Rows in a group of 0 or more may be exceeded by `excess[group]`, which joins the objective.
    """
    groups = sorted({group for _, _, group in rows.values() if group >= 0})
    model.excess = pyo.Var(groups, within=pyo.NonNegativeReals)
    model.goal = pyo.Constraint(list(rows))
    for name, (used, limit, group) in rows.items():
        body = used.on(model) - (model.excess[group] if group >= 0 else 0.0)
        if not pyo.is_constant(body):
            model.goal[name] = body <= limit
    model.objective = pyo.Objective(expr=objective.on(model) + sum(model.excess.values()))


def add_stock_limits(model: Model, most: Floats, totals: Floats) -> None:
    """`most` is by item and site, and `totals` has each item's least and most. A most may be infinite."""
    for variable, units in zip(model.stock.values(), most.ravel().tolist(), strict=True):
        variable.setub(units if units < math.inf else None)
    if model.component("total_limit") is None:
        add_total_limits(model, totals)


def add_total_limits(model: Model, totals: Floats) -> None:
    model.total_limit = pyo.Constraint(model.item_names)
    for item, (least, most) in zip(model.item_names, totals.tolist(), strict=True):
        if least > 0 or most < math.inf:
            total = linear((1.0, model.stock[item, site]) for site in model.sites)
            model.total_limit[item] = (least, total, most if most < math.inf else None)


def stock_in(model: Model) -> Ints:
    """The loaded solution's stock by item and site, rounded."""
    values = [variable.value or 0 for variable in model.stock.values()]
    return np.round(values).astype(np.int64).reshape(-1, len(model.sites))


def has_whole_stock(model: Model) -> bool:
    return all(abs((v.value or 0) - round(v.value or 0)) <= 1e-4 for v in model.stock.values())


def rows_hold(model: Model, trusted_rows: Collection[str], exact_variables: Collection[str]) -> bool:
    """Whether the loaded solution meets every active row but the trusted ones, which are named by component.

    A row on exact variables alone is held to rounding; any other only as well as a solver solves it.
    """
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if constraint.parent_component().name not in trusted_rows:
            variables = identify_variables(constraint.body)
            exact = all(variable.parent_component().name in exact_variables for variable in variables)
            size = max(abs(pyo.value(constraint.body)), 1e-9 if exact else 1.0)
            if constraint.slack() < -(1e-10 if exact else 1e-6) * size - 1e-14:
                return False
    return True


def variables_in_added_rows(model: Model, built: Collection[str]) -> set[int]:
    """The id of each variable in a row whose component is not among those named in `built`."""
    rows = model.component_data_objects(pyo.Constraint, active=True)
    added = (row for row in rows if row.parent_component().name not in built)
    return {id(variable) for row in added for variable in identify_variables(row.body)}
