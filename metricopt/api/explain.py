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
from metricopt.scenario.names import did_you_mean, listing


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
        items: The item or the group to explain, or several of them; by default all items.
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
    places: dict[str, list[int]] = {}
    for place, group in enumerate(scenario.group):
        if group:
            places.setdefault(group, []).append(place)
    places |= {item: [place] for place, item in enumerate(scenario.items)}
    names = [
        each for name in names for each in ([name] if name in places else map(str.strip, name.split(",")))
    ]
    if unknown := [name for name in names if name not in places]:
        described = dict(zip(map(str.casefold, scenario.description), scenario.items, strict=True))
        remedy = "Name an item or a group from the items table."
        raise InputError(
            Fault(
                f"There is no item {name!r}",
                did_you_mean(described.get(name.casefold(), name), places, remedy),
            )
            for name in unknown[:10]
        )
    return np.unique([place for name in names for place in places[name]])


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
