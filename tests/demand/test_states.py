import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from metricopt.demand import demand_states, predictive_table
from tests.demand.cases import scenario_of, states_table

# Tables 2 and 3 of the memorandum: states over six months, posterior, its mean, p(0) to p(10+).
PRINTED = [
    (
        [0.81, 2.44, 4.07, 6.66, 11.52, 19.90, 34.40],
        [0.082, 0.364, 0.323, 0.217, 0.014, 0, 0],
        3.88,
        [0.135, 0.147, 0.142, 0.126, 0.106, 0.086, 0.067, 0.052, 0.039, 0.029, 0.072],
    ),
    (
        [0.95, 2.84, 4.73, 6.71, 9.14, 12.46, 16.98],
        [0.001, 0.121, 0.391, 0.346, 0.128, 0.011, 0],
        5.84,
        [0.036, 0.071, 0.097, 0.111, 0.113, 0.107, 0.096, 0.082, 0.068, 0.054, 0.164],
    ),
    (
        [1.97, 5.90, 9.83, 14.46, 20.97, 30.42, 44.12],
        [0, 0.006, 0.145, 0.593, 0.253, 0.002, 0],
        15.42,
        [0, 0.001, 0.003, 0.007, 0.012, 0.018, 0.026, 0.034, 0.041, 0.049, 0.809],
    ),
    (
        [2.10, 6.30, 10.49, 14.00, 17.13, 20.97, 25.66],
        [0, 0.265, 0.631, 0.088, 0.015, 0.001, 0],
        9.80,
        [0.004, 0.013, 0.026, 0.041, 0.055, 0.067, 0.076, 0.081, 0.082, 0.081, 0.474],
    ),
]


def observed(units, exposure):
    return {"observed_demand": units, "observed_exposure": exposure}


@pytest.mark.parametrize(("theta", "posterior", "mean", "predictive"), PRINTED)
def test_printed_posteriors_give_the_printed_predictions(theta, posterior, mean, predictive):
    given = states_table(np.array(theta) / 6, posterior)
    scenario = scenario_of(demand_states=given, period=6, variance_to_mean=2)
    row = predictive_table(scenario, demand_states(scenario)).loc["i0"]
    assert row["posterior_mean"] == pytest.approx(mean, abs=0.01)
    assert row["p(0)":"p(10+)"].to_numpy() == pytest.approx(predictive, abs=0.001)


def test_exact_posterior_means_of_the_memorandums_items():
    items = {"demand_rate": [1.52, 1.52, 0.275, 0.275], "uncertainty": [3, 1, 3, 1]}
    scenario = scenario_of(items | observed([1, 1, 40, 40], [6, 6, 12, 12]), period=6, variance_to_mean=2)
    table = predictive_table(scenario, demand_states(scenario))
    assert table["prior_mean"].to_numpy() == pytest.approx([9.12, 9.12, 1.65, 1.65])
    assert table["posterior_mean"].to_numpy() == pytest.approx([3.94, 5.98, 15.16, 9.87], abs=0.01)


def test_an_even_mix_has_the_memorandums_backorders():
    states = demand_states(scenario_of(demand_states=states_table([0.5, 1.5], [0.5, 0.5])))
    each = [stats.poisson(rate).expect(lambda x: x - 2, lb=2) for rate in states.rate]
    assert states.probability @ each == pytest.approx(0.14864, abs=1e-5)


@pytest.mark.parametrize(("rate", "uncertainty", "units"), [(2, 3, 5), (0.001, 40, 0), (30, 500, 0)])
def test_poisson_predictions_are_negative_binomial(rate, uncertainty, units):
    items = {"demand_rate": [rate]} | observed([units], [0.5])
    scenario = scenario_of(items, uncertainty=uncertainty, period=4, depot_repair_time=0.01)
    row = predictive_table(scenario, demand_states(scenario)).loc["i0"]
    scale = 1 / (1 / uncertainty + 0.5 / 4)
    truth = stats.nbinom(4 * rate / uncertainty + units, 1 / (1 + scale))
    assert row["posterior_mean"] == pytest.approx(truth.mean(), rel=1e-6)
    assert row["p(0)":].to_numpy() == pytest.approx([*truth.pmf(range(10)), truth.sf(9)], abs=1e-7)


