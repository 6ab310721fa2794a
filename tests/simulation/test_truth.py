"""What a plan claims is what the simulated system does.

Plans are optimised and not picked, because an optimiser goes wherever a formula flatters the stock.
"""

from pathlib import Path

import pytest

import metricopt as mo
from metricopt.simulation import run_simulation
from tests.oracle.cases import Case

TINY = mo.read_scenario(Path(__file__).parents[2] / "scenarios" / "tiny")
# Six standard errors of a t with 31 degrees of freedom: one false alarm in a million comparisons.
HALF_WIDTHS = 3
PRECISION = 0.02
TARGETS = {
    "backorders": 0.6,
    "waiting_time": 0.06,
    "fill_rate": 0.8,
    "window_fill_rate": 0.9,
    "ready_rate": 0.92,
    "service_rate": 0.95,
    "operational_rate": 0.85,
    "availability": 0.93,
}
FEATURES = {
    "batches": {"variance_to_mean": [2.5, 1.5]},
    "states": {},
    "base repair": {"base_repair_fraction": [[0.3], [0.5]], "base_repair_time": [[0.05], [0.15]]},
    "scrap": {"condemnation_fraction": [0.15, 0], "procurement_interval": 6},
}
CROSSED = [(), *((feature,) for feature in FEATURES), tuple(FEATURES)]


def scenario_with(features):
    fields = {
        "cost": [3, 2],
        "demand_rate": [3, 4],
        "depot_repair_time": [2, 1.5],
        "quantity": [1, 2],
        "program": [1, 0.5],
        "ship_time": [0.1, 0.3],
        "fill_window": 0.2,
        "fleet": 4,
    }
    for feature in features:
        fields |= FEATURES[feature]
    return Case(2, 2, fields, {0: ([2, 4], [0.5, 0.5])} if "states" in features else {}).scenario


def false_claims(features, measure, method):
    """The system-wide figures of an optimised plan that lie outside the simulation's interval."""
    plan = mo.solve(
        scenario_with(features), measure=measure, target=TARGETS[measure], method=method, gap=0.01
    )
    simulated = run_simulation(plan.scenario, plan.stock.to_numpy(), precision=PRECISION)
    assert simulated.precision <= PRECISION
    return {
        name: (plan.measures[name], mean, half_width)
        for name, (mean, half_width) in simulated.system.items()
        if abs(plan.measures[name] - mean) > HALF_WIDTHS * half_width
    }


@pytest.mark.slow
@pytest.mark.parametrize("features", CROSSED, ids=", ".join)
@pytest.mark.parametrize("measure", TARGETS)
def test_an_exact_plan_does_what_it_claims(measure, features):
    assert false_claims(features, measure, "exact") == {}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("measure", TARGETS)
def test_a_metric_plan_fails_the_same_test(measure):
    assert false_claims((), measure, "metric")


SCRAPPING = TINY.with_values(condemnation_fraction=0.2, procurement_interval=12)
WINDOWED = TINY.with_values(fill_window=0.5, window_fill_rate_target=0.95, backorder_target=[None] * 3)


@pytest.mark.parametrize(
    ("scenario", "stock", "measure", "simulated"),
    [
        # An empty depot, where scrap costs nothing if depot stock has a floor of 0.
        (
            SCRAPPING,
            [[0, 3, 2, 2], [0, 2, 1, 1], [0, 7, 4, 4], [0, 2, 1, 1], [0, 4, 2, 2]],
            "backorders",
            [1.637, 1.014, 0.260],
        ),
        # Bare shelves, which look like 95% if the window only shortens the mean wait.
        (
            WINDOWED,
            [[3, 0, 0, 2], [2, 0, 0, 1], [4, 0, 0, 5], [0, 0, 0, 0], [3, 0, 0, 0]],
            "window_fill_rate",
            [0.77, 0.77, 0.84],
        ),
    ],
    ids=["scrap", "window"],
)
def test_stock_that_a_cruder_formula_flatters(scenario, stock, measure, simulated):
    """The figures are from long simulations, and good to the tolerance."""
    table = {
        item: dict(zip(TINY.sites, row, strict=True)) for item, row in zip(TINY.items, stock, strict=True)
    }
    for method in ("vari-metric", "exact"):
        values = mo.evaluate(scenario, table, method=method).base_measures[measure].values()
        assert list(values) == pytest.approx(simulated, abs=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [TINY, SCRAPPING, WINDOWED], ids=["tiny", "scrap", "window"])
def test_base_targets_are_met_in_the_simulated_system(scenario):
    plan = mo.solve(scenario, base_targets=True, method="exact")
    simulated = run_simulation(scenario, plan.stock.to_numpy(), precision=0.01)
    assert len(plan.targets) == 3
    for j, target in enumerate(plan.targets):
        mean, half_width = (part[j] for part in simulated.by_base[target.measure])
        assert target.met and abs(target.value - mean) <= HALF_WIDTHS * half_width
