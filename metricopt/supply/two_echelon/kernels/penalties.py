"""The seam for measures: what is read off a base's pipeline at each stock level."""

import math
from functools import partial

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, require_room
from metricopt.supply.two_echelon.kernels.pipeline import mixed_pipeline, pipeline_reach, state_pipeline

# Below this share of places filled, -ln continues along its tangent: finite, and still convex.
LEAST_FILLED = 1e-6
NODES = 48
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(NODES)


@inner
def convex_penalty(kind: int, short: float, essentiality: float, fleet: float, quantity: float) -> float:
    """The penalty of a convex kind, from the expected backorders."""
    if kind != at.LOG_AVAILABILITY:
        return short * essentiality if kind == at.ESSENTIAL_BACKORDERS else short
    if not fleet > 0.0:
        return 0.0
    empty = short / (fleet * quantity)
    if empty < 1.0 - LEAST_FILLED:
        return -quantity * math.log1p(-empty)
    return quantity * ((empty - 1.0) / LEAST_FILLED + 1.0 - math.log(LEAST_FILLED))


@partial(inner, fastmath={"reassoc"})
def _advance(rule: Floats, chance: float) -> float:
    """Step every node's recursion, and sum them in whatever order vectorises."""
    total = 0.0
    for n in range(NODES):
        running = rule[n] * rule[2 * NODES + n] + chance * rule[NODES + n]
        rule[2 * NODES + n] = running
        total += running
    return total


@inner
def _add_unfilled(real: Floats, ratio: float, demand: float, beyond: float, last: int, out: Floats) -> None:
    """Add `demand` times P(X + U > s), where U is a unit's place in its logarithmic batch.

    U is a continuous mixture of geometric variables, so a Gauss rule turns the convolution into a few
    recursions, linear in the stock and free of cancellation.
    """
    pmf, rule = real[at.STATE_PMF], real[at.BATCH_RULE]
    for s in range(last, -1, -1):
        out[s] += demand * (beyond + (pmf[s] if ratio == 1.0 else 0.0))
        beyond += pmf[s]
    if ratio == 1.0:
        return
    if rule[3 * NODES] != ratio:
        rule[3 * NODES], span = ratio, math.log(ratio)
        for n in range(NODES):
            y = 0.5 * span * (1.0 + _NODES[n])
            rule[n] = -math.expm1(-y)
            rule[NODES + n] = 0.5 * span * _NODE_WEIGHTS[n] * math.exp(y) / (ratio - 1.0)
    for n in range(NODES):
        rule[2 * NODES + n] = 0.0
    for s in range(last + 1):
        out[s] += demand * _advance(rule, pmf[s])


@inlined
def _fill_unfilled(
    model: Packed, real: Floats, item: int, base: int, depot: int, window: float, last: int, out: Floats
) -> None:
    for s in range(last + 1):
        out[s] = 0.0
    first = model.first_state[item]
    for k in range(first, model.first_state[item + 1]):
        mean, beyond, _ = state_pipeline(model, real, k, k - first, base, depot, window, last)
        if mean > 0.0 or window == 0.0:  # otherwise the unit's own replacement comes in time
            demand = model.states[k, at.WEIGHT] * model.legs[k, base, at.DEMAND]
            _add_unfilled(real, model.states[k, at.RATIO], demand, beyond, last, out)


@inner
def _fill_log_operational(real: Floats, allowed: int, last: int, out: Floats) -> None:
    below = 0.0
    for x in range(last + allowed + 1):
        below += real[at.PMF, x]
        if x >= allowed:
            beyond = real[at.TAIL, x]
            out[x - allowed] = -math.log1p(-beyond) if beyond < 0.5 else -math.log(max(below, 1e-300))


@inner
def _fill_tabulated(
    model: Packed, m: int, item: int, base: int, lowest: int, depot: int, last: int, out: Floats
) -> None:
    shape = model.table_shape[m, item]
    offset, top_depot, top_level = shape[0], shape[1] - 1, shape[2] - 1
    for s in range(last + 1):
        out[s] = math.inf
    for stock in range(min(lowest, top_depot), min(depot, top_depot) + 1):
        row = offset + (stock * len(model.bases) + base) * (top_level + 1)
        for s in range(last + 1):
            out[s] = min(out[s], model.tables[row + min(s, top_level)])


