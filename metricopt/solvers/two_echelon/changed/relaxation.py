"""Column generation on a changed model. Every bound is Lagrange's, so the master's numerics prove nothing."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from formulations.item_master import STRICT, VIOLATION_ONLY, ItemMaster, MasterSolution
from metricopt.arrays import Floats, Ints
from metricopt.solvers.clock import Clock
from metricopt.solvers.two_echelon.changed.pricing import Pass, SignedPricer, reduced_costs
from metricopt.solvers.two_echelon.changed.tuning import TUNING

# The master counts as feasible within this share of its rows' sizes.
FEASIBLE = 1e-10


class UnboundedError(Exception):
    """The LP's objective improves without end."""


class Scope(NamedTuple):
    """A part of the problem: bounds on the user's variables, and some items settled."""

    bounds: Floats
    items: Ints  # those that are free
    stock: Ints  # of all items; it counts for the others only
    settled: Floats  # the others' features


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The pass with the best bound on a scope, and the master's last solution if that met every row."""

    factors: Floats
    priced: Pass
    bound: float
    solution: MasterSolution | None = None


class Relaxation:
    def __init__(self, pricer: SignedPricer, stock: Ints, clock: Clock, gap: float) -> None:
        """`stock` is any plan within the limits at each site. It sets the scales."""
        self.pricer = pricer
        self.problem = pricer.problem
        self._clock = clock
        self._tolerance = max(TUNING.share_of_gap * gap, TUNING.tolerance)
        problem = self.problem
        items = self.problem.supply.family
        typical = problem.summed_features(stock)
        for counted in (problem.columns.stock, problem.columns.stocked, problem.columns.variables):
            typical[counted] = np.maximum(typical[counted], 1.0)
        sizes = problem.term_sizes @ typical
        sides = np.r_[0.0, np.where(np.isinf(problem.sides), 0.0, np.abs(problem.sides)).max(axis=1)]
        sizes = np.where(sides > 0, np.maximum(sides, 1e-6 * sizes), sizes)
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self.master = ItemMaster(self._blocks(), problem.sides, self._sizes, problem.variable_terms)
        # By column of the master: its item, or -1 for a ray, and its stock.
        self.owners = items[:0]
        self.stock = stock[:0]
        self._seen: set[tuple[int, bytes]] = set()
        self.add_allocations(items, stock)

    def _blocks(self) -> int:
        return len(self.problem.supply.family)

    def add_allocations(self, items: Ints, stock: Ints) -> None:
        self._add(items, stock, self.problem.supply.penalties(stock, items), None)

    def columns_of(self, items: Ints, stock: Ints) -> Ints:
        """The master's columns for these allocations, which are added if need be."""
        self.add_allocations(items, stock)
        of_item = (np.flatnonzero(self.owners == item) for item in items)
        found = [
            own[(self.stock[own] == each).all(axis=1)][0] for own, each in zip(of_item, stock, strict=True)
        ]
        return np.array(found, dtype=np.int64)

    def _add(self, items: Ints, stock: Ints, penalties: Floats, master: MasterSolution | None) -> int:
        """Add the allocations that are new, and that would improve the master if it has been solved."""
        terms = self.problem.terms @ self.problem.features_of(items, stock, penalties)
        improves = np.ones(len(items), dtype=bool)
        if master is not None:
            improves = terms.T @ master.factors < master.item_values[items]
        keys = {n: (int(items[n]), stock[n].tobytes()) for n in np.flatnonzero(improves).tolist()}
        new = [n for n, key in keys.items() if key not in self._seen]
        self._seen.update(keys.values())
        if new:
            self.master.add(sparse.csc_array(terms)[:, new], items[new])
            self.owners = np.r_[self.owners, items[new]]
            self.stock = np.vstack([self.stock, stock[new]])
        return len(new)

    def _add_rays(self, priced: Pass) -> int:
        """A ray is one more unit past the tables, where it changes no penalty."""
        columns = self.problem.columns.stock[priced.items][priced.rays].tolist()
        new = [column for column in columns if (column, b"") not in self._seen]
        self._seen.update((column, b"") for column in new)
        if new:
            self.master.add(self.problem.terms[:, new], np.full(len(new), -1))
            self.owners = np.r_[self.owners, np.full(len(new), -1)]
            self.stock = np.vstack([self.stock, np.zeros((len(new), self.stock.shape[1]), dtype=np.int64)])
        return len(new)

    def price(
        self, scope: Scope, factors: Floats, master: MasterSolution | None = None
    ) -> tuple[Relaxed, int]:
        """One pass, and its count of new columns. With no weight on the objective, the bound is infinite."""
        problem = self.problem
        costs = reduced_costs(self.problem, factors)
        priced = self.pricer.price(costs, scope.items)
        added = self._add(scope.items, priced.stock, priced.penalties, master) + self._add_rays(priced)
        parts = np.concatenate(
            [
                priced.bounds,
                [factors[0] * problem.read.constant, factors @ (problem.terms @ scope.settled)],
                _least(costs.variables, scope.bounds),
                _least(-factors[1:], problem.sides),
            ]
        )
        bound = float(parts.sum())
        if not factors[0]:
            bound = math.inf if bound > 1e-9 * np.abs(parts).sum() else -math.inf
        return Relaxed(factors, priced, bound), added

    def solve(self, scope: Scope, start: Floats, cutoff: float = math.inf) -> Relaxed:
        """The LP of a scope, from the factors `start`. An infinite bound proves that it has no plan."""
        self.master.bound_variables(scope.bounds)
        best = self.price(scope, start)[0]
        for violation_cost in TUNING.violation_costs:
            best, solution = self._generate(scope, best, violation_cost, cutoff)
            if best.bound >= cutoff or (solution is not None and solution.violation <= FEASIBLE):
                return Relaxed(best.factors, best.priced, best.bound, solution)
        for _ in range(TUNING.most_passes):
            self._clock.check()
            closest = self.master.solve(VIOLATION_ONLY)
            if isinstance(closest, str):
                break
            if closest.violation <= FEASIBLE:
                best, solution = self._generate(scope, best, STRICT, cutoff)
                return Relaxed(best.factors, best.priced, best.bound, solution)
            trial, added = self.price(scope, closest.factors, closest)
            if trial.bound == math.inf:
                return trial
            if not added:
                break
        return best

    def _generate(
        self, scope: Scope, best: Relaxed, violation_cost: float, cutoff: float
    ) -> tuple[Relaxed, MasterSolution | None]:
        """Price between the best multipliers and the master's, which alone would swing widely."""
        for _ in range(TUNING.most_passes):
            self._clock.check()
            master = self.master.solve(violation_cost)
            if master == "unbounded" and violation_cost == STRICT:
                raise UnboundedError
            if isinstance(master, str):
                break
            value = master.value + self.problem.read.constant
            step = self._step(best, master)
            added = 0
            while not added:
                if best.bound >= cutoff or value - best.bound <= self._tolerance * abs(value) or step > 1:
                    return best, master
                trial, added = self.price(scope, (1 - step) * best.factors + step * master.factors, master)
                best = trial if trial.bound >= best.bound else best
                step = 2 * step
        return best, None

    def _step(self, best: Relaxed, master: MasterSolution) -> float:
        """Enumeration is slow, so a step stops short of signs that the optimum may never have."""
        if math.isinf(best.bound):
            return 1.0
        step = TUNING.step
        most = self.pricer.needs_table(best.priced.costs).sum() + TUNING.most_new_tables
        while step > TUNING.shortest_step:
            costs = reduced_costs(self.problem, (1 - step) * best.factors + step * master.factors)
            if self.pricer.needs_table(costs).sum() <= most:
                break
            step /= 2
        return step


