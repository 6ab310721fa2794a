"""What each channel reads off a group's queue and a base's sources of supply."""

import math
from typing import Any, NamedTuple

import numpy as np

from metricopt.kernels import penalty as kinds
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import log_zero, step_up
from metricopt.kernels.penalty import convex_penalty
from metricopt.supply.kinds import BORROWED, EXPRESS, OUTSIDE, QUEUED, SENT_ON

# A group with the stock S, in one state. The pairs are by end of the region.
POOL = np.dtype(
    [
        ("empty", float, 2),  # the share of demand that none of its shelves can meet
        ("express", float, 2),  # the share that the depot then meets, at the bases that may call on it
        ("calling", float),  # the share that would call on it if it always had stock
        ("loss", float),  # as one shelf with no queue: at most this share is lost
        ("spill", float),  # and its spill is at most this
        ("met", float),  # the share that is not `empty` over that which is not lost so, at most
    ]
)
# One base's part of its group's queue.
QUEUE = np.dtype(
    [
        ("waiting", float),  # the mean number
        ("any_waiting", float),  # the chance that it is above 0
        ("overdue", float),
        ("any_overdue", float),  # likewise, or for a base on its own the chance of more than are allowed
        ("decay", float),  # what each further overdue unit multiplies that chance by
        ("late", float),  # the share of demand that waits past the fill window
    ]
)
# A time equal to the window must not pass for a longer one through rounding.
GRACE = 1.0 + 1e-9
# A smaller chance of few enough overdue demands is lost in rounding.
LEAST_UP = 1e-10


class Shares(NamedTuple):
    """Floors under the shares of a base's demand. The last two are 0 at a point."""

    borrowed: float
    sent_on: float
    express: float
    outside: float
    queued: float
    lost: float  # to either source of emergency supply
    missed: float  # by the shelf, and met by any other source


@inner
def shares_of(shelf: Any, pool: Any, missing: float, stock: int, total: int) -> Shares:
    """For a base with this `stock` of its group's `total`, whose shelf has the loss `missing`."""
    least = pool["empty"][0]
    most = pool["empty"][1]
    borrowing = (missing - pool.loss) / (1.0 - pool.loss) if stock < total and missing > pool.loss else 0.0
    borrowed = (1.0 - most) * borrowing
    if not shelf.loses:
        # With equal resupply times the half would be 0, and with exponential ones 1.
        return Shares(borrowed, least * (total - stock) / (total + 0.5), 0.0, 0.0, least, 0.0, 0.0)
    express = min(pool["express"][0], least) if shelf.has_express else 0.0
    outside = max(least - pool["express"][1], 0.0) if shelf.has_express else least
    is_range = stock < total and most > least
    missed = max(1.0 - (1.0 - missing) * pool.met - least - borrowed, 0.0) if is_range else 0.0
    return Shares(borrowed, 0.0, express, outside, 0.0, max(least - express - outside, 0.0), missed)


@inner
def _on_way(shelf: Any, shares: Shares, wait: float) -> float:
    """For each unit of demand, the time past the `wait` that its spare is on the way."""
    lateral = max(shelf.lateral_time - wait, 0.0)
    express = max(shelf.express_time - wait, 0.0)
    outside = max(shelf.outside_time - wait, 0.0)
    known = (shares.borrowed + shares.sent_on) * lateral + shares.express * express + shares.outside * outside
    return float(known + shares.lost * min(express, outside) + shares.missed * min(lateral, express, outside))


@inner
def _late(shelf: Any, shares: Shares, wait: float, in_queue: float) -> float:
    """The share of demand that waits longer, of which `in_queue` would do so even with instant loans."""
    lateral = shelf.lateral_time > wait * GRACE
    express = shelf.express_time > wait * GRACE
    outside = shelf.outside_time > wait * GRACE
    late = in_queue + shares.borrowed * lateral + shares.express * express + shares.outside * outside
    if lateral and shares.sent_on > 0.0:
        late += shares.sent_on * (1.0 - in_queue / shares.queued)
    return float(
        late + shares.lost * (express and outside) + shares.missed * (lateral and express and outside)
    )


@inner
def _more_than(allowed: int, in_queue: float, decay: float, on_way: float, ratio: float) -> float:
    """The chance of more than `allowed` units, with a geometric count in the queue and batches on the way."""
    start = log_zero(on_way, ratio)
    chance = math.exp(start)
    beyond = -math.expm1(start)
    more = chance * in_queue * decay**allowed
    for count in range(allowed):
        chance *= step_up(on_way, ratio, count)
        beyond -= chance
        more += chance * in_queue * decay ** (allowed - count - 1)
        if chance == 0.0:
            break
    return more + max(beyond, 0.0)


@inner
def figure_of(kind: int, shelf: Any, shares: Shares, queue: Any, demand: float, ratio: float) -> float:
    """In one state, what the kind of penalty averages over the states."""
    if kind == kinds.BACKORDERS:
        return float(queue.waiting + demand * _on_way(shelf, shares, 0.0))
    if kind <= kinds.LOG_AVAILABILITY:
        return float(queue.overdue + demand * _on_way(shelf, shares, shelf.deferral))
    if kind == kinds.NOT_READY:
        return _more_than(0, queue.any_waiting, 0.0, demand * _on_way(shelf, shares, 0.0), ratio)
    if kind == kinds.LOG_OPERATIONAL:
        on_way = demand * _on_way(shelf, shares, shelf.deferral)
        return _more_than(shelf.allowed, queue.any_overdue, queue.decay, on_way, ratio)
    if kind == kinds.UNFILLED:
        return demand * _late(shelf, shares, 0.0, shares.queued)
    if kind == kinds.UNFILLED_IN_WINDOW:
        return demand * _late(shelf, shares, shelf.window, queue.late)
    if kind == BORROWED:
        return demand * shares.borrowed
    if kind == SENT_ON:
        return demand * shares.sent_on
    if kind == EXPRESS:
        return demand * shares.express
    if kind == OUTSIDE:
        return demand * shares.outside
    return demand * shares.queued if kind == QUEUED else math.nan


@inner
def penalty_of(kind: int, figure: float, factor: float, quantity: float) -> float:
    if kind == kinds.LOG_OPERATIONAL:
        return -factor * math.log1p(-min(figure, 1.0 - LEAST_UP))
    return convex_penalty(kind, figure, factor, quantity)


@inner
def share_of_queue(mean: float, positive: float, share: float, ratio: float) -> tuple[float, float]:
    """A base's `any_waiting` and `decay`, if a queue that is `positive` is a geometric count of batches."""
    if mean <= 0.0 or positive <= 0.0 or share <= 0.0:
        return 0.0, 0.0
    batch = (ratio - 1.0) / math.log(ratio) if ratio > 1.0 else 1.0
    batches = max(mean / (positive * batch), 1.0)
    chance = positive * share * batches / (1.0 + share * (batches - 1.0))
    return chance, max(1.0 - chance / (share * mean), 0.0)
