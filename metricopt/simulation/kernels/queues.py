"""The queue of requests at each node, and the count of its backorders."""

import numpy as np

from metricopt.arrays import Floats, Records
from metricopt.kernels.compiler import compiled, inner
from metricopt.simulation.kernels.layout import BACKORDERED, OVERDUE, OWN_SYSTEMS, REQUEST, SHORT


@compiled
def with_more_requests(requests: Records) -> Records:
    """A longer copy of a pool that has no free request."""
    longer = np.zeros(2 * len(requests) + 16, REQUEST)
    for place in range(len(requests)):
        longer[place] = requests[place]
    for place in range(len(requests), len(longer)):
        longer[place].following = longer[0].following
        longer[0].following = place
    return longer


@inner
def count(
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
def count_request(
    nodes: Records, watches: Records, tally: Floats, moment: float, node: int, destination: int, units: int
) -> None:
    """These units join the node's queue or, if they are negative, leave it from the front."""
    here = nodes[node]
    if destination == OWN_SYSTEMS:
        overdue = (
            max(units, here.overdue_on_way - here.overdue) if units < 0 or here.deferral_time == 0 else 0
        )
        count(nodes, watches, tally, moment, node, units, overdue)
        here.filled -= min(units, 0)
    if here.has_depot_shelf:
        count(nodes, watches, tally, moment, node - here.site, units, 0)


@inner
def new_request(
    requests: Records, units: int, destination: int, delay: float, is_scrapped: bool, end_of_orders: int
) -> int:
    """Take a request from the free list, which must not be empty, and return its place."""
    place = requests[0].following
    request = requests[place]
    requests[0].following = request.following
    request.units = units
    request.destination = destination
    request.delay = delay
    request.is_scrapped = is_scrapped
    request.end_of_orders = end_of_orders
    request.sibling = place
    request.following = 0
    return place


@inner
def ready_time(nodes: Records, node: int, time: float, is_scrapped: bool) -> float:
    """A unit that is scrapped at this time is replaced at the next delivery, or after its lead time."""
    here = nodes[node]
    if not is_scrapped:
        return time
    return time + ((here.delivery - time) % here.interval if here.interval > 0 else here.lead_time)


@inner
def issue(
    nodes: Records, requests: Records, watches: Records, tally: Floats, time: float, moment: float, node: int
) -> tuple[float, int, int, int]:
    """Fill the oldest request as far as the shelf allows. Returns the time, node, units and order due."""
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
    order = max(request.end_of_orders - request.units, 0)
    here.shelf -= issued
    request.units -= issued
    if request.units == 0:
        here.first = request.following
        requests[previous].sibling = request.sibling
        request.following = requests[0].following
        requests[0].following = place
    count_request(nodes, watches, tally, moment, node, request.destination, -issued)
    if request.destination == OWN_SYSTEMS:
        return time, node, 0, 0
    ready = ready_time(nodes, request.destination, time + request.delay, request.is_scrapped)
    return ready, request.destination, freed, order
