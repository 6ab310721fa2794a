"""The quick way to each base's best stock, for convex penalties.

A base is then a newsvendor: it adds units while the gain of the next, weight × P(X > s) by equation 3,
exceeds the price.
"""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels import penalty as kinds
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import log_zero, point, step_up
from metricopt.kernels.methods import METRIC
from metricopt.kernels.penalty import LEAST_FILLED, convex_penalty
from metricopt.supply.two_echelon.kernels.model import Item, Scratch
from metricopt.supply.two_echelon.kernels.pipeline import least_added_ratio, mixed_point

# With more channels of availability than this, the penalties take the general way.
MOST_FLEETS = 6
NEWSVENDOR = np.dtype(
    [
        # For all of an item's depot stocks.
        ("backorder_weight", float),
        ("fleets", np.int64),  # the channels of availability that weigh on it, and for each:
        ("fleet_weights", float, MOST_FLEETS),
        ("fleet_factors", float, MOST_FLEETS),
        ("quantity", float),
        ("low", np.int64),
        ("high", np.int64),
        ("safety_stock", float),  # the last best stock less E X, which is the guess for the next
        ("correction", np.int64),  # likewise, the last exact best stock less VARI-METRIC's
        # At the base stock s in hand, averaged over the states.
        ("backorders", float),
        ("tail", float),
    ]
)
# A base's negative binomial pipeline in one state. `term` is the state's weight × P(X = s).
FIT = np.dtype([("mean", float), ("ratio", float), ("term", float)])

# Walking up from zero subtracts, so it suits short walks that end in a fat tail.
LONGEST_WALK = 150
THINNEST_WALKED_TAIL = 1e-5


@inner
def load_weights(item: Item, newsvendors: Records, weights: Floats) -> None:
    """Write what holds at each base for all of the item's depot stocks. `weights` is by penalty and base."""
    for base in range(len(item.bases)):
        out = newsvendors[base]
        out.backorder_weight = 0.0
        out.fleets = 0
        out.safety_stock = 0.0
        for m in range(len(item.kinds) if item.convex else 0):
            factor = item.factors[m, base]
            if item.kinds[m] != kinds.LOG_AVAILABILITY:
                out.backorder_weight += weights[m, base] * factor
            elif weights[m, base] * factor > 0.0:
                out.fleet_weights[out.fleets] = weights[m, base]
                out.fleet_factors[out.fleets] = factor
                out.fleets += 1
        out.quantity = item.quantity
        out.correction = 0
        out.low = item.low[base + 1]
        out.high = item.high[base + 1]


@inner
def load_fits(item: Item, waiting: Records, newsvendors: Records, fits: Records) -> None:
    """Fit every base's pipeline in every state under the loaded depot, and start each at s = 0."""
    for base in range(len(newsvendors)):
        newsvendors[base].backorders = 0.0
        newsvendors[base].tail = 1.0
    for k in range(len(item.states)):
        weight = item.states[k].weight
        demand_ratio = item.states[k].ratio
        depot = waiting[k]
        log_zero_per_mean = log_zero(1.0, demand_ratio)
        for base in range(len(newsvendors)):
            flow = item.flows[k, base]
            fit = fits[k, base]
            mean = flow.own_mean + flow.depot_share * depot.mean
            ratio = demand_ratio
            if item.method != METRIC:
                ratio += least_added_ratio(flow.own_mean, flow.depot_share, depot)
                log_zero_per_mean = log_zero(1.0, ratio)
            term = weight * math.exp(mean * log_zero_per_mean)
            fit.mean = mean
            fit.ratio = ratio
            fit.term = term
            newsvendors[base].backorders += weight * mean
            newsvendors[base].tail -= term


@inner
def step_fits(fits: Records, s: int) -> float:
    """Move one base's `fits`, by state, from s to s + 1. Returns P(X = s + 1)."""
    total = 0.0
    for k in range(len(fits)):
        fits[k].term *= step_up(fits[k].mean, fits[k].ratio, s)
        total += fits[k].term
    return total


@inner
def move_fits(fits: Records, states: Records, s: int) -> tuple[float, float, float]:
    """Move one base's `fits` to any s, afresh. Returns P(X = s), P(X > s) and B(s)."""
    at_s = 0.0
    beyond = 0.0
    backorders = 0.0
    for k in range(len(fits)):
        weight = states[k].weight
        terms = point(fits[k].mean, fits[k].ratio, s)
        fits[k].term = weight * terms[0]
        at_s += weight * terms[0]
        beyond += weight * terms[1]
        backorders += weight * terms[2]
    return at_s, beyond, backorders


@inner
def loss(base: Any, backorders: float) -> float:
    """The weighted penalties of a newsvendor with these backorders."""
    total = base.backorder_weight * backorders
    for fleet in range(base.fleets):
        factor = base.fleet_factors[fleet]
        total += base.fleet_weights[fleet] * convex_penalty(
            kinds.LOG_AVAILABILITY, backorders, factor, base.quantity
        )
    return total


@inner
def unit_gain(base: Any, backorders: float, beyond: float) -> float:
    """What one more unit takes off the loss: it removes P(X > s) backorders."""
    if base.fleets == 0:
        return base.backorder_weight * beyond
    return loss(base, backorders) - loss(base, backorders - beyond)


@inner
def _slope(base: Any, backorders: float) -> float:
    """The derivative of `loss`."""
    slope = base.backorder_weight
    for fleet in range(base.fleets):
        factor = base.fleet_factors[fleet]
        filled = max(1.0 - factor * backorders / base.quantity, LEAST_FILLED)
        slope += base.fleet_weights[fleet] * factor / filled
    return slope


