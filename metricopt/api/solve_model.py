"""`solve_model`: a Plan from a model that the user may have changed."""

import math
from dataclasses import replace
from typing import Any

from formulations.outcome import only_objective
from formulations.parts import Model
from formulations.rows import stock_in, variables_in_added_rows
from metricopt.api.build_model import ModelOrigin
from metricopt.api.inputs.arguments import PathName, as_input_errors, effort_of
from metricopt.api.model_search import Finding, has_goal_objective, is_goal_row, search_model
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.check import checked
from metricopt.api.planning.make_plan import objective_of, plan_at
from metricopt.api.planning.progress import relative_gap
from metricopt.errors import Fault, InputError
from metricopt.results.plan import Plan
from metricopt.results.search_records import Constraint
from metricopt.scenario.fields import DEPOT
from metricopt.solvers.engine.search import RESOLUTION


def solve_model(
    model: Model,
    *,
    solver: Any = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathName | None = None,
) -> Plan:
    """Solve a model from `build_model`, whatever has been added to it.

    Linear rows and objectives on the named parts and on variables of your own are solved over all plans, at
    any size, by generating the columns that they need. Any other change is solved as the model stands.

    Args:
        model: The model. The solution is loaded into its variables.
        solver: The name of any solver that Pyomo knows, or an object from its `SolverFactory`. Another
            solver's plan is checked, and improved if need be, by our own search, which gives the bound.
        gap: The relative gap to prove, 1e-4 by default.
        time_limit: The seconds after which the best plan so far is returned. With neither this nor `gap`, the
            search of a restricted model also stops on a work limit.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Plan` of the model's stock. Its `constraints` have your rows and their shadow prices. It has
        no `bound` if nothing is proved for the whole problem.

    Raises:
        InputError: The model does not come from `build_model`, an argument is not valid, or `out` cannot be
            written.
        InfeasibleError: The model is proved to have no solution, or is unbounded.
        LimitError: No plan was found, though there may be one.

    Examples:
        >>> import metricopt as mo
        >>> model = mo.build_model(mo.generate(3, 2), backorders=0.5)
        >>> model.stock["P1", "depot"].fix(3)
        >>> int(mo.solve_model(model).stock.loc["P1", "depot"])
        3
    """
    origin = getattr(model, "metricopt", None)
    if not isinstance(origin, ModelOrigin):
        raise InputError(
            Fault("This model does not come from build_model", "Solve it with formulations.solve.")
        )
    translation = origin.translation
    effort = effort_of(gap, time_limit)
    save = saver(out, translation.scenario)
    clock = effort.clock
    with clock.catching_interrupt(), as_input_errors():
        finding = search_model(model, origin, solver, effort)
    plan = _with_objective(model, origin, _with_prices(model, origin, finding), finding.bound)
    is_proved = plan.gap is not None and plan.gap <= effort.gap
    plan = replace(
        plan,
        status="optimal" if is_proved else "feasible",
        solver=solver if isinstance(solver, str) else type(solver).__name__,
        stopped_by=clock.reason if clock.interrupted or not is_proved else None,
        seconds=clock.seconds,
        warnings=(*_about_the_empty_depot(model, origin), *plan.warnings, *finding.warnings),
    )
    return save(checked(plan, translation.pipelines, translation.own_measures))


def _about_the_empty_depot(model: Model, origin: ModelOrigin) -> list[str]:
    """Under `depot_at`, a row that was meant for the depot's shelf would hold nothing back."""
    scenario = origin.translation.scenario
    if not scenario.depot_at:
        return []
    used = variables_in_added_rows(model, origin.own_parts)
    if not any(
        id(model.stock[item, DEPOT]) in used and id(model.stock[item, scenario.depot_at]) not in used
        for item in scenario.items
    ):
        return []
    return [
        f"A row of yours is on the stock at {DEPOT!r}, which is always 0, since that shelf is at "
        f"{scenario.depot_at!r}. Write stock[item, {scenario.depot_at!r}] in its place."
    ]


def _with_prices(model: Model, origin: ModelOrigin, finding: Finding) -> Plan:
    """The loaded solution as a plan, with the user's rows among its constraints."""
    translation = origin.translation
    is_goal = has_goal_objective(model)
    slope = translation.per_investment if is_goal else 1.0
    goal = translation.goal
    if is_goal and goal.optimises_measure and goal.multiplier is None and translation.reading.is_product:
        # The multipliers are on the logarithm, and the slope of exp(-x) is exp(-x).
        slope = translation.problem().in_own_units(only_objective(model)())
    of_goal = {}
    own_rows = []
    for row, price in finding.shadow_prices:
        if is_goal_row(model, row):
            of_goal[row.index()] = slope * price
            continue
        used = float(row.body())
        limit = min(
            (side for side in (row.ub, row.lb) if side is not None), key=lambda side: abs(side - used)
        )
        own_rows.append(
            Constraint(row.name, float(limit), used, None if math.isnan(price) else slope * price + 0.0)
        )
    plan = plan_at(translation, stock_in(model), of_goal)
    return replace(plan, constraints=(*plan.constraints, *own_rows))


def _with_objective(model: Model, origin: ModelOrigin, plan: Plan, bound: float | None) -> Plan:
    translation = origin.translation
    objective = only_objective(model)
    name = objective.name
    value = objective()
    # A bound that passes the plan by more than rounding has been withdrawn before this.
    if bound is not None and ((value - bound) * objective.sense <= RESOLUTION * abs(value)):
        bound = value
    if has_goal_objective(model):
        own_units = translation.problem().in_own_units
        closed = bound == value
        name, value = objective_of(translation, plan)
        if translation.optimises_mean:
            name = f"geometric_mean_{name}"
            value = own_units(objective())
        # Past its listed levels the model can flatter a measure of the user's.
        closed = closed and math.isclose(value, own_units(objective()), rel_tol=1e-7, abs_tol=1e-9)
        if bound is not None:
            closed = closed or math.isclose(value, own_units(bound), rel_tol=1e-15)
            bound = value if closed else own_units(bound)
    is_money = has_goal_objective(model) and not translation.goal.optimises_measure
    gap = None if bound is None else relative_gap(value, bound)
    return replace(
        plan, objective_name=name, objective=value, bound=bound, gap=gap, money_gap=gap if is_money else None
    )
