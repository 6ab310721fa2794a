"""Split each depot's cost among the bases, so that every base can be bounded on its own.

At a plan's weights let a* be the item's best depot stock, and let loss_j(a) be what base j's least cost rises
by under a depot stock a. The excess of a is E(a) = c (a - a*) + Σ loss_j(a). Base j is charged

    c a* / J - loss_j(a) + share_j(a) E(a) - m(a) gain_j

for its own choice of a and of its rate, where gain_j is what that rate adds to the plan's mean. The shares
sum to 1 and the gains to 0, so the charges sum to c a whatever m is. At the plan's weights all bases take a*.

A base is *given up* if it is left with a rate near 0, and otherwise *served*. On its own, a base that is
given up would take a = 0 and so shed its part of the depot's cost, which the others in truth still need.
So some of the shares go to the bases that could shed so. Where that is not enough, m makes a base pay for
more of the depot as its rate rises, so that what one sheds the others must take up.
"""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.kernels.scan import Scan
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, item_of
from metricopt.supply.two_echelon.kernels.penalties import fill_weighted, forget_ends

# A range of depot stocks is taken as one, if that gives up no more than this share of its excess.
GIVEN_UP = 0.5
# The most of an excess that goes to bases that might be given up or served. The rest guards smaller moves.
FOR_CHANGES = 0.3


@inner
def _fill_costs(
    item: Item, scratch: Scratch, scan: Scan, i: int, lowest: int, depot: int, out: Floats
) -> None:
    """Write by base and factor the least price × s + factor × penalties, over a range of depot stocks."""
    stop_if_asked(scratch.flag)
    load_depot(item, scratch.waiting, lowest, depot)
    factors = scan.factors
    for base in range(len(item.bases)):
        price = scan.prices[i, base + 1]
        low = item.low[base + 1]
        row = scratch.weighted[base]
        costs = out[base]
        as_before = scratch.ends[base].level * 31 // 32
        end = (
            fill_weighted(item, scratch, scan.weights, base, lowest, depot, as_before, price / factors[-1])
            - 1
        )
        for g in range(len(factors)):
            costs[g] = math.inf
        for s in range(low, max(low, end) + 1):
            money = price * s
            penalty = row[min(s, end)]
            for g in range(len(factors)):
                costs[g] = min(costs[g], money + factors[g] * penalty)


@inner
def _need(scan: Scan, rises: Floats, base: int, per_gain: float) -> float:
    """What the base would shed by being given up, or served, if it had no share of the excess."""
    other = scan.other[base]
    shed = rises[base, scan.own[base]] - rises[base, other] + per_gain * scan.gains[0, base, other]
    return scan.emphasis[base] * max(shed, 0.0)


@inner
def _all_need(scan: Scan, rises: Floats, per_gain: float) -> float:
    total = 0.0
    for base in range(len(rises)):
        total += _need(scan, rises, base, per_gain)
    return total


@inner
def _charge(item: Item, scan: Scan, money: float, rises: Floats, least: Floats) -> tuple[float, float]:
    """Lower each base's `least` by one more range, which costs `money` more than a*. Returns E and m."""
    loss = 0.0
    demand = 0.0
    losing = 0.0
    for base in range(len(rises)):
        loss += rises[base, scan.own[base]]
        losing += max(rises[base, scan.own[base]], 0.0)
        demand += item.flows[0, base].depot_share + 1e-9
    excess = money + loss
    spare = FOR_CHANGES * max(excess, 0.0)
    per_gain = 0.0
    need = _all_need(scan, rises, 0.0)
    for step in range(1, 5):
        trial = step / 4 * loss / scan.mean
        less = _all_need(scan, rises, trial) if need > spare else need
        if less < need:
            per_gain = trial
            need = less
    met = min(spare / need, 1.0) if need > 0.0 else 0.0
    for base in range(len(rises)):
        own = rises[base, scan.own[base]]
        share = max(own, 0.0) / losing if losing > 0.0 else (item.flows[0, base].depot_share + 1e-9) / demand
        charge = met * _need(scan, rises, base, per_gain) + share * (excess - met * need) - own
        for end in range(2):
            out = least[end, base]
            rise = rises[base]
            gains = scan.gains[end, base]
            for g in range(len(out)):
                out[g] = min(out[g], rise[g] + charge - per_gain * gains[g])
    return excess, per_gain


@inner
def _fill_rises(
    item: Item, scratch: Scratch, scan: Scan, i: int, lowest: int, depot: int, at_best: Floats, out: Floats
) -> float:
    """Write what the costs over a range of depot stocks rise by from those at a*. Returns Σ loss."""
    _fill_costs(item, scratch, scan, i, lowest, depot, out)
    loss = 0.0
    for base in range(len(out)):
        for g in range(out.shape[1]):
            out[base, g] -= at_best[base, g]
        loss += out[base, scan.own[base]]
    return loss


@inner
def _charge_all(
    item: Item, scratch: Scratch, scan: Scan, i: int, at_best: Floats, spare: Floats, least: Floats
) -> float:
    """Lower `least` by every depot stock but a*, in ever wider ranges. Returns the largest -m."""
    price = scan.prices[i, 0]
    best = scan.depots[i]
    rises = spare[0]
    ample = spare[1]
    steepest = 0.0
    most_saved = 0.0
    for direction in (-1, 1):
        near = best + direction
        width = 0
        while item.low[0] <= near <= item.high[0]:
            if near == best + 1:
                most_saved = -_fill_rises(item, scratch, scan, i, near, item.high[0], at_best, ample)
            # Far enough up, even an ample depot saves the bases only a part of what it costs.
            is_last = near > best and (most_saved <= GIVEN_UP * price * (near - best) or price == 0.0)
            far = item.high[0] if is_last else min(max(near + direction * width, item.low[0]), item.high[0])
            lowest = min(near, far)
            if not is_last:
                _fill_rises(item, scratch, scan, i, lowest, max(near, far), at_best, rises)
            excess, per_gain = _charge(
                item, scan, price * (lowest - best), ample if is_last else rises, least
            )
            steepest = max(steepest, -per_gain)
            width = int(min(GIVEN_UP * max(excess, 0.0) / price, 1e9)) if price > 0.0 else 2 * width + 1
            near = far + direction
    return steepest


@kernel
def add_by_site(
    model: Packed, scratch: Scratch, scan: Scan, sums: Floats, spare: Floats, first: int, stop: int
) -> float:
    """Write these items' sum of the least charge + price + factor × penalties, at both ends of each interval.

    `sums` is by end, base and factor, and `spare` is scratch for three like it. Returns the most that the
    charges exceed the depots' cost by, for each unit that the gains add up to.
    """
    least = spare[0]
    at_best = spare[1, 0]
    overcharge = 0.0
    sums[:] = 0.0
    least[:] = 0.0
    for i in range(first, stop):
        item = item_of(model, i)
        best = scan.depots[i]
        forget_ends(scratch.ends)
        _fill_costs(item, scratch, scan, i, best, best, at_best)
        overcharge += _charge_all(item, scratch, scan, i, at_best, spare[2], least)
        even_part = scan.prices[i, 0] * best / len(at_best)
        for end in range(2):
            for base in range(len(at_best)):
                for g in range(at_best.shape[1]):
                    sums[end, base, g] += at_best[base, g] + least[end, base, g] + even_part
                    least[end, base, g] = 0.0
    return overcharge
