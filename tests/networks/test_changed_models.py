"""The user's rows on a network, and the MIP over all of its plans, against enumeration."""

import numpy as np
import pyomo.core as pyo
import pytest

import formulations as fm
import metricopt as mo
from tests.api.test_changed_models import random_sum
from tests.networks.cases import random_network
from tests.networks.oracle import Plans

SHAPES = ("one part", "a part under a hub", "common part", "two families", "two items under a hub")
FEATURES = ((), ("states",), ("own demand",), ("scrap", "operating hubs"))
METHODS = ("metric", "vari-metric", "exact")


def capped(seed):
    """A network of six nodes with at most three units at each, and all of its plans."""
    case = random_network(seed, SHAPES[seed % 5], FEATURES[seed % 4]).having(max_depot_stock=3, max_stock=3)
    return case, Plans.every(case, METHODS[seed % 3], 4100)


def named_parts(model, case, plans):
    """Pairs of a named part and its value in every plan."""
    found = [(model.investment, plans.investment)]
    found += [
        (model.stock[f"i{i}", case.sites[k]], plans.stock[i][k]) for i, k in np.ndindex(2, case.bases + 1)
    ]
    by_item = plans.shortages("backorders")
    for j, base in enumerate(case.base_names):
        found.append((model.backorders[base], by_item[..., j].sum(axis=-1)))
        found += [(model.item_backorders[f"i{i}", base], by_item[..., i, j]) for i in range(case.items)]
    flat = [(part, np.broadcast_to(values, plans.shape).ravel()) for part, values in found]
    return [(part, values) for part, values in flat if values.std() > 0]


def changed_at_random(seed, complete=False):
    """The model, and each plan's objective: infinite if it breaks a row."""
    case, plans = capped(seed)
    rng = np.random.default_rng(seed)
    backorders = plans.measure("backorders")[1].ravel()
    goal = {"backorders": float(np.quantile(backorders, 0.7)) * 1.0003}
    is_allowed = backorders <= goal["backorders"]
    values = np.broadcast_to(plans.investment, plans.shape).ravel()
    if seed % 2:
        held = rng.integers(0, 2, (case.items, case.bases + 1))
        goal |= {"owned": "move", "stock": case.table(held)}
        values = values - held.sum(axis=1) @ case["cost"]
        for row, units in zip(plans.stock, held.sum(axis=1), strict=True):
            is_allowed &= np.broadcast_to(sum(row) >= units, plans.shape).ravel()
    model = mo.build_model(case.scenario, method=plans.method, complete=complete, **goal)
    named = named_parts(model, case, plans)
    model.rows = pyo.ConstraintList()
    for _ in range(rng.integers(1, 4)):
        body, used = random_sum(rng, named, rng.integers(1, 4))
        limit = round(float(np.quantile(used, rng.uniform(0.1, 0.6))), 3) + 0.00037
        model.rows.add(body <= limit if rng.random() < 0.5 else -body >= -limit)
        is_allowed &= used <= limit
    if seed % 3 == 0:
        model.objective.expr, values = random_sum(rng, named, 5)
    return model, np.where(is_allowed, values, np.inf), named


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_random_rows_of_both_signs_equal_brute_force(seed):
    model, values, named = changed_at_random(seed)
    if np.isinf(values.min()):
        with pytest.raises(mo.InfeasibleError):
            mo.solve_model(model, gap=0)
        return
    plan = mo.solve_model(model, gap=0)
    assert (plan.objective, plan.bound) == pytest.approx((values.min(),) * 2, rel=1e-7, abs=1e-8)
    loaded = np.array([pyo.value(part) for part, _ in named])
    best = np.array([each[np.isclose(values, values.min())] for _, each in named]).T
    assert np.isclose(best, loaded, atol=1e-7).all(axis=1).any()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_without_the_listing_no_bound_is_above_the_optimum(tune, seed):
    tune(most_listed=0, brief_work=0.2, default_work=0.4)
    model, values, _ = changed_at_random(seed)
    try:
        plan = mo.solve_model(model)
    except (mo.InfeasibleError, mo.LimitError):
        assert np.isinf(values.min())
    else:
        assert plan.bound <= values.min() + 1e-8 <= plan.objective + 2e-8


@pytest.mark.slow_unless(seed=[3])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_complete_model_holds_the_optimum_as_it_stands(seed):
    model, values, _ = changed_at_random(seed, complete=True)
    outcome = fm.solve(model)
    assert model.restriction is None
    assert (np.inf if outcome.objective is None else outcome.objective) == pytest.approx(values.min())


@pytest.mark.slow
def test_a_complete_model_needs_no_maximum_and_takes_stock_past_its_columns():
    case = random_network(1, ((0,), ((0, 1),), 2)).having(demand_rate=0.05)
    plans = Plans.every(case, "metric")
    model = mo.build_model(case.scenario, backorders=1e-4, complete=True)
    is_allowed = plans.measure("backorders")[1] <= 1e-4
    assert fm.solve(model).objective == pytest.approx(np.where(is_allowed, plans.investment, np.inf).min())
    model.many = pyo.Constraint(expr=sum(model.stock["i1", :]) >= 60)
    assert fm.solve(model).objective == pytest.approx(mo.solve_model(model).objective)
    assert pyo.value(sum(model.stock["i1", :])) == 60


@pytest.mark.slow
def test_the_cold_mip_finds_the_optimum():
    case, plans = capped(0)
    budget = float(np.quantile(plans.investment, 0.2))
    best = np.where(plans.investment <= budget, plans.measure("backorders")[1], np.inf).min()
    validation = mo.validate(case.scenario, budget=budget, cold=True, gap=0)
    mip = validation.runs.set_index("solver").loc["mip"]
    assert validation.passed and (mip["objective"], mip["bound"]) == pytest.approx((best, best))
    assert "loses at most" in validation.summary


@pytest.mark.slow
def test_against_a_restricted_master_the_loss_is_only_seen():
    summary = mo.validate(capped(0)[0].scenario, backorders=0.3).summary
    assert "at most" not in summary and "was seen to lose" in summary and "bound allows" in summary


@pytest.mark.parametrize(
    "run", [lambda s: mo.build_model(s, budget=9, complete=True), lambda s: mo.validate(s, cold=True)]
)
def test_too_many_allocations_are_refused_with_their_number(run):
    case = random_network(0, "one part").having(max_depot_stock=6, max_stock=6, demand_rate=9)
    with pytest.raises(mo.InputError, match=f"{7**6:,}"):
        run(case.scenario)


@pytest.mark.slow
def test_a_row_does_as_well_as_the_same_side_constraint():
    fleet = mo.generate(20, 4, seed=1, hubs=1, parts=2, variance_to_mean=1)
    cap = mo.solve(fleet, base_targets=True).site_investment["depot"] / 2
    side = mo.solve(fleet, base_targets=True, constraints=[mo.SideConstraint("cap", cap, sites=["depot"])])
    model = mo.build_model(fleet, base_targets=True)
    spent = sum(cost * model.stock[item, "depot"] for item, cost in zip(fleet.items, fleet.cost, strict=True))
    model.cap = pyo.Constraint(expr=spent <= cap)
    plan = mo.solve_model(model)
    assert plan.bound <= side.objective and plan.objective <= 1.003 * side.objective
    assert plan.constraints[0].shadow_price == pytest.approx(side.constraints[0].shadow_price, rel=0.1)
