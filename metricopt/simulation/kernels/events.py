"""The simulator: one family's demands, repairs and shipments, event by event.

A *node* is one of the family's items at one site, numbered `member * sites + site`. Whoever wants units of a
node puts a *request* in its one queue: the site's own systems, a site that it supplies, or a repair there.
A depot that is at a base keeps its repair shop, and uses the shelf and the queue of that base's node.

A *watch* is a set of the family's items. It tallies the time for which any of them has too many systems down,
which is no sum over the items, since they wait for the same parts.
"""

import math
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records
from metricopt.kernels.compiler import compiled, inner

CONSTANT, UNIFORM, EXPONENTIAL, LOGNORMAL = range(4)
# A standard deviation of half the mean.
_LOG_VARIANCE = math.log(1.25)

# Tallies by node: units demanded, not filled at once and not filled in the window; the time that they would
# wait with no stock anywhere; the time with a backorder; and the integrals of backorders and of those past
# their deferral time. A base counts only its own systems' demand, and the depot all that its shelf gets.
DEMANDED, UNFILLED, LATE, RESUPPLY, SHORT, BACKORDERED, OVERDUE, TALLIES = range(8)
# The depot's two tallies that are kept: the units asked of it, and the integral of its backorders.
ORDERED, DELAYED = range(2)

# A unit due just as its window closes is on time, however the two sums were rounded.
_GRACE = 1 + 1e-9
_OWN_SYSTEMS = -1
# The kinds of event.
_ARRIVAL, _WINDOW_CLOSES, _DEFERRAL_ENDS = range(3)

_NODE = np.dtype(
    [
        # Fixed for a run.
        ("site", np.int64),
        ("next_shop", np.int64),  # the node that gets the failed units which are not repaired here
        ("store", np.int64),  # the node whose shelf and queue it uses
        ("has_depot_shelf", np.int64),
        ("first_part", np.int64),  # its item's range of the structure
        ("end_of_parts", np.int64),
        ("batch_growth", np.float64),
        ("repair_fraction", np.float64),
        ("repair_time", np.float64),
        ("ship_time", np.float64),
        ("window", np.float64),
        ("deferral_time", np.float64),
        ("unstocked_wait", np.float64),
        ("allowed", np.float64),  # the overdue units that leave no more systems down than may be
        ("condemnation_fraction", np.float64),
        ("lead_time", np.float64),  # of the purchase that replaces a scrapped unit
        ("interval", np.float64),  # between the deliveries that replace scrapped units
        ("delivery", np.float64),  # the time of one of them
        # Changing.
        ("shelf", np.int64),
        ("first", np.int64),  # the oldest request in its queue; 0 for none
        ("last", np.int64),
        ("backorders", np.int64),  # the waiting units that it counts
        ("overdue", np.int64),  # the oldest of them, which are past their deferral time
        ("filled", np.int64),  # all its own systems' units that have left its queue
        ("changed", np.float64),  # when `backorders` or `overdue` last did
    ]
)
# By watch and node. The last three are kept at the first member's nodes.
_WATCH = np.dtype(
    [
        ("is_watched", np.int64),
        ("members_down", np.int64),  # the items past `allowed` at this site
        ("since", np.float64),
        ("time_down", np.float64),
    ]
)
_REQUEST = np.dtype(
    [
        ("units", np.int64),  # still wanted
        ("destination", np.int64),  # the node whose unit this one replaces or mends, or _OWN_SYSTEMS
        ("delay", np.float64),  # from being filled to that node's shelf: a ship time or a repair time
        ("is_scrapped", np.int64),
        ("sibling", np.int64),  # a ring of the requests for the parts of one repair
        ("following", np.int64),  # in its queue. Request 0 is never used, and heads the list of free ones
    ]
)


class System(NamedTuple):
    """What is simulated. Item i's states are `start[i]:start[i + 1]`, and other ranges are given likewise."""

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
    deferral_time: Floats
    allowed_backorders: Floats
    unstocked_wait: Floats
    stock: Ints  # depot first
    # By item.
    depot_repair_time: Floats
    condemnation_fraction: Floats
    procurement_interval: Floats
    purchase_lead_time: Floats
    warm_up: Floats  # the same throughout a family
    is_stratified: Bools  # for at most one item of a family, or their states would go together
    # By base.
    next_shop: Ints
    fill_window: Floats
    # The items of each family.
    family_start: Ints
    members: Ints
    # The parts of each item.
    parts_start: Ints
    part_member: Ints  # the part's place in the family
    part_fraction: Floats
    # The watches of each family.
    watch_start: Ints
    is_watched: Bools  # by watch and place in the family
    # By scope, which is a part of the demand that some figure counts.
    shares: Floats  # and by item and base, how much of that demand it counts
    has_watch: Bools  # and by watch, whether those are the family's items that it counts
    depot_site: int
    repair_times: int


