"""Rows, variables and objectives of the user's, solved over all plans, against enumeration."""

import itertools

import numpy as np
import pyomo.core as pyo
import pytest

import metricopt as mo
from tests.oracle.cases import random_case
from tests.oracle.model import METHODS, item_terms
from tests.oracle.plans import Plans, admitted

SITES = ("depot", "b0", "b1")


def capped_plans(seed):
    """A case whose limits leave so few plans that enumeration has them all."""
    case = random_case(seed, 2, 2, ["batches"] * (seed % 6 in (1, 3)))  # the oracle has no exact batches
    case = case.having(max_depot_stock=4, max_stock=4, min_total_stock=[seed % 3, 0])
    case = case.having(max_total_stock=[np.nan, 6]) if seed % 4 == 0 else case
    rows = np.array(list(itertools.product(range(5), repeat=3)))
    return Plans(case, [rows[admitted(case, i, rows)] for i in range(2)], METHODS[seed % 3])


def parts(model, plans):
    """Pairs of a named part and its value in every plan."""
    case, found = plans.case, [(model.investment, plans.investment)]
    for i, k in np.ndindex(2, 3):
        found.append((model.stock[f"i{i}", SITES[k]], plans.linear(np.outer(np.eye(2)[i], np.eye(3)[k]))))
    for j in range(2):
        found.append((model.backorders[f"b{j}"], plans.by_base("backorders")[:, j]))
    for item in range(2):
        values = plans.combined(
            lambda i, rows, item=item: (i == item) * item_terms(case, i, rows, "backorders", plans.method)
        )
        found += [(model.item_backorders[f"i{item}", f"b{j}"], values[:, j]) for j in range(2)]
    return found


def random_sum(rng, named, count):
    chosen = [named[k] for k in rng.choice(len(named), count, replace=False)]
    factors = [round(float(rng.normal() / values.std()), 3) for _, values in chosen]
    return tuple(sum(f * part[side] for f, part in zip(factors, chosen, strict=True)) for side in (0, 1))


def changed_at_random(seed, plans):
    """A restricted model with rows of both signs, and each plan's objective: infinite if it breaks one."""
    rng, budget = np.random.default_rng(seed), float(np.median(plans.investment)) + 0.0013
    formulation = "master" if seed % 5 == 0 else "allocation"
    model = mo.build_model(
        plans.case.scenario, budget=budget, method=plans.method, complete=False, formulation=formulation
    )
    named, allowed = parts(model, plans), plans.investment <= budget
    model.rows = pyo.ConstraintList()
    for _ in range(rng.integers(1, 5)):
        body, values = random_sum(rng, named, rng.integers(1, 4))
        limit = round(float(np.quantile(values, rng.uniform(0.05, 0.6))), 3) + 0.00037
        model.rows.add(body <= limit if rng.random() < 0.5 else -body >= -limit)
        allowed &= values <= limit
    objective, values = (
        random_sum(rng, named, 5) if seed % 2 else (model.objective.expr, plans.system("backorders"))
    )
    if seed % 3 == 0:  # the larger of two sums, by a free variable
        model.larger, pair = pyo.Var(), [random_sum(rng, named, 2) for _ in range(2)]
        for body, _ in pair:
            model.rows.add(model.larger >= body)
        objective, values = objective + model.larger, values + np.maximum(pair[0][1], pair[1][1])
    if seed % 4 < 2:  # a charge for each crate of two units, and one for any stock at all at a site
        model.crates, model.opened = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Binary)
        (crated, units), (charged, held) = (named[k] for k in rng.integers(1, 7, 2))
        model.rows.add(2 * model.crates >= crated)
        model.rows.add(charged <= 50 * model.opened)
        objective += 0.3 * model.crates + 0.4 * model.opened
        values = values + 0.3 * np.ceil(units / 2) + 0.4 * (held > 0)
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=objective)
    return model, np.where(allowed, values, np.inf), named


def check(model, plans, values, named):
    if np.isinf(values.min()):
        with pytest.raises(mo.InfeasibleError):
            mo.solve_model(model, gap=0)
        return
    plan = mo.solve_model(model, gap=0)
    assert (plan.objective, plan.bound) == pytest.approx((values.min(),) * 2, rel=1e-7, abs=1e-8)
    stock = plan.stock.to_numpy()
    [place] = np.flatnonzero(plans.holds(lambda i, rows: (rows == stock[i]).all(axis=1)))
    assert values[place] == pytest.approx(values.min(), rel=1e-7, abs=1e-8)
    assert [pyo.value(part) for part, _ in named] == pytest.approx([v[place] for _, v in named], abs=1e-8)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(24))
