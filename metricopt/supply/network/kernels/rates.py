"""Floors under a node's penalties for the fill, ready and operational rates, from the tail of its pipeline.

Each is the penalty itself where all the demand is the site's own, but for places past MOST_PLACES in a batch.
"""

import math
from typing import NamedTuple

from metricopt.arrays import Floats, Ints
from metricopt.kernels import penalty as kinds
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import point, step_up
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import node_of
from metricopt.supply.network.kernels.surfaces import Surface, under_log_concave, under_surface

# A unit that is later in its batch counts as being at this place.
MOST_PLACES = 64


class Rates(NamedTuple):
    """What the penalties for rates need to know of one node."""

    kinds: Ints  # none if the node has no such penalty
    weights: Floats
    factors: Floats
    demand: float
    demand_ratio: float
    own_share: float
    in_window: float
    allowed: int  # the backorders that leave enough systems up
    ceiling: float


@inner
def saturated(loss: float, ceiling: float) -> float:
    """c (1 - exp(-loss / c)), which is concave and rises. An infinite ceiling c leaves the loss as it is."""
    if ceiling == math.inf:
        return loss
    return -ceiling * math.expm1(-max(loss, 0.0) / ceiling) if ceiling > 0.0 else 0.0


@inner
def rates_of(family: Family, i: int, site: int, ceiling: float) -> Rates:
    node = node_of(family, 0, i, site)
    count = 0 if family.convex or node.demand == 0.0 else len(family.kinds)
    allowed = int(min(family.sites[site].systems_down * family.members[i].quantity, 1e9))
    return Rates(
        family.kinds[:count],
        family.weights[:, site],
        family.factors[i, :, site],
        node.demand,
        node.ratio,
        node.own_share,
        node.in_window,
        allowed,
        ceiling,
    )


@inner
def _tail(mean: float, ratio: float, x: int) -> tuple[float, float]:
    """P(X = x) and P(X > x)."""
    return point(mean, ratio, x)[:2] if x >= 0 else (0.0, 1.0)


@inner
def _step_down(mean: float, ratio: float, x: int, tail: tuple[float, float]) -> tuple[float, float]:
    """From `_tail` at x, the same at x - 1."""
    if x == 0:
        return 0.0, 1.0
    return tail[0] / step_up(mean, ratio, x - 1) if tail[0] > 0.0 else 0.0, tail[1] + tail[0]


@inner
def _first_place(q: float) -> float:
    """P(U = 1), for a unit's place U in its logarithmic batch. P(U = u) falls by (1 - 1/q)^(u-1) / (u q)."""
    return math.log1p(q - 1.0) / (q - 1.0) if q > 1.0 else 1.0


@inner
def _unfilled(q: float, mean: float, ratio: float, s: int) -> float:
    """P(X + U > s)."""
    tail = _tail(mean, ratio, s - 1)
    total = 0.0
    later = 1.0
    chance = _first_place(q)
    fall = 1.0 / q
    for place in range(1, min(s + 1, MOST_PLACES) if q > 1.0 else 1):
        total += chance * tail[1]
        later = max(later - chance, 0.0)
        chance = max(chance - fall / place, 0.0)
        fall *= 1.0 - 1.0 / q
        tail = _step_down(mean, ratio, s - place, tail)
    return total + later * tail[1]


@inner
def _added(total: Surface, weight: float, more: Surface) -> Surface:
    return (
        total[0] + weight * more[0],
        total[1] + weight * more[1],
        total[2] + weight * more[2],
        total[3] + weight * more[3],
    )


@inner
def _under_unfilled(q: float, means: tuple[float, float], ratios: tuple[float, float], s: int) -> Surface:
    """The same sum over a box, with `under_surface` taken of each place's tail."""
    first = _tail(means[0], ratios[0], s - 1)
    second = _tail(means[1], ratios[0], s - 1)
    third = _tail(means[0], ratios[1], s - 1) if ratios[1] > ratios[0] else first
    fourth = _tail(means[1], ratios[1], s - 1) if ratios[1] > ratios[0] else second
    total = (0.0, 0.0, 0.0, 0.0)
    later = 1.0
    chance = _first_place(q)
    fall = 1.0 / q
    for place in range(1, min(s + 1, MOST_PLACES) if q > 1.0 else 1):
        total = _added(total, chance, under_surface((first[1], second[1], third[1], fourth[1]), (0.0, 0.0)))
        later = max(later - chance, 0.0)
        chance = max(chance - fall / place, 0.0)
        fall *= 1.0 - 1.0 / q
        first = _step_down(means[0], ratios[0], s - place, first)
        second = _step_down(means[1], ratios[0], s - place, second)
        third = _step_down(means[0], ratios[1], s - place, third)
        fourth = _step_down(means[1], ratios[1], s - place, fourth)
    return _added(total, later, under_surface((first[1], second[1], third[1], fourth[1]), (0.0, 0.0)))


