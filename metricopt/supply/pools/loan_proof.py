"""Raise the merged network's bound by what the pools' loans must cost, for the families that it pays for."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, ratio, sums_by
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT
from metricopt.supply.channels import Channel
from metricopt.supply.pools.loan_boxes import CLOSE_ENOUGH, Relaxed, bound_in_boxes
from metricopt.supply.pools.loan_costs import LoanCosts, columns_of, loan_costs
from metricopt.supply.pools.loan_floors import WHOLE, LoanFloors
from metricopt.supply.pools.loan_planes import COLUMN, MOST, Planes
from metricopt.supply.pools.merged_pricing import Lenders, MergedPricing, Pricing
from metricopt.supply.seam import Supply

# At the usual patience, the seconds that the boxes may take, unless the merged network's own bound took more.
BOX_WORK = 3.0
# Likewise the most costs of loans, times the bases, that are worked out.
MOST_ENTRIES = 2e6
# The most cells in their table.
MOST_CELLS = 5e6
# The seconds that a round takes besides its pricing: in all, and for each cell of its items.
ROUND_WORK = 5e-3
CELL_WORK = 3e-8
# The share of their gaps that the merged network's bounds may give up in a box.
SLACK = 0.05


class Standing(NamedTuple):
    """What a pass has found before it counts the loans. Arrays are for all families or all items."""

    bounds: Floats  # the merged network's; 0 like its value for a family that is not being priced
    values: Floats
    stock: Ints  # which has those values
    merged_stock: Ints  # the merged network's own best
    work: float  # of those bounds


def _chosen(floors: LoanFloors, pricing: Pricing, standing: Standing) -> tuple[Ints, Ints]:
    """By family, the items whose tables fit, and their columns. The widest gaps for their size go first."""
    family = floors.merging.scenario.family
    gaps = np.where(np.isfinite(standing.values), standing.values, 0.0) - standing.bounds
    is_open = (gaps > CLOSE_ENOUGH * standing.values) & (gaps.sum() > pricing.effort.slack)
    items = np.flatnonzero(is_open[family] & floors.has_floors)
    items = items[np.argsort(family[items], kind="stable")]
    counts = columns_of(floors, items, standing.stock[items], pricing.limits.only(items))
    entries = sums_by(family[items], counts.sum(axis=(1, 2)), len(gaps)) * len(floors.merging.first)
    order = np.argsort(-ratio(gaps, entries), kind="stable")
    cells = np.bincount(family[items], minlength=len(gaps)) * counts[:1].size * counts.max(initial=0)
    fits = entries[order].cumsum() <= MOST_ENTRIES * pricing.effort.patience
    fits &= cells[order].cumsum() <= MOST_CELLS
    is_chosen = np.isin(family[items], order[fits])
    return items[is_chosen], counts[is_chosen]


def _kept(floors: LoanFloors, items: Ints, table: LoanCosts) -> dict[int, Floats]:
    """By kind, item and base, the share of the queue's weight that the table has not taken over."""
    lateral_time = floors.merging.scenario.lateral_time
    is_tabled = floors.merging.is_lent & floors.has_floors[:, None]
    unfilled = np.ones(is_tabled.shape)
    unfilled[items] -= table.unfilled[:, floors.pool] * (lateral_time[items] > 0)
    return {kinds.UNFILLED: unfilled, **dict.fromkeys(WHOLE, 1.0 - is_tabled)}


def bounds_with_loans(
    floors: LoanFloors,
    channels: Sequence[Channel],
    pricing: Pricing,
    standing: Standing,
    build: Callable[[Sequence[Channel]], Supply],
    improve: Callable[[Ints, Ints], tuple[Floats, float]],
    flag: Ints,
) -> tuple[Floats, float]:
    """The bounds of all families, and the work.

    Args:
        floors: Under the loans.
        channels: Of the network with its pools.
        pricing: For those channels.
        standing: What is known.
        build: Gives the merged network's supply for some channels.
        improve: Tries a stock of the merged network, of some items, in the real one. It returns the best
            values known of all families, and its work.
        flag: Is raised when the search must stop.
    """
    items, counts = _chosen(floors, pricing, standing)
    if flag[0] or not len(items):
        return standing.bounds, 0.0
    family = floors.merging.scenario.family
    prices, weights, limits, effort = pricing
    table, work = loan_costs(
        floors, channels, prices[items], weights, items, limits.only(items), counts, flag
    )
    count = table.costs.shape[-1]
    merged = MergedPricing(floors, channels, _kept(floors, items, table), pricing, build)
    start = floors.merging.summed(standing.stock, 1)
    gaps = standing.values - standing.bounds

    def relax(rows: Ints, boxes: Ints, planes: Planes) -> Relaxed | None:
        if flag[0]:
            return None
        lenders = Lenders.of(items[rows], family)
        numbers = np.unique(family[lenders.items])
        columns = boxes[..., COLUMN, :].copy()
        columns[columns[..., MOST] == count - 1, MOST] = NO_LIMIT
        bounds, stock, pricing_work = merged.under_planes(
            lenders, columns, planes, start, SLACK * gaps[numbers].sum()
        )
        values, trying_work = improve(stock, lenders.members)
        seconds = pricing_work + trying_work + ROUND_WORK + CELL_WORK * len(rows) * table.costs[0].size
        return Relaxed(
            bounds, values[numbers], merged.columns(lenders, stock), merged.delays(lenders, stock), seconds
        )

    lenders = Lenders.of(items, family)
    members = lenders.members
    near = merged.near(lenders, start[members], standing.merged_stock[members], count, gaps[family[items]])
    numbers, places = np.unique(family[items], return_inverse=True)
    most_work = max(BOX_WORK * effort.patience, standing.work)
    bounds = standing.bounds.copy()
    bounds[numbers], spent = bound_in_boxes(
        table, near, places, bounds[numbers], standing.values[numbers], relax, most_work
    )
    return bounds, work + spent
