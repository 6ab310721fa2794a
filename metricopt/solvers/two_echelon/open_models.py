"""Pyomo models of a goal for the user to change, in each formulation."""

import numpy as np

from formulations.allocation import allocation_model
from formulations.inputs import Axes, Choices, Columns
from formulations.master import master_model
from formulations.parts import Model
from formulations.piecewise import piecewise_model
from formulations.points import points_model
from metricopt.arrays import Floats, Ints
from metricopt.solvers.goals import Translation
from metricopt.solvers.multipliers import solve_relaxation
from metricopt.solvers.pricing import Priced, Pricer, best_allocations, best_splits
from metricopt.solvers.problem import Linear, Problem
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.space import Space
from metricopt.solvers.strategy import optimise
from metricopt.solvers.two_echelon.core import build_core, widening
from metricopt.solvers.two_echelon.curves import item_curves
from metricopt.solvers.two_echelon.modelling import add_problem, axes_of, choices_of
from metricopt.supply.two_echelon.kernels import layout as at

FORMULATIONS = ("allocation", "points", "piecewise", "master")
RESTRICTED_SIZE = 20_000
# Curves run on to the stock that a penalty this many times dearer would call for.
CURVE_REACH = 30.0
# A logarithm past this stands for a rate of 0, and would only harm the numerics.
LARGEST_LOGARITHM = 50.0


def complete_size(space: Space) -> float:
    """About how many binaries the complete allocation model has."""
    free, depots = np.zeros((len(space.all_items), len(space.scenario.sites))), space.model.high[:, 0]
    levels = best_allocations(space, free, space.no_weights() + 1, space.all_items, depots).stock[:, 1:]
    return float((depots - space.model.low[:, 0] + 1) @ (levels - space.model.low[:, 1:-1] + 1).sum(axis=1))


def open_model(translation: Translation, formulation: str, *, complete: bool) -> tuple[Model, Choices | None]:
    space, problem = translation.space, translation.problem()
    reading = translation.reading_of(next(iter(translation.measures)))
    sign = -1.0 if reading.maximize and not reading.is_product else 1.0
    offset = reading.offset if reading.is_product else reading.value(reading.offset)
    names = axes_of(space)
    axes = Axes(names.sites, names.bases, names.penalties, (sign * reading.scale).tolist(), offset.tolist())
    choices = None
    if formulation == "allocation":
        choices = _all_choices(translation) if complete else _choices_near_the_best(problem)
        model = allocation_model(choices, axes, open_ended=True)
        for variable, most in zip(
            model.stock.values(), space.limits.high[:, :-1].ravel().tolist(), strict=True
        ):
            variable.setub(most if most < at.UNLIMITED else None)
    else:
        search, centre, passes = _solved(problem)
        assert search.stock is not None
        if formulation == "master":
            model = master_model(_blocks(space, [search.stock, *passes]), axes, integer=True)
        else:
            weights = problem.weights_at(centre.factors)
            blocks = _blocks(space, _curve_points(problem, centre, search.stock))
            by_hull = formulation == "piecewise"
            model = (
                piecewise_model(blocks, axes, integer=True, weights=weights)
                if by_hull
                else points_model(blocks, axes)
            )
    add_problem(model, problem, space.all_items, np.zeros(len(problem.linears)))
    return model, choices


def _all_choices(translation: Translation) -> Choices:
    space = translation.space
    # Every penalty has a weight, so that no list stops short for lack of interest.
    pricer = Pricer(Problem(space, Linear(space.no_weights() + 1, translation.money.prices)))
    core = build_core(pricer, pricer.at(np.zeros(0)), 1e290, 2**29)
    logarithms = [
        m for m, penalty in enumerate(space.penalties) if penalty in (at.LOG_AVAILABILITY, at.LOG_OPERATIONAL)
    ]
    core.penalties[:, logarithms] = np.minimum(core.penalties[:, logarithms], LARGEST_LOGARITHM)
    return choices_of(space, core, space.all_items)


def _choices_near_the_best(problem: Problem) -> Choices:
    search, centre, _ = _solved(problem)
    pricer = Pricer(problem)
    margin, width, _ = next(widening(Search(problem, Effort()), pricer, centre, RESTRICTED_SIZE))
    return choices_of(
        problem.space, build_core(pricer, centre, margin, width, search.stock), problem.space.all_items
    )


class _RecordingPricer(Pricer):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.plans: list[Ints] = []

    def at(self, multipliers: Floats, items: Ints | None = None, margins: Floats | float = -1.0) -> Priced:
        priced = super().at(multipliers, items, margins)
        self.plans.append(priced.best.stock)
        return priced


def _solved(problem: Problem) -> tuple[Search, Priced, list[Ints]]:
    """The goal solved as it stands, the pass at its multipliers, and the plans priced on the way."""
    search, pricer = Search(problem, Effort()), _RecordingPricer(problem)
    optimise(search)
    assert search.multipliers is not None
    if problem.rows:
        solve_relaxation(Search(problem, Effort(gap=0.0)), pricer, search.multipliers / 2)
    return search, pricer.at(search.multipliers), pricer.plans


def _curve_points(problem: Problem, centre: Priced, stock: Ints) -> list[Ints]:
    """Plans that hold between them every point of every item's curve."""
    space, weights, items = problem.space, problem.weights_at(centre.factors), problem.space.all_items
    far = best_allocations(
        space, problem.prices_at(centre.factors), CURVE_REACH * weights, items, stock[:, 0]
    ).stock
    first = np.maximum(space.model.low[:, -1], space.model.low[:, :-1].sum(axis=1))
    curves = item_curves(space, weights, items, (first, np.maximum(far.sum(axis=1), stock.sum(axis=1))))
    plans = [stock]
    for rank in range(int(np.diff(curves.start).max())):
        points = (curves.start[:-1] + rank)[rank < np.diff(curves.start)]
        points = points[curves.depots[points] >= 0]
        plans.append(stock.copy())
        owners = curves.owner[points]
        plans[-1][owners] = best_splits(
            space, weights, owners, curves.totals[points], curves.depots[points]
        ).stock
    return plans


def _blocks(space: Space, plans: list[Ints]) -> list[Columns]:
    """By item, its distinct allocations in these plans."""
    by_item = [np.unique(allocations, axis=0) for allocations in np.stack(plans, axis=1)]
    counts = [len(allocations) for allocations in by_item]
    penalties = space.runner.penalties(np.concatenate(by_item), np.repeat(space.all_items, counts))
    return [
        Columns((item,), space.scenario.cost[i : i + 1], by_item[i][:, None], values)
        for i, (item, values) in enumerate(
            zip(space.scenario.items, np.split(penalties, np.cumsum(counts)[:-1]), strict=True)
        )
    ]
