"""For `solve_model`: who solves a changed model, and whose word counts as proof."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import formulations.solving
from formulations.allocation import set_allocation
from formulations.live_master import UnboundedError
from formulations.matrix import NotLinearError
from formulations.outcome import Outcome, SolverLimits, only_objective
from formulations.parts import Model
from formulations.reading import ReadModel, load_plan, read_model
from formulations.rows import has_whole_stock, rows_hold, stock_in
from metricopt.api.build_model import ModelOrigin
from metricopt.api.planning import false_bound
from metricopt.arrays import Ints
from metricopt.errors import InfeasibleError, LimitError
from metricopt.results.wording import number
from metricopt.solvers.changed_model import ChangedModel, IsMet
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.shadow_prices import shadow_prices
from metricopt.solvers.strategy import optimise

# Where our own search follows, the model as it stands gets this share of the time, and HiGHS so many nodes.
SHARE_OF_TIME = 0.5
NODES = 200
# A solver's plan meets its rows, and so has its objective, only to about this share.
SOLVERS_TOLERANCE = 1e-6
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


def search_model(model: Model, origin: ModelOrigin, solver: Any, effort: Effort) -> Finding:
    """Load the best plan into the model, or raise InfeasibleError or LimitError."""
    read = read_model(model, origin.seal)
    if read is None:
        return _as_it_stands(model, origin, solver, effort)
    return _over_all_plans(model, origin, read, solver, effort)


def _is_ours(solver: Any) -> bool:
    return isinstance(solver, str) and solver == "highs"


def _solve(
    model: Model, origin: ModelOrigin, solver: Any, effort: Effort, *, is_first: bool = False
) -> Outcome:
    clock = effort.clock
    kept_back = (1 - SHARE_OF_TIME) * clock.remaining if is_first and clock.time_limit is not None else 0.0
    # The gap is wanted on the reported figure too, which for a rate can be the stricter test.
    limits = SolverLimits(
        gap=effort.gap / 2,
        nodes=NODES if is_first else None,
        seconds=lambda: clock.remaining - kept_back,
        should_stop=lambda *_: clock.interrupted,
    )
    return formulations.solving.solve_within(model, solver, limits, lambda: _holds_in_truth(model, origin))


def _over_all_plans(
    model: Model, origin: ModelOrigin, read: ReadModel, solver: Any, effort: Effort
) -> Finding:
    translation = origin.translation
    theirs = None
    plans = [] if origin.solved is None or origin.solved.stock is None else [origin.solved.stock]
    is_covered_by_our_search = origin.choices is not None or origin.solved is None
    if not (_is_ours(solver) and is_covered_by_our_search):
        theirs = _solve(model, origin, solver, effort, is_first=True)
        plans = plans if theirs.objective is None else [stock_in(model)]

    changed = ChangedModel.of(translation.supply, read)
    effort = replace(effort, work_limited=effort.work_limited and origin.solved is not None)
    try:
        search = _search(model, origin, changed, plans, effort)
    except UnboundedError:
        remedy = "Check the bounds of your variables."
        raise InfeasibleError(f"The model is unbounded or infeasible. {remedy}") from None
    except InfeasibleError as error:
        caveat = f" It holds {origin.caveat}." if origin.caveat else ""
        raise InfeasibleError(f"The model is infeasible.{caveat} {error}") from None
    except LimitError:
        raise LimitError(f"{NO_PLAN} That does not prove that there is none. Allow more time.") from None

    assert search.stock is not None
    if origin.choices is not None:
        set_allocation(model, origin.choices, search.stock)
    load_plan(model, read, changed.values_of(search.stock, search.incumbent.variables))
    warnings = [false_bound.false_bound_warning()] if search.has_false_bound else []
    warnings += [] if theirs is None or _is_ours(solver) else _about_theirs(theirs, search, read.sign)
    warnings += [_restricted(origin.caveat)] if origin.caveat else []
    bound = None
    if search.proved_bound is not None and not origin.caveat:
        bound = read.sign * search.proved_bound if search.has_gap else only_objective(model)()
    prices = shadow_prices(changed, search).tolist()
    return Finding(bound, warnings, list(zip(read.constraints, prices, strict=True)))


def _search(
    model: Model, origin: ModelOrigin, changed: ChangedModel, plans: list[Ints], effort: Effort
) -> Search:
    """Start from these plans, and from the goal's own multipliers on those of its rows that remain."""
    constraints = changed.read.constraints
    of_goal = {place: row.index() for place, row in enumerate(constraints) if is_goal_row(model, row)}
    judges = _judges(model, origin)
    own_units = origin.translation.problem().in_own_units if has_goal_objective(model) else float
    by_place = {place: judges[name] for place, name in of_goal.items() if name in judges}
    problem = changed.problem(by_place, own_units, effort.tuning)
    search = Search(problem, effort)
    solved = origin.solved
    if solved is not None and solved.multipliers is not None:
        by_name = dict(zip((row.name for row in solved.problem.rows), solved.multipliers, strict=True))
        search.start = np.zeros(len(problem.rows))
        for row, place in enumerate(changed.priced_rows.tolist()):
            if place in of_goal and constraints[place].has_ub():
                search.start[row] = by_name.get(of_goal[place], 0.0)
    limits = problem.supply.limits
    for plan in plans:
        search.offer(np.clip(plan, limits.low[:, :-1], limits.high[:, :-1]))
    optimise(search)
    return search


