"""`compare`: keep, redistribute or buy."""

from dataclasses import replace
from typing import Any

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    effort_of,
    method_of,
    scenario_and_stock,
)
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.check import checked
from metricopt.api.planning.make_plan import plan_at
from metricopt.api.planning.progress import OnProgress
from metricopt.api.planning.run_search import solve_goal
from metricopt.errors import InfeasibleError, LimitError
from metricopt.results.comparison import Comparison
from metricopt.solvers.goals import Goal, Translation
from metricopt.supply.measures import is_maximized, measure_name
from metricopt.supply.models import build_pipelines


def compare(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    method: str = DEFAULT_METHOD,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
    **goal: Any,
) -> Comparison:
    """Set four alternatives side by side: keep the stock held, move it, buy more, or buy and move.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        stock: The units of each item at each site: a DataFrame, {item: {site: units}}, a `Plan` or a path. By
            default it is the scenario's own stock table.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        solver: "auto", "marginal" (marginal allocation, which gives an efficient point), "mip" or
            "column-generation".
        gap: The relative gap to prove; 0 asks for optimality. It is 1e-4 by default.
        time_limit: The seconds allowed to each of the three searches.
        progress: Called as the search goes with a record of its `seconds`, `step`, `bound`, `best` and `gap`.
        out: A folder for the tables, the JSON, the workbook and the report.
        **goal: One of `budget`, `backorders`, `backorders_per_item`, `base_targets`, `multiplier` and
            `target`, with `measure`, `fair` and `constraints` as needed; see `solve`. A budget is new money.

    Returns:
        A `Comparison` with the `plans` by alternative, and the `reasons` for any that has none.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.
        InfeasibleError: Neither way of buying gives a plan.

    Examples:
        >>> import metricopt as mo
        >>> comparison = mo.compare(mo.generate(3, 2), {"P1": {"depot": 2}}, backorders=0.5)
        >>> list(comparison.plans)
        ['as_held', 'redistributed', 'bought', 'bought_and_moved']
    """
    scenario, stock = scenario_and_stock(scenario, stock)
    keywords = GoalKeywords(**goal, owned="keep", stock=stock)
    in_place = keywords.resolve(scenario)
    moved = replace(keywords, owned="move").resolve(scenario)
    moved = replace(moved, constraints=in_place.constraints)  # an iterator of them can be read only once
    assert in_place.held is not None
    save = saver(out, scenario, stock, kind="study")
    pipelines = build_pipelines(scenario, method_of(scenario, method))
    split = Goal(
        moved.measure,
        base_targets=moved.base_targets,
        service_targets=moved.service_targets,
        totals=moved.owned,
        held=moved.held,
        constraints=moved.constraints,
    )
    against_goal = Translation(pipelines, replace(moved, owned=None, held=None))
    plans = {"as_held": checked(plan_at(against_goal, in_place.held), pipelines, against_goal.own_measures)}
    reasons = {}
    for key, alternative in (("redistributed", split), ("bought", in_place), ("bought_and_moved", moved)):
        # Buying in place is one way to buy and move, so the latter can start there and never does worse.
        start = plans["bought"]._performance.stock if "bought" in plans and solver != "marginal" else None
        judged_by = against_goal if alternative is split else None
        try:
            plans[key] = solve_goal(
                pipelines, alternative, effort_of(gap, time_limit), solver, progress, start, judged_by
            )
        except (InfeasibleError, LimitError) as error:
            reasons[key] = str(error)
    if "bought" not in plans and "bought_and_moved" not in plans:
        raise InfeasibleError(reasons["bought_and_moved"])
    maximized = frozenset(map(measure_name, filter(is_maximized, against_goal.measures)))
    return save(Comparison(scenario, plans, reasons, maximized))
