"""The remedy for targets that a simulation does not show to be met, with its cost."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from metricopt.api.inputs.arguments import AnyStock
from metricopt.api.judging.judge import Judge, predicted_by
from metricopt.api.judging.origin import Origin
from metricopt.api.solve import solve
from metricopt.errors import InfeasibleError, InputError, LimitError
from metricopt.results.nearness import TOLERANCE, Nearness, share_text, shortfall
from metricopt.results.plan import Plan
from metricopt.results.remedy import MOST_MARGIN, Remedy, margin_to_clear, remedy_text
from metricopt.results.targets import Target, allowance, targets_by_base
from metricopt.results.verdict import Verdict
from metricopt.solvers.goals import Goal, Translation
from metricopt.supply.capabilities import HasCore
from metricopt.supply.channels import shipping_costs
from metricopt.supply.models import build_pipelines

# With fewer families whole units decide the cost, and the multipliers say little of it.
FAMILIES_FOR_AN_ESTIMATE = 20
# Nor do they reach to a shortfall of less than this share of the present one.
REACH_OF_AN_ESTIMATE = 0.5
# A search takes a few seconds at most with so few items at bases or, if it has a core, with so little work.
QUICK_PAIRS = 60
QUICK_PRICING_WORK = 0.15


def with_remedy(verdict: Verdict, judge: Judge, stock: AnyStock | None, noise: Sequence[float]) -> Verdict:
    """`noise` is by target, and is the next simulation's half-width over this one's."""
    origin = judge.origin if judge.origin and judge.origin.cost_name else None
    basis = _basis(verdict, judge, origin)
    scenario = basis.scenario
    rows = [replace(row, target=predicted_by(basis, row.target)) for row in verdict._rows]
    if any(row.is_too_rare for row in rows):
        return verdict
    if (margin := margin_to_clear(rows, noise)) is None:
        text = (
            f"No margin of up to {share_text(MOST_MARGIN)} is sure to clear every target: the intervals are "
            "too wide, or the formulas too far from this simulation."
        )
        return replace(verdict, _next_step=text)
    goal = _goal(judge, origin, stock)
    is_complete = goal is not None and not verdict._unsimulated
    options = (goal or {}) if is_complete else {}
    options |= {"method": basis.method} | ({"margin": margin} if margin else {})
    cost_name = "yearly_cost" if shipping_costs(scenario) else "investment"
    remedy = Remedy(margin, options, is_complete, None, cost_name, None)

    if origin and origin.cost_name == cost_name and (cost := _estimate(origin, rows, margin)):
        remedy = replace(remedy, extra_cost=cost, cost_from="multipliers")
    is_rough = len(set(scenario.family)) < FAMILIES_FOR_AN_ESTIMATE
    if (is_rough or remedy.extra_cost is None) and is_complete and _is_quick(basis):
        try:
            remedy = _solved(remedy, basis)
        except InfeasibleError:
            spare = f" with {share_text(margin)} to spare, as this would take" * (margin > 0)
            return replace(verdict, _next_step=f"No plan within the limits meets the targets{spare}.")
    purpose = "To clear every target" if verdict.matters else "If every target must be cleared beyond doubt"
    text = f"{purpose}, {remedy_text(remedy, scenario.currency, is_rough=is_rough)}"
    return replace(verdict, remedy=remedy, _next_step=text)


def _basis(verdict: Verdict, judge: Judge, origin: Origin | None) -> Plan:
    """The prediction of the method to plan by: the plan's own if it serves, or else the closest."""
    own = judge.predictions.get(origin.method) if origin and verdict.outcome != "missed" else None
    if own is None:
        return judge.closest
    for row in verdict._rows:
        claimed = shortfall(row.target.measure, predicted_by(own, row.target).value)
        if row.predicted_shortfall - claimed > TOLERANCE * row.allowed:
            return judge.closest
    return own


def _goal(judge: Judge, origin: Origin | None, stock: AnyStock | None) -> dict[str, Any] | None:
    """The keywords that repeat the plan's search, or else that buy on top of the stock; None if unknown."""
    aims = judge.aims
    goal: dict[str, Any]
    if set(map(_asked, aims)) == set(map(_asked, judge.closest.targets)):
        goal = {"base_targets": True}
    elif len(aims) == 1 and aims[0].base is None and not (aims[0].items or aims[0].system):
        goal = {"measure": aims[0].measure, "target": aims[0].target}
    elif all(
        aim.base and not aim.items and (not aim.system or aim.measure == "availability") for aim in aims
    ):
        goal = {"base_targets": {aim.measure: targets_by_base(aims, aim.measure) for aim in aims}}
    else:
        return None
    if origin is not None:
        owned = {"owned": origin.goal["owned"]} if "owned" in origin.goal else {}
        return goal | owned if origin.is_repeatable else None
    if stock is None:
        return goal | {"owned": "keep"}
    given = os.fspath(stock) if isinstance(stock, str | os.PathLike) else judge.closest.stock.to_dict("index")
    return goal | {"owned": "keep", "stock": given}


def _asked(target: Target) -> tuple[Any, ...]:
    return *_figure(target), target.target


def _figure(target: Target) -> tuple[str | None, ...]:
    return target.measure, target.base, target.items, target.system


def _estimate(origin: Origin, rows: Sequence[Nearness], margin: float) -> float | None:
    """From the targets' prices. Each halving of a shortfall costs about as much as the one before."""
    planned = {_figure(target): target for target in origin.targets}
    cost = 0.0
    for row in rows:
        target = planned.get(_figure(row.target))
        aim = row.allowed * (1 - margin)
        if target is None or target.price is None or aim < REACH_OF_AN_ESTIMATE * row.predicted_shortfall:
            return None
        if aim and row.predicted_shortfall:
            priced_at = allowance(target) * (1 - origin.goal.get("margin", 0.0))
            cost += target.price * priced_at * math.log(row.predicted_shortfall / aim)
    return float(f"{cost:.2g}") if cost > 0 else None


def _is_quick(basis: Plan) -> bool:
    if basis.scenario.activity.size <= QUICK_PAIRS:
        return True
    pipelines = build_pipelines(basis.scenario, basis.method)
    if pipelines.pricing_work(True).sum() > QUICK_PRICING_WORK:
        return False
    return isinstance(Translation(pipelines, Goal(budget=0.0)).supply, HasCore)


def _solved(remedy: Remedy, basis: Plan) -> Remedy:
    # A file of stock is not read again, since it may have needed options.
    held = {"stock": basis.stock} if "stock" in remedy.options else {}
    with suppress(InputError, LimitError):
        plan = solve(basis.scenario, **remedy.options | held)
        if not plan.stopped_by:
            cost = getattr(plan, remedy.cost_name) - getattr(basis, remedy.cost_name)
            return replace(remedy, extra_cost=cost, cost_from="solve")
    return remedy
