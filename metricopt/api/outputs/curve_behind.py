"""The curve and today's stock, which a report or a plot shows behind a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.api.outputs.sketch import ESSENTIAL, SketchAxes, Sketcher, is_priced, passes_for
from metricopt.api.planning.make_plan import evaluated, valuation_of
from metricopt.arrays import Ints
from metricopt.margins.valuation import Valuation
from metricopt.report.contents import Backdrop
from metricopt.report.sketch import TODAY, Line, Sketch, SketchPoint
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.curve import Curve
from metricopt.results.plan import Plan
from metricopt.results.priorities import last_step_within
from metricopt.results.targets import is_partial
from metricopt.solvers.engine.clock import Clock, Stopped
from metricopt.solvers.goals import Goal, Translation
from metricopt.supply.channels import essential_backorders
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import is_maximized, measure_name
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure
from metricopt.supply.performance import measure_stock, rounded_sum

# For the curve behind a plan. Whoever stopped a search wants its result soon.
SECONDS = 3.0
SECONDS_WHEN_STOPPED = 1.0
POINTS_DRAWN = 400
# From this many item-base pairs, the curve up to a plan is its order of priority, cut at these shares of it.
LARGE_FLEET = 100_000
CUTS = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1)
BEST = "Best for the money"
_OF_ALTERNATIVES = {"bought_and_moved": "Buying and moving", "bought": "Buying without moving"}


def curve_behind(result: Any, clock: Clock, *, for_report: bool = True) -> Backdrop:
    """A report's curve is limited in time, and has a stock at its points."""
    if isinstance(result, Curve):
        return _behind_curve(result, clock, for_report)
    if isinstance(result, Comparison):
        marked = {ALTERNATIVES[key].capitalize(): plan for key, plan in list(result.plans.items())[::-1]}
        traced = {label: result.plans[key] for key, label in _OF_ALTERNATIVES.items() if key in result.plans}
    elif isinstance(result, Plan):
        marked = {"This stock" if result.goal is None else "This plan": result}
        traced = {BEST: result}
    else:
        return Backdrop()
    try:
        return _behind_plans(marked, traced, clock, for_report)
    except Stopped:
        return Backdrop(notes=("The curve was interrupted. The command metricopt curve gives it.",))


def _behind_plans(
    marked: Mapping[str, Plan], traced: Mapping[str, Plan], clock: Clock, timed: bool
) -> Backdrop:
    """The first plan is the result's main one, and each of `traced` gets a line through it."""
    plan = next(iter(marked.values()))
    valuations = {label: _valuation_of(each) for label, each in traced.items()}
    valuation = next(iter(valuations.values()))
    axes = _axes(plan, valuation)
    today = _today(plan, valuation) if len(marked) == 1 else None
    if axes.essentiality is None:
        valuations = {label: each.with_readings() for label, each in valuations.items()}
    shown = {**marked, TODAY: today} if today else marked
    others = [name for name in plan._goal_measures if all(name in each.measures for each in shown.values())]
    marks = {label: axes.place(each._performance, others) for label, each in shown.items()}

    # A measure of the user's is tabulated again here, which Ctrl-C can stop and the time limit does not.
    sketchers = {
        label: Sketcher(each, each.supply(lambda step: clock.check()), axes, traced[label]._performance.stock)
        for label, each in valuations.items()
    }
    if timed:
        allowed = max(SECONDS, *(each.seconds / 4 for each in marked.values()))
        is_stopped = any(each.stopped_by for each in marked.values())
        clock.time_limit = clock.seconds + (SECONDS_WHEN_STOPPED if is_stopped else allowed)
    lines = []
    for label, sketcher in sketchers.items():
        if _follows_priorities(traced[label], axes, clock):
            points = _at_cuts(traced[label], axes) + sketcher.beyond(list(marks.values()), clock)
        else:
            points = sketcher.points(list(marks.values()), clock, 1 / len(sketchers))
        if len(points) < 3 and clock.interrupted:
            raise Stopped
        spent, values = np.array([(point.money, point.value) for point in points]).T
        lines.append(Line(label, spent, values, points))
    checks = {}
    if plan.check:
        checked = axes.place(plan.check._performance)
        checks[f"{next(iter(marked))}, checked by {plan.check.method}"] = checked.money, checked.value
    money = "investment" if _owned(plan) is None else "new_investment"
    sketch = Sketch(money, axes.name, axes.maximize, lines, marks, checks, plan.targets)
    searches_locally = any(sketcher.supply.searches_locally for sketcher in sketchers.values())
    return Backdrop(sketch, today, _notes(plan, valuation, sketch, searches_locally))


