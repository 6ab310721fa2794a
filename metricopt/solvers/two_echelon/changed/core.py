"""The allocations of small reduced cost, when prices and weights have either sign."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.solvers.clock import Clock
from metricopt.solvers.two_echelon.changed.pricing import Pass, SignedPricer, Table


@dataclass(frozen=True, eq=False)
class Core:
    """Choices, sorted by item, depot stock, base and level. A *last* stock stands for all from it on."""

    item: Ints
    depot: Ints
    base: Ints
    level: Ints
    penalties: Floats  # by choice and kind
    is_last_depot: Bools
    is_last_level: Bools
    undercut: Floats  # how far the item's value falls under its best if the limits on its total are ignored
    complete_to: float  # no allocation of smaller reduced cost is missing


class Wanted(NamedTuple):
    """Which choices to list."""

    margins: Floats  # by item, the most reduced cost
    options: float  # the most depot stocks for an item
    size: int  # about the most choices in all
    keep: Ints | None  # a plan to list whatever it costs


def build_core(pricer: SignedPricer, priced: Pass, wanted: Wanted, clock: Clock) -> Core:
    margins, most_options, size, keep = wanted
    costs = priced.costs
    complete_to = math.inf
    parts = []
    near = pricer.depots_within(costs, priced.items, margins)
    for n, item in enumerate(priced.items.tolist()):
        clock.check()
        plans = [priced.stock[n]] if keep is None else [priced.stock[n], keep[item]]
        first = int(pricer.searched.low[item, 0])
        last = pricer.last_depot(item)
        if item in near:
            depots = np.union1d(near[item], [min(plan[0], last) for plan in plans])
            if pricer.searched.high[item, 0] in depots:
                depots = np.union1d(depots, [last])
            cheapest = costs.stock[item, 1:].min()
            affordable = (priced.values[n] + margins[n]) / cheapest if cheapest > 0 else math.inf
            table = pricer.table_under(item, depots, max(affordable + 1, *(p[1:].max() for p in plans)))
        else:
            table = pricer.table(item)
        if not table.is_whole or len(table.depots) <= last - first:
            complete_to = min(complete_to, margins[n])
        reduced, undercut = _reduced_costs(pricer, priced, n, table, plans)
        listed = reduced <= min(margins[n] + 1e-11 * abs(priced.values[n]), np.finfo(float).max)
        if len(table.depots) > most_options:
            dearer = np.argsort(reduced.min(axis=(1, 2)), kind="stable")[max(int(most_options), len(plans)) :]
            listed[dearer] = False
        complete_to = min(complete_to, reduced[~listed].min(initial=math.inf))
        option, base, rank = np.nonzero(listed)
        depot = table.depots[option]
        level = table.levels[base, rank]
        is_last = (level == table.levels[base, -1]) & table.is_whole
        choices = (
            np.full_like(depot, item),
            depot,
            base,
            level,
            table.penalties[listed],
            depot == last,
            is_last,
        )
        parts.append((reduced[listed], *choices, np.full(len(depot), undercut)))

    reduced, *fields = (np.concatenate(field) for field in zip(*parts, strict=True))
    # Each item has a choice at each base for nothing.
    allowed = size + len(priced.items) * costs.penalties.shape[1]
    if len(reduced) > allowed:
        kept = reduced <= max(np.partition(reduced, allowed)[allowed], 0.0)
        complete_to = min(complete_to, reduced[~kept].min(initial=math.inf))
        fields = [field[kept] for field in fields]
    item_of, depot, base, level, penalties, is_last_depot, is_last, undercuts = fields
    return Core(item_of, depot, base, level, penalties, is_last_depot, is_last, undercuts, float(complete_to))


def _reduced_costs(
    pricer: SignedPricer, priced: Pass, n: int, table: Table, plans: list[Ints]
) -> tuple[Floats, float]:
    """By choice, the least reduced cost of an allocation with it; ∞ for a repeat, -∞ for one in `plans`."""
    at_depot, at_bases = pricer.values_in(table, priced.costs, int(priced.items[n]))
    best = at_bases.min(axis=2, keepdims=True)
    floors = at_depot + best.sum(axis=(1, 2)) - priced.values[n]
    reduced = floors[:, None, None] + (at_bases - np.where(np.isinf(best), 0.0, best))
    reduced[:, np.diff(table.levels, axis=1, prepend=-1) == 0] = math.inf
    for plan in plans:
        option = min(int(np.searchsorted(table.depots, plan[0])), len(table.depots) - 1)
        ranks = np.minimum(plan[1:], table.levels[:, -1]) - table.levels[:, 0]
        reduced[option, np.arange(len(ranks)), ranks] = -math.inf
    return reduced, max(0.0, -float(floors.min()))
