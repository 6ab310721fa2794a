"""`curve`: the whole trade-off between investment and a measure."""

from dataclasses import replace

import numpy as np
import pandas as pd

from metricopt.api.common.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    as_scenario,
    method_of,
)
from metricopt.api.common.goal_keywords import GoalKeywords
from metricopt.api.common.output import saver
from metricopt.errors import Fault, InputError
from metricopt.results.curve import Curve
from metricopt.results.wording import spoken
from metricopt.solvers.goals import Translation
from metricopt.solvers.two_echelon.frontier import Frontier, efficient_frontier, mean_rates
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
    """Every efficient point of investment against a measure, by the five stages of section III.

    Give at most one of `budget`, `backorders` and `target`. Without one, the curve ends where a thousandth is
    left of what stock can remove.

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

    Example:
        >>> import metricopt as mo
        >>> points = mo.curve(mo.generate(3, 2)).points
        >>> points["investment"].is_monotonic_increasing, points["backorders"].is_monotonic_decreasing
        (True, True)
    """
    keywords = GoalKeywords.among(locals())
    scenario, to_goal = as_scenario(scenario), bool(keywords.given)
    # The whole curve has no goal. Any budget poses the same trade-off.
    goal = (keywords if to_goal else replace(keywords, budget=0.0)).resolve(scenario)
    save = saver(out, scenario, stock, kind="study")
    translation = Translation(build_pipelines(scenario, method_of(scenario, method)), goal)
    if translation.side_rows:
        remedy = "Leave it out for the curve, or use solve or sweep, which honour it."
        raise InputError(Fault("The curve of marginal allocation cannot honour max_volume", remedy))
    return save(_curve_of(translation, efficient_frontier(translation.problem(), to_goal=to_goal)))


def _curve_of(translation: Translation, frontier: Frontier) -> Curve:
    scenario = translation.scenario
    pipelines = translation.pipelines
    reading = translation.reading
    ladder = frontier.ladder
    curves, steps = ladder.curves, ladder.points[: len(frontier.investment) - 1]
    name = translation.objective_name
    warnings = [*scenario.warnings, *pipelines.demand.warnings, *translation.warnings]
    values = reading.value(frontier.penalty + reading.system_offset)
    if translation.is_mean_of_products:
        values = mean_rates(frontier, reading.system_scale)
        warnings.append(
            f"The curve shows the mean of the bases' {spoken(name)}, with steps in the order that is best "
            "for their geometric mean. At any one budget, solve may do a little better."
        )
    if translation.is_mean_of_products and translation.goal.target is not None:
        count = 1 + int(np.argmax(np.r_[values[:-1] >= translation.goal.target, True]))
        values, steps = values[:count], steps[: count - 1]
    points = pd.DataFrame(
        {
            "investment": frontier.investment[: len(values)],
            name: values,
            "multiplier": np.r_[np.nan, ladder.multipliers[: len(steps)]],
            "item": pd.Categorical.from_codes(np.r_[-1, curves.owner[steps]], scenario.items),
            "total_stock": pd.arrays.IntegerArray(
                np.r_[0, curves.totals[steps]], np.arange(len(steps) + 1) == 0
            ),
        },
        copy=False,
    )

    def item_points() -> pd.DataFrame:
        columns = {
            "item": pd.Categorical.from_codes(curves.owner, scenario.items),
            "total_stock": curves.totals,
            "depot_stock": curves.depots,
            name if name.endswith("backorders") else "penalty": curves.values,
            "on_hull": curves.gains > 0,
        }
        return pd.DataFrame(columns)[np.isfinite(curves.values)].reset_index(drop=True)

    def stock_at(point: int) -> pd.DataFrame:
        stock = curves.allocations(ladder.points_after(point)).stock
        return pd.DataFrame(
            stock, pd.Index(scenario.items, name="item"), pd.Index(scenario.sites, name="site")
        )

    return Curve(scenario, pipelines.method, name, points, item_points, stock_at, tuple(warnings))
