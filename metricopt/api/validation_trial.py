"""For `validate`: the runs at each goal, and the checks on them."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from formulations.journal import Journal, MipRun, keeping_journal
from metricopt.api.inputs.arguments import (
    effort_of,
)
from metricopt.api.planning import false_bound
from metricopt.api.planning.make_plan import objective_of, plan_at, plan_of
from metricopt.api.planning.progress import Recorder
from metricopt.api.planning.run_search import search_for
from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError, LimitError
from metricopt.kernels.watch import compile_watch
from metricopt.results.plan import Plan
from metricopt.results.validation import MIP_COLUMNS, Check, Validation, summary_of
from metricopt.results.wording import number as readable
from metricopt.scenario.names import listing
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.relaxation import Conflict
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.steps.greedy import greedy_plan, has_greedy
from metricopt.solvers.strategy import HIGHS_ALONE
from metricopt.supply.capabilities import HasCore
from metricopt.supply.seam import QUICK, PipelineModel

# HiGHS solves an LP to about this, relatively.
LP_TOLERANCE = 1e-7
HIGHS_SECONDS = 20.0
NO_BOUND_BEATEN = "No bound is beaten by any plan"
RUN_COLUMNS = ("goal", "solver", "objective", "bound", "investment", "multiplier", "loss", "seconds")
Value = TypeVar("Value")


def _label(goal: Goal) -> str:
    for name in ("budget", "target", "multiplier"):
        if (value := getattr(goal, name)) is not None:
            return f"{name} {readable(value, 7)}"
    return "base targets"


def _timed(work: Callable[[], Value]) -> tuple[Value, float]:
    started = time.perf_counter() - compile_watch.seconds
    return work(), time.perf_counter() - compile_watch.seconds - started


class Trial:
    """Collects runs, checks and the MIP's log, and ends in a `Validation`."""

    def __init__(
        self, pipelines: PipelineModel, gap: float | None, time_limit: float | None, cold: bool
    ) -> None:
        self.pipelines = pipelines
        self._gap = gap
        self._time_limit = time_limit
        self._cold = cold
        self.log: list[str] = []
        self.amounts: dict[str, float] = {}  # by label, the goal's budget or target
        self._unproved: list[str] = []
        self._runs: list[dict[str, Any]] = []
        self._differences: list[tuple[str, str, str, int, int]] = []
        self._outcomes: dict[str, list[str | None]] = {}
        self._objective_name = ""
        self._has_false_bound = False

    def _check(self, claim: str, holds: bool, goal: str, *values: float) -> None:
        failure = f"at {goal}: {', '.join(readable(value, 12) for value in values)}"
        self._outcomes.setdefault(claim, []).append(None if holds else failure)

    def _note(
        self, goal: str, solver: str, seconds: float, objective: float, **figures: float | None
    ) -> None:
        self._runs.append(
            {"goal": goal, "solver": solver, "objective": objective, **figures, "seconds": seconds}
        )

    def _keep(self, label: str, journal: Journal) -> dict[str, float]:
        """Keep the log. Returns the size of the largest program, and the work on all."""
        self.log += [f"\n==== The MIP at {label} ====\n", *(journal.log or ["HiGHS was not needed.\n"])]
        largest = max(journal.runs, default=MipRun(0, 0, 0, 0, 0.0))
        work = sum(run.nodes for run in journal.runs), sum(run.seconds for run in journal.runs)
        return dict(zip(MIP_COLUMNS, (*largest[:3], *work), strict=True))

    def run(
        self, solver: str, translation: Translation, label: str | None, start: Ints | None = None
    ) -> tuple[Plan, Search]:
        """One search. With one row it is on the problem that separates by item, and the MIP must be exact."""
        problem = translation.problem()
        one_row = problem.money_term is not None and not translation.goal.has_base_targets
        used = solver if start is None or translation.is_mean_of_products else HIGHS_ALONE
        is_cold = self._cold and solver == "mip"
        is_alone = is_cold or used == HIGHS_ALONE
        time_limit = HIGHS_SECONDS if is_alone and self._time_limit is None else self._time_limit
        effort = effort_of(0.0 if one_row and self._gap is None else self._gap, time_limit)
        with keeping_journal() as journal:
            if is_cold:
                search, seconds = _timed(lambda: _cold_search(translation, effort, one_row))
            else:
                separable = problem if one_row else None
                search, seconds = _timed(
                    lambda: search_for(translation, effort, used, None, start, separable)
                )
        size = {}
        if solver == "mip":
            size = self._keep(str(label), journal)
            self._unproved += [str(label)] * (not search.done)
        self._has_false_bound |= search.has_false_bound
        plan = plan_of(translation, search, solver, Recorder(None))
        if label:
            self._objective_name = plan.objective_name or ""
            objective = problem.in_own_units(search.value) if one_row else plan.objective or 0.0
            bound = _bound(search) if one_row else plan.bound
            multiplier = _multiplier(search) if one_row and solver == "marginal" else None
            self._note(
                label,
                solver,
                seconds,
                objective,
                bound=bound,
                investment=plan.investment,
                multiplier=multiplier,
                **size,
            )
        return plan, search

    def at_goal(self, goal: Goal) -> None:
        """The three solvers at the goal, and at the efficient point that marginal allocation gives for it."""
        if (search := self._three_ways(goal, efficient=False)) is None:
            return
        problem = search.problem
        assert search.stock is not None
        used = float(problem.terms_of(search.stock)[:, 1].sum())
        if abs(used - problem.limits[0]) > 1e-9 * used:
            reached = problem.rows[0].in_own_units(used * (1 + 1e-11))
            if goal.budget is None:
                self._three_ways(replace(goal, target=reached), efficient=True)
            else:
                self._three_ways(replace(goal, budget=max(reached, 0.0)), efficient=True)

    def _three_ways(self, goal: Goal, *, efficient: bool) -> Search | None:
        """The search by marginal allocation, or None if this goal has been tried."""
        from metricopt.solvers.depot.hull_program import solve_hull_program

        translation = Translation(self.pipelines, goal)
        label = _label(goal)
        if label in self.amounts:
            return None
        self.amounts[label] = goal.budget if goal.budget is not None else goal.target or 0.0
        plan, marginal = self.run("marginal", translation, label)
        problem = marginal.problem
        multiplier = _multiplier(marginal)
        stock = plan._performance.stock
        (value, dual), seconds = _timed(lambda: solve_hull_program(problem, stock, multiplier))
        self._note(label, "piecewise-lp", seconds, problem.in_own_units(value), multiplier=dual)
        exact, mip = self.run("mip", translation, label)
        self._note_differences(label, {"marginal": plan}, exact)

        here = problem.terms_of(stock).sum(axis=0)
        there = here if marginal.neighbour is None else problem.terms_of(marginal.neighbour).sum(axis=0)
        share = (problem.limits[0] - here[1]) / (there[1] - here[1]) if there[1] != here[1] else 0.0
        slack = LP_TOLERANCE * max(abs(here[0]), abs(there[0])) + 1e-12
        interpolated = problem.constant + here[0] + share * (there[0] - here[0])
        # A MIP that was stopped need not have caught up, but its bound must not pass any plan.
        reached = min(mip.value, max(mip.bound, value)) if mip.has_gap else mip.value
        ordered = value <= mip.value + slack and reached <= marginal.value + slack
        self._check("LP <= MIP <= marginal allocation", ordered, label, value, mip.value, marginal.value)
        self._check(
            "The LP is the marginal curve, interpolated",
            abs(value - interpolated) <= slack,
            label,
            value,
            interpolated,
        )
        if efficient or abs(share) < 1e-9:
            agree = max(abs(value - marginal.value), abs(reached - marginal.value)) <= slack
            self._check(
                "All three agree at an efficient point", agree, label, value, mip.value, marginal.value
            )
        elif 1e-6 < share < 1 - 1e-6 and abs(there[0] - here[0]) > 1e-9:
            # At a corner of the curve any slope between its two edges is a dual.
            self._check(
                "The LP's dual is Everett's multiplier",
                abs(dual - multiplier) <= 1e-5 * multiplier,
                label,
                dual,
                multiplier,
            )
        return marginal

    def several_rows(self, translation: Translation) -> None:
        label = "base targets" if translation.goal.has_base_targets else "goal"
        plans = {}
        problem = translation.problem()
        if has_greedy(problem):
            stock, seconds = _timed(lambda: greedy_plan(problem))
            greedy = plan_at(translation, stock)
            if all(target.met for target in greedy.targets):
                greedy = replace(greedy, objective=objective_of(translation, greedy)[1])
                plans["greedy"] = greedy
                self._note(label, "greedy", seconds, greedy.objective or 0.0, investment=greedy.investment)
        plans["column-generation"], search = self.run("column-generation", translation, label)
        plans["mip"] = self.run("mip", translation, label, search.stock)[0]
        self._note_differences(
            label, {name: plan for name, plan in plans.items() if name != "mip"}, plans["mip"]
        )

        goal = translation.goal
        sign = (
            -1 if goal.optimises_measure and goal.multiplier is None and translation.reading.maximize else 1
        )
        values = {name: sign * (plan.objective or 0.0) for name, plan in plans.items()}
        bound = max(
            (sign * plan.bound for plan in plans.values() if plan.bound is not None), default=-math.inf
        )
        best = min(values.values())
        self._check(NO_BOUND_BEATEN, bound <= best + 1e-9 * abs(best), label, bound, best)
        self._check_targets(label, plans)
        if "greedy" in values:
            ours = values["column-generation"]
            theirs = values["greedy"]
            self._check(
                "Column generation is no worse than the greedy",
                ours <= theirs + (self._gap or 0) * ours,
                label,
                ours,
                theirs,
            )

    def on_generated_columns(self, goal: Goal) -> None:
        """For a supply without a core: every solver that applies, on the problem that separates by family."""
        from metricopt.solvers.steps.integer_master import solve_master

        translation = Translation(self.pipelines, goal)
        label = _label(goal)
        problem = translation.problem()
        searches = dict[str, tuple[Search, float]]()
        if has_greedy(problem):
            greedy = Search(problem, effort_of(None, None))
            meets, seconds = _timed(lambda: greedy.offer(greedy_plan(problem)))
            searches |= {"greedy": (greedy, seconds)} if meets else {}
        for solver in ("marginal", "column-generation"):
            effort = effort_of(self._gap, self._time_limit)
            searches[solver] = _timed(partial(search_for, translation, effort, solver, problem=problem))
        best = min((search for search, _ in searches.values()), key=lambda search: search.value)
        stocks = [search.stock for search, _ in searches.values() if search.stock is not None]
        mip = Search(problem, effort_of(self._gap, self._time_limit or HIGHS_SECONDS))
        with keeping_journal() as journal:
            if self._cold:
                mip, seconds = _timed(lambda: _listed_search(translation, mip.effort))
            else:
                multipliers = searches["column-generation"][0].multipliers
                assert multipliers is not None
                priced = price_at(problem, multipliers, effort=QUICK)
                seconds = _timed(lambda: solve_master(mip, priced, stocks, None))[1]
        size = self._keep(label, journal)
        self._unproved += [label] * (self._cold and not mip.done)
        if mip.stock is not None and not mip.effort.clock.reason:
            holds = mip.value <= best.value + (mip.effort.gap + LP_TOLERANCE) * abs(best.value) + 1e-12
            claim = "The MIP is no worse than the plans that it holds"
            self._check(claim, holds, label, mip.value, best.value)
        assert best.stock is not None
        mip.offer(best.stock)
        searches["mip"] = mip, seconds

        plans = {}
        for solver, (search, seconds) in searches.items():
            assert search.stock is not None
            plan = plan_at(translation, search.stock)
            plans[solver] = plan
            bound = None if search.multipliers is None else _bound(search)
            self._has_false_bound |= search.has_false_bound
            value = problem.in_own_units(search.value)
            self._note(
                label,
                solver,
                seconds,
                value,
                bound=bound,
                investment=plan.investment,
                **(size if solver == "mip" else {}),
            )
        self._objective_name = objective_of(translation, plans["mip"])[0]
        self._note_differences(label, plans, plans["mip"])
        proved = max(search.bound for search, _ in searches.values())
        holds = proved <= mip.value + 1e-9 * abs(mip.value) + 1e-12
        self._check(NO_BOUND_BEATEN, holds, label, proved, mip.value)
        self._check_targets(label, plans)

    def _check_targets(self, label: str, plans: dict[str, Plan]) -> None:
        """A goal with no target gets no such check."""
        if targets := [target for plan in plans.values() for target in plan.targets]:
            self._check("Every plan meets every target", all(target.met for target in targets), label)

    def _note_differences(self, label: str, plans: dict[str, Plan], exact: Plan) -> None:
        wanted = exact._performance.stock.sum(axis=1)
        for solver, plan in plans.items():
            totals = plan._performance.stock.sum(axis=1)
            items = self.pipelines.scenario.items
            self._differences += [
                (label, solver, items[i], totals[i], wanted[i]) for i in np.flatnonzero(totals != wanted)
            ]

    def result(self, translation: Translation, along_curve: bool) -> Validation:
        runs = pd.DataFrame(
            sorted(self._runs, key=lambda run: self.amounts[run["goal"]]) if along_curve else self._runs,
            columns=[*RUN_COLUMNS, *MIP_COLUMNS],
        )
        exact = runs["objective"].where(runs["solver"] == "mip").bfill()
        sign = -1 if translation.goal.budget is not None and translation.reading.maximize else 1
        runs["loss"] = (sign * (runs["objective"] - exact) / exact.abs()).where(exact != 0, 0.0).round(
            12
        ) + 0.0
        if self._has_false_bound:
            self._outcomes[NO_BOUND_BEATEN] = ["in a search, which withdrew its bound"]
        checks = []
        for claim, outcomes in self._outcomes.items():
            failures = [failure for failure in outcomes if failure]
            detail = f"fails {failures[0]}" if failures else f"holds in {len(outcomes)} of {len(outcomes)}"
            checks.append(Check(claim, not failures, detail))
        differences = pd.DataFrame(
            self._differences, columns=["goal", "solver", "item", "total_stock", "mip_total_stock"]
        )
        scenario = self.pipelines.scenario
        warnings = [*self.pipelines.demand.warnings, *translation.warnings]
        if translation.is_mean_of_products and (runs["solver"] == "marginal").any():
            warnings.append(
                "The comparison is on the geometric mean over the bases, which separates by item."
            )
        is_restricted = not (self._cold or isinstance(translation.supply, HasCore))
        if is_restricted:
            warnings.append(
                f"{self.pipelines.applies_to} the MIP holds only the other solvers' plans and stock near "
                "them. It proves no bound, and a solver may lose more to the true optimum."
            )
        if self._has_false_bound:
            warnings.append(false_bound.false_bound_warning())
        if self._unproved:
            warnings.append(
                f"The MIP was not proved optimal at {listing(self._unproved, 3)}, so the true loss "
                "there may be larger. Allow more time."
            )
        return Validation(
            scenario,
            self.pipelines.method,
            self._objective_name,
            runs.astype({"bound": float, "multiplier": float} | dict.fromkeys(MIP_COLUMNS, float)),
            differences,
            tuple(checks),
            summary_of(runs, checks, self._cold, is_restricted),
            (*scenario.warnings, *warnings),
        )


