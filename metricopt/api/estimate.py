"""`estimate`: demand parameters from history."""

from typing import Any

from metricopt.api.inputs.arguments import AnyScenario, PathName, as_scenario, number
from metricopt.api.outputs.saving import saver
from metricopt.demand.estimation import Estimate, estimate_demand


def estimate(
    scenario: AnyScenario,
    *,
    variance_to_mean: str = "pooled",
    half_life: float | None = None,
    trim_late_starts: bool = False,
    out: PathName | None = None,
) -> Estimate:
    """Demand rates, variance/mean and bias from the scenario's history.

    Args:
        scenario: A `Scenario` with a history table, or the path of one.
        variance_to_mean: "pooled" for one ratio, as in the memorandum, "slope" for alpha + beta theta, or
            "item" for one ratio each.
        half_life: The time, in time units, over which a period's weight halves. This is exponential
            smoothing, for demand with a trend. By default all periods weigh the same.
        trim_late_starts: Count an item with a late start from its first demand, not from the first period.
        out: A folder for the results, and for a scenario that `solve` accepts.

    Returns:
        An `Estimate` with a `table` by item, and a `scenario` that has the estimates in place of the history.

    Raises:
        InputError: The scenario has no history or is not valid, an argument is not valid, or `out` cannot be
            written.

    Examples:
        >>> import metricopt as mo
        >>> import pandas as pd
        >>> scenario = mo.Scenario.from_tables(
        ...     items=pd.DataFrame({"item": ["pump"], "cost": [900]}),
        ...     bases=pd.DataFrame({"base": ["North"]}),
        ...     history=pd.DataFrame({"item": ["pump"], "2025-01": [1], "2025-02": [5], "2025-03": [0]}),
        ...     time_unit="month",
        ...     ship_time=0.25,
        ...     depot_repair_time=1,
        ... )
        >>> mo.estimate(scenario).table["history_rate"].tolist()
        [2.0]
    """
    scenario = as_scenario(scenario)
    fit: Any = variance_to_mean  # checked by `estimate_demand`
    half_life = number("half_life", half_life, above=True)
    save = saver(out, scenario, kind="estimate")
    return save(
        estimate_demand(
            scenario, variance_to_mean=fit, half_life=half_life, trim_late_starts=trim_late_starts
        )
    )
