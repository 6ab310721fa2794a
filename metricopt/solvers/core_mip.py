"""The MIP on ever wider cores, as Pyomo models solved by HiGHS."""

import math
from collections.abc import Callable

import numpy as np

from formulations.allocation import allocation_model, set_allocation
from formulations.highs import solve_with_highs
from formulations.inputs import curve
from formulations.outcome import Limits, Outcome
from formulations.parts import Model, add_goal
from formulations.points import points_model
from metricopt.arrays import Ints
from metricopt.solvers.clock import Stopped
from metricopt.solvers.core import build_core, widening
from metricopt.solvers.marginal import Tradeoff
from metricopt.solvers.modelling import add_problem, axes_of, choices_of, stock_in
from metricopt.solvers.point_search import point_core
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.search import Search

FIRST_SIZE = 1500
DEFAULT_SIZE = 7000  # the largest core that a work-limited run goes on to
DEFAULT_NODES = 1000
LARGEST_MODEL = 1_500_000


def solve_cores(search: Search, pricer: Pricer, centre: Priced) -> bool:
    """Widen the core until the gap is proved or a limit is reached. Returns whether no plan exists."""
    search.begin("mixed-integer program")
    base_value, limited = pricer.bound(centre), search.effort.work_limited
    by_points = pricer.problem.money_term is not None
    # Many choices collapse into one point of a curve.
    stretch = 10 * len(pricer.space.scenario.bases) if by_points else 1
    nodes = DEFAULT_NODES
    for margin, width, size in widening(search, pricer, centre, FIRST_SIZE * stretch):
        prepare = _points if by_points else _allocations
        model, plan, offset, complete_to = prepare(search, pricer, centre, margin, width)
        whole = base_value + complete_to >= search.cutoff or complete_to >= 1e29
        node_limit = (
            None if whole and not limited else 20 * nodes if whole and size <= FIRST_SIZE * stretch else nodes
        )
        outcome = _solve(search, model, plan, offset, base_value + complete_to, node_limit)
        if outcome.status == "infeasible" and search.stock is None and whole:
            return True
        if outcome.status == "infeasible" and search.stock is None:
            search.raise_bound(base_value + complete_to)
        search.check()
        past_default = limited and search.stock is not None and 4 * size > DEFAULT_SIZE * stretch
        if (
            search.done
            or (whole and search.stock is not None)
            or past_default
            or size > LARGEST_MODEL * stretch
        ):
            break
        nodes *= 1 if limited else 3
    return False


Prepared = tuple[Model, Callable[[], Ints], float, float]


def _allocations(search: Search, pricer: Pricer, centre: Priced, margin: float, width: int) -> Prepared:
    """The model, a reader of its plan, what to add to its objective, and how complete its core is."""
    problem, space = pricer.problem, pricer.space
    core = build_core(pricer, centre, margin, width, search.stock)
    items = core.live_items(len(space.scenario.bases))
    choices = choices_of(space, core.of_items(items), items)
    model = allocation_model(choices, axes_of(space))
    settled = centre.best.stock if search.stock is None else search.stock
    terms = centre.terms if search.stock is None else problem.terms_of(settled)
    add_problem(model, problem, items, np.delete(terms, items, axis=0).sum(axis=0))
    if search.stock is not None:
        set_allocation(model, choices, search.stock[items])
        for group, variable in model.excess.items():
            variable.set_value(
                max(0.0, (terms.sum(axis=0)[1:] - problem.limits)[problem.groups == group].max())
            )

    def plan() -> Ints:
        stock = settled.copy()
        stock[items] = stock_in(model)
        return stock

    return model, plan, 0.0, core.complete_to


def _points(search: Search, pricer: Pricer, centre: Priced, margin: float, width: int) -> Prepared:
    problem, tradeoff = pricer.problem, Tradeoff(pricer)
    core = point_core(pricer, centre, margin, width)
    curves = core.curves
    by_item = (
        np.split(core.points, np.flatnonzero(np.diff(curves.owner[core.points])) + 1)
        if len(core.points)
        else []
    )
    model = points_model(
        [
            curve(str(i), tradeoff.prices[i], curves.values[p], curves.totals[p])
            for i, p in zip(curves.items, by_item, strict=True)
        ]
    )
    room = float(problem.limits[0] * (1 + 1e-12) - core.settled[1])
    add_goal(model, **{"budget" if tradeoff.money == 1 else "target": room})  # type: ignore[arg-type]
    if search.stock is not None:
        held = search.stock.sum(axis=1)[curves.items]
        for b, points in enumerate(by_item):
            model.stock[str(curves.items[b]), "total"].set_value(int(held[b]))
            for column, total in enumerate(curves.totals[points].tolist()):
                model.weight[b, column].set_value(int(total == held[b]))

    def plan() -> Ints:
        return core.plan(curves.start[:-1] + stock_in(model)[:, 0] - curves.first_total)

    return model, plan, problem.constant + float(core.settled[0]), core.complete_to


def _solve(
    search: Search, model: Model, plan: Callable[[], Ints], offset: float, outside: float, nodes: int | None
) -> Outcome:
    """`outside` bounds the plans that the core lacks."""

    def should_stop(found: float, bound: float) -> bool:
        # HiGHS's plan may yet be refused, so its bound is kept only up to what is certain.
        if math.isfinite(bound) and bound < found:
            search.raise_bound(min(bound + offset, outside, search.cutoff))
        try:
            search.check()
        except Stopped:
            return True
        best = found + offset
        return search.done or (
            math.isfinite(best) and best - min(bound + offset, outside) <= 0.9 * search.allowance(best)
        )

    scale = abs(search.bound if search.stock is None else search.value)
    limits = Limits(
        absolute_gap=min(0.5 * search.allowance(scale), 1e-6 * scale),
        nodes=nodes,
        seconds=lambda: search.effort.clock.remaining,
        should_stop=should_stop,
    )
    outcome = solve_with_highs(model, limits, lambda: search.offer(plan()))
    if outcome.bound is not None:
        search.raise_bound(min(outcome.bound + offset, outside))
    return outcome
