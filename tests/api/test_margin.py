"""A margin plans for tighter targets of every kind, and leaves the plan to be judged by those asked."""

import json

import pandas as pd
import pytest

import metricopt as mo
from metricopt.cli.app import run
from tests.api.test_check import ONE, TINY


def with_targets(backorders, availability, fill_rate, waiting_time):
    """By base, by type at a base, for a class, and for a class in one type."""
    rows = [("fill_rate", "A", "", fill_rate), ("waiting_time", "B", "Jet", waiting_time)]
    return mo.Scenario.from_tables(
        pd.DataFrame({"item": ["pump", "gyro"], "cost": [3, 5], "demand_rate": [2, 1], "group": ["A", "B"]}),
        pd.DataFrame({"base": ["North", "South"], "backorder_target": [backorders, None]}),
        systems=pd.DataFrame({"base": ["North", "South"], "system": ["Jet", "Prop"], "fleet": [8, 4]}),
        service_targets=pd.DataFrame(rows, columns=["measure", "items", "system", "target"]),
        availability_target=availability,
        ship_time=0.25,
        depot_repair_time=2,
    )


@pytest.mark.slow
def test_a_margin_is_the_same_as_typing_tighter_targets():
    asked = with_targets(0.4, 0.9, 0.6, 0.2)
    plan = mo.solve(asked, base_targets=True, margin=0.75, gap=0)
    typed = mo.solve(with_targets(0.1, 0.975, 0.9, 0.05), base_targets=True, gap=0)
    assert plan.investment == typed.investment > mo.solve(asked, base_targets=True, gap=0).investment
    assert sorted(target.target for target in plan.targets) == [0.2, 0.4, 0.6, 0.9, 0.9]
    assert [target.target for target in plan.check.targets] == [target.target for target in plan.targets]
    assert plan.goal["margin"] == 0.75 and "75% less shortfall" in plan.summary


@pytest.mark.parametrize(("maximize", "tighter"), [(False, 0.05), (True, -0.05)])
def test_a_measure_of_your_own_is_tightened_in_its_own_direction(maximize, tighter):
    sign = -1 if maximize else 1
    own = mo.Measure("own", lambda pmf, stock: sign * pmf[stock + 1 :].sum(), maximize)
    plan = mo.solve(ONE, measure=own, target=10 * tighter, margin=0.9)
    assert plan.investment == mo.solve(ONE, measure=own, target=tighter).investment


@pytest.mark.slow
def test_the_command_takes_a_percentage(capsys):
    assert run(["solve", TINY, "--backorders", "1", "--margin", "50%", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["investment"] == mo.solve(TINY, backorders=0.5).investment
    assert found["targets"][0]["target"] == 1


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"backorders": 1, "margin": 5}, "such as 0.05"),
        ({"backorders": 1, "margin": -0.1}, "0 or more"),
        ({"budget": 7, "margin": 0.1}, "this goal has none"),
    ],
)
def test_a_margin_that_means_nothing_is_refused(goal, words):
    with pytest.raises(mo.InputError, match=words):
        mo.solve(ONE, **goal)


def test_a_margin_out_of_reach_is_named():
    with pytest.raises(mo.InfeasibleError, match="include the margin"):
        mo.solve(ONE.with_values(max_stock=3), backorders=0.1, margin=0.9)
