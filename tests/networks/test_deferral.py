"""Deferrals and long fill windows on networks: their figures, their truth and their bounds."""

from dataclasses import replace

import numpy as np
import pytest

import metricopt as mo
from metricopt.simulation import run_simulation
from metricopt.supply.models import build_pipelines
from metricopt.supply.network.model import NetworkModel
from metricopt.supply.performance import measure_stock
from tests.networks.cases import FEATURES, SHAPES, Network, assorted_network, random_network
from tests.networks.test_bounds import (
    GOALS,
    price_and_enumerate,
    solve_and_enumerate,
    without_contradictions,
)
from tests.networks.test_evaluation import DEEP, assert_as_the_oracle, random_stock
from tests.oracle.model import DEFERRED, METHODS
from tests.supply.test_window import EXACT_WINDOWS, LEAD_TIME, OVERTAKEN_REPAIRS, case_of

WAITS = ("overdue", "window_fill_rate")


def deferred_network(seed, without=()):
    """Every fourth has its depot at a base."""
    features = [name for name in (*FEATURES, "lead time", "lead time") if name not in ("scrap", *without)]
    case = without_contradictions(assorted_network(seed, features))
    random = np.random.default_rng([seed, 4])
    deferrals = random.choice([0, 0.04, 0.3, 0.7, 0.7, 1.4], (case.items, case.bases))
    case = case.having(deferral_time=deferrals, fill_window=random.choice([0.2, 0.5, 1.2], case.bases))
    if seed % 4 == 3 and "min_stock" not in case.fields:
        case = replace(case, depot=case.supplier.index(0) + 1)
    return case


def shelved(case, stock):
    stock[:, 0] *= not case.depot
    return stock


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_every_measure_on_every_shape(seed, method):
    case = deferred_network(seed + len(SHAPES) * METHODS.index(method))
    assert_as_the_oracle(case, shelved(case, random_stock(case, seed) // 2), method)


@pytest.mark.slow
def test_every_measure_on_a_deep_network():
    case = random_network(1, DEEP, ["operating hubs", "own demand", "batches", "lead time", "deferrals"])
    assert_as_the_oracle(case, random_stock(case, 1) // 2, "exact")


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_short_deferral_gives_the_backorders_of_shorter_times(method):
    fields = {"program": [0, 1, 2], "base_repair_fraction": [0, 0.3, 0], "variance_to_mean": 2}
    case = Network(1, 3, fields | {"deferral_time": 0.2}, supplier=(0, 1, 1))
    shorter = case.having(deferral_time=0, base_repair_time=0.05, ship_time=[0.25, 0.05, 0.05])
    ours, theirs = (mo.evaluate(c.scenario, c.table([[2, 1, 1, 1]]), method=method) for c in (case, shorter))
    assert ours.measures["overdue"] == pytest.approx(theirs.backorders)


@pytest.mark.slow
@pytest.mark.parametrize("times", [*EXACT_WINDOWS.values(), *OVERTAKEN_REPAIRS], ids=str)
def test_two_echelons_give_the_two_echelon_models_figures(times):
    case, stock = case_of(times, 1, deferral_time=times[2], **LEAD_TIME), np.array([[3, 1, 0]])
    ours, theirs = (
        measure_stock(build(case.scenario, "exact"), stock) for build in (NetworkModel.of, build_pipelines)
    )
    # The two-echelon model follows shipments that overtake repairs in steps of time.
    close = 1e-3 if times in OVERTAKEN_REPAIRS else 1e-9
    for measure in (*DEFERRED, "window_fill_rate"):
        assert ours.by_base[measure] == pytest.approx(theirs.by_base[measure], rel=close), measure


@pytest.mark.slow
@pytest.mark.parametrize("wait", [0.4, 0.9, 1.8])
def test_hubs_that_only_ship_are_exact(wait):
    fields = {"program": [1, 0, 2, 1], "ship_time": [0.3, 0.2, 0.1, 0.5], "demand_rate": 1.5} | LEAD_TIME
    case = Network(1, 4, fields | {"deferral_time": wait, "fill_window": wait}, supplier=(0, 1, 2, 1))
    stock = np.array([[4, 1, 0, 1, 0]])
    plan = mo.evaluate(case.scenario, case.table(stock), method="exact")
    simulated = run_simulation(case.scenario, stock, precision=0.004, work_limit=3e6)
    for measure in WAITS:
        mean, half_width = simulated.by_base[measure]
        assert half_width.max() < 0.015, "too wide to show anything"
        found = np.array(list(plan.base_measures[measure].values()))
        assert (abs(found - mean) <= 3 * half_width + 1e-12).all(), measure


@pytest.mark.parametrize(("deferral", "warns"), [(0.9, False), (2, True), (5, False)])
def test_a_deferral_between_an_assemblys_repair_and_its_purchase_is_warned_of(deferral, warns):
    fields = {"program": [[1], [0]], "deferral_time": deferral} | LEAD_TIME
    case = Network(2, 1, fields, supplier=(0,), structure=((0, 1, 0.5),))
    assert any("too few" in text for text in build_pipelines(case.scenario, "exact").warnings) == warns


@pytest.mark.slow
def test_a_window_as_long_as_resupply_can_be_met_in_full():
    case = Network(1, 2, {"program": [0, 1], "fill_window": 1.5}, supplier=(0, 1))
    plan = mo.solve(case.scenario, measure="window_fill_rate", target=1)
    assert plan.investment == 0 and not plan.warnings


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(33))
def test_pricing_bounds_the_least_value(seed):
    method = METHODS[(seed + seed // 3) % 3]
    # The oracle is slow with batches in a box of plans.
    case = deferred_network(seed, without=["batches"] * (seed % 3 > 0))
    channels = ["availability", "backorders"], [("overdue", "window_fill_rate", "operational_rate")[seed % 3]]
    found = list(price_and_enumerate(case, method, np.random.default_rng(seed), channels))
    for bound, _, least in found:
        assert bound <= least * (1 + 1e-9) + 1e-9
    if not case.structure and "min_total_stock" not in case.fields:
        # Every other bound is asked to give up nothing.
        for bound, value, _ in found[::2]:
            assert bound >= value * (1 - 1e-3) - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(GOALS)))
def test_solve_is_bounded_by_brute_force(seed):
    goal = GOALS[seed]
    case = replace(deferred_network(seed + 2, without=["batches"]), depot=0)
    measure = "overdue" if goal == "multiplier" else ("availability", "overdue", "operational_rate")[seed % 3]
    random = np.random.default_rng(seed)
    bound, value, true, least = solve_and_enumerate(case, METHODS[seed // 3], goal, measure, random)
    slack = 1e-9 * abs(true) + 1e-9
    assert value == pytest.approx(true, abs=slack)
    assert bound <= min(least, true) + slack
