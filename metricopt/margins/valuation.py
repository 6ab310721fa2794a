"""The prices at which a search left a plan. At these, each family can be planned again on its own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.kernels.halting import new_flag
from metricopt.supply.channels import Channel, kind_of
from metricopt.supply.kinds import SUPPLY_RATES
from metricopt.supply.limits import Limits
from metricopt.supply.measures import Reading, measure_name
from metricopt.supply.own_measure import Measure
from metricopt.supply.requirements import Requirement
from metricopt.supply.scopes import ALL_DEMAND, Scope
from metricopt.supply.seam import PipelineModel, Supply


class Aim(NamedTuple):
    """One measure that the goal is about."""

    measure: str | Measure
    weights: Floats  # by base, the part of the weights on its penalty that is owed to it
    at_each_base: bool  # or else it is system-wide
    scope: Scope = ALL_DEMAND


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

    @property
    def shipping_weights(self) -> Floats:
        """The part of `weights` that is a cost of shipping, and no price of the goal's."""
        return self.weights * np.isin(list(map(kind_of, self.channels)), SUPPLY_RATES)[:, None]

    @property
    def goal_weights(self) -> Floats:
        return self.weights - self.shipping_weights

    def in_money(self) -> "Valuation":
        aims = tuple(aim._replace(weights=aim.weights / self.per_money) for aim in self.aims)
        weights = self.weights / self.per_money
        prices = self.prices / self.per_money
        return replace(self, weights=weights, prices=prices, per_money=1.0, aims=aims)

    def with_readings(self, *measures: str) -> "Valuation":
        """With the channels, at no weight, of each aim's measure of all the demand, and of these too."""
        wanted = dict.fromkeys([*measures, *(aim.measure for aim in self.aims)])
        channels = tuple(dict.fromkeys(chain(self.channels, *map(self.pipelines.channels_of, wanted))))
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

    def gauges(self, supply: Supply, *measures: str) -> "Gauges":
        """For the supply of a valuation `with_readings` of these measures."""
        wanted: list[tuple[str | Measure, Scope]] = [(measure, ALL_DEMAND) for measure in measures]
        wanted += [(aim.measure, scope) for aim in self.aims for scope in (ALL_DEMAND, aim.scope)]
        readings = {
            (measure_name(m), scope): self.pipelines.reading_on(supply, m, scope) for m, scope in wanted
        }
        return Gauges(self.channels, readings)


@dataclass(frozen=True, eq=False)
class Gauges:
    """Measures from penalties that are summed over items. The last two axes of those are channel and base."""

    channels: tuple[Channel, ...]
    readings: dict[tuple[str, Scope], Reading]

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.readings))

    def by_base(self, totals: Floats, measure: str, scope: Scope = ALL_DEMAND) -> Floats:
        reading = self.readings[measure, scope]
        return reading.by_base(totals[..., reading.places_in(self.channels), :])

    def system(self, totals: Floats, measure: str, scope: Scope = ALL_DEMAND) -> Floats:
        reading = self.readings[measure, scope]
        return reading.system(totals[..., reading.places_in(self.channels), :])

    def loss(self, totals: Floats, measure: str) -> Floats:
        """The measure of all the demand, with the sign at which less is better."""
        return self.system(totals, measure) * (-1 if self.readings[measure, ALL_DEMAND].maximize else 1)

    def count_missed(
        self, totals: Floats, requirements: Iterable[Requirement], rounding: float = 0.0
    ) -> Ints:
        """The requirements that are missed by more than this share of their target."""
        by_base = cache(partial(self.by_base, totals))
        missed = np.zeros(totals.shape[:-2], np.int64)
        for measure, target, base, scope in requirements:
            name = measure_name(measure)
            values = self.system(totals, name, scope) if base is None else by_base(name, scope)[..., base]
            excess = target - values if self.readings[name, scope].maximize else values - target
            missed += excess > rounding * abs(target)
        return missed


def _nothing() -> None:
    return None
