"""A shelf whose demand goes elsewhere when it is empty, and the loans that couple a pool's shelves.

With x of its s units out, a shelf is drawn on at the load m + e (s - x): its own, and loans in proportion to
its spares. With single demands and e = 0 this is Erlang's loss system. A variance/mean above 1 gives it the
steps of a negative binomial, and a batch that finds too few spares takes them all.
"""

import math

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner

# A base's pipeline. Its shelf lends at `scale` times the pool's e.
LOAD = np.dtype([("mean", float), ("ratio", float), ("scale", float)])
HUGE = 1e200
MOST_ITERATIONS = 100


@inner
def shelf_loss(
    mean: float, ratio: float, lending: float, stock: int, tails: Records
) -> tuple[float, float, float]:
    """The share of demand that finds no spare, the mean spares, and the mean units out that it finds."""
    if stock == 0:
        return 1.0, 0.0, 0.0
    chance = 1.0
    total = 0.0
    spares = 0.0
    emptied = 0.0
    lost = 0.0
    found = 0.0
    for out in range(stock):
        left = stock - out
        load = mean + lending * left
        total += chance
        spares += chance * left
        if left < len(tails):
            emptied += chance * load * left * tails[left].larger
            lost += chance * tails[left].place
            found += chance * tails[left].place * out
        chance *= (load + out * (ratio - 1.0)) / (ratio * (out + 1.0))
        if chance > HUGE:
            chance /= HUGE
            total /= HUGE
            spares /= HUGE
            emptied /= HUGE
            lost /= HUGE
            found /= HUGE
        elif chance < 1.0 / HUGE:
            chance = 0.0
            break
    empty = chance + emptied / stock
    lost += empty
    total += empty
    return lost / total, spares / total, (found + empty * stock) / max(lost, 1.0 / HUGE)


@inner
def next_guess(
    guess: float, excess: float, last: float, last_excess: float, low: float, high: float
) -> float:
    """A secant step toward an excess of 0, or the middle of the bracket if that step leaves it."""
    secant = guess + excess if math.isnan(last) else guess - excess * (guess - last) / (excess - last_excess)
    return secant if low <= secant <= high else 0.5 * (low + high)


@inner
def settle_loans(
    loads: Records,
    stock: Ints,
    pool_loss: float,
    pool_spares: float,
    tails: Records,
    tolerance: float,
    missing: Floats,
) -> int:
    """Write each shelf's loss to `missing[:, 0]`, at the e where as much is lent as is borrowed.

    `pool_loss` and `pool_spares` are those of the pool as one shelf. Returns the number of iterations.
    """
    total = 0
    high = 0.0
    for member in range(len(stock)):
        total += stock[member]
        high += loads[member].mean / max(pool_spares, 1.0 / HUGE)
    low = 0.0
    lending = 0.0
    last = math.nan
    last_excess = 0.0
    for iteration in range(1, MOST_ITERATIONS):
        borrowed = 0.0
        for member in range(len(stock)):
            load = loads[member]
            missing[member, 0] = shelf_loss(
                load.mean, load.ratio, lending * load.scale, stock[member], tails
            )[0]
            if stock[member] < total:
                borrowed += load.mean * max(missing[member, 0] - pool_loss, 0.0)
        excess = borrowed / max(pool_spares, 1.0 / HUGE) - lending
        if abs(excess) <= tolerance * lending or high - low <= tolerance * high:
            return iteration
        if excess > 0.0:
            low = lending
        else:
            high = lending
        guess = next_guess(lending, excess, last, last_excess, low, high)
        last = lending
        last_excess = excess
        lending = guess
    return MOST_ITERATIONS
