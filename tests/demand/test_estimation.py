import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from metricopt.demand import demand_states
from metricopt.demand.estimation import estimate_demand
from metricopt.errors import InputError
from tests.demand.cases import history_table, scenario_of, states_table

GAP = np.nan


def draws(rng, means, ratios, periods):
    excess = np.broadcast_to(ratios, means.shape)[:, None] - 1
    return rng.negative_binomial(means[:, None] / excess, 1 / (1 + excess), (len(means), periods)).astype(
        float
    )


def estimated(rows, items=None, model="pooled", **more):
    scenario = scenario_of({"cost": [1] * len(rows)} | (items or {}), history=history_table(rows), **more)
    return estimate_demand(scenario, variance_to_mean=model)


def warned(estimate, words):
    return sum(words in warning for warning in estimate.warnings) == 1


@pytest.mark.slow
@pytest.mark.parametrize(("typical", "ratio", "periods"), [(0.5, 2, 4), (5, 6, 3), (400, 1.5, 6), (1, 2, 36)])
def test_a_pooled_ratio_is_recovered_from_short_histories_with_gaps(typical, ratio, periods):
    rng = np.random.default_rng(1)
    rows = draws(rng, typical * rng.lognormal(0, 1, 4000), ratio, periods)
    rows[rng.random(rows.shape) < 0.15] = GAP
    estimate = estimated(rows[~np.isnan(rows).all(axis=1)])
    assert estimate.variance_to_mean == pytest.approx(ratio, rel=0.05)
    assert set(estimate.scenario.variance_to_mean) == {estimate.variance_to_mean}


@pytest.mark.slow
def test_long_histories_give_the_memorandums_plain_maximum():
    rng = np.random.default_rng(2)
    rows = draws(rng, np.array([0.5, 2, 9, 40]), 2.5, 400)

    def loss(point):
        ratio, shapes = 1 + np.exp(point[0]), np.exp(point[1:, None])
        return -stats.nbinom.logpmf(rows, shapes, 1 / ratio).sum()

    plain = 1 + np.exp(optimize.minimize(loss, [0, *np.log(rows.mean(axis=1))]).x[0])
    assert estimated(rows).variance_to_mean == pytest.approx(plain, rel=2 / 400)


def test_demand_steadier_than_poisson_is_poisson():
    for model in ("pooled", "slope", "item"):
        assert estimated([[3, 3, 4, 3], [1, 1, 1, 0]], model=model).table["variance_to_mean"].tolist() == [
            1,
            1,
        ]


@pytest.mark.slow
def test_a_slope_is_recovered_and_stated_over_the_period():
    rng = np.random.default_rng(3)
    means = 2 * rng.lognormal(0, 1, 2000)
    estimate = estimated(draws(rng, means, 1.5 + 0.3 * means, 12), model="slope", period=6, history_period=2)
    assert estimate.variance_to_mean == pytest.approx(1.5, rel=0.06)
    assert estimate.slope == estimate.scenario.variance_to_mean_slope == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
def test_each_items_own_ratio_is_recovered():
    ratios = np.array([1.2, 3, 20, 2])
    rows = draws(np.random.default_rng(4), np.array([4, 1, 30, 1]), ratios, 4000)
    rows[3] = 0
    estimate = estimated(rows, model="item")
    assert estimate.scenario.variance_to_mean[:3] == pytest.approx(ratios[:3], rel=0.1)
    assert estimate.scenario.variance_to_mean[3] == estimate.variance_to_mean


def test_history_without_an_estimate_is_the_estimate_and_counts_once():
    rows = [[0, 9, 3, 0, 0, 6], [GAP, GAP, GAP, 9, 0, 0], [0] * 6]
    estimate = estimated(rows, history_period=2, period=3, observed_demand=4, observed_exposure=1)
    written = estimate.scenario
    assert demand_states(written).posterior_mean == pytest.approx([1.5, 1.5, 0])
    assert written.uncertainty[:2] == pytest.approx(estimate.variance_to_mean / np.array([4, 2]))
    assert np.isnan(written.observed_demand).all()
    assert written.history is None
    assert warned(estimate, "no demand for item i2") and warned(estimate, "replaces the observed_demand")


