"""For `solve_model`: who solves a changed model, and whose word counts as proof."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import formulations.solving
from formulations.allocation import set_allocation
from formulations.matrix import NotLinearError
from formulations.outcome import Limits, Outcome, only_objective
from formulations.parts import Model
from formulations.reading import ReadModel, load_plan, read_model
from formulations.rows import has_whole_stock, rows_hold, stock_in
from metricopt.api.build_model import Origin
from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError, LimitError
from metricopt.results.wording import number
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.two_echelon.changed.problem import ChangedProblem, changed_problem
from metricopt.solvers.two_echelon.changed.relaxation import UnboundedError
from metricopt.solvers.two_echelon.changed.search import ChangedSearch
from metricopt.solvers.two_echelon.changed.shadow_prices import shadow_prices
from metricopt.solvers.two_echelon.core import supply_of

# Where our own search follows, the model as it stands gets this share of the time, and HiGHS so many nodes.
SHARE_OF_TIME = 0.5
NODES = 200
NO_PLAN = "The solver stopped with no whole-numbered plan that meets every constraint."


@dataclass(frozen=True)
class Finding:
    """What is known of the solution that is loaded into the model."""

    bound: float | None  # on the whole problem, in the units of the model's objective
    warnings: list[str] = field(default_factory=list)
    shadow_prices: list[tuple[Any, float]] = field(default_factory=list)  # by Pyomo constraint


def has_goal_objective(model: Model) -> bool:
    objective = only_objective(model)
    return objective.expr is model.goal_objective[0] and objective.is_minimizing()


def is_goal_row(model: Model, row: Any) -> bool:
    return row.parent_component() is getattr(model, "goal", None)


def search_model(model: Model, origin: Origin, solver: Any, effort: Effort) -> Finding:
    """Load the best plan into the model, or raise InfeasibleError or LimitError."""
    read = None if origin.seal is None else read_model(model, origin.seal)
    if read is None:
        return _as_it_stands(model, origin, solver, effort)
    return _over_all_plans(model, origin, read, solver, effort)


def _is_ours(solver: Any) -> bool:
    return isinstance(solver, str) and solver == "highs"


def _solve(model: Model, origin: Origin, solver: Any, effort: Effort, *, is_first: bool = False) -> Outcome:
    clock = effort.clock
    kept_back = (1 - SHARE_OF_TIME) * clock.remaining if is_first and clock.time_limit is not None else 0.0
    # The gap is wanted on the reported figure too, which for a rate can be the stricter test.
    limits = Limits(
        gap=effort.gap / 2,
        nodes=NODES if is_first else None,
        seconds=lambda: clock.remaining - kept_back,
        should_stop=lambda *_: clock.interrupted,
    )
    return formulations.solving.solve_within(model, solver, limits, lambda: _holds_in_truth(model, origin))


def _over_all_plans(model: Model, origin: Origin, read: ReadModel, solver: Any, effort: Effort) -> Finding:
    translation = origin.translation
    theirs = None
    plans = [] if origin.solved is None or origin.solved.stock is None else [origin.solved.stock]
    is_allocation = origin.choices is not None
    if not (_is_ours(solver) and is_allocation):
        theirs = _solve(model, origin, solver, effort, is_first=True)
        plans = plans if theirs.objective is None else [stock_in(model)]

    problem = changed_problem(supply_of(translation.problem()), read)
    on_goal = Search(translation.problem(), effort).allowance if has_goal_objective(model) else None
    search = ChangedSearch(
        problem,
        replace(effort, work_limited=effort.work_limited and origin.solved is not None),
        lambda value: min(0.999 * effort.gap * abs(value), on_goal(value) if on_goal else math.inf),
        lambda stock: _meets_goal(model, origin, stock),
    )
    try:
        search.run(plans, _goal_factors(model, origin, problem))
    except UnboundedError:
        raise InfeasibleError(
            "The model is unbounded or infeasible. Check the bounds of your variables."
        ) from None
    if search.stock is None:
        if search.bound < math.inf:
            raise LimitError(f"{NO_PLAN} That does not prove that there is none. Allow more time.")
        raise InfeasibleError(
            "The model is infeasible." + f" It holds {origin.caveat}." * bool(origin.caveat)
        )

    if origin.choices is not None:
        set_allocation(model, origin.choices, search.stock)
    load_plan(model, read, search.features[: read.terms.shape[1]])
    warnings = [] if theirs is None or _is_ours(solver) else _about_theirs(theirs, search, effort)
    bound = read.sign * search.bound if math.isfinite(search.bound) and not origin.caveat else None
    if origin.caveat:
        warnings.append(_restricted(origin.caveat))
    prices = shadow_prices(search).tolist()
    return Finding(bound, warnings, list(zip(read.constraints, prices, strict=True)))


def _goal_factors(model: Model, origin: Origin, problem: ChangedProblem) -> Floats:
    """The goal's own multipliers on those of its rows that remain, as a place to start."""
    factors = np.r_[1.0, np.zeros(len(problem.sides))]
    solved = origin.solved
    if solved is not None and solved.multipliers is not None:
        by_name = dict(zip((row.name for row in solved.problem.rows), solved.multipliers, strict=True))
        for place, row in enumerate(problem.read.constraints[r] for r in problem.read_rows):
            if is_goal_row(model, row) and row.has_ub():
                factors[place + 1] = by_name.get(row.index(), 0.0)
    return factors


