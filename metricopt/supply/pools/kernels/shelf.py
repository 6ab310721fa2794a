"""A shelf whose demand goes elsewhere when it is empty, and the loans that couple a pool's shelves.

With single demands a shelf is Erlang's loss system. A variance/mean above 1 gives it the steps of a negative
binomial, and a batch that finds too few spares takes them all.

In a pool, a shelf bears its own load and one of loans, which is the pool's lending rate e times its `draw`.
Its *spill* is its own load less its mean units out. A loan only moves a unit from one shelf's account to
another's, so at the right e the shelves' spills add up to that of the pool taken as one shelf.
"""

import math

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner

# A base's pipeline, its shelf's `others`, and what `fitted` multiplied the mean by.
LOAD = np.dtype([("mean", float), ("ratio", float), ("others", float), ("lowered", float)])
HUGE = 1e200
MOST_ITERATIONS = 100


@inner
def shelf_loss(load: float, ratio: float, stock: int, tails: Records) -> tuple[float, float, float]:
    """The share of demand that finds no spare, the mean units out, and the mean of those that it finds."""
    if stock == 0:
        return 1.0, 0.0, 0.0
    chance = 1.0
    total = 0.0
    away = 0.0
    emptied = 0.0
    lost = 0.0
    found = 0.0
    for out in range(stock):
        left = stock - out
        total += chance
        away += chance * out
        if left < len(tails):
            emptied += chance * load * left * tails[left].larger
            lost += chance * tails[left].place
            found += chance * tails[left].place * out
        chance *= (load + out * (ratio - 1.0)) / (ratio * (out + 1.0))
        if chance > HUGE:
            chance /= HUGE
            total /= HUGE
            away /= HUGE
            emptied /= HUGE
            lost /= HUGE
            found /= HUGE
        elif chance < 1.0 / HUGE:
            chance = 0.0
            break
    empty = chance + emptied / stock
    lost += empty
    total += empty
    return lost / total, (away + empty * stock) / total, (found + empty * stock) / max(lost, 1.0 / HUGE)


@inner
def draw(others: float, stock: float) -> float:
    """The fullest shelf lends, so loans grow faster than stock. The power 3/2 is fitted to simulations."""
    return others * stock * math.sqrt(stock)


@inner
def next_guess(
    guess: float, excess: float, last: float, last_excess: float, low: float, high: float
) -> float:
    """A secant step toward an excess of 0, or the middle of the bracket if that step leaves it."""
    secant = guess + excess if math.isnan(last) else guess - excess * (guess - last) / (excess - last_excess)
    return secant if low <= secant <= high else 0.5 * (low + high)


@inner
def settle_loans(
    loads: Records, stock: Ints, pool_spill: float, tails: Records, tolerance: float, missing: Floats
) -> int:
    """Write each shelf's loss to `missing[:, 0]`, at the e where the spills add up. Returns the rounds."""
    whole = 0.0
    draws = 0.0
    for member in range(len(stock)):
        whole += loads[member].mean
        draws += draw(loads[member].others, stock[member])
    low = 0.0
    high = HUGE
    lending = 0.0
    last = math.nan
    last_excess = 0.0
    for iteration in range(1, MOST_ITERATIONS):
        excess = -pool_spill
        for member in range(len(stock)):
            load = loads[member]
            drawn = load.mean + lending * draw(load.others, stock[member])
            missing[member, 0], away, _ = shelf_loss(drawn, load.ratio, stock[member], tails)
            excess += load.mean - away
        if excess > 0.0:
            low = lending
        else:
            high = lending
        if abs(excess) <= tolerance * whole or high - low <= tolerance * high or draws == 0.0:
            return iteration
        # Over the draws, an excess is about the e that it lacks.
        excess /= draws
        guess = next_guess(lending, excess, last, last_excess, low, min(high, 10.0 * (low + abs(excess))))
        last = lending
        last_excess = excess
        lending = guess
    return MOST_ITERATIONS
