"""Columns for a master that lists each family's stock: those of some plans, and stock near them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, places_by_group
from metricopt.solvers.engine.pricing import Priced, price_costs
from metricopt.solvers.engine.relaxation import Relaxation
from metricopt.solvers.engine.tuning import Tuning
from metricopt.supply.limits import Limits
from metricopt.supply.seam import QUICK

# Columns are priced at these multiples of a pass's weights: at all bases, and then at each alone.
AT_ALL_BASES = (1.0, 0.9, 0.7, 0.5, 0.25, 1.1, 1.4, 2.0, 4.0)
AT_ONE_BASE = (0.7, 1.4)
# A small problem's plan is often far from its multipliers, so it gets random multiples at each base too.
AT_RANDOM = 100
SPREAD = 0.7


class FamilyColumns(NamedTuple):
    """One family's distinct stocks. The first is that of the first plan."""

    items: Ints
    stock: Ints  # by column, item and site
    penalties: Floats  # by column, item, channel and base


def columns_near(priced: Priced, plans: Sequence[Ints], tuning: Tuning) -> list[FamilyColumns]:
    """For the families of the pass. The columns lie around its multipliers, and around the first plan."""
    problem = priced.problem
    items = priced.best.items
    pairs = priced.best.stock.size
    stocks = [plan[items] for plan in plans]
    stocks += priced.mix if isinstance(priced, Relaxation) else []
    stocks += _at_other_weights(priced, int(plans[0].sum()), pairs <= tuning.most_pairs_for_master)
    members = places_by_group(problem.supply.family[items])
    if pairs <= tuning.medium_pairs:
        limits = problem.supply.limits
        stocks += _neighbours(limits.only(items), members, stocks[0])

    found: list[dict[bytes, tuple[Ints, Floats]]] = [{} for _ in members]
    for stock in stocks:
        new = [f for f, own in enumerate(members) if stock[own].tobytes() not in found[f]]
        if new:
            places = np.concatenate([members[f] for f in new])
            penalties = np.empty((len(items), *priced.best.penalties.shape[1:]))
            penalties[places] = problem.supply.penalties(stock[places], items[places])
            for f in new:
                found[f][stock[members[f]].tobytes()] = (stock[members[f]], penalties[members[f]])
    return [
        FamilyColumns(items[own], *map(np.array, zip(*columns.values(), strict=True)))
        for own, columns in zip(members, found, strict=True)
    ]


def _at_other_weights(priced: Priced, seed: int, at_random: bool) -> Iterator[Ints]:
    costs = priced.costs
    bases = costs.weights.shape[2]
    alone = np.eye(bases, dtype=bool)[costs.weights.any(axis=(0, 1))]
    scales = [np.full(bases, factor) for factor in AT_ALL_BASES]
    scales += [np.where(base, factor, 1.0) for base in alone for factor in AT_ONE_BASE]
    if at_random:
        scales += list(np.exp(np.random.default_rng(seed).normal(0.0, SPREAD, (AT_RANDOM, bases))))
    for scale in scales:
        scaled = costs._replace(weights=scale * costs.weights)
        yield price_costs(priced.problem, scaled, priced.best.items, QUICK).stock


def _neighbours(limits: Limits, members: list[Ints], stock: Ints) -> Iterator[Ints]:
    """Stocks that between them add and take a unit at each node of each family, where the limits allow."""
    for place in range(max(map(len, members))):
        rows = [own[place] for own in members if place < len(own)]
        for site in range(stock.shape[1]):
            for step in (1, -1):
                changed = stock.copy()
                changed[rows, site] += step
                yield np.where(limits.admit(changed)[:, None], changed, stock)
