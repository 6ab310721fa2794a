"""The LP over all allocations, by column generation: its multipliers, its bound, and where to branch."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from formulations.boxstep import ColumnGeneration, Pass
from formulations.live_master import MasterRows, MasterSolution
from metricopt.arrays import Bools, Floats, Ints
from metricopt.solvers.engine.pricing import Priced, Remainder, price_at, price_terms
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.seam import PROVED, QUICK, PricingEffort

# In seconds of one core: one solve of the master, and each of its blocks' entries in a row.
MASTER_WORK = 1.5e-3
WORK_PER_ENTRY = 2e-6


class Conflict(Exception):
    """Weighted by `shares`, every plan exceeds the rows' limits by at least the share `excess`."""

    def __init__(self, shares: Floats, excess: float = 0.0) -> None:
        super().__init__(shares, excess)
        self.shares = shares
        self.excess = excess

    @classmethod
    def of_all_rows(cls, problem: Problem) -> "Conflict":
        """For a conflict that only whole numbers cause, so that no weights show it."""
        return cls(np.where(problem.hard, 1 / np.maximum(np.abs(problem.limits), 1e-300), 0.0))


class Split(NamedTuple):
    """A stock that the master leaves between `level` and more."""

    money_in_doubt: float
    item: int
    site: int
    level: int


@dataclass(frozen=True, eq=False)
class Relaxation(Priced):
    """The pass at the master's best multipliers, and what the master's solution is made of."""

    split: Split | None  # the stock to branch on, if any is fractional
    mix: list[Ints]  # stocks of the pass's items: each family's heaviest column, then its next, and so on
    variables: Floats | None  # None if HiGHS failed on the master

    def repriced(self, priced: Priced) -> "Relaxation":
        return replace(self, best=priced.best, terms=priced.terms)


def pass_work(search: Search, priced: Priced) -> float:
    """Of the pass and of the master LP that it feeds."""
    blocks = search.tuning.blocks
    entries = min(len(priced.best.items), blocks) * min(len(priced.problem.rows), blocks)
    return priced.best.work + MASTER_WORK + WORK_PER_ENTRY * entries


def price_and_offer(
    search: Search, multipliers: Floats, part: Remainder | None = None, effort: PricingEffort = QUICK
) -> Priced:
    """A pricing pass gives a plan. Over all items it gives a bound, if that is quick or asked for."""
    priced = price_at(search.problem, multipliers, part, effort)
    search.effort.clock.work += pass_work(search, priced)
    if priced.bound == math.inf:
        raise Conflict.of_all_rows(search.problem)
    search.offer_pass(priced)
    return priced


def first_multipliers(problem: Problem, tuning: Tuning) -> Floats:
    """A guess of the right order of magnitude."""
    guess = np.zeros(len(problem.rows))
    for group in np.unique(problem.groups[~problem.hard]):
        guess[problem.groups == group] = 1 / np.count_nonzero(problem.groups == group)
    weight = float(problem.weights_at(np.r_[1.0, guess]).max())
    prices = problem.objective.prices
    for r, row in enumerate(problem.rows):
        if not problem.hard[r] or row.limit <= 0:
            continue
        if row.linear.prices is None and prices is not None:
            # At the margin, each item and base leaves about price / multiplier of penalty.
            guess[r] = prices.mean(axis=1).sum() * np.count_nonzero(row.linear.weights) / row.limit / 2
        elif row.linear.prices is not None and prices is None and not guess[problem.hard].any():
            mean_price = max(float(row.linear.prices.sum()) / len(problem.items), 1e-300)
            guess[r] = weight * tuning.first_chance_of_need / mean_price
    return guess


def solve_relaxation(
    search: Search,
    start: Floats,
    part: Remainder | None = None,
    *,
    cut_off: bool = False,
    leeway: float = 0.0,
    proves: bool = True,
    on_first: Callable[[Relaxation], object] = lambda relaxation: None,
) -> Relaxation:
    """Solve the LP over all allocations; with `cut_off`, only until its bound shows that it is of no use.

    The value may fall short of the LP's by `leeway`. Without `proves`, a slow bound is left to `prove`.
    `on_first` gets the result of the quick passes, if slow ones follow.
    Raises Conflict if the rows cannot hold together even fractionally.
    """
    relaxation = _generate(search, start, part, cut_off, leeway)
    if part or not search.problem.supply.proves_slowly or math.isinf(relaxation.estimate):
        return relaxation
    on_first(relaxation)
    for rounds_left in range(search.tuning.few_rounds, 0, -1):
        # A thorough pass may find better stock, and then the multipliers are worth finding again.
        search.check()
        slack = search.tuning.share_of_gap * search.allowance(relaxation.estimate)
        thorough = price_and_offer(search, relaxation.multipliers, effort=PricingEffort(slack, proves=False))
        has_gained = relaxation.estimate - thorough.estimate > max(slack, _slight_gain(search, relaxation))
        if rounds_left == 1 or not has_gained or thorough.bound >= search.cutoff:
            relaxation = relaxation.repriced(thorough)
            break
        relaxation = _generate(search, thorough.multipliers, part, cut_off, leeway)
        if relaxation.estimate - thorough.estimate <= slack:
            break  # the multipliers have hardly moved, so another thorough pass would be the same one
    return prove(search, relaxation) if proves else relaxation


