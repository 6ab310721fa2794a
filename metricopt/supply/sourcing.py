"""Where a model says that the systems' demand is met from."""

from collections.abc import Mapping

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.penalty import UNFILLED
from metricopt.scenario import Scenario
from metricopt.scenario.sourcing import Sourcing
from metricopt.supply.kinds import BORROWED, EXPRESS, OUTSIDE, QUEUED, SENT_ON, SUPPLY_RATES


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
