"""The most that a node's pipeline can be, with any stock. Both bounds search within it."""

import math

import numpy as np

from metricopt.arrays import Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import METRIC
from metricopt.supply.network.kernels.model import Family
from metricopt.supply.network.kernels.node import node_of

EXTENT = np.dtype(
    [
        ("mean", float),
        ("ratio", float),
        ("excess_per_unit", float),  # (Var N - q E N) / E N
        ("for_parts", float),  # z, the units that wait for parts
        ("parts_excess_per_unit", float),  # what those add to the pipeline's variance, over z
    ]
)


@inner
def most_excess_per_unit(mean: float, ratio: float, q: float) -> float:
    """A ceiling on (Var N - q E N) / E N at any stock, which the tests check. It rises with the first two."""
    return mean / (1.0 + math.sqrt(mean / ratio)) + 2.0 * ratio - 1.0 - q


@inner
def fill_extents(family: Family, extents: Records) -> None:
    """Write each node's EXTENT. Its mean is largest when no node that it waits for has any stock."""
    for k in range(len(family.chances)):
        for i in range(len(family.members)):
            for site in range(len(family.sites)):
                node = node_of(family, k, i, site)
                out = extents[k, i, site]
                out.for_parts = 0.0
                out.parts_excess_per_unit = 0.0
                for entry in range(family.members[i].first_part, family.members[i].stop_part):
                    share = family.shares[k * len(family.parts) + entry, site]
                    part = extents[k, family.parts[entry], site]
                    out.for_parts += share * part.mean
                    out.parts_excess_per_unit = max(out.parts_excess_per_unit, share * part.excess_per_unit)
                waits = out.for_parts
                added = out.parts_excess_per_unit
                if site > 0:
                    above = extents[k, i, family.sites[site].supplier]
                    waits = waits + node.supplier_share * above.mean
                    added = max(added, node.supplier_share * above.excess_per_unit)
                out.mean = node.own_mean + waits
                out.ratio = node.ratio + (
                    added * waits / out.mean if waits > 0.0 and family.method != METRIC else 0.0
                )
                out.excess_per_unit = most_excess_per_unit(out.mean, out.ratio, node.ratio)
