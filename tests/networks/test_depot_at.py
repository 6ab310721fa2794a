"""The base that is the depot: one shelf and one queue."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import metricopt as mo
from metricopt.scenario.network import resupply_times
from metricopt.simulation import run_simulation
from tests.networks.cases import FEATURES, SHAPES, assorted_network, random_network
from tests.networks.oracle import Plans, expected
from tests.networks.test_bounds import (
    GOALS,
    price_and_enumerate,
    solve_and_enumerate,
    tolerance_for,
    without_contradictions,
)
from tests.networks.test_evaluation import DEEP, assert_as_the_oracle, random_stock
from tests.oracle.model import MEASURES, METHODS
from tests.project.test_features import FEATURES as FEATURE_RUNS
from tests.project.test_features import MODELS, verdict
from tests.simulation.test_runs import UNITS, assert_near, scenario_of, shortage, split_pipeline


def with_depot_at_a_base(case):
    return replace(case, depot=case.supplier.index(0) + 1)


def assorted(seed):
    shape = list(SHAPES)[seed % len(SHAPES)]
    chosen = [f for f in FEATURES if np.random.default_rng([seed, FEATURES.index(f)]).random() < 0.25]
    case = with_depot_at_a_base(random_network(seed, shape, ["operating hubs", *chosen]))
    # The depot's limits and that base's are on one shelf, and must leave it some room.
    least = case["min_stock"][:, case.depot - 1]
    return without_contradictions(
        case.having(min_depot_stock=0, max_depot_stock=case["max_depot_stock"] + least)
    )


def shelved(case, seed):
    stock = random_stock(case, seed)
    stock[:, 0] = 0
    return stock


def main_and_outstation(**more):
    """A depot pipeline of 3 × 2 units, of which a third are the main base's own."""
    fields = {"depot_at": "base0", "base_repair_fraction": 0, "depot_repair_time": 2}
    return scenario_of(bases={"program": [1, 2]}, **fields | more)


@pytest.mark.slow_unless(seed=[1])
@pytest.mark.parametrize("seed", range(2 * len(SHAPES)))
def test_every_measure_is_the_oracles(seed):
    case = assorted(seed) if seed % 2 else with_depot_at_a_base(assorted_network(seed))
    assert_as_the_oracle(case, shelved(case, seed), METHODS[seed % 3])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(SHAPES)))
def test_pricing_bounds_the_least_value(seed):
    case = assorted(seed)
    for bound, _, least in price_and_enumerate(case, METHODS[seed % 3], np.random.default_rng(seed)):
        assert bound <= least * (1 + tolerance_for(case)) + 1e-10


