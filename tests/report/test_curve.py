"""The curve behind a plan: the plan lies on it, and each point's stock gives what the point claims."""

from functools import cache

import numpy as np
import pytest

import metricopt as mo
from metricopt.api.outputs.curve_behind import curve_behind
from metricopt.solvers.engine.clock import Clock
from tests.report.samples import TINY

FLEET = mo.generate(60, 4, seed=1).with_values(fleet=24)
NO_TARGETS = FLEET.with_values(backorder_target=[None] * 4)
UNEVEN = [0.8, 0.9, 0.95, 0.99]
SHORTAGE = mo.Measure("shortage", table=lambda pmf, where: (1 - pmf.cumsum(axis=1)).clip(min=0))
DEPOT_CAP = mo.SideConstraint("depot cap", 1e5, sites=["depot"])
CASES = {
    "budget": (FLEET, {"budget": 1e6}, "backorders"),
    "system target": (FLEET, {"backorders": 2}, "backorders"),
    "base targets": (
        FLEET.with_values(backorder_target=[0.1, 0.5, 2, 4]),
        {"base_targets": True},
        "backorders",
    ),
    "availability": (FLEET, {"target": 0.95, "measure": "availability"}, "availability"),
    "fill rate": (FLEET, {"budget": 1e6, "measure": "fill_rate"}, "fill_rate"),
    "base fill rates": (NO_TARGETS.with_values(fill_rate_target=UNEVEN), {"base_targets": True}, "fill_rate"),
    "kept": (FLEET, {"base_targets": True, "owned": "keep"}, "backorders"),
    "moved": (FLEET, {"budget": 3e5, "measure": "availability", "owned": "move"}, "availability"),
    "own measure": (FLEET, {"budget": 1e6, "measure": SHORTAGE}, "shortage"),
    "side constraint": (FLEET, {"budget": 1e6, "constraints": [DEPOT_CAP]}, "backorders"),
    "network": (mo.generate(10, 3, hubs=1, parts=2), {"multiplier": 2e5}, "backorders"),
}


@cache
def held():
    stock = mo.solve(FLEET, budget=1e6, solver="marginal").stock
    return (stock * np.random.default_rng(0).uniform(0.2, 1.3, stock.shape)).astype(int)


@cache
def solved(case):
    scenario, goal, _ = CASES[case]
    plan = mo.solve(
        scenario, **goal, gap=0.05 if case == "network" else 0.005, stock=held() if "owned" in goal else None
    )
    return plan, curve_behind(plan, Clock(), for_report=False).sketch


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("case", CASES)
def test_a_plan_lies_on_its_curve_in_the_goals_measure(case):
    (plan, sketch), measure = solved(case), CASES[case][2]
    [line], sign = sketch.lines, 1 if sketch.maximize else -1
    spent = plan.investment if plan.new_investment is None else plan.new_investment
    assert sketch.measure == measure and line.money[0] == 0 and line.money[-1] > spent
    across = np.interp(sign * plan.measures[measure], sign * line.values, line.money) / spent
    best = 1.0 if sketch.maximize else 0.0
    up = (np.interp(spent, line.money, line.values) - best) / (plan.measures[measure] - best)
    # Where the line is flat or steep, only one of the two distances shows.
    assert min(abs(across - 1), abs(up - 1)) < 0.015


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("case", CASES)
def test_a_points_stock_gives_its_figures(case):
    (plan, sketch), measure = solved(case), CASES[case][2]
    sunk = plan.investment - (plan.new_investment or plan.investment)
    for point in sketch.lines[0].points[::9]:
        again = mo.evaluate(
            plan.scenario, plan.stock * 0 + point.stock, measure=[SHORTAGE] * (measure == "shortage")
        )
        assert (point.money, point.value) == pytest.approx((again.investment - sunk, again.measures[measure]))
        operating = ~plan._is_idle_hub
        assert point.by_base[measure][operating] == pytest.approx(
            again.base_table()[measure][operating].tolist()
        )
        is_over = case == "side constraint" and again.site_investment["depot"] > DEPOT_CAP.limit
        assert point.broken == ("depot cap",) * is_over


@pytest.mark.slow
def test_the_curve_starts_from_what_is_owned():
    kept, moved = (solved(case)[1].lines[0].points for case in ("kept", "moved"))
    assert np.array_equal(kept[0].stock, held()) and all(
        (point.stock >= held()).all(axis=None) for point in kept
    )
    best_split = mo.redistribute(FLEET, held(), measure="availability", gap=0.005)
    assert moved[0].stock.sum(axis=1).tolist() == held().sum(axis=1).tolist()
    assert moved[0].value == pytest.approx(best_split.measures["availability"], abs=1e-3)


def test_a_redistribution_is_where_the_curve_of_buying_starts():
    plan = mo.redistribute(TINY)
    sketch = curve_behind(plan, Clock()).sketch
    assert (sketch.lines[0].money[0], sketch.lines[0].values[0]) == pytest.approx((0, plan.backorders))
    assert sketch.money_name == "new_investment" and len(sketch.lines[0].points) > 3


def test_a_fair_plan_is_shown_by_its_worst_base():
    plan = mo.solve(FLEET, budget=1e6, fair=True, gap=0.02)
    sketch = curve_behind(plan, Clock()).sketch
    [line], worst = sketch.lines, max(plan.base_backorders.values())
    assert sketch.marks["This plan"].value == worst
    assert np.interp(-worst, -line.values, line.money) == pytest.approx(plan.investment, rel=0.03)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("case", ["base targets", "moved"])
def test_a_large_fleets_curve_follows_its_order_of_priority_and_goes_on(case, monkeypatch):
    plan, measure = solved(case)[0], CASES[case][2]
    monkeypatch.setattr("metricopt.api.outputs.curve_behind.LARGE_FLEET", 1)
    [line] = curve_behind(plan, Clock()).sketch.lines
    spent = plan.new_investment or plan.investment
    assert (
        line.money[0] == 0
        and spent in line.money
        and line.money[-1] > spent
        and (np.diff(line.money) > 0).all()
    )
    for point in line.points[::3]:
        again = mo.evaluate(plan.scenario, plan.stock * 0 + point.stock)
        assert point.value == pytest.approx(again.measures[measure])
        assert point.money == pytest.approx(again.investment - plan.investment + spent)
