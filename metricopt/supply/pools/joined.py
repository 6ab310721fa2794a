"""One supply made of several, each for some of the families."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Generic, NamedTuple, Self, TypeVar

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.scenario import Scenario
from metricopt.supply.channels import Channel, kind_of
from metricopt.supply.kinds import SUPPLY_RATES
from metricopt.supply.limits import Limits
from metricopt.supply.seam import Allocations, PricingEffort, Supply

Owner = TypeVar("Owner")


class Portion(NamedTuple, Generic[Owner]):
    items: Ints  # whole families, in the scenario's order
    owner: Owner  # the model or supply of a scenario that has only those


def known_channels(scenario: Scenario, channels: Sequence[Channel]) -> Ints:
    """The places of the channels that this scenario's model is asked for. The others are 0."""
    is_known = [scenario.has_other_supply or kind_of(channel) not in SUPPLY_RATES for channel in channels]
    return np.flatnonzero(is_known)


class JoinedSupply(Supply):
    proves_slowly = True
    searches_locally = True

    def __init__(
        self, scenario: Scenario, channels: Sequence[Channel], limits: Limits, portions: list[Portion[Supply]]
    ) -> None:
        self.scenario = scenario
        self.channels = tuple(channels)
        self.family = scenario.family.copy()
        self.limits = limits
        self._portions = portions
        self._order = np.argsort(np.concatenate([items for items, _ in portions]))
        self.leaves = self._joined([supply.leaves for _, supply in portions])
        self.negligible = portions[0].owner.negligible
        self.neglect = np.sum([supply.neglect for _, supply in portions], axis=0)
        self.searched = self.narrowed(limits)

    def _joined(self, by_portion: list[np.ndarray]) -> np.ndarray:
        return np.concatenate(by_portion)[self._order]

    def _shares(self, items: Ints) -> Iterator[tuple[Portion[Supply], Ints, Ints, Ints]]:
        """Each portion that has any of the items: their rows, its own numbers for them, and its channels."""
        for portion in self._portions:
            if len(rows := np.flatnonzero(np.isin(items, portion.items, kind="table"))):
                known = known_channels(portion.owner.scenario, self.channels)
                yield portion, rows, np.searchsorted(portion.items, items[rows]), known

    def _no_penalties(self, items: Ints) -> Floats:
        return np.zeros((len(items), len(self.channels), len(self.scenario.bases)))

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        items = np.arange(len(stock)) if items is None else items
        penalties = self._no_penalties(items)
        for portion, rows, own, known in self._shares(items):
            penalties[np.ix_(rows, known)] = portion.owner.penalties(stock[rows], own)
        return penalties

    def ceilings(self) -> Floats:
        items = np.arange(len(self.family))
        ceilings = self._no_penalties(items)
        for portion, rows, _, known in self._shares(items):
            ceilings[np.ix_(rows, known)] = portion.owner.ceilings()
        return ceilings

    def price(
        self,
        prices: Floats,
        weights: Floats,
        items: Ints,
        limits: Limits,
        effort: PricingEffort,
        start: Ints | None = None,
    ) -> Allocations:
        stock = np.zeros((len(items), prices.shape[1]), dtype=np.int64)
        penalties = self._no_penalties(items)
        values, bounds = np.zeros((2, len(items)))
        work = 0.0
        for (members, supply), rows, own, known in self._shares(items):
            best = supply.price(
                prices[members],
                weights[known],
                own,
                limits.only(members),
                effort._replace(slack=effort.slack * len(rows) / len(items)),
                None if start is None else start[members],
            )
            stock[rows] = best.stock
            penalties[np.ix_(rows, known)] = best.penalties
            values[rows] = best.values
            bounds[rows] = best.bounds
            work += best.work
        # A bound on some families alone would pass for the proof of a pass that was not meant to give one.
        is_proof = effort.proves and np.isfinite(effort.slack)
        return Allocations(items, stock, penalties, values, np.where(is_proof, bounds, 0.0), work)

    @cached_property
    def rough(self) -> "JoinedSupply | None":
        if all(supply.rough is None for _, supply in self._portions):
            return None
        rough = copy.copy(self)
        rough._portions = [Portion(items, supply.rough or supply) for items, supply in self._portions]
        return rough

    def narrowed(self, limits: Limits) -> Limits:
        each = [supply.narrowed(limits.only(items)) for items, supply in self._portions]
        return Limits(self._joined([own.low for own in each]), self._joined([own.high for own in each]))

    def within(self, limits: Limits) -> Self:
        other = super().within(limits)
        other._portions = [
            Portion(items, supply.within(limits.only(items))) for items, supply in self._portions
        ]
        return other

    def most_useful_stock(self) -> Ints:
        return self._joined([supply.most_useful_stock() for _, supply in self._portions])

    def settle_amply(self, items: Ints) -> None:
        for (members, supply), _, own, _ in self._shares(items):
            supply.settle_amply(own)
            self.searched.low[members] = supply.searched.low
            self.searched.high[members] = supply.searched.high

    def why_bounds_are_loose(self, stock: Ints) -> str | None:
        causes = (supply.why_bounds_are_loose(stock[items]) for items, supply in self._portions)
        return " ".join(dict.fromkeys(filter(None, causes))) or None
