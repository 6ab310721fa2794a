"""The quick way to each base's best stock, for convex penalties and negative binomial pipelines."""

import math

from metricopt.arrays import Floats
from metricopt.kernels import layout as at
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import log_zero, point, step_up
from metricopt.kernels.layout import Packed, Scratch
from metricopt.kernels.penalties import LEAST_FILLED, convex_penalty
from metricopt.kernels.pipeline import added_ratio

# Walking up from zero subtracts, so it suits short walks that end in a fat tail.
LONGEST_WALK = 150
THINNEST_WALKED_TAIL = 1e-5

# The weights of backorders and of log availability, the fleet, and the quantity per system.
Stakes = tuple[float, float, float, float]


@inner
def _loss(stakes: Stakes, short: float) -> float:
    linear, logarithmic, fleet, quantity = stakes
    if logarithmic == 0.0:
        return linear * short
    return linear * short + logarithmic * convex_penalty(at.LOG_AVAILABILITY, short, 1.0, fleet, quantity)


@inner
def _slope(stakes: Stakes, short: float) -> float:
    linear, logarithmic, fleet, quantity = stakes
    if logarithmic == 0.0:
        return linear
    return linear + logarithmic / max(fleet - short / quantity, fleet * LEAST_FILLED)


@inner
def _pays(stakes: Stakes, price: float, short: float, beyond: float) -> bool:
    """Whether one more unit, which removes P(X > s) backorders, gains more than it costs."""
    if _slope(stakes, short - beyond) * beyond > price:
        return True
    return stakes[1] > 0.0 and _loss(stakes, short) - _loss(stakes, short - beyond) > price


@inner
def _jump(
    real: Floats,
    weights: Floats,
    stakes: Stakes,
    price: float,
    negligible: float,
    low: int,
    high: int,
    guess: int,
) -> tuple[int, float]:
    """Newton's method on the logarithm of the tail, kept inside a bracket."""
    s = min(max(guess, low), high)
    while True:
        at_s = beyond = short = 0.0
        for n in range(len(weights)):
            terms = point(real[at.STATE_MEAN, n], real[at.STATE_RATIO, n], s)
            at_s += weights[n] * terms[0]
            beyond += weights[n] * terms[1]
            short += weights[n] * terms[2]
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
def convex_bases(model: Packed, scratch: Scratch, prices: Floats, weights: Floats, item: int) -> float:
    """The least cost of the bases under the loaded depot. Writes TRIAL and TRIAL_BACKORDERS."""
    real, first = scratch.real, model.first_state[item]
    count = model.first_state[item + 1] - first
    total, known_ratio, log_zero_per_mean = 0.0, 1.0, -1.0
    for base in range(len(model.bases)):
        linear = logarithmic = 0.0
        for m in range(len(model.kinds)):
            if model.kinds[m] == at.BACKORDERS:
                linear += weights[m, base]
            elif model.kinds[m] == at.ESSENTIAL_BACKORDERS:
                linear += weights[m, base] * model.essentiality[item, base]
            elif model.bases[base, at.FLEET] > 0.0:
                logarithmic += weights[m, base]
        stakes = (linear, logarithmic, model.bases[base, at.FLEET], model.quantity[item])
        price, low, high = prices[base + 1], model.low[item, base + 1], model.high[item, base + 1]

        whole_mean, beyond, mean, ratio, term = 0.0, 1.0, 0.0, 1.0, 0.0
        walk = price >= THINNEST_WALKED_TAIL * _slope(stakes, 0.0) and low <= LONGEST_WALK
        for n in range(count):
            own, share = model.legs[first + n, base, at.OWN_MEAN], model.legs[first + n, base, at.DEPOT_SHARE]
            mean = own + share * real[at.WAITING, n]
            ratio = model.states[first + n, at.RATIO]
            ratio += added_ratio(own, share, real[at.LEAST_EXCESS, n], real[at.MOST_PER_EXCESS, n])
            if ratio != known_ratio:
                known_ratio, log_zero_per_mean = ratio, log_zero(1.0, ratio)
            term = model.states[first + n, at.WEIGHT] * math.exp(mean * log_zero_per_mean)
            real[at.STATE_MEAN, n], real[at.STATE_RATIO, n], real[at.STATE_TERM, n] = mean, ratio, term
            whole_mean += model.states[first + n, at.WEIGHT] * mean
            beyond -= term

        s, short = 0, whole_mean
        walk = walk and whole_mean + real[at.GUESS, base] < LONGEST_WALK
        while walk and s < high and (s < low or _pays(stakes, price, short, beyond)):
            short -= beyond
            if count == 1:
                term *= step_up(mean, ratio, s)
                beyond -= term
            else:
                for n in range(count):
                    real[at.STATE_TERM, n] *= step_up(real[at.STATE_MEAN, n], real[at.STATE_RATIO, n], s)
                    beyond -= real[at.STATE_TERM, n]
            s += 1
            walk = s <= LONGEST_WALK
        if not walk or short < 1e-6 * whole_mean or whole_mean < 1e-4:
            guess = max(s, int(whole_mean + real[at.GUESS, base]))
            state_weights = model.states[first : first + count, at.WEIGHT]
            s, short = _jump(real, state_weights, stakes, price, model.negligible, low, high, guess)
        real[at.GUESS, base] = s - whole_mean
        scratch.whole[at.TRIAL, base], real[at.TRIAL_BACKORDERS, base] = s, short
        total += price * s + _loss(stakes, short)
    return total
