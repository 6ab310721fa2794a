"""Pyomo models of a goal for the user to change, in each formulation."""

import numpy as np

from formulations.allocation import allocation_model
from formulations.inputs import Axes, Choices, Columns
from formulations.master import master_model
from formulations.parts import Model
from formulations.piecewise import piecewise_model
from formulations.points import points_model
from metricopt.arrays import Floats, Ints
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.goals import Translation
from metricopt.solvers.multipliers import solve_relaxation
from metricopt.solvers.pricing import Priced, price_at
from metricopt.solvers.problem import Linear, Problem
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.two_echelon.core import build_core, core_sizes, supply_of
from metricopt.solvers.two_echelon.modelling import add_problem, axes_of, choices_of
from metricopt.supply.seam import FULL_CARE, Supply
from metricopt.supply.two_echelon.curves import item_curves
from metricopt.supply.two_echelon.supply import TwoEchelon

FORMULATIONS = ("allocation", "points", "piecewise", "master")
RESTRICTED_SIZE = 20_000
# Curves run on to the stock that a penalty this many times dearer would call for.
CURVE_REACH = 30.0
# A logarithm past this stands for a rate of 0, and would only harm the numerics.
LARGEST_LOGARITHM = 50.0


def complete_size(supply: TwoEchelon) -> float:
    """About how many binaries the complete allocation model has."""
    low = supply.searched.low
    high = supply.searched.high
    ample = supply.ample_stock(supply.family)
    return float((high[:, 0] - low[:, 0] + 1) @ (ample[:, 1:] - low[:, 1:-1] + 1).sum(axis=1))


def axes_for(translation: Translation) -> Axes:
    """With the goal's first measure as the model's `measure`."""
    reading = translation.reading_of(next(iter(translation.measures)))
    sign = -1.0 if reading.maximize and not reading.is_product else 1.0
    offset = reading.offset if reading.is_product else reading.value(reading.offset)
    names = axes_of(translation.supply)
    return Axes(names.sites, names.bases, names.penalties, (sign * reading.scale).tolist(), offset.tolist())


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
        for variable, most in zip(
            model.stock.values(), supply.limits.high[:, :-1].ravel().tolist(), strict=True
        ):
            variable.setub(most if most < NO_LIMIT else None)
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
    add_problem(model, problem, problem.items, np.zeros(len(problem.linears)))
    return model, choices


def _all_choices(translation: Translation) -> Choices:
    supply = translation.supply
    # Every penalty has a weight, so that no list stops short for lack of interest.
    problem = Problem(supply, Linear(translation.no_weights() + 1, translation.money.prices))
    core = build_core(price_at(problem, np.zeros(0)), 1e290, 2**29)
    logarithms = [
        m
        for m, penalty in enumerate(supply.kinds)
        if penalty in (kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL)
    ]
    core.penalties[:, logarithms] = np.minimum(core.penalties[:, logarithms], LARGEST_LOGARITHM)
    return choices_of(supply, core, problem.items)


def _choices_near(search: Search) -> Choices:
    assert search.multipliers is not None
    problem = search.problem
    priced = price_at(search.problem, search.multipliers)
    margin, width, _ = next(core_sizes(Search(problem, Effort()), priced, RESTRICTED_SIZE))
    return choices_of(problem.supply, build_core(priced, margin, width, search.stock), problem.items)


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
    supply = supply_of(problem)
    weights = problem.weights_at(priced.factors)
    items = problem.items
    far = supply.price(
        problem.prices_at(priced.factors), CURVE_REACH * weights, items, supply.searched, FULL_CARE
    ).stock
    first = supply.searched.least_totals
    curves = item_curves(supply, weights, items, (first, np.maximum(far.sum(axis=1), stock.sum(axis=1))))
    plans = [stock]
    for rank in range(int(np.diff(curves.start).max())):
        points = (curves.start[:-1] + rank)[rank < np.diff(curves.start)]
        points = points[curves.depots[points] >= 0]
        plans.append(stock.copy())
        owners = curves.owner[points]
        plans[-1][owners] = supply.best_splits(
            weights, owners, curves.totals[points], curves.depots[points]
        ).stock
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
