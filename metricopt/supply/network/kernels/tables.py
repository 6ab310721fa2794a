"""A family's pipelines and penalties at every level of stock, for measures that Python works out."""

import math
from typing import Any

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.supply.network.kernels.extents import fill_extents
from metricopt.supply.network.kernels.lagged import AMPLE, pass_on_balances
from metricopt.supply.network.kernels.model import Family, FamilyScratch, PackedFamilies, Task, family_of
from metricopt.supply.network.kernels.node import (
    STATE_PMF,
    fill_distribution,
    has_demand,
    load_pipeline,
    node_of,
    pass_on,
    pass_on_nothing,
)
from metricopt.supply.network.kernels.penalties import fill_penalties

# The waits that a pipeline can have are cut into so many ranges.
WAIT_RANGES = 64


@inner
def _batches_per_unit(ratio: float) -> float:
    return math.log1p(ratio - 1.0) / (ratio - 1.0) if ratio > 1.0 else 1.0


@inner
def _least_scale(node: Any, extent: Any, mean: float) -> float:
    """What METRIC's `mean` must be multiplied by to have no more batches than VARI-METRIC's pipeline.

    That pipeline has this mean or more, and its batches are no smaller, so it is then stochastically larger.
    """
    if mean <= 0.0 or extent.ratio <= node.ratio:
        return 1.0
    excess_per_wait = (extent.ratio - node.ratio) * extent.mean / (extent.mean - node.own_mean)
    fewest = math.inf
    low = mean
    for n in range(1, WAIT_RANGES + 1):
        high = mean + max(extent.mean - mean, 0.0) * (n / WAIT_RANGES) ** 2
        ratio = node.ratio + excess_per_wait * (high - node.own_mean) / high
        fewest = min(fewest, low * _batches_per_unit(ratio))
        low = high
    return fewest / (mean * _batches_per_unit(node.ratio))


@inner
def _lower_to_floor(family: Family, scratch: FamilyScratch, i: int, site: int) -> None:
    """Under METRIC, and the exact method without batches, more stock can only shorten a pipeline."""
    if family.method == EXACT and family.has_batches:
        pass_on_nothing(family, scratch, i, site)
    if family.has_batches:
        pass_on_balances(family.lags, family, scratch, i, site, AMPLE)
    for k in range(len(family.chances) if family.method == VARI_METRIC else 0):
        pipeline = scratch.pipelines[k]
        pipeline.scale = _least_scale(node_of(family, k, i, site), scratch.extents[k, i, site], pipeline.mean)
        scratch.waiting[k, i, site].excess = 0.0


@kernel
def fill_tables(
    model: PackedFamilies,
    scratch: FamilyScratch,
    task: Task,
    number: int,
    as_floors: bool,
    pmfs: Floats,
    penalties: Floats,
) -> int:
    """At the nodes with demand, add P(X = x) by member, site and x. Returns the length that `pmfs` needs.

    `penalties` are by member, site, kind and level. With `as_floors`, each pipeline is stochastically no
    larger than it is with the task's stock, or with any less.
    """
    family = family_of(model, task, number)
    longest = 1
    pmf = scratch.rows[STATE_PMF]
    fill_extents(family, scratch.extents)
    for i in range(len(family.members)):
        for site in range(len(family.sites)):
            load_pipeline(family, scratch, i, site, 0.0)
            pass_on(family, scratch, i, site, family.stock[i, site])
            pass_on_balances(family.lags, family, scratch, i, site, family.stock[i, site])
            if as_floors:
                _lower_to_floor(family, scratch, i, site)
            if not has_demand(family, i, site):
                continue
            for k in range(len(family.chances)):
                length = fill_distribution(family, scratch, k, pmf)
                longest = max(longest, length)
                for x in range(min(length, pmfs.shape[2])):
                    pmfs[i, site, x] += family.chances[k] * pmf[x]
            if len(family.kinds):
                end = fill_penalties(family.general, family, scratch, i, site) - 1
                for m in range(len(family.kinds)):
                    for s in range(penalties.shape[3]):
                        penalties[i, site, m, s] = scratch.penalties[m, min(s, end)]
    return longest
