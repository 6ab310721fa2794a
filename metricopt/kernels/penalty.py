"""The kinds of penalty. A penalty is what one item adds at one base to a measure, where less is better."""

import math

from metricopt.kernels.compiler import inner

# These are convex in base stock, and depend on the pipeline through its backorders alone.
BACKORDERS, OVERDUE, LOG_AVAILABILITY = range(3)
NOT_READY, LOG_OPERATIONAL, UNFILLED, UNFILLED_IN_WINDOW, TABULATED = range(3, 8)

# Below this share of places filled, -ln continues along its tangent: finite, and still convex.
LEAST_FILLED = 1e-6


@inner
def convex_penalty(kind: int, backorders: float, factor: float, quantity: float) -> float:
    """From the backorders B: factor × B, or for availability -quantity × ln(1 - factor × B / quantity)."""
    if kind != LOG_AVAILABILITY:
        return factor * backorders
    empty = factor * backorders / quantity
    if empty < 1.0 - LEAST_FILLED:
        return -quantity * math.log1p(-empty)
    return quantity * ((empty - 1.0) / LEAST_FILLED + 1.0 - math.log(LEAST_FILLED))
