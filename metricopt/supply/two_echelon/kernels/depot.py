"""Stage 1: the units that wait at the depot (equations 4 and 5)."""

from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.compiler import inner, kernel
from metricopt.kernels.distribution import point
from metricopt.kernels.methods import METRIC
from metricopt.supply.two_echelon.kernels.model import Item

# The depot's backorders N in one state, over a range of depot stocks. Their excess is Var N - q E N.
WAITING = np.dtype(
    [
        ("mean", float),  # E N at the highest stock
        ("least_excess", float),
        ("most_excess", float),
        ("least_per_excess", float),  # E N over the excess
        ("most_per_excess", float),
    ]
)


@inner
def waiting_moments(state: Any, stock: int) -> tuple[float, float]:
    """E N (equation 4) and the excess, in closed form, where N = (the depot's pipeline - stock)⁺."""
    mean = state.depot_mean
    overdispersion = state.ratio - 1.0
    if stock == 0:
        return mean, 0.0
    at_stock, beyond, first = point(mean, state.ratio, stock)
    second = (mean - stock + overdispersion) * first + (mean + stock * overdispersion) * (beyond + at_stock)
    return first, max(0.0, second - first * first - state.ratio * first)


@inner
def _remembered(state: Any, memo: Floats, stock: int) -> tuple[float, float]:
    """`waiting_moments`, kept in the `memo` for the stocks that it has room for."""
    if stock >= len(memo):
        return waiting_moments(state, stock)
    if memo[stock, 0] == 0.0:
        mean, memo[stock, 1] = waiting_moments(state, stock)
        memo[stock, 0] = mean  # last, since it tells other threads that the entry is there
    return memo[stock, 0], memo[stock, 1]


@inner
def mean_waiting(item: Item, k: int, depot: int) -> float:
    """E N in state k, at this depot stock."""
    return _remembered(item.states[k], item.memo[item.memo_start[k] : item.memo_start[k + 1]], depot)[0]


@inner
def load_depot(item: Item, waiting: Records, lowest: int, depot: int) -> None:
    """Write to `waiting`, by state, what the bases need to know of the depot stocks `lowest..depot`.

    VARI-METRIC's tail need not fall as depot stock rises, so a bound for a range of stocks needs the
    extremes of the excess in it. For one stock the extremes coincide.
    """
    for k in range(len(item.states)):
        memo = item.memo[item.memo_start[k] : item.memo_start[k + 1]]
        out = waiting[k]
        out.mean = mean_waiting(item, k, depot)
        least = 1e300
        most = 0.0
        least_per = 1e300
        most_per = 0.0
        if item.method != METRIC:
            for stock in range(depot, lowest - 1, -1):
                mean, excess = _remembered(item.states[k], memo, stock)
                least = min(least, excess)
                most = max(most, excess)
                if excess > 0.0:
                    least_per = min(least_per, mean / excess)
                    most_per = max(most_per, mean / excess)
        out.least_excess = min(least, most)
        out.most_excess = most
        out.least_per_excess = least_per
        out.most_per_excess = most_per


@kernel
def fill_waiting(states: Records, stock: Ints, out: Floats) -> None:
    """Write E N for each state, at that state's `stock`."""
    for k in range(len(out)):
        out[k] = waiting_moments(states[k], stock[k])[0]


@kernel
def fill_ample_stock(states: Records, negligible: float, out: Ints, first: int, stop: int) -> None:
    """Write for each state a depot stock at which E N is negligible, within a sixth of the least such."""
    for k in range(first, stop):
        stock = 0
        if states[k].depot_mean > 0.0:
            stock = int(states[k].depot_mean) + 1
            while waiting_moments(states[k], stock)[0] > negligible:
                stock += 2 + stock // 6
        out[k] = stock
