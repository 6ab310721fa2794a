"""The demand that waits longer than w, a fill window or a deferral, for constant times and one queue.

Let X count the demands older than w, less all the base's receipts so far. Then (X - s)⁺ demands are overdue
at the stock s, and a unit is late if X, with that unit, exceeds s at the end of its wait. Receipts can come
of later demands too, by whichever route is quicker than w, so X can be negative. With a ship time O within
the wait, the depot counts as it is w - O after the demand, when only the units of its last D - (w - O) are
still in repair.
"""

import math
from typing import Any, NamedTuple

from metricopt.arrays import Floats
from metricopt.kernels.batches import add_overtaken, add_unfilled
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import expected_backorders, fill_probabilities
from metricopt.kernels.methods import EXACT
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.exact import exact_pipeline, load_overshoots
from metricopt.supply.two_echelon.kernels.model import Item, Scratch
from metricopt.supply.two_echelon.kernels.pipeline import state_pipeline

# The figures by s: P(a unit is late), P(X > s) and E (X - s)⁺.
LATE, TAIL, EXCESS = range(3)
ROWS = 14
# A time equal to the window must not pass for a longer one through rounding.
GRACE = 1.0 + 1e-9
# The part of the window after the ship time is taken in so many steps.
STEPS = 16
# A count of early returns that is less likely than this is left out.
UNLIKELY = 1e-19


class _Wait(NamedTuple):
    """A figure that is wanted for one base in one state."""

    figure: int
    k: int
    base: int
    time: float


class _DepotPipeline(NamedTuple):
    """The depot's units, on average, at the last moment when a shipment would be in time."""

    older: float  # than the demand, and still away
    later: float  # and still away
    early: float  # later, and back already


@inner
def _depot_pipeline(route: Any, wait: float) -> _DepotPipeline:
    spare = max(wait - route.ship_time, 0.0)
    older = 0.0
    later = 0.0
    early = 0.0
    repair = (1.0 - route.scrapped, route.depot_repair_time)
    purchase = (route.scrapped, route.depot_repair_time + route.purchase_time)
    for share, time in (repair, purchase):
        rate = share * route.depot_demand
        older += rate * max(time - spare, 0.0)
        later += rate * min(time, spare)
        early += rate * max(spare - time, 0.0)
    return _DepotPipeline(older, later, early)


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
) -> tuple[float, float]:
    """Write the exact pipeline's distribution where the depot's shelf is empty.

    Returns its parts of P(X > last) and B(last).
    """
    last = len(out) - 1
    if depot == 0:
        beyond = fill_probabilities(own + share * mean, ratio, last, out)
        return beyond, expected_backorders(own + share * mean, ratio, last, out[last], beyond)
    if mean == 0.0:
        _clear(out)
        return 0.0, 0.0
    key = scratch.keys[-1]
    table = scratch.overshoots[-1]
    emptied = scratch.window[-1]
    load_overshoots(key, table, mean, ratio, share / math.sqrt(mean * ratio), depot, last)
    fill_probabilities(mean, ratio, depot, emptied)
    return exact_pipeline(key, table, own, share, emptied[depot], True, out)


@inner
def _add_ahead(figure: int, pmf: Floats, end: tuple[float, float], weight: float, out: Floats) -> None:
    """Add `weight` × E (X - s)⁺ for that figure, and otherwise × P(X > s). `end` has both at the last s."""
    beyond, excess = end
    for s in range(len(out) - 1, -1, -1):
        out[s] += weight * (excess if figure == EXCESS else beyond)
        beyond += pmf[s]
        excess += beyond


@inner
def _fill_after_returns(row: Floats, returned: float, ratio: float, chances: Floats, out: Floats) -> None:
    """Write the mean of `row` at s plus a count of early returns. The row is longer by their reach."""
    most_returned = len(row) - len(out)
    fill_probabilities(returned, ratio, most_returned, chances)
    for s in range(len(out)):
        out[s] = 0.0
        for count in range(most_returned + 1):
            out[s] += chances[count] * row[s + count]


