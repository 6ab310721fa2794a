"""The prices at which a search left a plan. At these, each family can be planned again on its own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import Channel, channel_of
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Reading, own_reading
from metricopt.supply.own_measure import Measure
from metricopt.supply.seam import PipelineModel, Supply


class Aim(NamedTuple):
    """One measure that the goal is about."""

    measure: str | Measure
    weights: Floats  # by base, the part of the weights on its penalty that is owed to it
    at_each_base: bool  # or else it is system-wide


@dataclass(frozen=True, eq=False)
class Valuation:
    """The Lagrangian of equation 6, in the units of the objective. `per_money` of those are worth 1."""

    pipelines: PipelineModel
    channels: tuple[Channel, ...]
    weights: Floats  # by channel and base
    prices: Floats  # by item and site, with the shadow prices of side constraints
    per_money: float  # 0 for a budget that does not bind
    aims: tuple[Aim, ...]
    limits: Limits  # with the stock owned among the least
    negligible: float
    side_limits: tuple[tuple[str, Any, float], ...]  # each one's name, use by item and site, and limit

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A user's function may not be picklable, which must not stop a plan from being pickled."""
        has_own = any(isinstance(kind, Measure) for kind in self.channels)
        return (_nothing, ()) if has_own else super().__reduce_ex__(protocol)

    def in_money(self) -> "Valuation":
        aims = tuple(aim._replace(weights=aim.weights / self.per_money) for aim in self.aims)
        weights = self.weights / self.per_money
        prices = self.prices / self.per_money
        return replace(self, weights=weights, prices=prices, per_money=1.0, aims=aims)

    def with_measures(self, measures: list[str | Measure]) -> "Valuation":
        """With the penalties of these measures too, at no weight."""
        channels = tuple(dict.fromkeys([*self.channels, *map(channel_of, measures)]))
        weights = np.pad(self.weights, ((0, len(channels) - len(self.channels)), (0, 0)))
        return replace(self, channels=channels, weights=weights)

    def holding(self, items: Ints | Bools, stock: Ints) -> "Valuation":
        """With these items fixed at their rows of `stock`."""
        limits = self.limits.copy()
        limits.fix(items, stock[items])
        return replace(self, limits=limits)

    def supply(self, on_step: Callable[[str], None] = lambda step: None) -> Supply:
        limits = self.limits.copy()
        return self.pipelines.supply(self.channels, limits, self.negligible, on_step, new_flag())

    def reading(self, measure: str | Measure, supply: Supply) -> Reading:
        if isinstance(measure, Measure):
            return own_reading(measure, supply.shifts[measure])
        return self.pipelines.reading(measure)


def _nothing() -> None:
    return None
