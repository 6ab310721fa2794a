"""The native solver for one constraint: bracket Everett's multiplier, and bisect."""

from collections.abc import Callable

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError
from metricopt.solvers.engine.pricing import Priced, price_at
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.tradeoff import EfficientPoint, Tradeoff

# Closes in on the goal from a lean and a rich point, and returns the multiplier that crosses it.
LastSteps = Callable[[Search, Tradeoff, EfficientPoint, EfficientPoint], float]


def marginal_allocation(
    search: Search, last_steps: LastSteps | None, dual: float | None, within_gap: bool
) -> Priced | None:
    """Offer the efficient point that the goal asks for, and return a pass at its multiplier.

    `dual` is an estimate of the row's multiplier, if there is one.
    With `within_gap` any efficient point that meets the gap will do, and None is returned on finding one.
    """
    search.begin("marginal allocation")
    tuning = search.tuning
    tradeoff = Tradeoff(search.problem, tuning)
    start = None if not dual else dual if tradeoff.money == 0 else 1 / dual
    leap = tuning.leap_from_rough if start else tuning.first_leap
    lean, rich = tradeoff.bracket(lambda point: _note(search, tradeoff, point), start, leap)
    if lean and rich:
        work = 0.0
        while not (within_gap and search.done):
            items, units = differing(tradeoff, lean, rich)
            is_close = (len(items) <= 1 and last_steps is not None) or units <= (
                tuning.few_units if last_steps else 1
            )
            is_spent = within_gap and search.effort.work_limited and work > tuning.bisecting_work
            if is_close or is_spent or rich.multiplier <= lean.multiplier * (1 + 1e-7):
                break
            point = tradeoff.point_between(lean, rich, items)
            work += point.work
            lean, rich = (lean, point) if _note(search, tradeoff, point) else (point, rich)
        else:
            return None
        search.neighbour = lean.stock if tradeoff.money == 0 else rich.stock
        multiplier = last_steps(search, tradeoff, lean, rich) if last_steps else rich.multiplier
        dual = multiplier if tradeoff.money == 0 else 1 / multiplier
    else:
        dual = 1 / rich.multiplier if rich and tradeoff.money == 1 else 0.0
    priced = price_at(search.problem, np.array([dual]))
    if search.stock is None and priced.is_exact:
        raise InfeasibleError(f"No plan keeps to {search.problem.rows[0].name}.")
    search.audit(priced)
    search.offer_bound(priced.bound, priced.multipliers)
    search.multipliers = priced.multipliers
    return priced


def is_rich(search: Search, tradeoff: Tradeoff, stock: Ints, totals: Floats) -> bool:
    """Whether the plan lies past the goal: over the budget, or on target. A feasible one is offered."""
    feasible = search.meets_rows(stock, totals)
    if feasible:
        search.offer(stock, totals)
    return feasible == (tradeoff.money == 0)


def _note(search: Search, tradeoff: Tradeoff, point: EfficientPoint) -> bool:
    """Offer the point's plan and its bound. Returns whether it is rich."""
    rich = is_rich(search, tradeoff, point.stock, point.terms.sum(axis=0))
    problem = search.problem
    on_objective, on_row = tradeoff.factors(point.multiplier)
    bound = problem.constant + (point.bounds.sum() - on_row * problem.limits[0]) / on_objective
    search.offer_bound(bound, np.array([on_row / on_objective]))
    search.check()
    return rich


def differing(tradeoff: Tradeoff, lean: EfficientPoint, rich: EfficientPoint) -> tuple[Ints, int]:
    """The items of the families that cost more at one point than at the other, and the units between them.

    A family's cost never falls as the multiplier rises, so the others stay as they are in between.
    """
    units = np.abs(rich.stock.sum(axis=1) - lean.stock.sum(axis=1)) * (tradeoff.prices > 0)
    family = tradeoff.problem.supply.family
    return np.flatnonzero(np.bincount(family, units)[family]), int(units.sum())
