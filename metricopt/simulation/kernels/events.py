"""The simulator: one family's demands, repairs and shipments, event by event.

A *node* is one of the family's items at one site, numbered `member * sites + site`. Whoever wants units of a
node puts a *request* in its one queue: the site's own systems, a site that it supplies, or a repair there.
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
# wait with no stock anywhere; the time with a backorder, the integral of backorders, and the time with too
# many of any item of the family, which its first member holds. A base counts only its own systems' demand,
# and the depot counts all.
DEMANDED, UNFILLED, LATE, RESUPPLY, SHORT, BACKORDERED, DOWN = range(7)
BASE_TALLIES = BACKORDERED
# The depot's two tallies that are kept: the units asked of it, and the integral of its backorders.
ORDERED, DELAYED = range(2)

# A unit due just as its window closes is on time, however the two sums were rounded.
_GRACE = 1 + 1e-9
_OWN_SYSTEMS = -1

_NODE = np.dtype(
    [
        # Fixed for a run.
        ("site", np.int64),
        ("supplier", np.int64),  # a node
        ("first_part", np.int64),  # its item's range of the structure
        ("end_of_parts", np.int64),
        ("batch_growth", np.float64),
        ("repair_fraction", np.float64),
        ("repair_time", np.float64),
        ("ship_time", np.float64),
        ("window", np.float64),
        ("unstocked_wait", np.float64),
        ("allowed", np.float64),  # the backorders that leave no more systems down than may be
        ("condemnation_fraction", np.float64),
        ("interval", np.float64),  # between the deliveries that replace scrapped units
        ("delivery", np.float64),  # the time of one of them
        # Changing.
        ("shelf", np.int64),
        ("first", np.int64),  # the oldest request in its queue; 0 for none
        ("last", np.int64),
        ("backorders", np.int64),  # the waiting units that it counts
        ("filled", np.int64),  # all the counted units that have left its queue
        ("changed", np.float64),  # when `backorders` last did
        ("members_down", np.int64),  # at the first member's nodes: the items past `allowed` at this site
        ("down_since", np.float64),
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
    allowed_backorders: Floats
    unstocked_wait: Floats
    stock: Ints  # depot first
    # By item.
    depot_repair_time: Floats
    condemnation_fraction: Floats
    procurement_interval: Floats
    warm_up: Floats  # the same throughout a family
    is_stratified: Bools  # for at most one item of a family, or their states would go together
    # By base.
    supplier: Ints
    fill_window: Floats
    # The items of each family.
    family_start: Ints
    members: Ints
    # The parts of each item.
    parts_start: Ints
    part_member: Ints  # the part's place in the family
    part_fraction: Floats
    repair_times: int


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
def _count(nodes: Records, tally: Floats, moment: float, node: int, more: int) -> None:
    """Tally the node's backorders up to `moment`, the time held within the horizon, and change them."""
    here = nodes[node]
    if here.backorders:
        tally[node, SHORT] += moment - here.changed
        tally[node, BACKORDERED] += (moment - here.changed) * here.backorders
    was_down = here.backorders > here.allowed
    here.changed = moment
    here.backorders += more
    if was_down != (here.backorders > here.allowed):
        at_site = nodes[here.site]
        if at_site.members_down:
            tally[here.site, DOWN] += moment - at_site.down_since
        at_site.members_down += -1 if was_down else 1
        at_site.down_since = moment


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
    """A unit that is scrapped at this time is replaced at the next delivery."""
    return time + (nodes[node].delivery - time) % nodes[node].interval if is_scrapped else time


