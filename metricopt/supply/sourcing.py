"""Where the systems' demand is met from, and what shipping it costs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, ratio
from metricopt.kernels.penalty import UNFILLED
from metricopt.scenario import Scenario
from metricopt.supply.kinds import BORROWED, EXPRESS, OUTSIDE, QUEUED, SENT_ON, SUPPLY_RATES

# The sources that meet a demand without its joining the queue, and then the queue.
SHARE_NAMES = ("own", "lateral", "express", "outside", "waited")


class Sourcing(NamedTuple):
    """Rates per time unit, summed over items."""

    demand: Floats  # by base
    rates: Floats  # by kind in `SUPPLY_RATES`, and base
    shipping: Floats  # the money spent on loans, express shipments and the outside source

    @property
    def by_source(self) -> Floats:
        """By name in `SHARE_NAMES`, and base."""
        borrowed, _, express, outside, queued = self.rates
        own = np.maximum(self.demand - borrowed - express - outside - queued, 0.0)
        return np.array([own, borrowed, express, outside, queued])

    @property
    def shares(self) -> Floats:
        """Likewise. As in the fill rate, a base with no demand lacks nothing."""
        shares = ratio(self.by_source, self.demand)
        shares[0, self.demand == 0] = 1.0
        return shares

    @property
    def loans(self) -> Floats:
        """By the base that borrows, at once or after a wait in the queue."""
        borrowed, sent_on, *_ = self.rates
        return borrowed + sent_on


def sourcing_of(scenario: Scenario, demand_rate: Floats, by_kind: Mapping[int, Floats]) -> Sourcing:
    """From a model's penalties, each by item and base."""
    demand = demand_rate.sum(axis=0)
    if not scenario.has_other_supply:
        rates = np.outer(np.equal(SUPPLY_RATES, QUEUED), by_kind[UNFILLED].sum(axis=0))
        return Sourcing(demand, rates, np.zeros(3))
    spent = (
        scenario.lateral_cost * (by_kind[BORROWED] + by_kind[SENT_ON]),
        scenario.express_cost * by_kind[EXPRESS],
        scenario.outside_cost * by_kind[OUTSIDE],
    )
    rates = np.array([by_kind[kind].sum(axis=0) for kind in SUPPLY_RATES])
    return Sourcing(demand, rates, np.array([each.sum() for each in spent]))
