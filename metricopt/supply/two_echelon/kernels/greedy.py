"""The usual greedy for per-base backorder targets."""

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner, kernel
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.model import Item, Packed, Scratch, item_of
from metricopt.supply.two_echelon.kernels.pipeline import mixed_point

# An item at a base: B(s), and P(X > s), which is the gain of one more unit there.
KNOWN = np.dtype([("backorders", float), ("gain", float)])


@inner
def _refresh(
    item: Item, scratch: Scratch, stock: Ints, depot: int, first: int, stop: int, out: Records
) -> None:
    """Write KNOWN for the bases `first..stop - 1`, at their `stock` and this depot stock."""
    load_depot(item, scratch.waiting, depot, depot)
    for base in range(first, stop):
        _, out[base].gain, out[base].backorders = mixed_point(item, scratch, base, depot, stock[base + 1])


@inner
def _best_unit(stock: Ints, high: Ints, known: Records, excess: Floats) -> tuple[float, int]:
    """The most excess that one more unit of an item removes, and the site for it."""
    now = known[0]
    ahead = known[1]
    best = 0.0
    site = 0
    by_depot = 0.0
    total = stock[0]
    for base in range(len(excess)):
        total += stock[base + 1]
        if excess[base] > 0.0:
            by_depot += min(now[base].backorders - ahead[base].backorders, excess[base])
            if min(now[base].gain, excess[base]) > best and stock[base + 1] < high[base + 1]:
                best = min(now[base].gain, excess[base])
                site = base + 1
    if total >= high[-1]:
        return 0.0, 0
    return (by_depot, 0) if by_depot >= best and stock[0] < high[0] else (best, site)


@inner
def _sink(heap: Ints, keys: Floats, slot: int) -> None:
    """Sift the item at `slot` down a binary heap with the largest key on top."""
    item = heap[slot]
    key = keys[slot]
    while 2 * slot + 1 < len(heap):
        child = 2 * slot + 1
        if child + 1 < len(heap) and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        heap[slot] = heap[child]
        keys[slot] = keys[child]
        slot = child
    heap[slot] = item
    keys[slot] = key


@kernel
def add_greedily(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    stock: Ints,
    known: Records,
    excess: Floats,
    heap: Ints,
    keys: Floats,
    fresh: bool,
    most_units: int,
) -> bool:
    """Add to `stock` the unit that most reduces the bases' total `excess` per unit of money, many times.

    `known` is by item, by none or one more depot unit, and by base. It and the `heap` of items by their
    `keys` are set up in a `fresh` call. Excesses only shrink, so a stale key is an upper bound and only the
    top of the heap needs a second look. Returns whether the greedy has ended before `most_units`.
    """
    bases = len(excess)
    if fresh:
        for i in range(len(heap)):
            for ahead in range(2):
                _refresh(item_of(model, i), scratch, stock[i], stock[i, 0] + ahead, 0, bases, known[i, ahead])
            heap[i] = i
            keys[i] = 1e300 if prices[i] > 0.0 else 0.0
        for slot in range(len(heap) // 2, -1, -1):
            _sink(heap, keys, slot)
    while most_units > 0:
        if keys[0] <= 0.0:
            return True
        i = heap[0]
        gain, site = _best_unit(stock[i], model.high[i], known[i], excess)
        if gain > 0.0 and gain / prices[i] >= keys[0]:
            item = item_of(model, i)
            now = known[i, 0]
            first = 0 if site == 0 else site - 1
            stop = bases if site == 0 else site
            stock[i, site] += 1
            most_units -= 1
            for base in range(first, stop):
                excess[base] -= now[base].backorders
                now[base].backorders = known[i, 1, base].backorders
                now[base].gain = known[i, 1, base].gain
            for ahead in range(1 if site == 0 else 0, 2):
                _refresh(item, scratch, stock[i], stock[i, 0] + ahead, first, stop, known[i, ahead])
            for base in range(first, stop):
                excess[base] += now[base].backorders
            gain = _best_unit(stock[i], model.high[i], known[i], excess)[0]
        keys[0] = gain / prices[i]
        _sink(heap, keys, 0)
    return False
