"""Stage 2: the distribution of a base's pipeline X, given the depot's stock. Here the methods differ."""

import math
from typing import Any

import numpy as np

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import backorders, fill_probabilities, point, probability
from metricopt.supply.two_echelon.kernels.model import EXACT, VARI_METRIC, Item, Scratch, require_room

# At a base stock s: P(X = s), P(X > s) and B(s).
LEVEL = np.dtype([("pmf", float), ("tail", float), ("backorders", float)])


@inner
def _added_ratio(flow: Any, excess: float, per_excess: float) -> float:
    if excess <= 0.0 or flow.depot_share == 0.0:
        return 0.0
    return flow.depot_share * flow.depot_share / (flow.own_mean / excess + flow.depot_share * per_excess)


@inner
def least_added_ratio(flow: Any, waiting: Any) -> float:
    """f² (Var N - q E N) / E X, which VARI-METRIC adds to q: its least over the loaded depot stocks."""
    return _added_ratio(flow, waiting.least_excess, waiting.most_per_excess)


@inner
def _most_added_ratio(flow: Any, waiting: Any) -> float:
    return _added_ratio(flow, waiting.most_excess, waiting.least_per_excess)


@inner
def _late(own: float, in_window: float, from_depot: float) -> tuple[float, float]:
    """The mean of the pipeline that is still out after the window, and its share of the whole."""
    if in_window == 0.0:
        return own + from_depot, 1.0
    # A window equal to the ship time must not pass for a longer one through rounding.
    own_late = 0.0 if abs(own - in_window) <= 1e-12 * own else own - in_window
    mean = max(0.0, own_late + from_depot)
    return mean, (mean / (own + from_depot) if mean > 0.0 else 0.0)


@inner
def _split_probabilities(
    state: Any, rows: Floats, depot: int, own: float, share: float, last: int, pmf: Floats
) -> tuple[float, float]:
    """The exact Poisson pipeline: the base's own units, plus a binomial share of the depot's backorders."""
    depot_mean, condemned = state.depot_mean, state.condemned_mean
    mean = own + share * depot_mean
    end = int(max(last, mean) + 9.0 * math.sqrt(mean)) + 20
    most = int(max(0.0, depot_mean + condemned - depot) + 9.0 * math.sqrt(depot_mean + condemned)) + end
    require_room(len(pmf), max(most, end) + 1)
    waiting, split = rows[0], rows[1]

    for count in range(most + 1):
        waiting[count] = 0.0
    for lost in range(depot + 1 if condemned > 0.0 else 1):
        chance, beyond, _ = point(condemned, 1.0, lost)
        if lost == depot:
            chance += beyond
        if chance == 0.0 and lost > condemned:
            break
        left = depot - lost
        term = 0.0
        waiting[0] += chance * (1.0 - point(depot_mean, 1.0, left)[1])
        for count in range(1, most + 1):
            x = left + count
            if term > 1e-250:
                term *= depot_mean / x
            elif count == 1 or x <= depot_mean:
                term = probability(depot_mean, 1.0, x)
            else:
                break
            waiting[count] += chance * term

    # Horner's rule on the generating function, in 1 - share + share z.
    for y in range(end + 1):
        split[y] = 0.0
    degree = -1
    for count in range(most, -1, -1):
        if degree >= 0 or waiting[count] > 0.0:
            degree = min(degree + 1, end)
            for y in range(degree, 0, -1):
                split[y] = (1.0 - share) * split[y] + share * split[y - 1]
            split[0] = (1.0 - share) * split[0] + waiting[count]

    fill_probabilities(own, 1.0, end, waiting)
    beyond = shortfall = 0.0
    for x in range(end + 1):
        total = 0.0
        for y in range(min(x, degree) + 1):
            total += split[y] * waiting[x - y]
        pmf[x] = total
        if x > last:
            beyond += total
            shortfall += (x - last) * total
    return beyond, shortfall


@inner
def state_pipeline(
    item: Item, scratch: Scratch, k: int, base: int, depot: int, window: float, last: int
) -> tuple[float, float, float]:
    """Write P(X = 0..last) in state k to `state_pmf`. Returns E X = own + f E N, P(X > last) and B(last).

    After `load_depot` of a range of stocks, X is a pipeline that no stock in the range does better than.
    """
    state, flow, waiting, pmf = item.states[k], item.flows[k, base], scratch.waiting[k], scratch.state_pmf
    own, share, in_window = flow.own_mean, flow.depot_share, window * flow.demand
    mean, late = _late(own, in_window, share * waiting.mean)
    if item.method == EXACT and share * late * waiting.mean > 0.0 and depot > 0:
        beyond, short = _split_probabilities(state, scratch.split, depot, own * late, share * late, last, pmf)
        return mean, beyond, short

    ratio = state.ratio + late * least_added_ratio(flow, waiting)
    if item.method == VARI_METRIC and not item.convex:
        # Fewer and smaller batches make a stochastically smaller pipeline; a lower ratio alone
        # bounds only the convex penalties.
        most_late = _late(own, in_window, share * waiting.most_mean)[1]
        mean *= ratio / (state.ratio + _most_added_ratio(flow, waiting) * most_late)
    beyond = fill_probabilities(mean, ratio, last, pmf)
    return mean, beyond, backorders(mean, ratio, last, pmf[last], beyond)


@inner
def mixed_pipeline(item: Item, scratch: Scratch, base: int, depot: int, last: int) -> None:
    """Write `levels[0..last]`, averaged over the states (equation 14), by B(s - 1) = B(s) + P(X ≥ s)."""
    levels = scratch.levels
    require_room(len(levels), last)
    beyond = short = 0.0
    for k in range(len(item.states)):
        weight = item.states[k].weight
        _, state_beyond, state_short = state_pipeline(item, scratch, k, base, depot, 0.0, last)
        beyond += weight * state_beyond
        short += weight * state_short
        for s in range(last + 1):
            levels[s].pmf = weight * scratch.state_pmf[s] + (levels[s].pmf if k > 0 else 0.0)
    for s in range(last, -1, -1):
        levels[s].tail, levels[s].backorders = beyond, short
        beyond += levels[s].pmf
        short += beyond


@inner
def pipeline_reach(item: Item, waiting: Any, base: int) -> tuple[int, int]:
    """A base stock that covers most demand, and one past which the tail underflows."""
    usual = farthest = 0.0
    for k in range(len(item.states)):
        state, flow = item.states[k], item.flows[k, base]
        mean, ratio = flow.own_mean + flow.depot_share * waiting[k].mean, state.ratio
        usual += state.weight * (mean + 3.0 * math.sqrt(mean * ratio) + ratio)
        mean = flow.own_mean + flow.depot_share * state.depot_mean
        ratio += _most_added_ratio(flow, waiting[k])
        farthest = max(farthest, mean + 40.0 * math.sqrt(mean * ratio) + 750.0 * ratio)
    return int(usual) + 1, int(farthest)
