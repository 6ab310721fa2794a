"""The mixed-integer program on one core: over allocations, or with one row over the curves' points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from formulations.inputs import curve
from formulations.matrix import InfeasibleRowError, compile_model
from formulations.parts import add_goal
from formulations.points import points_model
from formulations.rows import stock_in
from metricopt.arrays import Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.depot.core import build_core
from metricopt.solvers.depot.core_selection import CoreSelection
from metricopt.solvers.depot.own_rows import fitting_plan
from metricopt.solvers.depot.point_search import point_core
from metricopt.solvers.engine.mip import Program, program_of
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import DOUBTFUL, Search
from metricopt.solvers.steps.knapsacks import LEEWAY
from metricopt.solvers.steps.tradeoff import Tradeoff
from metricopt.supply.capabilities import PricesSigned, as_capable
from metricopt.supply.core import Core, CoreWidth


class CoreProgram(NamedTuple):
    program: Program | None  # None if the core plainly holds no plan
    complete_to: float  # no plan of smaller reduced cost is missing


def core_program(search: Search, priced: Priced, width: CoreWidth, is_first: bool) -> CoreProgram:
    """A first core is for finding a plan, and need not be complete."""
    problem = search.problem
    if problem.money_term is not None:
        return _on_points(search, priced, width)
    items = priced.best.items
    best = search.best_within(priced)
    holds_best = best is not None
    plan = priced.plan if best is None else best
    if problem.is_plain:
        core, holds_plans = _plain_core(search, priced, width, plan)
        if not holds_plans:
            return CoreProgram(None, core.complete_to)
    else:
        # Where a row is on one item alone, the LP's mix may be far from any allocation that meets it.
        keep = plan if holds_best else fitting_plan(priced, plan, items, search.tuning)
        core = _signed_core(search, priced, width, keep, is_first)
    choices = CoreSelection(priced, core, plan, width.margin, search.tuning.longest_link, ties_all=is_first)
    start = choices.values_at(plan) if holds_best else None
    return CoreProgram(program_of(search, choices.selection, start), choices.complete_to)


def _signed_core(search: Search, priced: Priced, width: CoreWidth, keep: Ints, is_first: bool) -> Core:
    problem = search.problem
    items = priced.best.items
    margins = np.full(len(items), width.margin)
    if len(items) <= search.tuning.few_items:
        width = width if is_first else width._replace(units=2**20)
    elif is_first or search.stock is None:
        # Cheap items would fill the core with their many levels, and leave the dear ones no choice.
        unit = priced.unit_prices[items]
        margins = np.where(unit > 0, np.minimum(margins, width.units * unit), margins)
    supply = as_capable(problem.supply, PricesSigned)
    limits = problem.stock_limits
    return supply.signed_core(priced.costs, limits, problem.sparse.allowed, priced.best, margins, width, keep)


def _plain_core(search: Search, priced: Priced, width: CoreWidth, plan: Ints) -> tuple[Core, bool]:
    """The useful choices of the items that have more than one, and whether those can make a plan."""
    problem = search.problem
    whole = build_core(priced, width, search.stock)
    items = whole.live_items(len(problem.supply.scenario.bases))
    ceilings = _ceilings(search, np.delete(problem.terms_of(plan), items, axis=0).sum(axis=0))
    core = _undominated(problem, _under_ceilings(problem, whole.of_items(items), ceilings), plan)
    return core, bool((ceilings >= 0).all() and np.isin(items, core.item).all())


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


def _on_points(search: Search, priced: Priced, width: CoreWidth) -> CoreProgram:
    problem = priced.problem
    tradeoff = Tradeoff(priced.problem)
    core = point_core(priced, width)
    curves = core.curves
    ceilings = _ceilings(search, core.settled)
    points = core.points[(core.terms <= ceilings).all(axis=1)]
    counts = np.bincount(curves.owner[points], minlength=len(curves.items))
    if (ceilings < 0).any() or not counts.all():
        return CoreProgram(None, core.complete_to)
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

    try:
        compiled = compile_model(model)
    except InfeasibleRowError:
        return CoreProgram(None, core.complete_to)

    def plan(values: Floats) -> Ints:
        compiled.load(values)
        return core.plan(curves.start[:-1] + stock_in(model)[:, 0] - curves.first_total)

    offset = compiled.matrix.offset + problem.constant + float(core.settled[0])
    return CoreProgram(
        Program(replace(compiled.matrix, offset=offset), plan, compiled.start), core.complete_to
    )
