"""Pricing by looking through a table of options, each with a few levels at every base."""

import math
from typing import NamedTuple

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import kernel


class NearbyStocks(NamedTuple):
    """An option is an item at one depot stock."""

    first_option: Ints  # by item, and one past the last
    depots: Ints  # by option
    levels: Ints  # by option, base and step
    penalties: Floats  # by option, base, step and kind


@kernel
def price_in_table(
    table: NearbyStocks,
    prices: Floats,
    weights: Floats,
    items: Ints,
    low: Ints,
    high: Ints,
    steps: Ints,
    stock: Ints,
    penalties: Floats,
    values: Floats,
    first: int,
    stop: int,
) -> None:
    """Write the best `stock`, its `penalties` and its value for `items[first:stop]`.

    `low` and `high` are limits by item and site, which some stock in the table must meet. `steps` is scratch.
    """
    kinds, bases = weights.shape
    for n in range(first, stop):
        item = items[n]
        values[n] = math.inf
        for option in range(table.first_option[item], table.first_option[item + 1]):
            if not low[item, 0] <= table.depots[option] <= high[item, 0]:
                continue
            value = prices[item, 0] * table.depots[option]
            for base in range(bases):
                least = math.inf
                best = 0
                for step in range(table.levels.shape[2]):
                    level = table.levels[option, base, step]
                    is_allowed = (low[item, base + 1] <= level) & (level <= high[item, base + 1])
                    cost = prices[item, base + 1] * level if is_allowed else math.inf
                    for kind in range(kinds):
                        cost += weights[kind, base] * table.penalties[option, base, step, kind]
                    best = step if cost < least else best
                    least = min(least, cost)
                value = value + least
                steps[base] = best
            if value < values[n]:
                values[n] = value
                stock[n, 0] = table.depots[option]
                for base in range(bases):
                    stock[n, base + 1] = table.levels[option, base, steps[base]]
                    for kind in range(kinds):
                        penalties[n, kind, base] = table.penalties[option, base, steps[base], kind]
