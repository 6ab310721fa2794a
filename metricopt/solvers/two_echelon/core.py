"""The core: the depot stocks and base levels whose reduced cost is small enough to matter.

A plan costs the Lagrangian bound plus its items' reduced costs plus its priced slack. So a core that
holds every allocation of reduced cost below g holds every plan within g of the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.pricing import Priced
from metricopt.solvers.problem import Problem
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.supply.two_echelon.kernels.choices import CHOICE, list_choices
from metricopt.supply.two_echelon.kernels.pricing import OPTION
from metricopt.supply.two_echelon.supply import TwoEchelon


def supply_of(problem: Problem) -> TwoEchelon:
    assert isinstance(problem.supply, TwoEchelon)
    return problem.supply


def options_within(problem: Problem, factors: Floats, items: Ints, margins: Floats | float) -> Records:
    """The items' depot stocks whose value, with the terms weighted by `factors`, is near the least."""
    prices = problem.prices_at(factors)
    weights = problem.weights_at(factors)
    return supply_of(problem).near_best(prices, weights, items, problem.stock_limits, margins)[1]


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
    priced: Priced, margin: float, width: int, keep: Ints | None = None, *, priced_depots: bool = False
) -> Core:
    """Allocations within `margin` of each item's best, and the plan `keep`.

    An item gets at most 2 `width` + 1 options, and an option as many levels at a base. With `priced_depots`
    it gets only the option that it has in the pass.
    """
    problem = priced.problem
    least = priced.best.values

    def options_of(stock: Ints, values: Floats) -> Records:
        return np.rec.fromarrays([problem.items, stock[:, 0], values], OPTION).view(OPTION, np.ndarray)

    options = options_of(priced.best.stock, least)
    complete_to = 0.0
    if not priced_depots:
        options = options_within(problem, priced.factors, problem.items, margin)
        options = options[np.lexsort((options["value"], options["item"]))]
        kept = np.arange(len(options)) - np.searchsorted(options["item"], options["item"]) <= 2 * width
        complete_to = float((options["value"] - least[options["item"]])[~kept].min(initial=margin))
        options = options[kept]
    plans = [priced.best.stock] if keep is None else [priced.best.stock, keep]
    options = np.concatenate([options, *(options_of(plan, least + margin) for plan in plans)])
    options = options[np.unique(options["item"] * 2**31 + options["depot"], return_index=True)[1]]

    if priced_depots and problem.supply.proves_slowly:
        # Listing a long row of exact penalties is slow, and the other items can take up what is left.
        limits = problem.stock_limits.copy()
        is_long = priced.best.stock.max(axis=1) > TUNING.longest_exact_row
        limits.fix(is_long, priced.best.stock[is_long])
        priced = replace(priced, problem=replace(problem, branch=limits))
    item = options["item"].copy()
    depot = options["depot"].copy()
    choices, penalties, floors, omitted = _choices(priced, options, least[item] + margin, width, plans[-1])
    complete_to = max(0.0, min(complete_to, float((omitted - least[item]).min())))
    option, base, level, excess = (choices[name].copy() for name in ("option", "base", "level", "excess"))
    return Core(item, depot, floors - least[item], option, base, level, excess, penalties, complete_to)


def _choices(
    priced: Priced, options: Records, ceilings: Floats, width: int, keep: Ints
) -> tuple[Records, Floats, Floats, Floats]:
    """What `list_choices` writes: the choices and their penalties, then `floors` and `omitted`."""
    problem = priced.problem
    supply = supply_of(priced.problem)
    prices = problem.prices_at(priced.factors)
    weights = problem.weights_at(priced.factors)
    model = supply.model_within(problem.stock_limits)
    (floors, omitted) = np.empty((2, len(options)))

    def work(first: int, stop: int) -> tuple[Records, Floats]:
        room = (stop - first) * len(model.bases) * 4
        while True:
            choices = np.empty(room, CHOICE)
            penalties = np.empty((room, len(model.kinds)))
            arguments = (prices, weights, options, ceilings, width, keep, floors, omitted, choices, penalties)
            if (found := supply.runner.call(list_choices, *arguments, first, stop, model=model)) <= room:
                return choices[:found], penalties[:found]
            room = found

    choices, penalties = zip(*in_chunks(work, len(options)), strict=True)
    return np.concatenate(choices), np.concatenate(penalties), floors, omitted


def core_sizes(
    search: Search, priced: Priced, size: int, *, priced_depots: bool = False
) -> Iterator[tuple[float, int, int]]:
    """Margins, widths and sizes of ever larger cores, never wider than the best plan makes useful."""
    bases = len(search.problem.supply.scenario.bases)
    least = priced.best.values
    prices = search.problem.prices_at(priced.factors).max(axis=1)
    unit = np.maximum(np.where(prices > 0, prices, least / (bases + 1)), 1e-300)

    def estimated_size(margin: float, width: int) -> float:
        spread = 1 + 2 * np.minimum(margin / unit, width)
        return float(bases * ((spread if priced_depots else spread**2) - 1).sum())

    width = 3
    while size <= TUNING.largest_core:
        # Without a plan, go past every value that any allocation could have.
        useful = max(search.cutoff - priced.bound, 0.0) * (1 + 1e-9) if search.stock is not None else 1e30
        margin = useful
        with np.errstate(over="ignore"):
            if estimated_size(useful, width) > size:
                low = math.log(max(float(unit.min()), useful * 1e-60) * 1e-9)
                high = math.log(useful)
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
        size = size * 4
        width = width * 2
