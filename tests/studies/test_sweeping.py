import json

import numpy as np
import pytest

import metricopt as mo
from metricopt.studies import running
from tests.studies.cases import backorders, best_within, column, least_cost, shortage, two_items


@pytest.mark.slow
def test_each_run_is_the_optimum_of_its_values_and_the_first_name_is_slowest():
    result = mo.sweep(two_items(), {"base_repair_time": ["0.5x", 3], "budget": np.array([10, 21])}, gap=0)
    grid = [("0.5x", 1, 10), ("0.5x", 1, 21), (3, 3, 10), (3, 3, 21)]
    assert column(result, "varied") == [{"base_repair_time": shown, "budget": b} for shown, _, b in grid]
    expected = [backorders(best_within(budget, time), time) for _, time, budget in grid]
    assert column(result, "backorders") == pytest.approx(expected, rel=1e-9)
    table = result.table()
    assert list(table.columns[:3]) == ["base_repair_time", "budget", "status"]
    assert table["backorders at North"].tolist() == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"base_targets": True, "holding_rate": 0.2},
        {"budget": 30_000, "owned": "keep", "solver": "mip", "gap": 0},
        {"budget": 90_000, "measure": "fill_rate", "method": "vari-metric", "fair": True},
        {"backorders": 2, "constraints": [mo.SideConstraint("depot", 10_000, sites=["depot"])]},
    ],
)
def test_a_run_is_what_solve_gives(options, tmp_path):
    scenario = mo.read_scenario(mo.example("tiny", tmp_path / "tiny"))
    result = mo.sweep(scenario, {"ship_time": ["0.5x", "2x"]}, **options)
    for run, factor in zip(result.runs, (0.5, 2), strict=True):
        alone = mo.solve(scenario.scaled(ship_time=factor), **options).to_dict()
        assert run == {**alone, "varied": {"ship_time": f"{factor}x"}, "reason": None}


def test_a_stock_and_a_start_may_be_given_and_constraints_may_be_a_generator():
    held = mo.evaluate(two_items(), {"pump": {"North": 2}})
    caps = (mo.SideConstraint("gyros", 0, items=["gyro"]) for _ in range(1))
    result = mo.sweep(two_items(), {"budget": [6, 9]}, owned="keep", stock=held, start=held, constraints=caps)
    assert column(result, "backorders") == pytest.approx([backorders((4, 0)), backorders((5, 0))])


@pytest.mark.parametrize("half", ["0.5x", "x0.5", "*0.5", "0.5X", " 5e-1 × "])
def test_spellings_of_a_multiple(half):
    [run] = mo.sweep(two_items(), {"Base-Repair-Time": [half]}, budget=0).runs
    assert run["varied"] == {"base_repair_time": "0.5x"}
    assert run["backorders"] == pytest.approx(2.3)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("vary", "goal"),
    [
        ({"backorder_target": ["0.5x", "2x"]}, {"base_targets": True}),
        ({"backorder_target": [0.1, 0.4]}, {}),
        ({"base_targets": ["0.5x", "2x"]}, {}),
        ({"base_targets": ["1x", "4x"]}, {"base_targets": {"North": 0.1}}),
        ({"base_targets": [0.1, 0.4]}, {}),
        ({"backorders": ["0.1x", "0.4x"]}, {"backorders": 1}),
        ({"backorders": "0.1,0.4"}, {"backorders": 1}),
        ({"backorders_per_item": [0.05, 0.2]}, {"budget": 1}),
    ],
)
def test_ways_to_vary_a_target(vary, goal):
    result = mo.sweep(two_items(), vary, **goal)
    assert column(result, "investment") == [least_cost(0.1), least_cost(0.4)]
    assert bool(result.warnings) == ("budget" in goal)


def test_a_multiple_of_a_budget_loses_nothing_to_rounding():
    assert 0.29 * 100 < 29
    [run] = mo.sweep(two_items(), {"budget": ["0.29x"]}, budget=100).runs
    assert run["goal"]["budget"] == 29


def test_a_varied_goal_does_not_hide_the_result_of_the_same_name():
    table = mo.sweep(two_items(), {"backorders": [5.0]}).table()
    assert table.loc[0, "asked_backorders"] == 5
    assert table.loc[0, "backorders"] == pytest.approx(4.6)


