"""The fitted states against the closed form and against dense integration."""

import dataclasses

import numpy as np
import pytest
from scipy import special, stats

from metricopt.demand import demand_states
from tests.demand.cases import scenario_of

PROMISED = 1e-3
LEAST_BACKORDERS = 1e-4


def backorders(stock, mean, ratio):
    """E(X - s)+ = E(X; X > s) - s P(X > s), the first term by size-biasing X."""
    if np.all(ratio == 1):
        return mean * stats.poisson.sf(stock - 1, mean) - stock * stats.poisson.sf(stock, mean)
    shape, chance = np.maximum(mean, 1e-200) / (ratio - 1), 1 / ratio
    return mean * stats.nbinom.sf(stock - 1, shape + 1, chance) - stock * stats.nbinom.sf(
        stock, shape, chance
    )


def system_backorders(depot_stock, stock, theta, weights, ratio, bases, ship_time):
    """METRIC for like bases with a depot repair time of 1."""
    waiting = np.maximum(backorders(depot_stock, bases * theta, ratio), 0)
    return bases * backorders(stock[:, None], ship_time * theta + waiting / bases, ratio) @ weights


def dense_posterior(rate, uncertainty, units, exposure, alpha, beta):
    """Thin cells that hold the prior's exact mass at its exact mean, reweighted by the likelihood."""
    shape = rate / uncertainty
    top = uncertainty * (shape + units + 8 * np.sqrt(shape + units) + 30)
    for cells in (20000, 1500):
        edges = top * np.linspace(0, 1, cells) ** 3 / uncertainty
        mass, moment = (
            np.where(
                edges[1:] < shape, np.diff(special.gammainc(a, edges)), -np.diff(special.gammaincc(a, edges))
            )
            for a in (shape, shape + 1)
        )
        held = mass > 1e-300
        theta, weights = rate * moment[held] / mass[held], np.log(mass[held])
        ratio = alpha + beta * theta
        if exposure and np.all(ratio == 1):
            weights += units * np.log(theta) - theta * exposure
        elif exposure:
            k = theta * exposure / (ratio - 1)
            weights += special.gammaln(k + units) - special.gammaln(k)
            weights += units * np.log(ratio - 1) - (k + units) * np.log(ratio)
        weights = special.softmax(weights)
        top = 1.1 * theta[weights * theta > 1e-14 * (weights @ theta)].max()
    matter = weights > 1e-18
    return theta[matter], weights[matter], ratio[matter]


def stock_levels(function, count):
    """Levels from 0 to beyond the last at which `function` is above the least backorders."""
    top = 1
    while function(np.array([top]))[0] > LEAST_BACKORDERS:
        top = int(1.4 * top) + 1
    return np.unique(np.linspace(0, top, count).round())


def states_after(scenario, units, exposure):
    data = {"observed_demand": np.array([float(units)]), "observed_exposure": np.array([float(exposure)])}
    return demand_states(dataclasses.replace(scenario, **data))


def worst_error(rate, uncertainty, units=0, exposure=0, alpha=1, beta=0, bases=1, ship_time=0.25):
    scenario = scenario_of(
        programs=[1.0] * bases,
        demand_rate=rate,
        uncertainty=uncertainty,
        variance_to_mean=alpha,
        variance_to_mean_slope=beta,
        ship_time=ship_time,
    )
    states = states_after(scenario, units, exposure)
    fitted = states.rate, states.probability, states.variance_to_mean
    theta, weights, ratio = dense = dense_posterior(rate, uncertainty, units, exposure, alpha, beta)
    errors = []
    for depot in stock_levels(lambda s: backorders(s[:, None], bases * theta, ratio) @ weights, 5):
        stock = stock_levels(lambda s, d=depot: system_backorders(d, s, *fitted, bases, ship_time), 13)
        truth = system_backorders(depot, stock, *dense, bases, ship_time)
        found = system_backorders(depot, stock, *fitted, bases, ship_time)
        errors += list(np.abs(found / np.maximum(truth, 1e-300) - 1)[truth >= LEAST_BACKORDERS])
    return max(errors)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        pytest.param((1.52, 0.5, 1, 6, 2, 0, 3), id="ordinary"),
        pytest.param((0.05, 0.2, 120, 6, 2, 0, 3), id="data far above the prior"),
        pytest.param((80, 0.5, 0, 12, 2, 0, 3), id="data far below the prior"),
        pytest.param((0.02, 5, 0, 0, 2, 0, 3), id="shape 0.004"),
        pytest.param((0.3, 5, 0, 2, 1.5, 0.3, 3), id="shape 0.06 with a slope"),
        pytest.param((0.1, 3, 2.5, 1, 3, 0, 2), id="fractional demand"),
        pytest.param((400, 30, 0, 0, 1, 0, 4), id="large pipeline and wide prior"),
        pytest.param((3, 2, 0, 0, 1, 0, 1, 0), id="no ship time"),
        pytest.param((2, 1, 9, 2, 1, 0.5, 20), id="twenty bases and a steep slope"),
    ],
)
def test_backorders_match_dense_integration(case):
    assert worst_error(*case) < PROMISED


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_random_items_match_dense_integration(seed):
    rng = np.random.default_rng(seed)
    rate, uncertainty, exposure, surprise = np.exp(rng.uniform([-4, -3, -1, -2], [3, 2.5, 2, 2]))
    units = rng.poisson(rate * exposure * surprise)
    shapes = float(rng.choice([1, 2, 6])), rng.choice([0, 0, 0.1]), rng.choice([1, 3, 10]), rng.uniform(0, 1)
    assert worst_error(rate, uncertainty, units, exposure, *shapes) < PROMISED


@pytest.mark.parametrize(
    ("rate", "uncertainty", "units"),
    [(1, 3, 4), (0.01, 8, 0), (0.05, 1, 0.2), (0.2, 0.1, 300), (2000, 200, 5000), (5, 2000, 0)],
)
@pytest.mark.parametrize("exposure", [0.02, 2])
def test_poisson_demand_at_one_site_has_the_closed_form(rate, uncertainty, units, exposure):
    settings = {"uncertainty": uncertainty, "period": 2, "base_repair_fraction": 1, "base_repair_time": 0.7}
    states = states_after(scenario_of(programs=[3], demand_rate=rate, **settings), units, exposure)
    shape, scale = 2 * rate / uncertainty + units, 3 * 0.7 / (2 / uncertainty + exposure)
    stock = stock_levels(lambda s: backorders(s, shape * scale, 1 + scale), 200)
    truth = backorders(stock, shape * scale, 1 + scale)
    found = backorders(stock[:, None], 3 * 0.7 * states.rate, 1) @ states.probability
    assert found[truth >= LEAST_BACKORDERS] == pytest.approx(truth[truth >= LEAST_BACKORDERS], rel=PROMISED)


def test_a_sharper_prior_takes_fewer_states():
    states = demand_states(scenario_of({"uncertainty": [0.001, 0.3, 30]}, demand_rate=2, variance_to_mean=2))
    sharp, ordinary, wide = np.diff(states.start)
    assert sharp == 2 < ordinary <= 7 < wide
