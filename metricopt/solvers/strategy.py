"""Which steps each solver takes on which shape of problem.

Every search first finds multipliers, which give a bound. The steps then look for whole-numbered plans and
raise the bound, from the quickest to the most general, and each returns at once if the gap is met.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario.names import listing
from metricopt.solvers.branch_and_price import branch_and_price
from metricopt.solvers.clock import Stopped
from metricopt.solvers.dive import dive
from metricopt.solvers.feasibility import check_each_row
from metricopt.solvers.leaf_knapsacks import plan_at_leaves
from metricopt.solvers.marginal import marginal_allocation
from metricopt.solvers.multipliers import (
    Conflict,
    first_multipliers,
    price_and_offer,
    raise_until_feasible,
    solve_relaxation,
)
from metricopt.solvers.network import steps as any_model
from metricopt.solvers.pricing import Priced
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon import steps as two_echelon
from metricopt.supply.seam import FULL_CARE

SOLVERS = ("auto", "marginal", "mip", "column-generation")
# For `validate`, whose MIP must owe nothing to the native searches.
HIGHS_ALONE = "highs"


class Step(NamedTuple):
    name: str  # as progress shows it
    run: Callable[[Search, Priced], object]
    when: Callable[[Search], bool] = lambda search: not search.done


def _branch(search: Search, priced: Priced) -> None:
    problem = search.problem
    find_plan = dive
    if problem.has_knapsacks_at_bases:
        find_plan = (
            two_echelon.plan_under_priced_depots if two_echelon.applies_to(problem) else plan_at_leaves
        )
    branch_and_price(search, priced, find_plan)


def _is_worth_branching(search: Search) -> bool:
    return not (
        search.done
        or search.tree_suffices
        or search.bounds_are_dear
        or two_echelon.is_quick_in_highs(search.problem)
    )


def _is_worth_highs(search: Search) -> bool:
    brief = search.effort.work_limited and search.stock is not None
    too_slow = brief and not two_echelon.is_quick_in_highs(search.problem)
    return not search.done and (search.solver == "mip" or not (search.tree_suffices or too_slow))


def _has_gap(search: Search) -> bool:
    return search.stock is not None and search.value > search.proved_bound


def _is_worth_curves(search: Search) -> bool:
    is_dear = search.bounds_are_dear or two_echelon.has_endless_curves(search.problem)
    return _has_gap(search) and not (is_dear and (search.done or search.effort.work_limited))


def _improve_in_master(search: Search, _: Priced) -> None:
    from metricopt.solvers.network.master import improve_in_master  # Pyomo takes most of a second to import

    improve_in_master(search)


def _is_worth_master(search: Search) -> bool:
    is_small = (
        search.problem.supply.scenario.is_network and search.problem.pairs <= TUNING.most_pairs_for_master
    )
    return is_small and search.stock is not None and not search.done


FIRST_PLAN = Step(
    "raising multipliers",
    lambda search, priced: raise_until_feasible(search, priced.multipliers),
    lambda search: search.stock is None,
)
BRANCH_AND_PRICE = Step("branch and price", _branch, _is_worth_branching)
DIVE = Step("diving", dive, lambda search: search.bounds_are_dear and not search.done)
KNAPSACK = Step("knapsack", two_echelon.search_curves, _is_worth_curves)
BASE_KNAPSACKS = Step("knapsacks", two_echelon.first_plan_by_base, lambda search: True)
DEPOT_TREE = Step(
    "branch and bound",
    two_echelon.search_by_base,
    lambda search: _has_gap(search) and not search.bounds_are_dear,
)
FIRST_TREE = DEPOT_TREE._replace(run=partial(two_echelon.search_by_base, may_pause=True))
RESUMED_TREE = DEPOT_TREE._replace(when=lambda search: search.tree_is_paused and not search.done)
WITHOUT_TOTALS = Step(
    "leaving out least totals", two_echelon.leave_out_least_totals, two_echelon.is_worth_leaving_totals
)
ANNEALING = Step("annealing", two_echelon.anneal_plan, two_echelon.is_worth_annealing)
MASTER = Step("integer master", _improve_in_master, _is_worth_master)
MIP = Step("mixed-integer program", two_echelon.solve_in_highs, _is_worth_highs)

FRESH_PLAN = Step("diving", any_model.find_plan)
HARDER_PROOF = Step(
    "tightening the bound",
    any_model.prove_harder,
    lambda search: search.stock is not None and not search.effort.work_limited,
)

ANY_MODEL = (FRESH_PLAN, FIRST_PLAN, BRANCH_AND_PRICE, MASTER, HARDER_PROOF)
# The shapes of problem on two echelons.
ANY_ROWS = (FIRST_PLAN, BRANCH_AND_PRICE, DIVE, ANNEALING, MIP)
ONE_ROW = (FIRST_PLAN, KNAPSACK, BRANCH_AND_PRICE, DIVE, MIP)
ONE_ROW_IN_HIGHS = (FIRST_PLAN, KNAPSACK, MIP._replace(when=lambda search: True))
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


def steps_for(problem: Problem, solver: str) -> tuple[Step, ...]:
    if not two_echelon.applies_to(problem):
        return ANY_MODEL
    if solver == HIGHS_ALONE:
        return ONE_ROW_IN_HIGHS[-1:]
    if problem.money_term is not None:
        return ONE_ROW_IN_HIGHS if solver == "mip" else ONE_ROW
    if problem.row_bases is None:
        return ANY_ROWS
    few = len(problem.items) <= TUNING.most_items_for_tree_first
    return BY_BASE_WITH_FEW_ITEMS if few else BY_BASE_WITH_MANY_ITEMS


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
    search.solver = solver
    with contextlib.suppress(Stopped):
        if priced := _find_multipliers(search):
            # Branching pays only where a bound is quick, and close to the value that pricing finds.
            is_loose = priced.estimate - priced.bound > TUNING.loosest_pricing * abs(priced.estimate)
            is_slow = priced.best.work > TUNING.most_proving_work and search.problem.supply.proves_slowly
            search.bounds_are_dear = is_loose or (is_slow and search.effort.work_limited)
            for step in steps_for(search.problem, solver):
                if step.when(search):
                    search.begin(step.name)
                    step.run(search, priced)
            search.multipliers = priced.multipliers
    if search.stock is None or search.multipliers is None:
        with contextlib.suppress(Stopped):
            _rescue(search)
    if search.stock is None:
        reason = search.effort.clock.reason or "work limit"
        raise LimitError(
            f"The {reason} came before any plan met every constraint. Allow more time, or loosen them."
        )


def _rescue(search: Search) -> None:
    """Even a run that was stopped at once ends with a plan and a bound, if a few passes give them."""
    problem = search.problem
    patient = TUNING.fewest_patient_passes
    start = first_multipliers(problem) if search.multipliers is None else search.multipliers
    priced = price_and_offer(search, start)
    affordable = int(TUNING.rescue_work / priced.work)
    hastily = affordable < patient and search.effort.clock.reason is not None
    raise_until_feasible(search, priced, passes=patient + affordable, hastily=hastily)


def _find_multipliers(search: Search) -> Priced | None:
    """The pass at the best multipliers, or None if the search ends with them."""
    problem = search.problem
    solver = search.solver
    if not problem.rows:
        price_and_offer(search, np.zeros(0), care=FULL_CARE)
        return None
    # Bisection proves a bound in every pass.
    bisects = solver != "column-generation" and not problem.supply.proves_slowly
    bisects = bisects or (solver == "marginal" and two_echelon.applies_to(problem))
    if problem.money_term is not None and bisects:
        has_curves = two_echelon.applies_to(problem)
        hurried = solver == "auto" and has_curves and two_echelon.has_dear_curves(problem)
        walks = has_curves and not (hurried and two_echelon.has_endless_curves(problem))
        start = _rough_multipliers(search)[0] if problem.supply.rough or search.start is not None else None
        priced = marginal_allocation(search, two_echelon.walk if walks else None, start, hurried)
    else:
        search.begin("column generation")
        guess = _rough_multipliers(search)
        if solver != "marginal" and two_echelon.is_worth_a_table(problem):
            is_close = two_echelon.search_nearby(search, guess) and search.stock is not None
            if search.done or (is_close and search.effort.work_limited and solver != "mip"):
                return None
            guess = guess if search.multipliers is None else search.multipliers
        relax = solve_relaxation if two_echelon.applies_to(problem) else any_model.plan_and_prove
        priced = relax(search, guess)
        search.multipliers = priced.multipliers
        if solver == "marginal":
            raise_until_feasible(search, priced.multipliers)
    return None if solver == "marginal" and search.stock is not None else priced


def _rough_multipliers(search: Search) -> Floats:
    """Where to start: the search's own start, the multipliers of the supply's rough model, or a guess."""
    problem = search.problem
    if search.start is not None and search.start.any():
        return search.start
    if problem.supply.rough is not None:
        rows = tuple(replace(row, is_met=None) for row in problem.rows)
        rough = replace(problem, supply=problem.supply.rough, rows=rows)
        trial = Search(rough, replace(search.effort, gap=TUNING.rough_gap), lambda _: search.check())
        with contextlib.suppress(Conflict):
            return solve_relaxation(trial, first_multipliers(rough), proves=False).multipliers
    return first_multipliers(problem)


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
    attempt = Search(Problem(problem.supply, row.linear, others), Effort(clock=search.effort.clock))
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
