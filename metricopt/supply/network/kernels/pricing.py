"""The network kernels that Python calls: evaluate, search and bound, family by family."""

import math

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.methods import EXACT
from metricopt.kernels.penalty import convex_penalty
from metricopt.supply.network.kernels.descent import (
    best_unit,
    descend,
    has_limited_totals,
    refresh,
    search_thoroughly,
    start,
    total_stock,
)
from metricopt.supply.network.kernels.model import Family, Packed, Scratch, Task, family_of, is_assembly
from metricopt.supply.network.kernels.node import (
    STATE_PMF,
    fill_distribution,
    fill_penalties,
    gather,
    has_demand,
    own_backorders,
    pass_on,
)
from metricopt.supply.network.kernels.parts_bound import bound_parts, fill_extents
from metricopt.supply.network.kernels.tree_bound import bound_tree

# The most evaluations of a node that a family may take, how many it took, and its bound.
EFFORT = np.dtype([("most", np.int64), ("updates", np.int64), ("bound", float)])
# A limit on an item's total is priced at these multiples of the gain of its marginal unit.
SURCHARGES = np.array([1.0, 0.6, 1.6])


@inner
def _evaluate(family: Family, scratch: Scratch, penalties: Floats, waiting: Floats) -> None:
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            s = family.stock[i, site]
            gather(family, scratch, i, site, 0.0)
            pass_on(family, scratch, i, site, s)
            for k in range(len(family.chances) if len(waiting) else 0):
                waiting[k * len(family.members) + i, site] = scratch.waiting[k, i, site].mean
            if not has_demand(family, i, site):
                continue
            if family.convex and family.method != EXACT:
                short, essentiality = (
                    own_backorders(family, scratch, i, site, s)[2],
                    family.essentiality[i, site],
                )
                fleet, quantity = family.sites[site].fleet, family.members[i].quantity
                for m in range(len(family.kinds)):
                    penalties[i, m, site] = convex_penalty(
                        family.kinds[m], short, essentiality, fleet, quantity
                    )
            else:
                end = fill_penalties(family.general, family, scratch, i, site) - 1
                for m in range(len(family.kinds)):
                    penalties[i, m, site] = scratch.penalties[m, min(s, end)]


@kernel
def evaluate_families(
    model: Packed,
    scratch: Scratch,
    task: Task,
    numbers: Ints,
    penalties: Floats,
    waiting: Floats,
    first: int,
    stop: int,
) -> None:
    """Write `penalties` by member, kind and site with demand, and E N like `nodes` if there is room."""
    for number in numbers[first:stop]:
        begin, end = model.families[number], model.families[number + 1]
        rows = waiting[begin.node_row : end.node_row]
        _evaluate(family_of(model, task, number), scratch, penalties[begin.member : end.member], rows)


@kernel
def fill_distributions(model: Packed, scratch: Scratch, task: Task, number: int, out: Floats) -> int:
    """Write P(X = x) by the family's member, site and x. Returns the length that `out` needs."""
    family, longest, pmf = family_of(model, task, number), 1, scratch.rows[STATE_PMF]
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            gather(family, scratch, i, site, 0.0)
            pass_on(family, scratch, i, site, family.stock[i, site])
            for k in range(len(family.chances)):
                length = fill_distribution(family, scratch, k, 0.0, pmf)
                longest = max(longest, length)
                for x in range(min(length, out.shape[2])):
                    out[i, site, x] += family.chances[k] * pmf[x]
    return longest


@inner
def _begin(family: Family, scratch: Scratch, most: int) -> float:
    """Evaluate the stock in hand, within its limits, and return its value."""
    tally, least = scratch.tally[0], 0.0
    tally.updates, tally.most, tally.held = 0, most, -1
    start(family, scratch)
    value = refresh(family, scratch, 0)
    for weight in family.weights.flat:
        least += family.negligible * weight
    tally.gain = 1e-13 * value + least
    return value


