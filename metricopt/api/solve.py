"""`solve`: the best stock for one goal."""

from collections.abc import Iterable
from dataclasses import replace

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    as_stock,
    at_holding_rate,
    effort_of,
    method_of,
    number,
    scenario_and_stock,
)
from metricopt.api.inputs.goal_keywords import BaseTargets, GoalKeywords, with_margin
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.progress import OnProgress
from metricopt.api.planning.run_search import solve_goal
from metricopt.errors import InfeasibleError
from metricopt.results.plan import Plan
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.supply.measures import AnyMeasure
from metricopt.supply.models import build_pipelines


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
    margin: float | None = None,
    fair: bool = False,
    owned: str | None = None,
    stock: AnyStock | None = None,
    constraints: Iterable[SideConstraint] = (),
    method: str = DEFAULT_METHOD,
    solver: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    start: AnyStock | None = None,
    holding_rate: float | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
) -> Plan:
    """The best stock for one goal, with a proved bound.

    Give exactly one of `budget`, `backorders`, `backorders_per_item`, `base_targets`, `multiplier` and
    `target`. Ctrl-C returns the best plan so far. Where shipping has a cost, targets are met at the least
    `yearly_cost` and not the least investment, and `multiplier` counts shipping too.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        budget: The most to invest. The plan has the best `measure` for that money.
        backorders: The most expected backorders over all bases, to be met at the least investment.
        backorders_per_item: The same as `backorders`, divided by the number of items.
        base_targets: A target at each base. True takes the scenario's target columns and its
            `service_targets`; otherwise give {base: target} for `measure`, or {measure: {base: target}}.
        multiplier: The most that you would invest to have one expected backorder less. The plan minimises
            investment plus this times backorders, or times the shortfall in `measure`.
        target: A system-wide target for `measure`, to be met at the least investment.
        measure: "backorders", "waiting_time", "fill_rate", "window_fill_rate", "ready_rate", "service_rate",
            "overdue", "operational_rate" or "availability"; or your own, as a `Measure` or its function.
        margin: Plan for this share less of the shortfall that each target allows: 0.1 aims at 1.8 backorders
            for 2, and at a rate of 0.955 for 0.95. The bound is for those aims, but `targets`, the check and
            `simulate` judge the plan by the targets as you gave them.
        fair: Spend `budget` on making the worst base as good as it can be.
        owned: "keep" or "move", to buy on top of `stock`, which stays in place or may be moved. Only new
            money then counts.
        stock: The stock for `owned`: a DataFrame, {item: {site: units}}, a `Plan` or a path. By default it is
            the scenario's own.
        constraints: `SideConstraint`s, which are linear limits on the stock.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        solver: "auto", "marginal" (marginal allocation, which gives an efficient point), "mip" or
            "column-generation".
        gap: The relative gap to prove; 0 asks for optimality. It is 1e-4 by default.
        time_limit: The seconds after which the best plan so far is returned. With neither this nor `gap`, the
            search also stops on a work limit, which does not depend on the clock.
        start: A plan to improve on, in any form that `stock` takes.
        holding_rate: A year's holding cost as a share of price, in place of the scenario's setting. It gives
            the `yearly_cost` and the cost of a backorder per day.
        progress: Called as the search goes with a record of its `seconds`, `step`, `bound`, `best` and `gap`.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Plan` with the `stock`, all its measures, and the `bound` and `gap` that were proved.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.
        InfeasibleError: No plan can meet the goal within the limits.
        LimitError: A limit came before any plan was found.

    Examples:
        >>> import metricopt as mo
        >>> plan = mo.solve(mo.generate(3, 2), backorders=0.5)
        >>> plan.status, plan.backorders <= 0.5
        ('optimal', True)
        >>> plan.stock.shape  # three items, at the depot and two bases
        (3, 3)
    """
    keywords = GoalKeywords.among(locals())
    scenario, stock = scenario_and_stock(scenario, stock)
    rate = number("holding_rate", holding_rate)
    scenario = at_holding_rate(scenario, rate)
    goal = with_margin(keywords.resolve(scenario), margin)
    first = None if start is None else as_stock(scenario, start)
    effort = effort_of(gap, time_limit)
    save = saver(out, scenario, stock, start)
    pipelines = build_pipelines(scenario, method_of(scenario, method))
    try:
        plan = solve_goal(pipelines, goal, effort, solver, progress, first)
    except InfeasibleError as error:
        if goal.margin:
            raise InfeasibleError(f"{error} The targets include the margin, so try a smaller one.") from None
        raise
    return save(replace(plan, holding_rate=scenario.holding_rate or rate))
