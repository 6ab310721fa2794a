"""The quick way to each base's best stock, for convex penalties and negative binomial pipelines."""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import log_zero, point, step_up
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, require_room
from metricopt.supply.two_echelon.kernels.penalties import LEAST_FILLED, convex_penalty
from metricopt.supply.two_echelon.kernels.pipeline import added_ratio

# Walking up from zero subtracts, so it suits short walks that end in a fat tail.
LONGEST_WALK = 150
THINNEST_WALKED_TAIL = 1e-5

# The weights of backorders and of log availability, the fleet, and the quantity per system.
Stakes = tuple[float, float, float, float]


@inner
def load_stakes(model: Packed, real: Floats, weights: Floats, item: int) -> None:
    """Note what is at stake at each base, once for all of the item's depot stocks."""
    require_room(real.shape[1], (model.first_state[item + 1] - model.first_state[item]) * len(model.bases))
    for base in range(len(model.bases)):
        linear = logarithmic = 0.0
        fleet = model.bases[base, at.FLEET]
        for m in range(len(model.kinds)):
            if model.kinds[m] == at.BACKORDERS:
                linear += weights[m, base]
            elif model.kinds[m] == at.ESSENTIAL_BACKORDERS:
                linear += weights[m, base] * model.essentiality[item, base]
            elif fleet > 0.0:
                logarithmic += weights[m, base]
        real[at.LINEAR_STAKE, base], real[at.LOG_STAKE, base] = linear, logarithmic
        real[at.PLACES, base] = fleet if fleet > 0.0 else 1.0
        real[at.LEAST_LEVEL, base] = model.low[item, base + 1]
        real[at.MOST_LEVEL, base] = model.high[item, base + 1]
        real[at.GUESS, base] = 0.0


@inner
def stakes_at(real: Floats, base: int, quantity: float) -> Stakes:
    return real[at.LINEAR_STAKE, base], real[at.LOG_STAKE, base], real[at.PLACES, base], quantity


@inner
def load_legs(method: int, states: Floats, legs: Floats, real: Floats, first: int, count: int) -> None:
    """Start every base's pipeline, in every state, at a stock of 0 under the loaded depot."""
    bases = legs.shape[1]
    for base in range(bases):
        real[at.TRIAL_BACKORDERS, base], real[at.RUNNING_TAIL, base] = 0.0, 1.0
    for n in range(count):
        weight, demand_ratio = states[first + n, at.WEIGHT], states[first + n, at.RATIO]
        waiting, log_zero_per_mean = real[at.WAITING, n], log_zero(1.0, demand_ratio)
        for base in range(bases):
            own, share = legs[first + n, base, at.OWN_MEAN], legs[first + n, base, at.DEPOT_SHARE]
            mean, ratio = own + share * waiting, demand_ratio
            if method == at.VARI_METRIC:
                ratio += added_ratio(own, share, real[at.LEAST_EXCESS, n], real[at.MOST_PER_EXCESS, n])
                log_zero_per_mean = log_zero(1.0, ratio)
            leg, term = n * bases + base, weight * math.exp(mean * log_zero_per_mean)
            real[at.LEG_MEAN, leg], real[at.LEG_RATIO, leg], real[at.LEG_TERM, leg] = mean, ratio, term
            real[at.TRIAL_BACKORDERS, base] += weight * mean
            real[at.RUNNING_TAIL, base] -= term


@inner
def step_legs(real: Floats, count: int, bases: int, base: int, s: int) -> float:
    """Move a base's LEG_TERM from s to s + 1 in every state, and return P(X = s + 1)."""
    total = 0.0
    for n in range(count):
        leg = n * bases + base
        real[at.LEG_TERM, leg] *= step_up(real[at.LEG_MEAN, leg], real[at.LEG_RATIO, leg], s)
        total += real[at.LEG_TERM, leg]
    return total


@inner
def mixed_point(real: Floats, weights: Floats, bases: int, base: int, s: int) -> tuple[float, float, float]:
    """P(X = s), P(X > s) and B(s) over the states, afresh. LEG_TERM moves to s as well."""
    at_s = beyond = short = 0.0
    for n in range(len(weights)):
        leg = n * bases + base
        terms = point(real[at.LEG_MEAN, leg], real[at.LEG_RATIO, leg], s)
        real[at.LEG_TERM, leg] = weights[n] * terms[0]
        at_s += weights[n] * terms[0]
        beyond += weights[n] * terms[1]
        short += weights[n] * terms[2]
    return at_s, beyond, short


@inner
def loss(stakes: Stakes, short: float) -> float:
    linear, logarithmic, fleet, quantity = stakes
    if logarithmic == 0.0:
        return linear * short
    return linear * short + logarithmic * convex_penalty(at.LOG_AVAILABILITY, short, 1.0, fleet, quantity)


