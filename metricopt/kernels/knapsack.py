"""Multiple-choice knapsacks in reduced costs, by dynamic programming over undominated partial plans.

Each item takes one choice, with a usage and a reduced cost. The usages must fit the capacity. The aim is the
least excess over the Lagrangian bound: the reduced costs, plus the multiplier times the unused capacity.

As in Pisinger's expanding core, every item starts at its cheapest choice, and items are opened in order of
what a change costs per unit of usage. So each partial plan is a whole plan too, and few stages are needed.
"""

import math
from typing import NamedTuple

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inlined, inner, kernel

FREE = -1
# A knapsack gives up, with a bound, after this many merges for each partial plan that it may keep.
WORK_PER_STATE = 4000
MOST_WORK = 150_000_000  # about a second, during which nothing can interrupt it
# A partial plan's usage less the capacity, and its reduced cost.
USAGE, COST = range(2)
# A plan is its parent's entry on the trail and the choice that it changed. Either is -1 for none.
TRAIL, VIA = range(2)
# The least reduced cost for each unit of usage shed, and for each unit filled; and the key to sort items by.
SHED_RATE, FILL_RATE, RANK = range(3)
# An item's cheapest choice and the range of its `alternatives`; and the items in the order of their stages.
DEFAULT, FIRST, STOP, ORDER = range(4)
# The best plan's excess and links, the excess to beat, and the least bound among the plans that were dropped.
BEST, BEST_TRAIL, BEST_VIA, CUTOFF, DROPPED = range(5)


class Knapsacks(NamedTuple):
    """One knapsack per base over the same items. Choices are sorted by base, item and usage."""

    start: Ints  # base x (item, and one past the last)
    option: Ints  # the depot option that each choice needs
    usage: Floats
    cost: Floats
    capacity: Floats
    multiplier: Floats


class Lists(NamedTuple):
    """Scratch. The length of `states` caps the partial plans kept at once, and `trail` those kept in all."""

    states: Floats  # 3 x capacity x (USAGE, COST)
    links: Ints  # 3 x capacity x (TRAIL, VIA)
    trail: Ints
    rates: Floats  # (SHED_RATE, FILL_RATE, RANK) x (items + 1)
    items: Ints  # (DEFAULT, FIRST, STOP, ORDER) x items
    alternatives: Ints
    record: Floats  # BEST, BEST_TRAIL, BEST_VIA, CUTOFF, DROPPED


