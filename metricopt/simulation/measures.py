"""From the simulator's tallies to measures and their confidence intervals.

Each measure is a function of tallies averaged over all runs, since a ratio or product taken run by run would
be biased or mostly zero. Its interval comes from the function's tangent, applied to each group of runs.
"""

from dataclasses import dataclass, replace

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs
from metricopt.scenario.sourcing import Sourcing
from metricopt.simulation.kernels.layout import (
    BACKORDERED,
    BORROWED,
    DEMANDED,
    LATE,
    LATERAL_COST,
    OVERDUE,
    RESUPPLY,
    SHORT,
    UNFILLED,
)
from metricopt.supply.scopes import Scope

GROUPS = 32
# Student's t at 97.5%, with GROUPS - 1 degrees of freedom.
STUDENT = 2.0395134463964078


@dataclass(frozen=True)
class Samples:
    """A measure's value in each independent group of runs."""

    system: Floats  # by group
    by_base: Floats  # by group and base


def interval(samples: Floats) -> tuple[Floats, Floats]:
    """The mean over groups, and the half-width of its 95% confidence interval."""
    return samples.mean(axis=0), STUDENT * samples.std(axis=0, ddof=1) / np.sqrt(GROUPS)


def measure_samples(
    scenario: Scenario, scope: Scope, by_base: Floats, overdue: Floats, down: Floats, has_watch: Bools
) -> dict[str, Samples]:
    """The measures of one scope, from tallies per time unit.

    `by_base` has the scope's own, by group, base and kind. `overdue` is by group, item and base, and `down`
    by group, watch and base. `has_watch` says which watches are the scope's.
    """
    owed = by_base[..., BACKORDERED]
    demanded = by_base[..., DEMANDED]
    # A hub without systems is never short, and would flatter a mean over the bases.
    operates = ~idle_hubs(scenario.supplier, scenario.activity)
    shelves = np.broadcast_to((scope.counted(scenario) & operates).sum(axis=0), owed.shape).astype(float)
    fleet = scope.fleet(scenario) * operates
    weights = fleet if scope.system or fleet[operates].all() else operates.astype(float)
    operational = _product(down, np.ones(1), has_watch[:, None] * np.ones(len(fleet)))
    samples = {
        "backorders": _totals(owed),
        "overdue": _totals(by_base[..., OVERDUE]),
        "waiting_time": _ratios(owed, demanded),
        "fill_rate": _complement(_ratios(by_base[..., UNFILLED], demanded)),
        "window_fill_rate": _complement(_ratios(by_base[..., LATE], demanded)),
        "ready_rate": _complement(_ratios(by_base[..., SHORT], shelves)),
        # With no stock anywhere, every unit is backordered for as long as resupply takes.
        "service_rate": _complement(_ratios(owed, by_base[..., RESUPPLY])),
        "operational_rate": Samples(operational @ ratio(weights, weights.sum()), operational),
    }
    if fleet.any():
        up = sum(_systems_up(scenario, each, overdue) for each in scope.by_type(scenario)) * operates
        samples["availability"] = Samples(up.sum(axis=1) / fleet.sum(), up / np.where(fleet, fleet, np.nan))
    if not scope.system:
        return samples
    return {
        name: replace(each, by_base=np.where(fleet, each.by_base, np.nan)) for name, each in samples.items()
    }


def sourcing_estimates(by_base: Floats) -> tuple[Sourcing, Floats, float]:
    """From all the demand's tallies per time unit: where it is met from, and two half-widths.

    They are those of its shares, and of the cost of shipping per time unit.
    """

    def sourcing(tallies: Floats) -> Sourcing:
        return Sourcing(
            tallies[:, DEMANDED], tallies[:, BORROWED:LATERAL_COST].T, tallies[:, LATERAL_COST:].sum(axis=0)
        )

    groups = [sourcing(tallies) for tallies in by_base]
    met = np.array([group.by_source for group in groups])
    shares = _ratio(met, by_base[:, None, :, DEMANDED])
    costs = np.array([group.shipping.sum() for group in groups])
    return sourcing(by_base.mean(axis=0)), interval(shares)[1], float(interval(costs)[1])


def _systems_up(scenario: Scenario, scope: Scope, overdue: Floats) -> Floats:
    """By group and base, for systems of one type."""
    fleet = scope.fleet(scenario)
    quantity = scenario.quantity[:, None]
    return fleet * _product(overdue, ratio(scope.demand_share(scenario), fleet * quantity), quantity)


def _totals(amount: Floats) -> Samples:
    return Samples(amount.sum(axis=1), amount)


def _ratios(amount: Floats, per: Floats) -> Samples:
    """A ratio of two tallies, system-wide and by base."""
    return Samples(_ratio(amount.sum(axis=1), per.sum(axis=1)), _ratio(amount, per))


def _ratio(amount: Floats, per: Floats) -> Floats:
    """The delta method: by group, the ratio of the overall means plus that group's first-order effect."""
    divisor = np.where(per.mean(axis=0) > 0, per.mean(axis=0), np.inf)
    overall = amount.mean(axis=0) / divisor
    return overall + (amount - overall * per) / divisor


def _complement(samples: Samples) -> Samples:
    return Samples(1 - samples.system, 1 - samples.by_base)


def _product(lost: Floats, scale: Floats, power: Floats) -> Floats:
    """The product over items of (1 - scale × lost) ** power, or 0 if some item loses the whole."""
    mean = lost.mean(axis=0)
    left = np.maximum(1 - scale * mean, 0)
    slopes = ratio(scale * power, left)
    change = np.einsum("gij,ij->gj", lost, slopes) - (mean * slopes).sum(axis=0)
    return (left**power).prod(axis=0) * (1 - change)
