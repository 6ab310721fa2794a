"""Every goal, measure, method and solver against enumeration."""

from itertools import product

import numpy as np
import pytest

import metricopt as mo
from metricopt.supply.two_echelon import supply
from tests.oracle.cases import FEATURES, assorted_case, random_case
from tests.oracle.goals import KINDS, OWN_MEASURES, check, check_plan, optimum, random_goal, run
from tests.oracle.model import MEASURES, METHODS, is_maximised
from tests.oracle.plans import Plans

WAYS = (
    {"gap": 0},
    {"gap": 0, "solver": "mip"},
    {"gap": 0, "solver": "column-generation"},
    {"solver": "marginal"},
    {},
    {"time_limit": 0},
)
EVERY_MEASURE = (*MEASURES, *OWN_MEASURES)


def name_of(value):
    return getattr(value, "name", None)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("measure", EVERY_MEASURE, ids=name_of)
def test_every_measure_under_every_goal(measure, method):
    seed = 3 * EVERY_MEASURE.index(measure) + METHODS.index(method)
    plans = Plans.every(assorted_case(seed, ("batches", "states", "essentiality", "twins")), method)
    for number, kind in enumerate(KINDS):
        goal = random_goal([seed, number], plans, kind, measure)
        # The three methods between them give each goal and measure every way of solving.
        for way in (WAYS[0], *WAYS[1 + (number + seed) % 3 :: 3]):
            check(plans, goal, **way)


@pytest.mark.slow_unless(feature=["states"])
@pytest.mark.parametrize("feature", FEATURES)
def test_every_feature_under_every_goal_and_solver(feature):
    seed = 100 + FEATURES.index(feature)
    method = METHODS[(seed + 1) % 3]
    plans = Plans.every(random_case(seed, features=[feature]), method)
    for number, kind in enumerate(KINDS):
        goal = random_goal([seed, number], plans, kind)
        for way in WAYS:
            check(plans, goal, **way)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 212))
def test_features_owned_stock_and_side_constraints_together(seed):
    method, owned = METHODS[seed % 3], (None, "keep", "move", None)[seed % 4]
    plans = Plans.every(assorted_case(seed), method)
    if not len(plans):
        assert check(plans, {"budget": 1e6}) is None
        return
    for number, kind in enumerate(KINDS):
        measure = MEASURES[(seed + number) % len(MEASURES)] if number % 2 else "backorders"
        goal = random_goal([seed, number], plans, kind, measure, owned, side=owned is None or seed % 5 == 0)
        for way in (WAYS[0], WAYS[1 + (number + seed) % 5]):
            check(plans, goal, **way)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(400, 416))
