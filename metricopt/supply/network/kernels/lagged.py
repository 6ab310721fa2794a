"""The demands that have waited longer than w, where w outlasts some of the node's own times.

A node at the *lag* w counts X: the units that arrived more than w ago, less all that it has received. At the
stock s, (X - s)⁺ of those units still wait. X is a sum over the routes, which are taken as independent:

- A route whose time t is longer than w adds the units of its last t - w, and its share of the plain
  backorders of the node that it waits for.
- A quicker route adds its share of that node's *balance* at the lag w - t. If it waits for no node, it takes
  off the units of its last w - t, which are back *early*.

A node's balance is its older orders that still wait, or else minus the later orders that it has served
already. A fill window follows one *tagged* unit, which arrived just w ago, along its route: it is late if the
count with it exceeds s. Without batches, every figure falls as any stock rises.

A count that can be negative is a row of chances, with its *zero* at some place in the row.
"""

from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.scratch import require_room
from metricopt.scenario import NO_LIMIT
from metricopt.supply.network.kernels.batch_shares import batch_mates, correlation_for, fill_share
from metricopt.supply.network.kernels.model import Family, FamilyScratch, Lags
from metricopt.supply.network.kernels.node import (
    LEFT_OUT,
    SPARE,
    THINNED,
    convolve,
    fill_negative_binomial,
    thin_batches,
    thin_singly,
    truncation_point,
)

# The rows of `scratch.counts`: X and one route's part of it, each also with the tagged unit, and a spare.
# The last row is the caller's.
PLAIN, TAGGED, ROUTE, TAGGED_ROUTE, PRODUCT = range(5)
COUNT_ROWS = 6
# A balance has two rows, each without and with the tagged unit: the chances of n orders waiting, and of n
# served early. These are their lengths, and as in `node.WAITING` for the orders that wait.
SERVED = np.dtype([("waiting", np.int64, 2), ("early", np.int64), ("mean", float), ("in_one_batch", float)])
WAITING_ROW, EARLY_ROW = range(2)
# The stock of a node that serves every order at once.
AMPLE = NO_LIMIT


@inner
def lag_range(lags: Any, family: Family, k: int, i: int, site: int) -> Any:
    return lags.ranges[family.first_row + k * len(family.members) + i, site]


@inner
def _slot(lags: Any, family: Family, number: int) -> int:
    """The lagged node's place in the scratch space."""
    return int(number - lags.ranges[family.first_row, 0].first)


@inner
def _add_places_in_batch(ratio: float, spare: Floats, row: Floats, length: int) -> int:
    """Add to a count the units that come before the tagged one in its batch. Those after it are alike."""
    if ratio == 1.0:
        return length
    size = int(42.0 * ratio)
    require_room(len(spare), size)
    total = 0.0
    for n in range(size, 0, -1):
        total += (1.0 - 1.0 / ratio) ** (n - 1) / (n * ratio)
        spare[n - 1] = total
    return convolve(row, length, spare[:size])


@inner
def _fill_own_route(lagged: Any, is_early: bool, tagged: int, scratch: FamilyScratch, out: Floats) -> int:
    """Write the count of the node's older or early units, as a positive number. Returns its length."""
    shift = tagged * (not is_early)
    length = fill_negative_binomial(lagged.early if is_early else lagged.older, lagged.ratio, out[shift:])
    if tagged:
        length = _add_places_in_batch(lagged.ratio, scratch.rows[SPARE], out[shift:], length)
    if shift:
        out[0] = 0.0
    return length + shift


