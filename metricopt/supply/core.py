"""What a model with a depot above independent bases hands to the searches: cores, and item curves.

An *option* is an item at one depot stock, and a *choice* is a base's level under an option. A plan costs the
Lagrangian bound, plus its items' reduced costs, plus its priced slack. So a *core* that holds every
allocation of reduced cost below g holds every plan within g of the bound.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.supply.seam import Allocations


class Options(NamedTuple):
    item: Ints
    depot: Ints
    value: Floats  # with every base at its best


class CoreWidth(NamedTuple):
    """How much a core is to hold."""

    margin: float  # the most reduced cost
    units: int  # about how far from the best a depot stock or a level may be
    size: int  # about the most choices in all


@dataclass(frozen=True, eq=False)
class Core:
    """Options are sorted by item, and choices by option, base and level.

    Past some stock the penalties change no further. Where more stock can still pay, the option or choice at
    that stock is marked as *last*, and stands for all stock from there on.
    """

    item: Ints
    depot: Ints
    option_cost: Floats  # reduced cost with every base at its best; negative where it breaks a total limit
    is_last_depot: Bools
    option: Ints
    base: Ints
    level: Ints
    excess: Floats  # what the choice adds to its option's reduced cost
    penalties: Floats  # by choice and channel
    is_last_level: Bools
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
            is_last_depot=self.is_last_depot[options],
            option=(np.cumsum(options) - 1)[self.option[choices]],
            base=self.base[choices],
            level=self.level[choices],
            excess=self.excess[choices],
            penalties=self.penalties[choices],
            is_last_level=self.is_last_level[choices],
            complete_to=self.complete_to,
        )

    def level_ranges(self, base_count: int) -> tuple[Ints, Ints]:
        """The least and the most level by option and base."""
        first = np.flatnonzero(np.diff(self.option * base_count + self.base, prepend=-1))
        last = np.append(first[1:], len(self.option)) - 1
        return self.level[first].reshape(-1, base_count), self.level[last].reshape(-1, base_count)


class Candidates(NamedTuple):
    """One item's allocations of least value."""

    stock: Ints
    penalties: Floats
    values: Floats
    is_last: Bools  # whether it also stands for allocations with more stock, whose value is no less


@dataclass(frozen=True, eq=False)
class ItemCurves(ABC):
    """For each of `items`, the least weighted penalty at consecutive totals, on and off the hull."""

    items: Ints
    start: Ints  # each item's first point, and one past the last
    first_total: Ints
    values: Floats  # infinite where no allocation has that total
    depots: Ints

    @cached_property
    def owner(self) -> Ints:
        """Each point's place in `items`."""
        return np.repeat(np.arange(len(self.items)), np.diff(self.start))

    @cached_property
    def totals(self) -> Ints:
        return np.arange(len(self.values)) + (self.first_total - self.start[:-1])[self.owner]

    @property
    @abstractmethod
    def gains(self) -> Floats:
        """The gain per unit along the hull up to each point: 0 off the hull, infinite at the first."""

    @abstractmethod
    def allocations(self, points: Ints) -> Allocations:
        """The allocations at these points, at most one for each item."""
