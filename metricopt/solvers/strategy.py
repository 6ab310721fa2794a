"""Which steps each solver takes on which kind of problem."""

import contextlib
import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario.names import listing
from metricopt.solvers.clock import Stopped
from metricopt.solvers.depot_search import DEFAULT_WORK, search_depot_stocks
from metricopt.solvers.dive import dive
from metricopt.solvers.feasibility import check_each_row
from metricopt.solvers.greedy import greedy_plan, has_greedy
from metricopt.solvers.marginal import marginal_allocation
from metricopt.solvers.multipliers import (
    Conflict,
    find_multipliers,
    first_multipliers,
    press_until_feasible,
    price_and_offer,
)
from metricopt.solvers.point_search import search_points
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Effort, Search

SOLVERS = ("auto", "marginal", "mip", "column-generation")


def solver_for(problem: Problem, asked: str) -> str:
    if asked != "auto":
        return asked
    return (
        "marginal" if not problem.rows else "mip" if problem.money_term is not None else "column-generation"
    )


def optimise(search: Search, solver: str = "auto") -> None:
    """Leave in `search` a plan and a bound, or raise InfeasibleError or LimitError."""
    check_each_row(search)
    try:
        _optimise(search, solver)
    except Conflict as conflict:
        raise InfeasibleError(_explain(search, conflict.shares * np.abs(search.problem.limits))) from None


def _optimise(search: Search, solver: str) -> None:
    pricer = Pricer(search.problem)
    with contextlib.suppress(Stopped):
        _run(search, pricer, solver)
    if search.stock is None or search.multipliers is None:
        # Even a run that was stopped at once should end with a plan and a bound if a few passes can give them.
        start = first_multipliers(pricer) if search.multipliers is None else search.multipliers
        press_until_feasible(search, pricer, start, passes=30)
    if search.stock is None:
        reason = search.effort.clock.reason or "work limit"
        raise LimitError(
            f"The {reason} came before any plan met every constraint. Allow more time, or loosen them."
        )


def _run(search: Search, pricer: Pricer, solver: str) -> None:
    problem = search.problem
    if not problem.rows:
        price_and_offer(search, pricer, np.zeros(0))
        return
    if problem.money_term is not None and solver != "column-generation":
        centre = marginal_allocation(search, pricer)
    else:
        search.begin("column generation")
        centre = find_multipliers(search, pricer, first_multipliers(pricer))
        search.multipliers = centre.multipliers
    if solver == "marginal":
        if problem.money_term is None:
            press_until_feasible(search, pricer, centre.multipliers)
        if search.stock is not None:
            return
    _find_integer_plan(search, pricer, centre, solver)
    search.multipliers = centre.multipliers


def _find_integer_plan(search: Search, pricer: Pricer, centre: Priced, solver: str) -> None:
    problem, effort = search.problem, search.effort
    native_suffices = False
    if problem.money_term is not None:
        if search.stock is None:
            press_until_feasible(search, pricer, centre.multipliers)
        if solver == "mip":
            _solve_cores(search, pricer, centre)
            return
        if search.stock is not None and search.value > search.proved_bound:
            search_points(search, pricer, centre)
    elif problem.row_bases is not None:
        if search.stock is None:
            press_until_feasible(search, pricer, centre.multipliers * (1 + 0.1 / len(centre.terms) ** 0.5))
        most_work = DEFAULT_WORK if effort.work_limited or solver == "mip" else math.inf
        native_suffices = search.stock is not None and search_depot_stocks(search, pricer, centre, most_work)
    if (
        has_greedy(problem)
        and (effort.work_limited or not search.done)
        and search.value > search.proved_bound
    ):
        search.begin("greedy")
        search.offer(greedy_plan(problem, search.check))
    if not search.done:
        dive(search, pricer, centre)
    if not search.done and (solver == "mip" or not native_suffices):
        _solve_cores(search, pricer, centre)


def _solve_cores(search: Search, pricer: Pricer, centre: Priced) -> None:
    from metricopt.solvers.core_mip import solve_cores  # Pyomo takes most of a second to import

    if solve_cores(search, pricer, centre):
        problem = search.problem
        raise Conflict(np.where(problem.hard, 1 / np.maximum(np.abs(problem.limits), 1e-300), 0.0))


def _explain(search: Search, stakes: Floats) -> str:
    """Name the rows in conflict, and what the first target among them can reach while the others hold."""
    problem = search.problem
    order = [r for r in np.argsort(-stakes, kind="stable") if problem.hard[r]]
    blamed = [r for r in order if stakes[r] > 1e-6 * stakes.max() or problem.limits[r] == 0]
    text = f"These cannot all be met within the limits on stock: {listing(problem.rows[r].name for r in blamed)}."
    first = next((r for r in blamed if problem.rows[r].linear.prices is None), blamed[0])
    row, others = problem.rows[first], tuple(problem.rows[r] for r in order if r != first)
    attempt = Search(Problem(problem.space, row.linear, others), Effort(clock=search.effort.clock))
    with contextlib.suppress(Conflict, LimitError):
        _optimise(attempt, "auto")
        wanted, found = row.in_own_units(row.limit), row.in_own_units(attempt.value)
        text += (
            f"\nWith the others met, the best attainable for {row.name} is {found:,.6g}, not {wanted:,.6g}."
        )
    return f"{text}\nLoosen one of them, or a limit."
