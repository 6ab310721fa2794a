"""The simulator: one family's demands, repairs and shipments, event by event. `layout.py` has its words."""

import math
from heapq import heappop, heappush

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records
from metricopt.kernels.compiler import compiled
from metricopt.simulation.kernels.layout import (
    ARRIVAL,
    BACKORDERED,
    DEFERRAL_ENDS,
    DELAYED,
    DEMANDED,
    EXPONENTIAL,
    GRACE,
    LATE,
    LOGNORMAL,
    NODE,
    ORDERED,
    OVERDUE,
    OVERDUE_ON_WAY,
    OWN_SYSTEMS,
    QUEUED,
    REQUEST,
    RESUPPLY,
    SHORT,
    TALLIES,
    UNFILLED,
    UNIFORM,
    WATCH,
    WINDOW_CLOSES,
    Sums,
    System,
)
from metricopt.simulation.kernels.other_supply import draw_spares, join_pool_queue, send_on
from metricopt.simulation.kernels.queues import (
    count,
    count_request,
    issue,
    new_request,
    ready_time,
    with_more_requests,
)

# A standard deviation of half the mean.
_LOG_VARIANCE = math.log(1.25)
# In place of a request, for failed units whose spares have been seen to.
_SEEN_TO = -1


@compiled
def _repair_time(rng: np.random.Generator, distribution: int, mean: float) -> float:
    """Draw a repair time with this mean."""
    if distribution == UNIFORM:
        return 2 * mean * rng.random()
    if distribution == EXPONENTIAL:
        return mean * rng.standard_exponential()
    if distribution == LOGNORMAL:
        return mean * math.exp(math.sqrt(_LOG_VARIANCE) * rng.standard_normal() - _LOG_VARIANCE / 2)
    return mean


@compiled
def _full_shelves(
    rng: np.random.Generator, system: System, items: Ints, states: Ints
) -> tuple[Records, Floats]:
    """A family's nodes at the start of a run in these states, and their cumulative rates of batches."""
    sites = system.stock.shape[1]
    nodes = np.zeros(len(items) * sites, NODE)
    rate_below = np.zeros(len(items) * sites)
    for member in range(len(items)):
        item = items[member]
        state = states[member]
        depot = member * sites
        for site in range(sites):
            here = nodes[depot + site]
            here.site = site
            here.store = depot + (site or system.depot_site)
            here.has_depot_shelf = site == system.depot_site
            here.shelf = system.stock[item, site]
            here.first_part = system.parts_start[item]
            here.end_of_parts = system.parts_start[item + 1]
        here = nodes[depot]
        here.repair_time = system.depot_repair_time[item]
        here.allowed = math.inf
        here.condemnation_fraction = system.condemnation_fraction[item]
        here.lead_time = system.purchase_lead_time[item]
        here.interval = system.procurement_interval[item]
        here.delivery = here.interval * rng.random()
        rate_below[depot] = rate_below[depot - 1] if member else 0.0
        fraction = system.state_repair_fraction[state]
        for base in range(sites - 1):
            node = depot + 1 + base
            rate_below[node] = rate_below[depot] + system.batch_rate[state] * system.base_below[item, base]
            here = nodes[node]
            here.next_shop = depot + system.next_shop[base]
            here.batch_growth = system.batch_growth[state]
            here.repair_fraction = system.repair_fraction[item, base] if math.isnan(fraction) else fraction
            here.repair_time = system.repair_time[item, base]
            here.ship_time = system.ship_time[item, base]
            here.window = system.fill_window[base]
            here.deferral_time = system.deferral_time[item, base]
            here.unstocked_wait = system.unstocked_wait[item, base]
            here.allowed = system.allowed_backorders[item, base]
            here.lateral_time = system.lateral_time[item, base]
            here.express_time = system.express_time[item, base]
            here.outside_time = system.outside_time[item, base]
            here.lateral_cost = system.lateral_cost[item, base]
            here.express_cost = system.express_cost[item, base]
            here.outside_cost = system.outside_cost[item, base]
            if not math.isnan(here.lateral_time):
                here.pool = depot + system.first_in_pool[base]
                here.next_in_pool = depot + system.next_in_pool[base] if system.next_in_pool[base] else 0
    return nodes, rate_below


