"""Multipliers for several rows by column generation, and feasible plans from multipliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from formulations.column_generation import generate_columns
from metricopt.arrays import Floats, Ints, ratio
from metricopt.solvers.pricing import Priced, price_at, price_terms
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.supply.seam import QUICK, Care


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
    """The pass at the master's best multipliers, and the stock to branch on, if any is fractional."""

    split: Split | None


@dataclass(frozen=True, eq=False)
class Part:
    """Some families' items to optimise, while the others stay as in `stock` and add `rest` to the terms."""

    items: Ints
    stock: Ints
    rest: Floats


def price_and_offer(
    search: Search, multipliers: Floats, part: Part | None = None, care: Care = QUICK
) -> Priced:
    """A pricing pass gives a plan. Over all items it gives a bound, if that is quick or asked for."""
    priced = price_at(search.problem, multipliers, None if part is None else part.items, care)
    search.effort.clock.work += priced.work
    if part is None:
        search.offer(priced.best.stock, priced.terms.sum(axis=0))
        search.offer_bound(priced.bound, multipliers)
    else:
        part.stock[part.items] = priced.best.stock
        search.offer(part.stock, part.rest + priced.terms.sum(axis=0))
    return priced


def first_multipliers(problem: Problem) -> Floats:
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
            guess[r] = prices.sum() * np.count_nonzero(row.linear.weights) / row.limit / 2
        elif row.linear.prices is not None and prices is None and not guess[problem.hard].any():
            mean_price = max(float(row.linear.prices.sum()) / len(problem.items), 1e-300)
            guess[r] = weight * TUNING.first_chance_of_need / mean_price
    return guess


def solve_relaxation(
    search: Search,
    start: Floats,
    part: Part | None = None,
    *,
    cut_off: bool = False,
    leeway: float = 0.0,
    proves: bool = True,
) -> Relaxation:
    """Solve the LP over all allocations; with `cut_off`, only until its bound shows that it is of no use.

    The value may fall short of the LP's by `leeway`. Without `proves`, a slow bound is left to `prove`.
    Raises Conflict if the rows cannot hold together even fractionally.
    """
    relaxation = _generate(search, start, part, cut_off, leeway)
    if part or not search.problem.supply.proves_slowly:
        return relaxation
    for rounds_left in range(TUNING.careful_rounds, 0, -1):
        # A careful pass may find better stock, and then the multipliers are worth finding again.
        search.check()
        slack = TUNING.careful_share_of_gap * search.allowance(relaxation.estimate)
        careful = price_and_offer(search, relaxation.multipliers, care=Care(slack, proves=False))
        gained = relaxation.best.values.sum() - careful.best.values.sum()
        if rounds_left == 1 or gained <= slack or careful.bound >= search.cutoff:
            break
        relaxation = _generate(search, careful.multipliers, part, cut_off, leeway)
    relaxation = Relaxation(careful.problem, careful.factors, careful.best, careful.terms, relaxation.split)
    return prove(search, relaxation) if proves else relaxation


def prove(search: Search, relaxation: Relaxation) -> Relaxation:
    """Price again with a bound, unless the last pass gave one."""
    if relaxation.least > 0:
        return relaxation
    search.check()
    slack = TUNING.careful_share_of_gap * search.allowance(relaxation.estimate)
    proved = price_and_offer(
        search, relaxation.multipliers, care=Care(slack, patience=search.effort.patience)
    )
    return replace(relaxation, best=proved.best, terms=proved.terms)


def _generate(search: Search, start: Floats, part: Part | None, cut_off: bool, leeway: float) -> Relaxation:
    problem = search.problem
    items = problem.items if part is None else part.items
    rest = np.zeros(len(problem.linears)) if part is None else part.rest
    limits = problem.limits - rest[1:]
    (order, starts) = problem.dearest_first(items)
    families = len(starts) - 1
    alone = families if families <= TUNING.blocks else TUNING.blocks // 2
    grouped = np.linspace(alone, families, alone * (alone < families), endpoint=False).astype(int)
    firsts = starts[np.r_[np.arange(alone), grouped]]
    singles = order[: starts[alone]]
    latest: list[Priced] = []
    stocks: list[Ints] = []  # by pass, of the families with a block to themselves

    def price(multipliers: Floats) -> Floats:
        latest[:] = [price_and_offer(search, multipliers, part)]
        stocks.append(latest[0].best.stock[singles])
        return np.add.reduceat(latest[0].terms[order], firsts)

    def tolerance(bound: float) -> float:
        value = problem.constant + rest[0] + bound
        share = TUNING.small_master_tolerance if alone == families else TUNING.master_tolerance
        tight = min(TUNING.master_share_of_gap * search.allowance(value), share * abs(value))
        return max(tight, leeway, 1e-10 * abs(bound), 1e-300)

    best = None
    rising = 0
    for step in generate_columns(price, limits, start, groups=problem.groups, tolerance=tolerance):
        if best is None or np.array_equal(step.multipliers, latest[0].multipliers):
            best = latest[0]
        rising = rising + 1 if step.pressing else 0
        if (
            rising
            and rising % 3 == 0
            and (part is not None or (search.stock is None and _may_conflict(problem)))
        ):
            _check_for_conflict(problem, step.multipliers, items, limits)
        search.check()
        if cut_off and problem.constant + rest[0] + step.bound >= search.cutoff:
            break
    assert best is not None
    split = _split(best, items[singles], starts[: alone + 1], stocks, step.fractions)
    return Relaxation(problem, best.factors, best.best, best.terms, split)


