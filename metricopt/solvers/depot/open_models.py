"""Pyomo models of a goal for the user to change, in each formulation."""

import math

import numpy as np

from formulations.allocation import allocation_model
from formulations.inputs import Choices, Columns
from formulations.master import master_model
from formulations.parts import Model
from formulations.piecewise import piecewise_model
from formulations.points import points_model
from metricopt.arrays import Floats, Ints
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.depot.core import build_core, core_widths, with_core
from metricopt.solvers.engine.pricing import Priced, price_at
from metricopt.solvers.engine.problem import Linear, Problem
from metricopt.solvers.engine.relaxation import solve_relaxation
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.modelling import add_problem, axes_for, limit_stock
from metricopt.supply.capabilities import HasCore
from metricopt.supply.channels import kind_of
from metricopt.supply.core import Core, CoreWidth
from metricopt.supply.seam import PROVED, Supply

FORMULATIONS = ("allocation", "points", "piecewise", "master")
RESTRICTED_SIZE = 20_000
# Curves run on to the stock that a penalty this many times dearer would call for.
CURVE_REACH = 30.0
# A logarithm past this stands for a rate of 0, and would only harm the numerics.
LARGEST_LOGARITHM = 50.0


def complete_size(supply: HasCore) -> float:
    """About how many binaries the complete allocation model has."""
    low = supply.searched.low
    high = supply.searched.high
    ample = supply.ample_stock(supply.family)
    return float((high[:, 0] - low[:, 0] + 1) @ (ample[:, 1:] - low[:, 1:-1] + 1).sum(axis=1))


def open_model(
    translation: Translation, formulation: str, solved: Search | None
) -> tuple[Model, Choices | None]:
    """A model of the stock near the plan that was `solved` for the goal, or else of all stock."""
    supply = translation.supply
    problem = translation.problem()
    axes = axes_for(translation)
    choices = None
    if formulation == "allocation":
        choices = _choices_near(solved) if solved else _all_choices(translation)
        model = allocation_model(choices, axes, open_ended=True)
        limit_stock(model, supply.limits)
    else:
        assert solved and solved.stock is not None and solved.multipliers is not None
        priced = price_at(problem, solved.multipliers)
        if formulation == "master":
            model = master_model(
                _blocks(supply, [solved.stock, *_columns_on_the_way(priced)]), axes, integer=True
            )
        else:
            weights = problem.weights_at(priced.factors)
            blocks = _blocks(supply, _curve_points(problem, priced, solved.stock))
            by_hull = formulation == "piecewise"
            model = (
                piecewise_model(blocks, axes, integer=True, weights=weights)
                if by_hull
                else points_model(blocks, axes)
            )
    add_problem(model, problem)
    return model, choices


def _choices_of(supply: Supply, core: Core, items: Ints) -> Choices:
    totals = np.column_stack([supply.limits.low[items, -1], supply.limits.high[items, -1]]).astype(float)
    totals[totals >= NO_LIMIT] = math.inf
    names = [supply.scenario.items[i] for i in items]
    option_item = np.searchsorted(items, core.item)
    prices = supply.scenario.cost[items]
    return Choices(
        names, prices, totals, option_item, core.depot, core.option, core.base, core.level, core.penalties
    )


def _all_choices(translation: Translation) -> Choices:
    supply = translation.supply
    # Every penalty has a weight, so that no list stops short for lack of interest.
    problem = Problem(supply, Linear(translation.no_weights() + 1, translation.money.prices))
    core = build_core(price_at(problem, np.zeros(0)), CoreWidth(1e290, 2**29, 2**62))
    logarithms = [
        m
        for m, penalty in enumerate(supply.channels)
        if kind_of(penalty) in (kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL)
    ]
    core.penalties[:, logarithms] = np.minimum(core.penalties[:, logarithms], LARGEST_LOGARITHM)
    return _choices_of(supply, core, problem.items)


def _choices_near(search: Search) -> Choices:
    assert search.multipliers is not None
    problem = search.problem
    priced = price_at(search.problem, search.multipliers)
    width = next(core_widths(Search(problem, Effort()), priced, RESTRICTED_SIZE))
    return _choices_of(problem.supply, build_core(priced, width, search.stock), problem.items)


class _RecordingSearch(Search):
    """Notes every plan that pricing offers."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, Effort(gap=0.0))
        self.plans: list[Ints] = []

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        self.plans.append(stock)
        return super().offer(stock, totals)


def _columns_on_the_way(priced: Priced) -> list[Ints]:
    """The plans that column generation prices on its way to these multipliers."""
    recording = _RecordingSearch(priced.problem)
    if priced.problem.rows:
        solve_relaxation(recording, priced.multipliers / 2)
    return [*recording.plans, priced.best.stock]


def _curve_points(problem: Problem, priced: Priced, stock: Ints) -> list[Ints]:
    """Plans that hold between them every point of every item's curve."""
    supply = with_core(problem)
    weights = problem.weights_at(priced.factors)
    items = problem.items
    far = supply.price(
        problem.prices_at(priced.factors), CURVE_REACH * weights, items, supply.searched, PROVED
    ).stock
    first = supply.searched.least_totals
    curves = supply.curves(weights, items, (first, np.maximum(far.sum(axis=1), stock.sum(axis=1))))
    plans = [stock]
    for rank in range(int(np.diff(curves.start).max())):
        points = (curves.start[:-1] + rank)[rank < np.diff(curves.start)]
        points = points[curves.depots[points] >= 0]
        plans.append(stock.copy())
        owners = curves.owner[points]
        plans[-1][owners] = curves.allocations(points).stock
    return plans


def _blocks(supply: Supply, plans: list[Ints]) -> list[Columns]:
    """By item, its distinct allocations in these plans."""
    by_item = [np.unique(allocations, axis=0) for allocations in np.stack(plans, axis=1)]
    counts = [len(allocations) for allocations in by_item]
    penalties = supply.penalties(np.concatenate(by_item), np.repeat(np.arange(len(counts)), counts))
    return [
        Columns((item,), supply.scenario.cost[i : i + 1], by_item[i][:, None], values)
        for i, (item, values) in enumerate(
            zip(supply.scenario.items, np.split(penalties, np.cumsum(counts)[:-1]), strict=True)
        )
    ]
