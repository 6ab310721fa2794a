"""The simulator's overdue demands, against exact results worked out here."""

import numpy as np
import pytest
from scipy import stats

from metricopt.simulation import run_simulation
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage, split_pipeline


@pytest.mark.parametrize("ratio", [1, 2.5])
def test_a_deferral_takes_as_much_off_a_constant_repair_time(ratio):
    # The demands of the last 3 time units are in repair, and those of the last 1 are not yet overdue.
    fields = {"base_repair_fraction": 1, "base_repair_time": 3, "fleet": 4, "systems_down": 1}
    scenario = scenario_of(deferral_time=1, variance_to_mean=ratio, **fields)
    older, whole = (
        stats.nbinom.pmf(UNITS, mean / (ratio - 1), 1 / ratio)
        if ratio > 1
        else stats.poisson.pmf(UNITS, mean)
        for mean in (2, 3)
    )
    result = run_simulation(scenario, np.array([[0, 2]])).system
    assert_near(result["overdue"], shortage(older, 2))
    assert_near(result["availability"], 1 - shortage(older, 2) / 4)
    assert_near(result["operational_rate"], older[:4].sum())
    assert_near(result["backorders"], shortage(whole, 2))
    assert_near(result["ready_rate"], whole[:3].sum())


def test_a_deferral_past_the_ship_time_goes_on_into_the_depots_repair():
    scenario = scenario_of(bases={"deferral_time": [0.5, 2]}, depot_repair_time=3)
    result = run_simulation(scenario, np.array([[3, 1, 1]]))
    pipelines = split_pipeline(6, 3, 0.5, 0.5), split_pipeline(4, 3, 0.5, 0)
    assert_near(result.by_base["overdue"], np.array([shortage(each, 1) for each in pipelines]))


def test_nothing_is_overdue_under_a_deferral_that_outlasts_resupply():
    result = run_simulation(scenario_of(deferral_time=2.5, fleet=1), np.array([[0, 0]]))
    assert result.system["overdue"] == (0, 0) and result.system["availability"] == (1, 0)
    assert not result.warnings
