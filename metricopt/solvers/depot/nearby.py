"""Many rows on many items: find the multipliers and a plan in a table of the stocks near those priced so far.

Column generation and diving take a hundred passes, and one over the table is far quicker than a true one.
A few true passes add to the table and prove the bound.
"""

import contextlib
import math
from dataclasses import replace

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.depot.kernels.table import NearbyStocks, price_in_table
from metricopt.solvers.engine.relaxation import Conflict, price_and_offer, solve_relaxation
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.branch_and_price import branch_and_price
from metricopt.solvers.steps.diving import dive_for_plan
from metricopt.supply.limits import Limits
from metricopt.supply.seam import PROVED, Allocations, PricingEffort, Supply

WORK_PER_LEVEL = 3e-9


class Nearby(Supply):
    """A supply that has only the stocks in its table. Its bounds hold for it alone."""

    def __init__(self, supply: Supply, units: int) -> None:
        """It has the levels within `units` of each stock that is added."""
        self._supply = supply
        self._units = units
        self.scenario = supply.scenario
        self.channels = supply.channels
        self.family = supply.family
        self.leaves = supply.leaves
        self.negligible = supply.negligible
        self.neglect = supply.neglect
        self.searched = supply.searched
        self.limits = supply.limits.copy()
        self._steps = np.arange(-units, units + 1)
        self._items = np.zeros(0, dtype=np.int64)  # by option
        shape = 0, len(self.scenario.bases), len(self._steps)
        self._table = NearbyStocks(
            self._items, self._items, np.zeros(shape, np.int64), np.zeros((*shape, len(self.channels)))
        )

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        return self._supply.penalties(stock, items)

    def ceilings(self) -> Floats:
        return self._supply.ceilings()

    def add(self, stock: Ints) -> None:
        """Give an option to each item whose stock is not well inside one that it has."""
        table = self._table
        own = stock[self._items]
        apart = np.abs(table.levels[:, :, self._units] - own[:, 1:]).max(axis=1, initial=0)
        is_inside = (table.depots == own[:, 0]) & (apart < self._units)
        items = np.setdiff1d(self.family, self._items[is_inside])
        low, high = (ends[items, 1:-1, None] for ends in (self.searched.low, self.searched.high))
        depots = stock[items, 0]
        levels = np.clip(stock[items, 1:, None] + self._steps, low, high)
        by_step = [self.penalties(np.c_[depots, step], items) for step in levels.transpose(2, 0, 1)]
        places = np.searchsorted(self._items, items)
        self._items = np.insert(self._items, places, items)
        self._table = NearbyStocks(
            np.searchsorted(self._items, np.arange(len(stock) + 1)),
            np.insert(table.depots, places, depots),
            np.insert(table.levels, places, levels, axis=0),
            np.insert(table.penalties, places, np.transpose(by_step, (1, 3, 0, 2)), axis=0),
        )
        self.limits.high[:, 1:-1] = np.maximum.reduceat(
            self._table.levels[:, :, -1], self._table.first_option[:-1]
        )

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        stock = np.empty((len(items), prices.shape[1]), dtype=np.int64)
        values = np.empty(len(items))
        penalties = np.empty((len(items), *weights.shape))

        def work(first: int, stop: int) -> None:
            steps = np.empty(weights.shape[1], dtype=np.int64)
            asked = prices, weights, items, limits.low, limits.high
            price_in_table(self._table, *asked, steps, stock, penalties, values, first, stop)

        in_chunks(work, len(items), smallest=512)
        seconds = WORK_PER_LEVEL * self._table.levels.size * len(items) / len(self.family)
        return Allocations(items, stock, penalties, values, values, seconds)


def search_nearby(search: Search, multipliers: Floats) -> bool:
    """Offer plans, and bounds with their multipliers. Returns whether those are close to the best."""
    problem = search.problem
    tuning = search.tuning
    nearby = Nearby(problem.supply, tuning.table_units)
    in_table = replace(problem, supply=nearby)
    doubt = math.inf
    for _ in range(tuning.many_rounds):
        priced = price_and_offer(search, multipliers, effort=PROVED)
        search.check()
        nearby.add(priced.best.stock)
        # While the table is far from complete, its multipliers need not be found closely.
        leeway = tuning.small_share_of_gap * min(doubt, tuning.small_share_of_gap * priced.least)
        part = search.within(in_table, problem.constant)
        try:
            relaxed = solve_relaxation(part, multipliers, leeway=leeway)
        except Conflict:
            over = ratio(priced.totals[1:], problem.limits).clip(1.0, tuning.table_leap)
            multipliers = multipliers * np.where(problem.hard, over, 1.0)
            continue
        doubt = max(relaxed.bound - search.bound, 0.0)
        if doubt + leeway <= tuning.table_tolerance * abs(search.bound):
            part.bound = search.bound
            with contextlib.suppress(Conflict):
                branch_and_price(part, relaxed, dive_for_plan)
            return True
        multipliers = np.maximum(relaxed.multipliers, multipliers / tuning.table_leap)
    return False
