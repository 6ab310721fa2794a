"""Write a goal on one of the formulations' Pyomo models."""

import numpy as np

from formulations.inputs import Axes
from formulations.parts import Model
from formulations.rows import Sum, add_rows, add_stock_limits
from metricopt.kernels import penalty as kinds
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.goals import Translation
from metricopt.supply.channels import Channel, ScaledPenalty
from metricopt.supply.kinds import BORROWED, EXPRESS, OUTSIDE, QUEUED, SENT_ON
from metricopt.supply.limits import Limits
from metricopt.supply.own_measure import Measure

PENALTY_NAMES = {
    kinds.BACKORDERS: "backorders",
    kinds.OVERDUE: "overdue",
    kinds.LOG_AVAILABILITY: "minus_log_availability",
    kinds.NOT_READY: "items_not_ready",
    kinds.LOG_OPERATIONAL: "minus_log_operational_rate",
    kinds.UNFILLED: "unfilled_demand",
    kinds.UNFILLED_IN_WINDOW: "unfilled_demand_in_window",
    BORROWED: "borrowed_demand",
    SENT_ON: "sent_on_demand",
    EXPRESS: "express_demand",
    OUTSIDE: "outside_demand",
    QUEUED: "queued_demand",
}


def _penalty_name(channel: Channel) -> str:
    if isinstance(channel, ScaledPenalty):
        return f"{channel.name}_{PENALTY_NAMES[channel.kind]}"
    return channel.name if isinstance(channel, Measure) else PENALTY_NAMES[channel]


def axes_for(translation: Translation) -> Axes:
    """With the goal's first measure as the model's `measure`, or backorders if that is by type or class."""
    scenario = translation.scenario
    reading = translation.pipelines.reading_on(translation.supply, translation.model_measure)
    sign = -1.0 if reading.maximize and not reading.is_product else 1.0
    offset = reading.offset if reading.is_product else reading.value(reading.offset)
    names = [_penalty_name(channel) for channel in translation.supply.channels]
    return Axes(scenario.sites, scenario.bases, names, (sign * reading.scale[0]).tolist(), offset[0].tolist())


def limit_stock(model: Model, limits: Limits) -> None:
    """For a model whose stock may run on past its columns."""
    high = np.where(limits.high < NO_LIMIT, limits.high, np.inf)
    add_stock_limits(model, high[:, :-1], np.column_stack([limits.low[:, -1], high[:, -1]]))


def add_problem(model: Model, problem: Problem) -> None:
    """Write a plain problem's objective and rows on a model of all its items."""
    rows = {
        row.name: (Sum(row.linear.weights, row.linear.prices), row.limit, row.group) for row in problem.rows
    }
    add_rows(model, Sum(problem.objective.weights, problem.objective.prices, problem.constant), rows)
