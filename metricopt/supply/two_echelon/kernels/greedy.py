"""The usual greedy for per-base backorder targets, which a default run must never lose to."""

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.distribution import point
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.depot import load_depot
from metricopt.supply.two_echelon.kernels.layout import Packed
from metricopt.supply.two_echelon.kernels.pipeline import added_ratio, mixed_pipeline

# Backorders and the gain of one more base unit: now, and with one more unit at the depot.
SHORT, GAIN, NEXT_SHORT, NEXT_GAIN = range(4)


@inner
def _refresh(
    model: Packed,
    real: Floats,
    item: int,
    stock: Ints,
    ahead: int,
    first_base: int,
    stop_base: int,
    out: Floats,
) -> None:
    depot, first = stock[0] + ahead, model.first_state[item]
    load_depot(model, real, item, depot, depot)
    for base in range(first_base, stop_base):
        level, short, gain = stock[base + 1], 0.0, 0.0
        if model.method == at.EXACT:
            mixed_pipeline(model, real, item, base, depot, level)
            short, gain = real[at.SHORTFALL, level], real[at.TAIL, level]
        else:
            for k in range(first, model.first_state[item + 1]):
                own = model.legs[k, base, at.OWN_MEAN]
                share = model.legs[k, base, at.DEPOT_SHARE]
                n = k - first
                ratio = model.states[k, at.RATIO]
                ratio += added_ratio(own, share, real[at.LEAST_EXCESS, n], real[at.MOST_PER_EXCESS, n])
                _, beyond, state_short = point(own + share * real[at.WAITING, n], ratio, level)
                short += model.states[k, at.WEIGHT] * state_short
                gain += model.states[k, at.WEIGHT] * beyond
        out[base, 2 * ahead + SHORT], out[base, 2 * ahead + GAIN] = short, gain


@inner
def _best_unit(stock: Ints, high: Ints, known: Floats, excess: Floats) -> tuple[float, int]:
    """The most excess that one more unit of an item removes, and the site for it."""
    best, site, by_depot, total = 0.0, 0, 0.0, stock[0]
    for base in range(len(excess)):
        total += stock[base + 1]
        if excess[base] > 0.0:
            by_depot += min(known[base, SHORT] - known[base, NEXT_SHORT], excess[base])
            if min(known[base, GAIN], excess[base]) > best and stock[base + 1] < high[base + 1]:
                best, site = min(known[base, GAIN], excess[base]), base + 1
    if total >= high[-1]:
        return 0.0, 0
    return (by_depot, 0) if by_depot >= best and stock[0] < high[0] else (best, site)


@inner
def _sink(heap: Ints, keys: Floats, slot: int) -> None:
    item, key = heap[slot], keys[slot]
    while 2 * slot + 1 < len(heap):
        child = 2 * slot + 1
        if child + 1 < len(heap) and keys[child + 1] > keys[child]:
            child += 1
        if keys[child] <= key:
            break
        heap[slot], keys[slot] = heap[child], keys[child]
        slot = child
    heap[slot], keys[slot] = item, key


@kernel
def add_greedily(
    model: Packed,
    scratch: at.Scratch,
    prices: Floats,
    stock: Ints,
    known: Floats,
    excess: Floats,
    heap: Ints,
    keys: Floats,
    fresh: bool,
    most_units: int,
) -> bool:
    """Add the unit that most reduces the total `excess` per unit of money, up to `most_units` times.

    Returns whether the greedy has ended. Excesses only shrink, so a stale key is an upper bound and
    only the top of the heap needs a second look.
    """
    real, bases = scratch.real, len(excess)
    if fresh:
        for item in range(len(heap)):
            for ahead in range(2):
                _refresh(model, real, item, stock[item], ahead, 0, bases, known[item])
            heap[item], keys[item] = item, 1e300 if prices[item] > 0.0 else 0.0
    for slot in range(len(heap) // 2 if fresh else -1, -1, -1):
        _sink(heap, keys, slot)
    while most_units > 0:
        if keys[0] <= 0.0:
            return True
        item = heap[0]
        gain, site = _best_unit(stock[item], model.high[item], known[item], excess)
        if gain > 0.0 and gain / prices[item] >= keys[0]:
            first, stop = (0, bases) if site == 0 else (site - 1, site)
            stock[item, site] += 1
            most_units -= 1
            for base in range(first, stop):
                excess[base] -= known[item, base, SHORT]
                known[item, base, SHORT] = known[item, base, NEXT_SHORT]
                known[item, base, GAIN] = known[item, base, NEXT_GAIN]
            for ahead in range(1 if site == 0 else 0, 2):
                _refresh(model, real, item, stock[item], ahead, first, stop, known[item])
            for base in range(first, stop):
                excess[base] += known[item, base, SHORT]
            gain = _best_unit(stock[item], model.high[item], known[item], excess)[0]
        keys[0] = gain / prices[item]
        _sink(heap, keys, 0)
    return False
