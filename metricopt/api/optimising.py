"""`solve` and `redistribute`."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from metricopt.api.arguments import (
    AnyScenario,
    AnyStock,
    BaseTargets,
    PathName,
    as_scenario,
    as_stock,
    base_targets_of,
    constraints_of,
    goal_of,
    held_and_totals,
    number,
    one_of,
    saver,
)
from metricopt.api.planning import plan_of
from metricopt.api.searching import OnProgress, Recorder, effort_of, search_for, translate
from metricopt.arrays import Ints
from metricopt.errors import InfeasibleError, LimitError
from metricopt.results.plan import Plan
from metricopt.results.wording import number as readable
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.mean_of_products import MeanSearch
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.side_constraints import SideConstraint
from metricopt.solvers.strategy import SOLVERS
from metricopt.supply.measures import AnyMeasure, resolve_measure
from metricopt.supply.two_echelon.pipelines import Pipelines, build_pipelines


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
    scenario = as_scenario(scenario)
    goal = goal_of(
        scenario,
        budget=budget,
        backorders=backorders,
        backorders_per_item=backorders_per_item,
        base_targets=base_targets,
        multiplier=multiplier,
        target=target,
        measure=measure,
        fair=fair,
        owned=owned,
        stock=stock,
        constraints=constraints,
    )
    first = None if start is None else as_stock(scenario, start)
    rate, effort = number("holding_rate", holding_rate), effort_of(gap, time_limit)
    save = saver(out, scenario, stock, start)
    plan = solve_goal(build_pipelines(scenario, method), goal, effort, solver, progress, first)
    return save(replace(plan, holding_rate=rate))


def solve_goal(
    pipelines: Pipelines,
    goal: Goal,
    effort: Effort,
    solver: str,
    progress: OnProgress = None,
    start: Ints | None = None,
) -> Plan:
    solver, recorder = one_of("solver", solver, SOLVERS), Recorder(progress)
    with effort.clock.catching_interrupt():
        translation = translate(pipelines, goal, effort)
        if goal.totals is not None:
            return _split(translation, effort, solver, recorder)
        if (
            start is not None
            and not Search(translation.problem(), effort).offer(start)
            and not translation.is_mean_of_products
        ):
            translation.warnings.append(
                "The starting plan misses the goal or breaks a limit, so it was not used."
            )
        return plan_of(
            translation, search_for(translation, effort, solver, recorder, start), solver, recorder
        )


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


def _split(translation: Translation, effort: Effort, solver: str, recorder: Recorder) -> Plan:
    goal, start = translation.goal, translation.goal.held
    if start is not None and (start.sum(axis=1) != goal.totals).any():
        translation.warnings.append(
            "total_stock differs from the stock held. Shipments move only units that are held and kept."
        )
    if not translation.target_rows:
        search = search_for(translation, effort, solver, recorder, start)
        return plan_of(translation, _with_fewest_moves(search, goal.held), solver, recorder)

    # The closest split is always there to fall back on, and shows at once whether the targets can be met.
    closest = search_for(translation, effort, solver, recorder, start, translation.closest_to_targets())
    finding = "No split meets every target"
    if closest.proved_bound <= 0:
        with suppress(InfeasibleError):
            with suppress(LimitError):
                search = search_for(translation, effort, solver, recorder, closest.stock)
                return plan_of(translation, _with_fewest_moves(search, goal.held), solver, recorder)
            finding = "No split that meets every target was found"
    plan = plan_of(translation, _with_fewest_moves(closest, goal.held), solver, recorder, closest=True)
    return _as_closest(plan, finding)


def _as_closest(plan: Plan, finding: str) -> Plan:
    missed = ", ".join(
        f"{t.base} ({t.measure} {readable(t.value)}, {readable(abs(t.value - t.target))} from its target)"
        for t in plan.targets
        if not t.met
    )
    warnings = [f"{finding}. This one comes closest, and misses at {missed}."] if missed else []
    return replace(plan, warnings=(*plan.warnings, *warnings))


def _with_fewest_moves(search: Search, held: Ints | None) -> Search:
    """Leave an item where it is if moving it gains nothing."""
    if held is not None and search.stock is not None:
        space = search.problem.space
        # A mean over bases is not among the terms, so there no base may lose.
        figures = space.runner.penalties if isinstance(search, MeanSearch) else search.problem.terms_of
        after, before = (figures(stock).reshape(len(held), -1) for stock in (search.stock, held))
        as_good = (before <= after + 1e-12 * np.abs(after) + space.model.negligible * 100).all(axis=1)
        stock = np.where((as_good & space.limits.admit(held))[:, None], held, search.stock)
        if search.meets_rows(stock, search.problem.terms_of(stock).sum(axis=0)):
            search.stock = stock
    return search
