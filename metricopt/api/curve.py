"""`curve`: the whole trade-off between investment and a measure."""

from dataclasses import replace

import numpy as np
import pandas as pd

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    method_of,
    scenario_and_stock,
)
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.api.outputs.saving import saver
from metricopt.errors import Fault, InputError
from metricopt.results.curve import Curve
from metricopt.results.wording import spoken
from metricopt.solvers.frontiers import AnyFrontier, frontier_of
from metricopt.solvers.goals import Translation
from metricopt.supply.measures import AnyMeasure
from metricopt.supply.models import build_pipelines


def curve(
    scenario: AnyScenario,
    *,
    budget: float | None = None,
    backorders: float | None = None,
    target: float | None = None,
    measure: AnyMeasure = "backorders",
    owned: str | None = None,
    stock: AnyStock | None = None,
    method: str = DEFAULT_METHOD,
    out: PathName | None = None,
) -> Curve:
    """What money buys: every efficient point of investment against a measure, by marginal allocation.

    Give at most one of `budget`, `backorders` and `target`. Without one, the curve ends where a thousandth is
    left of what stock can remove. With hubs or parts the points come from a search, family by family.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        budget: End at the first point past this investment.
        backorders: End at the first point past these expected backorders, over all bases.
        target: End at the first point past this value of `measure`.
        measure: What is traded against investment, as in `solve`.
        owned: "keep" or "move", to buy on top of `stock`, which stays in place or may be moved. Only new
            money then counts.
        stock: The stock for `owned`: a DataFrame, {item: {site: units}}, a `Plan` or a path. By default it is
            the scenario's own.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Curve`, with its `points` and the `stock_at` each.

    Raises:
        InputError: The scenario or an argument is not valid, a base has a `max_volume`, or `out` cannot be
            written.

    Examples:
        >>> import metricopt as mo
        >>> points = mo.curve(mo.generate(3, 2)).points
        >>> points["investment"].is_monotonic_increasing, points["backorders"].is_monotonic_decreasing
        (True, True)
    """
    keywords = GoalKeywords.among(locals())
    scenario, stock = scenario_and_stock(scenario, stock)
    to_goal = bool(keywords.given)
    # The whole curve has no goal. Any budget poses the same trade-off.
    goal = (keywords if to_goal else replace(keywords, budget=0.0)).resolve(scenario)
    goal = replace(goal, leaves_out_shipping=True)
    save = saver(out, scenario, stock, kind="study")
    translation = Translation(build_pipelines(scenario, method_of(scenario, method)), goal)
    if translation.side_rows:
        remedy = "Leave it out for the curve, or use solve or sweep, which honour it."
        raise InputError(Fault("The curve of marginal allocation cannot honour max_volume", remedy))
    return save(_curve_of(translation, frontier_of(translation.problem(), to_goal=to_goal)))


def _curve_of(translation: Translation, frontier: AnyFrontier) -> Curve:
    scenario = translation.scenario
    pipelines = translation.pipelines
    reading = translation.reading
    name = translation.objective_name
    warnings = [*scenario.warnings, *pipelines.demand.warnings, *translation.warnings]
    if translation.supply.searches_locally:
        warnings += pipelines.warnings
        warnings.append(
            f"{pipelines.applies_to} the points come from a search, so a better plan may exist for the "
            "money. Only solve proves a gap. A step changes a whole family, and is named after its dearest "
            "assembly."
        )
    values = reading.value(frontier.penalty + reading.system_offset)
    if translation.is_mean_of_products:
        values = frontier.mean_rates(reading.system_scale.ravel())
        warnings.append(
            f"The curve shows the mean of the bases' {spoken(name)}, with steps in the order that is best "
            "for their geometric mean. At any one budget, solve may do a little better."
        )
    count = len(values)
    if translation.is_mean_of_products and translation.goal.target is not None:
        count = 1 + int(np.argmax(np.r_[values[:-1] >= translation.goal.target, True]))
    points = pd.DataFrame(
        {
            "investment": frontier.investment[:count],
            name: values[:count],
            "multiplier": np.r_[np.nan, frontier.multipliers][:count],
            "item": pd.Categorical.from_codes(np.r_[-1, frontier.items][:count], scenario.items),
            "total_stock": pd.arrays.IntegerArray(np.r_[0, frontier.totals][:count], np.arange(count) == 0),
        },
        copy=False,
    )

    def item_points() -> pd.DataFrame:
        columns = frontier.item_points()
        table = pd.DataFrame(columns | {"item": pd.Categorical.from_codes(columns["item"], scenario.items)})
        table = table[np.isfinite(columns["penalty"])].reset_index(drop=True)
        return table.rename(columns={"penalty": name}) if name.endswith("backorders") else table

    def stock_at(point: int) -> pd.DataFrame:
        stock = frontier.stock_at(point)
        return pd.DataFrame(
            stock, pd.Index(scenario.items, name="item"), pd.Index(scenario.sites, name="site")
        )

    return Curve(scenario, pipelines.method, name, points, item_points, stock_at, tuple(warnings))