def _follows_priorities(plan: Plan, axes: SketchAxes, clock: Clock) -> bool:
    """A large fleet's order of priority is wanted anyway, and spares the passes for its curve."""
    is_large = (
        plan.scenario.activity.size >= LARGE_FLEET
        and not clock.interrupted
        and plan.stopped_by != "interrupt"
    )
    valuation = plan._valuation
    if valuation is None or valuation.shipping_weights.any():
        return False
    return bool(is_large and is_priced(valuation) and axes.essentiality is None)


def _at_cuts(plan: Plan, axes: SketchAxes) -> list[SketchPoint]:
    """The stocks that lines across the order of priority give."""
    steps = plan._priorities
    assert steps is not None
    by_base = {name: steps.by_base(name) for name in plan._goal_measures}
    system = steps.system(axes.measure)
    budgets = steps.spent[0] + np.array(CUTS) * (steps.spent[-1] - steps.spent[0])
    return [
        SketchPoint(
            float(steps.spent[step]),
            axes.value(by_base[axes.measure][step], float(system[step])),
            steps.stock_after(step),
            {name: values[step] for name, values in by_base.items()},
        )
        for step in sorted({last_step_within(steps, budget) for budget in budgets})
    ]


def _owned(plan: Plan) -> Ints | None:
    """By item, the units that the plan's goal takes as paid for."""
    return plan._performance.stock.sum(axis=1) if (plan.goal or {}).get("redistribute") else plan._owned


def _valuation_of(plan: Plan) -> Valuation:
    """The plan's own. For a plan that no search bought, one that has its measure and limits and no prices."""
    if plan._valuation:
        # More stock would be no dearer for a free item, and a search for its best would be slow.
        return plan._valuation.holding(plan.scenario.cost == 0, plan._performance.stock)
    goal = plan.goal or {}
    defined = [name for name in KINDS if plan.measures[name] is not None]
    measure = next((name for name in plan._goal_measures if name in defined), "backorders")
    # Essentialities count under a budget, and not under a target.
    is_weighted = "essential" in (plan.objective_name or "") or "multiplier" in goal
    posed = Goal(measure, budget=0.0) if is_weighted else Goal(measure, target=0.5)
    posed = replace(posed, leaves_out_shipping=True)
    posed = replace(posed, owned=_owned(plan), held=plan._held, in_place=goal.get("owned") == "keep")
    translation = Translation(build_pipelines(plan.scenario, plan.method), posed)
    problem = translation.problem()
    unpriced = valuation_of(translation, problem, np.zeros(len(problem.rows)))
    assert unpriced is not None
    return unpriced


def _axes(plan: Plan, valuation: Valuation) -> SketchAxes:
    """In the goal's measure or, if no target is on that, the first that has one."""
    measures = {measure_name(aim.measure): aim.measure for aim in valuation.aims}
    name = plan._measure if plan._measure in measures else next(iter(measures))
    owned = _owned(plan)
    scenario = plan.scenario
    return SketchAxes(
        name,
        sunk=0.0 if owned is None else rounded_sum(scenario.cost * owned),
        essentiality=scenario.essentiality
        if valuation.channels[0] == essential_backorders(scenario)
        else None,
        of_worst_base=bool((plan.goal or {}).get("fair")),
        maximize=is_maximized(measures[name]),
    )


def _today(plan: Plan, valuation: Valuation) -> Plan | None:
    """The stock held, where that is not the plan itself."""
    held = plan.scenario.stock if plan._held is None else plan._held
    if held is None or np.array_equal(held, plan._performance.stock):
        return None
    own = [aim.measure for aim in valuation.aims if isinstance(aim.measure, Measure)]
    return evaluated(valuation.pipelines, np.array(held), own)


