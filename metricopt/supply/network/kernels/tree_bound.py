"""A lower bound on an assembly's cost over the tree of sites. For an item without parts it is the least cost.

Given a site's backorders, the sites that it supplies are independent. So each site searches best first over
*cells*, which are ranges of its stock. A cell is charged the least stock in it, and the sites below get the
least backorders that it can pass on. The waits for parts are left out.

Under VARI-METRIC they also get a floor on the variance/mean ratio, since at a fixed ratio backorders rise
with the mean, and at a fixed mean with the ratio. The floor uses three properties of a negative binomial,
which the tests check: the excess rises with the mean; its ratio to E N rises with the variance/mean ratio;
and over a range of means that ratio is least at one end.

Under the exact method with batches, a share of fewer backorders is not known to be stochastically smaller. So
a site passes on its backorders only where they are known, at a single stock, and otherwise none. The same
goes for the balances of `lagged.py`, under every method.
"""

import math
from typing import Any

import numpy as np

from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.supply.network.kernels.lagged import AMPLE, most_served_early, pass_on_balances
from metricopt.supply.network.kernels.model import Family, FamilyScratch
from metricopt.supply.network.kernels.node import (
    add_owed,
    has_demand,
    moments,
    node_of,
    pass_on,
    pass_on_nothing,
    start_pipeline,
    truncation_point,
)
from metricopt.supply.network.kernels.penalties import best_level

