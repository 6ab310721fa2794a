"""All that the general solvers know of an inventory model.

Stock is by item and site. Items fall into *families*, which are independent of each other: the penalties of
one family never depend on another's stock. Wherever `items` are asked for, they are whole families.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from metricopt.arrays import Bools, Floats, Ints
from metricopt.scenario import Scenario
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Penalty

# The share of a priced value that a bound gives up for rounding and ties.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Allocations:
    """The best stock that pricing found, with a row for each of `items`."""

    items: Ints
    stock: Ints  # by item and site
    penalties: Floats  # by item, kind and base
    values: Floats  # price plus weighted penalties
    bounds: Floats  # summed over a family, no stock within the limits has a smaller value
    work: float  # roughly the seconds that it took, counted without a clock


class Care(NamedTuple):
    """How hard pricing must try. A model that prices exactly at no extra cost may ignore it."""

    slack: float = 0.0  # what the bounds may give up in all; if infinite, a quick search will do
    proves: bool = True  # if not, the bounds may be 0
    patience: float = 1.0  # how many times its usual work a bound may take, where work limits it


FULL_CARE = Care()
QUICK = Care(math.inf, False)


class Supply(Protocol):
    scenario: Scenario
    kinds: tuple[Penalty, ...]  # the penalties in use, none of which is ever negative
    family: Ints  # by item
    leaves: Bools  # by item and base, whether the stock there bears on its own penalties alone
    limits: Limits  # what every plan must keep to
    searched: Limits  # the same, narrowed to the stock that can be of use
    negligible: float  # a penalty this small is not worth more stock, even free stock
    neglect: Floats  # by base, the most that stock beyond that could take off any penalty
    proves_slowly: bool  # whether pricing is much quicker when less `Care` is asked for

    @property
    def rough(self) -> "Supply | None":
        """A much quicker model whose multipliers are a good start, if there is one."""
        ...

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        """By item, kind and base. `stock` has a row for each of `items`, by default all."""
        ...

    def price(self, prices: Floats, weights: Floats, items: Ints, limits: Limits, care: Care) -> Allocations:
        """Minimise each family's price plus weighted penalties (equation 6), and bound the minimum.

        `prices` is by item and site, for all items, and `weights` by kind and base. `limits` lie within
        `searched`. The stock need not be the best: every proof rests on `bounds` alone.
        """
        ...
