"""A floor under the value of families with deferrals, which has no lags and so can be bounded by messages.

Overdue demands are at least METRIC's backorders in a network whose times are shorter by the lags. Bases whose
deferrals leave the depot the same lag share one such *view*. The plain backorders are a view too. A family's
views are then just more states: they have one stock, and its value is the sum of theirs.

A view leaves out the units that come back early. It counts a node's backorders only with the chance that
there are none. Where a node has several lags in one view, it takes the longest. Rates are left out.
"""

import numpy as np

from metricopt.arrays import Floats, Ints, Records, consecutive_ranges, ranks_within, ratio
from metricopt.kernels.methods import METRIC
from metricopt.kernels.penalty import BACKORDERS
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.routes import SHIPMENT, RouteGraph
from metricopt.supply.network.runnable import RunnableFamilies
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.state_copies import tangents

# A family with more lags at the depot than this gives neighbouring ones the same view.
MOST_VIEWS = 4
UNNEEDED = -1.0


def lag_floors(searcher: Searcher, task: Task, numbers: Ints) -> tuple[Searcher, Task, Floats]:
    """At any stock, each of these families' value is at least its offset plus its value in the floors.

    Returns the floors, their task with a copy of the stock, and the offsets by family.
    """
    model = searcher.model
    graph = searcher.packed.routes
    assert graph is not None
    first_row = model.families["node_row"]
    family = np.repeat(np.arange(len(searcher.nodes)), np.diff(first_row))
    rank = np.arange(len(family)) - first_row[family]
    member = searcher.first_member[family] + rank % np.diff(searcher.first_member)[family]
    slopes, offsets = tangents(searcher, task, numbers)
    factors = slopes.sum(axis=1)
    deferred = ratio(slopes[:, model.kinds != BACKORDERS].sum(axis=1), factors)[member]
    deferred *= graph.deferrals.reshape(deferred.shape) > 0
    is_counted = np.isin(family, numbers)[:, None] & (factors[member] > 0) & (model.nodes["demand"] > 0)

    # By view, row and site, the share of the node's factor that the view carries.
    view = _views(graph, model.sites, family, is_counted & (deferred > 0))
    carried = np.array([1.0 - deferred, *(deferred * (view == each) for each in range(view.max() + 1))])
    carried *= is_counted
    is_used = np.logical_or.reduceat(carried.any(axis=2), first_row[:-1], axis=1)
    is_used[0] |= ~is_used.any(axis=0)
    counts = is_used.sum(axis=0)
    lags = [np.zeros(graph.deferrals.shape), *[graph.deferrals] * (len(carried) - 1)]
    views = [
        _view(graph, model.nodes, model.shares, own * counts[family, None], lag)
        for own, lag in zip(carried, lags, strict=True)
    ]

    owner, used = np.nonzero(is_used.T)

    def gathered(by_view: list[np.ndarray], field: str) -> np.ndarray:
        firsts = model.families[field]
        sizes = np.diff(firsts)[owner]
        return np.array(by_view)[np.repeat(used, sizes), consecutive_ranges(firsts[owner], sizes)]

    families = model.families.copy()
    for field in ("state", "node_row", "share_row"):
        families[field][1:] = np.cumsum(counts * np.diff(families[field]))
    floors = model._replace(
        general=None,
        lags=None,
        method=METRIC,
        convex=True,
        kinds=np.array([BACKORDERS]),
        families=families,
        chances=gathered([model.chances / np.repeat(counts, searcher.states)] * len(views), "state"),
        nodes=gathered([nodes for nodes, _ in views], "node_row"),
        shares=gathered([shares for _, shares in views], "share_row"),
        factors=np.ascontiguousarray(factors[:, None]),
    )
    runnable = RunnableFamilies(floors, searcher.packed.flag, searcher.packed.length)
    own_task = task._replace(weights=np.ones((1, len(model.sites))), stock=task.stock.copy())
    return Searcher(runnable), own_task, searcher.by_family(offsets.sum(axis=1))


def _views(graph: RouteGraph, sites: Records, family: Ints, is_deferred: np.ndarray) -> Ints:
    """By row and site, the view of the node's overdue demands, or -1."""
    from_depot = graph.times[SHIPMENT].reshape(is_deferred.shape).copy()
    for site in range(1, len(sites)):
        from_depot[:, site] += from_depot[:, sites["supplier"][site]]
    lags = np.maximum(graph.deferrals.reshape(from_depot.shape) - from_depot, 0.0)[is_deferred]
    keys = [family[np.nonzero(is_deferred)[0]], (lags / graph.deferrals.max()).round(9)]
    (owner, _), key = np.unique(keys, axis=1, return_inverse=True)
    owner = owner.astype(np.int64)
    count = np.bincount(owner)[owner]
    view = np.full(is_deferred.shape, -1)
    view[is_deferred] = (ranks_within(owner) * np.minimum(count, MOST_VIEWS) // count)[key.ravel()]
    return view


def _view(
    graph: RouteGraph, nodes: Records, shares: Floats, carried: Floats, own_lags: Floats
) -> tuple[Records, Floats]:
    """The nodes and the parts' shares of one view. A node that no penalty of the view waits for is empty."""
    lags = np.where(carried.ravel() > 0, own_lags, UNNEEDED)
    for is_in_group in graph.downward():
        needs = np.flatnonzero((is_in_group & (lags >= 0))[graph.need_node])
        np.maximum.at(lags, graph.need_source[needs], graph.source_lags(needs, lags[graph.need_node[needs]]))
    every = np.arange(len(lags))
    is_needed = (lags >= 0).reshape(nodes.shape)
    # Early units change nothing at a node whose only route is the shipment.
    has_repairs = graph.arriving > graph.rates[SHIPMENT]
    none_early = np.exp(-graph.overtaking(every, lags).sum(axis=0) * has_repairs)
    view = nodes.copy()
    view["own_mean"] = is_needed * graph.older(every, lags).reshape(nodes.shape)
    view["supplier_share"] *= is_needed * none_early[graph.suppliers].reshape(nodes.shape)
    view["own_share"] *= carried * none_early.reshape(nodes.shape)
    view["demand"] *= carried > 0
    assembly, part, _ = graph.structure
    return view, shares * is_needed[assembly] * none_early.reshape(nodes.shape)[part]
