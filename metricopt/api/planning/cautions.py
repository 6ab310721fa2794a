"""Warnings that a plan may answer another question than the one that was meant."""

import shlex

import numpy as np

from metricopt.arrays import Ints
from metricopt.demand.doubts import carrying_cells
from metricopt.demand.evidence import period_labels
from metricopt.demand.patterns import wild_cells
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.supply.limits import Limits

# Unpriced items are pointed out when they have this share of a plan's units, or one of them has this many.
_LARGE_SHARE = 0.2
_MANY_UNITS = 100
_MOST_ITEMS_NAMED = 5


def unused_stock(scenario: Scenario) -> tuple[str, ...]:
    """For a goal that starts from empty shelves."""
    if scenario.stock is not None and scenario.stock.any():
        what = "stock table"
        ways = "--owned keep or --owned move"
    elif (scenario.total_stock > 0).any():
        what = "total_stock"
        ways = "--owned move"
    else:
        return ()
    return (f"The {what} is not used in choosing this plan. To buy on top of what you own, add {ways}.",)


def bases_like_the_depot(scenario: Scenario, stock: Ints) -> tuple[str, ...]:
    """For a base that lives off the depot's shelf, whose fill rate would be 0 whatever that shelf holds."""
    is_at_hand = (scenario.supplier == 0) & ~scenario.ship_time.any(axis=0)
    orders = (scenario.activity * (1 - scenario.base_repair_fraction)).any(axis=0)
    bases = np.flatnonzero(is_at_hand & orders & ~stock[:, 1:].any(axis=0))
    if not len(bases) or not stock[:, 0].any():
        return ()
    name = scenario.bases[bases[0]]
    also = "" if scenario.max_stock[:, bases[0]].any() else ", and remove its max_stock"
    return (
        f"{name} has a ship_time of 0 and no stock of its own, so none of its demand counts as filled from "
        f'the shelf. If it shares the depot\'s shelf, say so with the setting depot_at = "{name}"{also}.',
    )


def unpriced_stock(plan: Plan) -> tuple[str, ...]:
    scenario = plan.scenario
    units = plan._performance.stock.sum(axis=1)
    free = np.where(scenario.cost == 0, units, 0)
    if not free.any() or (free.sum() < _LARGE_SHARE * units.sum() and free.max() < _MANY_UNITS):
        return ()
    most = [f"{scenario.items[i]} ({free[i]:,})" for i in np.argsort(-free, kind="stable") if free[i]]
    return (
        f"{free.sum():,} of the plan's {units.sum():,} units are of items with no price, which are "
        f"overstocked because they seem free: {listing(most, 5)}. Enter their prices, or set unpriced_cost "
        "to the price to assume (--set unpriced_cost=...).",
    )


def base_at_the_depot(plan: Plan) -> tuple[str, ...]:
    """A base that gets its spares at once needs none of its own, and then seems to fill no demand."""
    scenario = plan.scenario
    stock = plan._performance.stock
    is_sent = (scenario.activity > 0) & (scenario.base_repair_fraction < 1)
    is_beside = (scenario.supplier == 0) & ~(is_sent & (scenario.ship_time > 0)).any(axis=0)
    from_depot = is_sent & (stock[:, :1] > 0)
    holds_few = 2 * (from_depot & (stock[:, 1:] > 0)).sum(axis=0) < from_depot.sum(axis=0)
    names = [scenario.bases[base] for base in np.flatnonzero(is_beside & holds_few)]
    if scenario.depot_at or len(names) != 1:
        return ()
    option = shlex.quote(f"depot_at={names[0]}")
    return (
        f"{names[0]} has a ship_time of 0 and leaves its stock at the depot, which its fill rate does not "
        f"count. If it is the depot, say so (--set {option}), and the two share one shelf.",
    )


def stock_on_outliers(plan: Plan) -> tuple[str, ...]:
    """For the items of which the plan buys several units because of a cell or two, dearest first."""
    scenario = plan.scenario
    cells = _carrying_cells(scenario)
    if not cells:
        return ()
    units = plan._performance.stock.sum(axis=1)
    least = Limits.of(scenario).least_totals
    chosen = units - np.maximum(least, 0 if plan._owned is None else plan._owned)
    order = np.argsort(-chosen * scenario.cost, kind="stable").tolist()
    rows = [i for i in order if chosen[i] > 0 and units[i] > 1 and scenario.items[i] in cells]
    again = "" if scenario.history is not None else " and estimate again"
    lines = [
        f"The plan's {units[i]:,} units of {scenario.items[i]} rest largely on {cells[scenario.items[i]]}. "
        f"If that will not recur, write NA there{again}."
        for i in rows[:_MOST_ITEMS_NAMED]
    ]
    if others := [scenario.items[i] for i in rows[_MOST_ITEMS_NAMED:]]:
        lines.append(f"The stock of {listing(others)} also rests largely on outliers in the history.")
    return tuple(lines)


def _carrying_cells(scenario: Scenario) -> dict[str, str]:
    """Those that an estimate stored, and those of a history whose means are the rates."""
    doubts = scenario._given.get("doubts", {})
    cells = {
        item: doubt
        for item, doubt in zip(doubts.get("item", ()), doubts.get("doubt", ()), strict=False)
        if item
    }
    is_mean = scenario._provenance.from_history
    if scenario.history is not None and is_mean.any():
        wild = wild_cells(scenario.history) & is_mean[:, None]
        cells |= carrying_cells(scenario.history, wild, scenario.items, period_labels(scenario))
    return cells
