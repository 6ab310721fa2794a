"""The exact pipeline of a base, for constant times and any variance/mean.

The depot's backorders are the latest units asked of it. Scale its repair time to 1, and let u be the moment
at which its demand so far first exceeds its stock. The batch that arrives then waits with its *overshoot* r,
and belongs to the base with probability f. All later batches wait whole, so the base's units among them are
negative binomial, like its own units in repair and in transit:

    X = negative binomial of mean own + f λ₀ D (1 - u), plus r with probability f.

A Gauss rule integrates over u. One more node, at u = 1 with no overshoot, stands for a depot whose stock
*lasts*, so that it has no backorders.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import batch_tail, expected_backorders, first_term, point, step_up, tail
from metricopt.kernels.scratch import require_room

# What a table of overshoots was made for. It has a row for each node, with overshoots up to `top`.
TABLE_KEY = np.dtype(
    [(name, float) for name in ("mean", "ratio", "sharpness", "lasting")]
    + [(name, np.int64) for name in ("depot", "top", "nodes")]
)
# A row holds 1 - u, and then by r the node's weight times P(overshoot = r), P(> r) and E (overshoot - r)⁺.
BLOCKS = 3
# One minus the distribution function keeps eleven digits of a tail this large.
SUBTRACTED_TAIL = 1e-5
LONG_SUM = 100
# The rule covers the moments at which √(mean demand so far) is within this many times √(variance/mean) of
# √stock. That is twelve standard deviations on either side of the moment when the depot runs out.
REACH = 6.0
FEWEST_NODES = 9
NODES_PER_STEP = 3.6
LONGEST_RULE = 64
MOST_PANELS = 6
_RULES = np.zeros((LONGEST_RULE + 1, 2, LONGEST_RULE))
for _count in range(FEWEST_NODES, LONGEST_RULE + 1):
    _RULES[_count, :, :_count] = np.polynomial.legendre.leggauss(_count)


@inner
def _fill_overshoots(mean: float, ratio: float, depot: int, u: float, weight: float, row: Floats) -> None:
    """Write one node's row. With ν(n) the rate of batches of n, the rate of an overshoot r at the moment u is

        R(r) = Σ over x ≤ depot of P(demand by u = x) ν(depot - x + r).

    That sum gives the top entries, and the rest follow by a recursion of positive terms.
    """
    size = (len(row) - 1) // BLOCKS
    rate = row[1 : 1 + size]
    beyond = row[1 + size : 1 + 2 * size]
    excess = row[1 + 2 * size :]
    top = size - 1
    so_far = mean * u
    growth = 1.0 - 1.0 / ratio
    x, term = first_term(so_far, ratio, depot)
    power, larger, larger_by = batch_tail(ratio, depot - x + top)
    at_top = 0.0
    above_top = 0.0
    past_top = 0.0
    for n in range(depot - x + top, top - 1, -1):
        at_top = at_top + term * power / n
        above_top = above_top + term * larger
        past_top = past_top + term * larger_by
        larger += power / n
        larger_by += larger
        power = power / growth if power > 1e-250 else growth ** (n - 2) if n > 1 else 0.0
        term *= step_up(so_far, ratio, depot + top - n)
    scale = weight * mean / ratio
    at_r = scale * at_top
    above_r = scale * above_top
    past_r = scale * past_top
    lead = scale * term * (depot + 1)
    for r in range(top, 0, -1):
        rate[r] = at_r
        beyond[r] = above_r
        excess[r] = past_r
        above_r += at_r
        past_r += above_r
        if r > 1:
            at_r = ((depot + r) * at_r + lead * power / (r - 1)) * (
                ratio / (so_far + (depot + r - 1) * (ratio - 1.0))
            )
            power = power / growth if power > 1e-250 else growth ** (r - 3) if r > 2 else 0.0
    rate[0] = 0.0
    beyond[0] = above_r
    excess[0] = past_r


@inner
def load_overshoots(
    key: Any, table: Floats, mean: float, ratio: float, sharpness: float, depot: int, last: int
) -> None:
    """Fill the `table` for base stocks up to `last`, unless its `key` shows that it holds them already.

    `sharpness` is the most that a base's f² / E X can be, which decides how finely u must be resolved.
    """
    same = key.mean == mean and key.ratio == ratio and key.sharpness == sharpness
    top = 1 if ratio == 1.0 else last + 4 + last // 4
    if same and key.depot == depot and key.top >= min(last, top):
        return
    top = max(top, key.top) if same else top
    step = math.sqrt(ratio)
    near = min(float(depot), mean)
    low = max(math.sqrt(near) - REACH * step, 0.0) ** 2
    high = min((math.sqrt(depot + 1.0) + REACH * step) ** 2, mean)
    steps = (
        (math.sqrt(high) - math.sqrt(low)) / step * math.sqrt(1.0 + 0.3 * math.log(ratio) + sharpness * near)
    )
    nodes = FEWEST_NODES + int(NODES_PER_STEP * steps)
    panels = min(-(-nodes // LONGEST_RULE), MOST_PANELS)
    count = min(-(-nodes // panels), LONGEST_RULE)
    width = 1 + BLOCKS * (top + 1)
    require_room(len(table), panels * count * width)
    span = (high - low) / mean / panels
    for n in range(panels * count):
        u = low / mean + span * (n // count + 0.5 + 0.5 * _RULES[count, 0, n % count])
        row = table[n * width : (n + 1) * width]
        row[0] = 1.0 - u
        _fill_overshoots(mean, ratio, depot, u, 0.5 * span * _RULES[count, 1, n % count], row)
    key.mean = mean
    key.ratio = ratio
    key.sharpness = sharpness
    key.depot = depot
    key.top = top
    key.nodes = panels * count
    key.lasting = 1.0 - point(mean, ratio, depot)[1]


@partial(inner, fastmath={"contract"})
def _add_node(
    mean: float, ratio: float, share: float, mass: float, row: Floats, first: int, out: Floats
) -> tuple[float, float, float, float]:
    """Add a node's part of P(X = first..last) to `out`, where N is its negative binomial of this mean.

    Returns its parts of P(X > last) and B(last) in which N ≤ last, and P(N = last) and P(N ≤ last).
    """
    size = (len(row) - 1) // BLOCKS
    last = len(out) - 1
    start, term = first_term(mean, ratio, last)
    at_last = 0.0
    beyond = 0.0
    backorders = 0.0
    below = 0.0
    for x in range(start, last + 1):
        if x > start:
            term *= step_up(mean, ratio, x - 1)
        below += term
        r = last - x
        if r < size:
            at_last += term * row[np.uint64(1 + r)]
            beyond += term * row[np.uint64(1 + size + r)]
            backorders += term * row[np.uint64(1 + 2 * size + r)]
        if first < last:
            out[x] += (1.0 - share) * mass * term
            onward = out[x:last]
            rates = row[1 : 1 + size]
            chance = share * term
            for overshoot in range(min(len(onward), size)):
                onward[overshoot] += chance * rates[overshoot]
    out[last] += share * at_last + (0.0 if first < last else (1.0 - share) * mass * term)
    return share * beyond, share * backorders, term, below


@inner
def exact_pipeline(
    key: Any, table: Floats, own: float, share: float, lasting: float, whole: bool, out: Floats
) -> tuple[float, float]:
    """Write P(X = last) to the end of `out`, or the `whole` distribution. Returns P(X > last) and B(last).

    `lasting` is the weight of a depot that lasts, normally `key.lasting`. The table must be loaded.
    """
    last = len(out) - 1
    size = key.top + 1
    ratio = key.ratio
    first = 0 if whole else last
    width = 1 + BLOCKS * size
    # A node's own tail is found by subtraction, unless that loses the sum's digits or is no quicker.
    for careful in range(last > LONG_SUM, 2):
        for x in range(first, last + 1):
            out[x] = 0.0
        beyond = 0.0
        backorders = 0.0
        for n in range(key.nodes + 1):
            row = table[:1]
            mean = own
            mass = lasting
            overshoot = 0.0
            own_share = 0.0
            if n < key.nodes:
                row = table[n * width : (n + 1) * width]
                own_share = share
                mean = own + share * key.mean * row[0]
                mass = row[1 + size]
                overshoot = row[1 + 2 * size]
            over, over_by, at_last, below = _add_node(mean, ratio, own_share, mass, row, first, out)
            past = tail(mean, ratio, last, at_last) if careful else max(1.0 - below, 0.0)
            beyond += over + mass * past
            backorders += (
                over_by
                + mass * expected_backorders(mean, ratio, last, at_last, past)
                + share * overshoot * past
            )
        if beyond > SUBTRACTED_TAIL:
            break
    return beyond, backorders
