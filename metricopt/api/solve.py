"""`solve`: the best stock for one goal."""

from collections.abc import Iterable
from dataclasses import replace

from metricopt.api.common.arguments import (
    AnyScenario,
    AnyStock,
    PathName,
    as_scenario,
    as_stock,
    effort_of,
    number,
)
from metricopt.api.common.goal_keywords import BaseTargets, GoalKeywords
from metricopt.api.common.output import saver
from metricopt.api.common.progress import OnProgress
from metricopt.api.common.run_search import solve_goal
from metricopt.results.plan import Plan
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure
from metricopt.supply.two_echelon.pipelines import build_pipelines


def solve(
    scenario: AnyScenario,
    *,
    budget: float | None = None,
    backorders: float | None = None,
    backorders_per_item: float | None = None,
    base_targets: BaseTargets = None,
    multiplier: float | None = None,
    target: float | None = None,
    measure: AnyMeasure = "backorders",
    fair: bool = False,
    owned: str | None = None,
    stock: AnyStock | None = None,
    constraints: Iterable[SideConstraint] = (),
    method: str = "metric",
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: AnyStock | None = None,
    holding_rate: float | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
) -> Plan:
    """The best stock for exactly one goal, with a proved bound.

    Args:
        budget: the most to invest; the plan has the best `measure`, or with `fair` the best worst base.
        backorders, backorders_per_item, target: a system-wide target; `target` is on `measure`.
        base_targets: the b_j of equation 6. True takes every target column of the scenario;
            otherwise {base: target} for `measure`, or {measure: {base: target}}.
        multiplier: the cost of a backorder over the holding cost rate, -nu in equation 6.
        owned: "keep" or "move", to buy on top of `stock` (by default the scenario's). Only new money counts.
        gap, time_limit: when to stop. With neither, the search stops at a gap of 1e-4 or on a work limit.
        start: a plan to improve on.
        holding_rate: a year's holding cost as a share of price, to give the cost of a backorder per day.
        progress: called with a `Progress` as the search goes.
        out: a folder for the tables, the JSON, the workbook and the report.

    Raises:
        InputError, InfeasibleError, or LimitError when a limit comes before any plan.
    """
    keywords = GoalKeywords.among(locals())
    scenario = as_scenario(scenario)
    goal = keywords.resolve(scenario)
    first = None if start is None else as_stock(scenario, start)
    rate, effort = number("holding_rate", holding_rate), effort_of(gap, time_limit)
    save = saver(out, scenario, stock, start)
    plan = solve_goal(build_pipelines(scenario, method), goal, effort, solver, progress, first)
    return save(replace(plan, holding_rate=rate))
