"""The measures, each as a function of one penalty summed over a base's items."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.network import idle_hubs
from metricopt.supply.channels import Channel
from metricopt.supply.kinds import KINDS
from metricopt.supply.own_measure import Measure
from metricopt.supply.scopes import Scope

# The measures that are a share of all demand, or of the backorders with no stock.
SHARES = ("waiting_time", "fill_rate", "window_fill_rate", "service_rate")

AnyMeasure = str | Measure | Callable[[Floats, int], float]


def resolve_measure(measure: AnyMeasure) -> str | Measure:
    """A built-in measure's name in its one spelling, or the user's `Measure`."""
    if isinstance(measure, Measure):
        return measure
    if callable(measure):
        name = getattr(measure, "__name__", "").strip("<>") or "measure"
        return Measure(f"own_{name}" if name in KINDS else name, measure)
    name = str(measure).lower().replace("-", "_").replace(" ", "_")
    if name not in KINDS:
        raise InputError(
            Fault(f"There is no measure {measure!r}", did_you_mean(name, KINDS, f"Use {listing(KINDS)}."))
        )
    return name


def measure_name(measure: str | Measure) -> str:
    return measure if isinstance(measure, str) else measure.name


def is_maximized(measure: str | Measure) -> bool:
    return (
        measure not in ("backorders", "waiting_time", "overdue")
        if isinstance(measure, str)
        else measure.maximize
    )


@dataclass(frozen=True, eq=False)
class Reading:
    """How a measure is read off the penalties P, summed over items, by channel of its own and base.

    It has one channel, but for availability, which has one for each type of system. A *cell* is a channel at
    a base. Its shortfall is `offset + scale * P`, and the system's `system_offset + Σ system_scale * P`; less
    is better. `value` turns a shortfall into the measure. A product over items has P in logarithms, and over
    several cells it is the mean of their values, weighted by `system_scale`. The arrays are by cell, and P
    may have further axes before those.
    """

    name: str
    channels: tuple[Channel, ...]
    maximize: bool
    is_product: bool
    best: float  # the measure at a shortfall of 0
    scale: Floats
    offset: Floats
    system_scale: Floats
    defined: Bools

    @property
    def system_offset(self) -> float:
        return float(self.offset.sum())

    @property
    def is_mean(self) -> bool:
        """Whether system-wide it is a mean of products, which is no sum over items."""
        return self.is_product and int(np.count_nonzero(self.system_scale)) > 1

    def places_in(self, channels: Sequence[Channel]) -> list[int]:
        return [channels.index(channel) for channel in self.channels]

    def value(self, shortfall: Floats | float) -> Floats:
        if self.is_product:
            return np.exp(-np.asarray(shortfall))
        return self.best + np.asarray(shortfall) * (-1.0 if self.maximize else 1.0)

    def shortfall(self, value: float) -> float:
        if self.is_product:
            return float(-np.log(value)) if value > 0 else np.inf
        return self.best - value if self.maximize else value - self.best

    def by_base(self, penalty: Floats) -> Floats:
        by_cell = self.value(self.offset + self.scale * penalty)
        shares = ratio(self.system_scale, self.system_scale.sum(axis=0)) if len(self.channels) > 1 else 1.0
        return np.where(self.defined.any(axis=0), self._clipped((shares * by_cell).sum(axis=-2)), np.nan)

    def system(self, penalty: Floats) -> Floats:
        if not self.defined.any():
            return np.full(penalty.shape[:-2], np.nan)
        if self.is_product:
            return self._clipped(self._weighted(self.value(penalty)))
        return self._clipped(self.value(self.system_offset + self._weighted(penalty)))

    def _weighted(self, by_cell: Floats) -> Floats:
        return np.einsum("...mj,mj->...", by_cell, self.system_scale)

    def _clipped(self, value: Floats) -> Floats:
        """Rounding must not put a rate outside 0..1."""
        return np.clip(value, 0.0, 1.0) if self.best == 1.0 else value


def built_in_reading(name: str, scope: Scope, scenario: Scenario, whole: Floats) -> Reading:
    """`whole` is by item and base. It is what the measure is a share of, if it is one of `SHARES`."""
    scopes = scope.by_type(scenario) if name == "availability" else [scope]
    fleets = np.array([each.fleet(scenario) for each in scopes])
    ones = np.ones(fleets.shape)
    # A hub without systems is never short, and would flatter a mean over the bases.
    operates = ~idle_hubs(scenario.supplier, scenario.activity)
    has_fleet = (fleets > 0) & operates
    needs_fleet = name == "availability" or bool(scope.system)
    defined = has_fleet if needs_fleet else ones > 0
    is_product = name in ("availability", "operational_rate")
    scale = ones
    system_scale = ones
    if is_product:
        shares = fleets * has_fleet if needs_fleet or has_fleet[:, operates].all() else ones * operates
        system_scale = ratio(shares, shares.sum())
    elif name not in ("backorders", "overdue"):
        counted = (
            operates * scope.counted(scenario)
            if name == "ready_rate"
            else whole * scope.demand_share(scenario)
        )
        by_base = counted.sum(axis=0, dtype=float)
        scale = ratio(ones, by_base)
        system_scale = ratio(ones, by_base.sum())
    channels = tuple(each.channel(KINDS[name], scenario) for each in scopes)
    maximize = is_maximized(name)
    best = float(maximize)
    return Reading(name, channels, maximize, is_product, best, scale, 0 * ones, system_scale, defined)


def own_reading(measure: Measure, least: Floats) -> Reading:
    """The reading of a user's measure whose penalties were shifted down by `least` at each base."""
    ones = np.ones((1, len(least)))
    return Reading(measure.name, (measure,), measure.maximize, False, 0.0, ones, least[None], ones, ones > 0)
