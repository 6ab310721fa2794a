"""The integer master on every allocation, which is the exact MIP of a small problem without a core."""

import math
from dataclasses import replace

import numpy as np

from metricopt.solvers.engine.mip import program_of, solve_program
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.relaxation import Conflict
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.columns import FamilyColumns
from metricopt.solvers.steps.integer_master import one_column_each
from metricopt.solvers.steps.listing import all_columns, runs_past_the_list


def solve_listed(search: Search, priced: Priced | None) -> None:
    """With a pass, only the columns whose reduced cost leaves room for a better plan go to HiGHS.

    Raises Conflict if there is no plan.
    """
    problem = search.problem
    columns = all_columns(problem.supply)
    outside = math.inf
    is_cut = runs_past_the_list(problem.supply)
    if priced is not None and search.stock is not None and not (is_cut & (priced.costs.prices < 0)).any():
        columns = _near_the_best(search, priced, columns)
        outside = search.cutoff
    if search.done:
        return
    first = np.zeros(problem.stock_limits.low[:, :-1].shape, dtype=np.int64)
    for family in columns:
        first[family.items] = family.stock[0]
    program = program_of(
        search, one_column_each(problem, columns, first, is_cut & problem.rewards_more_stock)
    )
    nodes = search.tuning.many_rounds * search.tuning.mip_nodes if search.effort.work_limited else None
    if solve_program(search, program, outside, nodes).status == "infeasible":
        if outside == math.inf:
            raise Conflict.of_all_rows(problem)
        search.raise_bound(outside)


def _near_the_best(search: Search, priced: Priced, columns: list[FamilyColumns]) -> list[FamilyColumns]:
    """Listing prices each family exactly, whatever the signs of its costs."""
    values = [priced.costs.values(*family).sum(axis=1) for family in columns]
    least = np.array([each.min() for each in values])
    exact = replace(priced, best=replace(priced.best, values=least, bounds=least))
    bound = exact.bound - exact.rounding
    search.raise_bound(bound)
    kept = [each <= each.min() + max(search.cutoff - bound, 0.0) for each in values]
    return [
        family._replace(stock=family.stock[own], penalties=family.penalties[own])
        for family, own in zip(columns, kept, strict=True)
    ]
