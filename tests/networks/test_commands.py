"""`curve`, `redistribute`, `compare`, `validate`, `sweep` and the Pyomo model on networks."""

from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import metricopt as mo
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.steps.greedy import greedy_plan
from metricopt.supply.models import build_pipelines
from tests.networks.cases import Network, random_network
from tests.networks.oracle import Plans
from tests.oracle.plans import lower_hull

EXAMPLE = mo.read_scenario(Path(__file__).parents[2] / "scenarios" / "network")
HELD = {"pump": {"depot": 6}, "motor": {"Island": 3}, "radio": {"West hub": 4}, "seal kit": {"depot": 9}}


@pytest.mark.slow_unless(shape=["common part"])
@pytest.mark.parametrize(
    ("shape", "method", "measure"),
    [
        ("hub", "exact", "backorders"),
        ("two families", "metric", "backorders"),
        ("common part", "vari-metric", "backorders"),
        ("two items under a hub", "vari-metric", "ready_rate"),
    ],
)
def test_the_curve_is_the_hull_of_all_plans(shape, method, measure):
    case = random_network(3, shape).having(max_stock=3, max_depot_stock=3)
    plans = Plans(
        case,
        np.array(np.ix_(*[range(4)] * case.items * (case.bases + 1)), object).reshape(case.items, -1),
        method,
    )
    sign = 1 if measure == "backorders" else -1
    costs, values = lower_hull(plans.investment.ravel(), sign * plans.measure(measure)[1].ravel())
    curve = mo.curve(case.scenario, measure=measure, method=method)
    points = curve.points
    assert len(points) > 5
    assert points["investment"].tolist() == pytest.approx(costs[: len(points)])
    assert (sign * points[measure]).tolist() == pytest.approx(values[: len(points)])
    stock = curve.stock_at(4).to_numpy()
    assert Plans(case, stock, method).measure(measure)[1] == pytest.approx(points[measure][4])


@pytest.mark.slow
@pytest.mark.parametrize("owned", [None, "keep", "move"])
def test_the_curve_ends_just_past_its_goal(owned):
    held = {"owned": owned, "stock": HELD} if owned else {}
    curve = mo.curve(EXAMPLE, backorders=0.5, **held)
    assert curve.points["backorders"].iloc[-1] <= 0.5 < curve.points["backorders"].iloc[-2]
    assert set(curve.points["item"].dropna()) == {"pump", "radio"} and "Only solve" in curve.warnings[-1]
    last = mo.evaluate(EXAMPLE, curve.stock_at(-1))
    assert [last.investment, last.backorders] == pytest.approx(curve.points.iloc[-1, :2].tolist())
    spent = mo.curve(EXAMPLE, budget=50_000, **held).points["investment"]
    assert spent.iloc[-2] <= spent[0] + 50_000 < spent.iloc[-1]


def test_the_curve_of_availability_shows_the_mean_over_bases():
    case = random_network(1, "one part")
    curve = mo.curve(case.scenario, measure="availability", target=0.99)
    for point, value in enumerate(values := curve.points["availability"].tolist()):
        plans = Plans(case, curve.stock_at(point).to_numpy(), "metric")
        assert plans.measure("availability")[1] == pytest.approx(value)
    assert values[-2] < 0.99 <= values[-1]


def test_redistribution_moves_a_part_that_has_no_backorders_of_its_own():
    fields = {"program": [[1], [0]], "base_repair_fraction": 1}
    case = Network(2, 1, fields, supplier=(0,), structure=((0, 1, 1.0),))
    plan = mo.redistribute(case.scenario, case.table([[0, 1], [2, 0]]))
    assert plan.shipments[["item", "from", "to", "units"]].to_numpy().tolist() == [["i1", "depot", "b0", 2]]


@pytest.mark.slow
def test_compare_and_sweep():
    plans = mo.compare(EXAMPLE, HELD, base_targets=True).plans
    assert plans["redistributed"].backorders < plans["as_held"].backorders
    assert plans["bought_and_moved"].new_investment <= plans["bought"].new_investment
    assert (plans["bought"].stock >= plans["as_held"].stock).all(axis=None)
    sweep = mo.sweep(EXAMPLE, {"ship_time": [0.1, 0.5]}, budget=150_000, cross_evaluate=True)
    quick, slow = (run["cross_evaluation"] for run in sweep.runs)
    assert quick[0]["backorders"] == sweep.runs[0]["backorders"] < slow[1]["backorders"]


@pytest.mark.slow
def test_the_greedy_adds_the_best_unit_each_time():
    case = random_network(2, ((0, 1, 1, 0), ((0, 2),), 3), ["operating hubs"])
    targets, stock = np.array([0.3, 0.2, np.nan, 0.1]), np.zeros((3, 5), int)
    units = np.eye(stock.size + 1, dtype=int)[1:].reshape(*stock.shape, -1)
    while True:
        by_base = Plans(case, stock[..., None] + units, "vari-metric").measure("backorders")[0]
        excess = np.nansum((by_base - targets).clip(min=0), axis=1)
        if excess[0] == 0:
            break
        stock.flat[((excess[0] - excess[1:]) / np.repeat(case["cost"], 5)).argmax()] += 1
    translation = Translation(
        build_pipelines(case.scenario, "vari-metric"), Goal(base_targets={"backorders": targets})
    )
    assert greedy_plan(translation.problem()).tolist() == stock.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [
        {"base_targets": True},
        {"points": 2},
        {"multiplier": 50_000},
        {"measure": "availability", "target": 0.99},
        {"budget": 60_000, "fair": True, "owned": "keep", "stock": HELD},
    ],
    ids=lambda goal: next(iter(goal)),
)
def test_validate_passes(goal):
    validation = mo.validate(EXAMPLE, **goal)
    solvers = ["greedy"] * ("base_targets" in goal) + ["marginal", "column-generation", "mip"]
    assert validation.passed and len(validation.checks) >= 2
    assert validation.runs["solver"].unique().tolist() == solvers
    assert (validation.runs["loss"] >= 0).all() and "proves no bound" in " ".join(validation.warnings)


@pytest.mark.slow
def test_the_model_takes_a_constraint_though_a_familys_items_are_apart():
    case = random_network(1, "two families")
    model = mo.build_model(case.scenario, backorders=0.1)
    free = mo.solve_model(model)
    assert free.bound <= free.investment <= mo.solve(case.scenario, backorders=0.1).investment
    model.more = pyo.Constraint(expr=model.stock["i2", "depot"] >= free.stock.loc["i2", "depot"] + 1)
    plan = mo.solve_model(model)
    assert plan.stock.loc["i2", "depot"] > free.stock.loc["i2", "depot"]
    true = Plans(case, plan.stock.to_numpy(), "metric")
    assert pyo.value(model.backorders["b0"]) == pytest.approx(true.measure("backorders")[1])
    assert pyo.value(model.investment) == pytest.approx(true.investment) and plan.backorders <= 0.1


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        *(
            ({"formulation": name}, f"no {name} formulation")
            for name in ("allocation", "points", "piecewise")
        ),
        ({"complete": True}, "lists every allocation of each family"),
    ],
)
def test_what_is_left_out_is_refused_by_name(keywords, words):
    with pytest.raises(mo.InputError, match=words):
        mo.build_model(EXAMPLE, budget=1000, **keywords)
