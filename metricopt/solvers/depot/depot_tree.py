"""Branch and bound on depot stocks, for a target at each base.

Once the depot stocks are fixed, the bases are separate knapsacks. While an item's depot stock is open,
each base may assume the one that suits it, paying an equal share of its reduced cost: that gives the bound.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.knapsack import FREE
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.tree import Tree
from metricopt.solvers.steps.knapsacks import LEEWAY, KnapsackSolver, Solution
from metricopt.supply.core import Core

# What a node costs beside its knapsacks, in partial plans merged.
MERGES_PER_NODE = 6000
# For the nodes that wait their turn. Past it the search is depth first.
MOST_BYTES = 2**27


class _Depots(NamedTuple):
    """A node of the tree."""

    fixed: Ints  # by live item, its option or FREE
    solution: Solution

    @property
    def bound(self) -> float:
        return float(self.solution.bounds.sum())


class DepotTree:
    def __init__(self, search: Search, priced: Priced, core: Core) -> None:
        problem = priced.problem
        supply = priced.problem.supply
        assert problem.row_bases is not None
        self._search = search
        self._priced = priced
        live = core.live_items(len(supply.scenario.bases))
        free = _clear_of_total_limits(problem, core)
        # An item whose total could break its limits ties the bases together, so it stays as priced.
        self.complete_to = core.complete_to if free[live].all() else 0.0
        self._live = live[free[live]]
        core = core.of_items(self._live)
        self._core = core
        self._slot = np.searchsorted(self._live, core.item)
        self._first_option = np.searchsorted(self._slot, np.arange(len(self._live) + 1))
        self._price = problem.prices_at(priced.factors)[self._live].max(axis=1)

        row_of_base = np.full(len(supply.scenario.bases), -1)
        row_of_base[problem.row_bases] = np.arange(len(problem.rows))
        choices = np.flatnonzero(row_of_base[core.base] >= 0)
        row = row_of_base[core.base[choices]]
        option = core.option[choices]
        usage = (problem.weights[row + 1, :, core.base[choices]] * core.penalties[choices]).sum(axis=1)
        cost = core.excess[choices] + np.maximum(core.option_cost[option], 0) / len(problem.rows)
        settled = np.delete(priced.terms, self._live, axis=0).sum(axis=0)
        capacity = problem.limits * (1 + LEEWAY) - settled[1:]
        self.solver = KnapsackSolver(
            row,
            self._slot[option],
            option,
            usage,
            cost,
            capacity,
            priced.multipliers,
            search.tuning.first_states,
        )
        self._choices = choices[self.solver.order]
        self._untargeted = np.flatnonzero((row_of_base[core.base] < 0) & (core.excess == 0))
        self.base_value = priced.bound - LEEWAY * float(priced.multipliers @ problem.limits)
        self._tightened = False
        self._random = np.random.default_rng(len(choices))
        self.best: Ints | None = None if search.stock is None else self.options_of(search.stock)

    @property
    def work(self) -> int:
        return self.solver.work

    @property
    def _cutoff(self) -> float:
        return self._search.cutoff - self.base_value

    def options_of(self, stock: Ints) -> Ints:
        """Each live item's option in a plan; FREE where the core lacks it."""
        options = np.full(len(self._live), FREE, dtype=np.int64)
        matching = np.flatnonzero(self._core.depot == stock[self._core.item, 0])
        options[self._slot[matching]] = matching
        return options

    def _solve(self, fixed: Ints, parent: Solution, cutoff: float) -> Solution:
        self.solver.work += MERGES_PER_NODE
        search = self._search
        search.check()
        tolerance = search.tuning.small_share_of_gap * search.allowance(
            self.base_value if search.stock is None else search.value
        )
        return self.solver.solve(fixed, parent, cutoff, tolerance)

    def _offer(self, solution: Solution) -> bool:
        core = self._core
        picks = self._choices[solution.picks]
        options = core.option[picks[0]]
        picks = np.concatenate(
            [picks.ravel(), self._untargeted[np.isin(core.option[self._untargeted], options)]]
        )
        stock = self._priced.best.stock.copy()
        stock[self._live, 0] = core.depot[options]
        stock[core.item[core.option[picks]], core.base[picks] + 1] = core.level[picks]
        problem = self._search.problem
        totals = self._priced.terms.sum(axis=0)
        changed = np.flatnonzero((stock != self._priced.best.stock).any(axis=1))
        terms = problem.terms_of(stock[changed], changed)
        before = self._search.value
        accepted = self._search.offer(stock, totals + (terms - self._priced.terms[changed]).sum(axis=0))
        if self._search.value < before:
            self.best = options
        return accepted

    def explore(self, fixed: Ints, *, for_proof: bool) -> Iterator[float]:
        """Yield after each node a lower bound on the excess of the plans that keep `fixed`.

        A proof discards what the gap allows, and while memory lasts it starts each plunge from the
        weakest bound. Otherwise the search is depth first, and any improvement is wanted.
        """
        step = max(0.99 * self._search.problem.value_step, 1e-9 * abs(self.base_value))

        def cutoff() -> float:
            return self._cutoff if for_proof else self._search.value - self.base_value - step

        root = _Depots(fixed, self._solve(fixed, self.solver.unsolved(), cutoff()))
        tree = Tree(root.bound, root, lambda: cutoff() * (1 - 1e-12))
        room = MOST_BYTES // (root.solution.picks.nbytes + fixed.nbytes + 1000) if for_proof else 0
        for bound, node in tree:
            if (item := self._disputed_item(node)) is not None:
                tree.plunge(((child.bound, child) for child in self._children(node, item, cutoff())), room)
            elif np.isinf(node.solution.values).any() or self._offer(node.solution) or self._tightened:
                tree.leave(bound)
            else:
                # The tighter knapsacks lack the plans exactly at a limit, so they prove nothing.
                self._tightened = True
                self.complete_to = 0.0
                self.solver.sacks.capacity[:] -= 2 * LEEWAY * self._search.problem.limits
                again = node._replace(solution=self._solve(node.fixed, self.solver.unsolved(), cutoff()))
                tree.plunge([(bound, again)], room)
            yield tree.bound
        yield tree.bound

    def _disputed_item(self, node: _Depots) -> int | None:
        """The dearest item on whose depot stock the bases disagree."""
        fixed = node.fixed
        solution = node.solution
        if np.isfinite(solution.values).all():
            options = self.solver.sacks.option[solution.picks]
            disputed = (options != options[0]).any(axis=0)
        else:
            disputed = (fixed == FREE) & (np.diff(self._first_option) > 1)
        return int(np.argmax(np.where(disputed, self._price, -1.0))) if disputed.any() else None

    def _children(self, parent: _Depots, item: int, cutoff: float) -> list[_Depots]:
        children = []
        for option in range(self._first_option[item], self._first_option[item + 1]):
            if self._core.option_cost[option] < cutoff:
                fixed = parent.fixed.copy()
                fixed[item] = option
                solution = self._solve(fixed, parent.solution, cutoff)
                children.append(_Depots(fixed, solution))
        return [child for child in children if child.bound < cutoff]

    def run(self, nodes: Iterator[float], work: int) -> tuple[float, bool]:
        """Go on with an exploration for some work. Returns its bound, and whether it has ended."""
        bound = 0.0
        stop = self.work + work
        for bound in nodes:
            if self.work >= stop or self._search.done:
                return bound, False
        return bound, True

    def improve(self, work: int) -> None:
        """Large neighbourhoods: open a few items' depot stocks, and keep the best plan's others."""
        core = self._core
        stop = self.work + work
        opened = 4.0
        while self.best is not None and self.work < stop and not self._search.done:
            # An item is worth opening when another of its options costs little more than the one in use.
            dearer = core.option_cost - core.option_cost[self.best][self._slot]
            dearer[self.best[self.best != FREE]] = math.inf
            regret = np.maximum(np.minimum.reduceat(dearer, self._first_option[:-1]), 0.0)
            scale = max(self._search.value - self.base_value, 1e-300) / 10
            appeal = self._random.gumbel(size=len(regret)) - 2 * np.log1p(regret / scale)
            fixed = self.best.copy()
            fixed[np.argsort(-appeal)[: int(opened)]] = FREE
            _, ended = self.run(self.explore(fixed, for_proof=False), work // 8)
            if ended and opened >= np.isfinite(regret).sum():
                return
            opened = opened * 1.05 if ended else max(2.0, opened * 0.7)


def _clear_of_total_limits(problem: Problem, core: Core) -> np.ndarray:
    limits = problem.stock_limits
    bases = len(problem.supply.scenario.bases)
    least, most = (core.depot + levels.sum(axis=1) for levels in core.level_ranges(bases))
    risky = (least < limits.low[core.item, -1]) | (most > limits.high[core.item, -1])
    return np.bincount(core.item, weights=risky) == 0