def test_a_target_column_that_the_goal_ignores_is_warned_of():
    result = mo.sweep(two_items(), {"backorder_target": [0.1, 0.4]}, budget=10)
    assert "changes no plan" in result.warnings[0]


def test_measures_may_be_varied_and_be_lambdas():
    measures = ["backorders", lambda pmf, stock: 2 * shortage(pmf, stock)]
    result = mo.sweep(two_items(), {"measure": measures}, budget=21)
    least = backorders(best_within(21))
    assert column(result, "objective") == pytest.approx([least, 2 * least])
    assert result.table()["measure"].tolist() == ["backorders", "lambda"]


def test_runs_without_a_plan_are_rows_of_the_same_shape():
    vary, shelf = {"max_stock": [1, None], "volume": [1, None]}, mo.SideConstraint("shelf", 1000, "volume")
    result = mo.sweep(two_items(variance_to_mean=2), vary, base_targets=True, constraints=[shelf])
    assert column(result, "status") == ["infeasible", "failed", "optimal", "failed"]
    infeasible, failed, solved, _ = json.loads(json.dumps(result.to_dict(), allow_nan=False))["runs"]
    assert "North" in infeasible["reason"] and "no valid volume" in failed["reason"]
    for row in (infeasible, failed):
        assert list(row) == list(solved)
        filled = {key for key, value in row.items() if value is not None}
        assert filled == {"format", "version", "status", "varied", "reason"}
    assert result.table()["investment"].isna().tolist() == [True, True, False, True]


@pytest.mark.slow
def test_values_that_clash_only_with_each_other_fail_only_their_run():
    vary = {"base_repair_fraction": [1, 0.5], "ship_time": [1, None]}
    result = mo.sweep(two_items(depot_repair_time=1), vary, budget=10)
    assert column(result, "status") == ["optimal", "optimal", "optimal", "failed"]
    assert "ship_time" in result.runs[3]["reason"]


def test_a_fault_in_one_run_leaves_the_others(monkeypatch):
    def build(scenario, method, real=running.build_pipelines):
        return 1 / 0 if scenario.cost[0] == 6 else real(scenario, method)

    monkeypatch.setattr(running, "build_pipelines", build)
    result = mo.sweep(two_items(), {"cost": ["2x", "1x"]}, budget=10)
    assert column(result, "status") == ["failed", "optimal"]
    assert "ZeroDivisionError" in result.runs[0]["reason"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({}, "nothing to vary"),
        ({"base_repair_tme": [1]}, "Did you mean 'base_repair_time'"),
        ({"cost": [1, "abc"]}, "cost=abc.*not a number"),
        ({"cost": [1, -1]}, "negative"),
        ({"cost": [1, float("nan")]}, "cost=nan"),
        ({"cost": "1,,2"}, "cost cannot be ''"),
        ({"cost": []}, "no values"),
        ({"cost": [[1, 2]]}, "one number"),
        ({"cost": [True]}, "one number"),
        ({"cost": {1, 2}}, "Give a list"),
        ({"cost": ["-1x"]}, "not a factor"),
        ({"cost": [1], "Cost": [2]}, "varied twice"),
        ({"base_repair_fraction": ["1x", "2x"]}, "base_repair_fraction=2x"),
        ({"budget": "1,000,000"}, "thousands"),
        ({"budget": [1, "inf"]}, "budget cannot be inf"),
        ({"multiplier": ["2x"]}, "multiple of nothing"),
        ({"budget": [1], "backorders": [1]}, "2 goals"),
        ({"method": ["metric", "exakt"]}, "Did you mean 'exact'"),
        ({"solver": ["simplex"]}, "no solver"),
        ({"gap": [0, 2]}, "gap cannot be 2"),
        ({"measure": ["fillrate"]}, "Did you mean 'fill_rate'"),
        ({"measure": [lambda pmf, stock: 0, lambda pmf, stock: 1]}, "one name"),
        ({"cost": range(101), "budget": range(100)}, "10,100 runs"),
    ],
)
def test_a_mistake_is_refused_before_any_run(vary, message, tmp_path):
    with pytest.raises(mo.InputError, match=message):
        mo.sweep(two_items(), vary, budget=10, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
