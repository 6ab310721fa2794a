"""Items with other supply at a depot's bases, as a `PipelineModel`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand import DemandStates, demand_states
from metricopt.kernels.halting import new_flag
from metricopt.notes import MethodNote
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.pools.depot_supply import GroupSupply
from metricopt.supply.pools.flows import GroupFlows
from metricopt.supply.pools.packing import PackedGroups
from metricopt.supply.seam import Evaluation, PipelineModel, Supply

# The seconds that one core takes to evaluate a base in one state, and the evaluations in a pricing pass.
BASE_WORK = 3e-7
EVALUATIONS_PER_PASS = 30


@dataclass(frozen=True, eq=False)
class DepotGroups(PipelineModel):
    scenario: Scenario
    method: str
    demand: DemandStates
    flows: GroupFlows

    applies_to = "With pools or emergency supply"

    @classmethod
    def of(cls, scenario: Scenario, method: str) -> Self:
        demand = demand_states(scenario)
        return cls(scenario, method, demand, GroupFlows.of(scenario, demand))

    def under(self, method: str) -> Self:
        return replace(self, method=method)

    @cached_property
    def demand_rate(self) -> Floats:
        return self.flows.mean_by_item(self.flows.flows["demand"])

    @cached_property
    def unstocked_backorders(self) -> Floats:
        queueing = self.flows.mean_by_item(self.flows.pipelines)
        outside_time = self.scenario.outside_time
        return np.where(np.isnan(outside_time), queueing, self.demand_rate * outside_time)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        scenario = self.scenario
        wait = np.maximum(scenario.deferral_time, scenario.fill_window)
        fraction = scenario.base_repair_fraction
        passes_repair = (fraction > 0) & (scenario.base_repair_time > wait)
        is_scrapped = scenario.condemnation_fraction[:, None] > 0
        passes_scrap = is_scrapped & (wait > scenario.ship_time + scenario.depot_repair_time[:, None])
        is_overtaken = (fraction < 1) & (wait > scenario.ship_time) & (passes_repair | passes_scrap)
        is_overtaken &= np.isnan(scenario.outside_time) & (scenario.activity > 0)
        names = listing([repr(scenario.items[i]) for i in np.flatnonzero(is_overtaken.any(axis=1))], 3)
        text = (
            f"Within the fill window or deferral of {names}, a shipment can overtake a base repair or a "
            "purchase. With pools or emergency supply that is not counted, so late and overdue demands are "
            "overstated."
        )
        return (MethodNote(text),) if is_overtaken.any() else ()

    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        packed = PackedGroups(self.flows, self.method, channels, 0.0, new_flag())
        return Evaluation(*packed.evaluate(stock, np.arange(len(stock))))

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
        return GroupSupply(self, self.flows, channels, limits, negligible, flag)

    def _work(self, levels: Floats) -> Floats:
        """By item, the seconds to evaluate it with so many units at a base."""
        by_level = 0.1 * levels * (10 + levels if self.method == "exact" else 1)
        return np.asarray(BASE_WORK * np.diff(self.flows.first_state) * (1 + by_level).sum(axis=1))

    def pricing_work(self, convex: bool) -> Floats:
        return EVALUATIONS_PER_PASS * self._work(self.unstocked_backorders)

    def evaluation_work(self, stock: Ints) -> float:
        return float(
            self._work(np.minimum(stock[:, 1:], self.flows.shelves["reach"].max(axis=1)[:, None])).sum()
        )