@pytest.mark.slow
def test_bias_and_uncertainty_are_recovered_and_sharpen_the_rates():
    rng = np.random.default_rng(5)
    estimates = 4 * rng.lognormal(0, 0.7, 3000)
    truth = rng.gamma(0.5 * estimates * 6 / 3, 3) / 6
    rows = draws(rng, truth, 2, 12)
    estimate = estimated(rows, {"demand_rate": estimates}, period=6)
    assert estimate.bias == estimate.scenario.bias == pytest.approx(0.5, rel=0.03)
    assert estimate.scenario.uncertainty == pytest.approx(3, rel=0.12)
    assert estimate.scenario.initial_estimate == pytest.approx(estimates)
    posterior = demand_states(estimate.scenario).posterior_mean
    errors = [np.mean((rates - truth) ** 2) for rates in (posterior, rows.mean(axis=1), 0.5 * estimates)]
    assert errors[0] < min(errors[1:])


def test_a_given_uncertainty_is_kept_and_gives_the_conjugate_update():
    estimate = estimated([[2, 2, GAP, 2], [1, 1, 1, 1]], {"demand_rate": [2, 3.5]}, uncertainty=4)
    assert estimate.bias == 10 / 20
    assert estimate.table["demand_rate"].to_numpy() == pytest.approx(
        [(1 + 24) / 13, (1.75 + 16) / 17], rel=1e-6
    )


def test_history_moves_an_estimate_at_least_half_way_when_no_uncertainty_is_given():
    estimate = estimated([[5, 5, 5, 6], [5, 5, 5, 4]], {"demand_rate": [5, 5]})
    assert estimate.table["demand_rate"].to_numpy() == pytest.approx([5.125, 4.875], rel=1e-6)


def test_bias_applies_to_own_estimates_only():
    items = {"demand_rate": [4, None, 10], "variance_to_mean": [7, 7, 7]}
    estimate = estimated([[1, 1], [3, 3], [GAP, GAP]], items)
    assert estimate.bias == 0.25
    assert demand_states(estimate.scenario).prior_mean == pytest.approx([1, 3, 2.5])
    assert estimate.scenario.variance_to_mean.tolist() == [1, 1, 7]
    assert estimate.table["history_use"].tolist() == ["observed demand", "initial estimate", "none"]
    assert warned(estimate, "no history for item i2")
    assert json.loads(json.dumps(estimate.to_dict(), allow_nan=False))["items"]["i2"]["history_rate"] is None


@pytest.mark.parametrize(
    "source",
    [
        {"demand_rate": 4},
        {"demand_states": states_table([2, 6], [0.5, 0.5])},
        {"item_bases": pd.DataFrame({"item": "i0", "base": ["b0", "b1"], "demand_rate": [1, 7]})},
    ],
)
def test_an_estimate_counts_as_the_items_own_wherever_it_is_given(source):
    estimate = estimated([[1, 1, 1]], programs=[1, 1], **source)
    assert (estimate.bias, estimate.scenario.observed_demand[0]) == (0.25, 3)
    assert warned(estimate, "do not sum to 1")


def test_fractional_history_keeps_its_rate():
    estimate = estimated([[0.5, 0.2, 1.7]], {"demand_rate": [1]})
    assert estimate.scenario.observed_demand / estimate.scenario.observed_exposure == pytest.approx([0.8])
    assert warned(estimate, "fractions")


@pytest.mark.parametrize("rows", [[[4], [2]], [[0, 0], [0, 0]]])
def test_a_history_that_shows_no_spread_leaves_the_ratio(rows):
    estimate = estimated(rows, variance_to_mean=3)
    assert estimate.variance_to_mean is None
    assert estimate.scenario.variance_to_mean.tolist() == [3, 3]
    assert warned(estimate, "left as it was")


def test_bad_requests_name_the_remedy():
    with pytest.raises(InputError, match=r"Add history\.csv"):
        estimate_demand(scenario_of(demand_rate=1))
    with pytest.raises(InputError, match="pooled, slope or item"):
        estimated([[1, 2]], model="each")
