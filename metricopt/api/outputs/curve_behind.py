"""The curve and today's stock, which a report or a plot shows behind a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.api.outputs.best_line import best_line, thinned
from metricopt.api.outputs.sketch import ESSENTIAL, SketchAxes, Sketcher, is_priced, passes_for
from metricopt.api.planning.make_plan import evaluated, valuation_of
from metricopt.arrays import Ints
from metricopt.margins.priorities import Priorities
from metricopt.margins.valuation import Valuation
from metricopt.report.contents import Backdrop
from metricopt.report.sketch import TODAY, Line, Sketch, SketchPoint
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.curve import Curve
from metricopt.results.plan import Plan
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
# From this many item-base pairs, the curve up to a plan is just its order of priority.
LARGE_FLEET = 100_000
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
    steps = {label: _steps_of(each, axes, clock) for label, each in traced.items()}
    if timed:
        allowed = max(SECONDS, *(each.seconds / 4 for each in marked.values()))
        is_stopped = any(each.stopped_by for each in marked.values())
        clock.time_limit = clock.seconds + (SECONDS_WHEN_STOPPED if is_stopped else allowed)
    lines = []
    for label, sketcher in sketchers.items():
        if steps[label] and _is_large(traced[label], valuations[label]):
            points = sketcher.beyond(list(marks.values()), clock)
        else:
            points = sketcher.points(list(marks.values()), clock, 1 / len(sketchers))
            if len(points) < 3 and clock.interrupted:
                raise Stopped
        lines.append(best_line(label, points, steps[label], sketcher))
    checks = {}
    if plan.check:
        checked = axes.place(plan.check._performance)
        checks[f"{next(iter(marked))}, checked by {plan.check.method}"] = checked.money, checked.value
    money = "investment" if _owned(plan) is None else "new_investment"
    sketch = Sketch(money, axes.name, axes.maximize, lines, marks, checks, plan.targets)
    return Backdrop(sketch, today, _notes(plan, valuation, sketch))


def _steps_of(plan: Plan, axes: SketchAxes, clock: Clock) -> Priorities | None:
    """The plan's order of priority, unless the user is in a hurry or it is not in the curve's measure."""
    if clock.interrupted or plan.stopped_by == "interrupt" or axes.essentiality is not None:
        return None
    try:
        return plan._priorities
    except Exception:
        # The fault is reported with the list itself, and must not cost the curve too.
        return None


def _is_large(plan: Plan, valuation: Valuation) -> bool:
    """Whether the order of priority will do for the curve up to the plan, which spares those passes."""
    is_plain = is_priced(valuation) and not valuation.shipping_weights.any()
    return is_plain and plan.scenario.activity.size >= LARGE_FLEET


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


def _notes(plan: Plan, valuation: Valuation, sketch: Sketch) -> tuple[str, ...]:
    is_by_base = any(map(is_partial, plan.targets)) or (plan.goal or {}).get("fair")
    subject = "Each line" if len(sketch.lines) > 1 else "The line"
    notes = [f"{subject} joins the best plans that a search found for their cost (method: {plan.method})."]
    if is_by_base:
        notes.append("It shows one figure, so a plan on it may miss what a base or a class is to reach.")
    if valuation.shipping_weights.any():
        notes.append("It leaves out the cost of shipping, by which less stock can cost more a year.")
    if len(sketch.lines) > 1:
        notes.append("Both start from the stock owned, and count only new money.")
    elif sketch.money_name == "new_investment":
        placed = "where it is" if (plan.goal or {}).get("owned") == "keep" else "moved to its best places"
        notes.append(f"It starts from the stock owned, {placed}, and counts only new money.")
    elif TODAY in sketch.marks:
        notes.append("It starts from no stock; with --owned it would start from today's.")
    if plan._measure not in KINDS and plan._valuation is None:
        notes.append(f"This plan does not keep the function of {plan._measure}, so the line cannot be in it.")
    known = {name for name, *_ in valuation.side_limits} if is_priced(valuation) else set()
    if any(constraint.name not in known for constraint in plan.constraints):
        notes.append("It takes no account of the side constraints, so a stock that does may lie off it.")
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
    chosen = thinned(spent, passes_for(scenario) if with_stock else 0)
    for k in chosen.tolist():
        if not clock.interrupted:
            point = axes.place(measure_stock(pipelines, curve.stock_at(k).to_numpy()))
            points.append(replace(point, money=float(spent[k]), value=float(values[k])))
    marks = {}
    if scenario.stock is not None and is_built_in:
        marks[TODAY] = axes.place(measure_stock(pipelines, scenario.stock))
    drawn = np.union1d(thinned(spent, POINTS_DRAWN), chosen)
    line = Line(BEST, spent[drawn], values[drawn], points)
    return Backdrop(Sketch("investment", curve.measure, bool(values[-1] > values[0]), [line], marks))
