"""Which steps each solver takes on which shape of problem.

Every search first finds multipliers, which give a bound. The steps then look for whole-numbered plans and
raise the bound, from the quickest to the most general. Each names what it needs of the supply, and is left
out if the supply lacks that.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario.names import listing
from metricopt.solvers.depot import steps as depot
from metricopt.solvers.depot.annealing import anneal_plan
from metricopt.solvers.depot.depot_search import plan_under_priced_depots
from metricopt.solvers.depot.ladder import walk
from metricopt.solvers.depot.nearby import search_nearby
from metricopt.solvers.engine.clock import Stopped
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.raising import raise_until_feasible
from metricopt.solvers.engine.relaxation import (
    Conflict,
    Relaxation,
    first_multipliers,
    pass_work,
    price_and_offer,
    prove_short_of_signed_costs,
    solve_relaxation,
)
from metricopt.solvers.engine.search import DEFAULT_GAP, Search
from metricopt.solvers.steps import local_search
from metricopt.solvers.steps.branch_and_price import branch_and_price
from metricopt.solvers.steps.branch_on_variables import branch_on_variables
from metricopt.solvers.steps.diving import dive_for_plan
from metricopt.solvers.steps.feasibility import check_each_row
from metricopt.solvers.steps.leaf_knapsacks import plan_at_leaves
from metricopt.solvers.steps.listing import listing_size
from metricopt.solvers.steps.marginal import marginal_allocation
from metricopt.solvers.steps.trimming import is_worth_trimming, trim
from metricopt.supply.capabilities import HasCore, PricesSigned
from metricopt.supply.seam import PROVED

SOLVERS = ("auto", "marginal", "mip", "column-generation")
# For `validate`, whose MIP must owe nothing to the native searches.
HIGHS_ALONE = "highs"


class SearchStep(NamedTuple):
    name: str  # as progress shows it
    run: Callable[[Search, Priced], object]
    when: Callable[[Search], bool] = lambda search: not search.done
    needs: type = object  # a capability of the supply


def _has_core(search: Search) -> bool:
    return isinstance(search.problem.supply, HasCore)


def _searches_locally(search: Search) -> bool:
    return search.problem.supply.searches_locally


def _branch(search: Search, priced: Priced) -> None:
    find_plan = dive_for_plan
    if search.problem.has_knapsacks_at_bases:
        find_plan = plan_under_priced_depots if _has_core(search) else plan_at_leaves
    branch_and_price(search, priced, find_plan)


def _is_worth_branching(search: Search) -> bool:
    is_left_to_highs = _has_core(search) and depot.is_tiny(search)
    return search.can_branch and not (search.done or search.tree_suffices or is_left_to_highs)


def _is_worth_master(search: Search) -> bool:
    is_small = search.problem.pairs <= search.tuning.most_pairs_for_master
    return is_small and search.stock is not None and not (search.done or _has_core(search))


def _is_worth_listing(search: Search) -> bool:
    is_brief = search.effort.work_limited and search.problem.is_plain and search.stock is not None
    if search.done or is_brief or search.problem.pairs > search.tuning.tiny_pairs or _has_core(search):
        return False
    return listing_size(search.problem.supply) <= search.tuning.most_listed


def _is_worth_harder_proof(search: Search) -> bool:
    is_wanted = not search.effort.work_limited or local_search.is_magnified(search)
    return _searches_locally(search) and search.stock is not None and is_wanted


# These import what they run only when they run it, since Pyomo takes most of a second.
def _improve_in_master(search: Search, priced: Priced) -> None:
    from metricopt.solvers.steps.integer_master import improve_in_master

    improve_in_master(search, priced)


def _solve_listed(search: Search, priced: Priced) -> None:
    from metricopt.solvers.steps.listed_master import solve_listed

    solve_listed(search, priced)


def _close_leaf(search: Search, relaxation: Relaxation) -> Iterator[None]:
    from metricopt.solvers.depot.core_mip import close_by_cores
    from metricopt.solvers.steps.integer_master import close_by_columns

    close = close_by_cores if isinstance(search.problem.supply, PricesSigned) else close_by_columns
    return close(search, relaxation)


# Steps that need only the seam.
FIRST_PLAN = SearchStep(
    "raising multipliers",
    lambda search, priced: raise_until_feasible(search, priced.multipliers),
    lambda search: search.stock is None,
)
BRANCH_AND_PRICE = SearchStep("branch and price", _branch, _is_worth_branching)
DIVE = SearchStep(
    "diving",
    dive_for_plan,
    lambda search: not (search.can_branch or search.done or _searches_locally(search)),
)
FRESH_DIVE = SearchStep(
    "diving", local_search.dive_afresh, lambda search: _searches_locally(search) and not search.done
)
MASTER = SearchStep("integer master", _improve_in_master, _is_worth_master)
LISTED = SearchStep("mixed-integer program", _solve_listed, _is_worth_listing)
TRIM = SearchStep("trimming", trim, is_worth_trimming)
HARDER_PROOF = SearchStep(
    "tightening the bound",
    local_search.prove_harder,
    _is_worth_harder_proof,
)
BRANCH_ON_VARIABLES = SearchStep("branch and price", partial(branch_on_variables, close=_close_leaf))

# Steps that need a core.
KNAPSACK = SearchStep("knapsack", depot.search_curves, depot.is_worth_curves, HasCore)
BASE_KNAPSACKS = SearchStep("knapsacks", depot.first_plan_by_base, lambda search: True, HasCore)
DEPOT_TREE = SearchStep(
    "branch and bound", depot.search_by_base, lambda search: search.has_gap and search.can_branch, HasCore
)
FIRST_TREE = DEPOT_TREE._replace(run=partial(depot.search_by_base, may_pause=True))
RESUMED_TREE = DEPOT_TREE._replace(when=lambda search: search.tree_is_paused and not search.done)
WITHOUT_TOTALS = SearchStep(
    "leaving out least totals", depot.leave_out_least_totals, depot.is_worth_leaving_totals, HasCore
)
ANNEALING = SearchStep("annealing", anneal_plan, depot.is_worth_annealing, HasCore)
MIP = SearchStep("mixed-integer program", depot.solve_in_highs, depot.is_worth_highs, HasCore)
MIP_IN_ANY_CASE = MIP._replace(when=lambda search: True)

# The shapes of a plain problem.
ANY_ROWS = (FIRST_PLAN, BRANCH_AND_PRICE, DIVE, ANNEALING, MIP)
ONE_ROW = (FIRST_PLAN, KNAPSACK, BRANCH_AND_PRICE, DIVE, MIP)
ONE_ROW_IN_HIGHS = (FIRST_PLAN, KNAPSACK, MIP_IN_ANY_CASE)
BY_BASE_WITH_FEW_ITEMS = (
    BASE_KNAPSACKS,
    FIRST_PLAN,
    FIRST_TREE,
    WITHOUT_TOTALS,
    BRANCH_AND_PRICE,
    RESUMED_TREE,
    ANNEALING,
    MIP,
)
BY_BASE_WITH_MANY_ITEMS = (BASE_KNAPSACKS, FIRST_PLAN, BRANCH_AND_PRICE, DEPOT_TREE, MIP)


def steps_for(search: Search) -> list[SearchStep]:
    problem = search.problem
    if not problem.is_plain:
        return [LISTED, BRANCH_ON_VARIABLES]
    if search.solver == HIGHS_ALONE:
        return [MIP_IN_ANY_CASE]
    steps: tuple[SearchStep, ...] = ANY_ROWS
    if problem.money_term is not None:
        steps = ONE_ROW_IN_HIGHS if search.solver == "mip" and _has_core(search) else ONE_ROW
    elif problem.row_bases is not None:
        has_few = len(problem.items) <= search.tuning.most_items_for_tree_first
        steps = BY_BASE_WITH_FEW_ITEMS if has_few else BY_BASE_WITH_MANY_ITEMS
    return [
        step
        for step in (FRESH_DIVE, LISTED, *steps, MASTER, TRIM, HARDER_PROOF)
        if isinstance(problem.supply, step.needs)
    ]


def solver_for(problem: Problem, asked: str) -> str:
    if asked != "auto":
        return asked
    if not problem.rows:
        return "marginal"
    return "column-generation" if problem.money_term is None else "mip"


def optimise(search: Search, solver: str = "auto") -> None:
    """Leave in `search` a plan and a bound, or raise InfeasibleError or LimitError."""
    if isinstance(search.problem.supply, HasCore) and search.problem.money_term is not None:
        search.problem.supply.expect_curves()
    if search.problem.is_plain:
        check_each_row(search)
    try:
        _optimise(search, solver)
    except Conflict as conflict:
        text = _explain(search, conflict) if search.problem.is_plain else "No plan meets all of the rows."
        raise InfeasibleError(text) from None


def _optimise(search: Search, solver: str) -> None:
    search.solver = solver
    with contextlib.suppress(Stopped):
        if priced := _find_multipliers(search):
            search.can_branch = _can_branch(search, priced)
            for step in steps_for(search):
                if step.when(search):
                    search.begin(step.name)
                    step.run(search, priced)
            if search.problem.is_plain:
                search.multipliers = priced.multipliers
    if search.problem.is_plain and (search.stock is None or search.multipliers is None):
        with contextlib.suppress(Stopped):
            _rescue(search)
    if search.stock is None:
        reason = search.effort.clock.reason or "work limit"
        raise LimitError(
            f"The {reason} came before any plan met every constraint. Allow more time, or loosen them."
        )


def _is_loose(search: Search, priced: Priced) -> bool:
    return priced.estimate - priced.bound > search.tuning.close_gap * abs(priced.estimate)


def _can_branch(search: Search, priced: Priced) -> bool:
    """Branching pays only where a bound is quick, and close to the value that pricing finds."""
    is_slow = priced.best.work > search.tuning.brief_work and search.problem.supply.proves_slowly
    return not (_is_loose(search, priced) or (is_slow and search.effort.work_limited))


def _rescue(search: Search) -> None:
    """Even a run that was stopped at once ends with a plan and a bound, if a few passes give them."""
    tuning = search.tuning
    start = first_multipliers(search.problem, tuning) if search.multipliers is None else search.multipliers
    priced = price_and_offer(search, start)
    affordable = int(tuning.brief_work / pass_work(search, priced))
    hastily = affordable < tuning.few_passes and search.effort.clock.reason is not None
    raise_until_feasible(search, priced, passes=tuning.few_passes + affordable, hastily=hastily)


def _find_multipliers(search: Search) -> Priced | None:
    """The pass at the best multipliers, or None if the search ends with them."""
    problem = search.problem
    solver = search.solver
    if problem.is_plain and not problem.rows:
        price_and_offer(search, np.zeros(0), effort=PROVED)
        return None
    # Bisection proves a bound in every pass.
    bisects = solver != "column-generation" and not problem.supply.proves_slowly
    bisects = bisects or (solver == "marginal" and _has_core(search))
    priced = _bisect(search) if problem.money_term is not None and bisects else _generate_columns(search)
    return None if solver == "marginal" and search.stock is not None else priced


def _bisect(search: Search) -> Priced | None:
    hurried = search.solver == "auto" and _has_core(search) and depot.has_dear_curves(search)
    walks = _has_core(search) and not (hurried and depot.has_endless_curves(search))
    has_start = search.problem.supply.rough or search.start is not None
    start = _rough_multipliers(search)[0] if has_start else None
    return marginal_allocation(search, walk if walks else None, start, hurried)


def _generate_columns(search: Search) -> Priced | None:
    search.begin("column generation")
    problem = search.problem
    guess = _rough_multipliers(search)
    if (
        problem.is_plain
        and search.solver != "marginal"
        and _has_core(search)
        and depot.is_worth_a_table(search)
    ):
        is_close = search_nearby(search, guess) and search.stock is not None
        if search.done or (is_close and search.effort.work_limited and search.solver != "mip"):
            return None
        guess = guess if search.multipliers is None else search.multipliers
    plans_first = problem.is_plain and _searches_locally(search)
    priced = local_search.plan_and_prove(search, guess) if plans_first else solve_relaxation(search, guess)
    if not problem.is_plain and _is_loose(search, priced) and priced.costs.are_signed(problem.items).any():
        prove_short_of_signed_costs(
            search, priced, np.zeros(len(guess)) if search.start is None else search.start
        )
    search.multipliers = priced.multipliers
    if search.solver == "marginal" and (search.stock is None or not plans_first):
        raise_until_feasible(search, priced.multipliers)
    return priced


def _rough_multipliers(search: Search) -> Floats:
    """Where to start: the search's own start, the multipliers of the supply's rough model, or a guess."""
    problem = search.problem
    if search.start is not None and search.start.any():
        return search.start
    guess = first_multipliers(problem, search.tuning)
    if problem.supply.rough is not None:
        rows = tuple(replace(row, is_met=None) for row in problem.rows)
        rough = replace(problem, supply=problem.supply.rough, rows=rows)
        trial = Search(rough, replace(search.effort, gap=search.tuning.close_gap), lambda _: search.check())
        with contextlib.suppress(Conflict):
            return solve_relaxation(trial, guess, proves=False).multipliers
    return guess


def _explain(search: Search, conflict: Conflict) -> str:
    """Name the rows in conflict, and what the first target among them can reach while the others hold."""
    problem = search.problem
    blame = conflict.shares * np.abs(problem.limits)
    order = [r for r in np.argsort(-blame, kind="stable") if problem.hard[r]]
    blamed = [r for r in order if blame[r] > 1e-6 * blame.max() or problem.limits[r] == 0]
    names = listing(problem.rows[r].name for r in blamed)
    text = f"These cannot all be met within the limits on stock: {names}."
    first = next((r for r in blamed if problem.rows[r].linear.prices is None), blamed[0])
    row = problem.rows[first]
    others = tuple(problem.rows[r] for r in order if r != first)
    attempt = Search(
        Problem(problem.supply, row.linear, others),
        replace(search.effort, gap=DEFAULT_GAP, work_limited=True),
    )
    try:
        _optimise(attempt, "auto")
    except (Conflict, LimitError):
        if conflict.excess > 0:
            text += f"\nAt best, a plan exceeds the limit of one of them by {conflict.excess:.2%}."
    else:
        wanted = row.in_own_units(row.limit)
        found = row.in_own_units(attempt.value)
        text += (
            f"\nWith the others met, the best attainable for {row.name} is {found:,.6g}, not {wanted:,.6g}."
        )
    return f"{text}\nLoosen one of them, or a limit."
