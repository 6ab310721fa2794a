"""Multipliers for several rows by column generation, and feasible plans from multipliers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from formulations.column_generation import generate_columns
from metricopt.arrays import Floats, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search

# Convexity rows in the master: half for the dearest items alone, half for groups of the rest.
BLOCKS = 200
# Of the gap allowed, what may be lost by stopping short of the LP's optimum.
SHARE_OF_GAP = 0.05


class Conflict(Exception):
    """Weighted by `shares`, every plan exceeds the rows' limits by at least the share `excess`."""

    def __init__(self, shares: Floats, excess: float = 0.0) -> None:
        super().__init__(shares, excess)
        self.shares, self.excess = shares, excess

    @classmethod
    def of_all_rows(cls, problem: Problem) -> "Conflict":
        """For a conflict that only whole numbers cause, so that no weights show it."""
        return cls(np.where(problem.hard, 1 / np.maximum(np.abs(problem.limits), 1e-300), 0.0))


class Split(NamedTuple):
    """A stock that the master leaves between `level` and more. `stake` is about the money in doubt."""

    stake: float
    item: int
    site: int
    level: int


class Relaxation(NamedTuple):
    centre: Priced  # the pass with the best bound
    split: Split | None


@dataclass(frozen=True, eq=False)
class Part:
    """Some items to optimise, while the others stay as in `stock` and add `rest` to the terms."""

    items: Ints
    stock: Ints
    rest: Floats


def price_and_offer(search: Search, pricer: Pricer, multipliers: Floats, part: Part | None = None) -> Priced:
    """A pricing pass gives a plan, and over all items a bound too."""
    priced = pricer.at(multipliers, None if part is None else part.items)
    search.effort.clock.work += pricer.pass_work(len(priced.terms))
    if part is None:
        search.offer(priced.best.stock, priced.terms.sum(axis=0))
        if pricer.bound(priced) > search.bound or search.multipliers is None:
            search.multipliers = multipliers
        search.raise_bound(pricer.bound(priced))
    else:
        part.stock[part.items] = priced.best.stock
        search.offer(part.stock, part.rest + priced.terms.sum(axis=0))
    return priced


def first_multipliers(pricer: Pricer) -> Floats:
    """A guess of the right order of magnitude."""
    problem, scenario = pricer.problem, pricer.space.scenario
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
            guess[r] = weight / 30 / max(float(row.linear.prices.sum()) / len(scenario.items), 1e-300)
    return guess


def by_falling_price(pricer: Pricer, items: Ints) -> Ints:
    """Places in `items`, with those whose units move the rows the most first."""
    if any(linear.prices is not None for linear in pricer.problem.linears):
        return np.argsort(-pricer.space.scenario.cost[items], kind="stable")
    return np.argsort(-pricer.space.pipelines.unstocked_backorders[items].sum(axis=1), kind="stable")


def solve_relaxation(
    search: Search, pricer: Pricer, start: Floats, part: Part | None = None, *, cut_off: bool = False
) -> Relaxation:
    """Solve the LP over all allocations; with `cut_off`, only until its bound shows that it is of no use.

    Raises Conflict if the rows cannot hold together even fractionally.
    """
    problem = pricer.problem
    items = pricer.space.all_items if part is None else part.items
    rest = np.zeros(len(problem.linears)) if part is None else part.rest
    limits, order = problem.limits - rest[1:], by_falling_price(pricer, items)
    alone = BLOCKS // 2
    firsts = np.arange(len(items))
    if len(items) > BLOCKS:
        firsts = np.r_[np.arange(alone), np.linspace(alone, len(items), alone, endpoint=False).astype(int)]
    latest: list[Priced] = []
    singles = order[: alone if len(items) > BLOCKS else BLOCKS]
    stocks: list[Ints] = []  # by pass, of the items with a block to themselves

    def price(multipliers: Floats) -> Floats:
        latest[:] = [price_and_offer(search, pricer, multipliers, part)]
        stocks.append(latest[0].best.stock[singles])
        return np.add.reduceat(latest[0].terms[order], firsts)

    def tolerance(bound: float) -> float:
        # Small problems go on to an exact search, which gains from the very best multipliers.
        value = problem.constant + rest[0] + bound
        tight = min(
            SHARE_OF_GAP * search.allowance(value), (1e-8 if len(items) <= BLOCKS else 1e-6) * abs(value)
        )
        return max(tight, 1e-10 * abs(bound), 1e-300)

    best, pressed = None, 0
    may_conflict = _may_conflict(pricer)
    for step in generate_columns(price, limits, start, groups=problem.groups, tolerance=tolerance):
        if best is None or np.array_equal(step.multipliers, latest[0].multipliers):
            best = latest[0]
        pressed = pressed + 1 if step.pressing else 0
        if pressed and pressed % 3 == 0 and (part is not None or (search.stock is None and may_conflict)):
            _check_for_conflict(pricer, step.multipliers, items, limits)
        search.check()
        if cut_off and problem.constant + rest[0] + step.bound >= search.cutoff:
            break
    assert best is not None
    return Relaxation(best, _split(pricer, best, items[singles], stocks, step.fractions))