def _listed_search(translation: Translation, effort: Effort) -> Search:
    from metricopt.solvers.steps.listed_master import solve_listed

    search = Search(Translation(translation.pipelines, translation.goal, for_user=True).problem(), effort)
    search.multipliers = np.zeros(len(search.problem.rows))
    with suppress(Conflict):
        solve_listed(search, None)
    return search


def _cold_search(translation: Translation, effort: Effort, one_row: bool) -> Search:
    from metricopt.solvers.depot.cold_mip import solve_cold

    if translation.is_mean_of_products and not one_row:
        problem = "A mean over the bases with side constraints is not linear, so it has no cold MIP"
        raise InputError(Fault(problem, "Use per-base targets or fair, or run without cold."))
    search = solve_cold(Translation(translation.pipelines, translation.goal, for_user=True), effort)
    if search.stock is None:
        raise LimitError("The cold MIP found no plan in its time. Allow more, or take fewer items.")
    return search


def _bound(search: Search) -> float | None:
    return None if search.proved_bound is None else search.problem.in_own_units(search.proved_bound)


def _multiplier(search: Search) -> float:
    """The multiplier of a one-row problem, as money per unit of the measure."""
    assert search.multipliers is not None
    multiplier = float(search.multipliers[0])
    return multiplier if search.problem.money_term == 0 else 1 / multiplier if multiplier else np.inf
