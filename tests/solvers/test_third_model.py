"""A model that offers only the seam gets every public function, each with a true bound.

The expected values come from listing every plan.
"""

import itertools
from functools import reduce

import numpy as np
import pyomo.core as pyo
import pytest

import metricopt as mo
from metricopt.kernels import penalty
from metricopt.supply import models
from tests.oracle.cases import random_case
from tests.oracle.plans import lower_hull
from tests.solvers.third_model import Benches

CASE = random_case(5, 3, 2).having(max_depot_stock=2, max_stock=3, cost=[7, 3, 11], fleet=[5, 8])
ROWS = np.array(list(itertools.product(range(3), range(4), range(4))))
CHANNELS = [penalty.BACKORDERS, penalty.UNFILLED, penalty.LOG_AVAILABILITY]
HELD = np.array([[0, 2, 0], [1, 0, 0], [0, 0, 1]])


class Every:
    """Figures by plan."""

    model = Benches(CASE.scenario, "metric")
    picks = np.array(list(itertools.product(range(len(ROWS)), repeat=3)))
    stock = ROWS[picks]
    money = stock.sum(axis=2) @ CASE["cost"]
    new_money = money - HELD.sum(axis=1) @ CASE["cost"]

    def __init__(self):
        tables = [self.model.penalties(ROWS, np.full(len(ROWS), item), CHANNELS) for item in range(3)]
        self.by_item = [table[picks] for table, picks in zip(tables, self.picks.T, strict=True)]
        sums = reduce(np.add, self.by_item)
        self.at_bases = sums[:, 0]
        self.backorders = self.at_bases.sum(axis=1)
        self.fill_rate = 1 - sums[:, 1].sum(axis=1) / self.model.demand_rate.sum()
        self.availability = np.exp(-sums[:, 2]) @ CASE["fleet"] / CASE["fleet"].sum()


EVERY = Every()
ON_TARGET = (EVERY.at_bases <= [0.2, 0.3]).all(axis=1)
TARGETS = {"base_targets": {"b0": 0.2, "b1": 0.3}}
OWNED = {"stock": CASE.table(HELD), **TARGETS}
SHELF = mo.SideConstraint("shelf", 2, per_unit=1, sites=["b1"])
# By name: the keywords, the plans that meet them, and what is minimised or, with a minus sign, maximised.
GOALS = {
    "budget": ({"budget": 50}, EVERY.money <= 50, EVERY.backorders),
    "backorders": ({"backorders": 0.4}, EVERY.backorders <= 0.4, EVERY.money),
    "base targets": (TARGETS, ON_TARGET, EVERY.money),
    "fair": ({"budget": 50, "fair": True}, EVERY.money <= 50, EVERY.at_bases.max(axis=1)),
    "multiplier": ({"multiplier": 60}, EVERY.money >= 0, EVERY.money + 60 * EVERY.backorders),
    "fill rate": ({"measure": "fill_rate", "target": 0.8}, EVERY.fill_rate >= 0.8, EVERY.money),
    "availability": ({"measure": "availability", "target": 0.95}, EVERY.availability >= 0.95, EVERY.money),
    "availability for a budget": (
        {"measure": "availability", "budget": 40},
        EVERY.money <= 40,
        -EVERY.availability,
    ),
    "keep": (OWNED | {"owned": "keep"}, ON_TARGET & (EVERY.stock >= HELD).all(axis=(1, 2)), EVERY.new_money),
    "move": (
        OWNED | {"owned": "move"},
        ON_TARGET & (EVERY.stock.sum(axis=2) >= HELD.sum(axis=1)).all(axis=1),
        EVERY.new_money,
    ),
    "shelf": (
        TARGETS | {"constraints": [SHELF]},
        ON_TARGET & (EVERY.stock[:, :, 2].sum(axis=1) <= 2),
        EVERY.money,
    ),
}


@pytest.fixture(autouse=True)
def third_model(monkeypatch):
    monkeypatch.setattr(models, "MODELS", [Benches])


def place_of(stock):
    [place] = np.flatnonzero((EVERY.stock == np.asarray(stock)).all(axis=(1, 2)))
    return place


def check(plan, is_allowed, values):
    sign = -1 if (values < 0).all() else 1
    place = place_of(plan.stock)
    assert is_allowed[place] and sign * plan.objective == pytest.approx(values[place], rel=1e-9)
    assert sign * plan.bound <= values[is_allowed].min() + 1e-9


