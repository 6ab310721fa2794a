"""From the simulator's tallies to measures and their confidence intervals.

Each measure is a function of tallies averaged over all runs, since a ratio or product taken run by run would
be biased or mostly zero. Its interval comes from the function's tangent, applied to each group of runs.
"""

from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Floats
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs
from metricopt.simulation.kernels.events import (
    BACKORDERED,
    DEMANDED,
    LATE,
    OVERDUE,
    RESUPPLY,
    SHORT,
    UNFILLED,
)

GROUPS = 32
# Student's t at 97.5%, with GROUPS - 1 degrees of freedom.
_STUDENT = 2.0395134463964078


@dataclass(frozen=True)
class Samples:
    """A measure's value in each independent group of runs."""

    system: Floats  # by group
    by_base: Floats  # by group and base


def interval(samples: Floats) -> tuple[Floats, Floats]:
    """The mean over groups, and the half-width of its 95% confidence interval."""
    return samples.mean(axis=0), _STUDENT * samples.std(axis=0, ddof=1) / np.sqrt(GROUPS)


def measure_samples(scenario: Scenario, by_base: Floats, overdue: Floats, down: Floats) -> dict[str, Samples]:
    """Tallies are per time unit: by group, base and kind, then by group, item or watch, and base."""
    owed = by_base[..., BACKORDERED]
    demanded = by_base[..., DEMANDED]
    ready = 1 - by_base[..., SHORT] / len(scenario.items)
    has_fleet = ~np.isnan(scenario.fleet)
    # A hub without systems is never short, and would flatter a mean over the bases.
    operates = ~idle_hubs(scenario.supplier, scenario.activity)
    fleet = np.where(operates, scenario.fleet if has_fleet[operates].all() else 1.0, 0.0)
    operational = _product(down, np.ones(1), np.ones(1))
    samples = {
        "backorders": Samples(owed.sum(axis=1), owed),
        "overdue": Samples(by_base[..., OVERDUE].sum(axis=1), by_base[..., OVERDUE]),
        "waiting_time": _ratios(owed, demanded),
        "fill_rate": _complement(_ratios(by_base[..., UNFILLED], demanded)),
        "window_fill_rate": _complement(_ratios(by_base[..., LATE], demanded)),
        "ready_rate": Samples(ready[:, operates].mean(axis=1), ready),
        # With no stock anywhere, every unit is backordered for as long as resupply takes.
        "service_rate": _complement(_ratios(owed, by_base[..., RESUPPLY])),
        "operational_rate": Samples(np.average(operational, axis=1, weights=fleet), operational),
    }
    if has_fleet[operates].any():
        quantity = scenario.quantity[:, None]
        available = _product(overdue, quantity * np.where(has_fleet, scenario.fleet, 1), quantity)
        system = np.average(available, axis=1, weights=np.where(has_fleet & operates, scenario.fleet, 0))
        samples["availability"] = Samples(system, np.where(has_fleet, available, np.nan))
    return samples


def _ratios(amount: Floats, per: Floats) -> Samples:
    """A ratio of two tallies, system-wide and by base."""
    return Samples(_ratio(amount.sum(axis=1), per.sum(axis=1)), _ratio(amount, per))


def _ratio(amount: Floats, per: Floats) -> Floats:
    """The delta method: by group, the ratio of the overall means plus that group's first-order effect."""
    divisor = np.where(per.mean(axis=0) > 0, per.mean(axis=0), np.inf)
    ratio = amount.mean(axis=0) / divisor
    return ratio + (amount - ratio * per) / divisor


def _complement(samples: Samples) -> Samples:
    return Samples(1 - samples.system, 1 - samples.by_base)


def _product(lost: Floats, whole: Floats, power: Floats) -> Floats:
    """The product over items of (1 - lost / whole) ** power, or 0 if some item loses the whole."""
    mean = lost.mean(axis=0)
    left = np.maximum(whole - mean, 0)
    slopes = power / np.where(left > 0, left, np.inf)
    change = np.einsum("gij,ij->gj", lost, slopes) - (mean * slopes).sum(axis=0)
    return ((left / whole) ** power).prod(axis=0) * (1 - change)
