"""What each measure reads off a base's pipeline X, at each base stock s."""

import math

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels import penalty as kinds
from metricopt.kernels.batches import add_unfilled
from metricopt.kernels.compiler import inlined, inner, kernel
from metricopt.kernels.penalty import convex_penalty
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, item_of
from metricopt.supply.two_echelon.kernels.operational import minus_log
from metricopt.supply.two_echelon.kernels.pipeline import mixed_pipeline, pipeline_reach, state_pipeline
from metricopt.supply.two_echelon.kernels.window import EXCESS, LATE, TAIL, add_waiting

# Where a base's row of weighted penalties ends, and the most that further stock could take off it.
END = np.dtype([("level", np.int64), ("remainder", float)])
# A smaller chance of few enough overdue demands is lost in rounding, and would no longer fall with the stock.
LEAST_UP = 1e-10


@inlined
def _fill_unfilled(item: Item, scratch: Scratch, base: int, depot: int, window: float, out: Floats) -> None:
    """Write the demand not met within the window, summed over the states: with none, λ P(X + U > s)."""
    for s in range(len(out)):
        out[s] = 0.0
    for k in range(len(item.states)):
        state = item.states[k]
        flow = item.flows[k, base]
        if window > 0.0:
            add_waiting(item.windows, item, scratch, LATE, k, base, depot, out)
        else:
            beyond = state_pipeline(item, scratch, k, base, depot, flow.own_mean, True, len(out) - 1)[0]
            add_unfilled(
                scratch.state_pmf, beyond, state.ratio, state.weight * flow.demand, scratch.batch_rule, out
            )


@inner
def _fill_log_operational(levels: Records, allowed: int, out: Floats) -> None:
    """Write -ln P(X ≤ s + allowed)."""
    below = 0.0
    for x in range(len(out) + allowed):
        below += levels[x].pmf
        if x >= allowed:
            out[x - allowed] = minus_log(below, levels[x].tail)


@inner
def _fill_tabulated(item: Item, m: int, base: int, lowest: int, depot: int, out: Floats) -> None:
    """Write the least of the user's measure m over the depot stocks `lowest..depot`."""
    table = item.tables[m]
    for s in range(len(out)):
        out[s] = math.inf
    for stock in range(min(lowest, table.top_depot), min(depot, table.top_depot) + 1):
        row = table.offset + (stock * len(item.bases) + base) * (table.top_level + 1)
        for s in range(len(out)):
            out[s] = min(out[s], item.tabulated[row + min(s, table.top_level)])


@inner
def _fill_non_convex(
    general: bool | None,
    item: Item,
    scratch: Scratch,
    m: int,
    base: int,
    lowest: int,
    depot: int,
    allowed: int,
    out: Floats,
) -> None:
    """Write penalty m. `levels` runs on for the `allowed` backorders, or is not filled if that is -1."""
    if general is None:
        return
    kind = item.kinds[m]
    levels = scratch.levels
    window = item.bases[base].window if kind == kinds.UNFILLED_IN_WINDOW else 0.0
    if kind == kinds.NOT_READY:
        for s in range(len(out)):
            out[s] = levels[s].tail
    elif kind == kinds.LOG_OPERATIONAL:
        _fill_log_operational(levels, allowed, out)
    elif kind == kinds.TABULATED:
        _fill_tabulated(item, m, base, lowest, depot, out)
    elif window == 0.0 and m > 0 and item.kinds[m - 1] == kinds.UNFILLED and item.factors[m - 1, base] == 1.0:
        for s in range(len(out)):
            out[s] = scratch.penalties[m - 1, s]
    elif window == 0.0 and allowed >= 0 and len(item.states) == 1:
        # The one state's distribution is at hand.
        demand = item.flows[0, base].demand
        ratio = item.states[0].ratio
        for s in range(len(out)):
            out[s] = 0.0
            scratch.state_pmf[s] = levels[s].pmf
        add_unfilled(scratch.state_pmf, levels[len(out) - 1].tail, ratio, demand, scratch.batch_rule, out)
    else:
        _fill_unfilled(item, scratch, base, depot, window, out)


@inner
def _counts_overdue(item: Item, m: int, base: int) -> bool:
    """Whether penalty m is read from the base's overdue demands, and they are not all its backorders."""
    is_kind = item.kinds[m] in (kinds.OVERDUE, kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL)
    return item.is_deferred and is_kind and item.routes[0, base].deferral > 0.0


@inner
def _fill_deferred(
    windows: bool | None, item: Item, scratch: Scratch, base: int, depot: int, allowed: int, last: int
) -> None:
    """Write each penalty that counts overdue demands. The operational rate has some `allowed`."""
    if windows is None:
        return
    filled = LATE
    for m in range(len(item.kinds)):
        factor = item.factors[m, base]
        if factor == 0.0 or not _counts_overdue(item, m, base):
            continue
        figure = TAIL if item.kinds[m] == kinds.LOG_OPERATIONAL else EXCESS
        require_room(len(scratch.overdue), last + allowed)
        row = scratch.overdue[: last + 1 + allowed * (figure == TAIL)]
        if figure != filled:
            filled = figure
            for s in range(len(row)):
                row[s] = 0.0
            for k in range(len(item.states)):
                add_waiting(windows, item, scratch, figure, k, base, depot, row)
        for s in range(last + 1):
            if figure == TAIL:
                scratch.penalties[m, s] = -factor * math.log1p(-min(row[s + allowed], 1.0 - LEAST_UP))
            else:
                scratch.penalties[m, s] = convex_penalty(item.kinds[m], row[s], factor, item.quantity)


