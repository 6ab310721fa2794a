"""The state of a search: the best plan, the best bound, and whether they are close enough."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.seam import ROUNDING

DEFAULT_GAP = 1e-4
# Values that agree to this many digits are equal: a gap of 0 means this.
RESOLUTION = 1e-9
# Within this share of a limit, the evaluator decides whether it is met.
DOUBTFUL = 1e-8


@dataclass(frozen=True)
class Effort:
    """How hard to try. With `work_limited` the result does not depend on the clock.

    The searches of one run share its clock and its `false_bounds`.
    """

    gap: float = DEFAULT_GAP
    work_limited: bool = True
    clock: Clock = field(default_factory=Clock)
    patience: float = 1.0  # the share of its usual work that a slow bound gets; with 0 it gets none
    tuning: Tuning = field(default_factory=Tuning)
    false_bounds: list[float] = field(default_factory=list)  # each was above the value of a known stock


@dataclass(eq=False)
class Incumbent:
    """The best plan so far."""

    stock: Ints | None = None
    value: float = math.inf
    variables: Floats = field(default_factory=lambda: np.zeros(0))


class Lagrangian(NamedTuple):
    bound: float
    multipliers: Floats


class Search:
    """`stock` is the best plan so far, `value` its objective, and no plan has less than `bound`."""

    def __init__(
        self, problem: Problem, effort: Effort, on_change: Callable[["Search"], None] | None = None
    ) -> None:
        self.problem = problem
        self.effort = effort
        self.tuning = effort.tuning
        self._on_change = on_change
        self.incumbent = Incumbent()
        self.bound = problem.least_value if problem.supply.has_bounds else -math.inf
        self.lagrangian: Lagrangian | None = None  # the best, which later steps may pass
        self.multipliers: Floats | None = None
        self.start: Floats | None = None  # multipliers from a like problem
        self.rough: Search | None = None  # the same goal under a quicker method, if that was solved first
        self.neighbour: Ints | None = None  # the efficient point on the other side of the goal
        self.solver = "auto"
        self.step = "starting"
        self.can_branch = True  # whether a bound is quick enough and tight enough to branch on
        self.tree_suffices = False  # only the limit on work keeps the tree of depot stocks from the gap
        self.tree_is_paused = False  # that tree goes on after branch and price

    @property
    def stock(self) -> Ints | None:
        return self.incumbent.stock

    @property
    def value(self) -> float:
        return self.incumbent.value

    @contextmanager
    def aiming_for(self, gap: float) -> Iterator[None]:
        """Search for a while as if this gap had been asked for."""
        asked = self.effort
        self.effort = replace(self.effort, gap=min(gap, self.effort.gap))
        try:
            yield
        finally:
            self.effort = asked

    def within(self, problem: Problem, bound: float) -> Self:
        """A search on fewer allocations. It shares its incumbent with this one, but not its bound."""
        node = copy.copy(self)
        node.problem = problem
        node.bound = bound
        node.lagrangian = None
        node._on_change = lambda _: self._report()
        return node

    def best_within(self, priced: Priced) -> Ints | None:
        """The best plan, if it has the same stock as the pass for the items that the pass leaves out."""
        if self.stock is None:
            return None
        differs = (self.stock != priced.plan).any(axis=1)
        return None if np.delete(differs, priced.best.items).any() else self.stock

    def begin(self, step: str) -> None:
        self.step = step
        self.check()

    def check(self) -> None:
        """Report progress, and raise Stopped if the clock says so."""
        self._report()
        self.effort.clock.check()

    def _report(self) -> None:
        if self._on_change:
            self._on_change(self)

    def meets_rows(self, stock: Ints, totals: Floats) -> bool:
        """For a plain problem."""
        problem = self.problem
        excess = np.where(problem.hard, totals[1:] - problem.limits, -np.inf)
        doubt = DOUBTFUL * np.abs(problem.limits)
        if (excess > doubt).any():
            return False
        checks = [(problem.rows[r].is_met, excess[r]) for r in np.flatnonzero(excess >= -doubt)]
        return all(is_met(stock) if is_met else over <= 0 for is_met, over in checks)

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        """Keep the plan if it is the best yet. Returns False only if it was refused as infeasible."""
        problem = self.problem
        if not problem.is_plain:
            return self._offer_with_variables(stock, totals)
        totals = problem.terms_of(stock).sum(axis=0) if totals is None else totals
        value = problem.value(totals)
        if value >= self.value:
            return True
        if not (self.meets_rows(stock, totals) and problem.supply.limits.admit(stock).all()):
            return False
        self._keep(stock, value, problem.excesses(totals))
        return True

    def _offer_with_variables(self, stock: Ints, totals: Floats | None) -> bool:
        from metricopt.solvers.engine.completion import completed  # Pyomo takes most of a second to import

        problem = self.problem
        if totals is not None:
            # Most passes plainly break a row, which spares evaluating their plans again.
            outside = np.abs(totals[1:] - np.clip(totals[1:], *problem.sides.T))
            if (outside > 1e-6 * (1 + np.abs(totals[1:])))[~problem.sparse.has_variables].any():
                return False
        if not problem.supply.limits.admit(stock).all():
            return False
        features = completed(problem, stock, max(self.effort.clock.remaining, 1.0))
        if features is None:
            return False
        value = problem.constant + float((problem.sparse.matrix @ features)[0])
        if value >= self.value:
            return True
        if not all(row.is_met(stock) for row in problem.rows if row.is_met):
            return False
        self._keep(stock, value, features[problem.sparse.features.variables])
        return True

    def _keep(self, stock: Ints, value: float, variables: Floats) -> None:
        self.incumbent.stock = stock.copy()
        self.incumbent.value = value
        self.incumbent.variables = variables

    def offer_pass(self, priced: Priced) -> None:
        """Offer a pass's plan and, if it is over all items, its bound."""
        self.offer(priced.plan, priced.totals)
        self.audit(priced)
        if priced.part is None:
            self.offer_bound(priced.bound, priced.multipliers)

    def audit(self, priced: Priced) -> None:
        """A false bound on a branch would rule it out unseen, so every pass is held against its own stock."""
        if priced.refutes_itself:
            self.effort.false_bounds.append(priced.bound)

    def offer_bound(self, bound: float, multipliers: Floats) -> None:
        """Keep a Lagrangian bound, and its multipliers, if it is the best yet."""
        if self.lagrangian is None or bound > self.lagrangian.bound:
            self.lagrangian = Lagrangian(bound, multipliers)
            # A pass that proves nothing says nothing of its multipliers either.
            if self.multipliers is None or bound > self.problem.constant or not self.problem.is_plain:
                self.multipliers = multipliers
        self.raise_bound(bound)

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @cached_property
    def _floor(self) -> float:
        """Values this close cannot be told apart, however small they are."""
        problem = self.problem
        weights = problem.weights[[True, *~problem.hard]]
        if not problem.is_plain:
            weights = np.abs(problem.sparse.costs_at(np.eye(1, len(problem.linears))[0])[0].weights).max(
                axis=0
            )
        # Sunk money and limits that may be exceeded cancel in the value, but their rounding does not.
        cancelled = abs(problem.constant) + np.abs(problem.limits[~problem.hard]).sum()
        return 4 * float((weights * problem.supply.neglect).sum() + ROUNDING * cancelled)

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
        return self.value - 0.99 * max(self.allowance(self.value), self.problem.value_step)

    @property
    def _rounding(self) -> float:
        return RESOLUTION * abs(self.value) + self._floor

    @property
    def has_gap(self) -> bool:
        """Whether there is a plan, and the bound leaves room for a better one."""
        closed = max(self._rounding, 0.999 * self.problem.value_step)
        return self.stock is not None and self.value - self.bound > closed

    @property
    def done(self) -> bool:
        is_close = not self.has_gap or self.value - self.bound <= self.allowance(self.value)
        return self.stock is not None and is_close

    @property
    def has_false_bound(self) -> bool:
        """For a whole search and not a branch of one: whether a known stock has disproved a bound."""
        return bool(self.effort.false_bounds) or self.bound > self.value + self._rounding

    @property
    def proved_bound(self) -> float | None:
        """The bound, closed up to the plan's value where no value can lie between. None if it is false."""
        if self.has_false_bound or self.bound == -math.inf:
            return None
        return self.bound if self.stock is None or self.has_gap else self.value

    @property
    def is_proved(self) -> bool:
        """Whether the plan is proved within the gap."""
        return self.done and not self.has_false_bound