class GroupedRelaxation(Relaxation):
    """The same bound from a much smaller master, whose blocks are groups of items. No item may be settled."""

    def __init__(self, pricer: SignedPricer, stock: Ints, clock: Clock, gap: float) -> None:
        self._group = (
            np.argsort(np.argsort(pricer.supply.scenario.cost, kind="stable")) * TUNING.groups // len(stock)
        )
        self._plans: dict[int, tuple[int, Ints]] = {}  # by column, its group and the plan that it is from
        super().__init__(pricer, stock, clock, gap)

    def _blocks(self) -> int:
        return TUNING.groups

    def _add(self, items: Ints, stock: Ints, penalties: Floats, master: MasterSolution | None) -> int:
        members = sparse.csc_array((np.ones(len(items)), (items, self._group)))
        terms = sparse.csc_array(
            self.problem.terms @ self.problem.features_of(items, stock, penalties) @ members
        )
        keys = [(group, stock[self._group == group].tobytes()) for group in range(TUNING.groups)]
        is_new = np.array([key not in self._seen for key in keys])
        new = np.flatnonzero(
            is_new if master is None else is_new & (terms.T @ master.factors < master.item_values)
        )
        self._seen.update(keys[group] for group in new)
        self._plans |= {column: (group, stock) for column, group in enumerate(new.tolist(), len(self.owners))}
        self.master.add(terms[:, new], new)
        self.owners = np.r_[self.owners, new]
        return len(new)

    def hand_over(self, solution: MasterSolution, to: Relaxation) -> None:
        """Give a master by item the allocations that this solution uses."""
        for column in np.flatnonzero(solution.weights > 0).tolist():
            if column in self._plans:
                group, stock = self._plans[column]
                to.add_allocations(np.flatnonzero(self._group == group), stock[self._group == group])


def _least(costs: Floats, bounds: Floats) -> Floats:
    """The least of each cost times a number within its bounds."""
    return costs * np.where(costs > 0, bounds[:, 0], np.where(costs < 0, bounds[:, 1], 0.0))