class Sums(NamedTuple):
    """What the runs add to. Each is first by group of runs."""

    by_scope: Floats  # then by scope, base and tally
    overdue: Floats  # by item and base
    down: Floats  # by watch and base
    at_depot: Floats  # by item and the depot's tallies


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
def _with_more_requests(requests: Records) -> Records:
    """A longer copy of a pool that has no free request."""
    longer = np.zeros(2 * len(requests) + 16, _REQUEST)
    for place in range(len(requests)):
        longer[place] = requests[place]
    for place in range(len(requests), len(longer)):
        longer[place].following = longer[0].following
        longer[0].following = place
    return longer


@inner
def _count(
    nodes: Records, watches: Records, tally: Floats, moment: float, node: int, more: int, more_overdue: int
) -> None:
    """Tally the node's backorders up to `moment`, the time held within the horizon, and change them."""
    here = nodes[node]
    if here.backorders:
        tally[node, SHORT] += moment - here.changed
        tally[node, BACKORDERED] += (moment - here.changed) * here.backorders
        tally[node, OVERDUE] += (moment - here.changed) * here.overdue
    was_down = here.overdue > here.allowed
    here.changed = moment
    here.backorders += more
    here.overdue += more_overdue
    if was_down == (here.overdue > here.allowed):
        return
    for watch in range(len(watches)):
        if watches[watch, node].is_watched:
            at_site = watches[watch, here.site]
            if at_site.members_down:
                at_site.time_down += moment - at_site.since
            at_site.members_down += -1 if was_down else 1
            at_site.since = moment


@inner
def _count_request(
    nodes: Records, watches: Records, tally: Floats, moment: float, node: int, destination: int, units: int
) -> None:
    """These units join the node's queue or, if they are negative, leave it from the front."""
    here = nodes[node]
    if destination == _OWN_SYSTEMS:
        overdue = max(units, -here.overdue) if units < 0 or here.deferral_time == 0 else 0
        _count(nodes, watches, tally, moment, node, units, overdue)
        here.filled -= min(units, 0)
    if here.has_depot_shelf:
        _count(nodes, watches, tally, moment, node - here.site, units, 0)


@inner
def _new_request(requests: Records, units: int, destination: int, delay: float, is_scrapped: bool) -> int:
    """Take a request from the free list, which must not be empty, and return its place."""
    place = requests[0].following
    request = requests[place]
    requests[0].following = request.following
    request.units = units
    request.destination = destination
    request.delay = delay
    request.is_scrapped = is_scrapped
    request.sibling = place
    request.following = 0
    return place


@inner
def _ready_time(nodes: Records, node: int, time: float, is_scrapped: bool) -> float:
    """A unit that is scrapped at this time is replaced at the next delivery, or after its lead time."""
    here = nodes[node]
    if not is_scrapped:
        return time
    return time + ((here.delivery - time) % here.interval if here.interval > 0 else here.lead_time)


@inner
def _issue(
    nodes: Records, requests: Records, watches: Records, tally: Floats, time: float, moment: float, node: int
) -> tuple[float, int, int]:
    """Fill the oldest request as far as the shelf allows. Returns the resulting time, node and units."""
    here = nodes[node]
    place = here.first
    request = requests[place]
    issued = min(here.shelf, request.units)
    # A repair goes on with as many units as have all their parts.
    previous = place
    held_back = 0
    while requests[previous].sibling != place:
        previous = requests[previous].sibling
        held_back = max(held_back, requests[previous].units)
    freed = min(max(request.units - held_back, 0), issued)
    here.shelf -= issued
    request.units -= issued
    if request.units == 0:
        here.first = request.following
        requests[previous].sibling = request.sibling
        request.following = requests[0].following
        requests[0].following = place
    _count_request(nodes, watches, tally, moment, node, request.destination, -issued)
    if request.destination == _OWN_SYSTEMS:
        return time, node, 0
    ready = _ready_time(nodes, request.destination, time + request.delay, request.is_scrapped)
    return ready, request.destination, freed


