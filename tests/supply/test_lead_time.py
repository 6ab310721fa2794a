"""A scrapped unit that is ordered anew, and arrives after its purchase lead time."""

import numpy as np
import pytest
from scipy import stats

import metricopt as mo
from metricopt.simulation import run_simulation
from tests.networks.cases import random_network
from tests.networks.test_evaluation import DEEP, assert_as_the_oracle, random_stock
from tests.oracle.model import METHODS
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage, split_pipeline

SCRAP = {"condemnation_fraction": 0.25, "purchase_lead_time": 6}


@pytest.mark.slow
@pytest.mark.parametrize("repair_times", ["constant", "exponential"])
def test_the_depots_pipeline_is_poisson_with_the_lead_time_in_its_mean(repair_times):
    scenario, stock = scenario_of(bases={"program": [1, 1]}, **SCRAP), np.array([[4, 2, 1]])
    pipeline = split_pipeline(2 * (1 + 0.25 * 6), 4, 0.5, 1)
    truth = np.array([shortage(pipeline, 2), shortage(pipeline, 1)])
    plan = mo.evaluate(scenario, {"item0": dict(zip(scenario.sites, stock[0], strict=True))}, method="exact")
    assert list(plan.base_backorders.values()) == pytest.approx(truth)
    assert plan.depot_delay["item0"] == pytest.approx(shortage(stats.poisson.pmf(UNITS, 5), 4) / 2)
    simulated = run_simulation(scenario, stock, repair_times=repair_times)
    assert_near(simulated.by_base["backorders"], truth)
    assert_near(simulated.by_base["service_rate"], 1 - truth / 3.5)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
def test_a_network_is_the_oracles_with_no_sample_of_states(method):
    case = random_network(1, DEEP).having(fill_window=0, condemnation_fraction=0.1, purchase_lead_time=2)
    stock = random_stock(case, 1)
    assert_as_the_oracle(case, stock, method)
    plan = mo.evaluate(case.scenario, case.table(stock), method=method)
    assert not plan.warnings
    waits = plan.wait_table().set_index(["item", "site", "cause"])["time"].sort_index()
    assert waits["i0", "depot", "repair"].item() == pytest.approx(case["depot_repair_time"][0] + 0.2)
