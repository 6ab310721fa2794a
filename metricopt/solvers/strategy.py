"""Which steps each solver takes on which kind of problem."""

import contextlib
import copy
import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario.names import listing
from metricopt.solvers.clock import Stopped
from metricopt.solvers.depot_search import (
    DEFAULT_WORK,
    FIRST_WORK,
    plan_under_priced_depots,
    search_depot_stocks,
)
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
# Where it costs next to nothing, the search goes on past the gap asked for.
POLISHED_GAP = 1e-7
# In item-site pairs.
SMALL, VERY_SMALL = 3000, 1500


def solver_for(problem: Problem, asked: str) -> str:
    if asked != "auto":
        return asked
    if not problem.rows:
        return "marginal"
    return "column-generation" if problem.money_term is None else "mip"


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
        # Even a run that was stopped at once ends with a plan and a bound, if a few passes give them.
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
    """The quick native searches first, where the problem's shape allows; then the general ones."""
    problem, needs_mip = search.problem, True
    if problem.money_term is not None:
        if search.stock is None:
            press_until_feasible(search, pricer, centre.multipliers)
        _search_by_points(search, pricer, centre, with_bound=solver != "mip")
        if solver == "mip":
            _solve_cores(search, pricer, centre)
            return
    elif problem.row_bases is not None:
        needs_mip = not _search_by_base(search, pricer, centre, solver) or solver == "mip"
    unproved = search.value > search.proved_bound
    if has_greedy(problem) and unproved and (search.effort.work_limited or not search.done):
        search.begin("greedy")
        search.offer(greedy_plan(problem, search.check))
    if not search.done:
        dive(search, pricer, centre)
    if not search.done and needs_mip:
        _solve_cores(search, pricer, centre)


def _search_by_points(search: Search, pricer: Pricer, centre: Priced, *, with_bound: bool) -> None:
    """Without the bound, the native knapsack only gives HiGHS a start, and so a small core to prove."""
    if search.stock is None or search.value <= search.proved_bound:
        return
    native = search if with_bound else copy.copy(search)
    with native.aiming_for(POLISHED_GAP if centre.best.stock.size <= SMALL else 10 * POLISHED_GAP):
        search_points(native, pricer, centre)
    search.stock, search.value = native.stock, native.value


def _search_by_base(search: Search, pricer: Pricer, centre: Priced, solver: str) -> bool:
    """Returns whether the branch and bound could close the gap, given the work."""
    plan_under_priced_depots(search, pricer, centre)
    if search.stock is None:
        press_until_feasible(search, pricer, centre.multipliers)
    if not search.done and centre.best.stock.size > SMALL:
        dive(search, pricer, centre)
    if search.stock is None:
        return False
    most_work = DEFAULT_WORK if search.effort.work_limited or solver == "mip" else math.inf
    suffices = search.done or search_depot_stocks(search, pricer, centre, most_work)
    if search.done and search.value > search.proved_bound and centre.best.stock.size <= VERY_SMALL:
        with search.aiming_for(POLISHED_GAP):
            search_depot_stocks(search, pricer, centre, FIRST_WORK)
    return suffices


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
    names = listing(problem.rows[r].name for r in blamed)
    text = f"These cannot all be met within the limits on stock: {names}."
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
