"""A depot and its bases as a `PipelineModel`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Self

from metricopt.arrays import Floats, Ints
from metricopt.supply.channels import Channel
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import Evaluation, PipelineModel
from metricopt.supply.two_echelon.packing import penalties_of, runner_for
from metricopt.supply.two_echelon.pipelines import TwoEchelonPipelines
from metricopt.supply.two_echelon.supply import TwoEchelon
from metricopt.supply.two_echelon.tabulation import Tabulator


class TwoEchelonModel(TwoEchelonPipelines, PipelineModel):
    applies_to = "On two echelons"

    def under(self, method: str) -> Self:
        return replace(self, method=method)

    def evaluate(self, stock: Ints, channels: Sequence[int]) -> Evaluation:
        return Evaluation(penalties_of(runner_for(self, channels), stock), self.depot_delay(stock[:, 0]))

    def own_values(self, measure: Measure, stock: Ints) -> Floats:
        return Tabulator(self, measure).at_stock(stock)

    def supply(
        self,
        channels: Sequence[Channel],
        limits: Limits,
        negligible: float,
        on_step: Callable[[str], None],
        flag: Ints,
    ) -> TwoEchelon:
        return TwoEchelon(self, channels, limits, negligible, on_step, flag)
