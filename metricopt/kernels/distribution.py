"""The demand distribution of equation 1, by its mean and variance/mean ratio (1 is Poisson).

Every function keeps its relative accuracy far in the tail, for huge means, and as the ratio nears 1.
"""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner

UNDERFLOW_LOG = -600.0
# One minus the distribution function keeps twelve digits of a tail this large.
SUBTRACTED_TAIL = 1e-4


@inner
def log_zero(mean: float, ratio: float) -> float:
    """ln P(X = 0)."""
    overdispersion = ratio - 1.0
    return -mean if overdispersion == 0.0 else -mean * math.log1p(overdispersion) / overdispersion


@inner
def step_up(mean: float, ratio: float, x: int) -> float:
    """P(X = x + 1) / P(X = x)."""
    return (mean + x * (ratio - 1.0)) / (ratio * (x + 1.0))


@inner
def _stirling_error(z: float) -> float:
    """ln z! less Stirling's approximation to it."""
    if z < 15.0:
        return math.lgamma(z + 1.0) - (z + 0.5) * math.log(z) + z - 0.5 * math.log(2.0 * math.pi)
    t = 1.0 / (z * z)
    return (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - t / 1188) * t) * t) * t) / z


@inner
def _deviance(count: float, expected: float, difference: float) -> float:
    """count ln(count / expected) - difference; the caller has the difference without cancellation."""
    v = difference / (count + expected)
    if abs(v) > 0.1:
        return count * math.log(count / expected) - difference
    series = 0.0
    for odd in range(17, 1, -2):
        series = (series + 1.0 / odd) * v * v
    return difference * v + 2.0 * count * v * series


@inner
def probability(mean: float, ratio: float, x: int) -> float:
    """P(X = x) in Loader's saddle-point form, since differences of log-gammas cancel for large shapes."""
    if x == 0:
        return math.exp(log_zero(mean, ratio))
    if mean <= 0.0:
        return 0.0
    overdispersion = ratio - 1.0
    count = float(x)
    difference = (x - mean) / ratio
    exponent = -_stirling_error(count) - _deviance(count, (mean + x * overdispersion) / ratio, difference)
    share = 1.0
    if overdispersion > 0.0:
        shape = mean / overdispersion
        exponent += _stirling_error(shape + count) - _stirling_error(shape)
        exponent -= _deviance(shape, (shape + count) / ratio, -difference)
        share = shape / (shape + count)
    return math.exp(exponent) * math.sqrt(share / (2.0 * math.pi * count))


@inner
def _beta_fraction(a: float, x: float, bx: float) -> float:
    """The continued fraction of the incomplete beta function I_x(a, b), given b only as b times x."""
    top_before = 1.0
    bottom_before = 1.0
    value = 1.0
    bottom = 1.0 - (a * x + bx) / (a + 1.0)
    for m in range(1, 10_000_000):
        middle = a + 2.0 * m
        even = m * (bx - m * x) / ((middle - 1.0) * middle)
        odd = -(a + m) * ((a + m) * x + bx) / (middle * (middle + 1.0))
        top_even = value + even * top_before
        bottom_even = bottom + even * bottom_before
        scale = 1.0 / (bottom_even + odd * bottom)
        previous = value
        value = (top_even + odd * value) * scale
        top_before = top_even * scale
        bottom_before = bottom_even * scale
        bottom = 1.0
        if m > 1 and abs(value - previous) <= 1e-15 * abs(value):
            break
    return value


@inner
def tail(mean: float, ratio: float, s: int, at_s: float) -> float:
    """P(X > s), given P(X = s)."""
    if s == 0:
        return -math.expm1(log_zero(mean, ratio))
    overdispersion = ratio - 1.0
    above = at_s * step_up(mean, ratio, s)
    if mean <= 0.0 or at_s == 0.0:
        return 1.0 if s < mean else 0.0
    if s + 2.0 < mean + overdispersion:
        if overdispersion >= 0.5:
            shape = mean / overdispersion
            below = above * (s + 1.0) / shape * _beta_fraction(shape, 1.0 / ratio, (s + 1.0) / ratio)
        else:
            below = at_s
            term = at_s
            x = s
            while x > 0 and term > 1e-18:
                x -= 1
                term /= step_up(mean, ratio, x)
                below += term
        if 1.0 - below > SUBTRACTED_TAIL:
            return 1.0 - below
    return above * _beta_fraction(s + 1.0, overdispersion / ratio, mean / ratio)


@inner
def expected_backorders(mean: float, ratio: float, s: int, at_s: float, beyond: float) -> float:
    """B(s) of equation 2 in closed form, given P(X = s) and P(X > s)."""
    if s == 0:
        return mean
    return max(0.0, (mean - s) * beyond + (mean + s * (ratio - 1.0)) * at_s)


@inner
def point(mean: float, ratio: float, s: int) -> tuple[float, float, float]:
    """P(X = s), P(X > s) and B(s), in a time that hardly grows with s."""
    start = log_zero(mean, ratio)
    if s <= 32 and start > -32.0:
        at_s = math.exp(start)
        beyond = 1.0 - at_s
        for x in range(s):
            at_s *= step_up(mean, ratio, x)
            beyond -= at_s
        if beyond < SUBTRACTED_TAIL * (1.0 - start):
            beyond = tail(mean, ratio, s, at_s)
    else:
        at_s = probability(mean, ratio, s)
        beyond = tail(mean, ratio, s, at_s)
    return at_s, beyond, expected_backorders(mean, ratio, s, at_s, beyond)


@inner
def fill_probabilities(mean: float, ratio: float, last: int, out: Floats) -> float:
    """Write P(X = 0..last) to `out`, and return P(X > last)."""
    start = log_zero(mean, ratio)
    anchor = 0 if start > UNDERFLOW_LOG else min(last, int(mean))
    term = math.exp(start) if anchor == 0 else probability(mean, ratio, anchor)
    out[anchor] = term
    below = term
    for x in range(anchor, last):
        term *= step_up(mean, ratio, x)
        out[x + 1] = term
        below += term
    for x in range(anchor - 1, -1, -1):
        out[x] = out[x + 1] / step_up(mean, ratio, x)
    if anchor == 0 and 1.0 - below > SUBTRACTED_TAIL * (1.0 - start):
        return 1.0 - below
    return tail(mean, ratio, last, term)


@inner
def first_term(mean: float, ratio: float, last: int) -> tuple[int, float]:
    """An x up to `last`, below which there is next to no probability, and P(X = x): mostly 0 and P(X = 0)."""
    start = log_zero(mean, ratio)
    if start > UNDERFLOW_LOG:
        return 0, math.exp(start)
    x = min(int((math.sqrt(mean) - 5.0 * math.sqrt(ratio)) ** 2), last)
    return x, probability(mean, ratio, x)


@inner
def batch_tail(ratio: float, n: int) -> tuple[float, float, float]:
    """With p = 1 - 1 / ratio, batches of m come at a rate in proportion to ν(m) = p^(m - 1) / m.

    Returns p^(n - 1), the sum of ν(m) over m > n, and that of (m - n) ν(m).
    """
    p = 1.0 - 1.0 / ratio
    power = p ** (n - 1)
    if n + 1.0 < ratio:
        larger = math.log(ratio) / p
        term = 1.0
        for m in range(1, n + 1):
            larger = larger - term / m
            term = term * p
    else:
        larger = power * p * _beta_fraction(n + 1.0, p, 0.0) / (n + 1.0) if power > 0.0 else 0.0
    return power, larger, max(power * p * ratio - n * larger, larger)
