"""What a result's files show beyond the result itself. A fault in any part costs only that part."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from metricopt.api.outputs.curve_behind import curve_behind
from metricopt.api.outputs.explaining import explained
from metricopt.report.contents import Backdrop
from metricopt.results.explanation import Explanation
from metricopt.results.plan import Plan
from metricopt.solvers.engine.clock import Clock

Part = TypeVar("Part")

# The items that a report explains may take this much work in a pricing pass, and have this many sites in all.
WORK_TO_EXPLAIN = 0.02
MOST_SITES_EXPLAINED = 22_000
FEWEST_EXPLAINED = 10
# Of a larger fleet it explains at most this many, those with the most money in stock or in resupply.
SOME_ITEMS = 200


def backdrop_of(result: Any, clock: Clock, is_hurried: bool) -> Backdrop:
    omitted: list[str] = []

    def attempt(what: str, work: Callable[[], Part]) -> Part | None:
        try:
            return work()
        except Exception as error:
            omitted.append(f"{what} could not be computed ({error!r}).")
            return None

    backdrop = attempt("The curve", lambda: curve_behind(result, clock)) or Backdrop()
    if isinstance(result, Plan) and result._valuation:
        if clock.interrupted or is_hurried:
            omitted.append(
                "After Ctrl-C, the order of priority and the explanation of the plan are left out."
            )
        else:
            backdrop = replace(backdrop, priorities=attempt("The order of priority", result.priority_table))
            if not clock.interrupted:
                backdrop = replace(
                    backdrop, explanation=attempt("The explanation", lambda: _explanation(result))
                )
    return replace(backdrop, omitted=tuple(omitted))


def _explanation(plan: Plan) -> Explanation | None:
    """None if the plan puts no price on its goal."""
    valuation = plan._valuation
    scenario = plan.scenario
    if valuation is None or valuation.per_money <= 0:
        return None
    # The items of a family take turns, and each turn prices the whole family.
    work = np.bincount(scenario.family, valuation.pipelines.pricing_work(True))[scenario.family]
    # A dear item with little stock can still have much to save.
    units = np.maximum(
        plan._performance.stock.sum(axis=1), valuation.pipelines.unstocked_backorders.sum(axis=1)
    )
    order = np.argsort(-scenario.cost * units, kind="stable")
    count = int(np.searchsorted(np.cumsum(work[order]), WORK_TO_EXPLAIN))
    if min(count, MOST_SITES_EXPLAINED // len(scenario.sites)) < len(order):
        count = max(FEWEST_EXPLAINED, min(count, MOST_SITES_EXPLAINED // len(scenario.sites), SOME_ITEMS))
    explanation = explained(plan, valuation.in_money(), np.sort(order[:count]))
    # Its tables are computed on first use, and a fault in them belongs here.
    explanation.saving_table(), explanation.stock_table()
    return explanation