def _about_theirs(theirs: Outcome, search: Search, sign: float) -> list[str]:
    if theirs.objective is None:
        return [
            f"The solver gave no plan (its status: {theirs.status}). This one is from metricopt's own search."
        ]
    if sign * theirs.objective - search.value <= max(search.effort.gap, 1e-7) * abs(search.value):
        return []
    return [
        f"The solver's plan had the objective {number(theirs.objective, 7)} (its status: {theirs.status}). "
        "This better one is from metricopt's own search."
    ]


def _restricted(restriction: str) -> str:
    return f"The model is restricted: it holds {restriction}, so no bound is claimed."


def _as_it_stands(model: Model, origin: ModelOrigin, solver: Any, effort: Effort) -> Finding:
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
            raise LimitError(f"No plan was found, but the model holds {model.restriction}. {remedy}")
        if proof is not None and proof.objective is None and proof.status != "limit":
            raise InfeasibleError(f"The model is {proof.status}.")
        raise LimitError(f"{NO_PLAN} Its status is {outcome.status}, which is not proved.")
    if model.restriction:
        return Finding(None, [_restricted(model.restriction)])
    bound = None if proof is None else proof.bound
    overshoot = 0.0 if bound is None else (bound - outcome.objective) * only_objective(model).sense
    if overshoot > SOLVERS_TOLERANCE * max(abs(outcome.objective), 1e-3):
        return Finding(None, [false_bound.false_bound_warning(), *warnings])
    return Finding(bound, warnings)


def _judges(model: Model, origin: ModelOrigin) -> dict[str, IsMet]:
    """By name, the evaluator's word on those of the goal's rows that are unchanged."""
    goal = getattr(model, "goal", {})
    return {
        row.name: row.is_met
        for row in origin.translation.problem().rows
        if row.is_met and row.name in goal and goal[row.name].active and goal[row.name].ub == row.limit
    }


def _holds_in_truth(model: Model, origin: ModelOrigin) -> bool:
    """Check the loaded solution without the solver's tolerances, and the goal's rows by the evaluator."""
    stock = stock_in(model)
    if not has_whole_stock(model):
        return False
    if origin.choices is not None:
        set_allocation(model, origin.choices, stock)
    trusted = origin.own_parts - {"goal"}
    exact = origin.own_parts - {"excess"}
    meets_goal = all(is_met(stock) for is_met in _judges(model, origin).values())
    return meets_goal and rows_hold(model, trusted, exact)
