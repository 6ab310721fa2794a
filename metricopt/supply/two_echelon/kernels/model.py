"""What the kernels are given: the packed model, one item of it, and a thread's scratch space.

The letters, stages and numbered equations in this folder are those of Sherbrooke's memorandum, which
docs/memorandum.md maps to the code. X is a base's pipeline, s its stock and B(s) its expected backorders. N
is the depot's backorders, k a state of the item's demand, and m a penalty.
"""

from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints, Records
from metricopt.kernels.compiler import inner
from metricopt.kernels.methods import EXACT

STATE = np.dtype(
    [
        ("weight", float),  # the state's probability
        ("ratio", float),  # q, the variance/mean of demand
        # λ₀ (D + γ t), the mean units in depot repair or scrapped and not yet replaced
        ("depot_mean", float),
        ("sharpness", float),  # see `exact.load_overshoots`
    ]
)
# One base's demand in one state, and where it goes.
FLOW = np.dtype(
    [
        ("own_mean", float),  # λ (r A + (1 - r) O), the mean units in base repair or in transit
        ("depot_share", float),  # f = λ (1 - r) / λ₀
        ("demand", float),  # λ
    ]
)
# The times behind a flow, which only a fill window or a deferral needs.
ROUTE = np.dtype(
    [
        ("repaired", float),  # λ r
        ("repair_time", float),  # A
        ("ship_time", float),  # O
        ("depot_demand", float),  # λ₀
        ("depot_repair_time", float),  # D
        ("scrapped", float),  # γ
        ("purchase_time", float),  # how much longer than D a scrapped unit is away
        ("in_time", float),  # the chance that a unit sent to the depot is replaced within the fill window
        ("deferral", float),
    ]
)
BASE = np.dtype([("systems_down", float), ("window", float)])
# Where one item's table of a user's measure lies. It is by depot stock, base and base stock.
TABLE = np.dtype([("offset", np.int64), ("top_depot", np.int64), ("top_level", np.int64)])


class Packed(NamedTuple):
    """A scenario as kernels see it, with the penalties in use and the limits on stock.

    Numba leaves out the branch of a function that an argument of None rules out. So a model whose `general`,
    `totals` or `windows` is None compiles none of the code that is passed that field first.
    """

    general: bool | None  # None if the penalties are convex and the method is not the exact one
    totals: bool | None  # None if no item has a limit on its total
    windows: bool | None  # None unless a penalty counts only the waits past a fill window or a deferral
    method: int
    convex: bool  # every penalty is of a convex kind
    negligible: float  # a penalty this small is not worth more stock, even free stock
    kinds: Ints  # by penalty
    bases: Records  # BASE
    first_state: Ints  # by item, and one past the last
    states: Records  # STATE
    flows: Records  # FLOW by state and base
    routes: Records  # ROUTE likewise, or with no bases if there is no window or deferral
    is_deferred: (
        Bools  # by item, whether a penalty counts its overdue demands, and they differ from backorders
    )
    quantity: Floats  # by item
    factors: Floats  # by item, penalty and base: see `ScaledPenalty`
    low: Ints  # by item: the least stock at the depot, at each base, and in total
    high: Ints
    memo_start: Ints  # by state, and one past the last
    memo: Floats  # by state and depot stock: `depot.waiting_moments`, or zeros until first asked for
    tables: Records  # TABLE by item and penalty
    tabulated: Floats  # the entries of all tables


class Item(NamedTuple):
    """One item's part of each field of `Packed`. A deferred item's penalties do not count as convex."""

    general: bool | None
    totals: bool | None
    windows: bool | None
    method: int
    convex: bool
    negligible: float
    kinds: Ints
    bases: Records
    states: Records
    flows: Records
    routes: Records
    is_deferred: bool
    quantity: float
    factors: Floats
    low: Ints
    high: Ints
    memo_start: Ints
    memo: Floats
    tables: Records
    tabulated: Floats


@inner
def _is_deferred(windows: bool | None, by_item: Bools, i: int) -> bool:
    if windows is None:
        return False
    return bool(by_item[i])


@inner
def item_of(model: Packed, i: int) -> Item:
    is_deferred = _is_deferred(model.windows, model.is_deferred, i)
    first = model.first_state[i]
    stop = model.first_state[i + 1]
    return Item(
        model.general,
        model.totals,
        model.windows,
        model.method,
        model.convex and not is_deferred,
        model.negligible,
        model.kinds,
        model.bases,
        model.states[first:stop],
        model.flows[first:stop],
        model.routes[first:stop],
        is_deferred,
        model.quantity[i],
        model.factors[i],
        model.low[i],
        model.high[i],
        model.memo_start[first : stop + 1],
        model.memo,
        model.tables[i],
        model.tabulated,
    )


class Scratch(NamedTuple):
    """One thread's working arrays. Each is written by one module alone, which defines its record.

    Kernels allocate nothing. Where the arrays by stock level or by units are too short, they raise.
    """

    flag: Ints  # raised from outside when the search must stop
    waiting: Records  # depot.WAITING by state
    state_pmf: Floats  # pipeline, by stock level
    overshoots: Floats  # exact, a table for each of some states and a last one for the window
    keys: Records  # exact.TABLE_KEY by table
    window: Floats  # window, some rows by stock level
    levels: Records  # pipeline.LEVEL by stock level
    batch_rule: Floats  # batches, four rows by node
    penalties: Floats  # penalties, by penalty and stock level
    overdue: Floats  # penalties, by stock level
    weighted: Floats  # penalties, by base and stock level
    ends: Records  # penalties.END by base
    newsvendors: Records  # newsvendor.NEWSVENDOR by base
    fits: Records  # newsvendor.FIT by state and base
    bidders: Records  # spread.BIDDER by base
    tournament: Ints  # spread, a tree of losers over the bases
    units: Records  # spread.UNITS by units at the bases
    shares: Ints  # spread, by base and units
    trial: Ints  # by base, for whoever asks for the bases' best stocks
    gain_as_price: Floats  # curves, by site
    open_places: Records  # curves.OPEN_PLACES by a range's top depot stock, from the lowest on


@inner
def steps_by_recursion(item: Item) -> bool:
    """Whether the penalties are convex and the pipelines negative binomial, so that `fits` tell all."""
    return item.convex and item.method != EXACT


@inner
def has_tables(item: Item) -> bool:
    """A tabulated penalty need not fall as stock rises."""
    return len(item.tabulated) > 0