@pytest.mark.slow_unless(name=["backorders", "multiplier"])
@pytest.mark.parametrize("name", GOALS)
def test_every_goal_is_proved_optimal(name):
    keywords, is_allowed, values = GOALS[name]
    plan = mo.solve(CASE.scenario, **keywords)
    check(plan, is_allowed, values)
    assert plan.status == "optimal"


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("solver", ["marginal", "mip", "column-generation"])
@pytest.mark.parametrize("name", ["budget", "base targets"])
def test_every_solver_has_a_true_bound(name, solver):
    keywords, is_allowed, values = GOALS[name]
    check(mo.solve(CASE.scenario, solver=solver, **keywords), is_allowed, values)


def test_stock_is_redistributed():
    is_allowed = (EVERY.stock.sum(axis=2) == HELD.sum(axis=1)).all(axis=1)
    plan = mo.redistribute(CASE.scenario, stock=CASE.table(HELD))
    check(plan, is_allowed, EVERY.backorders)
    assert plan.status == "optimal"


def test_the_curve_is_the_lower_hull_of_all_plans():
    curve = mo.curve(CASE.scenario)
    money, backorders = lower_hull(EVERY.money, EVERY.backorders)
    points = curve.points
    assert points["backorders"].to_numpy() == pytest.approx(
        np.interp(points["investment"], money, backorders)
    )
    assert set(money[money <= points["investment"].max()]) <= set(points["investment"])
    assert EVERY.backorders[place_of(curve.stock_at(5))] == pytest.approx(points["backorders"][5])


def test_a_saving_is_the_fall_in_the_optimum():
    plan = mo.solve(CASE.scenario, multiplier=60)
    quicker = CASE.having(depot_repair_time=CASE["depot_repair_time"] * [0.9, 1, 1])
    tables = [
        Benches(c.scenario, "metric").penalties(ROWS, 0 * ROWS[:, 0], CHANNELS) for c in (CASE, quicker)
    ]
    before, after = (min(7 * ROWS.sum(axis=1) + 60 * table[:, 0].sum(axis=1)) for table in tables)
    assert mo.explain(plan).saving_table().loc["i0", "depot_repair_time"] == pytest.approx(before - after)


@pytest.mark.slow
def test_the_report_and_the_order_of_priority_are_written(tmp_path):
    plan = mo.solve(CASE.scenario, **TARGETS, out=tmp_path)
    assert "could not be computed" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert plan.priority_table()["to_buy"].sum() == plan.stock.to_numpy().sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["budget", "base targets"])
def test_validation_passes_with_the_optimum(name):
    keywords, is_allowed, values = GOALS[name]
    validation = mo.validate(CASE.scenario, **keywords)
    best = values[is_allowed].min()
    assert validation.passed and validation.runs["objective"].min() == pytest.approx(best)
    assert validation.runs["bound"].max() <= best + 1e-9


def _cap(model):
    model.row = pyo.Constraint(expr=sum(model.stock[:, "depot"]) <= 1)
    return EVERY.stock[:, :, 0].sum(axis=1) <= 1, EVERY.money


def _floor(model):
    model.row = pyo.Constraint(expr=sum(model.stock[:, "b0"]) >= 6)
    return EVERY.stock[:, :, 1].sum(axis=1) >= 6, EVERY.money


def _balance(model):
    model.row = pyo.Constraint(expr=model.backorders["b1"] <= 0.5 * model.backorders["b0"])
    return EVERY.at_bases[:, 1] <= 0.5 * EVERY.at_bases[:, 0], EVERY.money


def _one_item(model):
    model.row = pyo.Constraint(expr=model.item_backorders["i2", "b1"] <= 0.01)
    return EVERY.by_item[2][:, 0, 1] <= 0.01, EVERY.money


def _cost_of_waiting(model):
    model.objective.expr = model.investment + 90 * model.backorders["b1"]
    return True, EVERY.money + 90 * EVERY.at_bases[:, 1]


def _crates(model):
    model.crates = pyo.Var(within=pyo.NonNegativeIntegers)
    model.row = pyo.Constraint(expr=sum(model.stock[:, "b1"]) <= 2 * model.crates)
    model.objective.expr = model.investment + 9 * model.crates
    return True, EVERY.money + 9 * np.ceil(EVERY.stock[:, :, 2].sum(axis=1) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("change", [_cap, _floor, _balance, _one_item, _cost_of_waiting, _crates])
def test_rows_and_variables_of_the_users(change):
    model = mo.build_model(CASE.scenario, **TARGETS)
    is_allowed, values = change(model)
    plan = mo.solve_model(model, gap=0)
    check(plan, ON_TARGET & is_allowed, values)
    assert plan.objective == pytest.approx(values[ON_TARGET & is_allowed].min())
    assert plan.bound > EVERY.money[ON_TARGET].min() * 0.9
