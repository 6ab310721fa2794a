"""The probability of an amount of demand (equation 1)."""

import numpy as np

from metricopt.arrays import Floats

# At q = 1 + this, the negative binomial is Poisson to rounding, so one formula serves both.
_LEAST_EXCESS = 1e-80


def log_probability(units: Floats, mean: Floats, variance_to_mean: Floats) -> Floats:
    """Log of the negative binomial probability of `units`, which need not be whole."""
    from scipy.special import betaln

    excess = np.maximum(variance_to_mean - 1, _LEAST_EXCESS)
    shape = mean / excess
    with np.errstate(divide="ignore", invalid="ignore"):
        orderings = -np.log(units) - betaln(shape, units)
    orderings = np.where(units > 0, np.where(shape > 0, orderings, -np.inf), 0.0)
    return orderings - units * np.log1p(1 / excess) - shape * np.log1p(excess)
