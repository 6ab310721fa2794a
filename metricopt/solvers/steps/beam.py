"""A plan for a plain problem by beam search: one column for each family, the dearest family first.

A dive keeps one partial plan, and so pays for rounding a dear family the wrong way. The beam keeps many. They
are ranked by their objective, plus an estimate of what the other families must add to meet the rows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.solvers.engine.pricing import Priced, Remainder
from metricopt.solvers.engine.relaxation import pass_work, price_and_offer
from metricopt.solvers.engine.search import Search

# Columns are priced at random multiples of the multipliers, whose logarithms have spreads in this range.
NARROWEST_SPREAD = 0.03
WIDEST_SPREAD = 1.0
# That gets this share of the work.
PRICING_SHARE = 0.7
# It never takes more than this multiple of the work.
MOST_OVERRUN = 2.0
# The estimate tries these multiples of each row's multiplier. The last stands for a row that cannot be met.
_SHIFTS = np.geomspace(0.01, 3.0, 15)
MULTIPLES = np.concatenate([[0.0], np.exp(-_SHIFTS[::-1]), [1.0], np.exp(_SHIFTS), [1e4]])
# The beam is chosen from the best candidates, so many for each place in it. They are put in the cells of a
# grid on their rows' totals, each this share of the totals' spread wide.
CANDIDATES_PER_PLACE = 20
CELL = 0.5
# In seconds of one core, for one candidate and one row.
WORK_PER_ENTRY = 5e-8


class Columns(NamedTuple):
    """One family's distinct stocks."""

    items: Ints
    stock: Ints  # by column, item and site
    terms: Floats  # by column: the objective, then the rows


def plan_by_beam(search: Search, priced: Priced, work: float) -> None:
    """Offer the best plan in the beam, from a pass over all items. Too little `work` gives none."""
    problem = search.problem
    count = int(min(search.tuning.many_passes, PRICING_SHARE * work / pass_work(search, priced)))
    if count < search.tuning.few_passes or not problem.hard.all():
        return
    plans = [(each.plan, each.terms) for each in (priced, *_passes_around(search, priced, count, work))]
    if search.stock is not None:
        plans.append((search.stock, problem.terms_of(search.stock)))
    families = _columns(priced, plans, search.value - priced.estimate)
    if (picks := _best_picks(search, priced, families, (1 - PRICING_SHARE) * work)) is not None:
        plan = priced.plan.copy()
        for columns, pick in zip(families, picks, strict=True):
            plan[columns.items] = columns.stock[pick]
        search.offer(plan)


def _passes_around(search: Search, priced: Priced, count: int, work: float) -> Iterator[Priced]:
    """The nearest come last, since a local search goes on from its last stock.

    The pass that `count` was judged by may have had little to search, so some are skipped if they prove dear.
    """
    random = np.random.default_rng(0)
    clock = search.effort.clock
    before = clock.work
    for number, spread in enumerate(np.geomspace(WIDEST_SPREAD, NARROWEST_SPREAD, count)):
        if clock.work - before > MOST_OVERRUN * work * (number + 1) / count:
            continue
        shifts = random.normal(0.0, spread, len(priced.multipliers)) + random.normal(0.0, spread / 2)
        yield price_and_offer(search, priced.multipliers * np.exp(shifts), Remainder.whole(search.problem))
        search.check()


def _columns(priced: Priced, plans: list[tuple[Ints, Floats]], gap: float) -> list[Columns]:
    """From these stocks and their terms, but for the columns whose reduced cost alone exceeds the `gap`."""
    order, starts = priced.problem.dearest_first(priced.problem.items)
    by_family = np.stack([np.add.reduceat(terms[order], starts[:-1]) for _, terms in plans], axis=1)
    families = []
    for items, by_plan in zip(np.split(order, starts[1:-1]), by_family, strict=True):
        terms, firsts = np.unique(by_plan, axis=0, return_index=True)
        values = terms @ priced.factors
        is_kept = values - values.min() <= max(gap, 0.0)
        families.append(
            Columns(items, np.array([plans[n][0][items] for n in firsts[is_kept]]), terms[is_kept])
        )
    return families


class _CostToGo:
    """What the families after some family add to the objective, given each row's excess so far.

    That is their Lagrangian bound at the pass's multipliers, plus what it gains from moving each multiplier
    alone. The sum of those gains is only an estimate.
    """

    def __init__(self, priced: Priced, families: list[Columns]) -> None:
        multipliers = priced.multipliers
        seeds = 1e-3 * priced.best.values.sum() / np.maximum(priced.totals[1:], 1e-100)
        self._multipliers = multipliers
        self._moves = (
            np.outer(np.where(multipliers > 0, multipliers, seeds), MULTIPLES) - multipliers[:, None]
        )
        least = []
        for columns in families:
            values = columns.terms @ priced.factors
            moved = values[:, None, None] + columns.terms[:, 1:, None] * self._moves
            least.append(moved.min(axis=0) - values.min())
        # By family, row and move. The bound at the pass's own multipliers ranks all alike, and is left out.
        self._gains = np.cumsum(least[::-1], axis=0)[::-1] - least

    def after(self, family: int, excesses: Floats) -> Floats:
        """For each of these partial plans, up to a constant."""
        total = excesses @ self._multipliers
        for excess, gains, moves in zip(excesses.T, self._gains[family], self._moves, strict=True):
            # The gains are concave in the move, so the best move rises with the excess.
            best = np.searchsorted(-np.diff(gains) / np.diff(moves), excess)
            total += gains[best] + moves[best] * excess
        return total


def _best_picks(search: Search, priced: Priced, families: list[Columns], work: float) -> Ints | None:
    """Each family's column in the best plan that meets the rows, if the beam ends with any."""
    problem = search.problem
    cost_to_go = _CostToGo(priced, families)
    entries = len(problem.rows) * sum(len(columns.terms) for columns in families)
    width = int(np.clip(work / (WORK_PER_ENTRY * entries), 1, search.tuning.beam_width))
    search.effort.clock.work += WORK_PER_ENTRY * entries * width
    totals = np.append(0.0, -problem.limits)[None]
    picks = np.zeros((1, 0), dtype=np.int64)
    for number, columns in enumerate(families):
        search.check()
        candidates = (totals[:, None] + columns.terms).reshape(-1, totals.shape[1])
        if number < len(families) - 1:
            scores = candidates[:, 0] + cost_to_go.after(number, candidates[:, 1:])
            best = np.argsort(scores, kind="stable")[: CANDIDATES_PER_PLACE * width]
            kept = best[_unlike_first(candidates[best, 1:] * priced.multipliers)[:width]]
        else:
            feasible = np.flatnonzero((candidates[:, 1:] <= 0).all(axis=1))
            kept = feasible[np.argsort(candidates[feasible, 0], kind="stable")]
        totals = candidates[kept]
        parents, own = np.divmod(kept, len(columns.terms))
        picks = np.column_stack([picks[parents], own])
    return picks[0] if len(picks) else None


def _unlike_first(points: Floats) -> Ints:
    """An order with the first point of each cell in front. Otherwise one plan's near twins fill the beam."""
    cells = np.floor((points - points[0]) / max(CELL * points.std(axis=0).mean(), 1e-100))
    keys = cells @ np.random.default_rng(0).random(points.shape[1])
    is_twin = np.ones(len(points), dtype=bool)
    is_twin[np.unique(keys, return_index=True)[1]] = False
    return np.argsort(is_twin, kind="stable")
