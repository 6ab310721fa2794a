"""A report's curve and its order of priority must tell one story, also where owned units are moved."""

from pathlib import Path

import numpy as np
import pytest

import metricopt as mo
from metricopt.api.outputs.curve_behind import curve_behind
from metricopt.solvers.engine.clock import Clock

AIRLINE = Path(__file__).parents[2] / "scenarios" / "airline"
# Uneven, so that the plan's multipliers favour some bases.
TARGETS = {"B1": 0.99, "B2": 0.8, "B3": 0.95, "B4": 0.7}
GOALS = {
    "base targets": ({"base_targets": {"availability": TARGETS}}, "availability"),
    "budget": ({"budget": 2e5, "measure": "availability"}, "availability"),
    "fair": ({"budget": 2e5, "fair": True}, "backorders"),
    "fill rate": ({"target": 0.9, "measure": "fill_rate"}, "fill_rate"),
}


def assert_one_story(plan, measure):
    sign = -1 if measure == "backorders" else 1
    steps = plan.priority_table().dropna(subset=measure)
    spent = steps["cumulative_cost"].to_numpy()
    evaluated = [mo.evaluate(plan.scenario, plan.stock_within(cost), method=plan.method) for cost in spent]
    values = np.array([each.measures[measure] for each in evaluated])
    assert len(steps) > 3 and steps[measure].tolist() == pytest.approx(values.tolist(), rel=1e-6)
    assert (sign * np.diff(values) >= -1e-9).all()
    assert evaluated[-1].stock.equals(plan.stock)

    [line] = curve_behind(plan, Clock()).sketch.lines
    if plan.goal.get("fair"):
        values = np.array([each.base_table()[measure].max() for each in evaluated])
    assert (sign * (np.interp(spent, line.money, line.values) - values) >= -1e-6).all()
    assert (np.diff(line.money) > 0).all() and (sign * np.diff(line.values) > 0).all()
    for point in line.points:
        assert (sign * (point.value - values[spent <= point.money]) >= -1e-6).all()


@pytest.mark.slow
@pytest.mark.parametrize("owned", ["keep", "move"])
@pytest.mark.parametrize(("seed", "goal"), list(enumerate([*GOALS, "base targets", "base targets"])))
def test_on_a_network_the_list_never_falls_and_never_beats_the_curve(seed, goal, owned):
    scenario = mo.generate(8, 4, hubs=2, parts=2, seed=seed)
    lean = mo.solve(scenario, multiplier=30_000, solver="marginal").stock
    held = (lean * np.random.default_rng(seed).uniform(0, 1.5, lean.shape)).astype(int)
    asked, measure = GOALS[goal]
    assert_one_story(mo.solve(scenario, **asked, owned=owned, stock=held, gap=0.2), measure)


@pytest.mark.slow
@pytest.mark.parametrize("owned", ["keep", "move"])
def test_so_too_for_the_airline(owned):
    assert_one_story(mo.solve(AIRLINE, base_targets=True, owned=owned, gap=0.05), "availability")
