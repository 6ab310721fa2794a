"""A lower bound on an assembly's cost over the tree of sites. For an item without parts it is the least cost.

Given a site's backorders, the sites that it supplies are independent. So each site searches best first over
*cells*: a range of its stock and a range of z, its units that wait for parts. A cell is charged the least
stock and the least cost of parts in it, and the sites below get the least backorders that it can pass on.

Under VARI-METRIC they also get a floor on the variance/mean ratio, since at a fixed ratio backorders rise
with the mean, and at a fixed mean with the ratio. The floor uses three properties of a negative binomial,
which the tests check: the excess rises with the mean; its ratio to E N rises with the variance/mean ratio;
and over a range of means that ratio is least at one end.
"""

import math
from typing import Any

import numpy as np

from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.supply.network.kernels.model import Family, FamilyScratch
from metricopt.supply.network.kernels.node import (
    add_owed,
    best_level,
    moments,
    node_of,
    pass_on,
    start_pipeline,
    truncation_point,
)
from metricopt.supply.network.kernels.parts_bound import parts_cost

# What a site's backorders N can be within the cell in hand. The excess is Var N - q E N.
BACKORDER_RANGE = np.dtype(
    [(name, float) for name in ("least", "most", "least_excess", "most_excess", "most_per_excess")]
)
CELL = np.dtype(
    [
        ("low", np.int64),
        ("high", np.int64),
        ("least_waits", float),
        ("most_waits", float),
        ("least_parts_cost", float),
        ("most_parts_cost", float),
        ("rest", float),  # a bound on the site's own penalties and on all the sites below
        ("rest_source", np.int64),
    ]
)
# Where a cell's `rest` comes from: a larger cell, a larger one with the same least backorders, or itself.
INHERITED, SAME_CORNER, OWN = range(3)
MOST_CELLS = 2000
# The excess is looked up for each stock in a range that is no wider than this.
NARROW = 4


@inner
def _pass_on_range(
    extent: Any, q: float, means: tuple[float, float], ratios: tuple[float, float], cell: Any, out: Any
) -> None:
    """Write VARI-METRIC's BACKORDER_RANGE, for a pipeline within these means and ratios."""
    out.least = moments(means[0], ratios[0], q, cell.high)[0]
    out.most = moments(means[1], ratios[1], q, cell.low)[0]
    out.least_excess = 0.0
    out.most_excess = extent.excess_per_unit * out.most
    out.most_per_excess = 0.0
    if cell.high - cell.low < NARROW:
        out.least_excess = math.inf
        out.most_excess = 0.0
        for s in range(cell.low, cell.high + 1):
            out.most_excess = max(out.most_excess, moments(means[1], ratios[1], q, s)[1])
            for mean in means:
                backorders, excess = moments(mean, ratios[0], q, s)
                out.least_excess = min(out.least_excess, excess)
                out.most_per_excess = max(out.most_per_excess, backorders / excess if excess > 0.0 else 0.0)


@inner
def _enter(family: Family, scratch: FamilyScratch, i: int, site: int, cell: Any, splits_waits: bool) -> float:
    """Bound the site's own penalties over the cell, and note what it passes on. A leaf picks its stock."""
    supplier = family.sites[site].supplier
    is_leaf = family.sites[site].stop == site + 1
    for k in range(len(family.chances)):
        node = node_of(family, k, i, site)
        extent = scratch.extents[k, i, site]
        above = scratch.backorder_ranges[k, supplier]
        share = node.supplier_share
        most_waits = cell.most_waits if splits_waits else extent.for_parts
        own = node.own_mean + cell.least_waits
        least = own + share * above.least
        least_ratio = node.ratio
        most_ratio = node.ratio
        if family.method == VARI_METRIC:
            if above.least_excess > 0.0 and share > 0.0:
                per_excess = (node.own_mean + most_waits) / above.least_excess + share * above.most_per_excess
                least_ratio += share * share / per_excess
            if least > 0.0:
                added = share * share * above.most_excess / least
                added += extent.parts_excess_per_unit * most_waits / (least + most_waits - cell.least_waits)
                most_ratio += added
            most_ratio = max(min(most_ratio, extent.ratio) if least > 0.0 else extent.ratio, least_ratio)
            if not is_leaf:
                means = least, node.own_mean + most_waits + share * above.most
                _pass_on_range(
                    extent,
                    node.ratio,
                    means,
                    (least_ratio, most_ratio),
                    cell,
                    scratch.backorder_ranges[k, site],
                )
        # Fewer and smaller batches make a stochastically smaller pipeline; a lower ratio alone does not.
        start_pipeline(
            scratch, k, own, least, least_ratio, 1.0 if family.convex else least_ratio / most_ratio
        )
        if family.method == EXACT and site > 0:
            add_owed(family.general, scratch, k, i, supplier, share)
    if not is_leaf and family.method != VARI_METRIC:
        pass_on(family, scratch, i, site, cell.high)
        for k in range(len(family.chances)):
            scratch.backorder_ranges[k, site].least = scratch.waiting[k, i, site].mean
    scratch.tally[0].updates += 1
    low = cell.low if is_leaf else cell.high
    s, loss = best_level(family, scratch, i, site, family.stock[i, site], low, cell.high)
    return loss + family.prices[i, site] * (s - low)


