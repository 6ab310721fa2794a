"""`evaluate`: what a given stock achieves, by the model."""

from collections.abc import Iterable

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    as_stock,
    method_of,
    scenario_and_stock,
)
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.check import checked
from metricopt.api.planning.make_plan import against_targets
from metricopt.results.plan import Plan
from metricopt.supply.measures import AnyMeasure, resolve_measure
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure


def evaluate(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    method: str = DEFAULT_METHOD,
    measure: AnyMeasure | Iterable[AnyMeasure] = (),
    out: PathName | None = None,
) -> Plan:
    """Every measure of a given stock, at each base and over the whole system.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        stock: The units of each item at each site: a DataFrame, {item: {site: units}}, a `Plan` or a path. By
            default it is the scenario's own stock table.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        measure: One or more measures of your own, each a `Measure` or its function. The built-in measures are
            always given.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Plan` with the status "evaluated", set against the scenario's target columns.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.

    Examples:
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 2}})
        >>> plan.status, 0 <= plan.measures["fill_rate"] < 1
        ('evaluated', True)
    """
    scenario, stock = scenario_and_stock(scenario, stock)
    several = measure if isinstance(measure, Iterable) and not isinstance(measure, str) else [measure]
    own = [resolved for resolved in map(resolve_measure, several) if isinstance(resolved, Measure)]
    levels = as_stock(scenario, stock)
    save = saver(out, scenario, stock)
    pipelines = build_pipelines(scenario, method_of(scenario, method))
    return save(checked(against_targets(pipelines, levels, own), pipelines, own))
