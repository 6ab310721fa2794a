"""Work out the lags at which each node must be counted, as `kernels/lagged.py` explains them."""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records, consecutive_ranges, ratio
from metricopt.supply.network.kernels.model import LAG_RANGE, LAGGED, NO_LAG, WAIT, Lags
from metricopt.supply.network.routes import RouteGraph
from metricopt.supply.route_times import GRACE, share_within

# A call for a node at a lag: by a penalty, or by another lagged node, the `waiter`. Calls for the same node
# and lag get one `answer`, which is the number of a lagged node.
_CALL = np.dtype(
    [("node", np.int64), ("lag", float), ("is_tagged", bool), ("waiter", np.int64), ("answer", np.int64)]
    + [(name, float) for name in ("share", "early_share", "chance")]
)


class Counted(NamedTuple):
    """What the penalties count."""

    overdue: bool
    windows: bool


def lags_of(graph: RouteGraph, nodes: Records, first_row: Ints, item: Ints, counted: Counted) -> Lags | None:
    """`nodes` and `item` are by row, and `first_row` by family. None if no penalty needs any of it."""

    def in_any_state(by_node: Bools) -> Bools:
        found = np.zeros((item.max() + 1, nodes.shape[1]), dtype=bool)
        np.logical_or.at(found, item, by_node.reshape(nodes.shape))
        return found[item].ravel()

    def by_family(by_node: Bools) -> Bools:
        return np.logical_or.reduceat(by_node, first_row[:-1] * nodes.shape[1])

    has_demand = in_any_state(nodes["demand"] > 0)
    is_deferred = has_demand & (graph.deferrals > 0) & counted.overdue
    has_window = has_demand & (graph.windows > 0) & counted.windows
    quickest = np.where(graph.rates > 0, graph.least, np.inf).min(axis=0)
    long_deferrals = np.flatnonzero(is_deferred & in_any_state(quickest * GRACE < graph.deferrals))
    long_windows = np.flatnonzero(has_window & in_any_state(quickest <= graph.windows * GRACE))
    if not (is_deferred.any() or len(long_windows)):
        return None
    calls = np.zeros(len(long_deferrals) + len(long_windows), _CALL)
    calls["node"] = np.r_[long_deferrals, long_windows]
    calls["lag"] = np.r_[graph.deferrals[long_deferrals], graph.windows[long_windows]]
    calls["is_tagged"][len(long_deferrals) :] = True
    calls["waiter"] = NO_LAG
    lagged, owner, answered = _answer(graph, calls, nodes["ratio"].ravel())

    order = np.argsort(owner, kind="stable")
    place = np.argsort(order)
    firsts = np.searchsorted(owner[order], np.arange(nodes.size + 1))
    ranges = np.full(nodes.size, NO_LAG, LAG_RANGE)
    ranges["first"] = firsts[:-1]
    ranges["stop"] = firsts[1:]
    ranges["deferral"][long_deferrals] = place[answered["answer"][: len(long_deferrals)]]
    ranges["window"][long_windows] = place[answered["answer"][len(long_deferrals) : len(calls)]]
    lagged = lagged[order]
    waiters, waits = _waits(answered[len(calls) :], place)
    lagged["first_wait"] = np.searchsorted(waiters, np.arange(len(lagged)))
    lagged["stop_wait"] = np.searchsorted(waiters, np.arange(len(lagged)), side="right")
    has_lagged = by_family(np.diff(firsts) > 0)
    return Lags(by_family(is_deferred), has_lagged, ranges.reshape(nodes.shape), lagged, waits)


def _answer(graph: RouteGraph, calls: Records, ratios: Floats) -> tuple[Records, Ints, Records]:
    """The lagged nodes, the node of each, and these calls followed by those that the lagged nodes make."""
    lagged = np.zeros(0, LAGGED)
    owner = np.zeros(0, dtype=np.int64)
    longest = calls["lag"].max(initial=0.0)
    calls = calls.copy()
    for is_in_group in graph.downward():
        places = np.flatnonzero(is_in_group[calls["node"]])
        own = calls[places]
        keys = [own["node"], (own["lag"] / longest).round(13)]
        _, first, answer = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        answer = answer.ravel()
        calls["answer"][places] = len(lagged) + answer
        nodes = own["node"][first]
        lags = own["lag"][first]
        new = _own_routes(graph, nodes, lags)
        new["ratio"] = ratios[nodes]
        new["is_tagged"] = np.bincount(answer, own["is_tagged"]) > 0
        new["is_awaited"] = np.bincount(answer, own["waiter"] != NO_LAG) > 0
        new["later"] *= np.bincount(answer, own["early_share"]) > 0
        onward = _onward_calls(graph, nodes, lags, new)
        can_be_short = (new["older"] + new["away"] > 0) | (np.bincount(onward["waiter"], None, len(new)) > 0)
        new["early"] *= can_be_short | (new["later"] > 0)
        onward["waiter"] += len(lagged)
        calls = np.r_[calls, onward]
        lagged = np.r_[lagged, new]
        owner = np.r_[owner, nodes]
    return lagged, owner, calls


def _own_routes(graph: RouteGraph, nodes: Ints, lags: Floats) -> Records:
    lagged = np.zeros(len(nodes), LAGGED)
    chances = ratio(graph.rates[:, nodes], graph.arriving[nodes])
    in_time = share_within(lags, graph.least[:, nodes], graph.most[:, nodes])
    lagged["older"] = graph.older(nodes, lags)
    lagged["early"] = (graph.free[:, nodes] * graph.overtaking(nodes, lags)).sum(axis=0)
    lagged["later"] = graph.arriving[nodes] * lags
    lagged["away"] = (chances * (1.0 - in_time)).sum(axis=0)
    lagged["back"] = (chances * in_time * graph.free[:, nodes]).sum(axis=0)
    return lagged


def _onward_calls(graph: RouteGraph, nodes: Ints, lags: Floats, lagged: Records) -> Records:
    """The calls that these lagged nodes make, with their places among them as the waiters."""
    first = np.searchsorted(graph.need_node, nodes)
    counts = np.searchsorted(graph.need_node, nodes, side="right") - first
    needs = consecutive_ranges(first, counts)
    waiter = np.repeat(np.arange(len(nodes)), counts)
    route = graph.need_route[needs], nodes[waiter]
    # A unit that is served early matters only if it can make up for one on another route, here or further on.
    gains = (lagged["later"] > 0) | (counts + (lagged["older"] > 0) > 1)
    calls = np.zeros(len(needs), _CALL)
    calls["node"] = graph.need_source[needs]
    calls["lag"] = graph.source_lags(needs, lags[waiter])
    calls["waiter"] = waiter
    calls["share"] = graph.need_shares[needs]
    calls["early_share"] = calls["share"] * graph.need_units[needs] * gains[waiter]
    in_time = share_within(lags[waiter], graph.least[route], graph.most[route])
    calls["chance"] = graph.need_chances[needs] * in_time * lagged["is_tagged"][waiter]
    calls["is_tagged"] = calls["chance"] > 0
    return calls


def _waits(calls: Records, place: Ints) -> tuple[Ints, Records]:
    """The waits in the order of their waiters, which come first. Calls between the same two are one wait."""
    pairs = [place[calls["waiter"]], place[calls["answer"]]]
    (waiters, sources), wait = np.unique(pairs, axis=1, return_inverse=True)
    waits = np.zeros(len(waiters), WAIT)
    waits["source"] = sources
    for name in ("share", "early_share", "chance"):
        waits[name] = np.minimum(np.bincount(wait.ravel(), calls[name]), 1.0)
    return waiters, waits
