"""The evaluator against direct summation."""

from dataclasses import replace

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.cases import Case, assorted_case, random_case
from tests.oracle.goals import OWN_MEASURES
from tests.oracle.model import MEASURES, METHODS, depot_delay
from tests.oracle.plans import Plans


def figures(case, stock, method="metric"):
    plan = mo.evaluate(case.scenario, case.table(stock), method=method, measure=OWN_MEASURES)
    by_measure = ([*plan.base_measures[name].values(), value] for name, value in plan.measures.items())
    return np.r_[np.array(list(by_measure), dtype=float).ravel(), list(plan.depot_delay.values())]


def direct(case, stock, method="metric"):
    own = Plans.only(case, stock, method)
    by_measure = (
        np.r_[own.by_base(name)[0], own.system(name)] for name in (*MEASURES, "overdue", *OWN_MEASURES)
    )
    return np.r_[np.concatenate(list(by_measure)), depot_delay(case, stock)]


def some_stock(seed, case):
    return np.random.default_rng(seed).integers(0, 5, (case.items, case.bases + 1))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(36))
def test_every_measure_by_base_and_system_wide(seed):
    method = METHODS[seed % 3]
    case = replace(assorted_case(seed), slope=0.4 * (seed % 6 < 3))
    stock = some_stock(seed, case)
    assert figures(case, stock, method) == pytest.approx(direct(case, stock, method), rel=1e-9, abs=1e-13)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
def test_condemnations_against_dense_integration(method):
    case = random_case(2, 1, 2, ["batches"])
    scrapping, stock = case.having(condemnation_fraction=0.3, procurement_interval=8), [[4, 1, 2]]
    assert figures(scrapping, stock, method) == pytest.approx(direct(scrapping, stock, method), rel=1e-6)
    assert figures(scrapping, stock, method)[0] > 1.01 * figures(case, stock, method)[0]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
def test_the_extensions_vanish_at_their_neutral_values(method):
    case, stock = random_case(4).having(base_repair_fraction=0.4), [[2, 1, 0], [1, 3, 2]]
    for neutral in (
        case.having(condemnation_fraction=0, procurement_interval=12),
        replace(case, repair_states={0: ([0.4], [1.0])}),
        replace(case, demand_states={1: ([case["demand_rate"][1]], [1.0])}),
    ):
        assert figures(neutral, stock, method) == pytest.approx(figures(case, stock, method), rel=1e-14)


def test_the_methods_agree_without_depot_stock():
    case, stock = random_case(6, features=["states", "repair_states"]), [[0, 2, 1], [0, 0, 3]]
    for method in METHODS[1:]:
        assert figures(case, stock, method) == pytest.approx(figures(case, stock), rel=1e-12)


def test_a_missing_fleet_and_a_base_that_runs_out():
    case, stock = random_case(8, 2, 3).having(fleet=[1, np.nan, 5], demand_rate=5), [[0, 0, 2, 3]] * 2
    assert mo.evaluate(case.scenario, case.table(stock)).base_measures["availability"]["b0"] == 0
    assert figures(case, stock) == pytest.approx(direct(case, stock), rel=1e-9, nan_ok=True)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("ratio", [1.3, 2, 5])
@pytest.mark.parametrize(("mean", "depot"), [(0.2, 1), (8, 3), (8, 14), (60, 55), (60, 90)])
def test_the_exact_method_under_batches_on_short_and_long_pipelines(mean, depot, ratio):
    fields = {"demand_rate": mean, "variance_to_mean": ratio, "program": [[0.05, 0.3, 0.65]], "fleet": 99}
    case = Case(1, 3, fields | {"ship_time": [[0.3, 0, 0.02]]})
    for stock in ([[depot, 0, 1, 2]], [[depot, 4, 9, 20]]):
        assert figures(case, stock, "exact") == pytest.approx(direct(case, stock, "exact"), 1e-9, 1e-13)


@pytest.mark.parametrize("function", [lambda pmf, stock: np.nan, lambda pmf: 0, lambda pmf, stock: -stock])
def test_a_faulty_measure_is_named(function):
    with pytest.raises(mo.InputError, match="'mine'"):
        mo.solve(Case(1, 1).scenario, multiplier=2, measure=mo.Measure("mine", function))


@pytest.mark.slow
@pytest.mark.parametrize("repair_times", ["constant", "exponential"])
def test_the_exact_method_lies_inside_the_simulators_interval(repair_times):
    case = Case(1, 3, {"program": [[1, 2, 3]], "depot_repair_time": 1.5, "ship_time": 0.1})
    stock, inside = case.table([[9, 1, 2, 2]]), 0
    exact, approximate = (direct(case, stock.to_numpy(), method)[3] for method in ("exact", "metric"))
    assert mo.evaluate(case.scenario, stock, method="exact").backorders == pytest.approx(exact)
    for seed in range(5):
        simulation = mo.simulate(case.scenario, stock, seed=seed, repair_times=repair_times, precision=0.03)
        mean, half_width = simulation._simulated.system["backorders"]
        inside += abs(mean - exact) <= half_width
        assert abs(mean - approximate) > half_width
    assert inside >= 4