def _about_theirs(theirs: Outcome, search: ChangedSearch, effort: Effort) -> list[str]:
    if theirs.objective is None:
        return [
            f"The solver gave no plan (its status: {theirs.status}). This one is from metricopt's own search."
        ]
    sign = search.problem.read.sign
    if sign * theirs.objective - search.value <= max(effort.gap, 1e-7) * abs(search.value):
        return []
    return [
        f"The solver's plan had the objective {number(theirs.objective, 7)} (its status: {theirs.status}). "
        "This better one is from metricopt's own search."
    ]


def _restricted(restriction: str) -> str:
    return f"The model is restricted: it holds {restriction}, so no bound is claimed."


def _as_it_stands(model: Model, origin: Origin, solver: Any, effort: Effort) -> Finding:
    """For changes that pricing cannot follow. Only HiGHS on a complete model then proves anything."""
    is_checked = not _is_ours(solver) and not model.restriction
    outcome = _solve(model, origin, solver, effort, is_first=is_checked)
    proof = outcome if _is_ours(solver) else None
    warnings = []
    if is_checked:
        try:
            trial = model.clone()
            proof = _solve(trial, origin, "highs", effort)
        except NotLinearError:
            claim = f"status {outcome.status}, bound {number(outcome.bound, 7)}"
            warnings.append(f"The model is not linear, so the solver's claim ({claim}) is not checked.")
    if outcome.objective is None:
        if model.restriction and outcome.status != "limit":
            remedy = "Keep to linear rows on the named parts and your own variables, or try complete=True."
            remedy = "Instead, give solve your limits." if origin.translation.scenario.is_network else remedy
            raise LimitError(f"No plan was found, but the model holds {model.restriction}. {remedy}")
        if proof is not None and proof.objective is None and proof.status != "limit":
            raise InfeasibleError(f"The model is {proof.status}.")
        raise LimitError(f"{NO_PLAN} Its status is {outcome.status}, which is not proved.")
    if model.restriction:
        return Finding(None, [_restricted(model.restriction)])
    return Finding(None if proof is None else proof.bound, warnings)


def _meets_goal(model: Model, origin: Origin, stock: Ints) -> bool:
    """The evaluator's word on those of the goal's rows that are unchanged."""
    for row in origin.translation.problem().rows:
        unchanged = hasattr(model, "goal") and row.name in model.goal and model.goal[row.name].active
        if unchanged and model.goal[row.name].ub == row.limit and row.is_met and not row.is_met(stock):
            return False
    return True


def _holds_in_truth(model: Model, origin: Origin) -> bool:
    """Check the loaded solution without the solver's tolerances, and the goal's rows by the evaluator."""
    stock = stock_in(model)
    if not has_whole_stock(model):
        return False
    if origin.choices is not None:
        set_allocation(model, origin.choices, stock)
    trusted = origin.own_parts - {"goal"}
    exact = origin.own_parts - {"excess"}
    return _meets_goal(model, origin, stock) and rows_hold(model, trusted, exact)
