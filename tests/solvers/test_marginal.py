"""Efficient points: the marginal solver, `curve` and the piecewise-linear LP against the enumerated hull."""

import json

import numpy as np
import pytest

import metricopt as mo
from metricopt.solvers.depot.ladder import LEAST_SORTED_BY_A_THREAD
from metricopt.supply.two_echelon.kernels.curves import BRANCHES, SKIP_FROM
from tests.oracle.cases import assorted_case, random_case
from tests.oracle.goals import CAPPED, SNUG, objective
from tests.oracle.model import METHODS, item_terms
from tests.oracle.plans import Plans, admitted, allocations_up_to, lower_hull

MEASURES = ("backorders", "fill_rate", "backorders", "ready_rate", "waiting_time", CAPPED, SNUG)


def enumerated(seed):
    """Every plan of a case with small totals, its measure, and the hull of the signed measure."""
    method, measure = METHODS[seed % 3], MEASURES[seed % len(MEASURES)]
    case = assorted_case(seed, ("batches", "states", "repair_states"))
    totals = np.array([4, 3, 5][: case.items])
    least = {"min_stock": np.eye(case.items, case.bases)} if seed % 4 == 0 else {}
    plans = Plans.every(case.having(max_total_stock=totals, **least), method, 200_000)
    values, sign = objective(plans, {"budget": 0, "measure": measure})
    return plans, measure, sign, *lower_hull(plans.investment, values)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(14))
def test_the_marginal_solver_returns_the_efficient_point_and_its_neighbour(seed):
    plans, measure, sign, costs, values = enumerated(seed)
    name, options = getattr(measure, "name", measure), {"measure": measure, "method": plans.method}
    for k in range(len(costs) - 1):
        for goal, point, other in (
            ({"budget": round(costs[k], 9)}, k, k + 1),
            ({"budget": (costs[k] + 3 * costs[k + 1]) / 4}, k, k + 1),
            ({"target": sign * (values[k] + values[k + 1]) / 2}, k + 1, k),
        ):
            plan = mo.solve(plans.case.scenario, solver="marginal", **goal, **options)
            for found, at in ((plan, point), (plan.neighbour, other)):
                assert found.investment == pytest.approx(costs[at])
                assert found.measures[name] == pytest.approx(sign * values[at], rel=1e-9)
            if measure == "backorders":
                slope = (costs[k + 1] - costs[k]) / (values[k] - values[k + 1])
                assert list(plan.multipliers.values()) == pytest.approx([slope] * plans.case.bases)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(14))
def test_the_curve_is_the_hull_of_all_plans(seed):
    plans, measure, sign, costs, values = enumerated(seed)
    curve = mo.curve(plans.case.scenario, budget=2 * costs[-1] + 1, measure=measure, method=plans.method)
    assert curve.points["investment"].to_numpy() == pytest.approx(costs)
    assert curve.points[curve.measure].to_numpy() == pytest.approx(sign * values, rel=1e-9)
    assert curve.points["multiplier"][1:].to_numpy() == pytest.approx(-np.diff(costs) / np.diff(values))
    for point in range(len(costs)):
        own = Plans.only(plans.case, curve.stock_at(point), plans.method)
        assert (own.investment[0], own.system(measure)[0]) == pytest.approx(
            (costs[point], sign * values[point])
        )


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", METHODS)
def test_item_curves_hold_the_best_split_of_every_total(method):
    plans = Plans.every(random_case(5, 1, 3, ["states"]).having(max_stock=[[1, np.nan, np.nan]]), method)
    (allocations,) = plans.allocations
    assert admitted(plans.case, 0, allocations).all()
    backorders = item_terms(plans.case, 0, allocations, "backorders", method).sum(axis=1)
    table = mo.curve(plans.case.scenario, method=method).item_table()
    assert table["total_stock"].tolist() == list(range(len(table)))
    best = [backorders[allocations.sum(axis=1) == total].min() for total in table["total_stock"]]
    assert table["backorders"].to_numpy() == pytest.approx(best, rel=1e-9)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(12))
