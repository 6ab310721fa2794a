"""Branch on the user's integer variables, and close each leaf by a MIP on ever wider cores."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from formulations.highs import solve_matrix
from formulations.outcome import Limits
from metricopt.arrays import Floats, Ints
from metricopt.solvers.clock import Stopped
from metricopt.solvers.search import RESOLUTION, Effort
from metricopt.solvers.two_echelon.changed.core import Wanted, build_core
from metricopt.solvers.two_echelon.changed.dive import dive
from metricopt.solvers.two_echelon.changed.own_rows import fitting_stock, lifted_bound
from metricopt.solvers.two_echelon.changed.pricing import SignedPricer, reduced_costs
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem
from metricopt.solvers.two_echelon.changed.program import CoreProgram
from metricopt.solvers.two_echelon.changed.relaxation import GroupedRelaxation, Relaxation, Relaxed, Scope
from metricopt.solvers.two_echelon.changed.tuning import TUNING


@dataclass(eq=False)
class _Node:
    scope: Scope
    bound: float
    factors: Floats
    relaxed: Relaxed | None = None
    rounds: int = 0  # of cores solved

    def take(self, relaxed: Relaxed) -> None:
        self.bound = max(self.bound, relaxed.bound)
        if relaxed.factors[0]:  # a proof of infeasibility puts no weight on the objective
            self.factors = relaxed.factors


class ChangedSearch:
    """`stock` is the best plan so far, and `value` its objective. An infinite `bound` rules out any plan."""

    def __init__(
        self,
        problem: ChangedProblem,
        effort: Effort,
        allowance: Callable[[float], float],
        meets_goal: Callable[[Ints], bool],
    ) -> None:
        """`allowance` is how far the bound may stay below a value; `meets_goal` is the evaluator's word."""
        self.problem = problem
        self._effort = effort
        self._allowance = allowance
        self._meets_goal = meets_goal
        self.stock: Ints | None = None
        self.features = np.zeros(problem.terms.shape[1])
        self.value = math.inf
        self._nodes = list[_Node]()
        self.pricer = SignedPricer(problem, problem.limits)

    @property
    def bound(self) -> float:
        bound = min([self.value, *(node.bound for node in self._nodes)])
        return self.value if self.value - bound <= 0.999 * self.problem.value_step else bound

    @property
    def cutoff(self) -> float:
        """Only plans below this are worth finding."""
        if self.stock is None:
            return math.inf
        return self.value - max(0.99 * self._leeway(self.value), RESOLUTION / 2 * abs(self.value))

    def _leeway(self, value: float) -> float:
        return max(self._allowance(value), self.problem.value_step)

    @property
    def factors(self) -> Floats:
        """The multipliers of the branch that holds the best plan."""
        own = self.features[self.problem.columns.variables]

        def distance(node: _Node) -> float:
            return float(np.abs(np.clip(own, *node.scope.bounds.T) - own).sum())

        return min(self._nodes, key=distance).factors

    def offer(self, stock: Ints) -> bool:
        """Keep the plan if it is the best yet. Returns whether it is feasible."""
        clock = self._effort.clock
        features = self.problem.completed(stock, Limits(seconds=lambda: max(clock.remaining, 1.0)))
        if features is None or not self._meets_goal(stock):
            return False
        value = self.problem.read.constant + float((self.problem.terms @ features)[0])
        if value < self.value:
            self.stock = stock.copy()
            self.features = features
            self.value = value
        return True

    def run(self, plans: Iterable[Ints], factors: Floats) -> None:
        """Start from these plans and multipliers, none of which need be any good."""
        problem = self.problem
        limits = self.pricer.limits
        items = self.problem.supply.family
        bounds = problem.read.bounds.copy()
        integer = problem.read.integer
        bounds[integer] = np.column_stack([np.ceil(bounds[integer, 0]), np.floor(bounds[integer, 1])])
        if problem.limits.conflicting.any() or (bounds[:, 0] > bounds[:, 1]).any():
            return
        stock = limits.low[:, :-1].copy()
        for plan in plans:
            self.offer(stock := np.clip(plan, limits.low[:, :-1], limits.high[:, :-1]))
        screened = self.pricer.price(reduced_costs(problem, factors), items[self.pricer.is_screened])
        if np.isinf(screened.values).any():
            return
        stock[screened.items] = screened.stock
        root = _Node(Scope(bounds, items, stock, 0 * self.features), -math.inf, factors)
        self._nodes.append(root)
        with suppress(Stopped):
            self._relaxation = self._first_master(root)
            self._explore(root)

    def _first_master(self, root: _Node) -> Relaxation:
        """A master by item is slow to solve unless its columns are already near the best."""
        stock = root.scope.stock
        clock = self._effort.clock
        gap = self._effort.gap
        in_groups = len(stock) > 3 * TUNING.groups and len(self.problem.sides) <= TUNING.most_rows_for_groups
        first = (GroupedRelaxation if in_groups else Relaxation)(self.pricer, stock, clock, gap)
        for spread in TUNING.first_spread:
            root.bound = max(
                root.bound, first.price(root.scope, np.r_[1.0, spread * root.factors[1:]])[0].bound
            )
        if not isinstance(first, GroupedRelaxation):
            return first
        relaxed = first.solve(root.scope, root.factors, self.cutoff)
        root.take(relaxed)
        by_item = Relaxation(self.pricer, stock, clock, gap)
        if relaxed.solution is not None:
            first.hand_over(relaxed.solution, by_item)
            for spread in TUNING.last_spread:
                by_item.price(root.scope, np.r_[1.0, spread * root.factors[1:]])
        return by_item

    def _explore(self, root: _Node) -> None:
        is_brief = self._effort.work_limited
        order = itertools.count(0, -1)
        most_nodes = TUNING.node_pairs // root.scope.stock.size if is_brief else TUNING.most_nodes
        waiting = [(root.bound, next(order), root)]
        leaves = 0
        while waiting:
            # Until there is a plan the newest node comes first, which leads straight down to a leaf.
            if self.stock is None and not leaves:
                waiting.remove(entry := min(waiting, key=lambda entry: entry[1]))
                heapq.heapify(waiting)
            else:
                entry = heapq.heappop(waiting)
            node = entry[2]
            following = []
            if node.bound >= self.cutoff:
                continue
            if node.relaxed is None:
                node.relaxed = self._relaxation.solve(node.scope, node.factors, self.cutoff)
                node.take(node.relaxed)
                may_branch = node.bound < self.cutoff and len(self._nodes) < min(
                    most_nodes, TUNING.most_nodes
                )
                following = (self._branch(node) if may_branch else []) or [node]
            else:
                leaves += node.rounds == 0
                if is_brief and self.stock is not None and leaves > TUNING.default_leaves:
                    return
                following = [node] if self._widen(node) else []
            for each in following:
                heapq.heappush(waiting, (each.bound, next(order), each))

    def _branch(self, node: _Node) -> list[_Node]:
        integer = self.problem.read.integer
        assert node.relaxed is not None
        if node.relaxed.solution is None or not 0 < integer.sum() <= TUNING.most_integers_to_branch_on:
            return []
        values = np.clip(node.relaxed.solution.variables, *node.scope.bounds.T)
        distances = np.abs(values - np.round(values)) * integer
        if distances[k := int(distances.argmax())] < 1e-9:
            return []
        below = node.scope.bounds.copy()
        above = node.scope.bounds.copy()
        below[k, 1] = math.floor(values[k])
        above[k, 0] = math.ceil(values[k])
        children = [_Node(node.scope._replace(bounds=b), node.bound, node.factors) for b in (below, above)]
        self._nodes.remove(node)
        self._nodes += children
        return children

    def _widen(self, node: _Node) -> bool:
        """One round on a leaf: a dive first, and then ever wider cores. Returns whether another may help."""
        assert node.relaxed is not None
        rounds = node.rounds
        node.rounds = node.rounds + 1
        if rounds == 0:
            path = [(node.scope, node.relaxed)]
            if len(node.scope.items) > TUNING.items_left_to_highs:
                path = dive(self._relaxation, node.scope, node.relaxed)
            for scope, relaxed in path[::-2]:
                if self._solve_core(scope, relaxed, 0, node.bound)[1]:
                    break
            if node.bound < self.cutoff and (self.problem.owners >= 0).any():
                self._lift(node, [relaxed.factors for _, relaxed in path[:: max(len(path) // 2, 1)]])
            return True
        bound, _, is_whole = self._solve_core(node.scope, node.relaxed, rounds, node.bound)
        node.bound = max(node.bound, bound)
        default = TUNING.default_core_without_plan if self.stock is None else TUNING.default_core
        return not is_whole and _size(rounds + 1) <= (
            default if self._effort.work_limited else TUNING.largest_core
        )

    def _lift(self, node: _Node, trials: list[Floats]) -> None:
        """The dive's multipliers on shared rows know what the items' own rows cost, so they are tried too."""
        is_own = np.r_[False, self.problem.owners >= 0]
        for factors in trials:
            relaxed = self._relaxation.price(node.scope, np.where(is_own, node.factors, factors))[0]
            node.bound = max(node.bound, lifted_bound(self.pricer, relaxed, self._effort.clock))

    def _solve_core(
        self, scope: Scope, relaxed: Relaxed, rounds: int, proved: float
    ) -> tuple[float, bool, bool]:
        """A bound on the scope, whether a plan was found in it, and whether a wider core would be no use."""
        problem = self.problem
        priced = relaxed.priced
        clock = self._effort.clock
        margin = max(self.cutoff - relaxed.bound, 0.0) * (1 + 1e-9)
        margins = np.full(len(scope.items), margin)
        is_small = scope.stock.size <= TUNING.most_pairs_to_list_whole
        if rounds < (1 if is_small else 2 if self.stock is not None else 4) or (
            rounds < 4 and margin == math.inf
        ):
            unit = np.abs(priced.costs.stock[scope.items]).max(axis=1)
            margins = np.minimum(margins, np.where(unit > 0, unit * TUNING.first_width * 2**rounds, math.inf))
        is_settled = np.isin(problem.supply.family, scope.items, invert=True)
        holds_best = self.stock is not None and (self.stock == scope.stock)[is_settled].all()
        keep = self.stock if holds_best else None
        # Where a row is on one item alone, the LP's mix may be far from any allocation that meets it.
        listed = keep if keep is not None else fitting_stock(self.pricer, relaxed, scope.stock, scope.items)
        # The first core is for finding a plan, which takes levels to move between more than depot stocks.
        wanted = Wanted(margins, math.inf if rounds else TUNING.first_options, _size(rounds or 2), listed)
        core = build_core(self.pricer, priced, wanted, clock)
        program = CoreProgram(self.pricer, scope, priced, core, margin, ties_all=rounds == 0)
        outside = math.inf if program.complete_to == math.inf else relaxed.bound + program.complete_to
        is_whole = outside >= self.cutoff

        def is_close(found: float, bound: float) -> bool:
            best = min(found, self.value)
            enough = max(bound, proved) if is_whole else max(proved, bound - self._allowance(best) / 2)
            return math.isfinite(best) and best - enough <= 0.9 * self._leeway(best)

        is_open_ended = is_whole and rounds > 0 and not self._effort.work_limited
        limits = Limits(
            nodes=None if is_open_ended else TUNING.mip_nodes * 3 ** max(rounds - 1, 0),
            seconds=lambda: clock.remaining,
            should_stop=lambda *_: clock.interrupted,
            is_close=is_close,
        )
        start = None if keep is None else program.values_at(keep, self.features[problem.columns.variables])
        outcome = solve_matrix(program.matrix, limits, lambda x: self.offer(program.stock_at(x)), start)
        inside = -math.inf if outcome.bound is None else outcome.bound
        if outcome.status == "infeasible":
            # Where the core holds a plan that is known to be feasible, that answer is the solver's error.
            own = self.features[problem.columns.variables]
            holds_plan = keep is not None and (np.clip(own, *scope.bounds.T) == own).all()
            inside = (
                -math.inf if holds_plan and program.complete_to > self.value - relaxed.bound else math.inf
            )
        was_whole = is_whole and (is_open_ended or outcome.status in ("optimal", "infeasible"))
        # A better plan gives a smaller margin, and with it ties that this program may have lacked.
        has_improved = self.cutoff - relaxed.bound < margin / 2
        return min(inside, outside), outcome.objective is not None, was_whole and not has_improved


def _size(rounds: int) -> int:
    return TUNING.first_core * 4 ** max(rounds - 1, 0)
