"""Hubs and parts as a `PipelineModel`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

from metricopt.arrays import Floats, Ints
from metricopt.kernels.penalty import BACKORDERS
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.network.own_supply import OwnMeasureSupply
from metricopt.supply.network.packing import PackedNetwork
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.network.supply import NetworkSupply
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import Evaluation, PipelineModel, Supply


class NetworkModel(NetworkPipelines, PipelineModel):
    @property
    def applies_to(self) -> str:  # type: ignore[override]
        return "With hubs, parts or depot_at" if self.scenario.depot_at else "With hubs or parts"

    def under(self, method: str) -> Self:
        return replace(self, method=method)

    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        penalties, waiting = PackedNetwork(self, channels).penalties_and_waiting(stock)
        return Evaluation(penalties, self.depot_delay(waiting), self.resupply(waiting))

    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        return PackedNetwork(self, [BACKORDERS]).own_values(measure, stock)

    def supply(
        self,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> Supply:
        if any(isinstance(channel, Measure) for channel in channels):
            return OwnMeasureSupply(self, channels, limits, negligible, on_step, flag)
        return NetworkSupply(self, channels, limits, negligible, flag)
