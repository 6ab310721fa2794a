"""A good stock for one family, by local search. It proves nothing.

A move adds or takes one unit at a node, and each assembly that no node waits for then takes its best stock
again. At a local minimum, the thorough search is an iterated local search: it forces each move in turn, and
descends from there.
"""

import math

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.compiler import inner
from metricopt.scenario import NO_LIMIT
from metricopt.supply.network.kernels.lagged import pass_on_balances
from metricopt.supply.network.kernels.model import Family, FamilyScratch, is_assembly, is_leaf
from metricopt.supply.network.kernels.node import load_pipeline, node_of, pass_on
from metricopt.supply.network.kernels.penalties import best_level

# The evaluations of nodes so far and the most allowed, the least gain that counts as one, and the member and
# site of the node whose stock a perturbation holds fixed, or -1.
TALLY = np.dtype(
    [("updates", np.int64), ("most", np.int64), ("gain", float), ("held", np.int64), ("held_site", np.int64)]
)
MOST_SWEEPS = 100


@inner
def total_stock(family: Family, i: int) -> int:
    total = 0
    for units in family.stock[i]:
        total += units
    return total


@inner
def has_limited_totals(family: Family) -> bool:
    limited = False
    for i in range(len(family.members)):
        limited = limited or family.low[i, -1] > 0 or family.high[i, -1] < NO_LIMIT
    return limited


@inner
def _is_refitted(family: Family, i: int, site: int) -> bool:
    """Whether the node takes its own best stock, which it cannot if the item's total may bind."""
    return is_leaf(family, i, site) and family.low[i, -1] == 0 and family.high[i, -1] >= NO_LIMIT


@inner
def update(family: Family, scratch: FamilyScratch, i: int, site: int, extra: float) -> float:
    """Evaluate the node again, with `extra` units in its pipeline. Returns the change in its cost."""
    tally = scratch.tally[0]
    s = family.stock[i, site]
    low = s
    high = s
    if _is_refitted(family, i, site) and not (tally.held == i and tally.held_site == site):
        low = family.low[i, site]
        high = family.high[i, site]
    load_pipeline(family, scratch, i, site, extra)
    s, loss = best_level(family, scratch, i, site, s, low, high)
    if not is_leaf(family, i, site):
        pass_on(family, scratch, i, site, s)
        pass_on_balances(family.lags, family, scratch, i, site, s)
    before = scratch.costs[i, site]
    family.stock[i, site] = s
    scratch.costs[i, site] = family.prices[i, site] * s + loss
    tally.updates += 1
    return scratch.costs[i, site] - before


@inner
def move(family: Family, scratch: FamilyScratch, i: int, site: int, step: int, extra: float) -> float:
    """Change the node's stock, and evaluate all that waits for it. Returns the change in value."""
    family.stock[i, site] += step
    change = 0.0
    for entry in range(family.members[i].first_user, family.members[i].stop_user):
        for below in range(site, family.sites[site].stop):
            change += update(family, scratch, family.users[entry], below, extra)
            extra = 0.0
    return change


@inner
def refresh(family: Family, scratch: FamilyScratch, top: int) -> float:
    """Evaluate every node at the site `top` and below it, and return the sum of their costs."""
    value = 0.0
    for i in range(len(family.members)):
        for site in range(top, family.sites[top].stop):
            update(family, scratch, i, site, 0.0)
            value += scratch.costs[i, site]
    return value


@inner
def _may_move(family: Family, i: int, site: int, step: int) -> bool:
    return family.low[i, site] <= family.stock[i, site] + step <= family.high[i, site]


@inner
def best_unit(family: Family, scratch: FamilyScratch, i: int, step: int) -> tuple[int, float]:
    """Where to change the item's stock by `step` at least cost, and that cost; -1 if there is no room."""
    best = -1
    least = math.inf
    for site in range(len(family.sites)):
        if _may_move(family, i, site, step):
            change = move(family, scratch, i, site, step, 0.0)
            move(family, scratch, i, site, -step, 0.0)
            if change < least:
                best = site
                least = change
    return best, least


