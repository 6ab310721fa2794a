"""A unit's place U in its logarithmic batch, which decides whether the shelf has enough for it.

U is a continuous mixture of geometric variables. So a Gauss rule turns a convolution with it into a few
recursions, linear in the stock and free of cancellation. The units behind it in the batch are like U - 1.
"""

import math
from functools import partial

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner

NODES = 48
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(NODES)
# The rows of a `rule`, by node. The last holds the variance/mean that the rule was made for.
DECAY, WEIGHT, RUNNING, MADE_FOR = range(4)


@inner
def _start(rule: Floats, ratio: float) -> None:
    """Set up the recursions: P(U > n) = Σ weight × decay^n."""
    if rule[MADE_FOR, 0] != ratio:
        rule[MADE_FOR, 0] = ratio
        span = math.log(ratio)
        for n in range(NODES):
            y = 0.5 * span * (1.0 + _NODES[n])
            rule[DECAY, n] = -math.expm1(-y)
            rule[WEIGHT, n] = 0.5 * span * _NODE_WEIGHTS[n] * math.exp(y) / (ratio - 1.0)
    for n in range(NODES):
        rule[RUNNING, n] = 0.0


@partial(inner, fastmath={"reassoc"})
def _advance(rule: Floats, chance: float) -> float:
    """Step every node's recursion, and sum them in whatever order vectorises."""
    total = 0.0
    decay = rule[DECAY]
    weight = rule[WEIGHT]
    running = rule[RUNNING]
    for n in range(NODES):
        running[n] = decay[n] * running[n] + chance * weight[n]
        total += running[n]
    return total


@inner
def add_unfilled(pmf: Floats, beyond: float, ratio: float, weight: float, rule: Floats, out: Floats) -> None:
    """Add `weight` × P(X + U > s) to `out`. `pmf` is X's, and `beyond` its tail past the last s."""
    for s in range(len(out) - 1, -1, -1):
        out[s] += weight * (beyond + (pmf[s] if ratio == 1.0 else 0.0))
        beyond += pmf[s]
    if ratio > 1.0:
        _start(rule, ratio)
        for s in range(len(out)):
            out[s] += weight * _advance(rule, pmf[s])


@inner
def add_overtaken(pmf: Floats, beyond: float, ratio: float, weight: float, rule: Floats, out: Floats) -> None:
    """Add `weight` × P(X - (U - 1) > s) to `out`, which must run on until that is negligible."""
    if ratio > 1.0:
        _start(rule, ratio)
    for s in range(len(out) - 1, -1, -1):
        # Of P(X ≥ s), take off each X = s + n where U > n.
        beyond += pmf[s]
        out[s] += weight * max(beyond - (_advance(rule, pmf[s]) if ratio > 1.0 else pmf[s]), 0.0)
