"""The core: the depot stocks and base levels whose reduced cost is small enough to matter.

A plan costs the Lagrangian bound plus its items' reduced costs plus its priced slack. So a core that
holds every allocation of reduced cost below g holds every plan within g of the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.search import Search
from metricopt.supply.two_echelon.kernels import choices as columns
from metricopt.supply.two_echelon.kernels.choices import list_choices

MOST_CHOICES = 8_000_000


@dataclass(frozen=True, eq=False)
class Core:
    """An *option* is an item at one depot stock; a *choice* is a base's level under an option.

    Options are sorted by item, and choices by option, base and level.
    """

    item: Ints
    depot: Ints
    option_cost: Floats  # reduced cost with every base at its best
    option: Ints
    base: Ints
    level: Ints
    excess: Floats  # what the choice adds to its option's reduced cost
    penalties: Floats  # choice x penalty
    complete_to: float  # no allocation of smaller reduced cost is missing

    def live_items(self, base_count: int) -> Ints:
        """The items that have more than one allocation."""
        return np.flatnonzero(np.bincount(self.item[self.option]) > base_count)

    def of_items(self, items: Ints) -> "Core":
        return self.kept(np.isin(self.item, items), np.ones(len(self.option), dtype=bool))

    def kept(self, options: Bools, choices: Bools) -> "Core":
        choices = choices & options[self.option]
        return Core(
            item=self.item[options],
            depot=self.depot[options],
            option_cost=self.option_cost[options],
            option=(np.cumsum(options) - 1)[self.option[choices]],
            base=self.base[choices],
            level=self.level[choices],
            excess=self.excess[choices],
            penalties=self.penalties[choices],
            complete_to=self.complete_to,
        )

    def level_ranges(self, base_count: int) -> tuple[Ints, Ints]:
        """The least and the most level by option and base."""
        first = np.flatnonzero(np.diff(self.option * base_count + self.base, prepend=-1))
        last = np.append(first[1:], len(self.option)) - 1
        return self.level[first].reshape(-1, base_count), self.level[last].reshape(-1, base_count)


def build_core(
    pricer: Pricer,
    centre: Priced,
    margin: float,
    width: int,
    keep: Ints | None = None,
    *,
    priced_depots: bool = False,
) -> Core:
    """Allocations within `margin` of each item's best, and the plan `keep`.

    An item gets at most 2 `width` + 1 options, and an option as many levels at a base. With `priced_depots`
    it gets only the option that it has at the centre.
    """
    space, least = pricer.space, centre.best.values
    options, complete_to = np.column_stack([space.all_items, centre.best.stock[:, 0], least]), 0.0
    if not priced_depots:
        options = pricer.weighted(centre.factors, margins=margin).best.options
        options = options[np.lexsort((options[:, 2], options[:, 0]))]
        item = options[:, 0].astype(np.int64)
        rank = np.arange(len(item)) - np.searchsorted(item, item)
        complete_to = float((options[:, 2] - least[item])[rank > 2 * width].min(initial=margin))
        options = options[rank <= 2 * width]
    plans = [centre.best.stock] if keep is None else [centre.best.stock, keep]
    options = np.concatenate(
        [options, *(np.column_stack([space.all_items, p[:, 0], least + margin]) for p in plans)]
    )
    options = options[np.unique(options[:, 0] * 2**31 + options[:, 1], return_index=True)[1]]

    item, depot, floors = options[:, 0].astype(np.int64), options[:, 1].astype(np.int64), options[:, 2].copy()
    rows, omitted = _choices(pricer, centre, item, depot, floors, least[item] + margin, width, plans[-1])
    option, base, level = (rows[:, k].astype(np.int64) for k in (columns.OPTION, columns.BASE, columns.LEVEL))
    complete_to = max(0.0, min(complete_to, float((omitted - least[item]).min())))
    penalties = rows[:, columns.PENALTIES :]
    return Core(
        item,
        depot,
        floors - least[item],
        option,
        base,
        level,
        rows[:, columns.EXCESS],
        penalties,
        complete_to,
    )


def _choices(
    pricer: Pricer,
    centre: Priced,
    item: Ints,
    depot: Ints,
    floors: Floats,
    ceilings: Floats,
    width: int,
    keep: Ints,
) -> tuple[Floats, Floats]:
    space = pricer.space
    prices, weights = pricer.problem.prices_at(centre.factors), pricer.problem.weights_at(centre.factors)
    values, omitted = floors.copy(), np.empty(len(item))

    def work(first: int, stop: int) -> Floats:
        room = (stop - first) * len(space.scenario.bases) * 4
        while True:
            rows = np.empty((room, columns.PENALTIES + len(space.penalties)))
            arguments = (prices, weights, item, depot, values, ceilings, width, keep, floors, omitted, rows)
            found = space.runner.call(list_choices, *arguments, first, stop)
            if found <= room:
                return rows[:found]
            room = found

    return np.concatenate(in_chunks(work, len(item))), omitted


def widening(
    search: Search, pricer: Pricer, centre: Priced, size: int, *, priced_depots: bool = False
) -> Iterator[tuple[float, int, int]]:
    """Margins, widths and sizes of ever larger cores, never wider than the best plan makes useful."""
    bases, least = len(pricer.space.scenario.bases), centre.best.values
    prices = pricer.problem.prices_at(centre.factors).max(axis=1)
    unit = np.maximum(np.where(prices > 0, prices, least / (bases + 1)), 1e-300)
    base_value = pricer.bound(centre)

    def estimated_size(margin: float, width: int) -> float:
        spread = 1 + 2 * np.minimum(margin / unit, width)
        return float(bases * ((spread if priced_depots else spread**2) - 1).sum())

    width = 3
    while size <= MOST_CHOICES:
        # Without a plan, go past every value that any allocation could have.
        useful = max(search.cutoff - base_value, 0.0) * (1 + 1e-9) if search.stock is not None else 1e30
        margin = useful
        with np.errstate(over="ignore"):
            if estimated_size(useful, width) > size:
                low, high = math.log(max(float(unit.min()), useful * 1e-60) * 1e-9), math.log(useful)
                for _ in range(24):
                    middle = (low + high) / 2
                    low, high = (
                        (middle, high) if estimated_size(math.exp(middle), width) <= size else (low, middle)
                    )
                margin = min(math.exp(low), useful)
            else:
                while width < 2**20 and estimated_size(useful, 2 * width) <= size:
                    width *= 2
        yield margin, width, size
        size, width = size * 4, width * 2
