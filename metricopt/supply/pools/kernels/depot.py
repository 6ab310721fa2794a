"""The depot's delay over a region, and the pipelines that follow from it.

The depot takes express calls only while it has stock. So its pipeline steps up at the rate of the orders and
the calls until its shelf is empty, and at that of the orders alone from there on.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import inlined, inner
from metricopt.kernels.distribution import step_up
from metricopt.kernels.methods import METRIC
from metricopt.kernels.scratch import require_room
from metricopt.supply.pools.kernels.model import CALLS, DRAWN, LEAST, MOST, ORDERS, Item, Scratch
from metricopt.supply.pools.kernels.shelf import HUGE
from metricopt.supply.two_echelon.kernels.depot import waiting_moments

# The mean delay W of an order, and its variance over its mean as VARI-METRIC has it at the offered flow. The
# last record is for a queue that is counted after a wait.
DELAY = np.dtype([("mean", float, 2), ("spread", float, 2)])
# A delay is the limit at no flow, which is taken at this mean pipeline.
LEAST_PIPELINE = 1e-12
# A term of so small a share of its sum ends the sum.
NEGLECTED = 1e-14


class _Pipeline(NamedTuple):
    depot_mean: float
    ratio: float


@inlined
def tails_of(item: Item, k: int) -> Records:
    """Inlined, since a kernel that counts no references cannot return an array."""
    return item.tails[item.states[k].first_tail : item.states[k].stop_tail]


@inner
def depot_at(item: Item, scratch: Scratch, end: int) -> int:
    """The region's depot stock with the `LEAST` or the `MOST` delay."""
    return int(min(scratch.depots[MOST - end], item.facts[0].reach))


@inner
def is_point(scratch: Scratch, k: int) -> bool:
    flows = scratch.region[k]
    has_one_flow = flows[ORDERS, LEAST] == flows[ORDERS, MOST] and flows[DRAWN, LEAST] == flows[DRAWN, MOST]
    return bool(has_one_flow and scratch.depots[LEAST] == scratch.depots[MOST])


@inner
def _pipelines(item: Item, scratch: Scratch, k: int, time: float, end: int) -> tuple[float, float]:
    """At this end of the region, the mean pipelines of the orders alone and with the calls."""
    orders = scratch.region[k, ORDERS, end]
    drawn = scratch.region[k, DRAWN, end] if item.facts[0].has_express else orders
    return orders * time + LEAST_PIPELINE, drawn * time + LEAST_PIPELINE


@inner
def _fill_stocked(
    pmf: Floats, drawn: float, calls: float, ratio: float, tails: Records
) -> tuple[float, float]:
    """Write the pipeline's weights below the stock. Returns their sum, and the weight of the stock itself."""
    stock = len(pmf)
    chance = 1.0
    total = 0.0
    for count in range(stock):
        pmf[count] = chance
        total += chance
        chance *= step_up(drawn, ratio, count)
        if chance > HUGE:
            chance /= HUGE
            total /= HUGE
            for below in range(count + 1):
                pmf[below] /= HUGE
    # A batch of calls that finds too few spares takes them all.
    for left in range(1, min(stock + 1, len(tails))):
        chance += pmf[stock - left] * calls * tails[left].larger * left / stock
    return total, chance


@inner
def fill_depot(item: Item, scratch: Scratch, k: int, time: float, end: int) -> float:
    """Write the chances of the pipeline below the stock to `pmfs[0]`, and return the delay.

    Past the stock, the variance/mean's excess over 1 is scaled by the orders' share of all that is drawn.
    """
    stock = depot_at(item, scratch, end)
    require_room(scratch.pmfs.shape[1], stock)
    if stock == 0:
        return time
    ratio = item.states[k].ratio
    orders, drawn = _pipelines(item, scratch, k, time, end)
    other_orders, other_drawn = _pipelines(item, scratch, k, time, MOST - end)
    calls = scratch.region[k, CALLS, end] * time
    other_calls = scratch.region[k, CALLS, MOST - end] * time
    near = (ratio - 1.0) * orders / (orders + other_calls)
    far = (ratio - 1.0) * other_orders / (other_orders + calls)
    pmf = scratch.pmfs[0, :stock]
    total, chance = _fill_stocked(pmf, drawn, calls, ratio, tails_of(item, k))
    empty = 0.0
    waiting = 0.0
    shrunk = 1.0
    count = stock
    while chance > NEGLECTED * empty:
        total += chance
        empty += chance
        # Each state's part of the backorders over the orders' flow, which stays finite with no flow.
        waiting += chance * (count + 1 - stock) / (count + 1) * (1.0 + count * (ratio - 1.0) / other_drawn)
        one = (orders + count * near) / (1.0 + near)
        other = (orders + count * far) / (1.0 + far)
        count += 1
        chance *= (min(one, other) if end == LEAST else max(one, other)) / count
        if chance > HUGE:
            chance /= HUGE
            total /= HUGE
            waiting /= HUGE
            empty /= HUGE
            shrunk /= HUGE
    for below in range(stock):
        pmf[below] *= shrunk / total
    scratch.work[0] += count
    return float(time * min(waiting / (total * (1.0 + far)), 1.0))