@inner
def _sort_by(keys: Floats, order: Ints, count: int) -> None:
    """Shell sort, since NumPy's sorts allocate."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for n in range(gap, count):
            moved = order[n]
            while n >= gap and keys[order[n - gap]] > keys[moved]:
                order[n] = order[n - gap]
                n -= gap
            order[n] = moved
        gap //= 3


@inner
def _gather(
    sacks: Knapsacks, lists: Lists, base: int, fixed: Ints, cutoff: float
) -> tuple[float, float, int]:
    """Give each item its cheapest choice, and list its undominated others, the most promising items first."""
    usage = sacks.usage
    cost = sacks.cost
    multiplier = sacks.multiplier[base]
    used = 0.0
    spent = 0.0
    for item in range(len(fixed)):
        default = -1
        for choice in range(sacks.start[base, item], sacks.start[base, item + 1]):
            allowed = fixed[item] == FREE or sacks.option[choice] == fixed[item]
            if allowed and (default < 0 or cost[choice] < cost[default]):
                default = choice
        if default < 0:
            return 0.0, math.inf, 0
        lists.items[DEFAULT, item] = default
        used += usage[default]
        spent += cost[default]

    listed = 0
    live = 0
    for item in range(len(fixed)):
        default = lists.items[DEFAULT, item]
        first = listed
        shed = math.inf
        fill = multiplier
        cheapest = math.inf
        for choice in range(sacks.start[base, item], sacks.start[base, item + 1]):
            if fixed[item] != FREE and sacks.option[choice] != fixed[item]:
                continue
            more = usage[choice] - usage[default]
            dearer = cost[choice] - cost[default]
            if dearer - multiplier * more >= cheapest or spent + dearer >= cutoff:
                continue
            cheapest = dearer - multiplier * more
            if more != 0.0:
                lists.alternatives[listed] = choice
                listed += 1
                if more < 0.0:
                    shed = min(shed, -dearer / more)
                else:
                    fill = min(fill, dearer / more)
        if listed > first:
            lists.items[FIRST, item] = first
            lists.items[STOP, item] = listed
            lists.items[ORDER, live] = item
            lists.rates[SHED_RATE, item] = shed
            lists.rates[FILL_RATE, item] = fill
            lists.rates[RANK, item] = min(shed, fill) if fill < multiplier else shed
            live += 1
    order = lists.items[ORDER]
    _sort_by(lists.rates[RANK], order, live)
    shed = math.inf
    fill = multiplier
    for stage in range(live - 1, -1, -1):
        # From here on the rates are the best among the items that come later.
        item = order[stage]
        own_shed = lists.rates[SHED_RATE, item]
        own_fill = lists.rates[FILL_RATE, item]
        lists.rates[SHED_RATE, item] = shed
        lists.rates[FILL_RATE, item] = fill
        shed = min(shed, own_shed)
        fill = min(fill, own_fill)
    return used, spent, live


@inner
def _merge(
    states: Floats,
    links: Ints,
    old: int,
    count: int,
    merged: int,
    merged_count: int,
    new: int,
    change: tuple[int, float, float],
    rates: tuple[float, float, float],
    tolerance: float,
    record: Floats,
) -> int:
    """Write to `new` the undominated plans among `merged` and, with one choice changed, `old`."""
    choice, more, dearer = change
    multiplier, shed, fill = rates
    a = 0
    b = 0
    length = 0
    cheapest = math.inf
    while a < merged_count or b < count:
        if b == count or (a < merged_count and states[merged, a, USAGE] <= states[old, b, USAGE] + more):
            over = states[merged, a, USAGE]
            cost = states[merged, a, COST]
            parent = links[merged, a, TRAIL]
            via = links[merged, a, VIA]
            a += 1
        else:
            over = states[old, b, USAGE] + more
            cost = states[old, b, COST] + dearer
            parent = links[old, b, TRAIL]
            via = choice
            b += 1
        excess = cost - multiplier * over
        if excess >= cheapest:
            continue
        cheapest = excess
        if over <= 0.0 and excess < record[CUTOFF]:
            record[BEST] = excess
            record[CUTOFF] = excess
            record[BEST_TRAIL] = parent
            record[BEST_VIA] = via
        bound = cost + (shed if over > 0.0 else -fill) * over
        if bound >= record[CUTOFF] - tolerance or length == states.shape[1]:
            record[DROPPED] = min(record[DROPPED], bound)
            continue
        states[new, length, USAGE] = over
        states[new, length, COST] = cost
        links[new, length, TRAIL] = parent
        links[new, length, VIA] = via
        length += 1
    return length


@inner
def _settle(
    lists: Lists, side: int, count: int, shed: float, fill: float, trail_length: int
) -> tuple[int, int]:
    """Put this stage's changes on the trail. Too many plans are thinned evenly; the bound covers them."""
    states = lists.states[side]
    links = lists.links[side]
    trail = lists.trail
    keep_every = 1 + 2 * count // len(states)
    kept = 0
    for n in range(count):
        over = states[n, USAGE]
        cost = states[n, COST]
        parent = links[n, TRAIL]
        if (keep_every > 1 and n % keep_every) or trail_length == len(trail):
            lists.record[DROPPED] = min(lists.record[DROPPED], cost + (shed if over > 0.0 else -fill) * over)
            continue
        if links[n, VIA] >= 0:
            trail[trail_length, TRAIL] = parent
            trail[trail_length, VIA] = links[n, VIA]
            parent = trail_length
            trail_length += 1
        states[kept, USAGE] = over
        states[kept, COST] = cost
        links[kept, TRAIL] = parent
        links[kept, VIA] = -1
        kept += 1
    return kept, trail_length


