"""Prices on the flows to the depot, which bound a region and narrow it.

A stock belongs to a region only if its groups' flows add up to the region's. A price on a flow relaxes that.
It also shows how far the flow can go in any stock that is good enough to matter.
"""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.supply.pools.kernels.floors import Floors
from metricopt.supply.pools.kernels.model import CALLS, DRAWN, FLOWS, LEAST, MOST, ORDERS, Item, Scratch

# A price is sought between these powers of 2 of the item's value for each unit of its demand.
LOWEST_PRICE = -10.0
HIGHEST_PRICE = 10.0
BISECTIONS = 10
BISECTIONS_FOR_END = 6
# What a flow's limits give up for rounding, as a share of the state's demand.
ROUNDING = 1e-9


@inner
def demand_in(item: Item, k: int) -> float:
    demand = 0.0
    for base in range(len(item.shelves)):
        demand += item.flows[k, base].demand
    return demand


@inner
def reconcile(item: Item, region: Floats) -> bool:
    """Narrow the region to where the orders and the calls add up to what is drawn. Returns whether any do."""
    for k in range(len(item.states) * item.facts[0].has_express):
        flows = region[k]
        for one, other in ((ORDERS, CALLS), (CALLS, ORDERS)):
            flows[one, LEAST] = max(flows[one, LEAST], flows[DRAWN, LEAST] - flows[other, MOST])
            flows[one, MOST] = min(flows[one, MOST], flows[DRAWN, MOST] - flows[other, LEAST])
        flows[DRAWN, LEAST] = max(flows[DRAWN, LEAST], flows[ORDERS, LEAST] + flows[CALLS, LEAST])
        flows[DRAWN, MOST] = min(flows[DRAWN, MOST], flows[ORDERS, MOST] + flows[CALLS, MOST])
        for flow in range(FLOWS):
            if flows[flow, LEAST] > flows[flow, MOST] + ROUNDING * demand_in(item, k):
                return False
            flows[flow, MOST] = max(flows[flow, MOST], flows[flow, LEAST])
    return True


@inner
def _priced(item: Item, scratch: Scratch, floors: Floors, flows: Floats, price: float) -> tuple[float, float]:
    """At this price on the `flows`, the groups' best floors above their least, and their total flow."""
    cost = 0.0
    flow = 0.0
    g = 0
    while g < len(item.shelves):
        span = floors.spans[g]
        best = 0
        least = math.inf
        for place in range(span.count + 1):
            if floors.costs[g, place] + price * flows[g, place] < least:
                least = floors.costs[g, place] + price * flows[g, place]
                best = place
        cost += floors.costs[g, best] - span.least
        flow += flows[g, best]
        scratch.work[0] += span.count // 2
        g = item.shelves[g].stop
    return cost, flow


@inner
def _keep_price(item: Item, floors: Floors, flows: Floats, price: float, refund: float) -> None:
    """Add the price to the floors, so that the prices on other flows build on it."""
    g = 0
    while g < len(item.shelves):
        span = floors.spans[g]
        best = 0
        for place in range(span.count + 1):
            floors.costs[g, place] += price * flows[g, place] - (refund if g == 0 else 0.0)
            best = place if floors.costs[g, place] < floors.costs[g, best] else best
        span.best = span.first + best
        g = item.shelves[g].stop


@inner
def _price_end(
    item: Item, scratch: Scratch, floors: Floors, k: int, flow: int, end: int, scale: float, room: float
) -> tuple[float, float, float]:
    """Move in this end of a flow's range. Returns what a stock in it adds, with the price and refund."""
    rounding = ROUNDING * demand_in(item, k)
    sign = 1.0 if end == LEAST else -1.0
    limits = scratch.region[k, flow]
    flows = floors.flows[k, flow, end]
    limit = limits[MOST - end] + sign * rounding
    added, total = _priced(item, scratch, floors, flows, 0.0)
    best = 0.0
    is_kept = sign * (total - limit) <= 0.0
    for seeks_end in range(int(is_kept), 2):
        low = LOWEST_PRICE
        high = HIGHEST_PRICE
        for _ in range(BISECTIONS_FOR_END if seeks_end else BISECTIONS):
            power = (low + high) / 2
            price = sign * scale * 2.0**power
            cost, total = _priced(item, scratch, floors, flows, price)
            if cost + price * (total - limit) > added:
                added = cost + price * (total - limit)
                best = price
            if added >= room:
                return room, 0.0, 0.0
            limits[end] = sign * max(sign * limits[end], sign * (total + (cost - room) / price) - rounding)
            if cost < room if seeks_end else sign * (total - limit) > 0.0:
                low = power
            else:
                high = power
    return added, best, best * limit


@inner
def narrow(item: Item, scratch: Scratch, floors: Floors, value: float, room: float) -> float:
    """Narrow the region to the flows of stocks that add less than `room` to the groups' least floors.

    Returns the least that any stock with flows in the region adds. `value` is the scale of the prices. The
    best price of a sweep over the flows is kept, and a second sweep builds on it.
    """
    added = 0.0
    for _ in range(1 + (item.facts[0].has_express or len(item.states) > 1)):
        best = (0.0, 0.0, 0, 0, 0)
        for k in range(len(item.states)):
            demand = demand_in(item, k)
            scale = item.states[k].weight * value / demand if demand > 0.0 else 0.0
            for flow in range((FLOWS if item.facts[0].has_express else 1) * (scale > 0.0)):
                for end in range(2):
                    more, price, refund = _price_end(item, scratch, floors, k, flow, end, scale, room)
                    if more >= room:
                        return room
                    if more > added:
                        added = more
                        best = (price, refund, k, flow, end)
        price, refund, k, flow, end = best
        if price == 0.0:
            break
        _keep_price(item, floors, floors.flows[k, flow, end], price, refund)
    return added


@inner
def widest_flow(item: Item, region: Floats) -> tuple[float, float, int, int]:
    """The sum and the most of the flows' widths, as weighted shares of demand, and which is widest."""
    total = 0.0
    widest = (0.0, 0, 0)
    for k in range(len(item.states)):
        demand = demand_in(item, k)
        for flow in (ORDERS, DRAWN):
            width = region[k, flow, MOST] - region[k, flow, LEAST]
            width = item.states[k].weight * width / demand if demand > 0.0 else 0.0
            total += width
            if width > widest[0]:
                widest = (width, k, flow)
    return total, widest[0], widest[1], widest[2]
