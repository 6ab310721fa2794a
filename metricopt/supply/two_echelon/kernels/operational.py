"""The penalty of the operational rate, -ln P(X ≤ s + allowed), and the quick way to its best base stock.

A negative binomial's terms are log-concave or else falling, and either makes its distribution function
log-concave. So in a single state the penalty is convex in s, and units are added while they pay.
"""

import math

from metricopt.arrays import Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import SUBTRACTED_TAIL, UNDERFLOW_LOG, log_zero, step_up, tail
from metricopt.kernels.methods import EXACT
from metricopt.kernels.penalty import LOG_OPERATIONAL
from metricopt.supply.two_echelon.kernels.model import Item
from metricopt.supply.two_echelon.kernels.pipeline import fitted

LONGEST_START = 1000


@inner
def minus_log(below: float, beyond: float) -> float:
    """-ln `below`, given also 1 - `below`. Most are so near 1 that a series is quicker."""
    if beyond < 1e-3:
        return beyond * (1.0 + beyond * (1 / 2 + beyond * (1 / 3 + beyond * (1 / 4 + beyond / 5))))
    return -math.log1p(-beyond) if beyond < 0.5 else -math.log(max(below, 1e-300))


@inner
def walk_operational(
    item: Item, waiting: Records, base: int, price: float, weight: float
) -> tuple[int, float]:
    """The s of least price × s + weight × penalty, and that cost. Where the walk does not apply, s is -1."""
    if (
        len(item.kinds) > 1
        or item.kinds[0] != LOG_OPERATIONAL
        or len(item.states) > 1
        or item.method == EXACT
        or item.is_deferred
        or item.factors[0, base] != 1.0
    ):
        return -1, 0.0
    flow = item.flows[0, base]
    low = item.low[base + 1]
    allowed = item.bases[base].systems_down * item.quantity
    mean, ratio = fitted(item, waiting[0], flow.own_mean, flow.depot_share, item.states[0].ratio)
    start = log_zero(mean, ratio)
    if start <= UNDERFLOW_LOG or low + allowed > LONGEST_START or price <= 1e3 * item.negligible * weight:
        return -1, 0.0
    # A unit pays if it multiplies P(X ≤ x) by more than exp(price / weight).
    least_rise = math.expm1(price / weight)
    x = 0
    first = low + int(allowed)
    below = math.exp(start)
    term = below
    while x < item.high[base + 1] + int(allowed):
        following = term * step_up(mean, ratio, x)
        if x >= first and following <= least_rise * below:
            break
        x = x + 1
        term = following
        below = below + following
    beyond = 1.0 - below if 1.0 - below > SUBTRACTED_TAIL * (1.0 - start) else tail(mean, ratio, x, term)
    return x - int(allowed), price * (x - int(allowed)) + weight * minus_log(below, beyond)
