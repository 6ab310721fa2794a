"""The measures, each as a function of one penalty summed over a base's items."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario
from metricopt.scenario.names import did_you_mean, listing
from metricopt.scenario.network import idle_hubs
from metricopt.supply.kinds import KINDS
from metricopt.supply.own_measure import Measure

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
    """How a measure is read off the bases' summed penalties P.

    A base's shortfall is `offset + scale * P`, and the system's `system_offset + system_scale @ P`; less
    is better. `value` turns a shortfall into the measure. A product over items has P in logarithms, and
    system-wide it is the mean of the bases' values, weighted by `system_scale`.
    """

    name: str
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

    def value(self, shortfall: Floats | float) -> Floats:
        if self.is_product:
            return np.exp(-np.asarray(shortfall))
        return self.best + np.asarray(shortfall) * (-1.0 if self.maximize else 1.0)

    def shortfall(self, value: float) -> float:
        if self.is_product:
            return float(-np.log(value)) if value > 0 else np.inf
        return self.best - value if self.maximize else value - self.best

    def meets(self, value: float, target: float) -> bool:
        return bool(value >= target if self.maximize else value <= target)

    def by_base(self, penalty: Floats) -> Floats:
        return np.where(self.defined, self._clipped(self.value(self.offset + self.scale * penalty)), np.nan)

    def system(self, penalty: Floats) -> float:
        if not self.defined.any():
            return np.nan
        if self.is_product:
            return float(self._clipped(self.system_scale @ self.value(penalty)))
        return float(self._clipped(self.value(self.system_offset + self.system_scale @ penalty)))

    def _clipped(self, value: Floats) -> Floats:
        """Rounding must not put a rate outside 0..1."""
        return np.clip(value, 0.0, 1.0) if self.best == 1.0 else value


def built_in_reading(name: str, scenario: Scenario, demand_rate: Floats, unstocked: Floats) -> Reading:
    """`demand_rate` and the backorders with no stock, `unstocked`, are by item and base."""
    ones = np.ones(len(scenario.bases))
    # A hub without systems is never short, and would flatter a mean over the bases.
    operates = ~idle_hubs(scenario.supplier, scenario.activity)
    has_fleet = (scenario.fleet > 0) & operates
    defined = has_fleet if name == "availability" else ones > 0
    is_product = name in ("availability", "operational_rate")
    if is_product:
        shares = (
            np.where(has_fleet, scenario.fleet, 0.0)
            if name == "availability" or has_fleet[operates].all()
            else ones * operates
        )
        scale = ones
        system_scale = ratio(shares, shares.sum())
    elif name in ("backorders", "overdue"):
        scale = ones
        system_scale = ones
    else:
        if name == "ready_rate":
            whole = ones * operates * len(scenario.items)
        else:
            whole = (unstocked if name == "service_rate" else demand_rate).sum(axis=0)
        scale = ratio(1.0, whole)
        system_scale = ratio(ones, whole.sum())
    maximize = is_maximized(name)
    return Reading(name, maximize, is_product, float(maximize), scale, 0 * ones, system_scale, defined)


def own_reading(measure: Measure, least: Floats) -> Reading:
    """The reading of a user's measure whose penalties were shifted down by `least` at each base."""
    ones = np.ones(len(least))
    return Reading(measure.name, measure.maximize, False, 0.0, ones, least, ones, ones > 0)