def test_random_rows_of_both_signs_equal_brute_force(seed):
    plans = capped_plans(seed)
    model, values, named = changed_at_random(seed, plans)
    check(model, plans, values, named)


@pytest.mark.slow_unless(seed=[25])
@pytest.mark.parametrize("seed", range(24, 40))
def test_small_cores_and_no_branching_give_the_same(tune, seed):
    tune(first_mip_core=2, first_width=1, few_items=1, most_integers_to_branch_on=0)
    test_random_rows_of_both_signs_equal_brute_force(seed)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(40, 50))
def test_a_search_that_is_cut_short_has_no_bound_above_the_optimum(tune, seed):
    tune(first_mip_core=3, node_pairs=12, few_rounds=1)
    model, values, _ = changed_at_random(seed, capped_plans(seed))
    try:
        plan = mo.solve_model(model)
    except mo.InfeasibleError:
        assert np.isinf(values.min())
    else:
        assert plan.bound <= values.min() + 1e-8 <= plan.objective + 2e-8


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(50, 58))
def test_stock_without_an_upper_limit(seed):
    # The budget keeps every total within the enumeration, but pricing does not know that.
    plans = Plans.every(random_case(seed).having(cost=[3, 2]), most_plans=60_000)
    rng, model = np.random.default_rng(seed), mo.build_model(plans.case.scenario, budget=18, complete=False)
    named = parts(model, plans)
    (objective, values), (body, used) = random_sum(rng, named, 6), random_sum(rng, named, 3)
    limit = float(np.median(used[plans.investment <= 18])) + 1e-4
    model.row = pyo.Constraint(expr=body <= limit)
    model.objective.expr = objective
    check(model, plans, np.where((plans.investment <= 18) & (used <= limit), values, np.inf), named)


def test_stock_that_pays_runs_past_the_tables_or_without_end():
    case = random_case(3).having(cost=[3, 2])
    model = mo.build_model(case.scenario, budget=1000, complete=False)
    model.objective.expr = -model.stock["i1", "b0"]
    plan = mo.solve_model(model, gap=0)
    assert (plan.stock.loc["i1", "b0"], plan.bound) == (500, -500)
    model.goal.deactivate()
    with pytest.raises(mo.InfeasibleError, match="unbounded"):
        mo.solve_model(model)


@pytest.mark.slow
def test_a_forbidden_stock_in_a_fleet_equals_the_limit_and_has_its_price():
    scenario = mo.generate(100, 4, seed=2)
    model = mo.build_model(scenario, base_targets=True)
    model.forbidden = pyo.Constraint(expr=model.stock["P001", "depot"] == 0)
    plan = mo.solve_model(model, gap=1e-3)
    limited = mo.solve(scenario.with_values(max_depot_stock={"P001": 0}), base_targets=True)
    assert plan.stock.loc["P001", "depot"] == 0 and all(target.met for target in plan.targets)
    assert plan.gap <= 1e-3 and plan.bound <= limited.objective and limited.bound <= plan.objective
    assert plan.constraints[0].name == "forbidden" and plan.constraints[0].shadow_price > 0


@pytest.mark.slow
def test_a_row_has_the_shadow_price_of_the_same_side_constraint():
    scenario = mo.generate(100, 3, seed=1)
    cap = mo.solve(scenario, base_targets=True).site_investment["depot"] / 2
    side = mo.solve(scenario, base_targets=True, constraints=[mo.SideConstraint("cap", cap, sites=["depot"])])
    model = mo.build_model(scenario, base_targets=True)
    spent = sum(c * model.stock[item, "depot"] for item, c in zip(scenario.items, scenario.cost, strict=True))
    model.cap = pyo.Constraint(expr=spent <= cap)
    plan = mo.solve_model(model, gap=5e-3)
    assert plan.bound <= side.objective and side.bound <= plan.objective and plan.gap <= 5e-3
    assert plan.constraints[0].used == plan.site_investment["depot"] <= cap
    assert plan.constraints[0].shadow_price == pytest.approx(side.constraints[0].shadow_price, rel=0.05)