@inner
def _negate(row: Floats, length: int, zero: int) -> None:
    """Make a positive count of this length negative, and pad it so that it ends at this zero."""
    for x in range(length, zero + 1):
        row[x] = 0.0
    for x in range((zero + 1) // 2):
        row[x], row[zero - x] = row[zero - x], row[x]


@inner
def _thin(scratch: FamilyScratch, backlog: Floats, share: float, correlation: float) -> int:
    """Write a share of the orders to the THINNED row, and return its last count."""
    if correlation == 0.0:
        return thin_singly(backlog, share, scratch.rows[THINNED])
    fill_share(backlog, share, correlation, scratch.rows[SPARE], scratch.rows[THINNED])
    return len(backlog) - 1


@inner
def _fill_wait(
    lags: Any, family: Family, scratch: FamilyScratch, ratio: float, wait: Any, tagged: int, out: Floats
) -> tuple[int, int]:
    """Write the share of a balance, for a node of this ratio. Returns its zero and its length."""
    source = lags.lagged[wait.source]
    served = scratch.served[_slot(lags, family, wait.source)]
    balance = scratch.balances[_slot(lags, family, wait.source), tagged]
    thinned = scratch.rows[THINNED]
    zero = min(served.early - 1, truncation_point(wait.early_share * source.later, source.ratio))
    for x in range(zero + 1):
        out[x] = 0.0
    if served.early > 1:
        in_one_batch = (source.ratio - 1.0) / (source.later + source.ratio - 1.0)
        correlation = correlation_for(in_one_batch, wait.early_share, ratio, source.ratio)
        top = _thin(scratch, balance[EARLY_ROW, : served.early], wait.early_share, correlation)
        for y in range(min(top, zero) + 1):
            out[zero - y] = thinned[y]

    backlog = balance[WAITING_ROW, : served.waiting[tagged]]
    correlation = correlation_for(served.in_one_batch, wait.share, ratio, source.ratio)
    if len(backlog) == 1:
        out[zero] += backlog[0]
        return zero, zero + 1
    if tagged:
        # If any order waits, the tagged one does. It is ours, which makes the others likelier ours.
        share = wait.share + correlation * (1.0 - wait.share)
        top = _thin(scratch, backlog[1:], share, correlation / (1.0 + correlation))
        out[zero] += backlog[0]
    else:
        if family.has_batches:
            top = thin_batches(scratch, backlog, served.mean, wait.share, correlation, ratio)
        else:
            top = thin_singly(backlog, wait.share, thinned)
        out[zero] += thinned[0]
    while top > 0 and thinned[top] < LEFT_OUT:
        top -= 1
    require_room(len(out), zero + tagged + top)
    for y in range(1 - tagged, top + 1):
        out[zero + tagged + y] = thinned[y]
    return zero, zero + tagged + top + 1


@inner
def _add_route(
    counts: Floats, lengths: tuple[int, int], route: tuple[int, int], chance: float
) -> tuple[int, int]:
    """Add the count in the ROUTE rows, which the tagged unit takes with this chance. Returns the new lengths.

    The TAGGED row holds only the cases in which the unit takes one of the routes so far.
    """
    plain, tagged = lengths
    if tagged > 0:
        tagged = convolve(counts[TAGGED], tagged, counts[ROUTE, : route[0]])
    if chance > 0.0:
        for x in range(plain):
            counts[PRODUCT, x] = counts[PLAIN, x]
        length = convolve(counts[PRODUCT], plain, counts[TAGGED_ROUTE, : route[1]])
        for x in range(length):
            counts[TAGGED, x] = chance * counts[PRODUCT, x] + (counts[TAGGED, x] if x < tagged else 0.0)
        tagged = max(tagged, length)
    return convolve(counts[PLAIN], plain, counts[ROUTE, : route[0]]), tagged


@inner
def _load(
    lags: Any, family: Family, scratch: FamilyScratch, number: int, is_tagged: bool
) -> tuple[int, tuple[int, int]]:
    """Write X to the PLAIN row, and if asked to the TAGGED row. Returns their zero and their lengths."""
    lagged = lags.lagged[number]
    counts = scratch.counts
    counts[PLAIN, 0] = 1.0
    lengths = (1, 0)
    zero = 0
    for is_early in (False, True):
        chance = (lagged.back if is_early else lagged.away) * is_tagged
        if (lagged.early if is_early else lagged.older) == 0.0 and chance == 0.0:
            continue
        length = _fill_own_route(lagged, is_early, 0, scratch, counts[ROUTE])
        with_unit = _fill_own_route(lagged, is_early, 1, scratch, counts[TAGGED_ROUTE]) if chance else 0
        if is_early:
            zero = max(length, with_unit) - 1
            _negate(counts[ROUTE], length, zero)
            _negate(counts[TAGGED_ROUTE], with_unit, zero)
            length = zero + 1
            with_unit = zero + 1
        lengths = _add_route(counts, lengths, (length, with_unit), chance)
    for wait in lags.waits[lagged.first_wait : lagged.stop_wait]:
        chance = wait.chance * is_tagged
        depth, length = _fill_wait(lags, family, scratch, lagged.ratio, wait, 0, counts[ROUTE])
        with_unit = 0
        if chance > 0.0:
            with_unit = _fill_wait(lags, family, scratch, lagged.ratio, wait, 1, counts[TAGGED_ROUTE])[1]
        lengths = _add_route(counts, lengths, (length, with_unit), chance)
        zero += depth
    # A row ends where its tail is negligible, which may be before its zero.
    require_room(counts.shape[1], zero)
    for row in range(1 + is_tagged):
        for x in range(lengths[row], zero + 1):
            counts[row, x] = 0.0
    return zero, (max(lengths[0], zero + 1), max(lengths[1], zero + 1))


@inner
def fill_lagged_pipeline(
    lags: Any, family: Family, scratch: FamilyScratch, number: int, row: int
) -> tuple[int, int]:
    """Write the distribution of X⁺ to the PLAIN or the TAGGED row. Returns its start and its stop there."""
    zero, lengths = _load(lags, family, scratch, number, row == TAGGED)
    for x in range(zero):
        scratch.counts[row, zero] += scratch.counts[row, x]
    return zero, lengths[row]


@inner
def _fill_balance(row: Floats, zero: int, s: int, later: Floats, out: Floats) -> int:
    """Write both rows of the balance at the stock s, and return the length of the first. `row` is used up.

    The node serves y later orders if X ≤ s - y and L ≥ y of them have come. `later` is L's distribution.
    X ≤ -y implies both, and otherwise the two are taken as independent. That is exact with no stock, with
    ample stock, and if no unit is back early.
    """
    length = max(len(row) - zero - s, 1)
    for n in range(1, length):
        out[WAITING_ROW, n] = row[zero + s + n]
    for x in range(1, len(row)):
        row[x] += row[x - 1]
    none_waits = row[min(zero + s, len(row) - 1)]
    have_come = 0.0
    more_served = 0.0
    for y in range(len(later) - 1, 0, -1):
        have_come += later[y]
        returned = row[zero - y] if y <= zero else 0.0
        covered = row[min(zero + s - y, len(row) - 1)] if y <= zero + s else 0.0
        served = returned
        if have_come > returned and returned < 1.0:
            served += (covered - returned) * (have_come - returned) / (1.0 - returned)
        # The floors of `lag_floors.py` rest on this ceiling.
        served = max(min(served, have_come * none_waits), more_served)
        out[EARLY_ROW, y] = served - more_served
        more_served = served
    out[EARLY_ROW, 0] = 0.0
    out[WAITING_ROW, 0] = max(none_waits - more_served, 0.0)
    return length


@inner
def _chance_of_one_batch(row: Floats, ratio: float, s: int, backorders: float) -> float:
    """As for the plain backorders. `row` has P(X = x) from 0 up."""
    mean = 0.0
    pairs = 0.0
    for x in range(1, len(row)):
        mean += x * row[x]
        pairs += max(x - s, 0) * (x - s - 1.0) * row[x]
    return batch_mates(mean, ratio, s) * backorders / pairs if pairs > 0.0 else 0.0


@inner
def _pass_on_balance(lags: Any, family: Family, scratch: FamilyScratch, number: int, s: int) -> None:
    lagged = lags.lagged[number]
    served = scratch.served[_slot(lags, family, number)]
    counts = scratch.counts
    if s >= AMPLE:
        zero = 0
        lengths = (1, 1)
        counts[PLAIN, 0] = 1.0
        counts[TAGGED, 0] = 1.0
    else:
        zero, lengths = _load(lags, family, scratch, number, lagged.is_tagged > 0)
    served.mean = 0.0
    served.in_one_batch = 0.0
    for x in range(zero + s + 1, lengths[0]):
        served.mean += (x - zero - s) * counts[PLAIN, x]
    if lagged.ratio > 1.0:
        served.in_one_batch = _chance_of_one_batch(
            counts[PLAIN, zero : lengths[0]], lagged.ratio, s, served.mean
        )
    served.early = fill_negative_binomial(lagged.later, lagged.ratio, counts[ROUTE])
    for tagged in range(1 + lagged.is_tagged):
        out = scratch.balances[_slot(lags, family, number), tagged]
        served.waiting[tagged] = _fill_balance(
            counts[tagged, : lengths[tagged]], zero, s, counts[ROUTE, : served.early], out
        )


@inner
def pass_on_balances(
    lags: Lags | None, family: Family, scratch: FamilyScratch, i: int, site: int, s: int
) -> None:
    """Write the node's balance at the stock s, at each lag at which another node waits for it."""
    if lags is None:
        return
    for k in range(len(family.chances)):
        own = lag_range(lags, family, k, i, site)
        for number in range(own.first, own.stop):
            if lags.lagged[number].is_awaited:
                _pass_on_balance(lags, family, scratch, number, s)


@inner
def most_served_early(lags: Lags | None, family: Family, k: int, i: int, site: int) -> int:
    """So much stock beyond its pipeline may still change the node's balances."""
    most = 0
    if lags is not None:
        own = lag_range(lags, family, k, i, site)
        for lagged in lags.lagged[own.first : own.stop]:
            most = max(most, truncation_point(lagged.later, lagged.ratio))
    return most
