"""The part of the demand that a measure counts: that of some items, of one type of system, or all."""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.kernels import penalty as kinds
from metricopt.scenario import Scenario
from metricopt.supply.channels import Channel, ScaledPenalty


class Scope(NamedTuple):
    items: str = ""  # a selector; empty for all
    system: str = ""  # a type of system; empty for all

    @property
    def words(self) -> str:
        """To follow a measure's name.

        >>> "fill_rate" + Scope("NO-GO", "Jet").words
        'fill_rate of Jet for NO-GO'
        """
        return f" of {self.system}" * bool(self.system) + f" for {self.items}" * bool(self.items)

    def fleet(self, scenario: Scenario) -> Floats:
        """By base, the systems that count."""
        if self.system:
            return scenario.system_fleet[scenario.systems.index(self.system)]
        return np.nan_to_num(scenario.fleet)

    def demand_share(self, scenario: Scenario) -> Floats:
        """By item and base, the share of the demand that counts, and so of the backorders."""
        share = np.ones(scenario.activity.shape)
        if self.system:
            share = scenario.system_share[scenario.systems.index(self.system)]
        return share * scenario.select(self.items)[:, None] if self.items else share

    def counted(self, scenario: Scenario) -> Bools:
        """By item and base, the shelves that any of this demand comes to."""
        return self.demand_share(scenario) > 0

    def by_type(self, scenario: Scenario) -> list["Scope"]:
        """The same items in each type of system that counts."""
        if self.system or not scenario.systems:
            return [self]
        return [self._replace(system=system) for system in scenario.systems]

    def channel(self, kind: int, scenario: Scenario) -> Channel:
        if self == ALL_DEMAND:
            return kind
        factors = self.demand_share(scenario)
        if kind == kinds.LOG_AVAILABILITY:
            factors = ratio(factors, self.fleet(scenario))
        elif kind in (kinds.NOT_READY, kinds.LOG_OPERATIONAL):
            # Which type a shortage falls on is not modelled, so each counts all those of its shelves.
            factors = (factors > 0).astype(float)
        name = "_".join(f"{field}_{text}" for field, text in self._asdict().items() if text)
        return ScaledPenalty(kind, name, factors)


ALL_DEMAND = Scope()
