"""What the objective gains per extra unit of each row's limit."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from metricopt.arrays import Floats
from metricopt.solvers.two_echelon.changed.pricing import SignedPricer, reduced_costs
from metricopt.solvers.two_echelon.changed.problem import BackorderRow, Features, StockRow
from metricopt.solvers.two_echelon.changed.search import ChangedSearch

ItemRow = TypeVar("ItemRow", StockRow, BackorderRow)


def shadow_prices(search: ChangedSearch) -> Floats:
    """By row that was read, its multiplier, or for one that pricing keeps, the slope of its item's value."""
    problem = search.problem
    factors = search.factors
    prices = np.zeros(len(problem.read.sides))
    costs = reduced_costs(problem, factors)
    prices[problem.read_rows] = factors[1 : len(problem.read_rows) + 1]
    for row, price in (*_of_stock_rows(search, costs), *_of_backorder_rows(search.pricer, costs)):
        prices[row] = price
    return prices


def _in_turns(rows: Sequence[ItemRow]) -> Iterator[dict[int, ItemRow]]:
    """Items are independent, so one row of each can move at once."""
    while rows:
        yield (moving := {row.item: row for row in rows})
        rows = [row for row in rows if moving[row.item] is not row]


def _of_stock_rows(search: ChangedSearch, costs: Features) -> Iterator[tuple[int, float]]:
    """The limit moves by one unit of stock. The price is NaN if it cannot."""
    problem = search.problem
    stock = search.stock
    assert stock is not None
    tight = [r for r in problem.stock_rows if not r.least + 1 <= stock[r.item, r.site] <= r.most - 1]
    for moving in _in_turns(tight):
        moved = []
        for row in problem.stock_rows:
            step = math.copysign(moving.get(row.item) is row, row.coefficient)
            moved.append(row._replace(least=row.least + step, most=row.most + step))
        limits = problem.limits_with(moved)
        stuck = limits.conflicting
        limits.low[stuck] = problem.limits.low[stuck]
        limits.high[stuck] = problem.limits.high[stuck]
        items = np.array(list(moving), dtype=np.int64)
        before, after = (p.price(costs, items).values for p in (search.pricer, SignedPricer(problem, limits)))
        for row, gain in zip(moving.values(), (before - after).tolist(), strict=True):
            is_stuck = stuck[row.item] or math.isinf(gain)
            yield row.row, math.nan if is_stuck else gain / abs(row.coefficient)


def _of_backorder_rows(pricer: SignedPricer, costs: Features) -> Iterator[tuple[int, float]]:
    """The limit moves as far as the item would go without it."""
    problem = pricer.problem
    loosened = copy.copy(pricer)
    for moving in _in_turns(problem.backorder_rows):
        others = [row for row in problem.backorder_rows if moving.get(row.item) is not row]
        loosened.backorder_range = replace(problem, backorder_rows=others).backorder_range
        before, after = (p.price(costs, np.array(list(moving), dtype=np.int64)) for p in (pricer, loosened))
        for n, row in enumerate(moving.values()):
            wanted = after.penalties[n, problem.backorder_kind, row.base]
            if moved := row.coefficient * (wanted - np.clip(wanted, row.least, row.most)):
                yield row.row, float((before.values[n] - after.values[n]) / moved)
