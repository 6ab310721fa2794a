"""Stage 3: the best way to spread each number of units over the bases, under one depot stock."""

import math

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inlined, inner
from metricopt.kernels.distribution import SUBTRACTED_TAIL, step_up
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, is_quick, require_room
from metricopt.supply.two_echelon.kernels.newsvendor import (
    load_legs,
    loss,
    mixed_point,
    stakes_at,
    step_legs,
    unit_gain,
)
from metricopt.supply.two_echelon.kernels.penalties import fill_weighted


@inner
def base_units(model: Packed, item: int) -> tuple[int, int]:
    """The units that the bases must hold, and how many more they may."""
    least = room = 0
    for site in range(1, len(model.bases) + 1):
        least += model.low[item, site]
        room += model.high[item, site] - model.low[item, site]
    return least, room


@inner
def _underflow_end(real: Floats, count: int, bases: int, base: int) -> float:
    """A stock below which some state's probabilities may be too small to step from."""
    end = 0.0
    for n in range(count):
        mean, ratio = real[at.LEG_MEAN, n * bases + base], real[at.LEG_RATIO, n * bases + base]
        if real[at.LEG_TERM, n * bases + base] < 1e-200:
            end = max(end, mean - 10.0 * math.sqrt(mean * ratio))
    return end


@inner
def _play_all(winners: Ints, gains: Floats, bases: int) -> None:
    for node in range(2 * bases - 1, 0, -1):
        if node >= bases:
            winners[node] = node - bases
        else:
            left, right = winners[2 * node], winners[2 * node + 1]
            winners[node] = right if gains[right] > gains[left] else left


@inner
def _replay(winners: Ints, gains: Floats, bases: int, base: int) -> None:
    """Unsigned indices need no check for a negative one, and arithmetic leaves no branch to mispredict."""
    one, winner = np.uint64(1), np.uint64(base)
    node, gain = np.uint64(bases + base), gains[winner]
    while node > one:
        rival = np.uint64(winners[node ^ one])
        winner += (rival - winner) * np.uint64(gains[rival] > gain)
        gain, node = max(gain, gains[rival]), node >> one
        winners[node] = winner


@inner
def _set_gain(real: Floats, prices: Floats, base: int, s: int, gain: float) -> None:
    real[at.PENALTY_GAIN, base] = gain
    real[at.NEXT_GAIN, base] = gain - prices[base + 1] if s < real[at.MOST_LEVEL, base] else -math.inf


@inner
def _place_units(
    real: Floats, whole: Ints, prices: Floats, units: int, fewest: int, most: int, stepped: float
) -> tuple[int, int]:
    """Give units to the winners of a knock-out tree. Returns the count, and a base to bring up to date or -1.

    A pipeline of one state under linear stakes is stepped here, while its tail is above `stepped` times the
    last exact one. That is nearly all the work of a whole curve, and quick only in so small a function.
    """
    bases, winners, gains = len(prices) - 1, whole[at.WINNERS], real[at.NEXT_GAIN]
    while units < most and (units < fewest or gains[winners[1]] > 0.0):
        base = np.uint64(winners[1])
        require_room(real.shape[1], units + 1)
        whole[at.ORDER, units], real[at.UNIT_GAIN, units] = base, real[at.PENALTY_GAIN, base]
        s, units = whole[at.TRIAL, base], units + 1
        whole[at.TRIAL, base] = s + 1
        term = real[at.LEG_TERM, base] * step_up(real[at.LEG_MEAN, base], real[at.LEG_RATIO, base], s)
        beyond = real[at.RUNNING_TAIL, base] - term
        if not beyond > stepped * real[at.FRESH_TAIL, base] or s < real[at.UNDERFLOW_END, base]:
            return units, winners[1]
        real[at.TRIAL_BACKORDERS, base] -= real[at.RUNNING_TAIL, base]
        real[at.LEG_TERM, base], real[at.RUNNING_TAIL, base] = term, beyond
        _set_gain(real, prices, winners[1], s + 1, real[at.LINEAR_STAKE, base] * beyond)
        _replay(winners, gains, bases, winners[1])
    return units, -1


@inner
def _step(
    real: Floats, state_weights: Floats, bases: int, base: int, s: int, opening: bool
) -> tuple[float, float]:
    """B(s) and P(X > s): by recursion from s - 1 until subtraction has cost four digits, and then afresh."""
    short, beyond = real[at.TRIAL_BACKORDERS, base], real[at.RUNNING_TAIL, base]
    if opening:
        real[at.FRESH_TAIL, base] = max(short, 1.0) if s == 0 else math.inf
        real[at.UNDERFLOW_END, base] = _underflow_end(real, len(state_weights), bases, base)
    else:
        short, beyond = short - beyond, beyond - step_legs(real, len(state_weights), bases, base, s - 1)
    if beyond < SUBTRACTED_TAIL * real[at.FRESH_TAIL, base] or s < real[at.UNDERFLOW_END, base]:
        _, beyond, short = mixed_point(real, state_weights, bases, base, s)
        real[at.FRESH_TAIL, base] = beyond
    real[at.TRIAL_BACKORDERS, base], real[at.RUNNING_TAIL, base] = short, beyond
    return short, beyond


