"""`solve_model`: a Plan from a model that the user may have changed."""

import math
from dataclasses import replace
from typing import Any

import formulations.solving
from formulations.allocation import set_allocation
from formulations.outcome import Limits, only_objective
from formulations.parts import Model
from formulations.rows import has_whole_stock, rows_hold, stock_in
from metricopt.api.build_model import Origin
from metricopt.api.common.arguments import PathName, as_input_errors, effort_of
from metricopt.api.common.check import checked
from metricopt.api.common.make_plan import objective_of, plan_at
from metricopt.api.common.output import saver
from metricopt.api.common.progress import relative_gap
from metricopt.errors import Fault, InfeasibleError, InputError, LimitError
from metricopt.results.plan import Plan
from metricopt.solvers.search import RESOLUTION


def solve_model(
    model: Model,
    *,
    solver: Any = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathName | None = None,
) -> Plan:
    """Solve a model from `build_model`, whatever has been added to it.

    Args:
        model: The model. The solution is loaded into its variables.
        solver: The name of any solver that Pyomo knows, or a solver object with its options set.
        gap: The relative gap to prove, 1e-4 by default. It is passed to HiGHS only.
        time_limit: The seconds after which the best plan so far is returned.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Plan` of the model's stock. It has no `bound` if the model is restricted.

    Raises:
        InputError: The model does not come from `build_model`, an argument is not valid, or `out` cannot be
            written.
        InfeasibleError: The model has no solution.
        LimitError: A limit came before any plan was found.

    Example:
        >>> import metricopt as mo
        >>> model = mo.build_model(mo.generate(3, 2), backorders=0.5)
        >>> model.stock["P1", "depot"].fix(3)
        >>> int(mo.solve_model(model).stock.loc["P1", "depot"])
        3
    """
    origin = getattr(model, "metricopt", None)
    if not isinstance(origin, Origin):
        raise InputError(
            Fault("This model does not come from build_model", "Solve it with formulations.solve.")
        )
    translation, effort = origin.translation, effort_of(gap, time_limit)
    save, clock = saver(out, translation.scenario), effort.clock
    # The gap is wanted on the reported figure too, which for a rate can be the stricter test.
    limits = Limits(effort.gap / 2, 0.0, None, lambda: clock.remaining, lambda *_: clock.interrupted)
    with clock.catching_interrupt(), as_input_errors():
        outcome = formulations.solving.solve_within(
            model, solver, limits, lambda: _holds_in_truth(model, origin)
        )
    if outcome.objective is None:
        if outcome.status == "limit":
            raise LimitError("The solver stopped with no whole-numbered plan that meets every constraint.")
        remedy = "give solve your limits instead" if translation.scenario.is_network else "try complete=True"
        wider = f" It holds {model.restriction}: {remedy}." if model.restriction else ""
        raise InfeasibleError(f"The model is {outcome.status}.{wider}")

    plan, objective = plan_at(translation, stock_in(model)), only_objective(model)
    name, value, bound = objective.name, objective(), outcome.bound
    if bound is not None and ((value - bound) * objective.sense <= RESOLUTION * abs(value)):
        bound = value
    if objective.expr is model.goal_objective[0] and objective.is_minimizing():
        own_units, closed = translation.problem().in_own_units, bound == value
        name, value = objective_of(translation, plan)
        if translation.is_mean_of_products and translation.goal.target is None:
            name, value = f"geometric_mean_{name}", own_units(objective())
        # Past its listed levels the model can flatter a measure of the user's.
        closed = closed and math.isclose(value, own_units(objective()), rel_tol=1e-7, abs_tol=1e-9)
        if bound is not None:
            closed = closed or math.isclose(value, own_units(bound), rel_tol=1e-15)
            bound = value if closed else own_units(bound)
    if model.restriction:
        bound = None
        warning = f"The model is restricted: it holds {model.restriction}, so no bound is claimed."
        plan = replace(plan, warnings=(*plan.warnings, warning))
    found_gap = None if bound is None else relative_gap(value, bound)
    status = "optimal" if found_gap is not None and found_gap <= effort.gap else "feasible"
    plan = checked(plan, translation.pipelines, translation.own_measures)
    return save(
        replace(
            plan,
            status=status,
            solver=solver if isinstance(solver, str) else type(solver).__name__,
            objective_name=name,
            objective=value,
            bound=bound,
            gap=found_gap,
            stopped_by=clock.reason,
            seconds=clock.seconds,
        )
    )


def _holds_in_truth(model: Model, origin: Origin) -> bool:
    """Check the loaded solution without the solver's tolerances, and the goal's rows by the evaluator."""
    translation, stock = origin.translation, stock_in(model)
    if not has_whole_stock(model):
        return False
    if origin.choices is not None:
        set_allocation(model, origin.choices, stock)
    for row in translation.problem().rows:
        unchanged = hasattr(model, "goal") and row.name in model.goal and model.goal[row.name].active
        if unchanged and model.goal[row.name].ub == row.limit and row.is_met and not row.is_met(stock):
            return False
    return rows_hold(model, origin.own_parts - {"goal"}, origin.own_parts - {"excess"})
