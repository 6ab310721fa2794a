"""Which steps each solver takes on which kind of problem."""

import contextlib
import copy
import math

import numpy as np

from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario.names import listing
from metricopt.solvers.branch_and_price import branch_and_price
from metricopt.solvers.clock import Stopped
from metricopt.solvers.dive import dive
from metricopt.solvers.feasibility import check_each_row
from metricopt.solvers.marginal import marginal_allocation
from metricopt.solvers.multipliers import (
    Conflict,
    Relaxation,
    first_multipliers,
    press_until_feasible,
    price_and_offer,
    solve_relaxation,
)
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.two_echelon.depot_search import (
    DEFAULT_WORK,
    FIRST_WORK,
    plan_under_priced_depots,
    search_depot_stocks,
)
from metricopt.solvers.two_echelon.greedy import greedy_plan, has_greedy
from metricopt.solvers.two_echelon.point_search import search_points

SOLVERS = ("auto", "marginal", "mip", "column-generation")
# For `validate`, whose MIP must owe nothing to the native searches.
HIGHS_ALONE = "highs"
# Where it costs next to nothing, the search goes on past the gap asked for.
POLISHED_GAP = 1e-7
# In item-site pairs.
SMALL, VERY_SMALL, TINY = 3000, 1500, 48
FEW_ITEMS = 150
RESCUE_WORK = 1.0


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
        raise InfeasibleError(_explain(search, conflict)) from None


def _optimise(search: Search, solver: str) -> None:
    pricer = Pricer(search.problem)
    with contextlib.suppress(Stopped):
        _run(search, pricer, solver)
    if search.stock is None or search.multipliers is None:
        # Even a run that was stopped at once ends with a plan and a bound, if a few passes give them.
        start = first_multipliers(pricer) if search.multipliers is None else search.multipliers
        passes = 20 + int(RESCUE_WORK / pricer.pass_work(len(pricer.space.all_items)))
        press_until_feasible(search, pricer, start, passes=passes)
    if search.stock is None:
        reason = search.effort.clock.reason or "work limit"
        raise LimitError(
            f"The {reason} came before any plan met every constraint. Allow more time, or loosen them."
        )


def _run(search: Search, pricer: Pricer, solver: str) -> None:
    problem, root = search.problem, None
    if not problem.rows:
        price_and_offer(search, pricer, np.zeros(0))
        return
    if problem.money_term is not None and solver != "column-generation":
        # Without convexity the curves of a large problem cost far more than their last digits are worth.
        model = problem.space.model
        hurried = solver == "auto" and not model.convex and model.low.size > SMALL
        if (centre := marginal_allocation(search, pricer, within_gap=hurried)) is None:
            return
    else:
        search.begin("column generation")
        root = solve_relaxation(search, pricer, first_multipliers(pricer))
        centre = root.centre
        search.multipliers = centre.multipliers
    if solver == "marginal":
        if problem.money_term is None:
            press_until_feasible(search, pricer, centre.multipliers)
        if search.stock is not None:
            return
    if solver == HIGHS_ALONE:
        _solve_cores(search, pricer, centre)
    else:
        _find_integer_plan(search, pricer, centre, root, solver)
    search.multipliers = centre.multipliers


