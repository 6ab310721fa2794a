"""The curve and today's stock, which a report or a plot shows behind a result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from metricopt.api.common.make_plan import evaluated
from metricopt.api.common.sketch import Sketcher
from metricopt.arrays import Ints
from metricopt.report.contents import Backdrop
from metricopt.report.plots import TODAY, sketch_of
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.curve import Curve
from metricopt.results.plan import Plan
from metricopt.solvers.clock import Clock
from metricopt.supply.measures import KINDS
from metricopt.supply.models import build_pipelines

# For the curve behind a plan. Whoever stopped a search wants its result soon.
SECONDS, SECONDS_WHEN_STOPPED = 3.0, 1.0


def backdrop_of(result: Any, clock: Clock, *, timed: bool = True) -> Backdrop:
    if isinstance(result, Curve):
        return _behind_curve(result)
    if isinstance(result, Comparison):
        plans = {ALTERNATIVES[key].capitalize(): plan for key, plan in result.plans.items()}
        held = None
    elif isinstance(result, Plan):
        plans = {"This stock" if result.goal is None else "This plan": result}
        held = result.scenario.stock if result._held is None else result._held
        held = None if held is None or np.array_equal(held, result._performance.stock) else held
    else:
        return Backdrop()
    if timed:
        stopped = any(plan.stopped_by for plan in plans.values())
        longest = max(plan.seconds for plan in plans.values())
        clock.time_limit = SECONDS_WHEN_STOPPED if stopped else max(SECONDS, longest / 4)
    return _behind_plans(plans, held, clock)


def _behind_plans(plans: Mapping[str, Plan], held: Ints | None, clock: Clock) -> Backdrop:
    plan = list(plans.values())[-1]
    pipelines, goal = build_pipelines(plan.scenario, plan.method), plan.goal or {}
    stocks = {label: each._performance.stock for label, each in plans.items()}
    today = None if held is None else evaluated(pipelines, np.array(held))
    if today:
        stocks[TODAY] = today._performance.stock
    measure = goal.get("measure", "backorders")
    if measure not in KINDS or plan.measures[measure] is None:
        measure = "backorders"
    weighted = "essential" in (plan.objective_name or "") or (
        measure == "backorders" and "multiplier" in goal
    )
    sketch = Sketcher(pipelines, measure, weighted=weighted).sketch(stocks, clock)
    if sketch is None:
        note = "The curve was interrupted. The command metricopt curve gives it."
        return Backdrop(None, today, (note,))
    ignored = {
        "the targets at each base": goal.get("base_targets"),
        "fairness between bases": goal.get("fair"),
        "the side constraints": plan.constraints,
        "what is owned already": goal.get("owned") or goal.get("redistribute"),
    }
    best = "that a quick search found" if plan.scenario.is_network else "possible"
    notes = [f"The line joins plans that are the best {best} for their cost."]
    if reasons := [reason for reason, applies in ignored.items() if applies]:
        notes.append(f"It takes no account of {' or '.join(reasons)}, so a plan that does may lie off it.")
    return Backdrop(sketch, today, tuple(notes))


def _behind_curve(curve: Curve) -> Backdrop:
    sketch, held = sketch_of(curve), curve.scenario.stock
    weighted = curve.measure == "essential_backorders"
    if held is None or not (weighted or curve.measure in KINDS):
        return Backdrop(sketch)
    pipelines = build_pipelines(curve.scenario, curve.method)
    sketcher = Sketcher(pipelines, "backorders" if weighted else curve.measure, weighted=weighted)
    return Backdrop(replace(sketch, marks={TODAY: sketcher.mark(held)}))