@inlined
def _by_marginal_allocation(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    real, whole = scratch
    bases, first, quick = len(model.bases), model.first_state[item], is_quick(model)
    state_weights = model.states[first : model.first_state[item + 1], at.WEIGHT]
    level, rows, quantity = whole[at.TRIAL], at.PENALTY_ROWS + len(model.kinds), model.quantity[item]
    require_room(real.shape[1], 2 * bases)
    if quick:
        load_legs(model.method, model.states, model.legs, real, first, len(state_weights))
    stepped = SUBTRACTED_TAIL if quick and len(state_weights) == 1 else math.nan
    for base in range(bases):
        level[base] = model.low[item, base + 1]
        whole[at.ROW_END, base] = 0
        real[at.REMAINDER, base] = math.inf
        stepped = math.nan if real[at.LOG_STAKE, base] > 0.0 else stepped

    units = base = opened = 0
    while base >= 0:
        s = level[base]
        if quick:
            short, beyond = _step(real, state_weights, bases, base, s, opened < bases)
            gain = (
                unit_gain(stakes_at(real, base, quantity), short, beyond) if short > model.negligible else 0.0
            )
        else:
            if s >= whole[at.ROW_END, base] and real[at.REMAINDER, base] > 0.0:
                fill_weighted(model, scratch, weights, item, base, lowest, depot, s + 2 + s // 2, math.inf)
            end = whole[at.ROW_END, base]
            gain = real[rows + base, min(s, end)] - real[rows + base, min(s + 1, end)]
        _set_gain(real, prices, base, s, gain)
        opened += 1
        if opened < bases:
            base = opened
            continue
        if opened == bases:
            _play_all(whole[at.WINNERS], real[at.NEXT_GAIN], bases)
        else:
            _replay(whole[at.WINNERS], real[at.NEXT_GAIN], bases, base)
        units, base = _place_units(real, whole, prices, units, fewest, most, stepped)

    # Summing back from the smallest value keeps the relative accuracy that subtracting gains would lose.
    penalty = money = 0.0
    for base in range(bases):
        if quick:
            penalty += loss(stakes_at(real, base, quantity), real[at.TRIAL_BACKORDERS, base])
        else:
            penalty += real[rows + base, min(level[base], whole[at.ROW_END, base])]
        money += prices[base + 1] * level[base]
    real[at.BY_UNITS, units] = penalty + money
    for unit in range(units - 1, -1, -1):
        penalty += real[at.UNIT_GAIN, unit]
        money -= prices[whole[at.ORDER, unit] + 1]
        real[at.BY_UNITS, unit] = penalty + money
    return units


@inlined
def _by_dynamic_programming(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    real, whole = scratch
    now, before = real[at.BY_UNITS], real[at.BY_UNITS_BEFORE]
    now[0], units = 0.0, 0
    for base in range(len(model.bases)):
        low, price = model.low[item, base + 1], prices[base + 1]
        fill_weighted(model, scratch, weights, item, base, lowest, depot, 0, 0.0)
        row, end = real[at.PENALTY_ROWS + len(model.kinds) + base], whole[at.ROW_END, base]
        room = min(max(end - low, fewest), model.high[item, base + 1] - low, most)
        reach = min(units + room, most)
        require_room(real.shape[1], reach)
        for total in range(reach + 1):
            before[total], now[total] = now[total], math.inf
        for extra in range(room + 1):
            cost = price * (low + extra) + row[min(low + extra, end)]
            for total in range(extra, min(units + extra, reach) + 1):
                if before[total - extra] + cost < now[total]:
                    now[total], whole[at.CHOICE_ROWS + base, total] = before[total - extra] + cost, extra
        units = reach
    return units


@inner
def spread(
    model: Packed,
    scratch: Scratch,
    prices: Floats,
    weights: Floats,
    item: int,
    lowest: int,
    depot: int,
    fewest: int,
    most: int,
) -> int:
    """Write to BY_UNITS the bases' least cost with 0, 1, ... units above their minima.

    Returns the last count written: at least `fewest`, and short of `most` only where more cannot pay.
    """
    if model.convex:
        return _by_marginal_allocation(model, scratch, prices, weights, item, lowest, depot, fewest, most)
    return _by_dynamic_programming(model, scratch, prices, weights, item, lowest, depot, fewest, most)


@inner
def recall_spread(model: Packed, scratch: Scratch, item: int, units: int) -> None:
    """Write to TRIAL the base stocks behind BY_UNITS[units]."""
    whole = scratch.whole
    for base in range(len(model.bases)):
        whole[at.TRIAL, base] = model.low[item, base + 1]
    if model.convex:
        for unit in range(units):
            whole[at.TRIAL, whole[at.ORDER, unit]] += 1
    else:
        for base in range(len(model.bases) - 1, -1, -1):
            extra = whole[at.CHOICE_ROWS + base, units]
            whole[at.TRIAL, base] += extra
            units -= extra