@inner
def _fill_figure(
    item: Item, scratch: Scratch, wait: _Wait, depot: int, shipped: bool, first: int, out: Floats
) -> None:
    """Write the figure from s = `first` on, unless a slow base repair can be overtaken by a shipment.

    Units are `shipped` within the wait, or else the base's pipeline is the method's own, shortened by it.
    LATE leaves out the case that the depot has replaced the unit in question.
    """
    flow = item.flows[wait.k, wait.base]
    route = item.routes[wait.k, wait.base]
    ratio = item.states[wait.k].ratio
    is_quick = route.repaired > 0.0 and route.repair_time <= wait.time * GRACE
    returned = route.repaired * max(wait.time - route.repair_time, 0.0) * is_quick
    # The depot's stock on hand counts as a pipeline below 0, so all is shifted by its stock.
    shift = depot * shipped + first
    last = shift + len(out) - 1 + _reach(returned, ratio) * is_quick
    require_room(scratch.window.shape[1], last)
    pmf = scratch.state_pmf[: last + 1]
    row = scratch.window[0, : last + 1]
    if shipped:
        older = _depot_pipeline(route, wait.time).older
        fill_probabilities(older, ratio, depot, pmf)
        end = _backlog(scratch, older, ratio, depot, 0.0, flow.depot_share, pmf[depot:])
    else:
        own = route.repaired * max(route.repair_time - wait.time, 0.0)
        own += (flow.demand - route.repaired) * max(route.ship_time - wait.time, 0.0)
        end = state_pipeline(item, scratch, wait.k, wait.base, depot, own, True, last)

    _clear(row)
    if wait.figure == LATE:
        # A batch that is repaired at the base in time brings back the units behind this one as well.
        by_repair = route.repaired / flow.demand * is_quick
        away = (1.0 - by_repair) * (1.0 - route.in_time * shipped)
        add_unfilled(pmf, end[0], ratio, away, scratch.batch_rule, row)
        if is_quick:
            add_overtaken(pmf, end[0], ratio, by_repair, scratch.batch_rule, row)
    else:
        _add_ahead(wait.figure, pmf, end, 1.0, row)
    _fill_after_returns(row[shift:], returned, ratio, scratch.window[1], out)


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
def _fill_behind_repairs(item: Item, scratch: Scratch, wait: _Wait, depot: int, out: Floats) -> None:
    """Write the figure where base repair takes longer than the wait, and a shipment does not.

    Each unit in repair beyond the stock must then be made up for by a shipment for a later demand. A unit's
    place in its batch is taken as independent of the units behind it.
    """
    flow = item.flows[wait.k, wait.base]
    route = item.routes[wait.k, wait.base]
    ratio = item.states[wait.k].ratio
    rows = scratch.window
    rule = scratch.batch_rule
    last = len(out) - 1
    own = route.repaired * (route.repair_time - wait.time)
    older, later, _ = _depot_pipeline(route, wait.time)
    # The chances that the unit in question is still in repair at the base, and at the depot. It counts as at
    # the depot for as long as any older unit can be.
    in_time = route.in_time * (_depot_pipeline(route, wait.time * GRACE).older == 0.0)
    by_repair = route.repaired / flow.demand if wait.figure == LATE else 0.0
    by_shipment = (1.0 - by_repair) * (1.0 - in_time) if wait.figure == LATE else 0.0
    otherwise = max(1.0 - by_repair - by_shipment, 0.0)
    top = _reach(own, ratio)
    require_room(rows.shape[1], last + top + depot + 1)
    pmf = scratch.state_pmf
    share = flow.depot_share
    _clear(out)
    end = _backlog(scratch, older, ratio, depot, own, share, pmf[: last + 1])
    _add_ahead(wait.figure, pmf, end, otherwise, out)
    if wait.figure == LATE:
        add_unfilled(pmf, end[0], ratio, by_repair + by_shipment, rule, out)

    by_base = rows[0, : top + 1]
    by_depot = rows[1, : top + 1]
    _fill_unshipped(scratch, ratio, depot, older, share * later, (1.0 - share) * later, by_base, by_depot)
    in_repair = rows[4, : last + top + 1]
    beyond = fill_probabilities(own, ratio, last + top, in_repair)
    for y in range(1, top + 1):
        # Once the depot has replaced the unit, it ships no fewer than in either case.
        unshipped = min(by_base[y], by_depot[y]) if wait.figure == LATE else by_base[y]
        at_least = beyond
        for s in range(last + top - y, -1, -1):
            at_least += in_repair[s + y]
            if s <= last:
                chance = at_least if wait.figure == EXCESS else in_repair[s + y]
                out[s] += otherwise * chance * max(unshipped, 0.0)
    if wait.figure != LATE:
        return

    with_unit = rows[5, : last + top + 1]
    overdrawn = rows[6, : depot + last + 1]
    _clear(with_unit)
    add_unfilled(in_repair, beyond, ratio, 1.0, rule, with_unit)
    fill_probabilities(older, ratio, depot, pmf)
    _clear(pmf[depot : depot + last + 1])
    _clear(overdrawn)
    add_unfilled(pmf, 0.0, ratio, 1.0, rule, overdrawn)
    for s in range(last + 1):
        for y in range(1, top + 1):
            out[s] += by_repair * (with_unit[s + y - 1] - with_unit[s + y]) * max(by_base[y], 0.0)
            out[s] += by_shipment * in_repair[s + y] * max(by_depot[y], 0.0)
        for count in range(s + 1):
            out[s] += by_shipment * in_repair[count] * overdrawn[depot + s - count]


