"""The strategy's steps that need two echelons, and when they pay."""

import copy
import math
from dataclasses import replace

import numpy as np

from metricopt.solvers.multipliers import Conflict, solve_relaxation
from metricopt.solvers.pricing import Priced
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.annealing import anneal_plan as anneal_plan
from metricopt.solvers.two_echelon.core import supply_of
from metricopt.solvers.two_echelon.depot_search import plan_under_priced_depots as plan_under_priced_depots
from metricopt.solvers.two_echelon.depot_search import search_depot_stocks
from metricopt.solvers.two_echelon.ladder import walk as walk
from metricopt.solvers.two_echelon.nearby import search_nearby as search_nearby
from metricopt.solvers.two_echelon.point_search import search_points
from metricopt.supply.two_echelon.supply import TwoEchelon


def applies_to(problem: Problem) -> bool:
    return isinstance(problem.supply, TwoEchelon)


def is_quick_in_highs(problem: Problem) -> bool:
    return applies_to(problem) and problem.pairs <= TUNING.most_pairs_for_highs


def has_dear_curves(problem: Problem) -> bool:
    """Whether the items' curves would cost far more than the last digits of the gap are worth."""
    supply = supply_of(problem)
    is_large = problem.stock_limits.low.size > TUNING.most_pairs_for_full_curves
    return has_endless_curves(problem) or (is_large and not supply.runner.model.convex)


def has_endless_curves(problem: Problem) -> bool:
    """Whether some curve is so long that branching closes the gap sooner than tracing it would."""
    supply = supply_of(problem)
    longest = TUNING.longest_convex_curve if supply.runner.model.convex else TUNING.longest_curve
    return bool(supply.usual_units.max() > longest or supply.ample_depot.max() > TUNING.longest_depot_range)


def is_worth_a_table(problem: Problem) -> bool:
    """Whether pricing is slow, and no quicker search suits the rows."""
    (fewest, most) = TUNING.table_pairs
    supply = problem.supply
    if not (applies_to(problem) and fewest < problem.pairs <= most) or supply_of(problem).runner.model.convex:
        return False
    has_quicker_way = problem.money_term is not None or problem.has_knapsacks_at_bases or supply.rough
    return not (has_quicker_way or supply.limits.has_totals)


def is_worth_annealing(search: Search) -> bool:
    is_small = search.problem.pairs <= TUNING.most_pairs_to_anneal and not has_endless_curves(search.problem)
    is_wide = search.value - search.bound > TUNING.least_gap_to_anneal * abs(search.value)
    return (
        search.stock is not None
        and is_small
        and is_wide
        and not (search.done or is_quick_in_highs(search.problem))
    )


def is_worth_leaving_totals(search: Search) -> bool:
    limits = search.problem.supply.limits
    applies = len(limits.low) <= TUNING.most_items_to_leave_totals and not limits.has_maximum
    return (
        applies
        and limits.has_totals
        and search.stock is not None
        and not (search.done or search.bounds_are_dear)
    )


def search_curves(search: Search, priced: Priced) -> None:
    """For the solver `mip` this only gives HiGHS a start, and so a small core to prove."""
    native = copy.copy(search) if search.solver == "mip" else search
    small = search.problem.pairs <= TUNING.most_pairs_to_polish_knapsack
    with native.aiming_for(TUNING.polished_gap if small else TUNING.large_polished_gap):
        search_points(native, priced, rounds=3 if small else 1)
    if not native.done:
        search_points(native, priced)
    search.stock = native.stock
    search.value = native.value


def first_plan_by_base(search: Search, priced: Priced) -> None:
    with search.aiming_for(search.effort.gap / 2):
        plan_under_priced_depots(search, priced)


def search_by_base(search: Search, priced: Priced, *, may_pause: bool = False) -> None:
    if not search.done:
        limited = search.effort.work_limited or search.solver == "mip"
        most = TUNING.tree_merges if limited else math.inf
        may_pause = may_pause and len(search.problem.items) > TUNING.most_items_without_pause

        def most_work() -> float:
            """A wide gap is mostly one dear item's doing, which only new multipliers can make up for."""
            is_wide = search.value - search.bound > TUNING.widest_tree_gap * abs(search.value)
            return TUNING.brief_tree_merges if may_pause and is_wide else most

        could_go_on = search_depot_stocks(search, priced, most_work)
        search.tree_is_paused = could_go_on and most_work() < most
        search.tree_suffices = could_go_on and not search.tree_is_paused
    is_small = search.problem.pairs <= TUNING.most_pairs_to_polish_tree
    if search.done and search.value > search.proved_bound and is_small:
        with search.aiming_for(TUNING.polished_gap):
            search_depot_stocks(search, priced, lambda: TUNING.first_turn_merges)


def leave_out_least_totals(search: Search, priced: Priced) -> None:
    """Least totals, such as the units owned, tie the bases together and so stop the tree of depot stocks.

    Where they cost little, the tree without them gives a better bound, and its plan needs few more units.
    """
    problem = search.problem
    relaxed = replace(problem, supply=supply_of(problem).without_least_totals())
    trial = Search(relaxed, search.effort, lambda _: search.check())
    trial.stock = search.stock
    trial.value = search.value
    priced = solve_relaxation(trial, priced.multipliers)
    plan_under_priced_depots(trial, priced)
    if trial.value > search.bound:
        search_depot_stocks(trial, priced, lambda: TUNING.brief_tree_merges)
    assert trial.stock is not None
    stock = trial.stock.copy()
    stock[:, 0] += np.maximum(problem.stock_limits.low[:, -1] - stock.sum(axis=1), 0)
    search.offer(stock)
    search.raise_bound(min(trial.proved_bound, search.value))


def solve_in_highs(search: Search, priced: Priced) -> None:
    from metricopt.solvers.two_echelon.core_mip import solve_cores  # Pyomo takes most of a second to import

    if solve_cores(search, priced):
        raise Conflict.of_all_rows(search.problem)
