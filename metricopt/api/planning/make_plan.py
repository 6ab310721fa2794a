"""Turn a stock, and what a search proved about it, into a Plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.api.planning import false_bound
from metricopt.api.planning.progress import Recorder, relative_gap
from metricopt.api.planning.wide_gap import about_a_wide_gap
from metricopt.arrays import Floats, Ints
from metricopt.kernels.penalty import BACKORDERS
from metricopt.margins.valuation import Aim, Valuation
from metricopt.results.plan import Constraint, Plan
from metricopt.results.targets import Target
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
from metricopt.supply.measures import Reading, is_maximized, measure_name
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import Performance, measure_stock, rounded_sum
from metricopt.supply.seam import PipelineModel

# A base whose rate is below this share of the mean has been given up on.
GIVEN_UP = 0.1


def evaluated(pipelines: PipelineModel, stock: Ints, own_measures: list[Measure] | None = None) -> Plan:
    performance = measure_stock(pipelines, stock, own_measures or [])
    warnings = (*pipelines.scenario.warnings, *pipelines.demand.warnings, *pipelines.warnings)
    return Plan(pipelines.scenario, pipelines.method, performance, pipelines.demand, warnings=warnings)


def against_targets(pipelines: PipelineModel, stock: Ints, own_measures: list[Measure]) -> Plan:
    """The stock set against the target columns of its scenario."""
    plan = evaluated(pipelines, stock, own_measures)
    targets = []
    for measure, by_base in pipelines.scenario.targets.items():
        values = plan._performance.by_base[measure].tolist()
        for base, target, value in zip(pipelines.scenario.bases, by_base.tolist(), values, strict=True):
            if not np.isnan(target + value):
                met = value >= target if is_maximized(measure) else value <= target
                targets.append(Target(measure, base, target, value, met, None))
    return replace(plan, targets=tuple(targets))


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
        targets=tuple(_targets(translation, plan._performance, prices)),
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
    slope = problem.in_own_units(search.value) if on_logarithm and priced_by is problem else 1.0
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
    return replace(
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
            *about_a_wide_gap(search, solver, gap if goal.totals is not None else money_gap),
        ),
    )


def objective_of(translation: Translation, plan: Plan) -> tuple[str, float]:
    """The objective's name, and its value from the evaluator's figures."""
    goal = translation.goal
    performance = plan._performance
    money = (
        ("investment", plan.investment)
        if plan.new_investment is None
        else ("new_investment", plan.new_investment)
    )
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
        return f"worst_base_{name}", float(np.nanmin(by_base) if reading.maximize else np.nanmax(by_base))
    if goal.multiplier is None:
        return name, system
    shortfall = reading.shortfall(system)
    if reading.is_product:
        shortfall = float(
            reading.system_scale @ translation.supply.penalties(performance.stock)[:, 0].sum(axis=0)
        )
    return f"{money[0]}_plus_penalty", money[1] + goal.multiplier * shortfall


def _described(goal: Goal) -> dict[str, Any]:
    described = {
        name: value
        for name in ("budget", "target", "multiplier")
        if (value := getattr(goal, name)) is not None
    }
    flags = {
        "base_targets": bool(goal.base_targets),
        "fair": goal.fair,
        "redistribute": goal.totals is not None,
    }
    owned = {"owned": "keep" if goal.in_place else "move"} if goal.owned is not None else {}
    return {
        "measure": measure_name(goal.measure),
        **described,
        **{k: True for k, on in flags.items() if on},
        **owned,
    }


def _targets(translation: Translation, performance: Performance, prices: dict[str, float]) -> list[Target]:
    goal = translation.goal
    in_money = not translation.goal.optimises_measure and bool(prices)

    def checked(reading: Reading, base: str | None, target: float, value: float, row_name: str) -> Target:
        price = prices.get(row_name, 0.0)
        on_logarithm = reading.is_product and not (base is None and translation.is_mean_of_products)
        price = price / target if on_logarithm and target > 0 else price
        return Target(
            reading.name, base, target, value, reading.meets(value, target), price if in_money else None
        )

    targets = []
    if goal.target is not None:
        value = performance.system[translation.reading.name]
        targets.append(checked(translation.reading, None, goal.target, value, translation.system_row_name))
    for measure, by_base in goal.base_targets.items():
        reading = translation.reading_of(measure)
        for j in np.flatnonzero(~np.isnan(by_base)):
            base = translation.scenario.bases[j]
            value = float(performance.by_base[reading.name][j])
            row = translation.target_rows.get((reading.name, base))
            targets.append(checked(reading, base, float(by_base[j]), value, row.name if row else ""))
    return targets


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
    by_row = dict(zip(problem.rows, multipliers, strict=True))
    on_targets = {measure_name(measure): np.zeros(weights.shape[1]) for measure in goal.base_targets}
    for (name, _), row in translation.target_rows.items():
        on_targets[name] += by_row.get(row, 0.0) * row.linear.weights.sum(axis=0)
    aims = [Aim(measure, on_targets[measure_name(measure)], True) for measure in goal.base_targets]
    return Valuation(
        pipelines=translation.pipelines,
        channels=supply.channels,
        weights=weights,
        prices=problem.prices_at(factors),
        per_money=float(multipliers[0]) if goal.budget is not None else 1.0,
        aims=tuple(aims or [Aim(goal.measure, weights.sum(axis=0), goal.fair)]),
        limits=supply.limits,
        negligible=supply.negligible,
        side_limits=tuple((row.name, row.linear.prices, row.limit) for row in translation.side_rows),
    )


def _about_the_bound(translation: Translation, search: Search) -> list[str]:
    goal = translation.goal
    name = spoken(measure_name(goal.measure))
    if goal.multiplier is not None and goal.measure in KINDS and translation.reading.is_product:
        return [f"The multiplier prices minus the logarithm of {name}, averaged over the bases."]
    if isinstance(search, MeanSearch) and search.stock is not None:
        rates = search.rates(search.stock)
        bases = np.array(translation.scenario.bases)
        if (given_up := (search.shares > 0) & (rates < GIVEN_UP * (search.shares @ rates))).any():
            names = listing([repr(str(base)) for base in bases[given_up]], 5)
            return [
                f"This plan all but gives up on {names}, since that is the cheapest way to a good mean "
                f"{name}. To serve every base, set a target at each, or use --budget with --fair."
            ]
    return []
