"""What the simulator is given, what it keeps during a run, and what it tallies.

A *node* is one of the family's items at one site, numbered `member * sites + site`. Whoever wants units of a
node puts a *request* in its one queue: the site's own systems, a site that it supplies, or a repair there.
A depot that is at a base keeps its repair shop, and uses the shelf and the queue of that base's node.

Where an item is lent, its systems' demands wait in the pool's one queue instead, and each unit that is away
has an *order*: a number that says whose shelf it will come to, which may change while it is away.

A *watch* is a set of the family's items. It tallies the time for which any of them has too many systems down,
which is no sum over the items, since they wait for the same parts.
"""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints

CONSTANT, UNIFORM, EXPONENTIAL, LOGNORMAL = range(4)

# Tallies by node: units demanded, not filled at once and not filled in the window; the time that they would
# wait with no stock anywhere; the time with a backorder; and the integrals of backorders and of those past
# their deferral time. A base counts only its own systems' demand, and the depot all that its shelf gets.
DEMANDED, UNFILLED, LATE, RESUPPLY, SHORT, BACKORDERED, OVERDUE = range(7)
# Then the units of each kind in `supply/kinds.py`, and the money spent on shipping from each source.
BORROWED, SENT_ON, EXPRESS, OUTSIDE, QUEUED = range(7, 12)
LATERAL_COST, EXPRESS_COST, OUTSIDE_COST, TALLIES = range(12, 16)
# The depot's two tallies that are kept: the units asked of it, and the integral of its backorders.
ORDERED, DELAYED = range(2)

# A unit due just as its window closes is on time, however the two sums were rounded.
GRACE = 1 + 1e-9
OWN_SYSTEMS = -1
# An event is a time, a node, some units, a number and one of these kinds. For an arrival the number is the
# first unit's order, or 0. For the next two it is what the node's `filled` will be once all the units are.
ARRIVAL, WINDOW_CLOSES, DEFERRAL_ENDS = range(3)
# For demands whose spares are on their way. A delivery's number is how many of them are overdue.
OVERDUE_ON_WAY, DELIVERY = range(3, 5)
Events = list[tuple[float, int, int, int, int]]

NODE = np.dtype(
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
        ("pool", np.int64),  # the first node of its pool; 0 if the item is not lent here
        ("next_in_pool", np.int64),  # 0 for the last
        ("lateral_time", np.float64),  # this and the next two are NaN where there is no such supply
        ("express_time", np.float64),
        ("outside_time", np.float64),
        ("lateral_cost", np.float64),
        ("express_cost", np.float64),
        ("outside_cost", np.float64),
        # Changing.
        ("shelf", np.int64),
        ("first", np.int64),  # the oldest request in its queue; 0 for none
        ("last", np.int64),
        ("pool_first", np.int64),  # likewise for the pool's queue, at the pool's first node
        ("pool_last", np.int64),
        ("backorders", np.int64),  # the waiting units that it counts
        ("overdue", np.int64),  # those of them that are past their deferral time
        ("on_way", np.int64),  # of those two, the ones that are in no queue, since their spares are coming
        ("overdue_on_way", np.int64),
        ("filled", np.int64),  # all its own systems' units that have left its queue
        ("changed", np.float64),  # when `backorders` or `overdue` last did
    ]
)
# By watch and node. The last three are kept at the first member's nodes.
WATCH = np.dtype(
    [
        ("is_watched", np.int64),
        ("members_down", np.int64),  # the items past `allowed` at this site
        ("since", np.float64),
        ("time_down", np.float64),
    ]
)
REQUEST = np.dtype(
    [
        ("units", np.int64),  # still wanted
        ("destination", np.int64),  # the node whose unit this one replaces or mends, or OWN_SYSTEMS
        ("delay", np.float64),  # from being filled to that node's shelf: a ship time or a repair time
        ("is_scrapped", np.int64),
        ("placed", np.float64),  # when it joined its queue
        ("end_of_orders", np.int64),  # one past the order of its last unit; 0 if they have none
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
    lateral_time: Floats
    express_time: Floats
    outside_time: Floats
    lateral_cost: Floats
    express_cost: Floats
    outside_cost: Floats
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
    first_in_pool: Ints  # a site, or 0
    next_in_pool: Ints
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
