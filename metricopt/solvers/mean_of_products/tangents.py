"""Plans for a mean of products, from problems on the tangents of exp(-P) at the bases' rates."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.relaxation import first_multipliers
from metricopt.solvers.engine.search import DEFAULT_GAP
from metricopt.solvers.mean_of_products.search import MeanSearch
from metricopt.solvers.mean_of_products.site_bound import BaseCosts
from metricopt.supply.seam import QUICK


class Tangents(NamedTuple):
    rates: Floats
    multipliers: Floats | None = None  # of the problem on them, to start from
    estimate: float = -math.inf  # of the best plan's value
    costs: BaseCosts | None = None  # around a pass whose depot stocks suit them


def _touching(search: MeanSearch, rates: Floats) -> Floats:
    """Where to take the tangents. A base that is given up gets none, since its penalty may be huge."""
    if rates.max() < search.tuning.least_rate:
        return np.full(len(rates), search.tuning.least_rate)
    return np.where(rates < search.tuning.least_rate * rates.max(), 0.0, rates)


def settle(search: MeanSearch, start: Tangents) -> Tangents | None:
    """Choose by turns the depot stocks for the rates, and the best rates under those depot stocks.

    A round takes one pricing pass, where a solve on the tangents takes a dozen. Returns None if the goal is
    at an end of what stock can do.
    """
    rates = _touching(search, start.rates)
    multipliers = start.multipliers
    estimate = math.inf
    last_step = 0.0
    for _ in range(search.tuning.many_rounds):
        search.begin("choosing the bases' rates")
        problem = search.on_tangents(rates)
        problem = replace(problem, supply=problem.supply.rough or problem.supply)
        multipliers = first_multipliers(problem, search.tuning) if multipliers is None else multipliers
        costs = BaseCosts(
            price_at(problem, multipliers, effort=QUICK), search.shares, search.target, search.tuning
        )
        choice = costs.estimate()
        slope = 1.0 if search.target is None else multipliers[0]
        if not (slope > 0 and 0 < choice.slope < math.inf):
            return None
        step = math.log(choice.slope / slope)
        if step * last_step < 0:  # depot stocks that follow make it overshoot
            step *= last_step / (last_step - step)
        before = search.shares * rates
        rates = _touching(search, choice.rates)
        factor = math.exp(step)
        if search.target is None:
            multipliers = multipliers / factor
        else:
            multipliers = np.r_[slope * factor, multipliers[1:]]
        moved = np.abs(factor * search.shares * rates - before).sum() / before.sum()
        gained = abs(estimate - choice.value)
        estimate = choice.value
        last_step = step
        # A dear item can keep the weights moving while the estimate stands still.
        is_still = gained <= DEFAULT_GAP * abs(estimate)
        if moved <= search.tuning.settled_weights * (search.tuning.growth if is_still else 1):
            return Tangents(rates, multipliers, estimate, costs)
    return Tangents(rates, multipliers, estimate)


def _share_of_gap(search: MeanSearch, rates: Floats) -> float:
    """The gap for a problem on these tangents, over the search's own. Under a budget their units differ."""
    if not search.is_hurried:
        return search.tuning.share_of_gap
    mean = search.shares @ rates
    objective = -search.shares @ (rates * np.log(np.maximum(rates, 1e-300)))
    in_its_units = min(mean, 1 - mean) / objective if search.target is None and objective > 0 else 1.0
    return float(search.tuning.hurried_share_of_gap * min(in_its_units, 10.0))


def follow_tangents(search: MeanSearch, solver: str, start: Tangents) -> None:
    """Solve on the tangents, and move them to each plan's rates while that may gain anything."""
    search.step = "tangents"
    last = math.inf
    rates = _touching(search, start.rates)
    multipliers = start.multipliers
    # With many items, the last digits of the multiplier move too few depot stocks to matter.
    keeps_depots = solver == "auto" and search.is_hurried and search.problem.supply.rough is None
    costs = start.costs if keeps_depots else None
    branch = costs.fixed_depots if costs else None
    for _ in range(search.tuning.many_rounds):
        before = search.value
        problem = search.on_tangents(rates)
        solved = search.solve(
            replace(problem, branch=branch), solver, multipliers, _share_of_gap(search, rates)
        )
        if search.value < before or search.multipliers is None:
            search.multipliers = solved.multipliers
            search.priced_by = problem
            search.costs = costs
        assert solved.stock is not None and solved.multipliers is not None
        penalties = search.cell_penalties(solved.stock)
        multipliers = solved.multipliers
        reached = np.exp(-penalties)
        value = solved.value if search.target is not None else 1 - float(search.means_of(reached)[0])
        lines = rates * (1 - np.log(np.maximum(rates, 1e-300)) - penalties)
        hidden = search.means_of(reached - lines) @ search.prices_of_means(multipliers)
        if (
            last - value <= search.allowance(value)
            or (search.is_hurried and search.tuning.gain_per_hidden * hidden <= search.allowance(value))
            or value - search.value > search.tuning.growth * search.tuning.wide_gap * abs(value)
            or search.effort.clock.reason
        ):
            return
        last = value
        rates = _touching(search, reached)