@compiled
def _run(
    rng: np.random.Generator,
    system: System,
    items: Ints,
    states: Ints,
    horizon: float,
    watches: Records,
    tally: Floats,
) -> None:
    """Simulate a family in these states from full shelves, and tally the times 0 to `horizon` by node."""
    nodes, rate_below = _full_shelves(rng, system, items, states)
    rate = rate_below[-1]
    sites = system.stock.shape[1]
    if rate == 0:
        return
    part_member = system.part_member
    part_fraction = system.part_fraction
    requests = np.zeros(1, REQUEST)
    events = [(math.inf, 0, 0, 0, ARRIVAL)]
    owners = [0]
    # What has yet to be followed of the present failure, such as its parts: a node, a request and units.
    failed = [(0, 0, 0)]
    failed.pop()

    def serve(time: float, moment: float, node: int, placed_by: float) -> None:
        while nodes[node].shelf and nodes[node].first and requests[nodes[node].first].placed <= placed_by:
            ready, destination, freed, order = issue(nodes, requests, watches, tally, time, moment, node)
            if freed:
                heappush(events, (ready, destination, freed, order, ARRIVAL))

    def serve_pool(time: float, moment: float, pool: int) -> None:
        while True:
            # A repair that has waited longer than any system gets a spare that reaches its own base.
            oldest = nodes[pool].pool_first
            member = pool
            while member:
                serve(time, moment, member, requests[oldest].placed if oldest else time)
                member = nodes[member].next_in_pool
            if not oldest or not send_on(
                rng, nodes, requests, watches, tally, events, owners, horizon, pool, time
            ):
                break

    next_demand = rng.standard_exponential() / rate - system.warm_up[items[0]]
    end = horizon + system.fill_window.max() * GRACE
    while True:
        time = min(next_demand, events[0][0])
        if time > end:
            break
        moment = min(max(time, 0.0), horizon)
        if events[0][0] <= next_demand:
            _, node, units, number, kind = heappop(events)
            here = nodes[node]
            still_waiting = min(max(number - here.filled, 0), units)
            if kind == ARRIVAL and here.pool:
                for order in range(number, number + units):
                    nodes[owners[order]].shelf += 1
                    owners[order] = 0
                serve_pool(time, moment, here.pool)
            elif kind == ARRIVAL:
                nodes[here.store].shelf += units
                serve(time, moment, here.store, time)
            elif kind == WINDOW_CLOSES:
                tally[node, LATE] += still_waiting
            elif kind == DEFERRAL_ENDS:
                count(nodes, watches, tally, moment, node, 0, still_waiting)
            elif kind == OVERDUE_ON_WAY:
                count(nodes, watches, tally, moment, node, 0, units)
                here.overdue_on_way += units
            else:
                count(nodes, watches, tally, moment, node, -units, -number)
                here.on_way -= units
                here.overdue_on_way -= number
            continue

        next_demand = time + rng.standard_exponential() / rate
        node = int(np.searchsorted(rate_below, rate * rng.random(), side="right"))
        here = nodes[node]
        in_horizon = 0 <= time < horizon
        units = rng.logseries(here.batch_growth) if here.batch_growth > 0 else 1
        if in_horizon:
            tally[node, DEMANDED] += units
            tally[node, RESUPPLY] += units * here.unstocked_wait
        # Nothing waits while the shelf holds anything.
        unfilled = max(units - here.shelf, 0)
        filled_due = here.filled + here.backorders - here.on_way + units
        place = 0
        if here.pool or not math.isnan(here.outside_time):
            place = _SEEN_TO
            units, unfilled, express = draw_spares(
                rng, nodes, watches, tally, events, owners, horizon, node, units, time
            )
            filled_due = here.filled + here.backorders - here.on_way + unfilled
            if unfilled:
                if not requests[0].following:
                    requests = with_more_requests(requests)
                join_pool_queue(nodes, requests, node, unfilled, time)
                count_request(nodes, watches, tally, moment, node, OWN_SYSTEMS, unfilled)
            if express:
                failed.append((here.next_shop, _SEEN_TO, express))
        if unfilled and here.deferral_time > 0 and time + here.deferral_time < horizon:
            heappush(events, (time + here.deferral_time, node, unfilled, filled_due, DEFERRAL_ENDS))
        if in_horizon:
            tally[node, UNFILLED] += unfilled
            tally[node, QUEUED] += unfilled
            if here.window == 0:
                tally[node, LATE] += unfilled
            elif unfilled:
                closes = time + here.window * GRACE
                heappush(events, (closes, node, unfilled, filled_due, WINDOW_CLOSES))

        # Follow the failure up the sites, and then each part that it needs in the same way.
        if not units:
            if not failed:
                continue
            node, place, units = failed.pop()
        destination = OWN_SYSTEMS
        delay = 0.0
        end_of_orders = 0
        while True:
            here = nodes[node]
            store = nodes[here.store]
            if store.has_depot_shelf and in_horizon:
                tally[node - here.site, DEMANDED] += units
            if not place and store.shelf >= units:
                # Most demands and orders are filled at once, and need no request.
                store.shelf -= units
                if destination != OWN_SYSTEMS:
                    heappush(
                        events, (time + delay, destination, units, max(end_of_orders - units, 0), ARRIVAL)
                    )
            elif place != _SEEN_TO:
                if not requests[0].following:
                    requests = with_more_requests(requests)
                place = place or new_request(requests, units, destination, delay, False, end_of_orders)
                requests[place].placed = time
                if store.first:
                    requests[store.last].following = place
                else:
                    store.first = place
                store.last = place
                count_request(nodes, watches, tally, moment, here.store, destination, units)
                serve(time, moment, here.store, time)
                for _ in range(units if here.pool else 0):
                    owners.append(node)
            end_of_orders = len(owners) if here.pool else 0

            # The failed units are sent on, or go to repair here.
            if here.site and rng.random() >= here.repair_fraction:
                destination = node
                node = here.next_shop
                delay = here.ship_time
                place = 0
                if not here.has_depot_shelf:
                    continue
                # The base that is the depot orders nothing from its own shelf.
                here = nodes[node]
            duration = _repair_time(rng, system.repair_times, here.repair_time)
            is_scrapped = here.interval + here.lead_time > 0 and rng.random() < here.condemnation_fraction
            # Systematic sampling: a part is replaced if its stretch of the fractions holds u, u + 1, ...
            ring = 0
            ahead = rng.random() if here.first_part < here.end_of_parts else 0.0
            for row in range(here.first_part, here.end_of_parts):
                ahead -= part_fraction[row]
                if ahead < 0:
                    ahead += 1
                    if not requests[0].following:
                        requests = with_more_requests(requests)
                    wanted = new_request(requests, units, node, duration, is_scrapped, end_of_orders)
                    ring = ring or wanted
                    requests[wanted].sibling = requests[ring].sibling
                    requests[ring].sibling = wanted
                    failed.append((part_member[row] * sites + here.site, wanted, units))
            if not ring:
                ready = ready_time(nodes, node, time + duration, is_scrapped)
                heappush(events, (ready, node, units, max(end_of_orders - units, 0), ARRIVAL))
            if not failed:
                break
            node, place, units = failed.pop()
            if place != _SEEN_TO:
                destination = requests[place].destination
    for node in range(len(nodes)):
        count(nodes, watches, tally, horizon, node, -nodes[node].backorders, -nodes[node].overdue)


