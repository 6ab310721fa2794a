"""One node: its pipeline, the backorders that it passes on, and its penalties.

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
from metricopt.kernels.batches import add_unfilled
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
# first `owed` entries of `scratch.owed`. A bound may ask for the mean to be multiplied by a `scale` under 1.
PIPELINE = np.dtype([("own", float), ("mean", float), ("ratio", float), ("scale", float), ("owed", np.int64)])
# E N and its excess Var N - q E N. Under the exact method, the length of N's distribution, and the chance
# that two of the backorders came in one batch.
WAITING = np.dtype([("mean", float), ("excess", float), ("length", np.int64), ("in_one_batch", float)])
# The rows of `scratch.rows`, and their count.
STATE_PMF, SPARE, THINNED, ROWS = range(4)
# A distribution ends where what is left is this small.
LEFT_OUT = 1e-19
# A smaller chance of enough systems being up is lost in rounding, and would no longer fall with the stock.
LEAST_UP = 1e-10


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
def _convolve(row: Floats, length: int, other: Floats) -> int:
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
def _thin_singly(backlog: Floats, share: float, thinned: Floats) -> int:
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
        top = max(waiting.length - 1, truncation_point(share * waiting.mean, ratio))
        require_room(len(thinned), top)
        correlation = correlation_for(waiting.in_one_batch, share, ratio, node_of(family, k, i, site).ratio)
        fill_share(backlog, share, correlation, scratch.rows[SPARE], thinned)
        for y in range(waiting.length, top + 1):
            thinned[y] = 0.0
        spread_to_metric(thinned[: top + 1], share * waiting.mean, ratio, scratch.rows[SPARE])
    else:
        top = _thin_singly(backlog, share, thinned)
    while top > 0 and thinned[top] < LEFT_OUT:
        top -= 1
    scratch.pipelines[k].owed = _convolve(scratch.owed[k], scratch.pipelines[k].owed, thinned[: top + 1])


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
def fill_distribution(family: Family, scratch: FamilyScratch, k: int, shorter_by: float, out: Floats) -> int:
    """Write the whole distribution of the loaded pipeline, less some of its own mean. Returns its length."""
    pipeline = scratch.pipelines[k]
    mean = max((pipeline.own if family.method == EXACT else pipeline.mean) - shorter_by, 0.0) * pipeline.scale
    last = truncation_point(mean, pipeline.ratio)
    require_room(len(out), last)
    fill_probabilities(mean, pipeline.ratio, last, out)
    while last > mean and out[last] * pipeline.ratio < LEFT_OUT:
        last -= 1
    return _convolve(out, last + 1, scratch.owed[k, : pipeline.owed]) if pipeline.owed > 1 else last + 1


@inner
def _pass_on_exactly(
    general: bool | None, family: Family, scratch: FamilyScratch, k: int, i: int, site: int, s: int
) -> None:
    if general is None:
        return
    pmf = scratch.rows[STATE_PMF]
    backlog = scratch.backlogs[k, i, site]
    out = scratch.waiting[k, i, site]
    length = fill_distribution(family, scratch, k, 0.0, pmf)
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
def _add_own_shortage(
    pmf: Floats, own_share: float, allowed: int, chance: float, rows: Floats, out: Floats
) -> None:
    """Add `chance` × P(more than `allowed` of the (X - s)⁺ backorders are the site's own), by s."""
    if own_share == 1.0:
        beyond = 0.0
        for x in range(len(pmf) - 1, allowed, -1):
            beyond += pmf[x]
            out[x - allowed - 1] += chance * beyond
        return
    # The chance that the n-th backorder is the one that takes the site's own past the allowed.
    at_n = own_share ** (allowed + 1)
    too_many = rows[SPARE]
    for n in range(len(pmf)):
        too_many[n] = 0.0
        if n > allowed:
            too_many[n] = too_many[n - 1] + at_n
            at_n *= (1.0 - own_share) * n / (n - allowed)
    for s in range(len(pmf)):
        for n in range(allowed + 1, len(pmf) - s):
            out[s] += chance * pmf[s + n] * too_many[n]


@inner
def _add_state(family: Family, scratch: FamilyScratch, k: int, i: int, site: int, length: int) -> None:
    """Add state k's part of each penalty, or of what it is a function of, at the levels below `length`."""
    node = node_of(family, k, i, site)
    chance = family.chances[k]
    pmf = scratch.rows[STATE_PMF, :length]
    shortened = -1.0
    for m in range(len(family.kinds)):
        kind = family.kinds[m]
        out = scratch.penalties[m, :length]
        if family.factors[i, m, site] == 0.0:
            continue
        shorter_by = node.in_window if kind == kinds.UNFILLED_IN_WINDOW else 0.0
        if shorter_by != shortened:
            shortened = shorter_by
            for x in range(
                fill_distribution(family, scratch, k, shorter_by, scratch.rows[STATE_PMF]), length
            ):
                pmf[x] = 0.0
        if kind <= kinds.LOG_AVAILABILITY:
            beyond = 0.0
            backorders = 0.0
            for s in range(length - 1, -1, -1):
                out[s] += chance * node.own_share * backorders
                beyond += pmf[s]
                backorders += beyond
        elif kind <= kinds.LOG_OPERATIONAL:
            down = (
                family.sites[site].systems_down * family.members[i].quantity * (kind == kinds.LOG_OPERATIONAL)
            )
            _add_own_shortage(pmf, node.own_share, int(min(down, length)), chance, scratch.rows, out)
        else:
            add_unfilled(pmf, 0.0, node.ratio, chance * node.demand, scratch.batch_rule, out)


@inner
def fill_penalties(general: bool | None, family: Family, scratch: FamilyScratch, i: int, site: int) -> int:
    """Write `penalties` for the loaded pipeline, until they are negligible. Returns the count of levels."""
    if general is None:
        return 0
    length = 1
    for k in range(len(family.chances)):
        batches = int(40.0 * (node_of(family, k, i, site).ratio - 1.0)) + 2
        length = max(length, fill_distribution(family, scratch, k, 0.0, scratch.rows[STATE_PMF]) + batches)
    require_room(scratch.rows.shape[1], length)
    for m in range(len(family.kinds)):
        for s in range(length):
            scratch.penalties[m, s] = 0.0
    for k in range(len(family.chances)):
        _add_state(family, scratch, k, i, site, length)
    quantity = family.members[i].quantity
    for m in range(len(family.kinds)):
        kind = family.kinds[m]
        factor = family.factors[i, m, site]
        out = scratch.penalties[m]
        for s in range(length):
            if kind <= kinds.LOG_AVAILABILITY:
                out[s] = convex_penalty(kind, out[s], factor, quantity)
            elif kind == kinds.LOG_OPERATIONAL:
                out[s] = -factor * math.log1p(-min(out[s], 1.0 - LEAST_UP))
            else:
                out[s] *= factor
    return length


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


@inner
def own_backorders(
    family: Family, scratch: FamilyScratch, i: int, site: int, s: int
) -> tuple[float, float, float]:
    """g P(X = s), g P(X > s) and g B(s), averaged over the states of a negative binomial pipeline."""
    at_s = 0.0
    beyond = 0.0
    backorders = 0.0
    for k in range(len(family.chances)):
        weight = family.chances[k] * node_of(family, k, i, site).own_share
        terms = point(scratch.pipelines[k].mean, scratch.pipelines[k].ratio, s)
        at_s = at_s + weight * terms[0]
        beyond = beyond + weight * terms[1]
        backorders = backorders + weight * terms[2]
    return at_s, beyond, backorders


@inner
def best_level(
    family: Family, scratch: FamilyScratch, i: int, site: int, s: int, low: int, high: int
) -> tuple[int, float]:
    """From s, find the stock in `low..high` of least price plus weighted penalties, and those penalties."""
    price = family.prices[i, site]
    if not has_demand(family, i, site):
        return low, 0.0
    if family.convex and family.method != EXACT:
        s = min(max(s, low), high)
        direction = 0
        while True:
            at_s, beyond, backorders = own_backorders(family, scratch, i, site, s)
            loss = convex_loss(family, i, site, backorders)
            fewer = backorders + beyond + at_s
            if (
                direction >= 0
                and s < high
                and backorders > family.negligible
                and loss - convex_loss(family, i, site, backorders - beyond) > price
            ):
                s = s + 1
                direction = 1
            elif (
                direction <= 0
                and s > low
                and (fewer <= family.negligible or convex_loss(family, i, site, fewer) - loss <= price)
            ):
                s = s - 1
                direction = -1
            else:
                return s, loss
    end = fill_penalties(family.general, family, scratch, i, site) - 1
    best = low
    least = math.inf
    for level in range(low, max(min(high, end), low) + 1):
        loss = 0.0
        for m in range(len(family.kinds)):
            loss += family.weights[m, site] * scratch.penalties[m, min(level, end)]
        if price * (level - best) + loss < least:
            best = level
            least = loss
    return best, least