@inner
def _add_late_though_replaced(
    item: Item, scratch: Scratch, wait: _Wait, depot: int, early: Floats, out: Floats
) -> None:
    """Add the case that the depot has the unit's batch back in time, but gave it to older orders.

    A batch of n then adds to the depot's stock, as its `early` returns do, and the unit is any of the n.
    """
    flow = item.flows[wait.k, wait.base]
    route = item.routes[wait.k, wait.base]
    ratio = item.states[wait.k].ratio
    replaced = route.in_time * (1.0 - route.repaired / flow.demand)
    largest = int(40.0 * (ratio - 1.0)) + 1 + 12 * (ratio > 1.0)
    require_room(scratch.window.shape[1], largest + len(out))
    for count in range(1, len(early) + largest if replaced > 0.0 else 0):
        places = min(count, largest)
        tail = scratch.window[12, : places + len(out)]
        _fill_figure(
            item, scratch, _Wait(TAIL, wait.k, wait.base, wait.time), depot + count, True, -places, tail
        )
        chance = 0.0
        for n in range(places, 0, -1):
            if count - n < len(early):
                chance += replaced * early[count - n] * (1.0 - 1.0 / ratio) ** (n - 1) / (n * ratio)
            for s in range(len(out)):
                out[s] += chance * tail[places + s - n]
        is_past_mode = count >= len(early) or early[count] < early[count - 1]
        if (tail[0] < UNLIKELY and places == largest) or (is_past_mode and chance * tail[0] < 1e-16):
            break


@inner
def _fill_shipped(item: Item, scratch: Scratch, wait: _Wait, depot: int, is_slow: bool, out: Floats) -> None:
    """Write the figure for a wait past the ship time.

    The depot's early returns add to its stock. Behind a slow base repair, the base's share of them adds to
    the base's stock instead, which is the same unless scrapped units are still away.
    """
    ratio = item.states[wait.k].ratio
    early = _depot_pipeline(item.routes[wait.k, wait.base], wait.time).early
    chances = scratch.window[11]
    if is_slow:
        returned = item.flows[wait.k, wait.base].depot_share * early
        length = len(out) + _reach(returned, ratio) * (returned > 0.0)
        require_room(len(chances), length)
        _fill_behind_repairs(item, scratch, wait, depot, scratch.window[10, :length])
        _fill_after_returns(scratch.window[10, :length], returned, ratio, chances, out)
        return
    most = _reach(early, ratio) * (early > 0.0)
    require_room(len(chances), most)
    fill_probabilities(early, ratio, most, chances)
    row = scratch.window[10, : len(out)]
    _clear(out)
    for count in range(most + 1):
        if chances[count] > UNLIKELY:
            _fill_figure(item, scratch, wait, depot + count, True, 0, row)
            for s in range(len(out)):
                out[s] += chances[count] * row[s]
            if row[0] < UNLIKELY:
                break
    if wait.figure == LATE:
        _add_late_though_replaced(item, scratch, wait, depot, chances[: most + 1], out)


@inner
def add_waiting(
    windows: bool | None,
    item: Item,
    scratch: Scratch,
    figure: int,
    k: int,
    base: int,
    depot: int,
    out: Floats,
) -> None:
    """Add to `out`, by base stock, the state's weight × the deferral's figure, or × λ × LATE.

    Past the ship time every method takes the exact figure, or its own at the ship time if that is less, so
    that a longer wait never counts more.
    """
    if windows is None:
        return
    flow = item.flows[k, base]
    route = item.routes[k, base]
    wait = _Wait(figure, k, base, item.bases[base].window if figure == LATE else route.deferral)
    is_sent = route.repaired < flow.demand
    is_slow = route.repaired > 0.0 and route.repair_time > wait.time * GRACE
    is_all_back = (
        route.ship_time <= wait.time * GRACE and _depot_pipeline(route, wait.time * GRACE).older == 0.0
    )
    if not is_slow and (not is_sent or (is_all_back and (figure != LATE or route.in_time == 1.0))):
        return
    # A unit that arrives at the very end of its window is in time, which changes no count of overdue demands.
    shipped = is_sent and route.ship_time <= (wait.time * GRACE if figure == LATE else wait.time / GRACE)
    require_room(scratch.window.shape[1], len(out))
    row = scratch.window[2, : len(out)]
    earlier = scratch.window[3, : len(out)]
    if shipped:
        _fill_shipped(item, scratch, wait, depot, is_slow, row)
    else:
        _fill_figure(item, scratch, wait, depot, False, 0, row)
    if shipped and item.method != EXACT:
        _fill_figure(item, scratch, _Wait(figure, k, base, route.ship_time), depot, False, 0, earlier)
        for s in range(len(out)):
            row[s] = min(row[s], earlier[s])
    weight = item.states[k].weight * (flow.demand if figure == LATE else 1.0)
    for s in range(len(out)):
        out[s] += weight * row[s]
