"""The state of a search: the best plan, the best bound, and whether they are close enough."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.clock import Clock
from metricopt.solvers.problem import Problem
from metricopt.supply.seam import ROUNDING

DEFAULT_GAP = 1e-4
# Values that agree to this many digits are equal: a gap of 0 means this.
RESOLUTION = 1e-9
# Within this share of a limit, the evaluator decides whether it is met.
DOUBTFUL = 1e-8


@dataclass(frozen=True)
class Effort:
    """How hard to try. With `work_limited` the result does not depend on the clock."""

    gap: float = DEFAULT_GAP
    work_limited: bool = True
    clock: Clock = field(default_factory=Clock)
    patience: float = 1.0  # the share of its usual work that a network's bound gets; with 0 it gets none


class Search:
    """`stock` is the best plan so far, `value` its objective, and no plan has less than `bound`."""

    def __init__(
        self, problem: Problem, effort: Effort, on_change: Callable[["Search"], None] | None = None
    ) -> None:
        self.problem = problem
        self.effort = effort
        self._on_change = on_change
        self.stock: Ints | None = None
        self.value = math.inf
        self.bound = problem.constant
        self.multipliers: Floats | None = None
        self.start: Floats | None = None  # multipliers from a like problem
        self.neighbour: Ints | None = None  # the efficient point on the other side of the goal
        self.solver = "auto"
        self.step = "starting"
        self.bounds_are_dear = False  # too slow or too loose to branch on
        self.tree_suffices = False  # only the limit on work keeps the tree of depot stocks from the gap
        self.tree_is_paused = False  # that tree goes on after branch and price
        self._floor = 4 * float((problem.weights[[True, *~problem.hard]] * problem.supply.neglect).sum())
        # Sunk money and limits that may be exceeded cancel in the value, but their rounding does not.
        self._floor += 4 * ROUNDING * (abs(problem.constant) + np.abs(problem.limits[~problem.hard]).sum())

    @contextmanager
    def aiming_for(self, gap: float) -> Iterator[None]:
        """Search for a while as if this gap had been asked for."""
        asked = self.effort
        self.effort = replace(self.effort, gap=min(gap, self.effort.gap))
        try:
            yield
        finally:
            self.effort = asked

    @contextmanager
    def within(self, problem: Problem, bound: float) -> Iterator["Search"]:
        """A search on fewer allocations. It shares its plans with this one, but not its bound."""
        part = copy.copy(self)

        def share(_: Search) -> None:
            self.stock = part.stock
            self.value = part.value
            if self._on_change:
                self._on_change(self)

        part.problem = problem
        part.bound = bound
        part._on_change = share
        try:
            yield part
        finally:
            self.stock = part.stock
            self.value = part.value

    def begin(self, step: str) -> None:
        self.step = step
        self.check()

    def check(self) -> None:
        """Report progress, and raise Stopped if the clock says so."""
        if self._on_change:
            self._on_change(self)
        self.effort.clock.check()

    def meets_rows(self, stock: Ints, totals: Floats) -> bool:
        problem = self.problem
        excess = np.where(problem.hard, totals[1:] - problem.limits, -np.inf)
        doubt = DOUBTFUL * np.abs(problem.limits)
        if (excess > doubt).any():
            return False
        checks = [(problem.rows[r].is_met, excess[r]) for r in np.flatnonzero(excess >= -doubt)]
        return all(is_met(stock) if is_met else over <= 0 for is_met, over in checks)

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        """Keep the plan if it is the best yet. Returns False only if it was refused as infeasible."""
        totals = self.problem.terms_of(stock).sum(axis=0) if totals is None else totals
        value = self.problem.value(totals)
        if value >= self.value:
            return True
        if not (self.meets_rows(stock, totals) and self.problem.supply.limits.admit(stock).all()):
            return False
        self.stock = stock.copy()
        self.value = value
        return True

    def offer_bound(self, bound: float, multipliers: Floats) -> None:
        """Keep a Lagrangian bound, and its multipliers, if it is the best yet."""
        if bound > self.bound or self.multipliers is None:
            self.multipliers = multipliers
        self.raise_bound(bound)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def allowance(self, value: float) -> float:
        """How far the bound may stay below `value`: within the gap both as we minimise and as reported."""
        in_own_units = self.problem.in_own_units
        gap = 0.999 * self.effort.gap
        allowance = gap * abs(value)
        moved = abs(in_own_units(value - allowance) - in_own_units(value))
        if moved > gap * abs(in_own_units(value)):
            allowance *= gap * abs(in_own_units(value)) / moved
        return max(allowance, RESOLUTION / 10 * abs(value) + self._floor / 2)

    @property
    def cutoff(self) -> float:
        """Only plans below this are worth finding; proving that there is none ends the search."""
        if self.stock is None:
            return math.inf
        return self.value - max(0.99 * self.allowance(self.value), 0.99 * self.problem.value_step)

    @property
    def proved_bound(self) -> float:
        """The bound, closed up to the plan's value where no value can lie between."""
        if self.stock is None:
            return self.bound
        closed = max(RESOLUTION * abs(self.value) + self._floor, 0.999 * self.problem.value_step)
        return self.value if self.value - self.bound <= closed else self.bound

    @property
    def done(self) -> bool:
        return self.stock is not None and self.value - self.proved_bound <= self.allowance(self.value)
