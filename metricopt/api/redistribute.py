"""`redistribute`: the best places for the stock that is owned."""

from collections.abc import Iterable

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    effort_of,
    held_and_totals,
    method_of,
    scenario_and_stock,
)
from metricopt.api.inputs.goal_keywords import (
    BaseTargets,
    base_targets_of,
    constraints_of,
    service_targets_of,
)
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.progress import OnProgress
from metricopt.api.planning.run_search import solve_goal
from metricopt.results.plan import Plan
from metricopt.solvers.goals import Goal
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure, resolve_measure
from metricopt.supply.models import build_pipelines


def redistribute(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    base_targets: BaseTargets = None,
    measure: AnyMeasure = "backorders",
    constraints: Iterable[SideConstraint] = (),
    method: str = DEFAULT_METHOD,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
) -> Plan:
    """The best split of each item's total between the depot and the bases, and the shipments that reach it.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        stock: The stock held: a DataFrame, {item: {site: units}}, a `Plan` or a path. By default it is the
            scenario's stock table, whose totals the field `total_stock` overrides or stands in for.
        base_targets: Targets at each base, as in `solve`. The split is the best that meets them, or else the
            one of least total excess over them, with a warning.
        measure: What the split is best in, as in `solve`.
        constraints: `SideConstraint`s, which are linear limits on the stock.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        solver: "auto", "marginal" (marginal allocation, which gives an efficient point), "mip" or
            "column-generation".
        gap: The relative gap to prove; 0 asks for optimality. It is 1e-4 by default.
        time_limit: The seconds after which the best plan so far is returned. With neither this nor `gap`, the
            search also stops on a work limit, which does not depend on the clock.
        progress: Called as the search goes with a record of its `seconds`, `step`, `bound`, `best` and `gap`.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Plan`. It has `shipments` if it is known where the stock is now.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.
        InfeasibleError: No split keeps within the stock limits and the constraints.
        LimitError: A limit came before any plan was found.

    Examples:
        >>> import metricopt as mo
        >>> scenario, held = mo.generate(3, 2), {"P1": {"depot": 6}}
        >>> plan = mo.redistribute(scenario, held)
        >>> plan.stock.sum(axis=1).tolist()
        [6, 0, 0]
        >>> plan.backorders < mo.evaluate(scenario, held).backorders
        True
    """
    scenario, stock = scenario_and_stock(scenario, stock)
    chosen = resolve_measure(measure)
    held, totals = held_and_totals(scenario, stock)
    targets = base_targets_of(scenario, base_targets, chosen)
    goal = Goal(
        chosen,
        base_targets=targets,
        service_targets=service_targets_of(scenario, base_targets),
        totals=totals,
        held=held,
        constraints=constraints_of(constraints),
    )
    effort = effort_of(gap, time_limit)
    save = saver(out, scenario, stock)
    return save(
        solve_goal(build_pipelines(scenario, method_of(scenario, method)), goal, effort, solver, progress)
    )
