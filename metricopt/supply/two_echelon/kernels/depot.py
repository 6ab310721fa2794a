"""Stage 1: the units that wait at the depot (equations 4 and 5, and section VI for condemnations)."""

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.distribution import point, probability
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.layout import Packed


@inner
def _raw_moments(mean: float, ratio: float, stock: int) -> tuple[float, float]:
    at_stock, beyond, first = point(mean, ratio, stock)
    spread = ratio - 1.0
    return first, (mean - stock + spread) * first + (mean + stock * spread) * (beyond + at_stock)


@inner
def waiting_moments(states: Floats, k: int, stock: int) -> tuple[float, float]:
    """The mean of the depot's backorders in state k, and their variance beyond `ratio` times that mean."""
    mean, ratio, condemned = states[k, at.DEPOT_MEAN], states[k, at.RATIO], states[k, at.CONDEMNED_MEAN]
    if stock == 0:
        return mean, 0.0
    if condemned == 0.0:
        first, second = _raw_moments(mean, ratio, stock)
    else:
        exhausted = point(condemned, ratio, stock - 1)[1]
        first, second = exhausted * mean, exhausted * mean * (ratio + mean)
        for lost in range(stock):
            chance = probability(condemned, ratio, lost)
            if lost > condemned and chance * ratio * mean <= 1e-18 * first:
                break
            if chance > 0.0:
                left_first, left_second = _raw_moments(mean, ratio, stock - lost)
                first += chance * left_first
                second += chance * left_second
    return first, max(0.0, second - first * first - ratio * first)


@inner
def _remembered(states: Floats, memo_start: Ints, memo: Floats, k: int, stock: int) -> tuple[float, float]:
    slot = memo_start[k] + stock
    if slot >= memo_start[k + 1]:
        return waiting_moments(states, k, stock)
    if memo[slot, 0] == 0.0:
        memo[slot, 0], memo[slot, 1] = waiting_moments(states, k, stock)
    return memo[slot, 0], memo[slot, 1]


@inner
def load_depot(model: Packed, real: Floats, item: int, lowest: int, depot: int) -> None:
    """Note, by state, what the bases need to know of the depot stocks `lowest..depot`.

    VARI-METRIC's tail need not fall as depot stock rises, so a bound for a range of stocks needs the
    extremes of the excess variance in it. For one stock the extremes coincide.
    """
    first = model.first_state[item]
    for n in range(model.first_state[item + 1] - first):
        waiting, excess = _remembered(model.states, model.memo_start, model.memo, first + n, depot)
        real[at.WAITING, n] = waiting
        least, most, least_per, most_per = 1e300, 0.0, 1e300, 0.0
        if model.method == at.VARI_METRIC:
            for stock in range(depot, lowest - 1, -1):
                waiting, excess = _remembered(model.states, model.memo_start, model.memo, first + n, stock)
                least, most = min(least, excess), max(most, excess)
                if excess > 0.0:
                    least_per, most_per = min(least_per, waiting / excess), max(most_per, waiting / excess)
        real[at.MOST_WAITING, n] = waiting
        real[at.LEAST_EXCESS, n], real[at.MOST_EXCESS, n] = min(least, most), most
        real[at.LEAST_PER_EXCESS, n], real[at.MOST_PER_EXCESS, n] = least_per, most_per


@kernel
def fill_waiting(states: Floats, stock: Ints, out: Floats) -> None:
    """Depot backorders in each state, at that state's stock."""
    for k in range(len(out)):
        out[k] = waiting_moments(states, k, stock[k])[0]


@kernel
def fill_ample_stock(states: Floats, negligible: float, out: Ints, first: int, stop: int) -> None:
    """For each state, a depot stock whose backorders are negligible, within a sixth of the least such."""
    for k in range(first, stop):
        stock = 0
        if states[k, at.DEPOT_MEAN] > 0.0:
            stock = int(states[k, at.DEPOT_MEAN] + states[k, at.CONDEMNED_MEAN]) + 1
            while waiting_moments(states, k, stock)[0] > negligible:
                stock += 2 + stock // 6
        out[k] = stock