@inner
def _split(scratch: FamilyScratch, i: int, site: int, cell: Any, new: Any, by_stock: bool) -> None:
    """Leave in `cell` the half with the least backorders, and put the other in `new`."""
    new.low = cell.low
    new.high = cell.high
    new.least_waits = cell.least_waits
    new.most_waits = cell.most_waits
    new.least_parts_cost = cell.least_parts_cost
    new.most_parts_cost = cell.most_parts_cost
    new.rest = cell.rest
    new.rest_source = INHERITED
    cell.rest_source = SAME_CORNER
    if by_stock:
        new.high = (cell.low + cell.high) // 2
        cell.low = new.high + 1
    else:
        middle = (cell.least_waits + cell.most_waits) / 2 if cell.least_waits > 0.0 else cell.most_waits / 3
        found = scratch.extents[0, i, site].waits
        if cell.least_waits == 0.0 and cell.most_waits > 6.0 * found > 0.0:
            middle = 2.0 * found
        new.least_waits = middle
        cell.most_waits = middle
        new.most_parts_cost = parts_cost(scratch, i, site, middle)
        cell.least_parts_cost = new.most_parts_cost


@inner
def _open(family: Family, scratch: FamilyScratch, i: int, site: int, cell: Any, splits_waits: bool) -> None:
    """Make `cell` the root of the site's search, with every stock and wait for parts that can matter."""
    ample = 0
    for k in range(len(family.chances)):
        # Even with no pipeline, a whole batch must be on the shelf for it to be filled at once.
        extent = scratch.extents[k, i, site]
        batch = int(40.0 * (node_of(family, k, i, site).ratio - 1.0)) + 2
        ample = max(ample, truncation_point(extent.mean, extent.ratio) + batch)
    cell.low = family.low[i, site]
    cell.high = min(family.high[i, site], max(family.low[i, site], ample))
    cell.least_waits = 0.0
    cell.most_waits = 0.0
    cell.least_parts_cost = 0.0
    cell.most_parts_cost = 0.0
    cell.rest = 0.0
    cell.rest_source = INHERITED
    if splits_waits:
        cell.most_waits = scratch.extents[0, i, site].for_parts
        cell.least_parts_cost = parts_cost(scratch, i, site, cell.most_waits)
        cell.most_parts_cost = parts_cost(scratch, i, site, 0.0)


@inner
def bound_tree(
    family: Family,
    scratch: FamilyScratch,
    i: int,
    site: int,
    splits_waits: bool,
    fineness: float,
    slack: float,
) -> float:
    """The bound for this site and those below it, under the BACKORDER_RANGE of its supplier.

    A cell is not split once it gives up no more than `slack`, or than `fineness` times the price of its
    waits.
    """
    cells = scratch.cells[family.sites[site].depth]
    price = family.prices[i, site]
    tally = scratch.tally[0]
    extent = scratch.extents[0, i, site]
    stop = family.sites[site].stop
    count = 1
    _open(family, scratch, i, site, cells[0], splits_waits)
    while True:
        cell = cells[0]
        bound = math.inf
        for place in range(count):
            value = price * cells[place].low + cells[place].least_parts_cost + cells[place].rest
            if value < bound:
                cell = cells[place]
                bound = value
        # What the cell's ranges give up. Even free stock must be split, for the floor on the ratio.
        by_stock = (
            (price + 1e-3 * (bound + slack) / (cell.high + 1.0) * (price == 0.0))
            * (cell.high - cell.low)
            * (stop > site + 1)
        )
        by_waits = 0.0
        allowed = slack
        if splits_waits:
            width = extent.waits_price * (cell.most_waits - cell.least_waits)
            by_waits = max(
                cell.most_parts_cost - cell.least_parts_cost, 0.2 * width * (family.method == VARI_METRIC)
            )
            allowed = max(slack, fineness * extent.waits_price * extent.waits, 1e-6 * bound)
        is_last = (
            (by_stock <= slack and by_waits <= allowed)
            or count == MOST_CELLS
            or tally.updates > tally.most
            or scratch.flag[0] > 0
        )
        if is_last and cell.rest_source == OWN:
            return bound
        if is_last or cell.rest_source == INHERITED:
            rest = _enter(family, scratch, i, site, cell, splits_waits)
            child = site + 1
            while child < stop:
                size = (family.sites[child].stop - child) / (stop - site - 1)
                coarse = 0.0 if is_last else 0.3 * (by_stock + by_waits)
                rest += bound_tree(
                    family, scratch, i, child, splits_waits, fineness, size * max(slack, coarse)
                )
                child = family.sites[child].stop
            cell.rest = max(cell.rest, rest)
            cell.rest_source = OWN if is_last else SAME_CORNER
        else:
            is_by_stock = by_stock > slack and (by_stock >= by_waits or by_waits <= allowed)
            _split(scratch, i, site, cell, cells[count], is_by_stock)
            count += 1
