"""Whether a unit is back within a wait, by a route of known length."""

import numpy as np

from metricopt.arrays import Floats, Ints, ratio
from metricopt.scenario import Scenario

# A time equal to the wait must not pass for a longer one through rounding.
GRACE = 1.0 + 1e-9


def purchase_spans(scenario: Scenario, item: Ints, elapsed: Floats) -> tuple[Floats, Floats]:
    """By state, the least and the most time from a unit's arrival at the depot until a new one replaces it.

    A state stands for the part of the procurement cycle that is nearest to its own time since a delivery.
    Without that, whether a scrapped unit is back in time would jump from state to state.
    """
    (items, times), state = np.unique([item, elapsed], axis=1, return_inverse=True)
    is_same_item = items[1:] == items[:-1]
    middles = (times[1:] + times[:-1]) / 2
    starts = np.r_[0.0, np.where(is_same_item, middles, 0.0)][state.ravel()]
    ends = np.r_[np.where(is_same_item, middles, np.inf), np.inf][state.ravel()]
    fixed = scenario.depot_repair_time[item] + scenario.purchase_lead_time[item]
    return fixed + starts, fixed + np.minimum(ends, scenario.procurement_interval[item])


def share_within(wait: Floats, least: Floats, most: Floats) -> Floats:
    """The share of a route's units that are back within the wait, if its times spread evenly over a span."""
    return np.where(most <= wait * GRACE, 1.0, ratio(wait - least, most - least).clip(0.0, 1.0))
