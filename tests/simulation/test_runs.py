"""The simulator against exact results worked out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from metricopt.errors import InputError
from metricopt.kernels.threads import using_threads
from metricopt.scenario import Scenario
from metricopt.simulation import REPAIR_TIMES, run_simulation

UNITS = np.arange(150)


def scenario_of(items=None, bases=None, **more):
    tables = [pd.DataFrame(columns or {"program": [1]}) for columns in (items, bases)]
    for table, key in zip(tables, ("item", "base"), strict=True):
        table[key] = [f"{key}{number}" for number in range(len(table))]
    defaults = {"cost": 1, "demand_rate": 1, "ship_time": 1, "depot_repair_time": 1, "base_repair_time": 1}
    return Scenario.from_tables(*tables, **(defaults | more))


def assert_near(simulated, truth):
    """Within four standard errors: the file makes a few hundred such comparisons."""
    mean, half_width = simulated
    assert np.all(np.abs(mean - truth) <= 2 * half_width + 1e-12), (simulated, truth)
    assert np.all(half_width <= 0.1 * np.abs(truth) + 1e-12), "too wide to show anything"


def shortage(pipeline, stock):
    return pipeline @ np.maximum(UNITS - stock, 0)


def split_pipeline(depot_mean, depot_stock, share, own_mean):
    """A base's units on order under Poisson demand: its binomial share of the depot's debts, and its own."""
    owed = np.bincount(np.maximum(UNITS - depot_stock, 0), stats.poisson.pmf(UNITS, depot_mean), len(UNITS))
    delayed = stats.binom.pmf(UNITS[:, None], UNITS, share) @ owed
    return np.convolve(delayed, stats.poisson.pmf(UNITS, own_mean))[: len(UNITS)]


def fleet_case():
    """Two items at three unlike bases, a stock, and the exact value of each measure by base and overall."""
    rate, depot_time, quantity = np.array([1.5, 0.6]), np.array([1.0, 2.5]), np.array([1, 2])
    program, fraction, ship = np.array([0.5, 1, 2]), np.array([0, 0.3, 0.6]), np.array([0.2, 0.9, 0.4])
    fleet, down, stock = np.array([2, 5, 9]), np.array([0, 1, 1]), np.array([[2, 1, 1, 2], [3, 0, 1, 1]])
    bases = {"program": program, "base_repair_fraction": fraction, "ship_time": ship}
    scenario = scenario_of(
        {"demand_rate": rate, "depot_repair_time": depot_time, "quantity": quantity},
        bases | {"fleet": fleet, "systems_down": down},
        base_repair_time=0.7,
    )
    demand = np.outer(rate, program)
    sent, own = demand * (1 - fraction), demand * (0.7 * fraction + (1 - fraction) * ship)
    owed, filled, ready, up = np.zeros((4, 2, 3))
    for i, j in np.ndindex(2, 3):
        pipeline = split_pipeline(
            sent[i].sum() * depot_time[i], stock[i, 0], sent[i, j] / sent[i].sum(), own[i, j]
        )
        level = stock[i, j + 1]
        owed[i, j], filled[i, j] = shortage(pipeline, level), pipeline[:level].sum()
        ready[i, j], up[i, j] = (
            pipeline[: level + 1].sum(),
            pipeline[: level + 1 + down[j] * quantity[i]].sum(),
        )
    bare = (own + sent * depot_time[:, None]).sum(axis=0)
    available = ((1 - owed / np.outer(quantity, fleet)) ** quantity[:, None]).prod(axis=0)
    weighted = {
        "waiting_time": (owed.sum(axis=0) / demand.sum(axis=0), program),
        "fill_rate": (rate @ filled / rate.sum(), program),
        "window_fill_rate": (rate @ filled / rate.sum(), program),
        "ready_rate": (ready.mean(axis=0), None),
        "service_rate": (1 - owed.sum(axis=0) / bare, bare),
        "operational_rate": (up.prod(axis=0), fleet),
        "availability": (available, fleet),
    }
    truth = {name: (values, np.average(values, weights=by)) for name, (values, by) in weighted.items()}
    return scenario, stock, truth | dict.fromkeys(["backorders", "overdue"], (owed.sum(axis=0), owed.sum()))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("repair_times", REPAIR_TIMES)
def test_every_measure_matches_the_binomial_split(repair_times):
    scenario, stock, truth = fleet_case()
    result = run_simulation(scenario, stock, repair_times=repair_times)
    assert result.system.keys() == result.by_base.keys() == truth.keys()
    for name, (by_base, system) in truth.items():
        assert_near(result.by_base[name], by_base)
        assert_near(result.system[name], system)
    sent = np.array([1.5, 0.6]) * (0.5 + 0.7 + 0.8)
    waiting = [
        shortage(stats.poisson.pmf(UNITS, mean), s) for mean, s in zip(sent * [1, 2.5], [2, 3], strict=True)
    ]
    assert result.depot_delay == pytest.approx(waiting / sent, rel=0.03)
    assert result.precision <= 0.01
    assert result.warnings == ()


@pytest.mark.slow
def test_intervals_cover_95_percent():
    scenario, stock, truth = fleet_case()
    results = [run_simulation(scenario, stock, seed=seed, precision=0.03) for seed in range(200)]
    for name, (_, exact) in truth.items():
        means, half_widths = np.array([result.system[name] for result in results]).T
        covered = np.count_nonzero(np.abs(means - exact) <= half_widths)
        assert stats.binomtest(covered, len(results), 0.95).pvalue > 0.002, name


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("repair_times", REPAIR_TIMES)
@pytest.mark.parametrize("fraction", [0, 1])
def test_batches_at_one_site_follow_palms_theorem(repair_times, fraction):
    times = {"base_repair_time": 2, "depot_repair_time": 1.5, "ship_time": 0.5}
    scenario = scenario_of(demand_rate=2, variance_to_mean=3, base_repair_fraction=fraction, **times)
    result = run_simulation(scenario, np.array([[0, 5]]), repair_times=repair_times)
    pipeline, batch = stats.nbinom.pmf(UNITS, 2, 1 / 3), stats.logser(2 / 3)
    filled = pipeline @ np.minimum(np.maximum(5 - UNITS, 0)[:, None], UNITS) @ batch.pmf(UNITS)
    assert_near(result.system["backorders"], shortage(pipeline, 5))
    assert_near(result.system["ready_rate"], pipeline[:6].sum())
    assert_near(result.system["fill_rate"], filled / batch.mean())


# Axsäter (1993), as quoted in the code of Rossetti's Analysis of Inventory Systems, to two decimals.
@pytest.mark.slow_unless(depot=[1])
@pytest.mark.parametrize(
    ("rate", "penalty", "depot", "each", "cost"),
    [
        (0.1, 20, 0, 2, 7.30),
        (0.1, 20, 0, 1, 4.77),
        (0.1, 5, 1, 1, 4.37),
        (0.1, 5, 1, 0, 3.02),
        (1, 20, 4, 4, 13.01),
        (1, 20, 5, 3, 12.02),
        (1, 5, 4, 3, 9.17),
        (1, 5, 4, 2, 8.13),
    ],
)
def test_axsaters_exact_costs(rate, penalty, depot, each, cost):
    scenario = scenario_of(bases={"program": [1] * 4}, demand_rate=rate)
    result = run_simulation(scenario, np.array([[depot, *[each] * 4]]), precision=0.02)
    mean, half_width = result.system["backorders"]
    on_hand = depot + 4 * each - 8 * rate + mean
    assert on_hand + penalty * mean == pytest.approx(cost, abs=0.005 + 2 * half_width * (penalty + 1))


@pytest.mark.parametrize("ratio", [1, 2.5])
def test_a_window_shortens_a_constant_lead_time(ratio):
    bases = {"fill_window": [0.6, 1.3, 1.5]}
    items = {"demand_rate": [2], "variance_to_mean": [ratio]}
    result = run_simulation(
        scenario_of(items, bases, depot_repair_time=0, ship_time=1.5), np.array([[0, 2, 1, 0]])
    )
    truth = []
    for mean, stock in ((1.8, 2), (0.4, 1)):
        earlier = stats.poisson(mean) if ratio == 1 else stats.nbinom(mean / 1.5, 0.4)
        batch = (UNITS == 1) * 1.0 if ratio == 1 else stats.logser.pmf(UNITS, 0.6)
        left = np.maximum(stock - UNITS, 0)
        truth.append(earlier.pmf(UNITS) @ np.minimum(left[:, None], UNITS) @ batch / (batch @ UNITS))
    assert_near(result.by_base["window_fill_rate"], np.array([*truth, 1]))


def test_a_window_can_be_met_by_a_later_demands_quicker_repair():
    scenario = scenario_of(base_repair_fraction=1, demand_rate=3, fill_window=0.5)
    result = run_simulation(scenario, np.array([[0, 1]]), repair_times="exponential")
    # Earlier units still out at the deadline, less later ones already back; and the demand's own unit.
    own_out = np.exp(-0.5)
    lead = stats.skellam(3 * own_out, 3 * (0.5 - 1 + own_out))
    assert_near(result.system["window_fill_rate"], own_out * lead.cdf(0) + (1 - own_out) * lead.cdf(1))


@pytest.mark.slow
def test_demand_and_repair_states_are_mixed():
    rates, fractions = {0: 0.3, 1: 0.69, 6: 0.01}, {0.1: 0.25, 0.9: 0.75}
    scenario = scenario_of(
        {"cost": [1, 1], "demand_rate": [0, None]},
        {"program": [1, 1]},
        demand_states=pd.DataFrame(
            {"item": "item1", "demand_rate": rates.keys(), "probability": rates.values()}
        ),
        repair_states=pd.DataFrame(
            {"item": "item1", "base_repair_fraction": fractions.keys(), "probability": fractions.values()}
        ),
        base_repair_time=0.5,
    )
    result = run_simulation(scenario, np.array([[0, 0, 0], [1, 3, 3]]))
    pipeline = sum(
        p * z * split_pipeline(2 * rate * (1 - r), 1, 0.5, rate * (0.5 * r + 1 - r))
        for rate, p in rates.items()
        for r, z in fractions.items()
    )
    assert_near(result.system["backorders"], 2 * shortage(pipeline, 3))
    assert_near(result.system["operational_rate"], pipeline[:4].sum())


@pytest.mark.slow
def test_a_gamma_prior_gives_a_negative_binomial_pipeline():
    result = run_simulation(scenario_of(uncertainty=2, base_repair_fraction=1), np.array([[0, 8]]))
    assert_near(result.system["backorders"], shortage(stats.nbinom.pmf(UNITS, 0.5, 1 / 3), 8))


@pytest.mark.slow
@pytest.mark.parametrize("repair_times", ["constant", "exponential"])
def test_condemned_units_are_missing_until_the_next_delivery(repair_times):
    scenario = scenario_of(bases={"program": [1, 2]}, condemnation_fraction=0.2, procurement_interval=6)
    result = run_simulation(scenario, np.array([[4, 2, 3]]), repair_times=repair_times, horizon=20)
    elapsed = (np.arange(40) + 0.5) * 6 / 40
    pipeline = np.mean([split_pipeline(3 * (1 + 0.2 * t), 4, 2 / 3, 2) for t in elapsed], axis=0)
    means, half_widths = result.by_base["backorders"]
    assert_near((means[1], half_widths[1]), shortage(pipeline, 3))


def test_a_base_without_demand_or_fleet():
    scenario = scenario_of(bases={"program": [0, 1, 0], "fleet": [3, 4, None]})
    result = run_simulation(scenario, np.zeros((1, 4), dtype=np.int64))
    assert result.by_base["fill_rate"][0].tolist() == [1, 0, 1]
    assert result.by_base["waiting_time"][0] == pytest.approx([0, 2, 0], rel=0.01)
    assert result.by_base["availability"][0] == pytest.approx([1, 0.5, np.nan], rel=0.02, nan_ok=True)
    assert_near(result.system["availability"], (3 * 1 + 4 * 0.5) / 7)
    assert_near(result.system["operational_rate"], (2 + np.exp(-2)) / 3)


@pytest.mark.parametrize("fields", [{"demand_rate": 0}, {"ship_time": 0, "depot_repair_time": 0}])
def test_nothing_in_resupply_ends_at_once(fields):
    result = run_simulation(scenario_of(**fields), np.array([[0, 0]]))
    assert (result.system["backorders"], result.replications, result.warnings) == ((0, 0), 32, ())
    assert "availability" not in result.system


@pytest.mark.parametrize(("stock", "words"), [(40, "without one backorder"), (7, "not the 1% asked for")])
def test_rare_backorders_stop_at_the_work_limit(stock, words):
    result = run_simulation(scenario_of(), np.array([[0, stock]]), work_limit=2e5)
    assert [words in warning for warning in result.warnings] == [True]
    assert result.replications * result.horizon < 2e5


def test_a_short_warm_up_is_honoured_and_warned_of():
    result = run_simulation(scenario_of(), np.array([[0, 0]]), warm_up=0, horizon=2)
    assert_near(result.system["backorders"], 1)
    assert "full shelves" in result.warnings[0]


def test_results_follow_the_seed_and_not_the_threads():
    scenario, stock, _ = fleet_case()
    results = []
    for threads, seed in ((1, 7), (3, 7), (3, 8)):
        with using_threads(threads):
            results.append(run_simulation(scenario, stock, seed=seed, precision=0.02).system)
    assert results[0] == results[1] != results[2]


def test_bad_options_are_all_named():
    options = {"seed": -1, "repair_times": "weibull", "precision": 0, "horizon": np.nan, "warm_up": -1}
    with pytest.raises(InputError) as error:
        run_simulation(scenario_of(), np.array([[1, -1]]), **options)
    assert len(error.value.faults) == 6
    with pytest.raises(InputError, match="Shorten the horizon"):
        run_simulation(scenario_of(), np.array([[1, 1]]), horizon=1e12)