# What a site's backorders N can be within the cell in hand. The excess is Var N - q E N.
BACKORDER_RANGE = np.dtype(
    [(name, float) for name in ("least", "most", "least_excess", "most_excess", "most_per_excess")]
    + [("is_known", np.int64)]
)
CELL = np.dtype(
    [
        ("low", np.int64),
        ("high", np.int64),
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
def _knows_pipeline(family: Family, scratch: FamilyScratch, i: int, site: int) -> bool:
    """Whether the item has no parts, and every site above is at a single stock."""
    has_parts = family.members[i].stop_part > family.members[i].first_part
    return not has_parts and (site == 0 or scratch.backorder_ranges[0, family.sites[site].supplier].is_known)


@inner
def _enter(family: Family, scratch: FamilyScratch, i: int, site: int, cell: Any) -> float:
    """Bound the site's own penalties over the cell, and note what it passes on. A leaf picks its stock."""
    supplier = family.sites[site].supplier
    is_leaf = family.sites[site].stop == site + 1
    for k in range(len(family.chances)):
        node = node_of(family, k, i, site)
        extent = scratch.extents[k, i, site]
        above = scratch.backorder_ranges[k, supplier]
        share = node.supplier_share
        most_waits = extent.for_parts
        least = node.own_mean + share * above.least
        least_ratio = node.ratio
        most_ratio = node.ratio
        if family.method == VARI_METRIC:
            if above.least_excess > 0.0 and share > 0.0:
                per_excess = (node.own_mean + most_waits) / above.least_excess + share * above.most_per_excess
                least_ratio += share * share / per_excess
            if least > 0.0:
                added = share * share * above.most_excess / least
                added += extent.parts_excess_per_unit * most_waits / (least + most_waits)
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
            scratch, k, node.own_mean, least, least_ratio, 1.0 if family.convex else least_ratio / most_ratio
        )
        if family.method == VARI_METRIC:
            scratch.pipelines[k].leeway = max(most_waits + share * (above.most - above.least), 0.0)
        if family.method == EXACT and site > 0:
            add_owed(family.general, family, scratch, k, i, supplier, share)
    is_known = cell.low == cell.high and _knows_pipeline(family, scratch, i, site)
    scratch.backorder_ranges[0, site].is_known = is_known
    is_monotone = is_known or not family.has_batches
    pass_on_balances(family.lags, family, scratch, i, site, cell.high if is_monotone else AMPLE)
    if not is_leaf and family.method != VARI_METRIC:
        if family.method == EXACT and not is_monotone:
            pass_on_nothing(family, scratch, i, site)
        else:
            pass_on(family, scratch, i, site, cell.high)
        for k in range(len(family.chances)):
            scratch.backorder_ranges[k, site].least = scratch.waiting[k, i, site].mean
    scratch.tally[0].updates += 1
    low = cell.low if is_leaf else cell.high
    s, loss = best_level(family, scratch, i, site, family.stock[i, site], low, cell.high)
    return loss + family.prices[i, site] * (s - low)


@inner
def _split(cell: Any, new: Any, source: int) -> None:
    """Leave in `cell` the half with the least backorders, and put the other in `new`."""
    new.low = cell.low
    new.high = (cell.low + cell.high) // 2
    new.rest = cell.rest
    new.rest_source = source
    cell.low = new.high + 1
    cell.rest_source = SAME_CORNER


@inner
def _open(family: Family, scratch: FamilyScratch, i: int, site: int, cell: Any) -> None:
    """Make `cell` the root of the site's search, with every stock that can matter."""
    ample = 0
    for k in range(len(family.chances)):
        # Even with no pipeline, a whole batch must be on the shelf for it to be filled at once.
        extent = scratch.extents[k, i, site]
        batch = int(40.0 * (node_of(family, k, i, site).ratio - 1.0)) + 2
        early = most_served_early(family.lags, family, k, i, site)
        ample = max(ample, truncation_point(extent.mean, extent.ratio) + batch + early)
    cell.low = family.low[i, site]
    cell.high = min(family.high[i, site], max(family.low[i, site], ample))
    cell.rest = 0.0
    cell.rest_source = INHERITED


@inner
def bound_tree(family: Family, scratch: FamilyScratch, i: int, site: int, slack: float) -> float:
    """The bound for this site and those below it, under the BACKORDER_RANGE of its supplier.

    A cell is not split once it gives up no more than `slack`.
    """
    cells = scratch.cells[family.sites[site].depth]
    price = family.prices[i, site]
    tally = scratch.tally[0]
    stop = family.sites[site].stop
    has_exact_batches = family.method == EXACT and family.has_batches
    has_shared_batches = has_exact_batches or (family.has_lagged and family.has_batches)
    needs_single_stock = has_shared_batches and _knows_pipeline(family, scratch, i, site)
    # Then only a single stock, or the site's own demand, can make one cell's `rest` differ from another's.
    is_flat = has_exact_batches and not has_demand(family, i, site)
    count = 1
    _open(family, scratch, i, site, cells[0])
    while True:
        cell = cells[0]
        bound = math.inf
        for place in range(count):
            value = price * cells[place].low + cells[place].rest
            if value < bound:
                cell = cells[place]
                bound = value
        width = (cell.high - cell.low) * (stop > site + 1 and (needs_single_stock or not is_flat))
        # Even free stock must be split, for the floor on the ratio.
        given_up = width * (price + 1e-3 * (bound + slack) / (cell.high + 1.0) * (price == 0.0))
        is_last = (
            (width == 0 if needs_single_stock else given_up <= slack)
            or count == MOST_CELLS
            or tally.updates > tally.most
            or scratch.flag[0] > 0
        )
        if is_last and cell.rest_source == OWN:
            return bound
        if is_last or cell.rest_source == INHERITED:
            rest = _enter(family, scratch, i, site, cell)
            child = site + 1
            while child < stop:
                size = (family.sites[child].stop - child) / (stop - site - 1)
                coarse = 0.0 if is_last else 0.3 * given_up
                rest += bound_tree(family, scratch, i, child, size * max(slack, coarse))
                child = family.sites[child].stop
            cell.rest = max(cell.rest, rest)
            cell.rest_source = OWN if is_last else SAME_CORNER
        else:
            _split(cell, cells[count], SAME_CORNER if is_flat else INHERITED)
            count += 1
