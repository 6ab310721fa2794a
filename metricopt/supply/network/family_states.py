"""A family's states: every combination of its items' states or, where those are many, a few that stand in.

The few are a Latin hypercube. A *factor* is an item's demand rate, its repair fraction or its time since a
delivery. Each factor's distribution is cut into equally likely *strata*, which it lays along the line from 0
to 1 in an order of its own. A joint state is a piece of that line, and its length is its probability. The
line is cut wherever a factor changes its value, so each factor keeps its distribution, and only their
independence is approximate.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, sums_by
from metricopt.demand import DemandStates
from metricopt.supply.states import ItemStates

MOST_STATES = 256
STRATA = 64
# Each factor takes the best of so many orders of its strata.
ORDERS = 2000
RATE, RATIO, REPAIR_FRACTION, ELAPSED = range(4)


class FamilyStates(NamedTuple):
    """Rows run by family, then by the family's state, then by member."""

    counts: Ints  # by family
    is_sampled: Bools  # by family, whether its states only stand in for all combinations
    chances: Floats  # by family and state
    item: Ints  # by row, as are the rest
    rate: Floats
    variance_to_mean: Floats
    repair_fraction: Floats  # NaN if as given
    elapsed: Floats  # since the last delivery


class _Factor(NamedTuple):
    member: int
    column: int
    values: Floats  # rising
    chances: Floats

    @property
    def scores(self) -> Floats:
        """The values in standard deviations from the mean."""
        centred = self.values - self.chances @ self.values
        return np.asarray(centred / max(math.sqrt(self.chances @ centred**2), 1e-30))

    def steps(self, order: Ints) -> Floats:
        """Where on the line each value gives way to the next, if stratum n lies at the place `order[n]`."""
        quantiles = STRATA * np.cumsum(self.chances)[:-1]
        strata = np.minimum(quantiles.astype(int), STRATA - 1)
        return np.minimum((order[strata] + quantiles - strata) / STRATA, 1.0)

    def means(self, values: Floats, order: Ints, cuts: Floats) -> Floats:
        """The mean of these values in each piece between the `cuts`, which include the ends of the strata."""
        fine = np.union1d(cuts, self.steps(order))
        middles = STRATA * (fine[:-1] + fine[1:]) / 2
        places = np.minimum(middles.astype(int), STRATA - 1)
        quantiles = (np.argsort(order)[places] + middles - places) / STRATA
        taken = values[np.searchsorted(np.cumsum(self.chances)[:-1], quantiles)]
        pieces = np.searchsorted(cuts, fine[:-1], side="right") - 1
        return sums_by(pieces, taken * np.diff(fine), len(cuts) - 1) / np.diff(cuts)


def family_states(states: ItemStates, demand: DemandStates, members: Ints, first: Ints) -> FamilyStates:
    """`first` is where each family starts in `members`, and where the last one ends."""
    table = np.column_stack(
        [
            demand.rate[states.source],
            demand.variance_to_mean[states.source],
            states.repair_fraction,
            states.elapsed,
        ]
    )
    is_sampled = []
    chances = []
    items = []
    rows = []
    for start, stop in itertools.pairwise(first):
        ranges = [range(*states.start[i : i + 2]) for i in members[start:stop]]
        is_sampled.append(math.prod(map(len, ranges)) > MOST_STATES)
        own_chances, values = (_sample if is_sampled[-1] else _combine)(table, states.weight, ranges)
        chances.append(own_chances)
        items.append(np.tile(members[start:stop], len(own_chances)))
        rows.append(values.reshape(-1, table.shape[1]))
    return FamilyStates(
        np.array([len(own) for own in chances]),
        np.array(is_sampled),
        np.concatenate(chances),
        np.concatenate(items),
        *np.concatenate(rows).T,
    )


def _combine(table: Floats, weights: Floats, ranges: list[range]) -> tuple[Floats, Floats]:
    """Each combination's probability, and by combination and member its row of the table."""
    chosen = np.array(list(itertools.product(*ranges)))
    return weights[chosen].prod(axis=1), table[chosen]


def _sample(table: Floats, weights: Floats, ranges: list[range]) -> tuple[Floats, Floats]:
    """The same for at most MOST_STATES joint states."""
    factors = []
    for member, own in enumerate(ranges):
        for column in (RATE, REPAIR_FRACTION, ELAPSED):
            values, places = np.unique(table[own, column], return_inverse=True)
            if len(values) > 1:
                factors.append(_Factor(member, column, values, sums_by(places, weights[own], len(values))))
    orders = _unrelated_orders(factors)
    cuts = _cuts(factors, orders)
    rows = np.tile(table[[own[0] for own in ranges]], (len(cuts) - 1, 1, 1))
    for factor, order in zip(factors, orders, strict=True):
        means = factor.means(factor.values, order, cuts)
        rows[:, factor.member, factor.column] = np.clip(means, factor.values[0], factor.values[-1])
    for member, own in enumerate(ranges):
        # The variance/mean ratio is linear in the rate.
        rates, ratios = np.unique(table[own][:, [RATE, RATIO]], axis=0).T
        rows[:, member, RATIO] = np.interp(rows[:, member, RATE], rates, ratios)
    return np.diff(cuts), rows


@cache
def _candidate_orders() -> Ints:
    # NumPy keeps this generator's stream the same in every version, so results do not move.
    return np.random.RandomState(0).random_sample((ORDERS, STRATA)).argsort(axis=1)


def _unrelated_orders(factors: list[_Factor]) -> list[Ints]:
    """For each factor in turn, the order that is least correlated with those before, and with their sum.

    A common part feels the sum. Backorders arise in the upper tail, so that is kept uncorrelated too.
    """
    candidates = _candidate_orders()
    strata_at = np.argsort(candidates, axis=1)
    products = np.zeros((STRATA, STRATA))
    total = np.zeros((2, STRATA))
    orders = []
    for factor in factors:
        scores = factor.means(factor.scores, np.arange(STRATA), np.linspace(0, 1, STRATA + 1))
        tail = np.maximum(scores, 0) ** 2
        tail = (tail - tail.mean()) / max(tail.std(), 1e-30)
        laid = np.array([scores, tail])[:, strata_at]
        related = ((laid @ (products + total.T @ total)) * laid).sum(axis=(0, 2))
        best = int(related.argmin())
        orders.append(candidates[best])
        products += laid[:, best].T @ laid[:, best]
        total += laid[:, best]
    return orders


def _cuts(factors: list[_Factor], orders: list[Ints]) -> Floats:
    """The ends of the strata and the factors' steps. Of too many steps, those that matter least are left out.

    A factor then has its mean over the piece, which loses a little of its spread. A step matters by the
    variance that would be lost, and the more the farther out it lies.
    """
    steps = [np.zeros(0)]
    losses = [np.zeros(0)]
    for factor, order in zip(factors, orders, strict=True):
        steps.append(factor.steps(order))
        within = STRATA * steps[-1] % 1
        scores = factor.scores
        losses.append(within * (1 - within) * np.diff(scores) ** 2 * (1 + scores[1:] ** 2))
    kept = np.argsort(-np.concatenate(losses), kind="stable")[: MOST_STATES - STRATA]
    return np.union1d(np.linspace(0, 1, STRATA + 1), np.concatenate(steps)[kept])
