"""`simulate`: what a given stock achieves, event by event."""

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    AnyStock,
    PathName,
    as_stock,
    method_of,
    number,
    scenario_and_stock,
)
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.make_plan import against_targets
from metricopt.results.plan import Plan
from metricopt.results.simulation import Simulation
from metricopt.results.targets import scope_of
from metricopt.simulation import run_simulation
from metricopt.supply.models import build_pipelines

MOST_PREDICTION_WORK = 10.0  # in seconds


def simulate(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    seed: int = 0,
    repair_times: str = "constant",
    precision: float = 0.01,
    horizon: float | None = None,
    warm_up: float | None = None,
    method: str = DEFAULT_METHOD,
    out: PathName | None = None,
) -> Simulation:
    """Simulate the real system, and set each method's prediction beside it.

    The targets checked are the scenario's target columns and `service_targets`, or those of the `Plan` given
    as `stock`.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        stock: The units of each item at each site: a DataFrame, {item: {site: units}}, a `Plan` or a path. By
            default it is the scenario's own stock table.
        seed: The same seed gives the same result.
        repair_times: Their distribution: "constant", "uniform", "exponential" or "lognormal".
        precision: Runs are added until the 95% interval of total backorders, and of those overdue, is
            within this share of their mean, or a work limit is reached.
        horizon: The length of each run, in time units. By default it is chosen from the demand rates.
        warm_up: The time discarded before each run. By default it is the time that the system takes to
            settle.
        method: The model whose prediction is the main one: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Simulation` with `backorders`, their `half_width`, and the `predictions` by method.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.

    Examples:
        >>> import metricopt as mo
        >>> result = mo.simulate(mo.generate(3, 2), {"P1": {"depot": 2}}, precision=0.2)
        >>> result.half_width <= 0.2 * result.backorders
        True
        >>> list(result.predictions)
        ['metric', 'vari-metric', 'exact']
    """
    scenario, stock = scenario_and_stock(scenario, stock)
    levels = as_stock(scenario, stock)
    save = saver(out, scenario, stock, kind="study")
    pipelines = build_pipelines(scenario, method_of(scenario, method))
    each = [pipelines.under(name) for name in pipelines.methods]
    each = [
        own
        for own in each
        if own.method == pipelines.method or own.evaluation_work(levels) <= MOST_PREDICTION_WORK
    ]
    predictions = {own.method: against_targets(own, levels, []) for own in each}
    targets = predictions[pipelines.method].targets
    if isinstance(stock, Plan) and stock.targets:
        targets = tuple(target for target in stock.targets if target.system in (None, *scenario.systems))
    simulated = run_simulation(
        scenario,
        levels,
        seed=seed,
        repair_times=repair_times,
        precision=number("precision", precision, above=True) or 0.01,
        horizon=horizon,
        warm_up=warm_up,
        states=pipelines.demand,
        scopes=map(scope_of, targets),
    )
    return save(Simulation(scenario, pipelines.method, seed, repair_times, simulated, predictions, targets))
