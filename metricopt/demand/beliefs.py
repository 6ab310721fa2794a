"""What a scenario says about demand: the initial estimates, their bias, and the data that update them."""

from collections.abc import Sequence

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.demand.posterior import Posterior
from metricopt.scenario import Scenario

# A prior this sharp is a point estimate to within a millionth.
_SHARPEST_SHAPE = 1e12
# Keeps a prior that is nearly all at zero within floating point.
_TINY = 1e-30


def observations(scenario: Scenario) -> tuple[Floats, Floats]:
    """Units demanded and the time units they took, by item; both are 0 for an item without data."""
    known = (scenario.observed_exposure > 0) & (scenario.observed_demand >= 0)
    return np.where(known, scenario.observed_demand, 0.0), np.where(known, scenario.observed_exposure, 0.0)


def fitted_bias(observed: Floats, expected: Floats) -> tuple[float, tuple[str, ...]]:
    """Total observed over total expected demand, or 1 and the reason if that says nothing."""
    if observed.sum() > 0 and expected.sum() > 0:
        return float(observed.sum() / expected.sum()), ()
    return 1.0, (
        "The bias cannot be fitted, so it is 1: it needs some observed demand, "
        "and an initial estimate above 0 for an item with data.",
    )


def gamma_posterior(scenario: Scenario, prior_mean: Floats) -> tuple[Ints, Posterior]:
    """The items whose mean demand has a gamma distribution for its prior, and their posteriors."""
    observed, exposure = observations(scenario)
    theta = prior_mean * scenario.period
    uncertain = (scenario.uncertainty * _SHARPEST_SHAPE > theta + _TINY) & ((theta > 0) | (observed > 0))
    uncertain[list(scenario.demand_states)] = False
    items = np.flatnonzero(uncertain)
    scale = scenario.uncertainty[items, None]
    return items, Posterior(
        shape=np.maximum(theta[items, None] / scale, _TINY),
        scale=scale,
        observed=observed[items, None],
        periods=exposure[items, None] / scenario.period,
        alpha=scenario.variance_to_mean[items, None],
        beta=scenario.variance_to_mean_slope,
    )


def item_warning(names: Sequence[str], affected: Bools, text: str) -> tuple[str, ...]:
    """One warning for all the affected items, if there are any. `text` has a place for `{items}`."""
    items = np.flatnonzero(affected)
    if not len(items):
        return ()
    listed = ", ".join(names[item] for item in items[:3]) + (", ..." if len(items) > 3 else "")
    return (text.format(items=f"item {listed}" if len(items) == 1 else f"{len(items):,} items ({listed})"),)