@inner
def _bring_within_limits(family: Family, scratch: FamilyScratch) -> None:
    """Bring the stock within its limits. A node with a negative stock gets about its mean pipeline."""
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            if family.stock[i, site] < 0:
                load_pipeline(family, scratch, i, site, 0.0)
                mean = 0.0
                for k in range(len(family.chances)):
                    mean += family.chances[k] * scratch.pipelines[k].mean
                family.stock[i, site] = int(mean + math.sqrt(mean * node_of(family, 0, i, site).ratio))
            family.stock[i, site] = min(max(family.stock[i, site], family.low[i, site]), family.high[i, site])
            update(family, scratch, i, site, 0.0)
    for i in range(len(family.members)):
        size = NO_LIMIT
        while size > 0:
            total = total_stock(family, i)
            wanted = min(max(total, family.low[i, -1]), family.high[i, -1]) - total
            size = min(size, 1 + abs(wanted) // (2 * len(family.sites)), abs(wanted))
            step = size if wanted > 0 else -size
            place = best_unit(family, scratch, i, step)[0] if size else -1
            if place >= 0:
                move(family, scratch, i, place, step, 0.0)
            else:
                size //= 2


@inner
def begin(family: Family, scratch: FamilyScratch, most: int) -> float:
    """Bring the stock within its limits and return its value, to start a search of `most` evaluations."""
    tally = scratch.tally[0]
    least = 0.0
    tally.updates = 0
    tally.most = most
    tally.held = -1
    _bring_within_limits(family, scratch)
    value = refresh(family, scratch, 0)
    for weight in family.weights.flat:
        least += family.negligible * weight
    tally.gain = 1e-13 * value + least
    return value


@inner
def _improve_node(family: Family, scratch: FamilyScratch, i: int, site: int) -> float:
    """Add units at the node while that pays, or else take them. At a limit on the total, move one away."""
    gained = 0.0
    least_gain = scratch.tally[0].gain
    for step in (1, -1):
        while (
            _may_move(family, i, site, step)
            and family.low[i, -1] <= total_stock(family, i) + step <= family.high[i, -1]
        ):
            change = move(family, scratch, i, site, step, 0.0)
            if not change < -least_gain:
                move(family, scratch, i, site, -step, 0.0)
                break
            gained -= change
        if gained > 0.0:
            return gained
    total = total_stock(family, i)
    if (total == family.low[i, -1] or total == family.high[i, -1]) and _may_move(family, i, site, -1):
        change = move(family, scratch, i, site, -1, 0.0)
        other, added = best_unit(family, scratch, i, 1)
        pays = change + added < -least_gain
        move(family, scratch, i, other if pays else site, 1, 0.0)
        return -(change + added) if pays else 0.0
    return 0.0


@inner
def descend(family: Family, scratch: FamilyScratch, top: int) -> float:
    """Make moves at the site `top` and below it until none pays. Returns what was gained."""
    tally = scratch.tally[0]
    gained = 0.0
    for _ in range(MOST_SWEEPS):
        before = gained
        for i in range(len(family.members) - 1, -1, -1):
            for site in range(top, family.sites[top].stop):
                if not (_is_refitted(family, i, site) or (tally.held == i and tally.held_site == site)):
                    gained += _improve_node(family, scratch, i, site)
        if gained == before or tally.updates > tally.most or scratch.flag[0]:
            break
    return gained


@inner
def _copy_stock(source: Ints, target: Ints, members: int) -> None:
    for i in range(members):
        for site in range(source.shape[1]):
            target[i, site] = source[i, site]


@inner
def _perturb(family: Family, scratch: FamilyScratch, i: int, site: int, step: int) -> bool:
    """Force one move, and descend with that node fixed. Returns whether that gained.

    If so the descent goes on with the node set free, and otherwise the stock is put back.
    """
    tally = scratch.tally[0]
    members = len(family.members)
    _copy_stock(family.stock, scratch.best, members)
    tally.held = i
    tally.held_site = site
    total = total_stock(family, i) + step
    change = move(family, scratch, i, site, step, 0.0)
    if not family.low[i, -1] <= total <= family.high[i, -1]:
        # Another site must make up for the unit.
        low = family.low[i, site]
        high = family.high[i, site]
        family.low[i, site] = family.stock[i, site]
        family.high[i, site] = family.stock[i, site]
        other = best_unit(family, scratch, i, -step)[0]
        family.low[i, site] = low
        family.high[i, site] = high
        change += move(family, scratch, i, other, -step, 0.0) if other >= 0 else math.inf
    if change < math.inf:
        change -= descend(family, scratch, site)
    tally.held = -1
    if change < -tally.gain:
        move(family, scratch, i, site, 0, 0.0)
        descend(family, scratch, 0)
        return True
    _copy_stock(scratch.best, family.stock, members)
    refresh(family, scratch, 0 if has_limited_totals(family) else site)
    return False


@inner
def search_thoroughly(family: Family, scratch: FamilyScratch) -> None:
    """Force each move that can matter, until a whole round gains nothing or the work is spent."""
    tally = scratch.tally[0]
    improved = True
    while improved:
        improved = False
        for i in range(len(family.members) - 1, -1, -1):
            for site in range(len(family.sites)):
                is_minor = not is_assembly(family, i) and family.sites[site].stop == site + 1
                for step in (1, -1, 2, -2):
                    if tally.updates > tally.most or scratch.flag[0]:
                        return
                    is_tried = abs(step) == 1 or (is_assembly(family, i) and not is_leaf(family, i, site))
                    if is_tried and not (is_minor and step > 0) and _may_move(family, i, site, step):
                        improved = _perturb(family, scratch, i, site, step) or improved
