"""`redistribute`: the best places for the stock that is owned."""

from collections.abc import Iterable

from metricopt.api.common.arguments import (
    AnyScenario,
    AnyStock,
    PathName,
    as_scenario,
    effort_of,
    held_and_totals,
)
from metricopt.api.common.goal_keywords import BaseTargets, base_targets_of, constraints_of
from metricopt.api.common.output import saver
from metricopt.api.common.progress import OnProgress
from metricopt.api.common.run_search import solve_goal
from metricopt.results.plan import Plan
from metricopt.solvers.goals import Goal
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure, resolve_measure
from metricopt.supply.two_echelon.pipelines import build_pipelines


def redistribute(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    base_targets: BaseTargets = None,
    measure: AnyMeasure = "backorders",
    constraints: Iterable[SideConstraint] = (),
    method: str = "metric",
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
) -> Plan:
    """The best split of each item's total between the depot and the bases, and the shipments that reach it.

    With `base_targets` it is the best split that meets them, or else the one of least total excess over them.
    """
    scenario, chosen = as_scenario(scenario), resolve_measure(measure)
    held, totals = held_and_totals(scenario, stock)
    targets = base_targets_of(scenario, base_targets, chosen)
    goal = Goal(
        chosen, base_targets=targets, totals=totals, held=held, constraints=constraints_of(constraints)
    )
    effort, save = effort_of(gap, time_limit), saver(out, scenario, stock)
    return save(solve_goal(build_pipelines(scenario, method), goal, effort, solver, progress))
