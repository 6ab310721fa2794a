"""One node: its pipeline, and the backorders that it passes on.

A node's pipeline X is its own units in repair and in transit, plus a share f of the backorders N of each node
that it waits for: the same item at its supplier, and each of its parts at the same site. METRIC passes on f E
N. VARI-METRIC adds f² (Var N - q E N) to the variance as well. The exact method convolves the shares'
distributions, which are binomial, or with batches those of `batch_shares`.
"""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels import penalty as kinds
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import fill_probabilities, point
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.kernels.penalty import convex_penalty
from metricopt.kernels.scratch import require_room
from metricopt.supply.network.kernels.batch_shares import (
    batch_mates,
    correlation_for,
    fill_share,
    spread_to_metric,
)
from metricopt.supply.network.kernels.model import Family, FamilyScratch, is_leaf

# The pipeline last loaded, in one state. The units in the node's own repair and transit are negative binomial
# with the mean `own`. Under the exact method, those that other nodes owe it have the distribution in the
# first `owed` entries of `scratch.owed`. A bound may ask for the mean to be multiplied by a `scale` under 1,
# and may know only that the mean is at most `leeway` more.
PIPELINE = np.dtype(
    [(name, float) for name in ("own", "mean", "ratio", "scale", "leeway")] + [("owed", np.int64)]
)
# E N and its excess Var N - q E N. Under the exact method, the length of N's distribution, and the chance
# that two of the backorders came in one batch.
WAITING = np.dtype([("mean", float), ("excess", float), ("length", np.int64), ("in_one_batch", float)])
# The rows of `scratch.rows`, and their count.
STATE_PMF, SPARE, THINNED, ROWS = range(4)
# A distribution ends where what is left is this small.
LEFT_OUT = 1e-19


@inner
def node_of(family: Family, k: int, i: int, site: int) -> Any:
    return family.nodes[k * len(family.members) + i, site]


@inner
def truncation_point(mean: float, ratio: float) -> int:
    """A count past which a negative binomial has next to no probability."""
    return int(mean + 10.0 * math.sqrt(mean * ratio) + 42.0 * (ratio - 1.0)) + 16 if mean > 0.0 else 0


@inner
def moments(mean: float, ratio: float, demand_ratio: float, s: int) -> tuple[float, float]:
    """E N and Var N - q E N for N = (X - s)⁺, where X is negative binomial."""
    if s == 0:
        return mean, (ratio - demand_ratio) * mean
    at_s, beyond, first = point(mean, ratio, s)
    second = (mean - s + ratio - 1.0) * first + (mean + s * (ratio - 1.0)) * (beyond + at_s)
    return first, max(0.0, second - first * first - demand_ratio * first)


@inner
def convolve(row: Floats, length: int, other: Floats) -> int:
    """Convolve the start of `row` with `other` in place. Returns its length without a negligible tail."""
    end = length + len(other) - 1
    require_room(len(row), end)
    for x in range(length, end):
        row[x] = 0.0
    for x in range(length - 1, -1, -1):
        chance = row[x]
        row[x] = 0.0
        onward = row[x:end]
        for y in range(len(other)):
            onward[y] += chance * other[y]
    while end > 1 and row[end - 1] < LEFT_OUT:
        end -= 1
    return end


@inner
def thin_singly(backlog: Floats, share: float, thinned: Floats) -> int:
    """Write a binomial share, by Horner's rule in 1 - share + share z. Returns its last count."""
    top = 0
    thinned[0] = backlog[-1]
    most = min(len(backlog) - 1, truncation_point(share * len(backlog), 1.0))
    for count in range(len(backlog) - 2, -1, -1):
        if top < most:
            top += 1
            thinned[top] = 0.0
        for y in range(top, 0, -1):
            thinned[y] += share * (thinned[y - 1] - thinned[y])
        thinned[0] = (1.0 - share) * thinned[0] + backlog[count]
    return top


@inner
def thin_batches(
    scratch: FamilyScratch, backlog: Floats, mean: float, share: float, correlation: float, ratio: float
) -> int:
    """Write to the THINNED row a share of backorders that came in batches. Returns its last count."""
    thinned = scratch.rows[THINNED]
    top = max(len(backlog) - 1, truncation_point(share * mean, ratio))
    require_room(len(thinned), top)
    fill_share(backlog, share, correlation, scratch.rows[SPARE], thinned)
    for y in range(len(backlog), top + 1):
        thinned[y] = 0.0
    spread_to_metric(thinned[: top + 1], share * mean, ratio, scratch.rows[SPARE])
    return top


@inner
def add_owed(
    general: bool | None, family: Family, scratch: FamilyScratch, k: int, i: int, site: int, share: float
) -> None:
    """Add a share of this node's backorders to the exact loaded pipeline."""
    if general is None:
        return
    waiting = scratch.waiting[k, i, site]
    backlog = scratch.backlogs[k, i, site, : waiting.length]
    thinned = scratch.rows[THINNED]
    if share == 0.0 or waiting.length == 1:
        return
    if family.has_batches:
        ratio = scratch.pipelines[k].ratio
        correlation = correlation_for(waiting.in_one_batch, share, ratio, node_of(family, k, i, site).ratio)
        top = thin_batches(scratch, backlog, waiting.mean, share, correlation, ratio)
    else:
        top = thin_singly(backlog, share, thinned)
    while top > 0 and thinned[top] < LEFT_OUT:
        top -= 1
    scratch.pipelines[k].owed = convolve(scratch.owed[k], scratch.pipelines[k].owed, thinned[: top + 1])


