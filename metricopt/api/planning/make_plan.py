"""Turn a stock, and what a search proved about it, into a Plan."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.api.planning import false_bound
from metricopt.api.planning.cautions import bases_like_the_depot
from metricopt.api.planning.progress import Recorder, relative_gap
from metricopt.api.planning.wide_gap import about_a_wide_gap
from metricopt.arrays import Floats, Ints
from metricopt.kernels.penalty import BACKORDERS
from metricopt.margins.valuation import Aim, Valuation
from metricopt.notes import MethodNote
from metricopt.results.plan import Plan
from metricopt.results.search_records import Constraint
from metricopt.results.targets import Target, target_of
from metricopt.results.wording import spoken
from metricopt.scenario.names import listing
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.mean_of_products import MeanSearch
from metricopt.solvers.shipments import shipments
from metricopt.solvers.strategy import solver_for
from metricopt.supply.channels import essential_backorders
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import measure_name
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import measure_stock, rounded_sum
from metricopt.supply.requirements import requirements_of
from metricopt.supply.scopes import ALL_DEMAND, Scope
from metricopt.supply.seam import PipelineModel

# A base whose rate is below this share of the mean has been given up on.
GIVEN_UP = 0.1


def evaluated(pipelines: PipelineModel, stock: Ints, own_measures: list[Measure] | None = None) -> Plan:
    performance = measure_stock(pipelines, stock, own_measures or [])
    warnings = (*pipelines.scenario.warnings, *pipelines.demand.warnings, *pipelines.warnings)
    warnings += bases_like_the_depot(pipelines.scenario, stock)
    scenario = pipelines.scenario
    return Plan(
        scenario,
        pipelines.method,
        performance,
        pipelines.demand,
        holding_rate=scenario.holding_rate,
        warnings=warnings,
    )


def against_targets(pipelines: PipelineModel, stock: Ints, own_measures: list[Measure]) -> Plan:
    """The stock set against the target columns and the service targets of its scenario."""
    plan = evaluated(pipelines, stock, own_measures)
    scenario = pipelines.scenario
    targets = (
        target_of(each, scenario, plan._performance.value(str(each.measure), each.scope, each.base))
        for each in requirements_of(scenario, scenario.targets, scenario.service_targets)
    )
    return replace(plan, targets=tuple(target for target in targets if not np.isnan(target.value)))


def plan_at(translation: Translation, stock: Ints, prices: dict[str, float] | None = None) -> Plan:
    """The stock set against the goal, with no claim to be optimal. `prices` are multipliers by row name."""
    goal = translation.goal
    scenario = translation.scenario
    prices = prices or {}
    plan = evaluated(translation.pipelines, stock, translation.own_measures)
    constraints = []
    for row in translation.side_rows:
        assert row.linear.prices is not None
        used = row.in_own_units(rounded_sum(row.linear.prices * stock))
        constraints.append(Constraint(row.name, row.in_own_units(row.limit), used, prices.get(row.name)))
    return replace(
        plan,
        goal=_described(goal),
        targets=tuple(_targets(translation, stock, prices)),
        constraints=tuple(constraints),
        shipments=None if goal.held is None else shipments(scenario, goal.held, stock),
        warnings=(*plan.warnings, *translation.warnings),
        _held=goal.held,
        _owned=goal.owned,
    )


def plan_of(
    translation: Translation,
    search: Search,
    solver: str,
    recorder: Recorder,
    money_gap: float | None = None,
    *,
    closest: bool = False,
) -> Plan:
    assert search.stock is not None and search.multipliers is not None
    goal = translation.goal
    problem = search.problem
    effort = search.effort
    priced_by = search.priced_by if isinstance(search, MeanSearch) else problem
    on_logarithm = goal.optimises_measure and goal.multiplier is None and translation.reading.is_product
    # The multipliers are in the units that the search minimises, and the slope of exp(-x) is exp(-x).
    slope = translation.per_investment
    if on_logarithm and priced_by is problem:
        slope = problem.in_own_units(search.value)
    multipliers = zip(priced_by.rows, search.multipliers.tolist(), strict=True)
    prices = {row.name: slope * multiplier for row, multiplier in multipliers}
    plan = plan_at(translation, search.stock, prices)

    name, objective = ("total_excess", search.value) if closest else objective_of(translation, plan)
    bound = None
    if search.proved_bound is not None:
        bound = problem.in_own_units(search.proved_bound) if search.has_gap else objective
    neighbour = search.neighbour if solver == "marginal" else None
    gap = None if bound is None else relative_gap(objective, bound)
    money_gap = money_gap if goal.optimises_measure else gap
    plan = replace(
        plan,
        status="optimal" if search.is_proved else "feasible",
        solver=solver_for(problem, solver),
        objective_name=name,
        objective=objective,
        bound=bound,
        gap=gap,
        money_gap=money_gap,
        multipliers=_money_per_backorder(translation, priced_by, search.multipliers),
        _valuation=valuation_of(translation, priced_by, search.multipliers),
        neighbour=None if neighbour is None else plan_at(translation, neighbour),
        stopped_by=effort.clock.reason if effort.clock.interrupted or not search.done else None,
        history=tuple(recorder.history),
        seconds=effort.clock.seconds,
        warnings=(
            *([false_bound.false_bound_warning()] if search.has_false_bound else []),
            *plan.warnings,
            *_about_the_bound(translation, search),
        ),
    )
    return replace(plan, warnings=(*plan.warnings, *about_a_wide_gap(search, solver, plan)))


def objective_of(translation: Translation, plan: Plan) -> tuple[str, float]:
    """The objective's name, and its value from the evaluator's figures."""
    goal = translation.goal
    performance = plan._performance
    money = (
        ("investment", plan.investment)
        if plan.new_investment is None
        else ("new_investment", plan.new_investment)
    )
    if translation.shipping:
        yearly = translation.per_investment * translation.spent(performance.stock)
        money = money[0].replace("investment", "yearly_cost"), yearly
    if not goal.optimises_measure:
        return money
    reading = translation.reading
    name = translation.objective_name
    by_base = performance.by_base[reading.name]
    system = performance.system[reading.name]
    if name != reading.name:
        by_base = (performance.backorders * plan.scenario.essentiality).sum(axis=0)
        system = float(by_base.sum())
    if goal.fair:
        if len(reading.channels) > 1:
            types = ALL_DEMAND.by_type(plan.scenario)
            by_base = np.array([performance.figures[name, scope].by_base for scope in types])
        return f"worst_base_{name}", float(np.nanmin(by_base) if reading.maximize else np.nanmax(by_base))
    if goal.multiplier is None:
        return name, system
    shortfall = reading.shortfall(system)
    if reading.is_product:
        totals = translation.supply.penalties(performance.stock).sum(axis=0)
        shortfall = float(
            np.vdot(reading.system_scale, totals[reading.places_in(translation.supply.channels)])
        )
    return f"{money[0]}_plus_penalty", money[1] + translation.per_investment * goal.multiplier * shortfall


def _described(goal: Goal) -> dict[str, Any]:
    described = {
        name: value
        for name in ("budget", "target", "multiplier")
        if (value := getattr(goal, name)) is not None
    }
    flags = {
        "base_targets": goal.has_base_targets,
        "fair": goal.fair,
        "redistribute": goal.totals is not None,
    }
    owned = {"owned": "keep" if goal.in_place else "move"} if goal.owned is not None else {}
    return {
        "measure": measure_name(goal.measure),
        **described,
        **{k: True for k, on in flags.items() if on},
        **owned,
        **({"margin": goal.margin} if goal.margin else {}),
    }


def _targets(translation: Translation, stock: Ints, prices: dict[str, float]) -> Iterator[Target]:
    scenario = translation.scenario
    in_money = not translation.goal.optimises_measure and bool(prices)
    on_means = translation.mean_targets
    for asked, requirement in zip(translation.asked, translation.requirements, strict=True):
        price = prices.get(requirement.name(scenario), 0.0)
        on_logarithm = translation.reading_of(requirement).is_product and requirement not in on_means
        if on_logarithm and requirement.target > 0:
            price /= requirement.target
        value = translation.value_of(requirement, stock)
        yield target_of(asked, scenario, value, price if in_money else None)


def _money_per_backorder(
    translation: Translation, problem: Problem, multipliers: Floats
) -> dict[str, float] | None:
    goal = translation.goal
    factors = np.r_[1.0, multipliers]
    counted = [
        m
        for m, penalty in enumerate(problem.supply.channels)
        if penalty in (BACKORDERS, essential_backorders(translation.scenario))
    ]
    per_money = multipliers[0] if goal.budget is not None else 1.0
    if goal.totals is not None or not counted or per_money <= 0:
        return None
    by_base = problem.weights_at(factors)[counted].sum(axis=0) / per_money
    return dict(zip(translation.scenario.bases, by_base.tolist(), strict=True))


def valuation_of(translation: Translation, problem: Problem, multipliers: Floats) -> Valuation | None:
    goal = translation.goal
    supply = translation.supply
    factors = np.r_[1.0, multipliers]
    if goal.totals is not None:
        return None
    weights = problem.weights_at(factors)
    by_name = {
        row.name: multiplier * row.linear.weights
        for row, multiplier in zip(problem.rows, multipliers, strict=True)
    }
    owed: dict[tuple[str | Measure, bool, Scope], Floats] = {}
    for each in translation.requirements:
        key = each.measure, each.base is not None, each.scope
        owed[key] = owed.get(key, 0.0) + by_name.get(each.name(supply.scenario), 0 * weights).sum(axis=0)
    aims = [Aim(measure, by_base, at_base, scope) for (measure, at_base, scope), by_base in owed.items()]
    return Valuation(
        pipelines=translation.pipelines,
        channels=supply.channels,
        weights=weights,
        prices=problem.prices_at(factors),
        per_money=float(multipliers[0]) if goal.budget is not None else 1.0,
        aims=tuple(
            aims or [Aim(goal.measure, (weights - translation.outlay.weights).sum(axis=0), goal.fair)]
        ),
        limits=supply.limits,
        negligible=supply.negligible,
        side_limits=tuple((row.name, row.linear.prices, row.limit) for row in translation.side_rows),
    )


def _about_the_bound(translation: Translation, search: Search) -> list[str]:
    goal = translation.goal
    name = spoken(measure_name(goal.measure))
    if goal.multiplier is not None and goal.measure in KINDS and translation.reading.is_product:
        return [MethodNote(f"The multiplier prices minus the logarithm of {name}, averaged over the bases.")]
    if not isinstance(search, MeanSearch) or search.stock is None:
        return []
    rates = search.rates(search.stock)
    given_up = (search.shares > 0) & (rates < GIVEN_UP * search.means_of(rates)[search.owner])
    if not given_up.any():
        return []
    bases = translation.scenario.bases
    names = listing([repr(bases[j]) for j in np.unique(np.flatnonzero(given_up) % len(bases))], 5)
    name = spoken(measure_name(next((each.measure for each in translation.mean_targets), goal.measure)))
    some = "a type at " if translation.scenario.systems else ""
    return [
        f"This plan all but gives up on {some}{names}, since that is the cheapest way to a good mean "
        f"{name}. To serve every base, set a target at each, or use --budget with --fair."
    ]
