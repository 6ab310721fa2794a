"""`estimate`: demand parameters from history."""

from typing import Literal

from metricopt.api.arguments import AnyScenario, PathName, as_scenario, saver
from metricopt.demand.estimation import Estimate, estimate_demand


def estimate(
    scenario: AnyScenario,
    *,
    variance_to_mean: Literal["pooled", "slope", "item"] = "pooled",
    out: PathName | None = None,
) -> Estimate:
    """Rates, variance/mean and bias from the scenario's history. `out` gets a scenario that `solve` accepts.

    `variance_to_mean` is "pooled" (one ratio, as in the memorandum), "slope" (alpha + beta theta) or "item".
    """
    scenario = as_scenario(scenario)
    return saver(out, scenario)(estimate_demand(scenario, variance_to_mean=variance_to_mean))
