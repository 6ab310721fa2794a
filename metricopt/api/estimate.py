"""`estimate`: demand parameters from history."""

from typing import Any

from metricopt.api.common.arguments import AnyScenario, PathName, as_scenario
from metricopt.api.common.output import saver
from metricopt.demand.estimation import Estimate, estimate_demand


def estimate(
    scenario: AnyScenario,
    *,
    variance_to_mean: str = "pooled",
    out: PathName | None = None,
) -> Estimate:
    """Rates, variance/mean and bias from the scenario's history. `out` gets a scenario that `solve` accepts.

    `variance_to_mean` is "pooled" (one ratio, as in the memorandum), "slope" (alpha + beta theta) or "item".
    """
    scenario = as_scenario(scenario)
    fit: Any = variance_to_mean  # checked by `estimate_demand`
    return saver(out, scenario, kind="estimate")(estimate_demand(scenario, variance_to_mean=fit))
