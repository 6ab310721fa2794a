"""Degenerate cases, goals that cannot be met, and searches that are cut short."""

import re
import signal
from itertools import product

import numpy as np
import pytest

import metricopt as mo
from tests.oracle.cases import Case, random_case
from tests.oracle.goals import check
from tests.oracle.plans import Plans

SOLVERS = ("auto", "marginal", "mip", "column-generation")
CASE = random_case(11).having(cost=[3, 2])
DEGENERATE = {
    "no demand": CASE.having(demand_rate=0),
    "an item without demand": CASE.having(demand_rate=[0, 1]),
    "a base without demand": CASE.having(program=[0, 1]),
    "no times": CASE.having(depot_repair_time=0, ship_time=0, base_repair_time=0),
    "a free item": CASE.having(cost=[0, 2]),
    "only free items": CASE.having(cost=0),
    "one item": random_case(11, 1, 2),
    "one base": random_case(11, 2, 1),
    "single echelon": CASE.having(base_repair_fraction=1),
    "no essentiality": CASE.having(essentiality=[[0, 0], [0, 1]]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_cases(name):
    plans = Plans.every(DEGENERATE[name])
    one_target = {"base_targets": {"backorders": {"b0": 0.2}}}
    for goal in ({"budget": 0}, {"budget": 9}, {"target": 0.3}, {"multiplier": 9}, one_target):
        for solver in SOLVERS:
            assert check(plans, goal, solver=solver, gap=0) is not None
    for goal in ({"budget": 9}, {"backorders": 0.3}, one_target, {}):
        assert mo.validate(plans.case.scenario, points=2, **goal).passed
    assert mo.curve(plans.case.scenario).points["investment"][0] == 0


def test_a_free_item_is_stocked_until_its_backorders_are_negligible():
    plan = mo.solve(DEGENERATE["a free item"].scenario, budget=0)
    assert plan.item_backorders.loc["i0"].max() <= 1e-15
    assert "price is 0 for 'i0'" in plan.warnings[0]


def test_decimal_prices_fit_their_sum():
    assert mo.solve(Case(2, 1, {"cost": [0.1, 0.2], "min_stock": 1}).scenario, budget=0.3).investment == 0.3


def best_attainable(error):
    return float(re.search(r"best attainable.* is (?:about )?([\d.e-]+\d)", str(error.value))[1])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_goal_names_the_cause_and_the_best_value(solver):
    plans = Plans.every(CASE.having(max_total_stock=3))
    scenario = plans.case.scenario
    for goal, words, best in (
        ({"backorders": 1e-3}, "maximum stock", plans.system("backorders").min()),
        ({"base_targets": {"b0": 9, "b1": 1e-4}}, "base b1", plans.by_base("backorders")[:, 1].min()),
        ({"measure": "fill_rate", "target": 0.999}, "fill_rate", plans.system("fill_rate").max()),
        ({"measure": "availability", "target": 0.9999}, "availability", plans.system("availability").max()),
    ):
        with pytest.raises(mo.InfeasibleError, match=words) as error:
            mo.solve(scenario, solver=solver, **goal)
        assert best_attainable(error) == pytest.approx(best, rel=1e-5)
    with pytest.raises(mo.InfeasibleError, match=r"budget.* 10, .*minimum stock"):
        mo.solve(CASE.having(min_stock=1).scenario, budget=9, solver=solver)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("solver", SOLVERS)
def test_targets_that_can_be_met_only_one_at_a_time(solver):
    plans = Plans.every(CASE.having(max_total_stock=3))
    by_base = plans.by_base("backorders")
    targets = dict(zip(CASE.base_names, 1.5 * by_base.min(axis=0), strict=True))
    with pytest.raises(mo.InfeasibleError, match=r"cannot all be met.*b\d.*b\d") as error:
        mo.solve(plans.case.scenario, base_targets=targets, solver=solver)
    named = int(re.search(r"attainable for backorders at base b(\d)", str(error.value))[1])
    best = by_base[by_base[:, 1 - named] <= targets[f"b{1 - named}"], named].min()
    assert best_attainable(error) == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"min_stock": 3, "max_stock": [2, 5]}, "max_stock at base 'b0' is 2"),
        ({"min_depot_stock": 2, "max_depot_stock": 1}, "max_depot_stock is 1"),
        ({"min_stock": 2, "max_total_stock": 3}, "max_total_stock"),
        ({"min_total_stock": 4, "max_stock": 1, "max_depot_stock": 1}, "room for 3"),
    ],
)
def test_contradictory_limits_are_named(limits, words):
    with pytest.raises(mo.InfeasibleError, match=f"Item 'i0'.*{words}"):
        mo.solve(CASE.having(**limits).scenario, budget=1e3)


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    "goal",
    [
        {"backorders": 0},
        {"base_targets": {"b1": 0}},
        *({"measure": name, "target": 1} for name in ("fill_rate", "window_fill_rate", "availability")),
    ],
)
def test_perfection_is_out_of_reach(goal):
    with pytest.raises(mo.InfeasibleError, match="ever closer"):
        mo.solve(CASE.having(fill_window=0.01).scenario, **goal)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_long_window_can_be_met_in_full(solver):
    """Past ship and depot repair time it takes no stock. Short of that, it takes an ample depot."""
    for window, goal in product((0.6, 9), ({"target": 1}, {"base_targets": {"b0": 1, "b1": 1}})):
        case = CASE.having(fill_window=window, ship_time=0.5, base_repair_time=0.5)
        plan = mo.solve(case.scenario, measure="window_fill_rate", solver=solver, **goal)
        assert plan.measures["window_fill_rate"] == 1 and (plan.investment == 0) == (window == 9)
        assert Plans.only(case, plan.stock.to_numpy()).system("window_fill_rate")[0] > 1 - 1e-14


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("goal", [{"base_targets": True}, {"budget": 4e5}, {"budget": 4e5, "fair": True}])
@pytest.mark.parametrize("solver", ["auto", "mip"])
def test_a_search_cut_short_keeps_a_plan_and_a_true_bound(goal, solver):
    scenario, moments = mo.generate(25, 3, seed=2), []
    best = mo.solve(scenario, **goal, gap=0.003)

    def press_ctrl_c(moment):
        moments.append(moment)
        if len(moments) == 3:
            signal.raise_signal(signal.SIGINT)

    for reason, options in (("interrupt", {"progress": press_ctrl_c}), ("time limit", {"time_limit": 0})):
        plan = mo.solve(scenario, **goal, **options, solver=solver, gap=0)
        assert (plan.status, plan.stopped_by) == ("feasible", reason)
        assert plan.bound <= best.objective and best.bound <= plan.objective
        assert all(target.met for target in plan.targets) and plan.investment <= goal.get("budget", np.inf)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_starting_plan_is_kept_or_refused():
    scenario = mo.generate(15, 3, seed=4)
    good = mo.solve(scenario, base_targets=True)
    assert mo.solve(scenario, base_targets=True, start=good, time_limit=0).investment <= good.investment
    plan = mo.solve(scenario, base_targets=True, start=0 * good.stock, time_limit=0)
    assert all(target.met for target in plan.targets) and "starting plan" in plan.warnings[0]