def _split(
    pricer: Pricer,
    centre: Priced,
    items: Ints,
    stocks: list[Ints],
    fractions: Sequence[tuple[int, int, float]],
) -> Split | None:
    prices, splits = pricer.problem.prices_at(centre.factors).max(axis=1), []
    for block in sorted({block for block, _, _ in fractions if block < len(items)}):
        levels = np.array([stocks[number][block] for own, number, _ in fractions if own == block])
        weights = np.array([weight for own, _, weight in fractions if own == block])
        mean = weights @ levels / weights.sum()
        spread = weights @ np.abs(levels - mean)
        if spread.max() > 1e-9:
            # The depot's stock changes what every base needs, so it is settled first.
            site, item = 0 if spread[0] > 1e-9 else int(spread.argmax()), int(items[block])
            unit = prices[item] or 1 / (1 + block)
            splits.append(
                Split(unit * spread.sum(), item, site, min(int(mean[site]), levels[:, site].max() - 1))
            )
    return max(splits, default=None)


def _may_conflict(pricer: Pricer) -> bool:
    """Whether anything stands in the way of meeting all rows at once with ample stock."""
    space, on_stock = pricer.space, any(row.linear.prices is not None for row in pricer.problem.rows)
    return on_stock or bool(space.own_measures) or bool((space.limits.high < NO_LIMIT).any())


def _check_for_conflict(pricer: Pricer, multipliers: Floats, items: Ints, limits: Floats) -> None:
    """Farkas's test: price the hard rows alone."""
    shares = np.where(pricer.problem.hard, multipliers, 0.0)
    least = Pricer(pricer.problem).weighted(np.r_[0.0, shares], items).least
    if least > shares @ limits + 1e-9 * shares @ np.abs(limits):
        raise Conflict(shares, float(least / (shares @ limits)) - 1 if shares @ limits > 0 else 0.0)


def press_until_feasible(
    search: Search, pricer: Pricer, multipliers: Floats, part: Part | None = None, passes: int = 200
) -> bool:
    """Raise the multipliers of violated rows, by growing steps, until the priced plan meets them all."""
    problem = pricer.problem
    rest = 0.0 if part is None else part.rest
    count = len(pricer.space.all_items if part is None else part.items)
    least_step, growth = 0.02 / count**0.5, 1.4 if _may_conflict(pricer) else 2.5
    steps = np.full(len(multipliers), least_step)
    for _ in range(passes):
        priced = price_and_offer(search, pricer, multipliers, part)
        totals = rest + priced.terms.sum(axis=0)
        violated = problem.hard & (totals[1:] > problem.limits * (1 - 1e-12))
        if not violated.any() or (search.stock is not None and problem.value(totals) == search.value):
            return True
        seed = 1e-3 * max(priced.best.values.sum(), 1e-12) / np.maximum(totals[1:], 1e-100)
        multipliers = np.where(
            violated, np.where(multipliers > 0, multipliers * (1 + steps), seed), multipliers
        )
        if multipliers.max() > 1e150:
            break
        # Rows that pull against each other settle only if a step shrinks once its row is met.
        steps = np.where(violated, np.minimum(growth * steps, 3.0), np.maximum(steps / growth**2, least_step))
    return False