@inner
def unit_gain(stakes: Stakes, short: float, beyond: float) -> float:
    """What one more unit gains: it removes P(X > s) backorders."""
    return stakes[0] * beyond if stakes[1] == 0.0 else loss(stakes, short) - loss(stakes, short - beyond)


@inner
def _slope(stakes: Stakes, short: float) -> float:
    linear, logarithmic, fleet, quantity = stakes
    if logarithmic == 0.0:
        return linear
    return linear + logarithmic / max(fleet - short / quantity, fleet * LEAST_FILLED)


@inner
def _pays(stakes: Stakes, price: float, short: float, beyond: float) -> bool:
    """The slopes at the two ends of the step nearly always settle it without a logarithm."""
    if _slope(stakes, short - beyond) * beyond > price:
        return True
    return _slope(stakes, short) * beyond > price and unit_gain(stakes, short, beyond) > price


@inner
def _jump(
    real: Floats,
    weights: Floats,
    bases: int,
    base: int,
    stakes: Stakes,
    price: float,
    negligible: float,
    s: int,
) -> tuple[int, float]:
    """Newton's method on the logarithm of the tail, from the guess `s`, kept inside a bracket."""
    low, high = int(real[at.LEAST_LEVEL, base]), int(real[at.MOST_LEVEL, base])
    s = min(max(s, low), high)
    while True:
        at_s, beyond, short = mixed_point(real, weights, bases, base, s)
        reached = beyond + at_s
        if s < high and short > negligible and _pays(stakes, price, short, beyond):
            low = s + 1
        elif s > low and not (
            short + reached > negligible and _pays(stakes, price, short + reached, reached)
        ):
            high = s - 1
        else:
            return s, short
        wanted = max(price / _slope(stakes, short), negligible * beyond / short)
        step = math.log(beyond / wanted) / math.log1p(at_s / beyond)
        top = min(high, 2 * s + 16)
        if low - 2.0 <= s + step <= top + 1.0:
            s = min(max(s + math.ceil(step), low), top)
        else:
            s = (low + top) // 2


@inner
def _walk(real: Floats, count: int, bases: int, base: int, stakes: Stakes, price: float) -> tuple[int, float]:
    """Add units from 0 while they pay, up to LONGEST_WALK. Returns the stock and its backorders."""
    low, high = int(real[at.LEAST_LEVEL, base]), min(int(real[at.MOST_LEVEL, base]), LONGEST_WALK)
    s, short, beyond = 0, real[at.TRIAL_BACKORDERS, base], real[at.RUNNING_TAIL, base]
    if count == 1 and stakes[1] == 0.0 and low == 0:
        # The commonest case by far, and twice as quick with everything in registers.
        top, term = real[at.LEG_MEAN, base], real[at.LEG_TERM, base]
        ratio = bottom = real[at.LEG_RATIO, base]
        while stakes[0] * beyond > price and s < high:
            term *= top / bottom
            s = s + 1
            short = short - beyond
            beyond = beyond - term
            top = top + (ratio - 1.0)
            bottom = bottom + ratio
        return s, short
    while s < high and (s < low or _pays(stakes, price, short, beyond)):
        short -= beyond
        beyond -= step_legs(real, count, bases, base, s)
        s += 1
    return s, short


@inner
def convex_bases(model: Packed, scratch: Scratch, prices: Floats, item: int) -> float:
    """The bases' least cost under the loaded depot and stakes. Writes TRIAL and TRIAL_BACKORDERS."""
    real, first, quantity = scratch.real, model.first_state[item], model.quantity[item]
    bases, count, total = len(model.bases), model.first_state[item + 1] - first, 0.0
    load_legs(model.method, model.states, model.legs, real, first, count)
    for base in range(bases):
        stakes = stakes_at(real, base, quantity)
        price = prices[base + 1]
        mean = real[at.TRIAL_BACKORDERS, base]
        s, short = LONGEST_WALK, 0.0
        if (
            price >= THINNEST_WALKED_TAIL * _slope(stakes, 0.0)
            and max(mean, mean + real[at.GUESS, base]) < LONGEST_WALK
        ):
            s, short = _walk(real, count, bases, base, stakes, price)
        if s == LONGEST_WALK or (s > 0 and short < 1e-6 * max(mean, 1.0)):
            weights, guess = model.states[first : first + count, at.WEIGHT], int(mean + real[at.GUESS, base])
            s, short = _jump(real, weights, bases, base, stakes, price, model.negligible, guess)
        real[at.GUESS, base] = s - mean
        scratch.whole[at.TRIAL, base], real[at.TRIAL_BACKORDERS, base] = s, short
        total += price * s + loss(stakes, short)
    return total