def test_the_exact_methods_way_with_large_problems(seed, monkeypatch):
    """Multipliers come from passes near the last depot stocks, which prove nothing."""
    monkeypatch.setattr(supply, "SLOW_PASS", 0)
    monkeypatch.setattr(supply, "LARGE_DEPOT_STOCK", (32, 1)[seed // 8 % 2])
    measure, owned = MEASURES[seed % len(MEASURES)], (None, "keep", "move")[seed % 3]
    features = ["batches", FEATURES[1 + seed % 7]]
    # A long depot repair puts the best depot stock several steps from where the search starts.
    case = random_case(seed, 1 + seed % 2, 2, features).having(depot_repair_time=1 + seed % 3)
    plans = Plans.every(case, "exact", 8000)
    for number, kind in enumerate(KINDS):
        goal = random_goal([seed, number], plans, kind, measure, owned, side=seed % 5 == 0)
        for way in (WAYS[0], WAYS[1 + (number + seed) % 5], {"gap": 0.2}):
            check(plans, goal, **way)


@pytest.mark.slow
@pytest.mark.parametrize(
    "limit",
    [
        {"min_stock": [[0, 3], [2, 0]]},
        {"max_stock": [[0, 1], [1, np.nan]]},
        {"min_depot_stock": [4, 0]},
        {"max_depot_stock": 0},
        {"min_total_stock": [7, 0]},
        {"max_total_stock": [2, 3]},
    ],
    ids=lambda limit: next(iter(limit)),
)
def test_each_limit_binds_and_is_honoured(limit):
    free = random_case(7).having(cost=[3, 2], depot_repair_time=1.5, ship_time=0.1)
    plans = Plans.every(free.having(**limit))
    assert optimum(plans, {"budget": 25}) > optimum(Plans.every(free), {"budget": 25})
    goals = [random_goal(n, plans, kind, "fill_rate") for n, kind in enumerate(KINDS)]
    for goal, way in product([{"budget": 25}, *goals], WAYS[:2]):
        check(plans, goal, **way)


def exactly_met(plans, stock, measure, kind):
    """The goal that this stock just meets, by the package's own evaluator."""
    own = [] if isinstance(measure, str) else [measure]
    plan = mo.evaluate(plans.case.scenario, plans.case.table(stock), method=plans.method, measure=own)
    name = name_of(measure) or measure
    if kind == "base_targets":
        return plan, {"base_targets": {measure: plan.base_measures[name]}, "measure": measure}
    return plan, {kind: plan.investment if kind == "budget" else plan.measures[name], "measure": measure}


def a_hair_tighter(goal, share):
    def moved(value, upward):
        step = max(share * abs(value), np.spacing(abs(value)))
        return value + step if upward else value - step

    measure = goal["measure"]
    if "budget" in goal:
        return goal | {"budget": goal["budget"] * (1 - max(share, 1e-13))}
    if "target" in goal:
        return goal | {"target": moved(goal["target"], is_maximised(measure))}
    targets = {base: moved(t, is_maximised(measure)) for base, t in goal["base_targets"][measure].items()}
    return goal | {"base_targets": {measure: targets}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(300, 322))
def test_goals_exactly_on_and_a_hair_beside_an_attainable_value(seed):
    method, measure = METHODS[seed % 3], EVERY_MEASURE[seed % len(EVERY_MEASURE)]
    plans = Plans.every(assorted_case(seed, ("batches", "states", "twins")), method, 20_000)
    case, worth = plans.case, (3e1, 3e6)[seed % 2] * plans.case["cost"].max()
    efficient = run(case, {"multiplier": worth, "measure": measure}, method=method).stock.to_numpy()
    for number, kind in enumerate(("budget", "target", "base_targets")):
        witness, goal = exactly_met(plans, efficient, measure, kind)
        way = WAYS[(seed + number) % 2]
        plan = check(plans, goal, **way)
        assert plan.investment <= witness.investment
        if kind == "budget":
            name = name_of(measure) or measure
            better = (plan.measures[name] - witness.measures[name]) * (1 if is_maximised(measure) else -1)
            assert better >= -1e-9 * abs(witness.measures[name])
        if witness.investment == 0 or 1.0 in witness.base_measures[name_of(measure) or measure].values():
            continue
        for share in (0, 1e-9):
            tighter = a_hair_tighter(goal, share)
            if max(np.ravel([t.target for t in plan.targets] or 0)) > 1 - 2e-9 and measure in MEASURES:
                continue
            try:
                found = run(case, tighter, method=method, **way)
            except mo.InfeasibleError:
                assert optimum(plans, tighter) is None
            else:
                check_plan(plans, tighter, found, proved=False)
                assert found.investment <= tighter.get("budget", np.inf)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
def test_condemnations_in_the_solvers(method):
    """The oracle integrates over the cycle by another rule, so figures agree only to its error."""
    case = random_case(9, 2, 2).having(
        condemnation_fraction=[0.4, 0], procurement_interval=[6, 0], cost=[2, 3]
    )
    plans = Plans.every(case, method, 8000)
    for goal in ({"budget": 17}, {"base_targets": {"backorders": {"b0": 0.3, "b1": 0.4}}}):
        plan = run(case, goal, method=method, gap=0)
        assert (plan.objective, plan.bound) == pytest.approx((optimum(plans, goal),) * 2, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "mip"])
def test_a_row_whose_multiplier_is_zero_still_gets_true_figures(solver):
    plans = Plans.every(random_case(118, features=["twins"]), "vari-metric")
    targets = {"backorders": {"b0": 0.43209319976076577, "b1": 0.03320959862938648}}
    goal = {"redistribute": True, "stock": [[2, 5, 0], [1, 1, 0]], "base_targets": targets}
    assert check(plans, goal, solver=solver, gap=0).objective_name == "total_excess"


@pytest.mark.parametrize("solver", ["mip", "column-generation"])
def test_a_master_on_which_primal_simplex_cycles(solver):
    plans = Plans.every(random_case(5030, 1, 2, ["shelves"]), "metric", 40000)
    targets = {"availability": {"b0": 0.9817963192103061, "b1": 0.9999999996543875}}
    goal = {"redistribute": True, "stock": [[5, 2, 7]], "base_targets": targets}
    assert check(plans, goal, solver=solver, gap=0).status == "optimal"


@pytest.mark.slow
def test_a_perfect_target_that_the_shelves_forbid_is_infeasible():
    plans = Plans.every(random_case(5217, 1, 3, ["batches", "shelves"]), "metric", 40000)
    goal = {"base_targets": {"window_fill_rate": {"b0": 0.9671890109584175, "b1": 1.0}}}
    assert check(plans, goal) is None


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", [5013, 5058, 5072, 5176])
def test_a_fair_budget_is_not_taken_for_infeasible_where_the_bases_differ_vastly(seed):
    plans = Plans.every(assorted_case(seed), METHODS[seed % 2])
    for number, owned in product(range(4), (None, "keep", "move")):
        check(plans, random_goal([seed, number], plans, "fair", owned=owned), solver="marginal")
