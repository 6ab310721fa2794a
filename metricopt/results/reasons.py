"""Why a plan has not one unit more or less of an item at a site."""

import numpy as np
import pandas as pd

from metricopt.arrays import Bools, Ints
from metricopt.margins.units import UnitChanges
from metricopt.margins.valuation import Valuation
from metricopt.results.plan import Plan
from metricopt.results.targets import requirement_of

# A unit whose worth and cost agree to this share is a tie.
TIE = 1e-9


def reason_rows(plan: Plan, valuation: Valuation, chosen: Ints) -> pd.DataFrame:
    """A row for each `chosen` item and each site. The valuation's prices must be in money."""
    scenario = plan.scenario
    goal = plan.goal or {}
    margin = goal.get("margin", 0.0)
    targets = [requirement_of(target, scenario).tightened(margin) for target in plan.targets]
    units = UnitChanges(valuation, plan._performance, chosen, targets)
    more = units.changed_by(1)
    less = units.changed_by(-1)
    stock = plan._performance.stock[chosen]
    cost = valuation.prices[chosen]
    spent = plan.investment if plan.new_investment is None else plan.new_investment
    # Whole units never fit a goal exactly, so a few that are worth their cost are left out, and the reverse.
    why_not_more = {
        f"its shelf is at {scenario.depot_at}": (np.arange(stock.shape[1]) == 0) & bool(scenario.depot_at),
        "it is at its maximum": ~more.is_allowed,
        "it costs more than it is worth": (more.worth <= cost * (1 + TIE)) & (cost > 0),
        "it would add nothing": more.worth <= TIE * max(plan.investment, 1.0),
        "the goal is met without it": bool(targets),
        "it does not fit the budget": scenario.cost[chosen, None] > goal.get("budget", np.inf) - spent,
        "a side constraint, or the gap": bool(plan.constraints),
    }
    why_not_less = {
        "": stock == 0,
        "it is owned already": _is_owned(plan)[chosen],
        "it is at its minimum": ~less.is_allowed,
        "it is worth more than it costs": less.worth >= cost * (1 - TIE),
        "a target would lose its margin" if margin else "a target would be missed": less.misses,
        "the budget has room for it": "budget" in goal,
    }
    columns = {
        "item": np.array(scenario.items, dtype=object)[chosen, None],
        "site": np.array(scenario.sites, dtype=object),
        "stock": stock,
        "cost": cost,
        "one_more_worth": more.worth,
        "one_more_effect": more.effect,
        "why_not_more": _first_that_holds(why_not_more, stock.shape),
        "one_less_worth": less.worth,
        "one_less_effect": less.effect,
        "why_not_less": _first_that_holds(why_not_less, stock.shape),
    }
    return pd.DataFrame({name: np.broadcast_to(each, stock.shape).ravel() for name, each in columns.items()})


def _is_owned(plan: Plan) -> Bools:
    """By item and site, whether a unit less would mean giving up one that is owned."""
    stock = plan._performance.stock
    if plan._owned is None:
        return np.zeros(stock.shape, bool)
    if plan._held is not None and (plan.goal or {})["owned"] == "keep":
        return np.asarray(stock <= plan._held)
    return np.broadcast_to((stock.sum(axis=1) <= plan._owned)[:, None], stock.shape)


def _first_that_holds(reasons: dict[str, Bools | bool], shape: tuple[int, ...]) -> np.ndarray:
    holds = np.array([np.broadcast_to(each, shape) for each in (*reasons.values(), True)])
    return np.array([*reasons, "the difference is within the gap"], dtype=object)[holds.argmax(axis=0)]
