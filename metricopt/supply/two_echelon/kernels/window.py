"""The demand that waits longer than a base's window w, for constant times, first come first served.

A unit is late if, at the end of its window, the base's stock s and all its receipts do not cover the demand
up to and including that unit. Receipts can come of later demands too, by whichever route is quicker than w.
With a ship time O within the window, the depot counts as it is w - O after the demand, when only the units
of its last D - (w - O) are still in repair.
"""

import math
from typing import Any

from metricopt.arrays import Floats
from metricopt.kernels.batches import add_overtaken, add_unfilled
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import fill_probabilities
from metricopt.kernels.methods import EXACT
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.exact import exact_pipeline, load_overshoots
from metricopt.supply.two_echelon.kernels.model import Item, Scratch
from metricopt.supply.two_echelon.kernels.pipeline import state_pipeline

ROWS = 10
# A time equal to the window must not pass for a longer one through rounding.
GRACE = 1.0 + 1e-9
# The part of the window after the ship time is taken in so many steps.
STEPS = 16


@inner
def _reach(mean: float, ratio: float) -> int:
    """A count past which the distribution is negligible."""
    return int(mean + 8.0 * math.sqrt(mean * ratio) + 20.0 * ratio)


@inner
def _clear(row: Floats) -> None:
    for x in range(len(row)):
        row[x] = 0.0


@inner
def _backlog(
    scratch: Scratch, mean: float, ratio: float, depot: int, own: float, share: float, out: Floats
) -> float:
    """Write the exact pipeline's distribution where the depot's shelf is empty, and return its tail."""
    if depot == 0 or mean == 0.0:
        beyond = fill_probabilities(own + share * mean, ratio, len(out) - 1, out)
        if depot > 0:
            _clear(out)
        return beyond * (depot == 0)
    key = scratch.keys[-1]
    table = scratch.overshoots[-1]
    emptied = scratch.window[-1]
    load_overshoots(key, table, mean, ratio, share / math.sqrt(mean * ratio), depot, len(out) - 1)
    fill_probabilities(mean, ratio, depot, emptied)
    return exact_pipeline(key, table, own, share, emptied[depot], True, out)[0]


@inner
def _fill_late(
    item: Item, scratch: Scratch, k: int, base: int, depot: int, window: float, shipped: bool, out: Floats
) -> None:
    """Write P(late) by s, unless a slow base repair can be overtaken by a shipment.

    Units are `shipped` within the window, or else the base's pipeline is the method's own, shortened by it.
    """
    flow = item.flows[k, base]
    route = item.routes[k, base]
    ratio = item.states[k].ratio
    is_quick = route.repaired > 0.0 and route.repair_time <= window * GRACE
    returned = route.repaired * max(window - route.repair_time, 0.0) * is_quick
    # The depot's stock on hand counts as a pipeline below 0, so all is shifted by its stock.
    shift = depot * shipped
    last = shift + len(out) - 1 + _reach(returned, ratio) * is_quick
    require_room(scratch.window.shape[1], last)
    pmf = scratch.state_pmf[: last + 1]
    late = scratch.window[0, : last + 1]
    chances = scratch.window[1]
    if shipped:
        mean = _depot_mean(item.states[k], route, window)
        fill_probabilities(mean, ratio, depot, pmf)
        beyond = _backlog(scratch, mean, ratio, depot, 0.0, flow.depot_share, pmf[depot:])
    else:
        own = route.repaired * max(route.repair_time - window, 0.0)
        own += (flow.demand - route.repaired) * max(route.ship_time - window, 0.0)
        beyond = state_pipeline(item, scratch, k, base, depot, own, True, last)[0]

    # A batch that is repaired in time brings back the units behind this one as well.
    in_time = route.repaired / flow.demand * is_quick
    _clear(late)
    add_unfilled(pmf, beyond, ratio, 1.0 - in_time, scratch.batch_rule, late)
    if is_quick:
        add_overtaken(pmf, beyond, ratio, in_time, scratch.batch_rule, late)
    most_returned = last - shift - len(out) + 1
    fill_probabilities(returned, ratio, most_returned, chances)
    for s in range(len(out)):
        out[s] = 0.0
        for count in range(most_returned + 1):
            out[s] += chances[count] * late[shift + s + count]


@inner
def _depot_mean(state: Any, route: Any, window: float) -> float:
    """The depot's pipeline that is older than the demand, when a shipment would just be in time."""
    spare = min(max(window - route.ship_time, 0.0), route.depot_repair_time)
    return max(state.depot_mean - route.depot_demand * spare, 0.0)


