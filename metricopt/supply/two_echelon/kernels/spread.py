"""Stage 3: the best way to spread each number of units over the bases, under one depot stock."""

import math
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inlined, inner
from metricopt.kernels.distribution import SUBTRACTED_TAIL
from metricopt.kernels.halting import stop_if_asked
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.model import Item, Scratch, steps_by_recursion
from metricopt.supply.two_echelon.kernels.newsvendor import load_fits, loss, move_to, step_up_one, unit_gain
from metricopt.supply.two_echelon.kernels.penalties import fill_weighted

# A base's bid for its next unit in marginal allocation.
BIDDER = np.dtype(
    [
        ("level", np.int64),
        ("gain", float),  # in weighted penalties
        ("bid", float),  # the gain less the price; minus infinity if the base is full
        ("fresh_tail", float),  # the last P(X > s) that was not found by subtraction
        ("underflow_end", float),  # below this level, some state's probabilities are too small to step from
    ]
)
# With n units above the bases' minima.
UNITS = np.dtype(
    [
        ("cost", float),  # the least price plus weighted penalties
        ("cost_before", float),  # the same without the last base, in dynamic programming
        ("next_base", np.int64),  # where marginal allocation puts unit n + 1
        ("next_gain", float),
    ]
)


# A short row is finished whatever the clock says, so that a stopped search can still end with a plan.
LONG_ROW = 2000


class Request(NamedTuple):
    """Spread `fewest` to `most` units under the depot stocks `lowest..depot`, which must be loaded."""

    prices: Floats  # by site
    weights: Floats  # by penalty and base, also loaded
    lowest: int
    depot: int
    fewest: int
    most: int


@inner
def base_units(item: Item) -> tuple[int, int]:
    """The units that the bases must hold, and how many more they may."""
    least = 0
    room = 0
    for site in range(1, len(item.bases) + 1):
        least += item.low[site]
        room += item.high[site] - item.low[site]
    return least, room


@inner
def _play_all(tree: Ints, bidders: Records) -> None:
    """Fill a tree of losers: each match keeps the base that bid less, and `tree[0]` the overall winner.

    Node n has the children 2n and 2n + 1, and base j is the leaf `len(bidders) + j`.
    """
    bases = len(bidders)
    for base in range(bases):
        tree[bases + base] = base
    for node in range(bases - 1, 0, -1):
        left = tree[2 * node]
        right = tree[2 * node + 1]
        tree[node] = right if bidders[right].bid > bidders[left].bid else left
    # Each node now has its winner, which gives way to the other child's.
    tree[0] = tree[1]
    for node in range(1, bases):
        tree[node] = tree[2 * node] + tree[2 * node + 1] - tree[node]


@inner
def _replay(tree: Ints, bidders: Records, base: int) -> int:
    """Replay the matches of the last winner, whose bid has changed, and return the new winner.

    Bases tend to win by turns. The processor learns that from the branch here and works ahead, which it
    cannot do through arithmetic without a branch. Unsigned indices spare the check for a negative one.
    """
    one = np.uint64(1)
    winner = base
    bid = bidders[np.uint64(base)].bid
    node = np.uint64(len(bidders) + base) >> one
    while node >= one:
        rival = tree[node]
        rival_bid = bidders[np.uint64(rival)].bid
        if rival_bid > bid:
            tree[node] = winner
            winner = rival
            bid = rival_bid
        node = node >> one
    tree[0] = winner
    return winner


@inner
def _set_bid(bidder: Any, gain: float, price: float, high: int) -> None:
    """A base at its most stock cannot win."""
    bidder.gain = gain
    bidder.bid = gain - price if bidder.level < high else -math.inf


@inner
def _place_units(
    scratch: Scratch, prices: Floats, count: int, fewest: int, most: int, may_step: bool
) -> tuple[int, int]:
    """Give units to the highest bidders. Returns the new count, and a base that must bid again or -1.

    With `may_step`, a newsvendor of one state bids again here, while subtraction leaves its tail enough
    digits. That is nearly all the work of a whole curve, and quick only in so small a function.
    """
    bidders = scratch.bidders
    units = scratch.units
    winner = scratch.tournament[0]
    while count < most and (count < fewest or bidders[winner].bid > 0.0):
        j = np.uint64(winner)
        bidder = bidders[j]
        base = scratch.newsvendors[j]
        require_room(len(units), count + 1)
        unit = units[np.uint64(count)]
        unit.next_base = winner
        unit.next_gain = bidder.gain
        s = bidder.level
        count = count + 1
        bidder.level = s + 1
        if not may_step or s < bidder.underflow_end:
            return count, winner
        if not step_up_one(base, scratch.fits[0, j], s, SUBTRACTED_TAIL * bidder.fresh_tail):
            return count, winner
        _set_bid(bidder, base.backorder_weight * base.tail, prices[np.uint64(winner + 1)], base.high)
        winner = _replay(scratch.tournament, bidders, winner)
    return count, -1