@inner
def _recall(start: Ints, lists: Lists, picks: Ints) -> None:
    """Write each item's choice in the best plan, by following its trail of changes back to the defaults."""
    for item in range(len(picks)):
        picks[item] = lists.items[DEFAULT, item]
    parent = int(lists.record[BEST_TRAIL])
    via = int(lists.record[BEST_VIA])
    if via >= 0:
        picks[_item_of(start, via)] = via
    while parent >= 0:
        via = lists.trail[parent, VIA]
        parent = lists.trail[parent, TRAIL]
        picks[_item_of(start, via)] = via


@inlined
def _solve(sacks: Knapsacks, lists: Lists, base: int, fixed: Ints, cutoff: float, tolerance: float) -> int:
    """Leave in `record` the best plan under the cutoff, and a bound on all others. Returns the work done."""
    states = lists.states
    links = lists.links
    record = lists.record
    multiplier = sacks.multiplier[base]
    used, spent, live = _gather(sacks, lists, base, fixed, cutoff)
    over = used - sacks.capacity[base]
    work = sacks.start[base, len(fixed)] - sacks.start[base, 0]
    states[0, 0, USAGE] = over
    states[0, 0, COST] = spent
    links[0, 0, TRAIL] = -1
    links[0, 0, VIA] = -1
    record[BEST] = math.inf
    record[CUTOFF] = cutoff
    record[DROPPED] = math.inf
    record[BEST_TRAIL] = -1
    record[BEST_VIA] = -1
    if over <= 0.0 and spent - multiplier * over < cutoff:
        record[BEST] = spent - multiplier * over
        record[CUTOFF] = record[BEST]
    old = 0
    count = 1
    trail_length = 0
    for stage in range(live):
        item = lists.items[ORDER, stage]
        default = lists.items[DEFAULT, item]
        merged = old
        length = count
        rates = multiplier, lists.rates[SHED_RATE, item], lists.rates[FILL_RATE, item]
        for slot in range(lists.items[FIRST, item], lists.items[STOP, item]):
            choice = lists.alternatives[slot]
            new = (old + 1) % 3 if merged == old else 3 - old - merged
            change = (
                choice,
                sacks.usage[choice] - sacks.usage[default],
                sacks.cost[choice] - sacks.cost[default],
            )
            work += length + count
            length = _merge(states, links, old, count, merged, length, new, change, rates, tolerance, record)
            merged = new
        old = merged
        count, trail_length = _settle(lists, old, length, rates[1], rates[2], trail_length)
        if count == 0:
            break
        if work > min(WORK_PER_STATE * states.shape[1], MOST_WORK):
            for n in range(count):
                over = states[old, n, USAGE]
                bound = states[old, n, COST] + (rates[1] if over > 0.0 else -rates[2]) * over
                record[DROPPED] = min(record[DROPPED], bound)
            break
    return work


@inner
def _item_of(start: Ints, choice: int) -> int:
    """The item whose range in `start` holds this choice."""
    low = 0
    high = len(start) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if start[middle] <= choice else (low, middle)
    return low


@kernel
def solve_knapsacks(
    sacks: Knapsacks,
    lists: Lists,
    fixed: Ints,
    cutoff: float,
    tolerance: float,
    bounds: Floats,
    values: Floats,
    picks: Ints,
) -> int:
    """Solve again each base whose picks disagree with the `fixed` depot options. Returns the work done.

    `bounds` come in as lower bounds for the bases. The search stops when their sum reaches the cutoff.
    """
    total = 0.0
    work = 0
    for base in range(len(bounds)):
        total += bounds[base]
    for base in range(len(bounds)):
        stale = values[base] == math.inf
        for item in range(len(fixed)):
            stale = stale or (fixed[item] != FREE and sacks.option[picks[base, item]] != fixed[item])
        if not stale:
            continue
        values[base] = math.inf
        if total < cutoff:
            others = total - bounds[base]
            work += _solve(sacks, lists, base, fixed, cutoff - others, tolerance)
            bound = min(lists.record[CUTOFF], lists.record[DROPPED])
            values[base] = lists.record[BEST]
            if values[base] < math.inf:
                _recall(sacks.start[base], lists, picks[base])
            bounds[base] = max(bounds[base], bound)
            total = cutoff if bound >= cutoff - others else others + bounds[base]
    return work
