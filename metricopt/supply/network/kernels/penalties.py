"""A node's penalties, from its loaded pipeline, and its best stock.

A fill window or a deferral takes off the pipeline the node's own units that come back within it. That is all
it does while it is within the node's own times. A longer one is counted by `lagged.py`, under every method.
An approximate method keeps its own figure if that is less, so that a longer wait never counts more.
"""

import math
from typing import Any

from metricopt.arrays import Floats
from metricopt.kernels import penalty as kinds
from metricopt.kernels.batches import add_unfilled
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import point
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.kernels.penalty import convex_penalty
from metricopt.kernels.scratch import require_room
from metricopt.supply.network.kernels.lagged import PLAIN, TAGGED, fill_lagged_pipeline, lag_range
from metricopt.supply.network.kernels.model import NO_LAG, Family, FamilyScratch, Lags
from metricopt.supply.network.kernels.node import (
    SPARE,
    STATE_PMF,
    convex_loss,
    fill_distribution,
    fill_with_owed,
    has_demand,
    node_of,
    shortened,
    truncation_point,
)

# A smaller chance of enough systems being up is lost in rounding, and would no longer fall with the stock.
LEAST_UP = 1e-10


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
def _add_shortage(
    family: Family, scratch: FamilyScratch, kind: int, k: int, i: int, site: int, pmf: Floats, out: Floats
) -> None:
    """Add state k's part of the site's own backorders, or for a rate its chance of too many, by s."""
    own_share = node_of(family, k, i, site).own_share
    chance = family.chances[k]
    if kind <= kinds.LOG_AVAILABILITY:
        beyond = 0.0
        backorders = 0.0
        for s in range(len(pmf) - 1, -1, -1):
            out[s] += chance * own_share * backorders
            beyond += pmf[s]
            backorders += beyond
    else:
        down = family.sites[site].systems_down * family.members[i].quantity * (kind == kinds.LOG_OPERATIONAL)
        _add_own_shortage(pmf, own_share, int(min(down, len(pmf))), chance, scratch.rows, out)


@inner
def _counts_overdue(kind: int) -> bool:
    return kind in (kinds.OVERDUE, kinds.LOG_AVAILABILITY, kinds.LOG_OPERATIONAL)


@inner
def _deferred(family: Family, scratch: FamilyScratch, k: int, node: Any, kind: int) -> tuple[float, float]:
    """`shortened` by the deferral. VARI-METRIC's excess variance stays, so its ratio rises.

    For a bound, that is the least ratio within the leeway, and a rate's mean is scaled for the most.
    """
    pipeline = scratch.pipelines[k]
    mean = pipeline.mean - node.in_deferral
    if family.method != VARI_METRIC or mean <= 0.0:
        return shortened(family, scratch, k, node.in_deferral)
    ratio = node.ratio + (pipeline.ratio - node.ratio) * (1.0 + node.in_deferral / (mean + pipeline.leeway))
    if kind == kinds.LOG_OPERATIONAL:
        mean *= ratio / (node.ratio + (pipeline.ratio / pipeline.scale - node.ratio) * pipeline.mean / mean)
    return mean, ratio


@inner
def _fit_for(
    lags: Lags | None, family: Family, scratch: FamilyScratch, k: int, node: Any, kind: int
) -> tuple[float, float]:
    """The negative binomial part of the pipeline that this kind of penalty is read from."""
    if lags is not None and node.in_deferral > 0.0 and _counts_overdue(kind):
        return _deferred(family, scratch, k, node, kind)
    return shortened(family, scratch, k, node.in_window if kind == kinds.UNFILLED_IN_WINDOW else 0.0)


@inner
def _lagged_for(lags: Lags | None, family: Family, k: int, i: int, site: int, kind: int) -> int:
    """The lagged node that this kind of penalty is read from, or NO_LAG. All states have one or none has."""
    if lags is None:
        return NO_LAG
    own = lag_range(lags, family, k, i, site)
    if kind == kinds.UNFILLED_IN_WINDOW:
        return int(own.window)
    return int(own.deferral) if _counts_overdue(kind) else NO_LAG