@inner
def fill_penalties(
    model: Packed, real: Floats, item: int, base: int, lowest: int, depot: int, last: int
) -> None:
    """Write every penalty at base stocks 0..last: its least over the depot stocks given to `load_depot`."""
    require_room(real.shape[1], last)
    allowed, mixed = 0, False
    for kind in model.kinds:
        mixed = mixed or kind <= at.LOG_OPERATIONAL
        if kind == at.LOG_OPERATIONAL and model.bases[base, at.SYSTEMS_DOWN] > 0.0:
            allowed = int(min(model.bases[base, at.SYSTEMS_DOWN] * model.quantity[item], 1e15))
            allowed = min(allowed, pipeline_reach(model, real, item, base)[1])
    if mixed:
        mixed_pipeline(model, real, item, base, depot, last + allowed)
    essentiality, fleet = model.essentiality[item, base], model.bases[base, at.FLEET]
    for m in range(len(model.kinds)):
        kind, out = model.kinds[m], real[at.PENALTY_ROWS + m]
        if kind <= at.LOG_AVAILABILITY:
            for s in range(last + 1):
                out[s] = convex_penalty(
                    kind, real[at.SHORTFALL, s], essentiality, fleet, model.quantity[item]
                )
        elif kind == at.NOT_READY:
            for s in range(last + 1):
                out[s] = real[at.TAIL, s]
        elif kind == at.LOG_OPERATIONAL:
            _fill_log_operational(real, allowed, last, out)
        elif kind == at.TABULATED:
            _fill_tabulated(model, m, item, base, lowest, depot, last, out)
        else:
            window = model.bases[base, at.WINDOW] if kind == at.UNFILLED_IN_WINDOW else 0.0
            if window == 0.0 and m > 0 and model.kinds[m - 1] == at.UNFILLED:
                for s in range(last + 1):
                    out[s] = real[at.PENALTY_ROWS + m - 1, s]
            else:
                _fill_unfilled(model, real, item, base, depot, window, last, out)


@inner
def fill_weighted(
    model: Packed,
    scratch: Scratch,
    weights: Floats,
    item: int,
    base: int,
    lowest: int,
    depot: int,
    at_least: int,
    enough: float,
) -> None:
    """Write the base's row of weighted penalties, as far as it takes for no more than `enough` to be left.

    ROW_END gets the row's last stock level, and REMAINDER the most that more stock could still remove,
    which is 0 once it is negligible.
    """
    real, count = scratch.real, len(model.kinds)
    usual, farthest = pipeline_reach(model, real, item, base)
    negligible = 0.0
    last = max(usual, at_least, model.low[item, base + 1])
    for m in range(count):
        negligible += model.negligible * weights[m, base]
        if model.kinds[m] == at.TABULATED:
            last = max(last, model.table_shape[m, item, 2] - 1)
            farthest = max(farthest, model.table_shape[m, item, 2] - 1)
    end = min(farthest, model.high[item, base + 1])
    while True:
        last = min(last, end)
        fill_penalties(model, real, item, base, lowest, depot, last)
        remainder = 0.0
        for m in range(count):
            if model.kinds[m] != at.TABULATED:
                remainder += weights[m, base] * real[at.PENALTY_ROWS + m, last]
        if last == end or remainder <= negligible:
            remainder = 0.0
        if remainder <= max(enough, 0.0):
            break
        last += 4 + last // 2
    out = real[at.PENALTY_ROWS + count + base]
    for s in range(last + 1):
        out[s] = weights[0, base] * real[at.PENALTY_ROWS, s]
    for m in range(1, count):
        for s in range(last + 1):
            out[s] += weights[m, base] * real[at.PENALTY_ROWS + m, s]
    scratch.whole[at.ROW_END, base], real[at.REMAINDER, base] = last, remainder


@inlined
def penalties_at(model: Packed, real: Floats, item: int, stock: Ints, out: Floats) -> None:
    """Write the item's penalties (penalty x base) at one allocation."""
    load_depot(model, real, item, stock[0], stock[0])
    for base in range(len(model.bases)):
        level = stock[base + 1]
        if level > 750:
            level = min(level, pipeline_reach(model, real, item, base)[1])
        fill_penalties(model, real, item, base, stock[0], stock[0], level)
        for m in range(len(model.kinds)):
            out[m, base] = real[at.PENALTY_ROWS + m, level]


@kernel
def evaluate_items(
    model: Packed, scratch: Scratch, items: Ints, stock: Ints, out: Floats, first: int, stop: int
) -> None:
    for n in range(first, stop):
        penalties_at(model, scratch.real, items[n], stock[n], out[n])


@kernel
def fill_distributions(model: Packed, scratch: Scratch, item: int, depot: int, out: Floats) -> None:
    """Write each base's pipeline probabilities, for measures that are computed in Python."""
    load_depot(model, scratch.real, item, depot, depot)
    for base in range(out.shape[0]):
        mixed_pipeline(model, scratch.real, item, base, depot, out.shape[1] - 1)
        for x in range(out.shape[1]):
            out[base, x] = scratch.real[at.PMF, x]