def test_item_curves_skip_no_depot_stock_that_is_best_for_some_total(seed):
    """Pipelines long enough that most depot stocks are ruled out by bounds."""
    method, measure = METHODS[seed % 3], ("backorders", "fill_rate")[seed % 4 == 3]
    case = random_case(seed, 1, 2, ["batches"]).having(demand_rate=8 + 2 * seed)
    if seed % 2:
        case = case.having(min_depot_stock=seed, min_stock=[[2, 0]], max_stock=[[np.nan, 3 * seed]])
    table = mo.curve(case.scenario, method=method, measure=measure).item_table()
    allocations = allocations_up_to(table["total_stock"].max(), 3)
    allocations = allocations[admitted(case, 0, allocations)]
    best = np.full(table["total_stock"].max() + 1, np.inf)
    terms = item_terms(case, 0, allocations, measure, method).sum(axis=1)
    np.minimum.at(best, allocations.sum(axis=1), terms)
    assert table["total_stock"].tolist() == np.flatnonzero(np.isfinite(best)).tolist()
    demand = (case["demand_rate"] * case["program"]).sum()
    found = table["backorders"] if measure == "backorders" else table["penalty"] * demand
    assert found.to_numpy() == pytest.approx(best[table["total_stock"]], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
@pytest.mark.parametrize("ship_time", [0.0, 0.3])
@pytest.mark.parametrize("features", [[], ["states"]])
def test_item_curves_of_lumpy_demand_skip_no_depot_stock(method, ship_time, features):
    """Backorders are then nearly in proportion to the pipeline, and with no ship time that may vanish."""
    case = random_case(2, 1, 2, features).having(
        demand_rate=8, variance_to_mean=9, base_repair_fraction=0, ship_time=ship_time
    )
    table = mo.curve(case.scenario, method=method).item_table()
    allocations = allocations_up_to(table["total_stock"].max(), 3)
    best = np.full(len(table), np.inf)
    np.minimum.at(
        best, allocations.sum(axis=1), item_terms(case, 0, allocations, "backorders", method).sum(axis=1)
    )
    assert table["depot_stock"].max() > BRANCHES
    assert table["backorders"].to_numpy() == pytest.approx(best, rel=1e-9)


def test_the_curve_ends_at_the_first_point_past_its_goal():
    scenario = random_case(3, 3, 2).scenario
    whole = mo.curve(scenario).points
    assert whole["backorders"].iloc[-1] <= 1e-3 * whole["backorders"][0] < whole["backorders"].iloc[-2]
    by_money = mo.curve(scenario, budget=whole["investment"][5:7].mean()).points
    by_target = mo.curve(scenario, backorders=whole["backorders"][5:7].mean()).points
    for points in (by_money, by_target):
        assert points["backorders"].to_numpy() == pytest.approx(whole["backorders"][:7].to_numpy())


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(14))
def test_the_lp_is_the_hull_interpolated_and_its_dual_the_slope(seed):
    plans, measure, sign, costs, values = enumerated(seed)
    k = (len(costs) - 1) // 2
    budget, value = (np.dot([0.7, 0.3], figures[k : k + 2]) for figures in (costs, values))
    for goal, expected in (({"budget": budget}, sign * value), ({"target": sign * value}, budget)):
        validation = mo.validate(plans.case.scenario, measure=measure, method=plans.method, **goal)
        program = validation.runs[validation.runs["solver"] == "piecewise-lp"].iloc[0]
        assert validation.passed
        assert program["objective"] == pytest.approx(expected, rel=1e-7)
        assert program["multiplier"] == pytest.approx(-np.diff(costs)[k] / np.diff(values)[k], rel=1e-6)


@pytest.mark.slow
def test_a_curve_long_enough_to_be_sorted_by_threads_is_convex_and_climbs_each_item_in_order():
    points = mo.curve(mo.generate(1000, 20)).points.iloc[1:]
    assert len(points) > 2 * LEAST_SORTED_BY_A_THREAD
    assert points["multiplier"].is_monotonic_increasing
    assert points.groupby("item", observed=True)["total_stock"].is_monotonic_increasing.all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["metric", "vari-metric"])
def test_a_curve_that_skips_units_has_the_best_split_of_each_total(method):
    """`redistribute` finds each split by placing every unit."""
    scenario = mo.generate(1, 3).with_values(demand_rate=300, variance_to_mean=270, min_stock=2)
    points = mo.curve(scenario, method=method).item_table().iloc[::457]
    assert (points["total_stock"] - points["depot_stock"]).max() > 3 * SKIP_FROM
    for total, least in zip(points["total_stock"], points["backorders"], strict=True):
        split = mo.redistribute(scenario.with_values(total_stock=total), method=method)
        assert least == pytest.approx(split.backorders, rel=1e-9)


def test_a_curves_json_in_pieces_is_its_json(monkeypatch):
    monkeypatch.setattr("metricopt.results.curve.POINTS_AT_ONCE", 7)
    curve = mo.curve(mo.generate(3, 2))
    assert len(curve.points) > 14 and "".join(curve._json_pieces()) == json.dumps(curve.to_dict())