def _find_integer_plan(
    search: Search, pricer: Pricer, centre: Priced, root: Relaxation | None, solver: str
) -> None:
    """From the quickest step to the most general, until the gap is met."""
    problem, pairs, limited = search.problem, centre.best.stock.size, search.effort.work_limited
    by_base = problem.row_bases is not None and problem.money_term is None
    if by_base:
        with search.aiming_for(search.effort.gap / 2):
            plan_under_priced_depots(search, pricer, centre)
    if search.stock is None:
        press_until_feasible(search, pricer, centre.multipliers)
    if problem.money_term is not None:
        _search_by_points(search, pricer, centre, with_bound=solver != "mip")
        if solver == "mip":
            _solve_cores(search, pricer, centre)
            return
    if has_greedy(problem) and limited and search.value > search.proved_bound:
        search.begin("greedy")
        search.offer(greedy_plan(problem, search.check))

    # With few items for each base, branching on depot stocks does more than new multipliers would.
    tree_first = by_base and len(centre.terms) <= FEW_ITEMS
    tree_suffices = tree_first and _search_by_base(search, pricer, centre, solver)
    if not search.done:
        dive(search, pricer, centre)
    if not search.done and not tree_suffices and pairs > TINY:
        by_knapsacks = by_base and _has_free_totals(search)
        root = root or solve_relaxation(search, pricer, centre.multipliers)
        branch_and_price(search, pricer, root, plan_under_priced_depots if by_knapsacks else dive)
    if by_base and not tree_first:
        tree_suffices = _search_by_base(search, pricer, centre, solver)
    # HiGHS has no limit on work that keeps it brief, so a default run calls it only where it must.
    too_slow = limited and search.stock is not None and pairs > TINY
    if not search.done and (solver == "mip" or not (tree_suffices or too_slow)):
        _solve_cores(search, pricer, centre)


def _has_free_totals(search: Search) -> bool:
    """Whether most items have no least total, so that the bases' knapsacks can move them."""
    return bool((search.problem.space.limits.low[:, -1] == 0).mean() > 0.5)


def _search_by_points(search: Search, pricer: Pricer, centre: Priced, *, with_bound: bool) -> None:
    """Without the bound, the native knapsack only gives HiGHS a start, and so a small core to prove."""
    if search.stock is None or search.value <= search.proved_bound:
        return
    native = search if with_bound else copy.copy(search)
    small = centre.best.stock.size <= SMALL
    with native.aiming_for(POLISHED_GAP if small else 100 * POLISHED_GAP):
        search_points(native, pricer, centre, rounds=3 if small else 1)
    if not native.done:
        search_points(native, pricer, centre)
    search.stock, search.value = native.stock, native.value


def _search_by_base(search: Search, pricer: Pricer, centre: Priced, solver: str) -> bool:
    """Returns whether the branch and bound could close the gap, given the work."""
    if search.stock is None:
        return False
    most_work = DEFAULT_WORK if search.effort.work_limited or solver == "mip" else math.inf
    suffices = search.done or search_depot_stocks(search, pricer, centre, most_work)
    if search.done and search.value > search.proved_bound and centre.best.stock.size <= VERY_SMALL:
        with search.aiming_for(POLISHED_GAP):
            search_depot_stocks(search, pricer, centre, FIRST_WORK)
    return suffices


def _solve_cores(search: Search, pricer: Pricer, centre: Priced) -> None:
    from metricopt.solvers.two_echelon.core_mip import solve_cores  # Pyomo takes most of a second to import

    if solve_cores(search, pricer, centre):
        raise Conflict.of_all_rows(search.problem)


def _explain(search: Search, conflict: Conflict) -> str:
    """Name the rows in conflict, and what the first target among them can reach while the others hold."""
    problem = search.problem
    stakes = conflict.shares * np.abs(problem.limits)
    order = [r for r in np.argsort(-stakes, kind="stable") if problem.hard[r]]
    blamed = [r for r in order if stakes[r] > 1e-6 * stakes.max() or problem.limits[r] == 0]
    names = listing(problem.rows[r].name for r in blamed)
    text = f"These cannot all be met within the limits on stock: {names}."
    first = next((r for r in blamed if problem.rows[r].linear.prices is None), blamed[0])
    row, others = problem.rows[first], tuple(problem.rows[r] for r in order if r != first)
    attempt = Search(Problem(problem.space, row.linear, others), Effort(clock=search.effort.clock))
    try:
        _optimise(attempt, "auto")
    except (Conflict, LimitError):
        if conflict.excess > 0:
            text += f"\nAt best, a plan exceeds the limit of one of them by {conflict.excess:.2%}."
    else:
        wanted, found = row.in_own_units(row.limit), row.in_own_units(attempt.value)
        text += (
            f"\nWith the others met, the best attainable for {row.name} is {found:,.6g}, not {wanted:,.6g}."
        )
    return f"{text}\nLoosen one of them, or a limit."
