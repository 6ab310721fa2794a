"""Split each depot's cost among the bases, so that every base can be bounded on its own.

At given weights let a* be the item's best depot stock, cost_j(a) base j's least cost under a depot stock a,
and total(a) = c a + Σ cost_j(a). Base j is charged

    c a* / J - (cost_j(a) - cost_j(a*)) + share_j(a) (total(a) - total(a*))

for its own choice of a. Its share is in proportion to what it loses at a, times an emphasis, or to its demand
where none loses. The shares sum to 1, so the charges sum to c a, and at these weights every base chooses a*.
"""

import math

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.halting import stop_if_asked
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, item_of
from metricopt.supply.two_echelon.kernels.penalties import fill_weighted

# A range of depot stocks is taken as one, if that gives up no more than this share of its excess over a*.
GIVEN_UP = 0.25


@inner
def _fill_costs(
    item: Item,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    factors: Floats,
    depots: tuple[int, int],
    out: Floats,
) -> None:
    """Write by base and factor the least price × s + factor × penalties, over a range of depot stocks."""
    stop_if_asked(scratch.flag)
    load_depot(item, scratch.waiting, depots[0], depots[1])
    for base in range(len(item.bases)):
        price, low, row, costs = prices[base + 1], item.low[base + 1], scratch.weighted[base], out[base]
        end = fill_weighted(item, scratch, weights, base, depots[0], depots[1], 0, price / factors[-1]) - 1
        for g in range(len(factors)):
            costs[g] = math.inf
        for s in range(low, max(low, end) + 1):
            money, penalty = price * s, row[min(s, end)]
            for g in range(len(factors)):
                costs[g] = min(costs[g], money + factors[g] * penalty)


@inner
def _charge(
    item: Item, emphasis: Floats, money: float, at_one: int, costs: Floats, best_costs: Floats, least: Floats
) -> float:
    """Lower each base's `least` by one more range, which costs `money` more than a*. Returns its excess."""
    excess, losses = money, 0.0
    for base in range(len(costs)):
        excess += costs[base, at_one] - best_costs[base]
        losses += emphasis[base] * max(costs[base, at_one] - best_costs[base], 0.0)
    demand = 0.0
    for base in range(len(costs)):
        demand += item.flows[0, base].depot_share + 1e-9
    for base in range(len(costs)):
        loss = costs[base, at_one] - best_costs[base]
        share = (
            emphasis[base] * max(loss, 0.0) / losses
            if losses > 0.0
            else (item.flows[0, base].depot_share + 1e-9) / demand
        )
        for g in range(costs.shape[1]):
            least[base, g] = min(least[base, g], costs[base, g] - loss + share * excess)
    return excess


@kernel
def add_by_site(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    emphasis: Floats,
    depots: Ints,
    factors: Floats,
    at_one: int,
    sums: Floats,
    spare: Floats,
    first: int,
    stop: int,
) -> None:
    """Write by base and factor these items' sum of the least charge + price + factor × penalties.

    `depots` has each item's a*, `factors` rise and are 1 at `at_one`, and `spare` is scratch for three like
    `sums`.
    """
    costs, least, best_costs = spare[0], spare[1], spare[2, :, 0]
    for base in range(sums.shape[0]):
        for g in range(len(factors)):
            sums[base, g], least[base, g] = 0.0, math.inf
    for i in range(first, stop):
        item, price, best = item_of(model, i), prices[i, 0], depots[i]
        near, direction, width = best, 1, 0
        while near >= item.low[0]:
            far = min(max(near + direction * width, item.low[0]), item.high[0])
            _fill_costs(item, scratch, prices[i], weights, factors, (min(near, far), max(near, far)), costs)
            for base in range(len(costs) if near == best else 0):
                best_costs[base] = costs[base, at_one]
            excess = _charge(
                item, emphasis, price * (min(near, far) - best), at_one, costs, best_costs, least
            )
            width = int(min(GIVEN_UP * max(excess, 0.0) / price, 1e9)) if price > 0.0 else width + 1
            # Far enough up, an ample depot would save the bases too little to matter.
            if (
                direction > 0
                and scratch.waiting[0].mean * factors[-1] < 1e-3 * GIVEN_UP * len(item.states) ** -2
            ):
                width = item.high[0]
            near = far + direction
            if near > item.high[0]:
                near, direction, width = best - 1, -1, 0
        for base in range(len(costs)):
            for g in range(len(factors)):
                sums[base, g] += least[base, g] + price * best / len(costs)
                least[base, g] = math.inf