def _split(
    priced: Priced, items: Ints, starts: Ints, stocks: list[Ints], fractions: Sequence[tuple[int, int, float]]
) -> Split | None:
    """The fractional stock with the most money in doubt. Block b has the items `starts[b]:starts[b + 1]`."""
    prices = priced.problem.prices_at(priced.factors).max(axis=1)
    splits = []
    for block in sorted({block for block, _, _ in fractions if block < len(starts) - 1}):
        passes, weights = np.array([(number, weight) for own, number, weight in fractions if own == block]).T
        for place in range(starts[block], starts[block + 1]):
            levels = np.array([stocks[int(number)][place] for number in passes])
            mean = weights @ levels / weights.sum()
            spread = weights @ np.abs(levels - mean)
            if spread.max() > 1e-9:
                # The top site's stock changes what all the others need, so it is settled first.
                site = 0 if spread[0] > 1e-9 else int(spread.argmax())
                item = int(items[place])
                level = min(int(mean[site]), levels[:, site].max() - 1)
                splits.append(Split((prices[item] or 1 / (1 + block)) * spread.sum(), item, site, level))
    return max(splits, default=None)


def _may_conflict(problem: Problem) -> bool:
    """Whether anything stands in the way of meeting all rows at once with ample stock."""
    return bool(problem.on_stock.any()) or not problem.ample_stock_removes_all


def _check_for_conflict(problem: Problem, multipliers: Floats, items: Ints, limits: Floats) -> None:
    """Farkas's test: price the hard rows alone."""
    shares = np.where(problem.hard, multipliers, 0.0)
    factors = np.r_[0.0, shares]
    if (
        problem.supply.proves_slowly
        and price_terms(problem, factors, items, QUICK).best.values.sum() <= shares @ limits
    ):
        return
    least = price_terms(problem, factors, items).least
    if least > shares @ limits + 1e-9 * shares @ np.abs(limits):
        raise Conflict(shares, float(least / (shares @ limits)) - 1 if shares @ limits > 0 else 0.0)


def raise_until_feasible(
    search: Search,
    start: Floats | Priced,
    part: Part | None = None,
    passes: int = TUNING.raising_passes,
    *,
    hastily: bool = False,
) -> bool:
    """Raise the multipliers of violated rows, by growing steps, until the priced plan meets them all.

    A pass to `start` from must have been offered. `hastily`, each step is meant to be the last.
    """
    problem = search.problem
    rest = 0.0 if part is None else part.rest
    least_step = TUNING.first_raise / len(problem.items if part is None else part.items) ** 0.5
    growth = TUNING.raise_growth_in_conflict if _may_conflict(problem) else TUNING.raise_growth
    priced = start if isinstance(start, Priced) else price_and_offer(search, start, part)
    multipliers = priced.multipliers
    steps = np.full(len(problem.rows), least_step)
    for number in range(passes):
        priced = price_and_offer(search, multipliers, part) if number else priced
        totals = rest + priced.terms.sum(axis=0)
        violated = problem.hard & (totals[1:] > problem.limits * (1 - 1e-12))
        if not violated.any() or (search.stock is not None and problem.value(totals) == search.value):
            return True
        if hastily:
            # A penalty falls about as its multiplier rises, but stock falls only as its price's logarithm.
            over = ratio(totals[1:], problem.limits).clip(1.0, 3.0)
            steps = np.maximum(steps, TUNING.hasty_raise * over ** np.where(problem.on_stock, 4.0, 1.5) - 1)
        seed = 1e-3 * max(priced.best.values.sum(), 1e-12) / np.maximum(totals[1:], 1e-100)
        multipliers = np.where(
            violated, np.where(multipliers > 0, multipliers * (1 + steps), seed), multipliers
        )
        if multipliers.max() > 1e150:
            break
        # Rows that pull against each other settle only if a step shrinks once its row is met.
        steps = np.where(violated, np.minimum(growth * steps, 3.0), np.maximum(steps / growth**2, least_step))
    return False
