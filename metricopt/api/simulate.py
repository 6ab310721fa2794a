"""`simulate`: what a given stock achieves, event by event."""

from dataclasses import replace
from functools import partial

import numpy as np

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
from metricopt.api.judging.judge import Judge, decisive_precision
from metricopt.api.judging.offer import with_remedy
from metricopt.api.judging.origin import origin_of
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.make_plan import against_targets
from metricopt.results.plan import Plan
from metricopt.results.simulation import Simulation
from metricopt.results.targets import scope_of
from metricopt.results.verdict import Verdict
from metricopt.simulation import SimulatedMeasures, run_simulation
from metricopt.supply.models import build_pipelines

MOST_PREDICTION_WORK = 10.0  # in seconds
DEFAULT_PRECISION = 0.01


def simulate(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    seed: int = 0,
    repair_times: str = "constant",
    precision: float = DEFAULT_PRECISION,
    horizon: float | None = None,
    warm_up: float | None = None,
    method: str = DEFAULT_METHOD,
    out: PathName | None = None,
) -> Simulation:
    """Simulate the real system, give a verdict on the stock, and set each method's prediction beside it.

    The targets checked are the scenario's target columns and `service_targets`, or those of the `Plan` given
    as `stock`. If that is a `Plan` or a stored result that had no targets, the verdict is on its claim.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        stock: The units of each item at each site: a DataFrame, {item: {site: units}}, a `Plan` or a path. By
            default it is the scenario's own stock table.
        seed: The same seed gives the same result.
        repair_times: Their distribution: "constant", "uniform", "exponential" or "lognormal".
        precision: Runs are added until the 95% interval of total backorders, and of those overdue, is
            within this share of their mean, or a work limit is reached. At the default, more are
            added if the verdict would be unclear.
        horizon: The length of each run, in time units. By default it is chosen from the demand rates.
        warm_up: The time discarded before each run. By default it is the time that the system takes to
            settle.
        method: The model whose prediction is the main one: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Simulation` with the `verdict`, `backorders`, their `half_width`, and the `predictions` by method.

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
    judge = Judge(predictions, pipelines.method, targets, origin_of(scenario, stock, levels))
    run = partial(
        run_simulation,
        scenario,
        levels,
        seed=seed,
        repair_times=repair_times,
        horizon=horizon,
        warm_up=warm_up,
        states=pipelines.demand,
        scopes=list(map(scope_of, targets)),
    )
    precision = number("precision", precision, above=True) or DEFAULT_PRECISION
    first = run(precision=precision)
    simulated = first
    verdict = judge.verdict(first)
    if precision == DEFAULT_PRECISION and (finer := decisive_precision(verdict, first)):
        # The precision that was asked for has been reached, whatever becomes of this one.
        simulated = replace(run(precision=finer), warnings=first.warnings)
        verdict = judge.verdict(simulated)

    if verdict.about == "claim":
        verdict = replace(verdict, _next_step=judge.advice_on_claim(verdict))
    elif verdict.outcome != "met":
        verdict = with_remedy(verdict, judge, stock, _next_noise(verdict, simulated, first, precision))
    verdict = replace(verdict, _finer_precision=decisive_precision(verdict, simulated))
    return save(
        Simulation(scenario, pipelines.method, seed, repair_times, simulated, predictions, targets, verdict)
    )


def _next_noise(
    verdict: Verdict, simulated: SimulatedMeasures, first: SimulatedMeasures, precision: float
) -> list[float]:
    """By target, how many times as wide its interval may be when a plan that meets it is simulated alike.

    That simulation may stop where the `first` did. Rarer shortages are noisier, up to the precision asked.
    """
    if not (first.precision and simulated.precision):
        return [1.0] * len(verdict._rows)
    most = max(precision / first.precision, 1.0)
    rarer = (np.clip(np.sqrt(1 + row.miss), 1.0, most) for row in verdict._rows)
    return [float(each * first.precision / simulated.precision) for each in rarer]
