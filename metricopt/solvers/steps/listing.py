"""Every allocation of every family, where there are few enough to list."""

import math

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario.network import family_members
from metricopt.solvers.steps.columns import FamilyColumns
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Supply


def listed_limits(supply: Supply) -> Limits:
    """The supply's limits, without the stock past which no penalty changes."""
    limits = supply.limits.tightened()
    useful = np.maximum(supply.most_useful_stock(), np.maximum(limits.low[:, :-1], limits.low[:, -1:]))
    limits.high[:, :-1] = np.minimum(limits.high[:, :-1], useful)
    return limits


def runs_past_the_list(supply: Supply) -> Bools:
    """By item and site, whether the limits allow more stock than is listed."""
    return listed_limits(supply).high[:, :-1] < supply.limits.tightened().high[:, :-1]


def listing_size(supply: Supply) -> float:
    """How many allocations the families have between them."""
    limits = listed_limits(supply)
    counts = [_count(low, high) for low, high in zip(limits.low, limits.high, strict=True)]
    return sum(math.prod(counts[item] for item in items) for items in family_members(supply.scenario))


def _count(low: Ints, high: Ints) -> float:
    """Of one item's allocations."""
    spans = high[:-1] - low[:-1]
    if high[-1] >= high[:-1].sum() or spans.max() > 10_000:
        return math.prod((spans + 1.0).tolist())
    by_total = np.ones(1)
    for span in spans.tolist():
        by_total = np.convolve(by_total, np.ones(span + 1))
    return float(by_total[max(low[-1] - low[:-1].sum(), 0) : high[-1] - low[:-1].sum() + 1].sum())


def all_columns(supply: Supply) -> list[FamilyColumns]:
    limits = listed_limits(supply)
    columns = []
    for items in family_members(supply.scenario):
        by_item = [_allocations(limits.low[item], limits.high[item]) for item in items]
        picks = np.indices([len(rows) for rows in by_item]).reshape(len(items), -1)
        stock = np.stack([rows[own] for rows, own in zip(by_item, picks, strict=True)], axis=1)
        columns.append(FamilyColumns(items, stock, _penalties(supply, items, stock)))
    return columns


def _allocations(low: Ints, high: Ints) -> Ints:
    rows = np.zeros((1, 0), dtype=np.int64)
    for site in range(len(low) - 1):
        levels = np.arange(low[site], high[site] + 1)
        rows = np.column_stack([np.repeat(rows, len(levels), axis=0), np.tile(levels, len(rows))])
        rows = rows[rows.sum(axis=1) + low[site + 1 : -1].sum() <= high[-1]]
    return rows[rows.sum(axis=1) >= low[-1]]


def _penalties(supply: Supply, items: Ints, stock: Ints) -> Floats:
    """A leaf bears on its own penalties alone, so one evaluation serves the same level at every leaf."""
    is_leaf = np.column_stack([np.zeros(len(items), dtype=bool), supply.leaves[items]])
    above, under = np.unique(stock * ~is_leaf, axis=0, return_inverse=True)
    at_leaves = stock * is_leaf
    levels, rank = np.unique(at_leaves[:, :, 1:], return_inverse=True)
    table = np.array(
        [[supply.penalties(rest + level * is_leaf, items) for level in levels] for rest in above]
    )
    member, base = np.indices(supply.leaves[items].shape)
    rank = rank.reshape(at_leaves[:, :, 1:].shape)
    return table[under.reshape(-1, 1, 1), rank, member, :, base].transpose(0, 1, 3, 2)
