"""Channels: the quantities by item and base that rows and objectives can weight."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from metricopt.arrays import Floats, ratio
from metricopt.kernels import penalty as kinds
from metricopt.scenario import Scenario
from metricopt.supply.kinds import BORROWED, EXPRESS, OUTSIDE, SENT_ON, SUPPLY_RATES
from metricopt.supply.own_measure import Measure


@dataclass(frozen=True)
class ScaledPenalty:
    """A built-in penalty times a factor, such as 1 for the items of a class and 0 for the others.

    For availability the factor multiplies the backorders instead, and gives the backorders per system.
    """

    kind: int
    name: str  # of what is counted. With the kind, it tells the channel from all others
    factors: Floats = field(compare=False, repr=False)  # by item and base


# A built-in kind of penalty, plain or scaled, or a measure of the user's lowered until it is never negative.
Channel = int | ScaledPenalty | Measure


def essential_backorders(scenario: Scenario) -> ScaledPenalty:
    return ScaledPenalty(kinds.BACKORDERS, "essential", scenario.essentiality)


def shipping_costs(scenario: Scenario) -> tuple[ScaledPenalty, ...]:
    """Money per time unit, for each kind of shipment that has a cost."""
    costs = {
        BORROWED: scenario.lateral_cost,
        SENT_ON: scenario.lateral_cost,
        EXPRESS: scenario.express_cost,
        OUTSIDE: scenario.outside_cost,
    }
    return tuple(ScaledPenalty(kind, "cost_of", cost) for kind, cost in costs.items() if cost.any())


def kind_of(channel: Channel) -> int:
    if isinstance(channel, Measure):
        return kinds.TABULATED
    return channel.kind if isinstance(channel, ScaledPenalty) else channel


def are_convex(channels: Sequence[Channel]) -> bool:
    return all(kind_of(channel) <= kinds.LOG_AVAILABILITY for channel in channels)


def counts_overdue(channels: Sequence[Channel]) -> bool:
    """Whether a deferral changes any of these channels."""
    deferred = (kinds.OVERDUE, kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL)
    return any(kind_of(channel) in deferred for channel in channels)


def factors_of(channels: Sequence[Channel], scenario: Scenario) -> Floats:
    """By item, channel and base."""
    factors = np.ones((len(scenario.items), len(channels), len(scenario.bases)))
    for m, channel in enumerate(channels):
        if isinstance(channel, ScaledPenalty):
            factors[:, m] = channel.factors
        elif channel == kinds.LOG_AVAILABILITY:
            factors[:, m] = ratio(1.0, np.nan_to_num(scenario.fleet))
    return factors


def penalty_ceilings(
    channels: Sequence[Channel], scenario: Scenario, demand_rate: Floats, unstocked: Floats
) -> Floats:
    """By item, channel and base, what a penalty cannot exceed if no stock leaves the most backorders."""
    is_used = demand_rate > 0
    known = {
        kinds.BACKORDERS: unstocked,
        kinds.OVERDUE: unstocked,
        kinds.NOT_READY: is_used.astype(float),
        kinds.UNFILLED: demand_rate,
        kinds.UNFILLED_IN_WINDOW: demand_rate,
        kinds.TABULATED: np.full(is_used.shape, np.inf),
        **dict.fromkeys(SUPPLY_RATES, demand_rate),
    }
    unknown = np.where(is_used, np.inf, 0.0)
    plain = np.stack([known.get(kind_of(channel), unknown) for channel in channels], axis=1)
    factors = factors_of(channels, scenario)
    return np.where(factors > 0, plain, 0.0) * factors * (1 + 1e-9)  # for the evaluator's rounding