@pytest.mark.slow_unless(seed=[1])
@pytest.mark.parametrize("seed", range(2 * len(GOALS)))
def test_every_goal_is_bounded_by_brute_force(seed):
    method, goal = METHODS[(seed + seed // len(GOALS)) % 3], GOALS[seed % len(GOALS)]
    case = assorted(seed)
    measure = MEASURES[seed % (6 if goal == "multiplier" else 8)]
    bound, value, true, least = solve_and_enumerate(case, method, goal, measure, np.random.default_rng(seed))
    slack = tolerance_for(case) * abs(true) + 1e-10
    assert value == pytest.approx(true, abs=slack)
    assert bound <= min(least, true) + slack


@pytest.mark.slow
def test_the_shelf_has_its_true_figures_by_formula_and_by_events():
    scenario, stock = main_and_outstation(), {"item0": {"depot": 5, "base0": 2, "base1": 3}}
    own, below = split_pipeline(6, 7, 1 / 3, 0), split_pipeline(6, 7, 2 / 3, 2)
    truth = {
        "fill_rate": [stats.poisson.cdf(6, 6), below[:3].sum()],
        "backorders": [own @ UNITS, shortage(below, 3)],
        "ready_rate": [own[0], below[:4].sum()],
    }
    plan = mo.evaluate(scenario, stock, method="exact")
    assert plan.stock.to_numpy().tolist() == [[0, 7, 3]]
    simulated = run_simulation(scenario, plan.stock.to_numpy())
    for measure, values in truth.items():
        assert list(plan.base_measures[measure].values()) == pytest.approx(values)
        assert_near(simulated.by_base[measure], np.array(values))
    assert plan.depot_delay["item0"] == pytest.approx(own @ UNITS)
    assert simulated.depot_delay == pytest.approx([own @ UNITS], rel=0.03)


def test_only_the_bases_own_units_go_to_its_own_shop():
    # Half of the own demand takes 0.5, and all the rest takes the depot's 2.
    scenario = main_and_outstation(base_repair_fraction=0.5, base_repair_time=0.5)
    filled = stats.poisson.cdf(3, 0.5 * 0.5 + 1.5 * 2)
    plan = mo.evaluate(scenario, {"item0": {"base0": 4}})
    assert plan.base_measures["fill_rate"]["base0"] == pytest.approx(filled)
    assert "base0 repairs some of its own units" in plan.warnings[0]
    means, half_widths = run_simulation(scenario, np.array([[0, 4, 0]])).by_base["fill_rate"]
    assert_near((means[0], half_widths[0]), filled)


@pytest.mark.slow
def test_parts_for_both_shops_come_from_the_one_shelf():
    case = with_depot_at_a_base(random_network(1, DEEP, ["operating hubs", "own demand", "repair_states"]))
    scenario, stock = case.scenario, shelved(case, 1) // 2
    assert_as_the_oracle(case, stock, "exact")
    true = Plans(case, stock, "exact").measure("backorders")[1]
    assert run_simulation(scenario, stock).system["backorders"][0] == pytest.approx(true, rel=0.03)


def test_the_wait_with_no_stock_is_the_oracles():
    case = with_depot_at_a_base(random_network(2, DEEP, ["operating hubs", "own demand"]))
    case = replace(case, repair_states={0: ([0.1, 0.9], [0.5, 0.5])}, structure=case.structure[2:])
    demand = case["demand_rate"][:, None] * case["program"]
    waits = resupply_times(case.scenario, case["depot_repair_time"], demand)[:, 1:]
    assert demand * waits == pytest.approx(
        Plans(case, 0 * shelved(case, 0), "metric").shortages("backorders")
    )


def test_either_name_will_do():
    distances = pd.DataFrame({"from": ["depot", "base0"], "to": ["base1", "base2"], "distance": [3, 4]})
    one, other = (
        scenario_of(
            bases={"program": [1, 2, 1], "supplied_by": [name, name, "base1"]},
            depot_at="base0",
            stock={"item0": {name: 4}},
            distances=distances.replace({"depot": name, "base0": name}),
            **limit,
        )
        for name, limit in (
            ("depot", {"max_depot_stock": 2}),
            ("base0", {"item_bases": pd.DataFrame({"item": ["item0"], "base": "base0", "max_stock": 2})}),
        )
    )
    assert one == other
    assert one.echelon.tolist() == [1, 1, 2, 3]
    moves = mo.redistribute(one).shipments
    assert set(moves["from"]) == {"base0"} and set(moves["to"]) <= {"base1", "base2"}
    assert moves["units"].sum() >= 2
    assert moves["distance"].tolist() == [{"base1": 3, "base2": 4}[site] for site in moves["to"]]


@pytest.mark.parametrize("site", ["depot", "base0"])
def test_a_side_constraint_limits_the_one_shelf(site):
    cap = mo.SideConstraint("shelf", 3, per_unit=1, sites=[site])
    assert mo.solve(main_and_outstation(), backorders=1.2).stock.loc["item0", "base0"] > 3
    assert mo.solve(main_and_outstation(), backorders=1.2, constraints=[cap]).stock.loc["item0", "base0"] == 3


@pytest.mark.slow
def test_a_measure_of_the_users_and_a_row_of_theirs():
    case = with_depot_at_a_base(random_network(0, "hub beside a base", ["operating hubs"]))
    squared = mo.Measure(
        "squared", lambda pmf, s: expected(pmf, s, np.arange(len(pmf)) ** 2.0), monotone=True
    )
    plan = mo.solve(case.scenario, measure=squared, budget=6 * case["cost"][0])
    assert plan.stock["depot"].sum() == 0 and plan.stock.sum(axis=None) == 6
    model = mo.build_model(case.scenario, backorders=0.1)
    least = mo.solve_model(model).stock.loc["i0", "b0"] + 2
    model.more = pyo.Constraint(expr=model.stock["i0", "b0"] >= least)
    plans = Plans.every(case, "metric")
    allowed = plans.admitted & (plans.measure("backorders")[1] <= 0.1) & (plans.stock[0][1] >= least)
    assert mo.solve_model(model).investment == pytest.approx(plans.investment[allowed].min())


def test_a_fleet_that_lives_off_the_depot_gets_a_hint():
    scenario = scenario_of(bases={"ship_time": [0, 1]})
    [hint] = mo.evaluate(scenario, {"item0": {"depot": 2}}).warnings
    assert 'depot_at = "base0"' in hint
    assert not mo.evaluate(scenario, {"item0": {"depot": 2, "base0": 1}}).warnings
    assert not mo.evaluate(scenario.with_values(depot_at="base0"), {"item0": {"depot": 2}}).warnings


def test_a_maximum_of_0_that_stood_in_for_the_setting_is_pointed_out():
    scenario = scenario_of(bases={"ship_time": [0, 1], "max_stock": [0, None]})
    assert "remove its max_stock" in mo.solve(scenario, backorders=0.5).warnings[0]
    assert "keeps the depot's shelf empty" in scenario.with_values(depot_at="base0").warnings[0]


def test_a_ship_time_of_its_own_is_ignored_with_a_warning():
    scenario = scenario_of(bases={"ship_time": [2, 1]}, depot_at="base0")
    assert scenario.ship_time.tolist() == [[0, 1]]
    assert "ship_time of base0 is ignored" in scenario.warnings[0]


@pytest.mark.parametrize(("name", "words"), [("bas0", "no such base"), ("base1", "supplied by base0")])
def test_a_base_that_cannot_be_the_depot_is_refused(name, words):
    with pytest.raises(mo.InputError, match=words):
        scenario_of(bases={"supplied_by": ["depot", "base0"]}, depot_at=name)


# That row's limit on the depot would leave the base too little for its target.
@pytest.mark.slow
@pytest.mark.parametrize("feature", [name for name in FEATURE_RUNS if name != "side constraints"])
def test_every_feature_works_as_it_does_with_hubs(feature):
    run = FEATURE_RUNS[feature]
    assert verdict(run, with_depot_at_a_base(MODELS["hubs"])) == verdict(run, MODELS["hubs"])
