"""`evaluate`: what a given stock achieves, by the model."""

from collections.abc import Iterable

from metricopt.api.common.arguments import AnyScenario, AnyStock, PathName, as_scenario, as_stock
from metricopt.api.common.make_plan import against_targets
from metricopt.api.common.output import saver
from metricopt.results.plan import Plan
from metricopt.supply.measures import AnyMeasure, Measure, resolve_measure
from metricopt.supply.two_echelon.pipelines import build_pipelines


def evaluate(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    method: str = "metric",
    measure: AnyMeasure | Iterable[AnyMeasure] = (),
    out: PathName | None = None,
) -> Plan:
    """Every measure of a stock, by default the scenario's own (equations 2 to 5 and 14).

    `stock` is a DataFrame, a mapping, a Plan or a file. `measure` adds one or more measures of your own.
    """
    scenario = as_scenario(scenario)
    several = measure if isinstance(measure, Iterable) and not isinstance(measure, str) else [measure]
    own = [resolved for resolved in map(resolve_measure, several) if isinstance(resolved, Measure)]
    levels, save = as_stock(scenario, stock), saver(out, scenario, stock)
    return save(against_targets(build_pipelines(scenario, method), levels, own))
