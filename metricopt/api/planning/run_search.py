"""From a checked goal to its Plan, by way of the solvers."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from metricopt.api.inputs.arguments import one_of
from metricopt.api.planning.cautions import base_at_the_depot, stock_on_outliers, unpriced_stock, unused_stock
from metricopt.api.planning.check import checked
from metricopt.api.planning.make_plan import plan_at, plan_of
from metricopt.api.planning.progress import OnProgress, Recorder
from metricopt.api.planning.rough_plan import rough_translation, start_from_rough
from metricopt.arrays import Floats, Ints, sums_by
from metricopt.errors import InfeasibleError, LimitError
from metricopt.kernels.threads import ticking
from metricopt.notes import MethodNote
from metricopt.results.plan import Plan
from metricopt.results.targets import scope_of
from metricopt.results.wording import cell_text, spoken
from metricopt.solvers.engine.clock import Stopped
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.mean_of_products import MeanSearch, optimise_mean
from metricopt.solvers.money_bound import money_gap
from metricopt.solvers.strategy import SOLVERS, optimise
from metricopt.supply.seam import PipelineModel


def solve_goal(
    pipelines: PipelineModel,
    goal: Goal,
    effort: Effort,
    solver: str,
    progress: OnProgress = None,
    start: Ints | None = None,
    judged_by: Translation | None = None,
) -> Plan:
    """The goal's plan, with its check. It shows the targets of `judged_by`, if given, and not its own."""
    solver = one_of("solver", solver, SOLVERS)
    recorder = Recorder(progress)
    _leave_time_to_evaluate(pipelines, effort)
    with effort.clock.catching_interrupt(), ticking(partial(recorder.repeat, effort.clock)):
        translation = _translate(pipelines, goal, effort, recorder)
        if goal.totals is None:
            plan = _best(translation, effort, solver, recorder, start)
            unused = unused_stock(plan.scenario) if goal.owned is None else ()
            cautions = (*unpriced_stock(plan), *stock_on_outliers(plan), *base_at_the_depot(plan))
            plan = replace(plan, warnings=(*unused, *plan.warnings, *cautions))
        else:
            plan = _split(translation, effort, solver, recorder)
            plan = replace(plan, money_gap=None if plan.bound is None else 0.0)  # every split costs the same
        if judged_by is not None:
            plan = replace(plan, targets=plan_at(judged_by, plan._performance.stock).targets)
        return checked(plan, pipelines, translation.own_measures)


def _leave_time_to_evaluate(pipelines: PipelineModel, effort: Effort) -> None:
    """With millions of pairs, evaluating and checking the plan takes seconds, so the search ends sooner."""
    clock = effort.clock
    if clock.time_limit is not None:
        no_stock = np.zeros((len(pipelines.scenario.items), len(pipelines.scenario.sites)), dtype=np.int64)
        clock.set_aside = max(pipelines.evaluation_work(no_stock) - effort.tuning.overrun, 0.0)


def _best(
    translation: Translation, effort: Effort, solver: str, recorder: Recorder, start: Ints | None
) -> Plan:
    if (
        start is not None
        and not Search(translation.problem(), effort).offer(start)
        and not translation.is_mean_of_products
    ):
        translation.warnings.append(
            MethodNote("The starting plan misses the goal or breaks a limit, so it was not used.")
        )
    search = search_for(translation, effort, solver, recorder, start)
    return plan_of(translation, search, solver, recorder, money_gap(translation, search))


def _translate(pipelines: PipelineModel, goal: Goal, effort: Effort, recorder: Recorder) -> Translation:
    try:
        return Translation(pipelines, goal, effort.clock, on_step=partial(recorder.prepare, effort.clock))
    except Stopped:
        raise LimitError(f"The {effort.clock.reason} came while the measure was being tabulated.") from None


def search_for(
    translation: Translation,
    effort: Effort,
    solver: str,
    recorder: Recorder | None = None,
    start: Ints | None = None,
    problem: Problem | None = None,
) -> Search:
    """Search the goal's own problem, unless another is given."""
    search: Search
    if problem is None and translation.is_mean_of_products:
        search = MeanSearch(translation, effort, recorder)
    else:
        search = Search(problem or translation.problem(), effort, recorder)
    # A marginal solution is an efficient point whatever the start.
    if start is not None and solver != "marginal":
        search.offer(start)
    if problem is None and solver != "marginal" and (rough := rough_translation(translation, search)):
        with suppress(InfeasibleError, LimitError, Stopped):
            search.begin(f"planning by {rough.pipelines.method} first")
            start_from_rough(search, search_for(rough, replace(effort, work_limited=True), solver))
    if isinstance(search, MeanSearch):
        optimise_mean(search, solver)
    else:
        optimise(search, solver)
    if recorder:
        recorder(search, last=True)
    return search


def _split(translation: Translation, effort: Effort, solver: str, recorder: Recorder) -> Plan:
    goal = translation.goal
    start = translation.goal.held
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
    if (closest.proved_bound or 0.0) <= 0:
        with suppress(InfeasibleError):
            with suppress(LimitError):
                search = search_for(translation, effort, solver, recorder, closest.stock)
                return plan_of(translation, _with_fewest_moves(search, goal.held), solver, recorder)
            finding = "No split that meets every target was found"
    plan = plan_of(translation, _with_fewest_moves(closest, goal.held), solver, recorder, closest=True)
    return _as_closest(plan, finding)


def _as_closest(plan: Plan, finding: str) -> Plan:
    missed = ", ".join(
        f"{t.base or 'all bases'} ({spoken(t.measure)}{scope_of(t).words} "
        f"{cell_text(t.measure, t.value)}, for a target of {cell_text(t.measure, t.target)})"
        for t in plan.targets
        if not t.met
    )
    warnings = [f"{finding}. This one comes closest, and misses at {missed}."] if missed else []
    return replace(plan, warnings=(*plan.warnings, *warnings))


def _with_fewest_moves(search: Search, held: Ints | None) -> Search:
    """Leave a family where it is if moving it gains nothing."""
    if held is not None and search.stock is not None:
        supply = search.problem.supply
        # A mean over bases is not among the terms, so there no base may lose.
        figures = supply.penalties if isinstance(search, MeanSearch) else search.problem.terms_of

        def by_family(by_item: np.ndarray) -> Floats:
            return sums_by(supply.family, by_item.reshape(len(by_item), -1), supply.family.max() + 1)

        after = by_family(figures(search.stock))
        before = by_family(figures(held))
        as_good = (before <= after + 1e-12 * np.abs(after) + supply.negligible * 100).all(axis=1)
        stays = as_good & (by_family(~supply.limits.admit(held))[:, 0] == 0)
        stock = np.where(stays[supply.family, None], held, search.stock)
        if search.meets_rows(stock, search.problem.terms_of(stock).sum(axis=0)):
            search.incumbent.stock = stock
    return search
