"""To bound a mean over types of system, each plans its own copy of the stock, at a part of its price.

The copies may then differ, which can only lower the cost. So the sum of their bounds is a true bound.
"""

import numpy as np

from metricopt.arrays import Floats, ratio, sums_by
from metricopt.supply.channels import factors_of
from metricopt.supply.seam import Supply


def price_shares(supply: Supply, weights: Floats) -> Floats:
    """By item, channel and site, shares that go with the weight on a backorder, so that the copies agree."""
    on_backorders = factors_of(supply.channels, supply.scenario) * weights
    by_item = np.einsum("imj,ij->im", on_backorders, supply.scenario.activity)
    upstream = sums_by(supply.family, by_item, supply.family.max() + 1)[supply.family, :, None]
    by_site = np.concatenate([upstream, np.where(supply.leaves[:, None], on_backorders, upstream)], axis=2)
    total = by_site.sum(axis=1, keepdims=True)
    return np.where(total > 0, ratio(by_site, total), 1 / len(weights))
