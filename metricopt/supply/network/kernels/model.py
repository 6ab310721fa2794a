"""What the network kernels are given.

A *family* is a set of items that the parts list ties together, and a *node* is one item at one site. Sites
are numbered depth first, so that all those under a site follow it in one run, which ends before its `stop`.
Items are *members* of their families, with parts before their assemblies. So every node comes after the nodes
that it waits for. Throughout, k is a state, i a member and s a stock level.
"""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records
from metricopt.kernels.compiler import inner

SITE = np.dtype(
    [
        ("supplier", np.int64),
        ("stop", np.int64),
        ("depth", np.int64),
        ("systems_down", float),
    ]
)
# Where a family starts in the arrays of `PackedFamilies`. A last record gives where the last one ends.
FAMILY = np.dtype([(name, np.int64) for name in ("member", "state", "node_row", "part", "share_row")])
# Its ranges in the family's `parts`, and in the model's `users`: itself, and then all that contains it.
MEMBER = np.dtype(
    [(name, np.int64) for name in ("first_part", "stop_part", "first_user", "stop_user")]
    + [("quantity", float)]
)
NODE = np.dtype(
    [
        ("own_mean", float),  # its own units in repair or in transit
        ("in_window", float),  # of those, the ones that come back within the fill window
        ("in_deferral", float),  # and within the deferral
        ("ratio", float),  # q, the variance/mean of what arrives
        ("supplier_share", float),  # f, its share of the demand on the same item at its supplier
        ("demand", float),  # from the site's own systems
        ("own_share", float),  # g, that demand's share of all that arrives
    ]
)

# A node at one lag, as `lagged.py` explains. The means count only the node's own repairs and shipments.
LAGGED = np.dtype(
    [
        ("older", float),  # the mean units that arrived before the lag, and are still away
        ("early", float),  # and that arrived within it, and are back without a wait for another node
        ("later", float),  # all that arrived within it; 0 if no node gains when those are served early
        ("ratio", float),  # q
        ("away", float),  # the chance that the tagged unit is like the `older`
        ("back", float),  # and like the `early`
        ("is_tagged", np.int64),  # whether a fill window needs the count with the tagged unit too
        ("is_awaited", np.int64),
        ("first_wait", np.int64),
        ("stop_wait", np.int64),
    ]
)
# A lagged node's wait for another.
WAIT = np.dtype(
    [
        ("source", np.int64),
        ("share", float),  # of the source's overdue orders
        ("early_share", float),  # of the orders that it has served early
        ("chance", float),  # that the tagged unit has only this wait left
    ]
)
# A node's range of lagged nodes, and those at its deferral and its fill window, or NO_LAG.
LAG_RANGE = np.dtype([(name, np.int64) for name in ("first", "stop", "deferral", "window")])
NO_LAG = -1


class Lags(NamedTuple):
    """What deferrals and long fill windows add to the families."""

    is_deferred: Bools  # by family, whether a penalty counts overdue demands that differ from its backorders
    has_lagged: Bools  # by family
    ranges: Records  # LAG_RANGE like `nodes`
    lagged: Records  # LAGGED
    waits: Records  # WAIT


class PackedFamilies(NamedTuple):
    """All families. As for two echelons, a field of None leaves code out of the compilation."""

    general: bool | None  # None if the penalties are convex, none is deferred and the method is not exact
    lags: Lags | None
    method: int
    convex: bool
    negligible: float
    kinds: Ints
    sites: Records  # SITE
    families: Records  # FAMILY
    members: Records  # MEMBER
    parts: Ints  # places in the family
    users: Ints
    chances: Floats  # by family and state
    nodes: Records  # NODE by family, state and member, and by site
    shares: Floats  # by family, state and entry of `parts`, and by site: the assembly's share of that part
    factors: Floats  # by member, kind and site: see `ScaledPenalty`


class Task(NamedTuple):
    """What to price. Arrays are by member and site, and the limits have the total in a last column."""

    prices: Floats
    weights: Floats  # by kind and site
    low: Ints
    high: Ints
    stock: Ints


class Family(NamedTuple):
    """One family's part of each field of `PackedFamilies` and `Task`, and whether any of it has batches."""

    general: bool | None
    lags: Lags | None  # of all families
    method: int
    convex: bool
    negligible: float
    kinds: Ints
    sites: Records
    members: Records
    parts: Ints
    users: Ints
    chances: Floats
    nodes: Records
    shares: Floats
    factors: Floats
    prices: Floats
    weights: Floats
    low: Ints
    high: Ints
    stock: Ints
    has_batches: bool
    is_deferred: bool
    has_lagged: bool
    first_row: int  # in the model's `nodes`


@inner
def _lag_flags(lags: Lags | None, number: int) -> tuple[bool, bool]:
    if lags is None:
        return False, False
    return lags.is_deferred[number], lags.has_lagged[number]


@inner
def family_of(model: PackedFamilies, task: Task, number: int) -> Family:
    start = model.families[number]
    end = model.families[number + 1]
    first = start.member
    stop = end.member
    has_batches = False
    for row in range(start.node_row, end.node_row):
        for site in range(len(model.sites)):
            has_batches = has_batches or model.nodes[row, site].ratio > 1.0
    is_deferred, has_lagged = _lag_flags(model.lags, number)
    return Family(
        model.general,
        model.lags,
        model.method,
        model.convex,
        model.negligible,
        model.kinds,
        model.sites,
        model.members[first:stop],
        model.parts[start.part : end.part],
        model.users,
        model.chances[start.state : end.state],
        model.nodes[start.node_row : end.node_row],
        model.shares[start.share_row : end.share_row],
        model.factors[first:stop],
        task.prices[first:stop],
        task.weights,
        task.low[first:stop],
        task.high[first:stop],
        task.stock[first:stop],
        has_batches,
        is_deferred,
        has_lagged,
        start.node_row,
    )


class FamilyScratch(NamedTuple):
    """One thread's working arrays. Each is written by one module alone, which defines its record."""

    flag: Ints  # raised from outside when the search must stop
    pipelines: Records  # node.PIPELINE by state
    waiting: Records  # node.WAITING by state, member and site
    backlogs: Floats  # node, the distributions of the backorders in `waiting`, under the exact method
    owed: Floats  # node, by state: the distribution of the units that other nodes owe the pipeline
    rows: Floats  # node, some rows by stock level
    penalties: Floats  # penalties, by kind and stock level
    counts: Floats  # lagged, some rows for the lagged node in hand
    served: Records  # lagged.SERVED by lagged node of the family
    balances: Floats  # lagged, the distributions that `served` describes
    batch_rule: Floats  # batches
    tally: Records  # descent.TALLY, one record
    costs: Floats  # descent, by member and site
    best: Ints  # descent, by member and site
    extents: Records  # extents.EXTENT by state, member and site
    backorder_ranges: Records  # tree_bound.BACKORDER_RANGE by state and site
    cells: Records  # tree_bound.CELL by depth and place


@inner
def is_assembly(family: Family, i: int) -> bool:
    """Whether the member is in nothing else."""
    return family.members[i].stop_user == family.members[i].first_user + 1


@inner
def is_leaf(family: Family, i: int, site: int) -> bool:
    """Whether no other node waits for this one."""
    return family.sites[site].stop == site + 1 and is_assembly(family, i)
