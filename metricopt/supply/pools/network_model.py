"""Pools under hubs, at a `depot_at` or with parts, as a `PipelineModel`.

A pool's queue is that of the network in which it is one base. To that is added what its shelves suffer
beyond such a base's, when both are taken on their own at their mean resupply times.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates
from metricopt.errors import Fault, InputError
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.pools.merging import Merging, without_other_supply
from metricopt.supply.pools.network_figures import NetworkFigures, PoolShelves
from metricopt.supply.pools.network_supply import PooledNetworkSupply
from metricopt.supply.seam import Evaluation, PipelineModel, Supply

# A pass prices and evaluates the network about so many times.
PRICINGS_PER_PASS = 3


@dataclass(frozen=True, eq=False)
class PooledNetwork(PipelineModel):
    """Every family lends in the same pools, and none has an outside source."""

    scenario: Scenario
    method: str
    demand: DemandStates
    merging: Merging
    apart: PipelineModel  # with no loans
    merged: PipelineModel
    shelves: PoolShelves

    applies_to = "With pools"

    @classmethod
    def of(cls, scenario: Scenario, method: str, build: Callable[[Scenario, str], PipelineModel]) -> Self:
        apart = build(without_other_supply(scenario), method)
        merging = Merging.of(scenario, apart.demand)
        is_repaired_with = merging.is_lent & (merging.arriving > apart.demand_rate * (1 + 1e-6))
        if is_repaired_with.any():
            names = listing(
                [repr(scenario.items[i]) for i in np.flatnonzero(is_repaired_with.any(axis=1))], 3
            )
            problem = f"There is no model of lending {names}, which both systems and repairs need in a pool"
            raise InputError(Fault(problem, "Leave the lateral_time of those parts empty."))
        merged = build(merging.merged, method)
        shelves = PoolShelves(merging, merged, apart)
        return cls(scenario, method, apart.demand, merging, apart, merged, shelves)

    def under(self, method: str) -> Self:
        return replace(self, method=method, apart=self.apart.under(method), merged=self.merged.under(method))

    @property
    def demand_rate(self) -> Floats:
        return self.apart.demand_rate

    @cached_property
    def unstocked_backorders(self) -> Floats:
        none = np.zeros((len(self.scenario.items), len(self.scenario.sites)), dtype=np.int64)
        return self.under("metric").evaluate(none, [BACKORDERS]).penalties[:, 0]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.apart.warnings

    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        def penalties_of(model: PipelineModel, kinds: list[int]) -> Callable[[Ints, Ints], Floats]:
            return lambda held, _: model.evaluate(held, kinds).penalties

        figures = NetworkFigures(self.shelves, self.apart, self.merged, channels, penalties_of)
        items = np.arange(len(stock))
        penalties = figures.penalties(stock, items, figures.upstream(stock, items))
        # The depot's delay does not depend on the stock in the pools.
        return Evaluation(penalties, self.apart.evaluate(stock, channels[:1]).depot_delay)

    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        raise AssertionError("the whole scenario's model refuses a user's measure")

    def supply(
        self,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> Supply:
        def build(model: PipelineModel, channels: Sequence[Channel], limits: Limits) -> Supply:
            return model.supply(channels, limits, negligible, on_step, flag)

        return PooledNetworkSupply(self, self.shelves, self.apart, self.merged, channels, limits, build, flag)

    def pricing_work(self, convex: bool) -> Floats:
        return PRICINGS_PER_PASS * self.apart.pricing_work(convex)

    def evaluation_work(self, stock: Ints) -> float:
        return PRICINGS_PER_PASS * self.apart.evaluation_work(stock)
