"""Targets by class and by type, against brute force."""

import numpy as np
import pyomo.environ as pyo
import pytest

import metricopt as mo
from tests.fleets.oracle import SHAPES, TYPES, FleetPlans, random_fleet
from tests.networks.oracle import Plans
from tests.oracle.model import METHODS, MINIMISED

MEASURES = (
    "availability",
    "fill_rate",
    "waiting_time",
    "operational_rate",
    "backorders",
    "ready_rate",
    "service_rate",
)
# Branching on the rates closes in on a mean slowly.
GAP = 1e-5
SEEDS = list(range(48))


def posed(seed):
    """A fleet, a box of its plans, and one of those that is neither bare nor ample."""
    random = np.random.default_rng([seed, 5])
    features = [feature for feature in ("repair_states", "essentiality") if random.random() < 0.2]
    fleet = random_fleet(seed, list(SHAPES)[seed % 4], features)
    method = METHODS[seed // 4 % 3]
    every = FleetPlans(fleet, Plans.every(fleet.case, method, 5000))
    stock = random.integers(1, 3, (fleet.case.items, fleet.case.bases + 1))
    return random, fleet, method, every, FleetPlans(fleet, Plans(fleet.case, stock, method))


def random_rows(random, fleet, known, first):
    """Rows that the known plan meets with a little to spare."""
    rows = {}
    for measure in (first, *random.choice(MEASURES, 2)):
        system = random.choice(["", *TYPES])
        bases = np.flatnonzero(fleet.systems[TYPES.index(system)] if system else fleet.systems.sum(axis=0))
        base = random.choice(["", f"b{random.choice(bases)}"])
        scope = str(random.choice(["", "A", "B"])), str(system), str(base)
        value = float(least_of(fleet, known, measure, *scope))
        rows[measure, *scope] = value * 1.1 if measure in MINIMISED else max(1 - 1.1 * (1 - value) - 1e-6, 0)
    return [(*key, target) for key, target in rows.items()]


def least_of(fleet, plans, measure, items, system, base):
    """A base's availability is that of its worst type."""
    if measure != "availability" or system or not base:
        return plans.value(measure, items, system, base)
    there = [each for each, count in zip(TYPES, fleet.systems[:, int(base[1:])], strict=True) if count]
    return np.min([plans.value(measure, items, each, base) for each in there], axis=0)


def meets(fleet, plans, rows):
    values = ((least_of(fleet, plans, *row[:-1]), row[0], row[-1]) for row in rows)
    return np.all([v <= t + 1e-12 if m in MINIMISED else v >= t - 1e-12 for v, m, t in values], axis=0)


def judged(fleet, plan):
    return FleetPlans(fleet, Plans(fleet.case, plan.stock.to_numpy(), plan.method))


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(8))
def test_each_type_has_the_measures_of_its_share(seed):
    _, fleet, method, _, known = posed(seed)
    plan = mo.evaluate(fleet.scenario(), fleet.case.table(known.plans.stock), method=method)
    for measure in MEASURES:
        assert plan.measures[measure] == pytest.approx(known.value(measure), abs=1e-9)
        assert plan.base_measures[measure]["b0"] == pytest.approx(known.value(measure, base="b0"), abs=1e-9)
        expected = {
            system: {
                f"b{j}": pytest.approx(known.value(measure, "", system, f"b{j}"), abs=1e-9)
                for j in np.flatnonzero(counts)
            }
            for system, counts in zip(TYPES, fleet.systems, strict=True)
        }
        assert plan.to_dict()["system_measures"][measure] == expected


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", SEEDS)
def test_service_targets_are_met_at_the_least_cost(seed):
    random, fleet, method, every, known = posed(seed)
    rows = random_rows(random, fleet, known, MEASURES[seed % len(MEASURES)])
    plan = mo.solve(fleet.scenario(rows), base_targets=True, method=method, gap=0)
    least = every.plans.investment[meets(fleet, every, rows)].min()
    assert meets(fleet, judged(fleet, plan), rows)
    assert plan.bound <= least * (1 + 1e-9)
    assert plan.investment <= least * (1 + 1e-9)
    for target in plan.targets:
        scope = (target.items or "", target.system or "", target.base or "")
        assert target.met
        assert target.value == pytest.approx(judged(fleet, plan).value(target.measure, *scope), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[:8] + SEEDS[16:24])
def test_goals_on_the_availability_of_all_types(seed):
    _, fleet, method, every, known = posed(seed)
    scenario = fleet.scenario()
    budget = float(known.plans.investment)
    money = every.plans.investment
    options = {"measure": "availability", "method": method, "gap": GAP}

    plan = mo.solve(scenario, budget=budget, **options)
    best = every.value("availability")[money <= budget].max()
    assert plan.objective == pytest.approx(judged(fleet, plan).value("availability"), abs=1e-9)
    assert plan.bound >= best - 1e-9
    assert plan.objective >= best - GAP

    target = 0.999 * float(known.value("availability"))
    plan = mo.solve(scenario, target=target, **options)
    assert judged(fleet, plan).value("availability") >= target
    assert max(plan.investment, plan.bound) <= money[every.value("availability") >= target].min() * (1 + 1e-9)

    def worst(plans):
        return np.min(
            [least_of(fleet, plans, "availability", "", "", b) for b in fleet.case.base_names], axis=0
        )

    plan = mo.solve(scenario, budget=budget, fair=True, **options)
    assert plan.objective == pytest.approx(worst(judged(fleet, plan)), abs=1e-9)
    best = worst(every)[money <= budget].max()
    assert plan.bound >= best - 1e-9
    assert plan.objective >= best - GAP


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(8))
def test_a_users_row_holds_beside_targets_by_class_and_type(seed):
    _, fleet, method, every, known = posed(seed)
    rows = [
        ("fill_rate", "A", "", "", 0.95 * float(known.value("fill_rate", "A"))),
        ("availability", "", "jet", "b0", 0.99 * float(known.value("availability", "", "jet", "b0"))),
    ]
    model = mo.build_model(fleet.scenario(rows), base_targets=True, method=method)
    model.at_depot = pyo.Constraint(expr=model.stock["i0", "depot"] >= 2)
    plan = mo.solve_model(model, gap=0)
    allowed = meets(fleet, every, rows) & (every.plans.stock[0][0] >= 2)
    assert meets(fleet, judged(fleet, plan), rows)
    assert plan.stock.loc["i0", "depot"] >= 2
    assert max(plan.investment, plan.bound) <= every.plans.investment[allowed].min() * (1 + 1e-9)
    assert pyo.value(model.measure["b0"]) == pytest.approx(plan.base_backorders["b0"], abs=1e-7)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(8))
def test_the_curve_of_availability_is_the_mean_over_the_types(seed):
    _, fleet, method, _, _ = posed(seed)
    curve = mo.curve(fleet.scenario(), measure="availability", method=method)
    for point in (2, len(curve.points) // 2):
        stock = Plans(fleet.case, curve.stock_at(point).to_numpy(), method)
        expected = FleetPlans(fleet, stock).value("availability")
        assert curve.points["availability"][point] == pytest.approx(expected, abs=1e-6)