def test_a_change_to_the_formulation_itself_is_solved_as_it_stands():
    model = mo.build_model(random_case(3).scenario, budget=10, complete=False)
    model.inner = pyo.Constraint(expr=model.depot_is[0] == 1)
    plan = mo.solve_model(model)
    assert plan.bound is None and model.restriction in plan.warnings[-1] and model.depot_is[0].value == 1
    model.far = pyo.Constraint(expr=model.stock["i0", "depot"] >= 99)
    with pytest.raises(mo.LimitError, match="complete=True"):
        mo.solve_model(model)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(60, 66))
def test_limits_on_each_items_backorders(seed):
    plans, rng = capped_plans(seed), np.random.default_rng(seed)
    model, values, named = changed_at_random(seed, plans)
    for k in rng.choice(range(-4, 0), 2, replace=False):
        part, backorders = named[k]
        least, most = np.quantile(backorders, [0.1, 0.7]) * 1.0001
        model.rows.add((least, part, most))
        values = np.where((least <= backorders) & (backorders <= most), values, np.inf)
    check(model, plans, values, named)


@pytest.mark.slow
def test_rows_on_every_item_of_a_fleet_are_met():
    scenario = mo.generate(45, 2, seed=1)
    model = mo.build_model(scenario, multiplier=1e4)
    model.kit = pyo.Constraint(scenario.items, rule=lambda m, i: m.stock[i, "B1"] == m.stock[i, "B2"])
    model.cap = pyo.Constraint(scenario.items, rule=lambda m, i: m.item_backorders[i, "B1"] <= 0.1)
    plan = mo.solve_model(model, gap=0.05)
    assert plan.stock["B1"].equals(plan.stock["B2"]) and plan.item_backorders["B1"].max() <= 0.1
    assert mo.solve(scenario, multiplier=1e4).objective < plan.bound <= plan.objective
    assert max(row.shadow_price for row in plan.constraints if row.name.startswith("cap")) > 0


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(70, 78))
def test_rows_on_one_item_lift_the_bound_no_higher_than_the_optimum(tune, seed):
    plans, rng = capped_plans(seed), np.random.default_rng(seed)
    model, values, named = changed_at_random(seed, plans)
    for item in range(2):
        own = [*named[1 + 3 * item : 4 + 3 * item], *named[9 + 2 * item : 11 + 2 * item]]
        body, used = random_sum(rng, own, 3)
        limit = float(np.quantile(used, 0.6)) + 1e-4
        model.rows.add(body <= limit)
        values = np.where(used <= limit, values, np.inf)
    tune(most_candidates=(3, 1000)[seed % 2], first_mip_core=1, first_width=1)
    check(model, plans, values, named)


@pytest.mark.slow_unless(seed=[81, 82])
@pytest.mark.parametrize("seed", range(80, 96))
def test_upper_limits_and_money_that_is_not_investment_equal_brute_force(seed):
    """Rows like these make a plain problem, which gets the searches of a goal."""
    plans = capped_plans(seed)
    rng = np.random.default_rng(seed)
    targets = np.quantile(plans.by_base("backorders"), 0.7, axis=0) * 1.0003
    goal = {"base_targets": dict(zip(SITES[1:], targets, strict=True))}
    model = mo.build_model(plans.case.scenario, method=plans.method, complete=bool(seed % 2), **goal)
    named = parts(model, plans)
    allowed = (plans.by_base("backorders") <= targets).all(axis=1)

    def positive_sum():
        """On the stock of both items, and on the bases' backorders."""
        chosen = [named[k] for k in (rng.integers(1, 4), rng.integers(4, 7), *rng.choice(9, 2))]
        factors = [round(float(rng.uniform(0.1, 1) / values.std()), 3) + 0.001 for _, values in chosen]
        return tuple(sum(f * part[side] for f, part in zip(factors, chosen, strict=True)) for side in (0, 1))

    model.rows = pyo.ConstraintList()
    for _ in range(seed % 3):
        body, used = positive_sum()
        limit = float(np.quantile(used, 0.5)) + 0.00037
        model.rows.add(body <= limit)
        allowed &= used <= limit
    shipping, cost = positive_sum()
    share = float(seed % 4 > 0)
    model.objective.expr = share * model.investment + 5 * shipping
    check(model, plans, np.where(allowed, share * plans.investment + 5 * cost, np.inf), named)