def _slight_gain(search: Search, relaxation: Relaxation) -> float:
    """A gain that is not worth new multipliers, since a default run's slow bound leaves far more."""
    if not (search.effort.work_limited and search.problem.supply.searches_locally):
        return 0.0
    return search.tuning.share_of_gap * search.tuning.close_gap * abs(relaxation.estimate)


def prove(search: Search, relaxation: Relaxation) -> Relaxation:
    """Price again with a bound, unless the last pass gave one."""
    if (relaxation.problem.is_plain and relaxation.least > 0) or math.isinf(relaxation.estimate):
        return relaxation
    search.check()
    slack = search.tuning.share_of_gap * search.allowance(relaxation.estimate)
    effort = PricingEffort(slack, patience=search.effort.patience)
    return relaxation.repriced(price_and_offer(search, relaxation.multipliers, effort=effort))


def prove_short_of_signed_costs(search: Search, relaxation: Relaxation, start: Floats) -> None:
    """Where negative costs leave a bound loose, prove it as far from `start` as there are none."""
    problem = search.problem
    plain = 0.0
    signed = 1.0
    for _ in range(search.tuning.many_rounds):
        middle = (plain + signed) / 2
        costs = problem.sparse.costs_at(np.append(1.0, start + middle * (relaxation.multipliers - start)))[0]
        if costs.are_signed(problem.items).any():
            signed = middle
        else:
            plain = middle
    price_and_offer(search, start + plain * (relaxation.multipliers - start), effort=PROVED)


def may_conflict(problem: Problem) -> bool:
    """Whether anything stands in the way of meeting all rows at once with ample stock."""
    return not problem.is_plain or bool(problem.on_stock.any()) or not problem.ample_stock_removes_all


class _Blocks:
    """The master's blocks: the dearest families alone, and the others in groups.

    Many rows are mostly on single families, so then each family is alone.
    """

    def __init__(self, problem: Problem, items: Ints, most: int) -> None:
        self._problem = problem
        self._order, starts = problem.dearest_first(items)
        families = len(starts) - 1
        self.has_groups = families > most >= len(problem.rows)
        alone = most // 2 if self.has_groups else families
        grouped = np.linspace(alone, families, alone * self.has_groups, endpoint=False).astype(int)
        self._firsts = starts[np.append(np.arange(alone), grouped)]
        self.singles = self._order[: starts[alone]]  # places in `items`
        self.starts = starts[: alone + 1]  # where each family that is alone starts among them

    def summed(self, terms: Floats) -> Floats:
        """From terms by item to terms by block."""
        if self._problem.is_plain:
            return np.add.reduceat(terms[self._order], self._firsts)
        return self._problem.sparse.summed(terms, self._order, self._firsts)


def _generate(
    search: Search, start: Floats, part: Remainder | None, cut_off: bool, leeway: float
) -> Relaxation:
    problem = search.problem
    tuning = search.tuning
    items = part.items if part else problem.items
    blocks = _Blocks(problem, items, tuning.blocks)
    was_signed = np.zeros(len(items), dtype=bool)
    stocks: list[Ints] = []  # by pass, of the families that are alone
    latest: list[Priced] = []

    def price(factors: Floats) -> Pass:
        priced = price_and_offer(search, factors[1:], part) if factors[0] else _farkas(search, factors, part)
        latest[:] = [priced]
        if not problem.is_plain:
            was_signed[priced.costs.are_signed(items)] = True
        stocks.append(priced.best.stock[blocks.singles])
        return Pass(blocks.summed(priced.terms), priced.estimate - settled_value, _rays(priced))

    def is_slow(multipliers: Floats) -> bool:
        """An item is slow to price when its costs are first signed, and the optimum may not need that."""
        if problem.is_plain or not blocks.has_groups:
            return False
        costs = problem.sparse.costs_at(np.append(1.0, multipliers))[0]
        return int(np.count_nonzero(costs.are_signed(items) & ~was_signed)) > tuning.few_items

    def tolerance(bound: float) -> float:
        value = settled_value + bound
        tight = min(tuning.small_share_of_gap * search.allowance(value), tuning.master_tolerance * abs(value))
        # An exact search may follow on a small problem, and it gains from the best multipliers.
        tight = tight if blocks.has_groups else min(tight, tuning.polished_gap / 10 * abs(value))
        return max(tight, leeway, 1e-10 * abs(bound), 1e-300)

    rest = part.rest if part else np.zeros(len(problem.linears))
    settled_value = problem.constant + rest[0]
    rows = MasterRows(problem.sides - rest[1:, None], problem.variable_terms, problem.variable_bounds)
    generation = ColumnGeneration(price, rows, problem.groups, is_slow)
    is_whole = part is None and problem.branch is None and problem.branch_bounds is None
    is_feasible = is_whole and (search.stock is not None or not may_conflict(problem))
    for _ in generation.passes(start, _falls_with_its_multiplier(problem), tolerance):
        if generation.best_pass == len(stocks) - 1:
            best = latest[0]
        search.check()
        if cut_off and best.estimate >= search.cutoff:
            break
        if generation.suspects_conflict and not is_feasible:
            generation.seek_feasibility()
            is_feasible = True
    else:
        if not is_feasible and (generation.is_pressing or generation.solution is None):
            generation.seek_feasibility()
    relaxation = _with_mix(best, blocks, stocks, generation.solution)
    if not problem.is_plain:
        search.offer(part.plan_with(part.items, relaxation.mix[0]) if part else relaxation.mix[0])
    return relaxation