@inner
def start_pipeline(
    scratch: FamilyScratch, k: int, own: float, mean: float, ratio: float, scale: float
) -> None:
    """Load a negative binomial pipeline, to which no other node owes units yet."""
    pipeline = scratch.pipelines[k]
    pipeline.own = own
    pipeline.mean = mean
    pipeline.ratio = ratio
    pipeline.scale = scale
    pipeline.leeway = 0.0
    pipeline.owed = 1
    scratch.owed[k, 0] = 1.0


@inner
def load_pipeline(family: Family, scratch: FamilyScratch, i: int, site: int, extra: float) -> None:
    """Load the node's pipeline, from the backorders of the nodes that it waits for and `extra` units more."""
    member = family.members[i]
    supplier = family.sites[site].supplier
    for k in range(len(family.chances)):
        node = node_of(family, k, i, site)
        pipeline = scratch.pipelines[k]
        excess = 0.0
        start_pipeline(scratch, k, node.own_mean + extra, node.own_mean + extra, node.ratio, 1.0)
        for entry in range(member.first_part - (site > 0), member.stop_part):
            other = i
            place = supplier
            share = node.supplier_share
            if entry >= member.first_part:
                other = family.parts[entry]
                place = site
                share = family.shares[k * len(family.parts) + entry, site]
            pipeline.mean += share * scratch.waiting[k, other, place].mean
            excess += share * share * scratch.waiting[k, other, place].excess
            if family.method == EXACT:
                add_owed(family.general, family, scratch, k, other, place, share)
        if family.method == VARI_METRIC and pipeline.mean > 0.0:
            pipeline.ratio += excess / pipeline.mean


@inner
def fill_negative_binomial(mean: float, ratio: float, out: Floats) -> int:
    """Write the distribution without its negligible tail, and return its length."""
    last = truncation_point(mean, ratio)
    require_room(len(out), last)
    fill_probabilities(mean, ratio, last, out)
    while last > mean and out[last] * ratio < LEFT_OUT:
        last -= 1
    return last + 1


@inner
def shortened(family: Family, scratch: FamilyScratch, k: int, shorter_by: float) -> tuple[float, float]:
    """The mean and the ratio of the loaded pipeline's negative binomial part, less some of its own mean."""
    pipeline = scratch.pipelines[k]
    mean = pipeline.own if family.method == EXACT else pipeline.mean
    return max(mean - shorter_by, 0.0) * pipeline.scale, pipeline.ratio


@inner
def fill_with_owed(scratch: FamilyScratch, k: int, fit: tuple[float, float], out: Floats) -> int:
    """Write the distribution of a negative binomial plus the units owed. Returns its length."""
    owed = scratch.pipelines[k].owed
    length = fill_negative_binomial(fit[0], fit[1], out)
    return convolve(out, length, scratch.owed[k, :owed]) if owed > 1 else length


@inner
def fill_distribution(family: Family, scratch: FamilyScratch, k: int, out: Floats) -> int:
    """Write the whole distribution of the loaded pipeline, and return its length."""
    return fill_with_owed(scratch, k, shortened(family, scratch, k, 0.0), out)


@inner
def _pass_on_exactly(
    general: bool | None, family: Family, scratch: FamilyScratch, k: int, i: int, site: int, s: int
) -> None:
    if general is None:
        return
    pmf = scratch.rows[STATE_PMF]
    backlog = scratch.backlogs[k, i, site]
    out = scratch.waiting[k, i, site]
    length = fill_distribution(family, scratch, k, pmf)
    out.mean = 0.0
    out.length = max(length - s, 1)
    backlog[0] = 0.0
    pairs = 0.0
    for x in range(length):
        if x <= s:
            backlog[0] += pmf[x]
        else:
            backlog[x - s] = pmf[x]
            out.mean += (x - s) * pmf[x]
            pairs += (x - s) * (x - s - 1.0) * pmf[x]
    out.in_one_batch = 0.0
    if pairs > 0.0 and not is_leaf(family, i, site):
        pipeline = scratch.pipelines[k]
        out.in_one_batch = batch_mates(pipeline.mean, pipeline.ratio, s) * out.mean / pairs


@inner
def pass_on(family: Family, scratch: FamilyScratch, i: int, site: int, s: int) -> None:
    """Write the node's backorders at the stock s to `waiting`, for the nodes that wait for it."""
    for k in range(len(family.chances)):
        if family.method == EXACT:
            _pass_on_exactly(family.general, family, scratch, k, i, site, s)
        else:
            pipeline = scratch.pipelines[k]
            out = scratch.waiting[k, i, site]
            out.mean, out.excess = moments(
                pipeline.mean, pipeline.ratio, node_of(family, k, i, site).ratio, s
            )


@inner
def pass_on_nothing(family: Family, scratch: FamilyScratch, i: int, site: int) -> None:
    """For a bound under the exact method: let no node wait for this one."""
    for k in range(len(family.chances)):
        scratch.waiting[k, i, site].mean = 0.0
        scratch.waiting[k, i, site].length = 1


@inner
def convex_loss(family: Family, i: int, site: int, backorders: float) -> float:
    """The weighted convex penalties of these backorders of the site's own systems."""
    total = 0.0
    quantity = family.members[i].quantity
    for m in range(len(family.kinds)):
        if family.kinds[m] <= kinds.LOG_AVAILABILITY:
            penalty = convex_penalty(family.kinds[m], backorders, family.factors[i, m, site], quantity)
            total += family.weights[m, site] * penalty
    return total


@inner
def has_demand(family: Family, i: int, site: int) -> bool:
    """Whether the site's own systems ask for the item. Only that demand counts in the penalties."""
    demand = 0.0
    for k in range(len(family.chances)):
        demand += node_of(family, k, i, site).demand
    return demand > 0.0