@compiled
def _full_shelves(
    rng: np.random.Generator, system: System, items: Ints, states: Ints
) -> tuple[Records, Floats]:
    """A family's nodes at the start of a run in these states, and their cumulative rates of batches."""
    sites = system.stock.shape[1]
    nodes = np.zeros(len(items) * sites, _NODE)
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
    requests = np.zeros(1, _REQUEST)
    # Events: a time, a node, some units, what the node's `filled` will be once they all are if they are
    # waiting, and the kind.
    events = [(math.inf, 0, 0, 0, _ARRIVAL)]
    # The parts of the present failure that have yet to be followed, each as a node and a request.
    failed_parts = [(0, 0)]
    failed_parts.pop()

    def serve(time: float, moment: float, node: int) -> None:
        while nodes[node].shelf and nodes[node].first:
            ready, destination, freed = _issue(nodes, requests, watches, tally, time, moment, node)
            if freed:
                heappush(events, (ready, destination, freed, 0, _ARRIVAL))

    next_demand = rng.standard_exponential() / rate - system.warm_up[items[0]]
    end = horizon + system.fill_window.max() * _GRACE
    while True:
        time = min(next_demand, events[0][0])
        if time > end:
            break
        moment = min(max(time, 0.0), horizon)
        if events[0][0] <= next_demand:
            _, node, units, filled_due, kind = heappop(events)
            still_waiting = min(max(filled_due - nodes[node].filled, 0), units)
            if kind == _ARRIVAL:
                nodes[nodes[node].store].shelf += units
                serve(time, moment, nodes[node].store)
            elif kind == _WINDOW_CLOSES:
                tally[node, LATE] += still_waiting
            else:
                _count(nodes, watches, tally, moment, node, 0, still_waiting)
            continue

        next_demand = time + rng.standard_exponential() / rate
        node = int(np.searchsorted(rate_below, rate * rng.random(), side="right"))
        here = nodes[node]
        in_horizon = 0 <= time < horizon
        units = rng.logseries(here.batch_growth) if here.batch_growth > 0 else 1
        # Nothing waits while the shelf holds anything.
        unfilled = max(units - here.shelf, 0)
        filled_due = here.filled + here.backorders + units
        if unfilled and here.deferral_time > 0 and time + here.deferral_time < horizon:
            heappush(events, (time + here.deferral_time, node, unfilled, filled_due, _DEFERRAL_ENDS))
        if in_horizon:
            tally[node, DEMANDED] += units
            tally[node, UNFILLED] += unfilled
            tally[node, RESUPPLY] += units * here.unstocked_wait
            if here.window == 0:
                tally[node, LATE] += unfilled
            elif unfilled:
                closes = time + here.window * _GRACE
                heappush(events, (closes, node, unfilled, filled_due, _WINDOW_CLOSES))

        # Follow the failure up the sites, and then each part that it needs in the same way.
        destination = _OWN_SYSTEMS
        delay = 0.0
        place = 0
        while True:
            here = nodes[node]
            store = nodes[here.store]
            if store.has_depot_shelf and in_horizon:
                tally[node - here.site, DEMANDED] += units
            if not place and store.shelf >= units:
                # Most demands and orders are filled at once, and need no request.
                store.shelf -= units
                if destination != _OWN_SYSTEMS:
                    heappush(events, (time + delay, destination, units, 0, _ARRIVAL))
            else:
                if not requests[0].following:
                    requests = _with_more_requests(requests)
                place = place or _new_request(requests, units, destination, delay, False)
                if store.first:
                    requests[store.last].following = place
                else:
                    store.first = place
                store.last = place
                _count_request(nodes, watches, tally, moment, here.store, destination, units)
                serve(time, moment, here.store)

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
                        requests = _with_more_requests(requests)
                    wanted = _new_request(requests, units, node, duration, is_scrapped)
                    ring = ring or wanted
                    requests[wanted].sibling = requests[ring].sibling
                    requests[ring].sibling = wanted
                    failed_parts.append((part_member[row] * sites + here.site, wanted))
            if not ring:
                ready = _ready_time(nodes, node, time + duration, is_scrapped)
                heappush(events, (ready, node, units, 0, _ARRIVAL))
            if not failed_parts:
                break
            node, place = failed_parts.pop()
            destination = requests[place].destination
    for node in range(len(nodes)):
        _count(nodes, watches, tally, horizon, node, -nodes[node].backorders, -nodes[node].overdue)


@compiled
def _new_watches(is_watched: Bools, members: int, sites: int) -> Records:
    watches = np.zeros((len(is_watched), members * sites), _WATCH)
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
