"""List a core from the items' tables, for costs of either sign."""

import math
from dataclasses import replace

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.halting import Stopped
from metricopt.supply.core import Core, CoreWidth
from metricopt.supply.seam import Allocations
from metricopt.supply.two_echelon.signed import SignedPricer
from metricopt.supply.two_echelon.stock_tables import StockTable


def list_signed_core(
    pricer: SignedPricer, best: Allocations, margins: Floats, width: CoreWidth, keep: Ints | None, flag: Ints
) -> Core:
    near = _depots_within(pricer, best.items, margins)
    cores = []
    reduced_costs = []
    for place, item in enumerate(best.items.tolist()):
        if flag[0]:
            raise Stopped
        plans = [best.stock[place]] if keep is None else [best.stock[place], keep[item]]
        least = float(best.values[place])
        table = _table_for(pricer, item, near.get(item), plans, least + margins[place])
        core, reduced = _core_of_item(pricer, item, table, plans, least, margins[place], width)
        cores.append(core)
        reduced_costs.append(reduced)
    core = _joined(cores)
    reduced = np.concatenate(reduced_costs)

    # Each item has a choice at each base for nothing.
    most = width.size + best.stock[:, 1:].size
    if len(reduced) <= most:
        return core
    kept = reduced <= max(np.partition(reduced, most)[most], 0.0)
    complete_to = min(core.complete_to, reduced[~kept].min(initial=math.inf))
    return replace(core.kept(np.bincount(core.option, kept) > 0, kept), complete_to=float(complete_to))


def _depots_within(pricer: SignedPricer, items: Ints, margins: Floats) -> dict[int, Ints]:
    """For those of `items` that the kernel prices, the depot stocks within their margins of the best."""
    found: dict[int, Ints] = {}
    costs = pricer.costs
    for group in pricer.kernel_groups(items):
        weights = costs.weights[items[group[0]]]
        group = group[np.isfinite(margins[group])]
        near = pricer.supply.options_within(
            costs.prices, weights, items[group], pricer.searched, margins[group]
        )
        order = np.lexsort((near.depot, near.item))
        owners, firsts = np.unique(near.item[order], return_index=True)
        found |= dict(zip(owners.tolist(), np.split(near.depot[order], firsts)[1:], strict=True))
    return found


def _table_for(
    pricer: SignedPricer, item: int, depots: Ints | None, plans: list[Ints], most_value: float
) -> StockTable:
    """Only the depot stocks and levels that can matter, where the kernel has told which those are."""
    if depots is None:
        return pricer.table(item)
    last = pricer.last_depot(item)
    depots = np.union1d(depots, [min(plan[0], last) for plan in plans])
    if pricer.searched.high[item, 0] in depots:
        depots = np.union1d(depots, [last])
    cheapest = pricer.costs.prices[item, 1:].min()
    affordable = most_value / cheapest if cheapest > 0 else math.inf
    most_level = max(affordable + 1, *(plan[1:].max() for plan in plans))
    return pricer.tables.under(item, pricer.limits, depots, most_level)


def _core_of_item(
    pricer: SignedPricer,
    item: int,
    table: StockTable,
    plans: list[Ints],
    least: float,
    margin: float,
    width: CoreWidth,
) -> tuple[Core, Floats]:
    """With it, by choice, the least reduced cost of an allocation that has it; -∞ for one in `plans`."""
    at_depot, at_bases = pricer.values_in(table, item)
    at_best = at_bases.min(axis=2, keepdims=True)
    option_cost = at_depot + at_best.sum(axis=(1, 2)) - least
    excess = at_bases - np.where(np.isinf(at_best), 0.0, at_best)
    reduced = option_cost[:, None, None] + excess
    reduced[:, np.diff(table.levels, axis=1, prepend=-1) == 0] = math.inf
    for plan in plans:
        depot = min(int(np.searchsorted(table.depots, plan[0])), len(table.depots) - 1)
        ranks = np.minimum(plan[1:], table.levels[:, -1]) - table.levels[:, 0]
        reduced[depot, np.arange(len(ranks)), ranks] = -math.inf

    listed = reduced <= min(margin + 1e-11 * abs(least), np.finfo(float).max)
    listed[np.argsort(reduced.min(axis=(1, 2)), kind="stable")[2 * width.units + 1 :]] = False
    last_depot = pricer.last_depot(item)
    has_all = table.is_whole and len(table.depots) > last_depot - pricer.limits.low[item, 0]
    complete_to = reduced[~listed].min(initial=math.inf if has_all else margin)
    is_open = listed.any(axis=(1, 2))
    option, base, rank = np.nonzero(listed[is_open])
    level = table.levels[base, rank]
    core = Core(
        item=np.full(np.count_nonzero(is_open), item),
        depot=table.depots[is_open],
        option_cost=option_cost[is_open],
        is_last_depot=table.depots[is_open] == last_depot,
        option=option,
        base=base,
        level=level,
        excess=excess[listed],
        penalties=table.penalties[listed],
        is_last_level=(level == table.levels[base, -1]) & table.is_whole,
        complete_to=float(complete_to),
    )
    return core, reduced[listed]


def _joined(cores: list[Core]) -> Core:
    firsts = np.cumsum([0, *(len(core.item) for core in cores[:-1])])
    cores = [replace(core, option=core.option + first) for core, first in zip(cores, firsts, strict=True)]
    names = [name for name in vars(cores[0]) if name != "complete_to"]
    arrays = {name: np.concatenate([getattr(core, name) for core in cores]) for name in names}
    return Core(**arrays, complete_to=min(core.complete_to for core in cores))
