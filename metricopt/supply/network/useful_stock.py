"""The stock at each node past which nothing is gained, whatever the other nodes hold."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.supply.network.packing import PackedNetwork


def most_useful_stock(packed: PackedNetwork, negligible: float) -> Ints:
    """By item and site, the level that a node's pipeline all but never passes, with no stock anywhere."""
    from scipy.stats import nbinom

    pipelines = packed.pipelines
    shape = (len(pipelines.members), len(pipelines.scenario.sites))
    mean = packed.penalties_and_waiting(np.zeros(shape, dtype=np.int64))[1]
    # Stock elsewhere shortens a pipeline but adds to its variance/mean ratio, which this allows a little for.
    ratio = pipelines.nodes["ratio"] + 0.1 * (mean > pipelines.nodes["own_mean"]) + 1e-6
    levels = nbinom.isf(negligible, np.maximum(mean, 1e-300) / (ratio - 1), 1 / ratio)
    if packed.routes is not None:
        # Stock also serves early the units that arrive within a lag.
        later = pipelines.arriving * max(packed.routes.deferrals.max(), packed.routes.windows.max())
        has_lags = (packed.lagged_counts > 0)[pipelines.scenario.family[pipelines.item], None]
        levels += has_lags * nbinom.isf(negligible, np.maximum(later, 1e-300) / (ratio - 1), 1 / ratio)
    most = np.zeros(shape, dtype=np.int64)
    np.maximum.at(most, pipelines.item, np.where(mean > 0, levels + 1, 0).astype(np.int64))
    return most
