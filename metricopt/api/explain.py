"""`explain`: why this stock, and what is worth improving."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metricopt.api.inputs.arguments import AnyScenario, PathName, as_scenario, scenario_and_stock
from metricopt.api.outputs.explaining import explained
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.progress import OnProgress
from metricopt.api.solve import solve
from metricopt.arrays import Ints
from metricopt.errors import Fault, InputError
from metricopt.margins.valuation import Valuation
from metricopt.results.explanation import Explanation
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.scenario.names import listing
from metricopt.scenario.selectors import Selectors, places_by_name


def explain(
    scenario: AnyScenario | Plan,
    *,
    items: str | Iterable[str] | None = None,
    progress: OnProgress = None,
    out: PathName | None = None,
    **options: Any,
) -> Explanation:
    """Why the best plan has its stock, and what shorter times and lower failure rates would save.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table. Or else a `Plan` from
            `solve` or `compare`, which is explained as it is and takes no `options`.
        items: An item, a group or any other selector, or several of them; by default all items.
        progress: Called as the search goes with a record of its `seconds`, `step`, `bound`, `best` and `gap`.
        out: A folder for the tables, the JSON, the workbook and the report.
        **options: The goal, and any other keyword of `solve`.

    Returns:
        An `Explanation`, with a `ranking()` of improvements and a `stock_table()` of reasons.

    Raises:
        InputError: The scenario or an argument is not valid, or the plan puts no price on its goal.
        InfeasibleError: No plan can meet the goal within the limits.
        LimitError: A limit came before any plan was found.

    Examples:
        >>> import metricopt as mo
        >>> explanation = mo.explain(mo.generate(3, 2), backorders=0.5, items="P2")
        >>> explanation.stock_table()["site"].tolist()
        ['depot', 'B1', 'B2']
    """
    if isinstance(scenario, Plan) and options:
        remedy = "Leave that out, or pass the scenario in place of the plan."
        raise InputError(Fault(f"A plan is explained as it is, and cannot take {listing(options)}", remedy))
    plan = scenario if isinstance(scenario, Plan) else None
    scenario = scenario.scenario if isinstance(scenario, Plan) else as_scenario(scenario)
    if options.get("stock") is not None:
        scenario, options["stock"] = scenario_and_stock(scenario, options["stock"])
    chosen = _chosen(scenario, items)
    save = saver(out, scenario, options.get("stock"), options.get("start"), kind="study")
    plan = plan or solve(scenario, progress=progress, **options)
    return save(explained(plan, _in_money(plan), chosen))


def _chosen(scenario: Scenario, items: str | Iterable[str] | None) -> Ints:
    if items is None:
        return np.arange(len(scenario.items))
    names = (
        list(map(str, items)) if isinstance(items, Iterable) and not isinstance(items, str) else [str(items)]
    )
    if not names:
        raise InputError(Fault("There is no item to explain", "Name one, or leave items out for all."))
    selectors = Selectors(scenario.items, scenario.group, scenario.labels)
    items_by_name = places_by_name(scenario.items)
    described = dict(zip(map(str.casefold, scenario.description), scenario.items, strict=True))
    chosen = np.zeros(len(scenario.items), bool)
    faults = list[Fault]()
    for name in names:
        for each in [name] if selectors.meanings(name) else map(str.strip, name.split(",")):
            try:
                chosen[items_by_name.get(each) or selectors.select(each)] = True
            except InputError as error:
                item = described.get(each.casefold())
                faults += (
                    [Fault(f"There is no item {each!r}", f"Did you mean {item!r}?")] if item else error.faults
                )
    if faults:
        raise InputError(faults[:10])
    return np.flatnonzero(chosen)


def _in_money(plan: Plan) -> Valuation:
    if plan._valuation is None:
        goal = plan.goal or {}
        what = "A plan from solve_model, or an unpickled one with a measure of your own,"
        what = "A redistribution" if goal.get("redistribute") else what if plan.solver else "A given stock"
        remedy = "Explain a plan from solve; --owned keep or --owned move starts from the stock held."
        raise InputError(Fault(f"{what} has no multipliers that put its goal in money", remedy))
    if plan._valuation.per_money <= 0:
        problem = "The budget does not bind, so more or less money changes nothing and has no price"
        raise InputError(Fault(problem, "Give a smaller budget, or a target."))
    return plan._valuation.in_money()
