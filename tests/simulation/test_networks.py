"""The simulator on hubs and sub-assemblies, against exact results."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metricopt as mo
from metricopt.kernels.threads import using_threads
from metricopt.simulation import run_simulation
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage, split_pipeline


def structure(*rows):
    named = [(f"item{assembly}", f"item{part}", fraction) for assembly, part, fraction in rows]
    return pd.DataFrame(named, columns=["assembly", "item", "replacement_fraction"])


def at_one_base(items, rows, stock, **more):
    """A scenario in which nothing leaves the one base, and its stock."""
    scenario = scenario_of(items, structure=structure(*rows), **{"base_repair_fraction": 1} | more)
    return scenario, np.column_stack([np.zeros_like(stock), stock])


@pytest.mark.slow
@pytest.mark.parametrize("repair_times", ["constant", "exponential"])
def test_an_assembly_with_two_parts(repair_times):
    # Poisson(1) in repair, plus the backorders of two Poisson(8) pipelines at stock 10: summed with SciPy.
    case = at_one_base({"base_repair_time": [1, 16, 16]}, [(0, 1, 0.5), (0, 2, 0.5)], [4, 10, 10])
    assert_near(
        run_simulation(*case, repair_times=repair_times, precision=0.03).system["backorders"], 0.202734
    )


# The systems of Shang and Song (2003), Table 1, rows 9 and 25, with backorders by the exact recursion.
@pytest.mark.slow
@pytest.mark.parametrize(("stock", "exact"), [([9, 1, 3, 6], 1.09697), ([11, 3, 4, 8], 0.09490)])
def test_four_sites_in_series_and_four_indentures(stock, exact):
    times = {"demand_rate": 16, "ship_time": 0.25, "depot_repair_time": 0.25, "base_repair_time": 0.25}
    series = scenario_of(bases={"program": [1, 0, 0], "supplied_by": ["base1", "base2", "depot"]}, **times)
    nested = at_one_base({"cost": [1] * 4}, [(0, 1, 1), (1, 2, 1), (2, 3, 1)], stock, **times)
    for case in ((series, np.roll([stock], 1)), nested):
        assert_near(run_simulation(*case, precision=0.04).system["backorders"], exact)


def test_three_kinds_of_demand_share_one_queue():
    # At the hub, item1 is wanted by its own systems (1), by the base below (2), and by item0's repairs (3).
    pairs = pd.DataFrame(
        [
            ("item0", "base0", 3, 1),
            ("item0", "base1", 0, 0),
            ("item1", "base0", 1, 1),
            ("item1", "base1", 2, 0),
        ],
        columns=["item", "base", "demand_rate", "base_repair_fraction"],
    )
    bases = {"supplied_by": ["depot", "base0"]}
    scenario = scenario_of({"cost": [1, 1]}, bases, item_bases=pairs, structure=structure((0, 1, 1)))
    result = run_simulation(scenario, np.array([[0, 4, 0], [0, 4, 3]]))
    assembly, direct, below = (split_pipeline(6, 4, rate / 6, own) for rate, own in ((3, 3), (1, 0), (2, 2)))
    assert_near(result.by_base["backorders"], [shortage(assembly, 4) + direct @ UNITS, shortage(below, 3)])
    filled = [(3 * assembly[:4].sum() + stats.poisson.cdf(3, 6)) / 4, below[:3].sum()]
    assert_near(result.by_base["fill_rate"], filled)
    ready = [(assembly[:5].sum() + direct[0]) / 2, (1 + below[:4].sum()) / 2]
    assert_near(result.by_base["ready_rate"], ready)


@pytest.mark.slow
def test_littles_law_with_no_stock():
    # item2 is common to item0 and item1, and item1 is a part of item0. base0 is a hub without systems.
    rates, fractions = {0: 0.5, 4: 0.5}, {0.1: 0.5, 0.9: 0.5}
    scenario = scenario_of(
        {
            "base_repair_fraction": [None, 0.5, 0],
            "depot_repair_time": [1, 2, 3],
            "condemnation_fraction": [0.2, 0, 0.5],
            "procurement_interval": [5, None, 2],
        },
        {"program": [0, 1, 2], "supplied_by": [None, "base0", None], "fleet": [None, 10, 30]},
        structure=structure((0, 1, 0.5), (0, 2, 0.25), (1, 2, 0.8)),
        demand_states={"item": "item0", "demand_rate": list(rates), "probability": 0.5},
        repair_states={"item": "item0", "base_repair_fraction": list(fractions), "probability": 0.5},
        variance_to_mean=2,
    )
    # By site: the depot, the hub, the base below the hub, and the base below the depot.
    last = np.array([3.5, 4.5, 5.5, 4.5])

    def waits(depot_time, repaired, for_parts):
        depot = depot_time + for_parts[0]
        hub, direct = (repaired * (1 + for_parts[k]) + (1 - repaired) * (1 + depot) for k in (1, 3))
        return np.array([depot, hub, repaired * (1 + for_parts[2]) + (1 - repaired) * (1 + hub), direct])

    middle = waits(2, 0.5, 0.8 * last)
    top = np.mean([waits(1.5, repaired, 0.5 * middle + 0.25 * last) for repaired in fractions], axis=0)
    result = run_simulation(scenario, np.zeros((3, 4), np.int64), repair_times="uniform", precision=0.02)
    assert_near(result.by_base["backorders"], 2 * top[1:] * [0, 1, 2])
    assert result.depot_delay[1:] == pytest.approx([middle[0], last[0]], rel=0.02)
    assert result.by_base["service_rate"][0] == pytest.approx([1, 0, 0], abs=0.01)
    operational, ready = result.by_base["operational_rate"][0], result.by_base["ready_rate"][0]
    assert result.system["operational_rate"][0] == pytest.approx(operational @ [0, 0.25, 0.75])
    assert result.system["ready_rate"][0] == pytest.approx(ready[1:].mean())


def test_a_repair_waits_for_the_slowest_of_its_parts():
    # Fractions of 0.7 and 0.6 give both parts in 3 repairs of 10, the first alone in 4, and the second in 3.
    case = at_one_base(
        {"base_repair_time": [1, 2, 5]}, [(0, 1, 0.7), (0, 2, 0.6)], [0, 0, 0], variance_to_mean=3
    )
    assert_near(run_simulation(*case).system["waiting_time"], 1 + 0.4 * 2 + 0.6 * 5)


def test_each_unit_of_a_batch_goes_on_when_it_has_its_parts():
    # Both parts have the same pipeline, so the one with less stock holds up the assembly.
    case = at_one_base(
        {"base_repair_time": [0.5, 2, 2]}, [(0, 1, 1), (0, 2, 1)], [2, 3, 1], variance_to_mean=3
    )
    owed = np.bincount(np.maximum(UNITS - 1, 0), stats.nbinom.pmf(UNITS, 1, 1 / 3))
    pipeline = np.convolve(owed, stats.nbinom.pmf(UNITS, 0.25, 1 / 3))[: len(UNITS)]
    assert_near(run_simulation(*case).system["backorders"], shortage(pipeline, 2))


def test_a_window_counts_only_the_sites_own_units():
    bases = {"program": [1, 3], "supplied_by": ["depot", "base0"], "fill_window": [0.5, 1.25]}
    result = run_simulation(scenario_of(bases=bases, base_repair_fraction=0), np.array([[0, 6, 0]]))
    assert_near(result.by_base["window_fill_rate"], stats.poisson.cdf(5, [4 * 1.5, 4 * 1.75]))


@pytest.mark.slow
def test_the_states_of_a_family_are_independent_and_its_shortages_are_not():
    states = {
        "item": ["item0", "item0", "item1", "item1"],
        "demand_rate": [0, 2, 0, 3],
        "probability": [0.8, 0.2] * 2,
    }
    case = at_one_base({"base_repair_time": [0, 1]}, [(0, 1, 1)], [0, 1], demand_states=states)
    result = run_simulation(*case, precision=0.02)
    # Every backorder of the part leaves a system down, directly or through its assembly.
    pipeline = np.array([0.64, 0.16, 0.16, 0.04]) @ stats.poisson.pmf(UNITS, [[0], [2], [3], [5]])
    assert_near(result.system["backorders"], shortage(pipeline, 1))
    assert_near(result.system["operational_rate"], pipeline[:2].sum())


def test_a_network_follows_the_seed_and_not_the_threads():
    scenario = mo.generate(6, 3, hubs=2, parts=2, indentures=3, common=0.3).with_values(uncertainty=0.2)
    stock, results = np.ones((len(scenario.items), 6), np.int64), []
    for threads, seed in ((1, 7), (3, 7), (3, 8)):
        with using_threads(threads):
            results.append(run_simulation(scenario, stock, seed=seed, precision=0.2).system)
    assert results[0] == results[1] != results[2]