@inner
def _pays(base: Any, price: float, backorders: float, beyond: float) -> bool:
    """Whether one more unit gains more than its price.

    The slopes at the two ends of the step nearly always settle that without a logarithm.
    """
    if _slope(base, backorders - beyond) * beyond > price:
        return True
    return _slope(base, backorders) * beyond > price and unit_gain(base, backorders, beyond) > price


@inner
def _newton_step(
    base: Any, price: float, negligible: float, bracket: tuple[int, int, int], at: tuple[float, float, float]
) -> tuple[int, int, int]:
    """Narrow the bracket (low, s, high) on the best stock, given P(X = s), P(X > s) and B(s).

    The next s is by Newton's method on ln P(X > s). It stays the same once it is the best.
    """
    low, s, high = bracket
    at_s, beyond, backorders = at
    reached = beyond + at_s
    if s < high and backorders > negligible and _pays(base, price, backorders, beyond):
        low = s + 1
    elif s > low and not (
        backorders + reached > negligible and _pays(base, price, backorders + reached, reached)
    ):
        high = s - 1
    else:
        return bracket
    wanted = max(price / _slope(base, backorders), negligible * beyond / backorders)
    step = math.log(beyond / wanted) / math.log1p(at_s / beyond)
    top = min(high, 2 * s + 16)
    if low - 2.0 <= s + step <= top + 1.0:
        return low, min(max(s + math.ceil(step), low), top), high
    return low, (low + top) // 2, high


@inner
def _jump(base: Any, fits: Records, states: Records, price: float, negligible: float) -> tuple[int, float]:
    """The best s and its B(s), by Newton's method."""
    bracket = base.low, min(max(int(base.backorders + base.safety_stock), base.low), base.high), base.high
    while True:
        s = bracket[1]
        at = move_fits(fits, states, bracket[1])
        bracket = _newton_step(base, price, negligible, bracket, at)
        if bracket[1] == s:
            return s, at[2]


@inner
def _walk(base: Any, fits: Records, price: float) -> tuple[int, float]:
    """The best s and its B(s), by adding units from 0 while they pay, up to LONGEST_WALK."""
    s = 0
    backorders = base.backorders
    beyond = base.tail
    high = min(base.high, LONGEST_WALK)
    if len(fits) == 1 and base.fleets == 0 and base.low == 0:
        # The commonest case by far, and twice as quick with everything in registers.
        weight = base.backorder_weight
        top = fits[0].mean
        term = fits[0].term
        ratio = fits[0].ratio
        bottom = ratio
        while weight * beyond > price and s < high:
            term *= top / bottom
            s = s + 1
            backorders = backorders - beyond
            beyond = beyond - term
            top = top + (ratio - 1.0)
            bottom = bottom + ratio
        return s, backorders
    while s < high and (s < base.low or _pays(base, price, backorders, beyond)):
        backorders -= beyond
        beyond -= step_fits(fits, s)
        s += 1
    return s, backorders


@inner
def best_levels(
    item: Item, waiting: Records, newsvendors: Records, fits: Records, prices: Floats, out: Ints
) -> float:
    """Σ over bases of min over s of price × s + loss, under the loaded depot and weights.

    `out` gets each base's s, and `newsvendors` its backorders there. `prices` is by site.
    """
    load_fits(item, waiting, newsvendors, fits)
    total = 0.0
    for j in range(len(newsvendors)):
        base = newsvendors[j]
        own_fits = fits[: len(item.states), j]
        price = prices[j + 1]
        s = LONGEST_WALK
        backorders = 0.0
        mean = base.backorders
        is_short_walk = max(mean, mean + base.safety_stock) < LONGEST_WALK
        if is_short_walk and price >= THINNEST_WALKED_TAIL * _slope(base, 0.0):
            s, backorders = _walk(base, own_fits, price)
        if s == LONGEST_WALK or (s > 0 and backorders < 1e-6 * max(mean, 1.0)):
            s, backorders = _jump(base, own_fits, item.states, price, item.negligible)
        out[j] = s
        base.backorders = backorders
        base.safety_stock = s - mean
        total += price * s + loss(base, backorders)
    return total


@inner
def exact_levels(item: Item, scratch: Scratch, prices: Floats, depot: int, out: Ints) -> float:
    """`best_levels` for the exact pipelines, starting from its answer in `out`, which is VARI-METRIC's."""
    total = 0.0
    for j in range(len(out)):
        base = scratch.newsvendors[j]
        price = prices[j + 1]
        s = -1
        bracket = base.low, min(max(out[j] + base.correction, base.low), base.high), base.high
        while bracket[1] != s:
            s = bracket[1]
            at = mixed_point(item, scratch, j, depot, bracket[1])
            bracket = _newton_step(base, price, item.negligible, bracket, at)
        # Small stocks differ by a unit now and then, which says nothing of the next depot stock.
        base.correction = (s - out[j]) * (abs(s - out[j]) > 1)
        out[j] = s
        base.backorders = at[2]
        total += price * s + loss(base, at[2])
    return total


@inner
def step_up_one(base: Any, fit: Any, s: int, least_tail: float) -> bool:
    """Move a newsvendor of one state from s to s + 1, unless that takes its tail down to `least_tail`."""
    term = fit.term * step_up(fit.mean, fit.ratio, s)
    if not base.tail - term > least_tail:
        return False
    fit.term = term
    base.backorders = base.backorders - base.tail
    base.tail = base.tail - term
    return True


@inner
def move_to(base: Any, fits: Records, states: Records, s: int, afresh: bool) -> None:
    """Move a newsvendor to s: from s - 1 by recursion, or from anywhere `afresh`."""
    if afresh:
        _, base.tail, base.backorders = move_fits(fits, states, s)
    else:
        base.backorders = base.backorders - base.tail
        base.tail = base.tail - step_fits(fits, s - 1)
