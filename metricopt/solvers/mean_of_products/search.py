"""The state of a search on a mean of products, and the problems on lines that stand in for it."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from metricopt.arrays import Floats, Ints, sums_by
from metricopt.solvers.engine.problem import Problem, Row
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Translation
from metricopt.solvers.mean_of_products.rate_knapsack import RATE_RESOLUTION
from metricopt.solvers.mean_of_products.site_bound import BaseCosts
from metricopt.solvers.strategy import optimise
from metricopt.supply.requirements import Requirement


class MeanSearch(Search):
    """Minimises the goal's objective under targets on means, or else 1 minus a mean.

    `shares` and rates are by cell, for one mean after another. A mean that is the objective comes first.
    """

    def __init__(
        self, translation: Translation, effort: Effort, on_change: Callable[[Search], None] | None
    ) -> None:
        self.translation = translation
        self._means: list[Requirement | None] = [None] * translation.optimises_mean
        self._means += translation.mean_targets
        self._readings = [translation.reading_of(m) if m else translation.reading for m in self._means]
        self.targets = np.array([mean.target if mean else np.nan for mean in self._means])
        self.target = None if translation.optimises_mean else float(self.targets[0])  # of the first mean
        geometric = translation.problem()
        self._geometric = geometric
        self._rows = {
            mean: geometric.rows.index(translation.target_rows[mean]) for mean in self._means if mean
        }
        own_units = geometric.in_own_units if self.target is not None else lambda shortfall: 1 - shortfall
        super().__init__(replace(geometric, in_own_units=own_units), effort, on_change)
        self.shares = np.concatenate([reading.system_scale.ravel() for reading in self._readings])
        self.owner = np.repeat(np.arange(len(self._means)), [r.system_scale.size for r in self._readings])
        self.priced_by = geometric  # the problem that `multipliers` belong to
        self.costs: BaseCosts | None = None  # around a pass near the plan, if one is at hand
        self.least_investment = 0.0  # under a budget, of any plan whose mean is as good as the best so far
        self._last: tuple[Ints, Floats] | None = None
        if self.target is None:
            self._floor += 10 * RATE_RESOLUTION

    @property
    def is_on_one_mean(self) -> bool:
        """Whether the goal trades money against one mean, and has no other target."""
        translation = self.translation
        return translation.goal.totals is None and len(translation.target_rows) == (self.target is not None)

    @property
    def is_hurried(self) -> bool:
        """Whether this is a default run on so many items that last digits are not worth a pricing pass."""
        return self.effort.work_limited and self.problem.pairs > self.tuning.small_pairs

    def penalties(self, stock: Ints) -> Floats:
        """By item, kind and base. The last are kept, since a plan is looked at several times in a row."""
        if self._last is None or not np.array_equal(self._last[0], stock):
            self._last = stock.copy(), self.problem.supply.penalties(stock)
        return self._last[1]

    def cell_penalties(self, stock: Ints) -> Floats:
        totals = self.penalties(stock).sum(axis=0)
        channels = self.problem.supply.channels
        return np.concatenate([totals[reading.places_in(channels)].ravel() for reading in self._readings])

    def rates(self, stock: Ints) -> Floats:
        return np.exp(-self.cell_penalties(stock))

    def means_of(self, rates: Floats) -> Floats:
        return sums_by(self.owner, self.shares * rates, len(self._means))

    def least_rates(self) -> Floats:
        """By cell, what a base's own target holds its rate to, or else 0."""
        translation = self.translation
        least = [np.zeros(reading.scale.shape) for reading in self._readings]
        for requirement in (each for each in translation.target_rows if each.base is not None):
            (channel,) = translation.reading_of(requirement).channels
            for reading, rates in zip(self._readings, least, strict=True):
                if channel in reading.channels:
                    rates[reading.channels.index(channel), requirement.base] = requirement.target
        return np.concatenate(least, axis=None) * (1 - 10 * RATE_RESOLUTION)

    def prices_of_means(self, multipliers: Floats) -> Floats:
        """By mean, what the objective gains if it may be 1 less."""
        return np.array([multipliers[self._rows[mean]] if mean else 1.0 for mean in self._means])

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        totals = self.problem.terms(self.problem.items, stock, self.penalties(stock)).sum(axis=0)
        means = self.means_of(self.rates(stock))
        value = 1 - float(means[0]) if self.target is None else self.problem.value(totals)
        if value >= self.value:
            return True
        for number, mean in enumerate(self._means):
            if mean is None:
                value = 1 - self.translation.measured(stock).system[self.translation.reading.name]
                continue
            totals[1 + self._rows[mean]] = 0.0
            is_close = abs(means[number] - mean.target) < 1e-5
            if not mean.is_met_by(self.translation.value_of(mean, stock) if is_close else means[number]):
                return False
        if not (self.meets_rows(stock, totals) and self.problem.supply.limits.admit(stock).all()):
            return False
        self._keep(stock, value, np.zeros(0))
        return True

    def on_tangents(self, rates: Floats) -> Problem:
        """Every plan for this problem meets the targets. Equal rates give the geometric mean."""
        heights = rates * (1 - np.log(np.maximum(rates, 1e-300)))
        return self._on_lines(self.means_of(heights) - self._line_shift, rates)

    def on_shortfalls(self) -> tuple[Problem, float]:
        """Our own problem if each cell's P is read as 1 - exp(-P), and what to add to its value."""
        ones = np.ones(len(self.shares))
        ceilings = self.means_of(ones) + self._line_shift
        return self._on_lines(ceilings, ones), self._beside(ceilings)

    def solve_under_secants(self, heights: Floats, slopes: Floats, solver: str) -> tuple[Search, float]:
        """Solve with each cell's rate as height - slope × P. Returns the search, and our bound from it."""
        ceilings = self.means_of(heights) + self._line_shift
        share = self.tuning.share_of_gap
        search = self.solve(self._on_lines(ceilings, slopes), solver, None, share, patience=share)
        if search.proved_bound is None:
            self.effort.false_bounds.append(search.bound)
            return search, -math.inf
        return search, search.proved_bound + self._beside(ceilings)

    def _beside(self, ceilings: Floats) -> float:
        """What a problem on lines leaves out of our objective."""
        return 1 - float(ceilings[0]) if self.target is None else 0.0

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
    def _line_shift(self) -> Floats:
        """What lines are moved by, so that rounding cannot put them on the wrong side of the rates."""
        return np.minimum(RATE_RESOLUTION / 10, (1 - np.nan_to_num(self.targets)) / 2)

    def _on_lines(self, ceilings: Floats, slopes: Floats) -> Problem:
        """The problem with each mean as its ceiling - Σ share × slope × P."""
        problem = self._geometric
        rows = list(problem.rows)
        for number, (mean, reading) in enumerate(zip(self._means, self._readings, strict=True)):
            by_cell = (self.shares * slopes)[self.owner == number].reshape(reading.scale.shape)
            linear = self.translation.on_cells(reading, by_cell)
            ceiling = float(ceilings[number])
            if mean is None:
                problem = replace(problem, objective=linear, in_own_units=float)
            else:
                name = rows[self._rows[mean]].name
                rows[self._rows[mean]] = Row(
                    name, linear, ceiling - mean.target, in_own_units=partial(operator.sub, ceiling)
                )
        return replace(problem, rows=tuple(rows))