@inner
def _newsvendor_gain(item: Item, bidder: Any, base: Any, fits: Records, opening: bool) -> float:
    """The gain of a base's next unit: by recursion until subtraction has cost four digits, then afresh."""
    s = bidder.level
    if opening:
        bidder.fresh_tail = max(base.backorders, 1.0) if s == 0 else math.inf
        bidder.underflow_end = 0.0
        for k in range(len(fits)):
            if fits[k].term < 1e-200:
                lowest_likely = fits[k].mean - 10.0 * math.sqrt(fits[k].mean * fits[k].ratio)
                bidder.underflow_end = max(bidder.underflow_end, lowest_likely)
    else:
        move_to(base, fits, item.states, s, False)
    if base.tail < SUBTRACTED_TAIL * bidder.fresh_tail or s < bidder.underflow_end:
        move_to(base, fits, item.states, s, True)
        bidder.fresh_tail = base.tail
    return unit_gain(base, base.backorders, base.tail) if base.backorders > item.negligible else 0.0


@inlined
def _by_marginal_allocation(item: Item, scratch: Scratch, request: Request) -> int:
    """For convex penalties, each unit goes to the base with the highest *bid*: its gain less its price."""
    prices, weights, lowest, depot, fewest, most = request
    bases = len(item.bases)
    bidders = scratch.bidders
    units = scratch.units
    quick = steps_by_recursion(item)
    if quick:
        load_fits(item, scratch.waiting, scratch.newsvendors, scratch.fits)
    may_step = quick and len(item.states) == 1
    for j in range(bases):
        bidders[j].level = item.low[j + 1]
        may_step = may_step and scratch.newsvendors[j].fleets == 0

    # Each base bids once to open, and again whenever it has won a unit.
    count = 0
    j = 0
    bids = 0
    while j >= 0:
        s = bidders[j].level
        end = scratch.ends[j]
        opening = bids < bases
        if quick:
            fits = scratch.fits[: len(item.states), j]
            gain = _newsvendor_gain(item, bidders[j], scratch.newsvendors[j], fits, opening)
        else:
            if opening or (s >= end.level and end.remainder > 0.0):
                fill_weighted(item, scratch, weights, j, lowest, depot, s + 2 + s // 2, math.inf)
            gain = scratch.weighted[j, min(s, end.level)] - scratch.weighted[j, min(s + 1, end.level)]
        _set_bid(bidders[j], gain, prices[j + 1], item.high[j + 1])
        bids += 1
        if bids < bases:
            j = bids
            continue
        if opening:
            _play_all(scratch.tournament, bidders)
        else:
            _replay(scratch.tournament, bidders, j)
        count, j = _place_units(scratch, prices, count, fewest, most, may_step)

    # Summing back from the smallest value keeps the relative accuracy that subtracting gains would lose.
    penalty = 0.0
    money = 0.0
    for j in range(bases):
        if quick:
            penalty += loss(scratch.newsvendors[j], scratch.newsvendors[j].backorders)
        else:
            penalty += scratch.weighted[j, min(bidders[j].level, scratch.ends[j].level)]
        money += prices[j + 1] * bidders[j].level
    units[count].cost = penalty + money
    for n in range(count - 1, -1, -1):
        penalty += units[n].next_gain
        money -= prices[units[n].next_base + 1]
        units[n].cost = penalty + money
    return count


@inner
def _by_dynamic_programming(general: bool | None, item: Item, scratch: Scratch, request: Request) -> int:
    """For any penalties: cost(j, n) = min over e of cost(j - 1, n - e) + base j's cost with e units."""
    if general is None:
        return 0
    prices, weights, lowest, depot, fewest, most = request
    units = scratch.units
    count = 0
    units[0].cost = 0.0
    for j in range(len(item.bases)):
        low = item.low[j + 1]
        row = scratch.weighted[j]
        end = fill_weighted(item, scratch, weights, j, lowest, depot, 0, 0.0) - 1
        room = min(max(end - low, fewest), item.high[j + 1] - low, most)
        reach = min(count + room, most)
        require_room(len(units), reach)
        for n in range(reach + 1):
            units[n].cost_before = units[n].cost
            units[n].cost = math.inf
        for extra in range(room + 1):
            if extra > LONG_ROW:
                stop_if_asked(scratch.flag)
            cost = prices[j + 1] * (low + extra) + row[min(low + extra, end)]
            for n in range(extra, min(count + extra, reach) + 1):
                if units[n - extra].cost_before + cost < units[n].cost:
                    units[n].cost = units[n - extra].cost_before + cost
                    scratch.shares[j, n] = extra
        count = reach
    return count


@inner
def spread(item: Item, scratch: Scratch, request: Request) -> int:
    """Write to `units` the bases' least cost with 0, 1, ... units above their minima.

    Returns the last count written: at least `fewest`, and short of `most` only where more cannot pay.
    """
    if item.convex:
        return _by_marginal_allocation(item, scratch, request)
    return _by_dynamic_programming(item.general, item, scratch, request)


@inner
def recall_spread(item: Item, scratch: Scratch, count: int, out: Ints) -> None:
    """Write to `out` the base stocks behind `units[count]`."""
    for j in range(len(out) - 1, -1, -1):
        extra = 0 if item.convex else scratch.shares[j, count]
        out[j] = item.low[j + 1] + extra
        count = count - extra
    for n in range(count if item.convex else 0):
        out[scratch.units[n].next_base] += 1
