"""`evaluate` and `simulate`: what a given stock achieves, by the model and in truth."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from metricopt.api.arguments import AnyScenario, AnyStock, PathName, as_scenario, as_stock, number, saver
from metricopt.api.planning import evaluated
from metricopt.arrays import Ints
from metricopt.results.plan import Plan, Target
from metricopt.results.simulation import Simulation
from metricopt.supply.measures import AnyMeasure, Measure, is_maximized, resolve_measure
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.pipelines import METHODS, Pipelines, build_pipelines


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
    return save(_against_targets(build_pipelines(scenario, method), levels, own))


def _against_targets(pipelines: Pipelines, stock: Ints, own_measures: list[Measure]) -> Plan:
    plan, targets = evaluated(pipelines, stock, own_measures), []
    for measure, by_base in pipelines.scenario.targets.items():
        values = plan._performance.by_base[measure].tolist()
        for base, target, value in zip(pipelines.scenario.bases, by_base.tolist(), values, strict=True):
            if not np.isnan(target + value):
                met = value >= target if is_maximized(measure) else value <= target
                targets.append(Target(measure, base, target, value, met, None))
    return replace(plan, targets=tuple(targets))


def simulate(
    scenario: AnyScenario,
    stock: AnyStock | None = None,
    *,
    seed: int = 0,
    repair_times: str = "constant",
    precision: float = 0.01,
    horizon: float | None = None,
    warm_up: float | None = None,
    method: str = "metric",
    out: PathName | None = None,
) -> Simulation:
    """Simulate the real system, and set each method's prediction beside it.

    Runs are added until the 95% interval of total backorders is within `precision` of their mean.
    `horizon` and `warm_up` fix the length of each run. The targets checked are the scenario's, or those
    of the Plan given as `stock`.
    """
    from metricopt.simulation import run_simulation

    scenario = as_scenario(scenario)
    levels, save = as_stock(scenario, stock), saver(out, scenario, stock, kind="study")
    pipelines = build_pipelines(scenario, method)
    poisson = (pipelines.states[:, at.RATIO] == 1).all()
    methods = [name for name in METHODS if name != "exact" or poisson or name == pipelines.method]
    predictions = {name: _against_targets(replace(pipelines, method=name), levels, []) for name in methods}
    simulated = run_simulation(
        scenario,
        levels,
        seed=seed,
        repair_times=repair_times,
        precision=number("precision", precision, above=True) or 0.01,
        horizon=horizon,
        warm_up=warm_up,
        states=pipelines.demand,
    )
    targets = (
        stock.targets if isinstance(stock, Plan) and stock.targets else predictions[pipelines.method].targets
    )
    return save(Simulation(scenario, pipelines.method, seed, repair_times, simulated, predictions, targets))
