"""`simulate`: what a given stock achieves, event by event."""

from dataclasses import replace

from metricopt.api.common.arguments import AnyScenario, AnyStock, PathName, as_scenario, as_stock, number
from metricopt.api.common.make_plan import against_targets
from metricopt.api.common.output import saver
from metricopt.results.plan import Plan
from metricopt.results.simulation import Simulation
from metricopt.simulation import run_simulation
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.pipelines import METHODS, build_pipelines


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
    scenario = as_scenario(scenario)
    levels, save = as_stock(scenario, stock), saver(out, scenario, stock, kind="study")
    pipelines = build_pipelines(scenario, method)
    poisson = (pipelines.states[:, at.RATIO] == 1).all()
    methods = [name for name in METHODS if name != "exact" or poisson or name == pipelines.method]
    predictions = {name: against_targets(replace(pipelines, method=name), levels, []) for name in methods}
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