def _falls_with_its_multiplier(problem: Problem) -> Bools:
    """By row, whether it is an upper limit on a sum of terms that are not negative."""
    if problem.is_plain:
        return problem.hard
    has_negative = (problem.sparse.matrix < 0).sum(axis=1)[1:] > 0
    return np.asarray(np.isinf(problem.sides[:, 0]) & ~has_negative & ~problem.sparse.has_variables)


def _rays(priced: Priced) -> Floats | None:
    """A ray is one more unit of a stock so large that it changes no penalty."""
    problem = priced.problem
    if problem.is_plain:
        return None
    items = priced.best.items
    pays = priced.costs.rays(items, problem.stock_limits)
    return problem.sparse.transposed[problem.sparse.features.stock[items][pays]]


def _farkas(search: Search, factors: Floats, part: Remainder | None) -> Priced:
    """Price the rows alone, and raise Conflict if no stock meets their weighted sum."""
    search.check()
    problem = search.problem
    # A row that may be exceeded is in no conflict, whatever rounding makes of its dual.
    factors = factors * np.append(True, problem.hard)
    priced = price_terms(problem, factors, part, QUICK)
    search.effort.clock.work += pass_work(search, priced)
    if problem.supply.proves_slowly and priced.estimate > priced.rounding:
        priced = price_terms(problem, factors, part)
    if priced.bound > priced.rounding and not priced.refutes_itself:
        allowed = priced.least - priced.bound if math.isfinite(priced.bound) else 0.0
        raise Conflict(priced.multipliers, priced.bound / allowed if allowed > 0 else 0.0)
    return priced


def _with_mix(
    best: Priced, blocks: _Blocks, stocks: list[Ints], solution: MasterSolution | None
) -> Relaxation:
    columns = defaultdict(list)  # by family that is alone, the weight and the pass of each
    for block, number, weight in sorted(solution.mix if solution else (), key=lambda column: -column[2]):
        if block < len(blocks.starts) - 1:
            columns[block].append((weight, number))
    by_pass = np.array([*stocks, best.best.stock[blocks.singles]])
    mix = []
    for rank in range(max(map(len, columns.values()), default=1)):
        numbers = np.full(len(blocks.starts) - 1, len(stocks))
        for block, own in columns.items():
            numbers[block] = own[min(rank, len(own) - 1)][1]
        mix.append(best.best.stock.copy())
        mix[-1][blocks.singles] = by_pass[
            np.repeat(numbers, np.diff(blocks.starts)), np.arange(len(blocks.singles))
        ]
    splits = []
    for block, own in columns.items():
        if len(own) > 1:
            places = blocks.singles[blocks.starts[block] : blocks.starts[block + 1]]
            levels = np.array([stock[places] for stock in mix[: len(own)]])
            splits += _splits(best, best.best.items[places], block, np.array(own)[:, 0], levels)
    variables = solution.variables if solution else None
    split = max(splits, default=None)
    return Relaxation(best.problem, best.factors, best.best, best.terms, best.part, split, mix, variables)


def _splits(priced: Priced, items: Ints, block: int, weights: Floats, levels: Ints) -> list[Split]:
    """For each item of a block whose columns differ in it. `levels` is by column, item and site."""
    splits = []
    mean = np.einsum("c,cis->is", weights, levels) / weights.sum()
    spread = np.einsum("c,cis->is", weights, np.abs(levels - mean))
    for place in np.flatnonzero(spread.max(axis=1) > 1e-9).tolist():
        item = int(items[place])
        # The top site's stock changes what all the others need, so it is settled first.
        site = 0 if spread[place, 0] > 1e-9 else int(spread[place].argmax())
        level = min(int(mean[place, site]), levels[:, place, site].max() - 1)
        price = priced.unit_prices[item] or 1 / (1 + block)
        splits.append(Split(price * spread[place].sum(), item, site, level))
    return splits
