"""The state of a search on a mean of products, and the problems on lines that stand in for it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.mean_of_products.rate_knapsack import RATE_RESOLUTION
from metricopt.solvers.mean_of_products.site_bound import BaseCosts
from metricopt.solvers.strategy import optimise


class MeanSearch(Search):
    """Minimises the investment under a target, or else 1 minus the mean."""

    def __init__(
        self, translation: Translation, effort: Effort, on_change: Callable[[Search], None] | None
    ) -> None:
        self.translation = translation
        self.target = translation.goal.target
        geometric = translation.problem()
        own_units = float if self.target is not None else lambda shortfall: 1 - shortfall
        super().__init__(replace(geometric, in_own_units=own_units), effort, on_change)
        self.shares = translation.reading.system_scale
        self.priced_by = geometric  # the problem that `multipliers` belong to
        self.costs: BaseCosts | None = None  # around a pass near the plan, if one is at hand
        self.least_investment = 0.0  # under a budget, of any plan whose mean is as good as the best so far
        self._last: tuple[Ints, Floats] | None = None
        if self.target is None:
            self._floor += 10 * RATE_RESOLUTION

    @property
    def is_hurried(self) -> bool:
        """Whether this is a default run on so many items that last digits are not worth a pricing pass."""
        return self.effort.work_limited and self.problem.pairs > self.tuning.small_pairs

    def penalties(self, stock: Ints) -> Floats:
        """By item, kind and base. The last are kept, since a plan is looked at several times in a row."""
        if self._last is None or not np.array_equal(self._last[0], stock):
            self._last = stock.copy(), self.problem.supply.penalties(stock)
        return self._last[1]

    def rates(self, stock: Ints) -> Floats:
        return np.exp(-self.penalties(stock)[:, 0].sum(axis=0))

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        totals = self.problem.terms(self.problem.items, stock, self.penalties(stock)).sum(axis=0)
        mean = float(self.shares @ self.rates(stock))
        if self.target is not None:
            value = self.problem.value(totals)
            totals[1] = 0.0
        else:
            value = 1 - mean
        if value >= self.value:
            return True
        if abs(mean - (self.target or mean)) < 1e-5:
            mean = self.translation.measured(stock).system[self.translation.reading.name]
        if mean < (self.target or 0.0) or not (
            self.meets_rows(stock, totals) and self.problem.supply.limits.admit(stock).all()
        ):
            return False
        self._keep(stock, value if self.target is not None else 1 - mean, np.zeros(0))
        return True

    def on_tangents(self, rates: Floats) -> Problem:
        """Every plan for this problem meets the target. Equal rates give the geometric mean."""
        heights = rates * (1 - np.log(np.maximum(rates, 1e-300)))
        return self._on_lines(float(self.shares @ heights) - self._rounding, rates)

    def on_shortfalls(self) -> tuple[Problem, float]:
        """Our own problem if each base's P is read as 1 - exp(-P), and what to add to its value."""
        ceiling = float(self.shares.sum()) + self._rounding
        return self._on_lines(ceiling, np.ones(len(self.shares))), 1 - ceiling if self.target is None else 0.0

    def solve_under_secants(self, heights: Floats, slopes: Floats, solver: str) -> tuple[Search, float]:
        """Solve with each base's rate as height - slope × P. Returns the search, and our bound from it."""
        ceiling = float(self.shares @ heights) + self._rounding
        share = self.tuning.share_of_gap
        search = self.solve(self._on_lines(ceiling, slopes), solver, None, share, patience=share)
        if search.proved_bound is None:
            self.effort.false_bounds.append(search.bound)
            return search, -math.inf
        return search, search.proved_bound + (1 - ceiling if self.target is None else 0.0)

    def solve(
        self, problem: Problem, solver: str, start: Floats | None, share_of_gap: float, patience: float = 0.0
    ) -> Search:
        """Search a problem on lines from the multipliers `start`, and offer its plan."""
        search = Search(
            problem,
            replace(self.effort, gap=share_of_gap * self.effort.gap, work_limited=True, patience=patience),
        )
        search.start = start
        optimise(search, solver)
        assert search.stock is not None
        self.offer(search.stock)
        return search

    @property
    def _rounding(self) -> float:
        """What lines are moved by, so that rounding cannot put them on the wrong side of the rates."""
        return min(RATE_RESOLUTION / 10, (1 - (self.target or 0.0)) / 2)

    def _on_lines(self, ceiling: float, slopes: Floats) -> Problem:
        """The problem with the mean as ceiling - Σ share × slope × P."""
        translation = self.translation
        weights: Linear = translation.on_measure(self.shares * slopes)
        if self.target is None:
            return replace(translation.best_measure(weights), in_own_units=float)
        name = self.problem.rows[0].name
        row = Row(name, weights, ceiling - self.target, in_own_units=lambda used: ceiling - used)
        return translation.least_cost(row)
