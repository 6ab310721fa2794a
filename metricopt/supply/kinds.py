"""The kind of penalty that each built-in measure is read from."""

from metricopt.kernels import penalty as kinds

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
