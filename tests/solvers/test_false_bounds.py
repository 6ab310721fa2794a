"""A bound that a known plan disproves is withdrawn, and never printed as a proof."""

import json
from dataclasses import replace

import pyomo.core as pyo
import pytest

import metricopt as mo
from metricopt.solvers.engine.search import Search
from metricopt.supply.network.supply import NetworkSupply
from metricopt.supply.two_echelon.supply import TwoEchelon

pytestmark = pytest.mark.false_bound
FLEET = mo.generate(20, 3, seed=1)
NETWORK = mo.generate(3, 3, seed=1, hubs=1, parts=2, variance_to_mean=1)
GOALS = [
    {"base_targets": True},
    {"budget": 2e5},
    {"budget": 2e5, "fair": True},
    {"multiplier": 1e4},
    {"measure": "availability", "target": 0.97},
]


def inflate(monkeypatch, supply, when=lambda limits: True):
    price = supply.price

    def inflated(self, prices, weights, items, limits, *rest):
        found = price(self, prices, weights, items, limits, *rest)
        return replace(found, bounds=found.bounds * (1.2 if when(limits) else 1.0))

    monkeypatch.setattr(supply, "price", inflated)


def check_withdrawn(plan):
    assert (plan.bound, plan.gap, plan.status) == (None, None, "feasible")
    assert any("defect of metricopt" in warning for warning in plan.warnings)
    assert all(target.met for target in plan.targets) and "proved optimal" not in plan.summary


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS, ids=str)
@pytest.mark.parametrize(("scenario", "supply"), [(FLEET, TwoEchelon), (NETWORK, NetworkSupply)])
def test_inflated_pricing_leaves_a_plan_and_no_bound(monkeypatch, tmp_path, scenario, supply, goal):
    inflate(monkeypatch, supply)
    check_withdrawn(mo.solve(scenario, **goal, out=tmp_path))
    assert json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["bound"] is None


@pytest.mark.slow
def test_a_false_bound_on_a_branch_alone_is_caught(monkeypatch):
    inflate(monkeypatch, TwoEchelon, when=lambda limits: limits.low.any())
    check_withdrawn(mo.solve(FLEET, budget=2e5, fair=True))


@pytest.mark.parametrize("goal", GOALS[:3], ids=str)
def test_a_bound_above_the_plan_is_caught_whatever_its_source(monkeypatch, goal):
    raise_bound = Search.raise_bound
    monkeypatch.setattr(Search, "raise_bound", lambda search, bound: raise_bound(search, 1.5 * bound))
    check_withdrawn(mo.solve(FLEET, **goal))


@pytest.mark.slow
def test_a_changed_model_gets_no_false_bound(monkeypatch):
    model = mo.build_model(FLEET, base_targets=True, complete=False)
    model.row = pyo.Constraint(expr=sum(model.stock[:, "depot"]) >= 5)
    inflate(monkeypatch, TwoEchelon)
    check_withdrawn(mo.solve_model(model))


@pytest.mark.parametrize("goal", GOALS[:2], ids=str)
def test_validation_fails(monkeypatch, goal):
    inflate(monkeypatch, TwoEchelon)
    validation = mo.validate(mo.generate(4, 2, seed=1), **goal)
    assert "No bound is beaten by any plan" in [
        check.claim for check in validation.checks if not check.passed
    ]