@compiled
def _new_watches(is_watched: Bools, members: int, sites: int) -> Records:
    watches = np.zeros((len(is_watched), members * sites), WATCH)
    for watch in range(len(watches)):
        for node in range(members * sites):
            watches[watch, node]["is_watched"] = is_watched[watch, node // sites]
    return watches


@compiled
def _add_to_sums(system: System, items: Ints, tally: Floats, group: int, sums: Sums) -> None:
    """Add a family's tallies, which are by node."""
    sites = system.stock.shape[1]
    for member, item in enumerate(items):
        depot = member * sites
        sums.at_depot[group, item, ORDERED] += tally[depot, DEMANDED]
        sums.at_depot[group, item, DELAYED] += tally[depot, BACKORDERED]
        for base in range(sites - 1):
            node = depot + 1 + base
            sums.overdue[group, item, base] += tally[node, OVERDUE]
            for scope in range(len(system.shares)):
                share = system.shares[scope, item, base]
                for kind in range(TALLIES if share > 0 else 0):
                    # Whoever uses a shelf is short whenever that shelf is.
                    counted = 1.0 if kind == SHORT else share
                    sums.by_scope[group, scope, base, kind] += counted * tally[node, kind]


@compiled
def simulate_runs(
    rng: np.random.Generator, system: System, first: int, stop: int, runs: int, horizon: float, sums: Sums
) -> None:
    """Add `runs` runs to each cell `first:stop` of the table of groups by families."""
    sites = system.stock.shape[1]
    for cell in range(first, stop):
        group, family = divmod(cell, len(system.family_start) - 1)
        items = system.members[system.family_start[family] : system.family_start[family + 1]]
        states = np.empty(len(items), np.int64)
        tally = np.zeros((len(items) * sites, TALLIES))
        total = np.zeros((len(items) * sites, TALLIES))
        first_watch = system.watch_start[family]
        watches = _new_watches(
            system.is_watched[first_watch : system.watch_start[family + 1]], len(items), sites
        )
        offset = rng.random()
        for run in range(runs):
            weight = 1.0
            for member, item in enumerate(items):
                state = system.start[item]
                last = system.start[item + 1] - 1
                if state < last:
                    # Evenly spaced draws give each state its share of the runs, to within one.
                    draw = (run + offset) / runs if system.is_stratified[item] else rng.random()
                    state += np.searchsorted(system.draw_below[state:last], draw, side="right")
                states[member] = state
                weight *= system.weight[state]
            _run(rng, system, items, states, horizon, watches, tally)
            for node, kind in np.ndindex(tally.shape):
                total[node, kind] += weight * tally[node, kind]
                tally[node, kind] = 0.0
            for watch, base in np.ndindex(len(watches), sites - 1):
                sums.down[group, first_watch + watch, base] += weight * watches[watch, base + 1].time_down
                watches[watch, base + 1].time_down = 0.0
        _add_to_sums(system, items, total, group, sums)