@kernel
def search_families(
    model: Packed,
    scratch: Scratch,
    task: Task,
    numbers: Ints,
    efforts: Records,
    thorough: bool,
    first: int,
    stop: int,
) -> None:
    """Improve the `stock` of these families, from where it is."""
    for n in range(first, stop):
        family = family_of(model, task, numbers[n])
        _begin(family, scratch, efforts[n].most)
        descend(family, scratch, 0)
        if thorough:
            search_thoroughly(family, scratch)
        efforts[n].updates = scratch.tally[0].updates


@inner
def _bound(family: Family, scratch: Scratch, value: float, fineness: float, slack: float) -> float:
    """A bound that takes no account of limits on the totals. The stock in hand must be evaluated."""
    # The mean of the waits for parts bounds nothing over several states, nor the tail of an exact pipeline.
    splits_waits = (
        len(family.parts) > 0 and len(family.chances) == 1 and (family.convex or family.method != EXACT)
    )
    tally, bound, assemblies = scratch.tally[0], 0.0, 0
    fill_extents(family, scratch)
    if splits_waits:
        bound = bound_parts(family, scratch, value)
    for i in range(len(family.members)):
        assemblies += is_assembly(family, i)
        for site in range(0 if splits_waits or is_assembly(family, i) else len(family.sites)):
            bound += family.prices[i, site] * family.low[i, site]
    each = tally.most // assemblies
    for i in range(len(family.members)):
        if is_assembly(family, i):
            tally.most = tally.updates + each
            bound += bound_tree(family, scratch, i, 0, splits_waits, fineness, slack / assemblies)
    tally.most = each * assemblies
    return bound


@inner
def _surcharge(family: Family, scratch: Scratch, i: int, factor: float) -> float:
    """A Lagrange price on the item's total where a limit binds, which leaves no price negative."""
    total, cheapest = total_stock(family, i), math.inf
    if family.low[i, -1] < total < family.high[i, -1] or total == 0 < family.high[i, -1]:
        return 0.0
    for price in family.prices[i]:
        cheapest = min(cheapest, price)
    gain = max(cheapest - best_unit(family, scratch, i, 1)[1], 0.0)
    loss = cheapest + best_unit(family, scratch, i, -1)[1]
    surcharge = factor * (math.sqrt(gain * loss) if 0.0 < loss < math.inf else gain) - cheapest
    return surcharge if total == (family.high[i, -1] if surcharge > 0.0 else family.low[i, -1]) else 0.0


@inner
def _set_prices(family: Family, prices: Floats, i: int, surcharge: float) -> None:
    for site in range(len(family.sites)):
        family.prices[i, site] = prices[i, site] + surcharge


@kernel
def bound_families(
    model: Packed,
    scratch: Scratch,
    task: Task,
    numbers: Ints,
    efforts: Records,
    fineness: float,
    slack: float,
    prices: Floats,
    surcharges: Floats,
    first: int,
    stop: int,
) -> None:
    """Bound each family's least value, around its `stock`, giving up at most about the share `slack` of it.

    `prices` are the true ones. The task's own prices and stock are scratch, and so is `surcharges`.
    """
    for n in range(first, stop):
        family, effort, updates = family_of(model, task, numbers[n]), efforts[n], 0
        first_member = model.families[numbers[n]].member
        own, true_prices, effort.bound = surcharges[first_member:], prices[first_member:], 0.0
        for factor in SURCHARGES[: len(SURCHARGES) if has_limited_totals(family) else 1]:
            if scratch.flag[0]:
                break
            for i in range(len(family.members)):
                _set_prices(family, true_prices, i, 0.0)
            value, refund = _begin(family, scratch, effort.most), 0.0
            for i in range(len(family.members)):
                own[i] = _surcharge(family, scratch, i, factor)
            for i in range(len(family.members)):
                refund += own[i] * total_stock(family, i)
                _set_prices(family, true_prices, i, own[i])
            refresh(family, scratch, 0)
            effort.bound = max(effort.bound, _bound(family, scratch, value, fineness, slack * value) - refund)
            updates += scratch.tally[0].updates
        effort.updates = updates
