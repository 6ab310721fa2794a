"""What a changed model's objective gains per extra unit of each row's limit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from metricopt.arrays import Floats, Ints, sums_by
from metricopt.kernels.penalty import BACKORDERS
from metricopt.solvers.changed_model import ChangedModel, ItemRow
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.supply.seam import THOROUGH, Allocations


def shadow_prices(changed: ChangedModel, search: Search) -> Floats:
    """By row that was read, its multiplier or, if pricing keeps it, the slope of its family's value."""
    prices = np.full(len(changed.read.sides), math.nan if search.multipliers is None else 0.0)
    if search.multipliers is not None:
        prices[changed.priced_rows] = search.multipliers[: len(changed.priced_rows)]
        for row, price in (*_of_stock_rows(changed, search), *_of_backorder_rows(changed, search)):
            prices[row] = price
    return prices


def _in_turns(rows: Sequence[ItemRow], family: Ints) -> Iterator[dict[int, ItemRow]]:
    """Families are independent, so one row of each can move at once."""
    while rows:
        moving = {int(family[row.item]): row for row in rows}
        yield moving
        rows = [row for row in rows if moving[int(family[row.item])] is not row]


def _gains(search: Search, moved: Problem, families: list[int]) -> tuple[Floats, Allocations]:
    """By family, how much less its value is in the `moved` problem; and its stock there."""
    assert search.multipliers is not None
    family = moved.supply.family
    items = np.flatnonzero(np.isin(family, families))
    before = price_at(search.problem, search.multipliers, items, THOROUGH).best
    after = price_at(moved, search.multipliers, items, THOROUGH).best
    with np.errstate(invalid="ignore"):
        return sums_by(family[items], before.values - after.values, family.max() + 1), after


def _of_stock_rows(changed: ChangedModel, search: Search) -> Iterator[tuple[int, float]]:
    """The limit moves by one unit of stock. The price is NaN if it cannot."""
    problem = search.problem
    stock = search.stock
    assert stock is not None
    tight = [
        row for row in changed.stock_rows if not row.least + 1 <= stock[row.item, row.place] <= row.most - 1
    ]
    for moving in _in_turns(tight, problem.supply.family):
        steps = {row.row: math.copysign(1.0, row.coefficient) for row in moving.values()}
        moved = [
            row._replace(least=row.least + steps.get(row.row, 0.0), most=row.most + steps.get(row.row, 0.0))
            for row in changed.stock_rows
        ]
        limits = changed.limits_with(moved)
        is_stuck = limits.conflicting
        limits.low[is_stuck] = problem.supply.limits.low[is_stuck]
        limits.high[is_stuck] = problem.supply.limits.high[is_stuck]
        gains = _gains(search, replace(problem, supply=changed.supply.within(limits)), list(moving))[0]
        for family, row in moving.items():
            has_price = math.isfinite(gains[family]) and not is_stuck[row.item]
            yield row.row, gains[family] / abs(row.coefficient) if has_price else math.nan


def _of_backorder_rows(changed: ChangedModel, search: Search) -> Iterator[tuple[int, float]]:
    """The limit moves as far as the item would go without it."""
    problem = search.problem
    for moving in _in_turns(changed.backorder_rows, problem.supply.family):
        assert problem.extra is not None
        lifted = {row.row for row in moving.values()}
        allowed = changed.allowed_with([row for row in changed.backorder_rows if row.row not in lifted])
        gains, after = _gains(
            search, replace(problem, extra=replace(problem.extra, allowed=allowed)), list(moving)
        )
        backorders = after.penalties[:, problem.supply.channels.index(BACKORDERS)]
        for family, row in moving.items():
            wanted = backorders[np.searchsorted(after.items, row.item), row.place]
            if moved := row.coefficient * (wanted - np.clip(wanted, row.least, row.most)):
                yield row.row, float(gains[family] / moved)
