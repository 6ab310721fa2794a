"""Multiple-choice knapsacks in reduced costs, by dynamic programming over undominated partial plans.

Each item takes one choice, with a usage and a reduced cost. The usages must fit the capacity, and the aim
is the least excess over the Lagrangian bound: the reduced costs plus the multiplier times the unused capacity.
"""

import math
from typing import NamedTuple

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner, kernel

FREE = -1
USAGE, COST = range(2)
TRAIL, VIA = range(2)
SHED_RATE, FILL_RATE, RANK = range(3)
DEFAULT, FIRST, STOP, ORDER = range(4)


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
    usage, cost, multiplier = sacks.usage, sacks.cost, sacks.multiplier[base]
    used = spent = 0.0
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

    listed = live = 0
    for item in range(len(fixed)):
        default, first = lists.items[DEFAULT, item], listed
        shed, fill, cheapest = math.inf, multiplier, math.inf
        for choice in range(sacks.start[base, item], sacks.start[base, item + 1]):
            if fixed[item] != FREE and sacks.option[choice] != fixed[item]:
                continue
            more, dearer = usage[choice] - usage[default], cost[choice] - cost[default]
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
            lists.items[FIRST, item], lists.items[STOP, item], lists.items[ORDER, live] = first, listed, item
            lists.rates[SHED_RATE, item], lists.rates[FILL_RATE, item] = shed, fill
            lists.rates[RANK, item] = min(shed, fill) if fill < multiplier else shed
            live += 1
    order = lists.items[ORDER]
    _sort_by(lists.rates[RANK], order, live)
    shed, fill = math.inf, multiplier
    for stage in range(live - 1, -1, -1):
        # From here on the rates are the best among the items that come later.
        item = order[stage]
        shed, lists.rates[SHED_RATE, item] = min(shed, lists.rates[SHED_RATE, item]), shed
        fill, lists.rates[FILL_RATE, item] = min(fill, lists.rates[FILL_RATE, item]), fill
    return used, spent, live


@inner
def _solve(
    sacks: Knapsacks, lists: Lists, base: int, fixed: Ints, cutoff: float, tolerance: float, picks: Ints
) -> tuple[float, float, int]:
    """A lower bound, the excess of `picks` (infinite if none is under the cutoff), and the work done."""
    states, links, trail = lists.states, lists.links, lists.trail
    multiplier, most = sacks.multiplier[base], states.shape[1]
    used, spent, live = _gather(sacks, lists, base, fixed, cutoff)
    work = sacks.start[base, len(fixed)] - sacks.start[base, 0]
    states[0, 0, USAGE], states[0, 0, COST] = used - sacks.capacity[base], spent
    links[0, 0, TRAIL] = links[0, 0, VIA] = -1
    best, best_trail, best_via, dropped = math.inf, -1, -1, math.inf
    if used <= sacks.capacity[base] and spent + multiplier * (sacks.capacity[base] - used) < cutoff:
        best = cutoff = spent + multiplier * (sacks.capacity[base] - used)
    old, count, trail_length = 0, 1, 0

    for stage in range(live):
        item = lists.items[ORDER, stage]
        default, shed, fill = (
            lists.items[DEFAULT, item],
            lists.rates[SHED_RATE, item],
            lists.rates[FILL_RATE, item],
        )
        merged, merged_count = old, count
        for slot in range(lists.items[FIRST, item], lists.items[STOP, item]):
            choice = lists.alternatives[slot]
            more, dearer = (
                sacks.usage[choice] - sacks.usage[default],
                sacks.cost[choice] - sacks.cost[default],
            )
            new = (old + 1) % 3 if merged == old else 3 - old - merged
            a = b = length = 0
            cheapest = math.inf
            work += merged_count + count
            while a < merged_count or b < count:
                if b == count or (
                    a < merged_count and states[merged, a, USAGE] <= states[old, b, USAGE] + more
                ):
                    over, cost = states[merged, a, USAGE], states[merged, a, COST]
                    parent, via = links[merged, a, TRAIL], links[merged, a, VIA]
                    a += 1
                else:
                    over, cost = states[old, b, USAGE] + more, states[old, b, COST] + dearer
                    parent, via = links[old, b, TRAIL], choice
                    b += 1
                excess = cost - multiplier * over
                if excess >= cheapest:
                    continue
                cheapest = excess
                if over <= 0.0 and excess < cutoff:
                    best, cutoff, best_trail, best_via = excess, excess, parent, via
                bound = cost + shed * over if over > 0.0 else cost - fill * over
                if bound >= cutoff - tolerance or length == most:
                    dropped = min(dropped, bound)
                    continue
                states[new, length, USAGE], states[new, length, COST] = over, cost
                links[new, length, TRAIL], links[new, length, VIA] = parent, via
                length += 1
            merged, merged_count = new, length

        # When there are too many to keep, thin them evenly: the bound then covers those dropped.
        keep_every = 1 + 2 * merged_count // most
        old, count = merged, 0
        for n in range(merged_count):
            over, cost, parent = states[old, n, USAGE], states[old, n, COST], links[old, n, TRAIL]
            if n % keep_every or trail_length == len(trail):
                dropped = min(dropped, cost + shed * over if over > 0.0 else cost - fill * over)
                continue
            if links[old, n, VIA] >= 0:
                trail[trail_length, TRAIL], trail[trail_length, VIA] = parent, links[old, n, VIA]
                parent = trail_length
                trail_length += 1
            states[old, count, USAGE], states[old, count, COST] = over, cost
            links[old, count, TRAIL], links[old, count, VIA] = parent, -1
            count += 1
        if count == 0:
            break

    if best < math.inf:
        for item in range(len(fixed)):
            picks[item] = lists.items[DEFAULT, item]
        while best_via >= 0 or best_trail >= 0:
            if best_via >= 0:
                picks[_item_of(sacks.start[base], best_via)] = best_via
            best_trail, best_via = (
                (trail[best_trail, TRAIL], trail[best_trail, VIA]) if best_trail >= 0 else (-1, -1)
            )
    return min(cutoff, dropped), best, work


@inner
def _item_of(start: Ints, choice: int) -> int:
    low, high = 0, len(start) - 1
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
    total, work = 0.0, 0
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
            bound, values[base], done = _solve(
                sacks, lists, base, fixed, cutoff - others, tolerance, picks[base]
            )
            bounds[base] = max(bounds[base], bound)
            total = cutoff if bound >= cutoff - others else others + bounds[base]
            work += done
    return work
