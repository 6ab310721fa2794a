"""The MIP on ever wider cores, as Pyomo models solved by HiGHS."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formulations.allocation import allocation_model, set_allocation
from formulations.highs import solve_with_highs
from formulations.inputs import curve
from formulations.outcome import Limits
from formulations.parts import Model, add_goal
from formulations.points import points_model
from formulations.rows import stock_in
from metricopt.arrays import Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.clock import Stopped
from metricopt.solvers.knapsacks import LEEWAY
from metricopt.solvers.pricing import Priced
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import DOUBTFUL, Search
from metricopt.solvers.tradeoff import Tradeoff
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.core import Core, build_core, core_sizes
from metricopt.solvers.two_echelon.modelling import add_problem, axes_of, choices_of
from metricopt.solvers.two_echelon.point_search import point_core


class Prepared(NamedTuple):
    model: Model
    plan: Callable[[], Ints]  # reads the loaded solution
    offset: float = 0.0  # what the model's objective leaves out


def solve_cores(search: Search, priced: Priced) -> bool:
    """Widen the core until the gap is proved or a limit is reached. Returns whether no plan exists."""
    base_value = priced.bound
    limited = search.effort.work_limited
    by_points = priced.problem.money_term is not None
    # Many choices collapse into one point of a curve.
    stretch = 10 * len(priced.problem.supply.scenario.bases) if by_points else 1
    prepare = _points if by_points else _allocations
    nodes = TUNING.mip_nodes
    for margin, width, size in core_sizes(search, priced, TUNING.first_mip_core * stretch):
        prepared, complete_to = prepare(search, priced, margin, width)
        outside = base_value + complete_to
        whole = outside >= search.cutoff or complete_to >= 1e29
        node_limit = 20 * nodes if whole and size <= TUNING.first_mip_core * stretch else nodes
        if prepared is None or not _solve(
            search, prepared, outside, None if whole and not limited else node_limit
        ):
            if search.stock is None and whole:
                return True
            # An allocation core holds the best plan, so there an empty answer proves nothing.
            if search.stock is None or by_points:
                search.raise_bound(outside)
        search.check()
        largest_default = (
            TUNING.default_mip_core_without_plan if search.stock is None else TUNING.default_mip_core
        )
        # A core that plainly holds no plan has cost no solve.
        past_default = limited and prepared is not None and 4 * size > largest_default * stretch
        if (
            search.done
            or (whole and search.stock is not None)
            or past_default
            or size > TUNING.largest_mip_core * stretch
        ):
            break
        nodes *= 1 if limited and not whole else 3
    return False


def _ceilings(search: Search, settled: Floats) -> Floats:
    """By term, the most that the items in a model can add in a plan as good as the best so far.

    No term is negative, so one choice past a ceiling is useless. Left in, it would dwarf the coefficients
    that matter when limits are small, and HiGHS's tolerances would then decide the answer.
    """
    problem = search.problem
    spare = search.value - problem.constant
    most = np.r_[spare, problem.limits + np.where(problem.hard, 0.0, spare)]
    return most + DOUBTFUL * (np.abs(most) + np.r_[abs(problem.constant), np.abs(problem.limits)]) - settled


def _under_ceilings(problem: Problem, core: Core, ceilings: Floats) -> Core:
    useful = np.ones(len(core.option), dtype=bool)
    bases = len(problem.supply.scenario.bases)
    item = core.item[core.option]
    depot = core.depot[core.option]
    for linear, ceiling in zip(problem.linears, ceilings, strict=True):
        used = (linear.weights.T[core.base] * core.penalties).sum(axis=1)
        if linear.prices is not None:
            prices = np.broadcast_to(linear.prices, (len(linear.prices), bases + 1))
            used += prices[item, 0] * depot + prices[item, core.base + 1] * core.level
        useful &= used <= ceiling
    levels = np.bincount((core.option * bases + core.base)[useful], minlength=len(core.item) * bases)
    return core.kept(levels.reshape(-1, bases).min(axis=1) > 0, useful)


def _undominated(problem: Problem, core: Core, keep: Ints) -> Core:
    """Where stock counts in no term, take the top level, or that in `keep`. HiGHS can stall on the rest."""
    unpriced = problem.prices_at(np.ones(len(problem.linears)))[:, 1:] == 0
    unpriced &= problem.supply.limits.high[:, -1:] >= NO_LIMIT
    item = core.item[core.option]
    place = core.option * unpriced.shape[1] + core.base
    top = np.searchsorted(place, place, side="right") - 1
    beaten = (core.level < core.level[top]) & (core.penalties >= core.penalties[top]).all(axis=1)
    beaten &= unpriced[item, core.base] & (core.level != keep[item, core.base + 1])
    return core.kept(np.ones(len(core.item), dtype=bool), ~beaten)


def _allocations(search: Search, priced: Priced, margin: float, width: int) -> tuple[Prepared | None, float]:
    """The model, unless the core plainly holds no plan, and how complete the core is."""
    problem = priced.problem
    supply = priced.problem.supply
    whole = build_core(priced, margin, width, search.stock)
    items = whole.live_items(len(supply.scenario.bases))
    stock = priced.best.stock if search.stock is None else search.stock
    terms = priced.terms if search.stock is None else problem.terms_of(stock)
    settled = np.delete(terms, items, axis=0).sum(axis=0)
    ceilings = _ceilings(search, settled)
    core = _undominated(problem, _under_ceilings(problem, whole.of_items(items), ceilings), stock)
    if (ceilings < 0).any() or not np.isin(items, core.item).all():
        return None, whole.complete_to
    choices = choices_of(supply, core, items)
    model = allocation_model(choices, axes_of(supply))
    settled[1:] -= LEEWAY * problem.hard * np.abs(problem.limits)
    unit = ceilings[0] if 0 < ceilings[0] < math.inf else 1.0
    add_problem(model, problem, items, settled, unit)
    if search.stock is not None:
        set_allocation(model, choices, search.stock[items])
        over = terms.sum(axis=0)[1:] - problem.limits
        for group, variable in model.excess.items():
            variable.set_value(over[problem.groups == group].max(initial=0.0) / unit)

    def plan() -> Ints:
        found = stock.copy()
        found[items] = stock_in(model)
        return found

    return Prepared(model, plan), whole.complete_to


def _points(search: Search, priced: Priced, margin: float, width: int) -> tuple[Prepared | None, float]:
    problem = priced.problem
    tradeoff = Tradeoff(priced.problem)
    core = point_core(priced, margin, width)
    curves = core.curves
    ceilings = _ceilings(search, core.settled)
    points = core.points[(core.terms <= ceilings).all(axis=1)]
    counts = np.bincount(curves.owner[points], minlength=len(curves.items))
    if (ceilings < 0).any() or not counts.all():
        return None, core.complete_to
    by_item = list(zip(curves.items.tolist(), np.split(points, np.cumsum(counts))[:-1], strict=True))
    model = points_model(
        [curve(str(i), tradeoff.prices[i], curves.values[p], curves.totals[p]) for i, p in by_item]
    )
    room = float(problem.limits[0] * (1 + LEEWAY) - core.settled[1])
    add_goal(model, budget=room if tradeoff.money else None, target=None if tradeoff.money else room)
    if search.stock is not None:
        held = search.stock.sum(axis=1)
        for block, (item, own) in enumerate(by_item):
            model.stock[str(item), "total"].set_value(int(held[item]))
            for column, total in enumerate(curves.totals[own].tolist()):
                model.weight[block, column].set_value(int(total == held[item]))

    def plan() -> Ints:
        return core.plan(curves.start[:-1] + stock_in(model)[:, 0] - curves.first_total)

    return Prepared(model, plan, problem.constant + float(core.settled[0])), core.complete_to


def _solve(search: Search, prepared: Prepared, outside: float, nodes: int | None) -> bool:
    """Returns False if the model holds no plan. `outside` bounds the plans that it lacks."""
    model, plan, offset = prepared

    def should_stop(found: float, bound: float) -> bool:
        # The bound is for show: what a run proves must not depend on when it was looked at.
        proved = search.bound
        if math.isfinite(bound) and bound < found:
            search.raise_bound(min(bound + offset, outside, search.cutoff))
        try:
            search.check()
        except Stopped:
            return True
        finally:
            search.bound = proved
        return False

    def is_close(found: float, bound: float) -> bool:
        best = min(found + offset, search.value)
        proved = max(min(bound + offset, outside), before)
        return math.isfinite(best) and best - proved <= 0.9 * search.allowance(best)

    before = search.bound
    scale = abs(search.bound if search.stock is None else search.value)
    limits = Limits(
        absolute_gap=min(0.5 * search.allowance(scale), 1e-6 * scale),
        nodes=nodes,
        seconds=lambda: search.effort.clock.remaining,
        should_stop=should_stop,
        is_close=is_close,
    )
    outcome = solve_with_highs(model, limits, lambda: search.offer(plan()))
    if outcome.bound is not None:
        search.raise_bound(min(outcome.bound + offset, outside))
    return outcome.status != "infeasible"
