"""Rows that no plan can meet even one at a time."""

import numpy as np

from metricopt.errors import InfeasibleError
from metricopt.solvers.engine.pricing import price_terms
from metricopt.solvers.engine.problem import Row
from metricopt.solvers.engine.search import Search
from metricopt.supply.seam import THOROUGH


def check_each_row(search: Search) -> None:
    """Raise InfeasibleError, naming each such row with the best value attainable."""
    problem = search.problem
    lines = []
    for r in np.flatnonzero(problem.hard & problem.on_stock):
        prices = problem.rows[r].linear.prices
        assert prices is not None
        least = problem.stock_limits.least_price(prices)
        if least > problem.limits[r] * (1 + 1e-14):
            lines.append(_line(problem.rows[r], least, "the minimum stock"))

    cause = "the maximum stock" if problem.has_maximum else "the measure itself"
    at_risk = (
        problem.hard & ~problem.on_stock & ((problem.limits <= 0) | (not problem.ample_stock_removes_all))
    )
    if at_risk.any():
        together = price_terms(problem, np.r_[0.0, at_risk], effort=THOROUGH)
        search.offer(together.best.stock, together.totals)
        for r in np.flatnonzero(at_risk & (together.totals[1:] > problem.limits)):
            alone = price_terms(problem, np.eye(len(problem.linears))[r + 1])
            least = float(alone.terms[:, r + 1].sum())
            limit = problem.limits[r]
            if alone.least > limit and not alone.refutes_itself:
                lines.append(_line(problem.rows[r], least, cause))
            elif limit <= 0 and least > limit and alone.is_exact:
                lines.append(
                    f"{_wanted(problem.rows[r])}: more stock comes ever closer, but never reaches it."
                )
    if lines:
        raise InfeasibleError("\n".join([*lines, "Loosen the goal or the limit."]))


def _wanted(row: Row) -> str:
    return f"No plan reaches {row.in_own_units(row.limit):,.10g} for {row.name}"


def _line(row: Row, least: float, cause: str) -> str:
    return f"{_wanted(row)}: the best attainable is {row.in_own_units(least):,.10g}, because of {cause}."