@inner
def _fill_unshipped(
    scratch: Scratch,
    ratio: float,
    depot: int,
    older: float,
    own: float,
    others: float,
    by_base: Floats,
    by_depot: Floats,
) -> None:
    """The chance that the depot has stock on hand at the demand, and yet ships too few units in time.

    `by_base[y]` is for y of the base's later orders. `by_depot[y]` is for this unit and the y behind it.
    The depot's pipeline has the mean `older`, and the means of its later demand are `own` and `others`.
    """
    rows = scratch.window
    rule = scratch.batch_rule
    top = len(by_base) - 1
    asked = rows[4, : top + 1]
    ordered = rows[5, : top + 1]
    with_batch = rows[6, : top + 1]
    now_with_batch = rows[7, : top + 1]
    taken = rows[8, : depot + 1]
    overdrawn = rows[9, : depot + 1]
    fill_probabilities(older, ratio, depot, taken)
    on_hand = 0.0
    for x in range(depot):
        on_hand += taken[x]
    for y in range(top + 1):
        by_base[y] = on_hand
        by_depot[y] = on_hand
        ordered[y] = 0.0
        with_batch[y] = 0.0
    # The y-th unit is shipped if it is ordered at some step, and the others have left enough by then.
    for step in range(STEPS + 1):
        beyond = fill_probabilities(own * step / STEPS, ratio, top, asked)
        _clear(now_with_batch)
        add_unfilled(asked, beyond, ratio, 1.0, rule, now_with_batch)
        past = fill_probabilities(older + others * max(step - 0.5, 0.0) / STEPS, ratio, depot, taken)
        _clear(overdrawn)
        add_unfilled(taken, past, ratio, 1.0, rule, overdrawn)
        for x in range(1, depot + 1):
            taken[x] += taken[x - 1]
        for y in range(top, 0, -1):
            beyond += asked[y]
            if y <= depot:
                by_base[y] -= (beyond - ordered[y]) * taken[depot - y]
                by_depot[y] -= (now_with_batch[y] - with_batch[y]) * (1.0 - overdrawn[depot - y])
            ordered[y] = beyond
            with_batch[y] = now_with_batch[y]


@inner
def _fill_late_behind_repairs(
    item: Item, scratch: Scratch, k: int, base: int, depot: int, out: Floats
) -> None:
    """Write P(late) by s where base repair takes longer than the window, and a shipment does not.

    Each unit in repair beyond the stock must then be made up for by a shipment for a later demand. A unit's
    place in its batch is taken as independent of the units behind it.
    """
    flow = item.flows[k, base]
    route = item.routes[k, base]
    ratio = item.states[k].ratio
    window = item.bases[base].window
    rows = scratch.window
    rule = scratch.batch_rule
    last = len(out) - 1
    own = route.repaired * (route.repair_time - window)
    older = _depot_mean(item.states[k], route, window)
    later = item.states[k].depot_mean - older
    by_repair = route.repaired / flow.demand
    top = _reach(own, ratio)
    require_room(rows.shape[1], last + top + depot + 1)
    pmf = scratch.state_pmf
    _clear(out)
    add_unfilled(
        pmf,
        _backlog(scratch, older, ratio, depot, own, flow.depot_share, pmf[: last + 1]),
        ratio,
        1.0,
        rule,
        out,
    )

    by_base = rows[0, : top + 1]
    by_depot = rows[1, : top + 1]
    share = flow.depot_share
    _fill_unshipped(scratch, ratio, depot, older, share * later, (1.0 - share) * later, by_base, by_depot)
    in_repair = rows[4, : last + top + 1]
    with_unit = rows[5, : last + top + 1]
    overdrawn = rows[6, : depot + last + 1]
    _clear(with_unit)
    add_unfilled(
        in_repair, fill_probabilities(own, ratio, last + top, in_repair), ratio, 1.0, rule, with_unit
    )
    fill_probabilities(older, ratio, depot, pmf)
    _clear(pmf[depot : depot + last + 1])
    _clear(overdrawn)
    add_unfilled(pmf, 0.0, ratio, 1.0, rule, overdrawn)
    for s in range(last + 1):
        for y in range(1, top + 1):
            out[s] += by_repair * (with_unit[s + y - 1] - with_unit[s + y]) * max(by_base[y], 0.0)
            out[s] += (1.0 - by_repair) * in_repair[s + y] * max(by_depot[y], 0.0)
        for count in range(s + 1):
            out[s] += (1.0 - by_repair) * in_repair[count] * overdrawn[depot + s - count]


@inner
def add_late(
    windows: bool | None, item: Item, scratch: Scratch, k: int, base: int, depot: int, out: Floats
) -> None:
    """Add to `out`, by base stock, the state's weight × λ × P(a unit is late).

    Past the ship time every method takes the exact figure, or its own at the ship time if that is less, so
    that a longer window never lowers the rate. A window past O + D counts as that long if units are scrapped.
    """
    if windows is None:
        return
    state = item.states[k]
    flow = item.flows[k, base]
    route = item.routes[k, base]
    window = item.bases[base].window
    is_sent = route.repaired < flow.demand
    spare = window * GRACE - route.ship_time
    is_slow = route.repaired > 0.0 and route.repair_time > window * GRACE
    is_all_back = (
        spare >= route.depot_repair_time
        and _depot_mean(state, route, window * GRACE) <= 1e-12 * state.depot_mean
    )
    if not is_slow and (is_all_back or not is_sent):
        return
    shipped = is_sent and spare >= 0.0
    late = scratch.window[2, : len(out)]
    earlier = scratch.window[3, : len(out)]
    if shipped and is_slow:
        _fill_late_behind_repairs(item, scratch, k, base, depot, late)
    else:
        _fill_late(item, scratch, k, base, depot, window, shipped, late)
    if shipped and item.method != EXACT:
        _fill_late(item, scratch, k, base, depot, route.ship_time, False, earlier)
        for s in range(len(out)):
            late[s] = min(late[s], earlier[s])
    for s in range(len(out)):
        out[s] += state.weight * flow.demand * late[s]