@inner
def chance_of_filling(pmf: Floats, stock: int, tails: Records) -> float:
    """P(X + U ≤ stock), where U is a unit's place in its batch."""
    chance = 0.0
    for count in range(stock):
        chance += pmf[count] * (1.0 - tails[stock - count].place if stock - count < len(tails) else 1.0)
    return chance


@inner
def mean_delay(item: Item, scratch: Scratch, k: int, time: float, end: int) -> float:
    if item.facts[0].has_express:
        return fill_depot(item, scratch, k, time, end)
    mean = max(scratch.region[k, ORDERS, end] * time, LEAST_PIPELINE)
    waiting = waiting_moments(_Pipeline(mean, item.states[k].ratio), depot_at(item, scratch, end))[0]
    return time * waiting / mean


@inner
def fill_spread(item: Item, scratch: Scratch, k: int, time: float, delay: Any) -> None:
    """The spread need not fall as depot stock rises, so each stock of the region is tried."""
    state = item.states[k]
    least = math.inf
    most = 0.0
    if item.facts[0].method != METRIC:
        for stock in range(depot_at(item, scratch, MOST), depot_at(item, scratch, LEAST) + 1):
            waiting, excess = waiting_moments(_Pipeline(state.offered * time, state.ratio), stock)
            spread = excess / waiting / state.offered if waiting > 1.0 / HUGE else 0.0
            least = min(least, spread)
            most = max(most, spread)
            scratch.work[0] += 20
    delay["spread"][LEAST] = min(least, most)
    delay["spread"][MOST] = most


@inner
def fill_delay(item: Item, scratch: Scratch, k: int, time: float, delay: Any) -> None:
    """For a depot whose units take this `time`."""
    fill_spread(item, scratch, k, time, delay)
    for end in range(2):
        is_known = end == MOST and is_point(scratch, k)
        delay["mean"][end] = delay["mean"][LEAST] if is_known else mean_delay(item, scratch, k, time, end)


@inner
def load_depot(item: Item, scratch: Scratch) -> None:
    """Write `delays` for the region. With express, `stocked` gets the chance that the depot fills a call."""
    for k in range(len(item.states)):
        time = item.states[k].depot_time
        fill_delay(item, scratch, k, time, scratch.delays[k])
        for end in range(2 * item.facts[0].has_express):
            fill_depot(item, scratch, k, time, MOST - end)
            stock = depot_at(item, scratch, MOST - end)
            for taken in range(stock + 1):
                scratch.stocked[k, end, taken] = chance_of_filling(
                    scratch.pmfs[0], stock - taken, tails_of(item, k)
                )


@inner
def fitted(own: float, sent: float, ratio: float, delay: Any, end: int) -> tuple[float, float, float]:
    """The mean and variance/mean of a pipeline that is stochastically the region's least or most.

    A lower ratio alone does not make it smaller, so the mean has been multiplied by the third value too.
    """
    waiting = sent * delay["mean"][end]
    opposite = sent * delay["mean"][MOST - end]
    near = ratio + (sent * delay["spread"][end] * waiting / (own + waiting) if waiting > 0.0 else 0.0)
    far = ratio + (
        sent * delay["spread"][MOST - end] * opposite / (own + opposite) if opposite > 0.0 else 0.0
    )
    return (own + waiting) * (near / far), near, near / far