def test_given_states_are_scaled_by_bias_and_updated_with_the_slope():
    scenario = scenario_of(
        observed([7], [3]),
        demand_states=states_table([0, 0.5, 2], [0.2, 0.5, 0.3]),
        bias=2,
        period=5,
        variance_to_mean=1.5,
        variance_to_mean_slope=0.1,
    )
    states = demand_states(scenario)
    rates, ratios = np.array([1.0, 4.0]), np.array([2.0, 3.5])
    weights = [0.5, 0.3] * stats.nbinom.pmf(7, 3 * rates / (ratios - 1), 1 / ratios)
    assert states.rate == pytest.approx(rates)
    assert states.variance_to_mean == pytest.approx(ratios)
    assert states.probability == pytest.approx(weights / weights.sum())
    assert states.prior_mean == pytest.approx([1.7])


def test_data_far_from_every_given_state_pick_the_nearest():
    states = demand_states(
        scenario_of(observed([90000], [1]), demand_states=states_table([1, 2], [0.9, 0.1]))
    )
    assert (states.rate.tolist(), states.probability.tolist()) == ([2], [1])


def test_impossible_data_leave_given_states_and_warn():
    states = demand_states(scenario_of(observed([3], [1]), demand_states=states_table([0], [1])))
    assert (states.rate.tolist(), states.probability.tolist()) == ([0], [1])
    assert "every demand state is 0" in states.warnings[0]


def test_a_zero_estimate_moves_only_if_demand_is_seen():
    items = {"demand_rate": [0, 0, 0]} | observed([6, 0, None], [2, 2, None])
    states = demand_states(scenario_of(items, uncertainty=1))
    assert states.posterior_mean == pytest.approx([6 / 3, 0, 0], rel=1e-6)
    assert np.diff(states.start)[1:].tolist() == [1, 1]
    assert ["item i0 " in warning for warning in states.warnings] == [True]


def test_point_estimates_are_single_states_and_warn_once_of_unused_data():
    states = demand_states(scenario_of({"demand_rate": [1, 2, 3]} | observed([5, 5, None], [1, 1, None])))
    assert states.start.tolist() == [0, 1, 2, 3]
    assert states.rate.tolist() == states.posterior_mean.tolist() == [1, 2, 3]
    assert ["ignored for 2 items (i0, i1)" in warning for warning in states.warnings] == [True]


@pytest.mark.slow
def test_point_estimates_need_no_scipy():
    code = (
        "import sys, pandas as pd\n"
        "from metricopt.demand import demand_states\n"
        "from metricopt.scenario import Scenario\n"
        "tables = pd.DataFrame({'item': ['a']}), pd.DataFrame({'base': ['b']})\n"
        "fields = dict(cost=1, demand_rate=1, ship_time=0, depot_repair_time=1)\n"
        "demand_states(Scenario.from_tables(*tables, **fields))\n"
        "sys.exit('scipy.special' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_automatic_bias_is_observed_over_expected_for_items_with_data():
    items = {"demand_rate": [1, 2, 100]} | observed([3, 4, None], [4, 5, None])
    states = demand_states(scenario_of(items, bias="auto"))
    assert states.bias == 7 / 14
    assert states.prior_mean.tolist() == [0.5, 1, 50]


@pytest.mark.parametrize("data", [{}, observed([0], [4])])
def test_automatic_bias_without_demand_stays_one(data):
    states = demand_states(scenario_of({"demand_rate": [2]} | data, bias="auto", uncertainty=1))
    assert states.bias == 1
    assert "cannot be fitted" in states.warnings[0]


def test_an_items_states_do_not_depend_on_the_other_items():
    rng = np.random.default_rng(0)
    items = {"demand_rate": rng.lognormal(0, 2, 40), "uncertainty": rng.choice([0, 0.1, 3, 30], 40)}
    items |= observed(rng.poisson(3, 40), rng.uniform(1, 9, 40))
    together = demand_states(scenario_of(items, variance_to_mean=2))
    for item in range(0, 40, 5):
        alone = demand_states(scenario_of({k: v[[item]] for k, v in items.items()}, variance_to_mean=2))
        own = slice(*together.start[item : item + 2])
        assert together.rate[own] == pytest.approx(alone.rate)
        assert together.probability[own] == pytest.approx(alone.probability)


@pytest.mark.parametrize("uncertainty", [1e-300, 1e-11, 1e-6, 1e3])
@pytest.mark.parametrize("rate", [1e-200, 1e-9, 1, 1e3])
def test_extreme_priors_keep_the_poisson_posterior_mean(rate, uncertainty):
    items = {"demand_rate": [rate] * 2} | observed([0, 50], [2, 2])
    states = demand_states(scenario_of(items, uncertainty=uncertainty))
    expected = (rate + np.array([0, 50]) * uncertainty) / (1 + 2 * uncertainty)
    assert states.posterior_mean == pytest.approx(expected, rel=1e-6, abs=1e-25)
    assert np.add.reduceat(states.probability, states.start[:-1]) == pytest.approx(1, rel=1e-12)
