"""The arrays that kernels share: the packed model, and the rows of their scratch space."""

from typing import NamedTuple

from metricopt.arrays import Floats, Ints
from metricopt.kernels.compiler import inner

METRIC, VARI_METRIC, EXACT = range(3)
UNLIMITED = 2**40

# A penalty is what one item adds at one base to a measure: never negative, and less is better.
# The first three kinds are convex in base stock, and depend on the pipeline through its backorders alone.
BACKORDERS, ESSENTIAL_BACKORDERS, LOG_AVAILABILITY = range(3)
NOT_READY, LOG_OPERATIONAL, UNFILLED, UNFILLED_IN_WINDOW, TABULATED = range(3, 8)

WEIGHT, RATIO, DEPOT_MEAN, CONDEMNED_MEAN = range(4)
OWN_MEAN, DEPOT_SHARE, DEMAND = range(3)
FLEET, SYSTEMS_DOWN, WINDOW = range(3)


class Packed(NamedTuple):
    """A scenario as kernels see it, with the penalties in use and the limits on stock."""

    method: int
    convex: bool  # every penalty is one of the first three kinds
    negligible: float  # a penalty this small is not worth more stock, even free stock
    first_state: Ints  # by item, and one past the last
    states: Floats  # state x (WEIGHT, RATIO, DEPOT_MEAN, CONDEMNED_MEAN)
    legs: Floats  # state x base x (OWN_MEAN, DEPOT_SHARE, DEMAND)
    memo_start: Ints  # by state, and one past the last
    memo: Floats  # depot backorders and their excess variance by state and stock; 0 until first asked for
    bases: Floats  # base x (FLEET, SYSTEMS_DOWN, WINDOW)
    quantity: Floats
    essentiality: Floats
    kinds: Ints  # by penalty
    table_shape: Ints  # penalty x item x (offset, depot levels, base levels), for TABULATED
    tables: Floats
    low: Ints  # item x (depot, bases..., total)
    high: Ints


class Scratch(NamedTuple):
    """One thread's working rows. Kernels allocate nothing, and ask for longer rows by raising."""

    real: Floats
    whole: Ints


(
    WAITING,  # by state: depot backorders at the top of the depot range in hand
    MOST_WAITING,
    LEAST_EXCESS,
    MOST_EXCESS,
    MOST_PER_EXCESS,
    LEAST_PER_EXCESS,
    LEG_MEAN,  # by state and base
    LEG_RATIO,
    LEG_TERM,
    STATE_PMF,  # by stock level
    PMF,
    TAIL,
    SHORTFALL,
    DEPOT_PMF,
    SPLIT_PMF,
    BATCH_RULE,
    BY_UNITS,  # by units at the bases
    BY_UNITS_BEFORE,
    BY_UNITS_FLOOR,
    UNIT_GAIN,
    TRIAL_BACKORDERS,  # by base
    RUNNING_TAIL,
    FRESH_TAIL,
    PENALTY_GAIN,
    UNDERFLOW_END,
    LINEAR_STAKE,
    LOG_STAKE,
    PLACES,
    LEAST_LEVEL,
    MOST_LEVEL,
    BEST_BACKORDERS,
    NEXT_GAIN,
    REMAINDER,
    GUESS,
    PENALTY_ROWS,  # a row for each penalty, then a row of weighted penalties for each base
) = range(35)

TRIAL, BEST, ROW_END, ORDER, WINNERS, CHOICE_ROWS = range(6)


class ShortScratchError(Exception):
    """The scratch rows are too short: lengthen them and call again."""


@inner
def require_room(row_length: int, last: int) -> None:
    if last >= row_length:
        raise ShortScratchError


@inner
def is_quick(model: Packed) -> bool:
    """Whether backorders, stepped by recursion, tell all that the penalties need."""
    return model.convex and model.method != EXACT


@inner
def has_tables(model: Packed) -> bool:
    """A tabulated penalty need not fall as stock rises."""
    return len(model.tables) > 0
