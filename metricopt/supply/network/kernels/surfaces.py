"""Straight lines and bilinear surfaces below log-concave functions, from their values at the corners."""

from metricopt.kernels.compiler import inner

# The values at the least mean m and ratio r, at the most m, at the most r, and at the most of both.
Surface = tuple[float, float, float, float]


@inner
def under_log_concave(low: float, high: float, floor: float) -> tuple[float, float]:
    """The ends of a line below any function through these that is `floor` plus a log-concave one."""
    one = low - floor
    two = high - floor
    # A weighted geometric mean over the arithmetic one is at least 1 - ln²(one / two) / 8.
    factor = max(1.0 - (two - one) ** 2 / (8.0 * one * two), 0.0) if one > 0.0 and one * two > 0.0 else 0.0
    return min(floor + factor * one, low), min(floor + factor * two, high)


@inner
def under_surface(values: Surface, floors: tuple[float, float]) -> Surface:
    """For a function that is log-concave in m, and in r once the floor at that end of m is taken off."""
    first, third = under_log_concave(values[0], values[2], floors[0])
    second, fourth = under_log_concave(values[1], values[3], floors[1])
    return under_log_concave(first, second, 0.0) + under_log_concave(third, fourth, 0.0)
