"""The exact method for a group with an outside source, under single demands.

The group's pipeline is its own units and its binomial part of the depot's backorders, cut off at its stock.
While the depot is empty, the cut-off accounts for the group's losses, so it loads the depot with all that it
offers. While the depot has stock, it does so with what it keeps when there is no delay. The other groups'
orders are first taken as their usual share of the depot's, and then as all but those that it keeps.
"""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.supply.pools.kernels.depot import NEGLECTED, depot_at
from metricopt.supply.pools.kernels.model import CALLS, DRAWN, ORDERS, Item, Scratch

# The rows of `pmfs`, after the depot's.
LOSSES, BINOMIAL, WAITING = range(1, 4)
# The chance that a longer pipeline is empty would underflow.
LONGEST_PIPELINE = 600.0


@inner
def _fill_waiting(waiting: Floats, binomial: Floats, pipeline: float, stock: int, share: float) -> int:
    """Write the weights of the group's `share` of an empty depot's backorders, and return the most of those.

    A depot that has only just run out has the weight 1.
    """
    for count in range(len(waiting)):
        waiting[count] = 0.0
        binomial[count] = 0.0
    waiting[0] = 1.0
    binomial[0] = 1.0
    weight = 1.0
    total = 1.0
    backorders = 0
    while weight > NEGLECTED * total:
        backorders += 1
        weight *= pipeline / (stock + backorders)
        total += weight
        fewer = 0.0
        for count in range(min(backorders + 1, len(waiting))):
            before = binomial[count]
            binomial[count] = before + share * (fewer - before)
            waiting[count] += weight * binomial[count]
            fewer = before
    return backorders


@inner
def _erlang_loss(load: float, stock: int) -> float:
    loss = 1.0
    for count in range(1, stock + 1):
        loss = load * loss / (count + load * loss)
    return loss


@inner
def _fill_beside(
    item: Item, scratch: Scratch, k: int, g: int, end: int, others: tuple[float, float], first: int, last: int
) -> None:
    """As `fill_losses`, if the `others` place these orders, and draw this much while the depot has stock."""
    state = item.states[k]
    group = item.groups[k, g]
    ordered_by_others, drawn_by_others = others
    orders = group.sent + ordered_by_others
    share = group.sent / orders if orders > 0.0 else 0.0
    stock = depot_at(item, scratch, end)
    waiting = scratch.pmfs[WAITING, : last + 1]
    backorders = _fill_waiting(waiting, scratch.pmfs[BINOMIAL], orders * state.depot_time, stock, share)
    # The chances of the pipeline, and of its being within the stock: with no delay, and with an empty depot.
    own = scratch.pmfs[BINOMIAL]
    own_within = 0.0
    delayed_within = 0.0
    for total in range(last + 1):
        own[total] = own[total - 1] * group.own / total if total > 0 else math.exp(-group.own)
        own_within += own[total]
        delayed = 0.0
        for count in range(min(total, backorders) + 1):
            delayed += waiting[count] * own[total - count]
        delayed_within += delayed
        if total >= first:
            drawn = drawn_by_others + group.sent * (1.0 - own[total] / own_within)
            run_out = _erlang_loss(drawn * state.depot_time, stock)
            lost = (1.0 - run_out) * own[total] + run_out * delayed
            scratch.pmfs[LOSSES, total] = lost / ((1.0 - run_out) * own_within + run_out * delayed_within)
    scratch.work[0] += stock * (last - first + 1) + backorders + (last + 4) * (backorders + last // 2) // 4


@inner
def fill_losses(item: Item, scratch: Scratch, k: int, g: int, end: int, first: int, last: int) -> None:
    """Write to `pmfs[LOSSES]` the share of demand that the group loses at the stocks `first..last`."""
    require_room(scratch.pmfs.shape[1], last)
    offered = item.states[k].offered
    sent = item.groups[k, g].sent
    flows = scratch.region[k]
    orders = flows[ORDERS, end]
    drawn = flows[DRAWN, end] if item.facts[0].has_express else orders
    calls = flows[CALLS, end]
    most = max(offered - sent, 0.0)
    usual = most / offered if offered > 0.0 else 1.0
    _fill_beside(
        item, scratch, k, g, end, (usual * orders, usual * drawn + (1.0 - usual) * calls), first, last
    )
    for total in range(first, last + 1):
        kept = sent * (1.0 - scratch.pmfs[LOSSES, total])
        others = (min(max(orders - kept, 0.0), most), min(max(drawn - kept, calls), most + calls))
        _fill_beside(item, scratch, k, g, end, others, total, total)