@inner
def _beyond_window(rates: Rates, kind: int, mean: float) -> float:
    return max(mean - rates.in_window, 0.0) if kind == kinds.UNFILLED_IN_WINDOW else mean


@inner
def _chance(rates: Rates, kind: int, mean: float, ratio: float, s: int) -> float:
    """The chance of a shortage."""
    if kind >= kinds.UNFILLED:
        return _unfilled(rates.demand_ratio, _beyond_window(rates, kind, mean), ratio, s)
    allowed = rates.allowed if kind == kinds.LOG_OPERATIONAL else 0
    return rates.own_share ** (allowed + 1) * point(mean, ratio, s + allowed)[1]


@inner
def _penalty(rates: Rates, kind: int, chance: float) -> tuple[float, float]:
    """The penalty at this chance of a shortage, and its slope there. It is convex in the chance."""
    if kind == kinds.LOG_OPERATIONAL:
        chance = min(chance, 1.0 - 1e-6)
        return -math.log1p(-chance), 1.0 / (1.0 - chance) if chance < 1.0 - 1e-6 else 0.0
    slope = rates.demand if kind >= kinds.UNFILLED else 1.0
    return slope * chance, slope


@inner
def rate_loss(rates: Rates, mean: float, ratio: float, s: int) -> float:
    """The weighted sum of the floors at the stock s, for a pipeline of this mean and variance/mean ratio."""
    loss = 0.0
    for m in range(len(rates.kinds)):
        weight = rates.weights[m] * rates.factors[m]
        if rates.kinds[m] > kinds.LOG_AVAILABILITY and weight > 0.0:
            chance = _chance(rates, rates.kinds[m], mean, ratio, s)
            loss += weight * _penalty(rates, rates.kinds[m], chance)[0]
    return saturated(loss, rates.ceiling)


@inner
def under_rate_loss(rates: Rates, means: tuple[float, float], ratios: tuple[float, float], s: int) -> Surface:
    """A bilinear function below `rate_loss`. A chance is log-concave in m, and r times it is in r."""
    under = (0.0, 0.0, 0.0, 0.0)
    # What the factor r can take off between the ratios.
    factor = under_log_concave(ratios[0], ratios[1], 0.0)[0] / ratios[0]
    for m in range(len(rates.kinds)):
        kind = rates.kinds[m]
        weight = rates.weights[m] * rates.factors[m]
        if weight == 0.0:
            continue
        if kind >= kinds.UNFILLED:
            waited = _beyond_window(rates, kind, means[0]), _beyond_window(rates, kind, means[1])
            chances = _under_unfilled(rates.demand_ratio, waited, ratios, s)
            under = _added(under, weight * rates.demand * factor, chances)
        elif kind > kinds.LOG_AVAILABILITY:
            low = _chance(rates, kind, means[0], ratios[0], s), _chance(rates, kind, means[1], ratios[0], s)
            high = low
            if ratios[1] > ratios[0]:
                high = (
                    _chance(rates, kind, means[0], ratios[1], s),
                    _chance(rates, kind, means[1], ratios[1], s),
                )
            chances = under_surface(low + high, (0.0, 0.0))
            penalty, slope = _penalty(rates, kind, low[0])
            start = weight * (penalty - slope * low[0])
            slope = weight * slope * factor
            under = (
                under[0] + start + slope * chances[0],
                under[1] + start + slope * chances[1],
                under[2] + start + slope * chances[2],
                under[3] + start + slope * chances[3],
            )
    ceiling = rates.ceiling
    if ceiling == math.inf:
        return under
    if min(under) < 0.0:
        return 0.0, 0.0, 0.0, 0.0
    return (
        saturated(under[0], ceiling),
        saturated(under[1], ceiling),
        saturated(under[2], ceiling),
        saturated(under[3], ceiling),
    )
