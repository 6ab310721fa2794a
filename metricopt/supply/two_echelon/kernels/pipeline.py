"""Stage 2, and the seam for methods: a base's pipeline distribution, given the depot's stock."""

import math

from metricopt.arrays import Floats
from metricopt.kernels.compiler import inner
from metricopt.kernels.distribution import backorders, fill_probabilities, point, probability
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.layout import Packed, require_room


@inner
def added_ratio(own: float, share: float, excess: float, per_excess: float) -> float:
    """What the depot's excess variance adds to a base's variance/mean ratio (VARI-METRIC)."""
    if excess <= 0.0 or share == 0.0:
        return 0.0
    return share * share / (own / excess + share * per_excess)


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
    states: Floats, real: Floats, k: int, depot: int, own: float, share: float, last: int
) -> tuple[float, float]:
    """The exact Poisson pipeline: the base's own units, plus a binomial share of the depot's backorders."""
    depot_mean, condemned = states[k, at.DEPOT_MEAN], states[k, at.CONDEMNED_MEAN]
    mean = own + share * depot_mean
    end = int(max(last, mean) + 9.0 * math.sqrt(mean)) + 20
    most = int(max(0.0, depot_mean + condemned - depot) + 9.0 * math.sqrt(depot_mean + condemned)) + end
    require_room(real.shape[1], max(most, end) + 1)
    pmf, waiting, split = real[at.STATE_PMF], real[at.DEPOT_PMF], real[at.SPLIT_PMF]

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
    model: Packed, real: Floats, k: int, n: int, base: int, depot: int, window: float, last: int
) -> tuple[float, float, float]:
    """Write P(X = 0..last) in state k, the item's n-th, to STATE_PMF. Returns the mean, P(X > last), B(last).

    After `load_depot` of a range of stocks, X is a pipeline that no stock in the range does better than.
    """
    own, share = model.legs[k, base, at.OWN_MEAN], model.legs[k, base, at.DEPOT_SHARE]
    in_window = window * model.legs[k, base, at.DEMAND]
    mean, late = _late(own, in_window, share * real[at.WAITING, n])
    if model.method == at.EXACT and share * late * real[at.WAITING, n] > 0.0 and depot > 0:
        beyond, shortfall = _split_probabilities(model.states, real, k, depot, own * late, share * late, last)
        return mean, beyond, shortfall

    demand_ratio = model.states[k, at.RATIO]
    least = added_ratio(own, share, real[at.LEAST_EXCESS, n], real[at.MOST_PER_EXCESS, n])
    ratio = demand_ratio + late * least
    if model.method == at.VARI_METRIC and not model.convex:
        # Fewer and smaller batches make a stochastically smaller pipeline; a lower ratio alone
        # bounds only the convex penalties.
        most = added_ratio(own, share, real[at.MOST_EXCESS, n], real[at.LEAST_PER_EXCESS, n])
        mean *= ratio / (demand_ratio + most * _late(own, in_window, share * real[at.MOST_WAITING, n])[1])
    beyond = fill_probabilities(mean, ratio, last, real[at.STATE_PMF])
    return mean, beyond, backorders(mean, ratio, last, real[at.STATE_PMF, last], beyond)


@inner
def mixed_pipeline(model: Packed, real: Floats, item: int, base: int, depot: int, last: int) -> None:
    """Write P(X = s), P(X > s) and B(s), mixed over the states, to PMF, TAIL and SHORTFALL."""
    require_room(real.shape[1], last)
    first = model.first_state[item]
    beyond = shortfall = 0.0
    for k in range(first, model.first_state[item + 1]):
        weight = model.states[k, at.WEIGHT]
        _, state_beyond, state_shortfall = state_pipeline(model, real, k, k - first, base, depot, 0.0, last)
        beyond += weight * state_beyond
        shortfall += weight * state_shortfall
        for s in range(last + 1):
            real[at.PMF, s] = weight * real[at.STATE_PMF, s] + (real[at.PMF, s] if k > first else 0.0)
    for s in range(last, -1, -1):
        real[at.TAIL, s], real[at.SHORTFALL, s] = beyond, shortfall
        beyond += real[at.PMF, s]
        shortfall += beyond


@inner
def pipeline_reach(model: Packed, real: Floats, item: int, base: int) -> tuple[int, int]:
    """A base stock that covers most demand, and one past which the tail underflows."""
    first = model.first_state[item]
    usual = farthest = 0.0
    for k in range(first, model.first_state[item + 1]):
        own, share = model.legs[k, base, at.OWN_MEAN], model.legs[k, base, at.DEPOT_SHARE]
        mean, ratio = own + share * real[at.WAITING, k - first], model.states[k, at.RATIO]
        usual += model.states[k, at.WEIGHT] * (mean + 3.0 * math.sqrt(mean * ratio) + ratio)
        ratio += added_ratio(
            own, share, real[at.MOST_EXCESS, k - first], real[at.LEAST_PER_EXCESS, k - first]
        )
        mean = own + share * model.states[k, at.DEPOT_MEAN]
        farthest = max(farthest, mean + 40.0 * math.sqrt(mean * ratio) + 750.0 * ratio)
    return int(usual) + 1, int(farthest)
