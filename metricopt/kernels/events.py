"""The simulator: one item's demands, repairs and shipments, event by event."""

import math
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import compiled

CONSTANT, UNIFORM, EXPONENTIAL, LOGNORMAL = range(4)
# A standard deviation of half the mean.
_LOG_VARIANCE = math.log(1.25)

# Tallies by base: units demanded, not filled at once and not filled in the window; the time that they spend
# in resupply; the time with a backorder, the integral of backorders, and the time with too many.
DEMANDED, UNFILLED, LATE, RESUPPLY, SHORT, BACKORDERED, DOWN = range(7)
BASE_TALLIES = BACKORDERED
# Tallies at the depot.
ORDERED, DELAYED = range(2)

_REPAIRED_AT_DEPOT, _REACHES_BASE, _WINDOW_CLOSES = range(3)
# A unit due just as its window closes is on time, however the two sums were rounded.
_GRACE = 1 + 1e-9


class System(NamedTuple):
    """What is simulated. Item i's states are `start[i]:start[i + 1]`."""

    start: Ints
    # By state.
    draw_below: Floats  # the cumulative chance that a run is in this state
    weight: Floats  # its probability over that chance
    batch_rate: Floats  # at all bases together
    batch_growth: Floats  # the logarithmic distribution's parameter; 0 for single units
    state_repair_fraction: Floats  # NaN where each base has its own
    # By item and base.
    base_below: Floats  # the cumulative share of demand
    repair_fraction: Floats
    repair_time: Floats
    ship_time: Floats
    allowed_backorders: Floats
    stock: Ints  # depot first
    # By item.
    depot_repair_time: Floats
    condemnation_fraction: Floats
    procurement_interval: Floats
    warm_up: Floats
    # By base.
    fill_window: Floats
    repair_times: int


@compiled
def _repair_time(rng: np.random.Generator, distribution: int, mean: float) -> float:
    if distribution == UNIFORM:
        return 2 * mean * rng.random()
    if distribution == EXPONENTIAL:
        return mean * rng.standard_exponential()
    if distribution == LOGNORMAL:
        return mean * math.exp(math.sqrt(_LOG_VARIANCE) * rng.standard_normal() - _LOG_VARIANCE / 2)
    return mean