@inner
def fill_penalties(item: Item, scratch: Scratch, base: int, lowest: int, depot: int, last: int) -> None:
    """Write `penalties[:, 0..last]`: the least of each over the depot stocks given to `load_depot`."""
    levels = scratch.levels
    site = item.bases[base]
    require_room(len(levels), last)
    allowed = 0
    mixed = False
    for m in range(len(item.kinds)):
        kind = item.kinds[m]
        is_read = kind <= kinds.LOG_OPERATIONAL and item.factors[m, base] > 0.0
        mixed = mixed or (is_read and not _counts_overdue(item, m, base))
        if kind == kinds.LOG_OPERATIONAL and site.systems_down > 0.0:
            allowed = int(min(site.systems_down * item.quantity, 1e15))
            allowed = min(allowed, pipeline_reach(item, scratch.waiting, base)[1])
    _fill_deferred(item.windows, item, scratch, base, depot, allowed, last)
    if mixed:
        mixed_pipeline(item, scratch, base, depot, last + allowed)
    for m in range(len(item.kinds)):
        kind = item.kinds[m]
        out = scratch.penalties[m, : last + 1]
        factor = item.factors[m, base]
        if factor == 0.0:
            for s in range(last + 1):
                out[s] = 0.0
        elif _counts_overdue(item, m, base):
            continue
        elif kind > kinds.LOG_AVAILABILITY:
            _fill_non_convex(
                item.general, item, scratch, m, base, lowest, depot, allowed if mixed else -1, out
            )
            for s in range(last + 1 if factor != 1.0 else 0):
                out[s] *= factor
        else:
            for s in range(last + 1):
                out[s] = convex_penalty(kind, levels[s].backorders, factor, item.quantity)


@inner
def cheapest_level(row: Floats, price: float, low: int, top: int) -> tuple[int, float]:
    """The s in `low..top` of least price × s + row[s], and that cost. Past its end the row is level."""
    end = len(row) - 1
    best = low
    cost = price * low + row[min(low, end)]
    for s in range(low + 1, top + 1):
        if price * s + row[min(s, end)] < cost:
            best = s
            cost = price * s + row[min(s, end)]
    return best, cost


@inner
def forget_ends(ends: Records) -> None:
    """Forget where the last item's rows ended, which is the guess at the length of the next rows."""
    for base in range(len(ends)):
        ends[base].level = 0


@inner
def fill_weighted(
    item: Item,
    scratch: Scratch,
    weights: Floats,
    base: int,
    lowest: int,
    depot: int,
    at_least: int,
    price: float,
) -> int:
    """Write the base's row of `weighted`: Σ weight × penalty by base stock.

    It runs to `at_least`, and on until no further stock could pay at this `price`. `ends` gets
    its last level, and the most that more stock could take off it, or 0 if negligible. Returns its length.
    """
    usual, farthest = pipeline_reach(item, scratch.waiting, base)
    negligible = 0.0
    last = max(usual, at_least, item.low[base + 1])
    for m in range(len(item.kinds)):
        negligible += item.negligible * weights[m, base]
        if item.kinds[m] == kinds.TABULATED:
            last = max(last, item.tables[m].top_level)
            farthest = max(farthest, item.tables[m].top_level)
    end = min(farthest, item.high[base + 1])
    while True:
        last = min(last, end)
        fill_penalties(item, scratch, base, lowest, depot, last)
        remainder = 0.0
        for m in range(len(item.kinds)):
            if item.kinds[m] != kinds.TABULATED:
                remainder += weights[m, base] * scratch.penalties[m, last]
        if last == end or remainder <= negligible:
            remainder = 0.0
        out = scratch.weighted[base, : last + 1]
        for s in range(last + 1):
            out[s] = weights[0, base] * scratch.penalties[0, s]
        for m in range(1, len(item.kinds)):
            for s in range(last + 1):
                out[s] += weights[m, base] * scratch.penalties[m, s]
        if remainder <= max(price, 0.0):
            break
        past_end = price * (last + 1) + out[last] - remainder
        if price > 0.0 and past_end >= cheapest_level(out, price, item.low[base + 1], last)[1]:
            break
        last += 4 + last // 2
    scratch.ends[base].level = last
    scratch.ends[base].remainder = remainder
    return last + 1


@inner
def penalties_at(item: Item, scratch: Scratch, stock: Ints, out: Floats) -> None:
    """Write the item's penalties, by penalty and base, at one `stock` by site."""
    load_depot(item, scratch.waiting, stock[0], stock[0])
    for base in range(len(item.bases)):
        level = stock[base + 1]
        if level > 750:
            level = min(level, pipeline_reach(item, scratch.waiting, base)[1])
        fill_penalties(item, scratch, base, stock[0], stock[0], level)
        for m in range(len(item.kinds)):
            out[m, base] = scratch.penalties[m, level]


@kernel
def evaluate_items(
    model: Packed, scratch: Scratch, items: Ints, stock: Ints, out: Floats, first: int, stop: int
) -> None:
    """`penalties_at` for `items[first:stop]`. `stock` and `out` have a row for each of `items`."""
    for n in range(first, stop):
        penalties_at(item_of(model, items[n]), scratch, stock[n], out[n])


@kernel
def fill_distributions(model: Packed, scratch: Scratch, i: int, depot: int, out: Floats) -> None:
    """Write item i's P(X = x) by base and x, for measures that are computed in Python."""
    item = item_of(model, i)
    load_depot(item, scratch.waiting, depot, depot)
    for base in range(out.shape[0]):
        mixed_pipeline(item, scratch, base, depot, out.shape[1] - 1)
        for x in range(out.shape[1]):
            out[base, x] = scratch.levels[x].pmf