def _notes(plan: Plan, valuation: Valuation, sketch: Sketch, searches_locally: bool) -> tuple[str, ...]:
    is_searched = searches_locally or plan.scenario.activity.size >= LARGE_FLEET
    best = "that a search found" if is_searched else "possible"
    is_by_base = any(map(is_partial, plan.targets)) or (plan.goal or {}).get("fair")
    is_uneven = is_priced(valuation) and (
        is_by_base or sketch.measure in ("availability", "operational_rate")
    )
    condition = " when each base counts for as much as it does in the plan" if is_uneven else ""
    subject = "Each line" if len(sketch.lines) > 1 else "The line"
    has_shipping = valuation.shipping_weights.any()
    cost = "yearly cost" if has_shipping else "cost"
    notes = [
        f"{subject} joins plans that are the best {best} for their {cost}{condition} (method: {plan.method})."
    ]
    if has_shipping:
        notes.append(
            "The first is the cheapest a year: with less stock, shipping would cost more than is saved."
        )
    elif len(sketch.lines) > 1:
        notes.append("Both start from the stock owned, and count only new money.")
    elif sketch.money_name == "new_investment":
        placed = "where it is" if (plan.goal or {}).get("owned") == "keep" else "moved to its best places"
        notes.append(f"It starts from the stock owned, {placed}, and counts only new money.")
    elif TODAY in sketch.marks:
        notes.append("It starts from no stock; with --owned it would start from today's.")
    if plan._measure not in KINDS and plan._valuation is None:
        notes.append(f"This plan does not keep the function of {plan._measure}, so the line cannot be in it.")
    known = {name for name, *_ in valuation.side_limits} if is_priced(valuation) else set()
    ignored = {
        "what each base is to reach": is_by_base and not is_uneven,
        "the side constraints": any(constraint.name not in known for constraint in plan.constraints),
    }
    if reasons := [reason for reason, applies in ignored.items() if applies]:
        notes.append(f"It takes no account of {' or '.join(reasons)}, so a stock that does may lie off it.")
    elif any(point.broken for line in sketch.lines for point in line.points):
        notes.append("The points that break a side constraint are marked.")
    return tuple(notes)


def _behind_curve(curve: Curve, clock: Clock, with_stock: bool) -> Backdrop:
    scenario = curve.scenario
    pipelines = build_pipelines(curve.scenario, curve.method)
    spent, values = (curve.points[name].to_numpy(float) for name in ("investment", curve.measure))
    is_weighted = curve.measure == ESSENTIAL
    is_built_in = is_weighted or curve.measure in KINDS
    measure = curve.measure if curve.measure in KINDS else "backorders"
    axes = SketchAxes(measure, essentiality=scenario.essentiality if is_weighted else None)

    points: list[SketchPoint] = []
    chosen = _thinned(spent, passes_for(scenario) if with_stock else 0)
    for k in chosen.tolist():
        if not clock.interrupted:
            point = axes.place(measure_stock(pipelines, curve.stock_at(k).to_numpy()))
            points.append(replace(point, money=float(spent[k]), value=float(values[k])))
    marks = {}
    if scenario.stock is not None and is_built_in:
        marks[TODAY] = axes.place(measure_stock(pipelines, scenario.stock))
    drawn = np.union1d(_thinned(spent, POINTS_DRAWN), chosen)
    line = Line(BEST, spent[drawn], values[drawn], points)
    return Backdrop(Sketch("investment", curve.measure, bool(values[-1] > values[0]), [line], marks))


def _thinned(spent: np.ndarray, count: int) -> np.ndarray:
    """The places of so many points: half evenly spread in money, and half evenly spread in order."""
    if len(spent) <= count:
        return np.arange(len(spent))
    by_money = np.searchsorted(spent, np.linspace(spent[0], spent[-1], count // 2))
    by_order = np.linspace(0, len(spent) - 1, count // 2).round().astype(int)
    return np.union1d(by_money.clip(max=len(spent) - 1), by_order)
