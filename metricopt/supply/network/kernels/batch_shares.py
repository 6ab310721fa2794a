"""Under the exact method, one node's share Y of another's backorders N, where demand comes in batches.

Units of one batch go to the same node, so Y is beta-binomial given N. Its correlation is the chance that two
of the backorders came in one batch. That gives Y its true mean and variance if the other node's pipeline is
negative binomial, and its true distribution if that node also has no stock.
"""

import math

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import fill_probabilities, point

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(48)
# B(s) bends only where √mean is within this many times √(variance/mean) of √s.
REACH = 5.0
MOST_CORRELATION = 1.0 - 1e-12


@inner
def batch_mates(mean: float, ratio: float, s: int) -> float:
    """For a negative binomial pipeline, how many other backorders a backorder has in its batch, on average.

    The backorders are the latest units. Each unit that arrives makes a pair with every backorder of an
    earlier batch, so the pairs from different batches number the integral of B(s) over the mean so far.
    """
    if s == 0 or ratio == 1.0:
        return ratio - 1.0
    at_s, beyond, backorders = point(mean, ratio, s)
    if not backorders > 0.0:
        return 0.0
    pairs = (mean - s + ratio - 2.0) * backorders + (mean + s * (ratio - 1.0)) * (beyond + at_s)
    reach = REACH * math.sqrt(ratio)
    low = max(math.sqrt(min(mean, s)) - reach, 0.0)
    high = min(math.sqrt(s) + reach, math.sqrt(mean))
    apart = ((mean - s) ** 2 - (high**2 - s) ** 2) / 2.0 if high < math.sqrt(mean) else 0.0
    for n in range(len(_NODES)):
        root = low + (high - low) * (1.0 + _NODES[n]) / 2.0
        apart += _NODE_WEIGHTS[n] * (high - low) * root * point(root**2, ratio, s)[2]
    return max(pairs - 2.0 * apart, 0.0) / backorders


@inner
def correlation_for(in_one_batch: float, share: float, ratio: float, source_ratio: float) -> float:
    """The correlation for a node whose own batches, of this `ratio`, may differ from the source's mean."""
    if share == 1.0 or source_ratio == 1.0:
        return 0.0
    relative = ((ratio - 1.0) / (source_ratio - 1.0) - share) / (1.0 - share)
    return min(max(in_one_batch * relative, 0.0), MOST_CORRELATION)


@inner
def fill_share(backlog: Floats, share: float, correlation: float, urn: Floats, out: Floats) -> None:
    """Write P(Y = y) for as many counts as `backlog` has. `urn` holds it given N = n, by Pólya's urn."""
    ours = share * (1.0 - correlation)
    theirs = (1.0 - share) * (1.0 - correlation)
    urn[0] = 1.0
    out[0] = backlog[0]
    for n in range(len(backlog) - 1):
        per_ball = 1.0 / (1.0 - correlation + correlation * n)
        chance = backlog[n + 1]
        drawn = 0.0
        urn[n + 1] = 0.0
        out[n + 1] = 0.0
        for y in range(n + 2):
            before = urn[y] * per_ball
            urn[y] = drawn + before * (theirs + correlation * (n - y))
            drawn = before * (ours + correlation * y)
            out[y] += chance * urn[y]


@inner
def spread_to_metric(pmf: Floats, mean: float, ratio: float, metric: Floats) -> None:
    """Raise each E (Y - y)⁺ that is below that of METRIC's negative binomial, which has the same `mean`.

    The bound through METRIC rests on this. The larger of two such convex functions is one again, and its
    second differences are the probabilities.
    """
    fill_probabilities(mean, ratio, len(pmf) - 1, metric)
    tail = 0.0
    lacking = 0.0  # METRIC's E (Y - y)⁺ less ours
    raised_above = 0.0
    for y in range(len(pmf) - 1, -1, -1):
        raised = max(lacking, 0.0)
        tail += metric[y] - pmf[y]
        lacking += tail
        raised_below = max(lacking, 0.0) if y > 0 else raised
        pmf[y] = max(pmf[y] + raised_below - 2.0 * raised + raised_above, 0.0)
        raised_above = raised