@inner
def _add_state(family: Family, scratch: FamilyScratch, k: int, i: int, site: int, length: int) -> None:
    """Add state k's part of each penalty, or of what it is a function of, at the levels below `length`."""
    node = node_of(family, k, i, site)
    pmf = scratch.rows[STATE_PMF, :length]
    filled = (-1.0, 0.0)
    for m in range(len(family.kinds)):
        kind = family.kinds[m]
        out = scratch.penalties[m, :length]
        is_replaced = family.method == EXACT and _lagged_for(family.lags, family, k, i, site, kind) != NO_LAG
        if family.factors[i, m, site] == 0.0 or is_replaced:
            continue
        fit = _fit_for(family.lags, family, scratch, k, node, kind)
        if fit != filled:
            filled = fit
            for x in range(fill_with_owed(scratch, k, fit, scratch.rows[STATE_PMF]), length):
                pmf[x] = 0.0
        if kind <= kinds.LOG_OPERATIONAL:
            _add_shortage(family, scratch, kind, k, i, site, pmf, out)
        else:
            add_unfilled(pmf, 0.0, node.ratio, family.chances[k] * node.demand, scratch.batch_rule, out)


@inner
def _count_long_waits(
    lags: Lags | None, family: Family, scratch: FamilyScratch, i: int, site: int, length: int
) -> None:
    """Put in the figures that are read from lagged nodes."""
    if lags is None:
        return
    figure = scratch.counts[-1]
    filled = -1
    for m in range(len(family.kinds)):
        # Availability is a function of the same figure as the overdue demands.
        kind = kinds.OVERDUE if family.kinds[m] == kinds.LOG_AVAILABILITY else family.kinds[m]
        if family.factors[i, m, site] == 0.0 or _lagged_for(lags, family, 0, i, site, kind) == NO_LAG:
            continue
        cleared = 0
        for k in range(len(family.chances) if kind != filled else 0):
            row = TAGGED if kind == kinds.UNFILLED_IN_WINDOW else PLAIN
            number = _lagged_for(lags, family, k, i, site, kind)
            start, stop = fill_lagged_pipeline(lags, family, scratch, number, row)
            pmf = scratch.counts[row, start:stop]
            while cleared < max(length, len(pmf)):
                figure[cleared] = 0.0
                cleared += 1
            if row == TAGGED:
                rate = family.chances[k] * node_of(family, k, i, site).demand
                _add_own_shortage(pmf, 1.0, 0, rate, scratch.rows, figure)
            else:
                _add_shortage(family, scratch, kind, k, i, site, pmf, figure)
        filled = kind
        out = scratch.penalties[m]
        for s in range(length):
            out[s] = figure[s] if family.method == EXACT else min(out[s], figure[s])


@inner
def fill_penalties(general: bool | None, family: Family, scratch: FamilyScratch, i: int, site: int) -> int:
    """Write `penalties` for the loaded pipeline, until they are negligible. Returns the count of levels."""
    if general is None:
        return 0
    length = 1
    for k in range(len(family.chances)):
        node = node_of(family, k, i, site)
        batches = int(40.0 * (node.ratio - 1.0)) + 2
        length = max(length, fill_distribution(family, scratch, k, scratch.rows[STATE_PMF]) + batches)
        if family.is_deferred and family.method == VARI_METRIC:
            length = max(
                length, truncation_point(*_fit_for(family.lags, family, scratch, k, node, kinds.OVERDUE))
            )
    require_room(scratch.rows.shape[1], length)
    for m in range(len(family.kinds)):
        for s in range(length):
            scratch.penalties[m, s] = 0.0
    for k in range(len(family.chances)):
        _add_state(family, scratch, k, i, site, length)
    _count_long_waits(family.lags, family, scratch, i, site, length)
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
def steps_by_moments(family: Family) -> bool:
    """Whether every penalty follows from the backorders of a negative binomial pipeline."""
    return family.convex and family.method != EXACT and not family.is_deferred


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
    if steps_by_moments(family):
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
