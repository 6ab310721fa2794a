"""The kind of penalty that each built-in measure is read from, and the kinds that no kernel shares."""

from metricopt.kernels import penalty as kinds

# Rates of systems' demand by item and base, which only a model of pools and emergency supply has. Unlike the
# other penalties, they may rise with stock.
BORROWED = kinds.TABULATED + 1  # met at once by a loan
SENT_ON = kinds.TABULATED + 2  # queued, and then met from another base of the pool, which is a loan too
EXPRESS = kinds.TABULATED + 3
OUTSIDE = kinds.TABULATED + 4
QUEUED = kinds.TABULATED + 5  # joins the queue, whichever base then meets it
SUPPLY_RATES = (BORROWED, SENT_ON, EXPRESS, OUTSIDE, QUEUED)

KINDS = {
    "backorders": kinds.BACKORDERS,
    "waiting_time": kinds.BACKORDERS,
    "fill_rate": kinds.UNFILLED,
    "window_fill_rate": kinds.UNFILLED_IN_WINDOW,
    "ready_rate": kinds.NOT_READY,
    "service_rate": kinds.BACKORDERS,
    "operational_rate": kinds.LOG_OPERATIONAL,
    "availability": kinds.LOG_AVAILABILITY,
    "overdue": kinds.OVERDUE,
}
