"""The strategy's steps that need a core, and when they pay."""

import copy
import math
from dataclasses import replace

import numpy as np

from metricopt.solvers.depot.core import with_core
from metricopt.solvers.depot.depot_search import plan_under_priced_depots, search_depot_stocks
from metricopt.solvers.depot.point_search import search_points
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.relaxation import solve_relaxation
from metricopt.solvers.engine.search import Search


def is_tiny(search: Search) -> bool:
    """Whether HiGHS is sure to be quick."""
    return search.problem.pairs <= search.tuning.tiny_pairs


def has_dear_curves(search: Search) -> bool:
    """Whether the items' curves would cost far more than the last digits of the gap are worth."""
    is_large = search.problem.pairs > search.tuning.medium_pairs
    return has_endless_curves(search) or (is_large and not with_core(search.problem).is_convex)


def has_endless_curves(search: Search) -> bool:
    """Whether some curve is so long that branching closes the gap sooner than tracing it would."""
    supply = with_core(search.problem)
    tuning = search.tuning
    longest = tuning.longest_convex_curve if supply.is_convex else tuning.longest_curve
    depot_range = (supply.searched.high[:, 0] - supply.searched.low[:, 0]).max()
    return bool(supply.usual_units.max() > longest or depot_range > 10 * tuning.longest_convex_curve)


def is_worth_curves(search: Search) -> bool:
    is_slow = not search.can_branch or has_endless_curves(search)
    return search.has_gap and not (is_slow and (search.done or search.effort.work_limited))


def is_worth_a_table(search: Search) -> bool:
    """Whether pricing is slow, and no quicker search suits the rows."""
    problem = search.problem
    supply = with_core(problem)
    if (
        supply.is_convex
        or not search.tuning.fewest_table_pairs < problem.pairs <= search.tuning.most_table_pairs
    ):
        return False
    has_quicker_way = problem.money_term is not None or problem.has_knapsacks_at_bases or supply.rough
    return not (has_quicker_way or supply.limits.has_totals)


def is_worth_annealing(search: Search) -> bool:
    is_small = search.problem.pairs <= search.tuning.medium_pairs and not has_endless_curves(search)
    is_wide = search.stock is not None and _is_wide(search)
    return is_small and is_wide and not (search.done or is_tiny(search))


def is_worth_leaving_totals(search: Search) -> bool:
    limits = search.problem.supply.limits
    applies = len(limits.low) <= search.tuning.few_items and limits.has_totals and not limits.has_maximum
    return applies and search.stock is not None and search.can_branch and not search.done


def is_worth_highs(search: Search) -> bool:
    is_brief = search.effort.work_limited and search.stock is not None
    is_too_slow = is_brief and not is_tiny(search)
    return not search.done and (search.solver == "mip" or not (search.tree_suffices or is_too_slow))


def _is_wide(search: Search) -> bool:
    return search.value - search.bound > search.tuning.wide_gap * abs(search.value)


def search_curves(search: Search, priced: Priced) -> None:
    """For the solver `mip` this only gives HiGHS a start, and so a small core to prove."""
    native = search.within(search.problem, search.bound) if search.solver == "mip" else search
    is_small = search.problem.pairs <= search.tuning.medium_pairs
    with native.aiming_for(search.tuning.polished_gap if is_small else search.effort.gap / 10):
        search_points(native, priced, rounds=search.tuning.few_rounds - 1 if is_small else 1)
    if not native.done:
        search_points(native, priced)


def first_plan_by_base(search: Search, priced: Priced) -> None:
    with search.aiming_for(search.effort.gap / 2):
        plan_under_priced_depots(search, priced)


def search_by_base(search: Search, priced: Priced, *, may_pause: bool = False) -> None:
    tuning = search.tuning
    if not search.done:
        limited = search.effort.work_limited or search.solver == "mip"
        most = tuning.tree_merges if limited else math.inf
        may_pause = may_pause and len(search.problem.items) > tuning.most_items_without_pause

        def most_work() -> float:
            """A wide gap is mostly one dear item's doing, which only new multipliers can make up for."""
            return tuning.brief_tree_merges if may_pause and _is_wide(search) else most

        could_go_on = search_depot_stocks(search, priced, most_work)
        search.tree_is_paused = could_go_on and most_work() < most
        search.tree_suffices = could_go_on and not search.tree_is_paused
    if search.done and search.has_gap and search.problem.pairs <= tuning.small_pairs:
        with search.aiming_for(tuning.polished_gap):
            search_depot_stocks(search, priced, lambda: tuning.first_turn_merges)


def leave_out_least_totals(search: Search, priced: Priced) -> None:
    """Least totals, such as the units owned, tie the bases together and so stop the tree of depot stocks.

    Where they cost little, the tree without them gives a better bound, and its plan needs few more units.
    """
    problem = search.problem
    limits = problem.supply.limits.copy()
    limits.low[:, -1] = 0
    supply = problem.supply.within(limits)
    supply.searched = problem.supply.searched.copy()  # free items stay as they were settled
    supply.searched.low[:, -1] = 0
    trial = Search(replace(problem, supply=supply), search.effort, lambda _: search.check())
    trial.incumbent = copy.copy(search.incumbent)
    priced = solve_relaxation(trial, priced.multipliers)
    plan_under_priced_depots(trial, priced)
    if trial.value > search.bound:
        search_depot_stocks(trial, priced, lambda: search.tuning.brief_tree_merges)
    assert trial.stock is not None
    stock = trial.stock.copy()
    stock[:, 0] += np.maximum(problem.stock_limits.low[:, -1] - stock.sum(axis=1), 0)
    search.offer(stock)
    search.raise_bound(trial.bound if trial.has_gap else max(trial.bound, trial.value))


def solve_in_highs(search: Search, priced: Priced) -> None:
    from metricopt.solvers.depot.core_mip import widen_cores  # Pyomo takes most of a second to import

    for _ in widen_cores(search, priced):
        pass
