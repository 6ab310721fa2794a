"""Stage 2: the distribution of a base's pipeline X, given the depot's stock. Here the methods differ."""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import expected_backorders, fill_probabilities
from metricopt.kernels.methods import EXACT, VARI_METRIC
from metricopt.kernels.scratch import require_room
from metricopt.supply.two_echelon.kernels.exact import exact_pipeline, load_overshoots
from metricopt.supply.two_echelon.kernels.model import Item, Scratch

# At a base stock s: P(X = s), P(X > s) and B(s).
LEVEL = np.dtype([("pmf", float), ("tail", float), ("backorders", float)])


@inner
def _added_ratio(own: float, share: float, excess: float, per_excess: float) -> float:
    """f² × excess / E X, written with E N / excess so that each argument can be bounded on its own."""
    return 0.0 if excess <= 0.0 or share == 0.0 else share * share / (own / excess + share * per_excess)


@inner
def least_added_ratio(own: float, share: float, waiting: Any) -> float:
    """f² (Var N - q E N) / E X, which VARI-METRIC adds to q: its least over the loaded depot stocks."""
    return _added_ratio(own, share, waiting.least_excess, waiting.most_per_excess)


@inner
def _most_added_ratio(own: float, share: float, waiting: Any) -> float:
    return _added_ratio(own, share, waiting.most_excess, waiting.least_per_excess)


@inner
def fitted(item: Item, waiting: Any, own: float, share: float, ratio: float) -> tuple[float, float]:
    """The mean and variance/mean of X by an approximate method, in a state whose demand has this `ratio`."""
    mean = own + share * waiting.mean
    least = ratio
    if item.method == VARI_METRIC:
        least += least_added_ratio(own, share, waiting)
        if not item.convex:
            # Fewer and smaller batches make a stochastically smaller pipeline; a lower ratio alone
            # bounds only the convex penalties.
            mean *= least / (ratio + _most_added_ratio(own, share, waiting))
    return mean, least


@inner
def _exact(
    general: bool | None,
    item: Item,
    scratch: Scratch,
    k: int,
    share: float,
    depot: int,
    own: float,
    whole: bool,
    pmf: Floats,
) -> tuple[float, float]:
    """`state_pipeline` under the exact method."""
    if general is None:
        return 0.0, 0.0
    state = item.states[k]
    slot = k % (len(scratch.keys) - 1)
    key = scratch.keys[slot]
    table = scratch.overshoots[slot]
    load_overshoots(key, table, state.depot_mean, state.ratio, state.sharpness, depot, len(pmf) - 1)
    return exact_pipeline(key, table, own, share, key.lasting, whole, pmf)


@inner
def state_pipeline(
    item: Item, scratch: Scratch, k: int, base: int, depot: int, own: float, whole: bool, last: int
) -> tuple[float, float]:
    """Write P(X = last) in state k to `state_pmf`, or the `whole` up to it. Returns P(X > last) and B(last).

    E X = own + f E N. After `load_depot` of a range of stocks, X is a pipeline that no stock in the range
    does better than.
    """
    state = item.states[k]
    share = item.flows[k, base].depot_share
    waiting = scratch.waiting[k]
    pmf = scratch.state_pmf[: last + 1]
    require_room(len(scratch.state_pmf), last)
    if item.method == EXACT and share * waiting.mean > 0.0 and depot > 0:
        return _exact(item.general, item, scratch, k, share, depot, own, whole, pmf)
    mean, ratio = fitted(item, waiting, own, share, state.ratio)
    beyond = fill_probabilities(mean, ratio, last, pmf)
    return beyond, expected_backorders(mean, ratio, last, pmf[last], beyond)


@inner
def mixed_point(item: Item, scratch: Scratch, base: int, depot: int, s: int) -> tuple[float, float, float]:
    """P(X = s), P(X > s) and B(s), averaged over the states."""
    at_s = 0.0
    beyond = 0.0
    backorders = 0.0
    for k in range(len(item.states)):
        weight = item.states[k].weight
        own = item.flows[k, base].own_mean
        state_beyond, state_backorders = state_pipeline(item, scratch, k, base, depot, own, False, s)
        at_s = at_s + weight * scratch.state_pmf[s]
        beyond = beyond + weight * state_beyond
        backorders = backorders + weight * state_backorders
    return at_s, beyond, backorders


@inner
def mixed_pipeline(item: Item, scratch: Scratch, base: int, depot: int, last: int) -> None:
    """Write `levels[0..last]`, averaged over the states (equation 14), by B(s - 1) = B(s) + P(X ≥ s)."""
    levels = scratch.levels
    require_room(len(levels), last)
    beyond = 0.0
    backorders = 0.0
    for k in range(len(item.states)):
        weight = item.states[k].weight
        own = item.flows[k, base].own_mean
        state_beyond, state_backorders = state_pipeline(item, scratch, k, base, depot, own, True, last)
        beyond += weight * state_beyond
        backorders += weight * state_backorders
        for s in range(last + 1):
            levels[s].pmf = weight * scratch.state_pmf[s] + (levels[s].pmf if k > 0 else 0.0)
    for s in range(last, -1, -1):
        levels[s].tail = beyond
        levels[s].backorders = backorders
        beyond += levels[s].pmf
        backorders += beyond


@inner
def pipeline_reach(item: Item, waiting: Any, base: int) -> tuple[int, int]:
    """A base stock that covers most demand, and one past which the tail underflows."""
    usual = 0.0
    farthest = 0.0
    for k in range(len(item.states)):
        state = item.states[k]
        flow = item.flows[k, base]
        mean = flow.own_mean + flow.depot_share * waiting[k].mean
        ratio = state.ratio
        usual += state.weight * (mean + 3.0 * math.sqrt(mean * ratio) + ratio)
        mean = flow.own_mean + flow.depot_share * state.depot_mean
        ratio += _most_added_ratio(flow.own_mean, flow.depot_share, waiting[k])
        farthest = max(farthest, mean + 40.0 * math.sqrt(mean * ratio) + 750.0 * ratio)
    return int(usual) + 1, int(farthest)