@inner
def _issue(
    nodes: Records, requests: Records, tally: Floats, time: float, moment: float, node: int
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
    if request.destination == _OWN_SYSTEMS or here.site == 0:
        _count(nodes, tally, moment, node, -issued)
        here.filled += issued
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
            here.shelf = system.stock[item, site]
            here.first_part = system.parts_start[item]
            here.end_of_parts = system.parts_start[item + 1]
        here = nodes[depot]
        here.repair_time = system.depot_repair_time[item]
        here.allowed = math.inf
        here.condemnation_fraction = system.condemnation_fraction[item]
        here.interval = system.procurement_interval[item]
        here.delivery = here.interval * rng.random()
        rate_below[depot] = rate_below[depot - 1] if member else 0.0
        fraction = system.state_repair_fraction[state]
        for base in range(sites - 1):
            node = depot + 1 + base
            rate_below[node] = rate_below[depot] + system.batch_rate[state] * system.base_below[item, base]
            here = nodes[node]
            here.supplier = depot + system.supplier[base]
            here.batch_growth = system.batch_growth[state]
            here.repair_fraction = system.repair_fraction[item, base] if math.isnan(fraction) else fraction
            here.repair_time = system.repair_time[item, base]
            here.ship_time = system.ship_time[item, base]
            here.window = system.fill_window[base]
            here.unstocked_wait = system.unstocked_wait[item, base]
            here.allowed = system.allowed_backorders[item, base]
    return nodes, rate_below


@compiled
def _run(
    rng: np.random.Generator, system: System, items: Ints, states: Ints, horizon: float, tally: Floats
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
    # Events: a time, a node, some units, and 0 if they reach its shelf then. If not, their fill window
    # closes, and the last number is what the node's `filled` will be once they all are.
    events = [(math.inf, 0, 0, 0)]
    # The parts of the present failure that have yet to be followed, each as a node and a request.
    failed_parts = [(0, 0)]
    failed_parts.pop()

    def serve(time: float, moment: float, node: int) -> None:
        while nodes[node].shelf and nodes[node].first:
            ready, destination, freed = _issue(nodes, requests, tally, time, moment, node)
            if freed:
                heappush(events, (ready, destination, freed, 0))

    next_demand = rng.standard_exponential() / rate - system.warm_up[items[0]]
    end = horizon + system.fill_window.max() * _GRACE
    while True:
        time = min(next_demand, events[0][0])
        if time > end:
            break
        moment = min(max(time, 0.0), horizon)
        if events[0][0] <= next_demand:
            _, node, units, filled_due = heappop(events)
            if filled_due:
                tally[node, LATE] += min(max(filled_due - nodes[node].filled, 0), units)
            else:
                nodes[node].shelf += units
                serve(time, moment, node)
            continue

        next_demand = time + rng.standard_exponential() / rate
        node = int(np.searchsorted(rate_below, rate * rng.random(), side="right"))
        here = nodes[node]
        in_horizon = 0 <= time < horizon
        units = rng.logseries(here.batch_growth) if here.batch_growth > 0 else 1
        if in_horizon:
            # Nothing waits while the shelf holds anything.
            unfilled = max(units - here.shelf, 0)
            tally[node, UNFILLED] += unfilled
            tally[node, RESUPPLY] += units * here.unstocked_wait
            if here.window == 0:
                tally[node, LATE] += unfilled
            elif unfilled:
                closes = time + here.window * _GRACE
                heappush(events, (closes, node, unfilled, here.filled + here.backorders + units))

        # Follow the failure up the sites, and then each part that it needs in the same way.
        destination = _OWN_SYSTEMS
        delay = 0.0
        place = 0
        while True:
            here = nodes[node]
            is_counted = destination == _OWN_SYSTEMS or here.site == 0
            tally[node, DEMANDED] += units * (is_counted and in_horizon)
            if not place and here.shelf >= units:
                # Most demands and orders are filled at once, and need no request.
                here.shelf -= units
                if destination != _OWN_SYSTEMS:
                    heappush(events, (time + delay, destination, units, 0))
            else:
                if not requests[0].following:
                    requests = _with_more_requests(requests)
                place = place or _new_request(requests, units, destination, delay, False)
                if here.first:
                    requests[here.last].following = place
                else:
                    here.first = place
                here.last = place
                if is_counted:
                    _count(nodes, tally, moment, node, units)
                serve(time, moment, node)

            # The failed units are sent on, or go to repair here.
            if here.site and rng.random() >= here.repair_fraction:
                destination = node
                node = here.supplier
                delay = here.ship_time
                place = 0
                continue
            duration = _repair_time(rng, system.repair_times, here.repair_time)
            is_scrapped = here.interval > 0 and rng.random() < here.condemnation_fraction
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
                heappush(events, (_ready_time(nodes, node, time + duration, is_scrapped), node, units, 0))
            if not failed_parts:
                break
            node, place = failed_parts.pop()
            destination = requests[place].destination
    for node in range(len(nodes)):
        _count(nodes, tally, horizon, node, -nodes[node].backorders)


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
    """Add `runs` runs to each cell `first:stop` of the table of groups by families.

    `by_base` is by group, base and the first BASE_TALLIES tallies; `by_pair` is by the remaining tallies,
    group, item and base; `at_depot` is by group, item and the depot's tallies.
    """
    sites = system.stock.shape[1]
    for cell in range(first, stop):
        group, family = divmod(cell, len(system.family_start) - 1)
        items = system.members[system.family_start[family] : system.family_start[family + 1]]
        states = np.empty(len(items), np.int64)
        tally = np.zeros((len(items) * sites, DOWN + 1))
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
            _run(rng, system, items, states, horizon, tally)
            for member, item in enumerate(items):
                depot = member * sites
                at_depot[group, item, ORDERED] += weight * tally[depot, DEMANDED]
                at_depot[group, item, DELAYED] += weight * tally[depot, BACKORDERED]
                for base in range(sites - 1):
                    for kind in range(DOWN + 1):
                        amount = weight * tally[depot + 1 + base, kind]
                        if kind < BASE_TALLIES:
                            by_base[group, base, kind] += amount
                        else:
                            by_pair[kind - BASE_TALLIES, group, item, base] += amount
            tally.fill(0)
