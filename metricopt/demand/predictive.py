"""The distribution of next period's demand, as in Tables 2 and 3 of the memorandum."""

import numpy as np
import pandas as pd

from metricopt.arrays import Floats
from metricopt.demand.beliefs import gamma_posterior
from metricopt.demand.states import DemandStates
from metricopt.scenario import Scenario

_GRID_POINTS = 128
_GRID_DEPTH = 25.0


def predictive_table(scenario: Scenario, states: DemandStates, *, counts: int = 10) -> pd.DataFrame:
    """By item, for one `period` and a program of 1: prior mean, posterior mean and p(0) ... p(`counts`+)."""
    each = _probabilities(states.rate * scenario.period, states.variance_to_mean, states.probability, counts)
    table = np.add.reduceat(each, states.start[:-1], axis=0)
    # The states are fitted to pipelines, which may be far shorter than the period.
    items, posterior = gamma_posterior(scenario, states.prior_mean)
    for first in range(0, len(items), 1024):
        rows = np.arange(first, min(first + 1024, len(items)))
        some = posterior.take(rows)
        theta, weights = some.grid(some.span(np.full((len(rows), 1), _GRID_DEPTH)), _GRID_POINTS)
        table[items[rows]] = _probabilities(theta, some.variance_to_mean(theta), weights, counts).sum(axis=1)
    return pd.DataFrame(
        {
            "prior_mean": states.prior_mean * scenario.period,
            "posterior_mean": states.posterior_mean * scenario.period,
            **{f"p({units})": table[:, units] for units in range(counts)},
            f"p({counts}+)": np.maximum(1 - table.sum(axis=1), 0),
        },
        index=pd.Index(scenario.items, name="item"),
    )


def _probabilities(mean: Floats, variance_to_mean: Floats, weight: Floats, counts: int) -> Floats:
    """`weight` times equation 1 for 0 to `counts` - 1 units, along a new last axis."""
    excess = variance_to_mean - 1
    batches_per_unit = np.divide(np.log1p(excess), excess, out=np.ones_like(excess), where=excess > 0)
    terms = [weight * np.exp(-mean * batches_per_unit)]
    for units in range(1, counts):
        terms.append(terms[-1] * (mean + (units - 1) * excess) / (units * variance_to_mean))
    return np.stack(terms, axis=-1)
