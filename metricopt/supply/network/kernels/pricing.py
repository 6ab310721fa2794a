"""The network kernels that Python calls: evaluate, search and bound, family by family."""

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.penalty import convex_penalty
from metricopt.supply.network.kernels.descent import (
    begin,
    best_unit,
    descend,
    refresh,
    search_thoroughly,
)
from metricopt.supply.network.kernels.extents import fill_extents
from metricopt.supply.network.kernels.lagged import AMPLE, pass_on_balances
from metricopt.supply.network.kernels.model import (
    Family,
    FamilyScratch,
    PackedFamilies,
    Task,
    family_of,
    is_assembly,
)
from metricopt.supply.network.kernels.node import has_demand, load_pipeline, pass_on
from metricopt.supply.network.kernels.penalties import fill_penalties, own_backorders, steps_by_moments
from metricopt.supply.network.kernels.tree_bound import bound_tree

# The most evaluations of a node that a family may take, how many it took, and its value and bound.
EFFORT = np.dtype([("most", np.int64), ("updates", np.int64), ("value", float), ("bound", float)])


@inner
def _evaluate(family: Family, scratch: FamilyScratch, penalties: Floats, waiting: Floats) -> None:
    """Write the penalties of the family's stock, and each node's backorders if `waiting` has room."""
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            s = family.stock[i, site]
            load_pipeline(family, scratch, i, site, 0.0)
            pass_on(family, scratch, i, site, s)
            pass_on_balances(family.lags, family, scratch, i, site, s)
            for k in range(len(family.chances) if len(waiting) else 0):
                waiting[k * len(family.members) + i, site] = scratch.waiting[k, i, site].mean
            if not has_demand(family, i, site):
                continue
            if steps_by_moments(family):
                backorders = own_backorders(family, scratch, i, site, s)[2]
                quantity = family.members[i].quantity
                for m in range(len(family.kinds)):
                    penalties[i, m, site] = convex_penalty(
                        family.kinds[m], backorders, family.factors[i, m, site], quantity
                    )
            else:
                end = fill_penalties(family.general, family, scratch, i, site) - 1
                for m in range(len(family.kinds)):
                    penalties[i, m, site] = scratch.penalties[m, min(s, end)]


@kernel
def evaluate_families(
    model: PackedFamilies,
    scratch: FamilyScratch,
    task: Task,
    numbers: Ints,
    penalties: Floats,
    waiting: Floats,
    first: int,
    stop: int,
) -> None:
    """Write `penalties` by member, kind and site with demand, and E N like `nodes` if there is room."""
    for number in numbers[first:stop]:
        begin = model.families[number]
        end = model.families[number + 1]
        rows = waiting[begin.node_row : end.node_row]
        _evaluate(family_of(model, task, number), scratch, penalties[begin.member : end.member], rows)


@kernel
def search_families(
    model: PackedFamilies,
    scratch: FamilyScratch,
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
        begin(family, scratch, efforts[n].most)
        descend(family, scratch, 0)
        if thorough:
            search_thoroughly(family, scratch)
        efforts[n].value = refresh(family, scratch, 0)
        efforts[n].updates = scratch.tally[0].updates


@inner
def _bound(family: Family, scratch: FamilyScratch, slack: float) -> float:
    """A bound that leaves out the waits for parts, and the limits on the totals."""
    tally = scratch.tally[0]
    bound = 0.0
    assemblies = 0
    fill_extents(family, scratch.extents)
    for i in range(len(family.members)):
        assemblies += is_assembly(family, i)
        for site in range(0 if is_assembly(family, i) else len(family.sites)):
            bound += family.prices[i, site] * family.low[i, site]
            pass_on_balances(family.lags, family, scratch, i, site, AMPLE)
    each = tally.most // assemblies
    for i in range(len(family.members)):
        if is_assembly(family, i):
            tally.most = tally.updates + each
            bound += bound_tree(family, scratch, i, 0, slack / assemblies)
    tally.most = each * assemblies
    return bound


@kernel
def bound_families(
    model: PackedFamilies,
    scratch: FamilyScratch,
    task: Task,
    numbers: Ints,
    efforts: Records,
    slack: float,
    first: int,
    stop: int,
) -> None:
    """Bound each family's least value around its `stock`, giving up at most about the share `slack` of it."""
    for n in range(first, stop):
        if not scratch.flag[0]:
            family = family_of(model, task, numbers[n])
            value = begin(family, scratch, efforts[n].most)
            efforts[n].bound = _bound(family, scratch, slack * value)
            efforts[n].updates = scratch.tally[0].updates


@kernel
def fill_margins(
    model: PackedFamilies,
    scratch: FamilyScratch,
    task: Task,
    numbers: Ints,
    changes: Floats,
    first: int,
    stop: int,
) -> None:
    """Write by member the least change in value from one unit more, and from one less, whatever its total."""
    for number in numbers[first:stop]:
        family = family_of(model, task, number)
        start = model.families[number].member
        begin(family, scratch, 0)
        for i in range(len(family.members)):
            changes[start + i, 0] = best_unit(family, scratch, i, 1)[1]
            changes[start + i, 1] = best_unit(family, scratch, i, -1)[1]