@compiled
def _run(
    rng: np.random.Generator, system: System, item: int, state: int, horizon: float, tally: Floats
) -> tuple[float, float]:
    """Simulate from full shelves, and tally the times 0 to `horizon`. Returns the depot's two tallies."""
    # What is on the shelf less what is owed; each base also counts all it has ever received.
    depot_net, net = system.stock[item, 0], system.stock[item, 1:].copy()
    received, changed = np.zeros(len(net), np.int64), np.zeros(len(net))
    base_below, ship_time, window = system.base_below[item], system.ship_time[item], system.fill_window
    allowed, interval = system.allowed_backorders[item], system.procurement_interval[item]
    gap, growth = 1 / system.batch_rate[state], system.batch_growth[state]
    ordered = delayed = depot_changed = 0.0
    # Events: time, kind, base, units, and for a window the receipts that fill the batch's last unit.
    events = [(math.inf, 0, 0, 0, 0)]
    # Orders waiting at the depot, oldest first: time, base, units.
    orders = [(math.inf, 0, 0)]

    def change_base(time: float, base: int, units: int) -> None:
        moment = min(max(time, 0.0), horizon)
        if net[base] < 0:
            span = moment - changed[base]
            tally[base, SHORT] += span
            tally[base, BACKORDERED] -= span * net[base]
            tally[base, DOWN] += span * (-net[base] > allowed[base])
        changed[base] = moment
        net[base] += units

    delivery = interval * rng.random()
    next_demand = gap * rng.standard_exponential() - system.warm_up[item]
    end = horizon + window.max() * _GRACE
    while True:
        time = min(next_demand, events[0][0])
        moment = min(max(time, 0.0), horizon)
        delayed += (moment - depot_changed) * max(-depot_net, 0)
        depot_changed = moment
        if time > end:
            break
        if events[0][0] <= next_demand:
            _, kind, base, units, receipts_due = heappop(events)
            if kind == _REACHES_BASE:
                change_base(time, base, units)
                received[base] += units
            elif kind == _WINDOW_CLOSES:
                tally[base, LATE] += min(max(receipts_due - received[base], 0), units)
            else:
                owed = min(max(-depot_net, 0), units)
                depot_net += units
                while owed:
                    placed, base, wanted = heappop(orders)
                    sent = min(wanted, owed)
                    owed -= sent
                    heappush(events, (time + ship_time[base], _REACHES_BASE, base, sent, 0))
                    if sent < wanted:
                        heappush(orders, (placed, base, wanted - sent))
            continue

        next_demand = time + gap * rng.standard_exponential()
        base = int(np.searchsorted(base_below, rng.random(), side="right"))
        units = rng.logseries(growth) if growth > 0 else 1
        counted = 0 <= time < horizon
        change_base(time, base, -units)
        fraction = system.state_repair_fraction[state]
        if rng.random() < (system.repair_fraction[item, base] if math.isnan(fraction) else fraction):
            resupply = _repair_time(rng, system.repair_times, system.repair_time[item, base])
            heappush(events, (time + resupply, _REACHES_BASE, base, units, 0))
        else:
            back = time + _repair_time(rng, system.repair_times, system.depot_repair_time[item])
            if interval > 0 and rng.random() < system.condemnation_fraction[item]:
                back += (delivery - back) % interval
            heappush(events, (back, _REPAIRED_AT_DEPOT, 0, units, 0))
            sent = min(max(depot_net, 0), units)
            depot_net -= units
            if sent:
                heappush(events, (time + ship_time[base], _REACHES_BASE, base, sent, 0))
            if sent < units:
                heappush(orders, (time, base, units - sent))
            ordered += units * counted
            resupply = back - time + ship_time[base]
        if counted:
            unfilled = min(max(-net[base], 0), units)
            tally[base, DEMANDED] += units
            tally[base, UNFILLED] += unfilled
            tally[base, RESUPPLY] += units * resupply
            if window[base] == 0:
                tally[base, LATE] += unfilled
            elif unfilled:
                closes = time + window[base] * _GRACE
                heappush(events, (closes, _WINDOW_CLOSES, base, unfilled, received[base] - net[base]))
    for base in range(len(net)):
        change_base(horizon, base, 0)
    return ordered, delayed


@compiled
def simulate_runs(
    rng: np.random.Generator,
    system: System,
    first: int,
    stop: int,
    runs: int,
    horizon: float,
    by_base: Floats,
    by_pair: Floats,
    at_depot: Floats,
) -> None:
    """Add `runs` runs to each cell `first:stop` of the table of groups by items.

    `by_base` is by group, base and the first BASE_TALLIES tallies; `by_pair` is by the remaining tallies,
    group, item and base; `at_depot` is by group, item and the depot's tallies.
    """
    items, bases = system.base_below.shape
    tally = np.zeros((bases, DOWN + 1))
    for cell in range(first, stop):
        group, item = divmod(cell, items)
        # Evenly spaced draws give each state its share of the runs, to within one.
        state, offset = system.start[item], rng.random()
        for run in range(runs):
            while state + 1 < system.start[item + 1] and system.draw_below[state] * runs <= run + offset:
                state += 1
            if system.batch_rate[state] == 0:
                continue
            ordered, delayed = _run(rng, system, item, state, horizon, tally)
            weight = system.weight[state]
            at_depot[group, item, ORDERED] += weight * ordered
            at_depot[group, item, DELAYED] += weight * delayed
            for base in range(bases):
                for kind in range(DOWN + 1):
                    if kind < BASE_TALLIES:
                        by_base[group, base, kind] += weight * tally[base, kind]
                    else:
                        by_pair[kind - BASE_TALLIES, group, item, base] += weight * tally[base, kind]
                    tally[base, kind] = 0
