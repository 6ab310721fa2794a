"""Goals where shipping has a cost, against Erlang's loss formula and published costs."""

import itertools
import json

import numpy as np
import pandas as pd
import pyomo.core as pyo
import pytest
from scipy.stats import poisson

import metricopt as mo
from metricopt.cli.app import run
from tests.pools.cases import KRANENBURG

PRICES = np.array([900.0, 250.0])
RATES = np.outer([0.8, 1.5], [1, 0.5])  # a month, by item and base
FEES = np.array([[60.0], [10.0]])
WAIT = 0.25
HOLDING = 0.2
MOST = 7


def exchanging(**settings):
    """Each base repairs all its own units, and takes an exchange when it is out of stock."""
    items = {"item": ["a", "b"], "cost": PRICES, "demand_rate": RATES[:, 0], "outside_cost": FEES[:, 0]}
    bases = {"base": ["N", "S"], "program": [1, 0.5]}
    fields = {"base_repair_fraction": 1, "base_repair_time": 1, "outside_time": WAIT, "max_stock": MOST}
    fields |= {"max_depot_stock": 0, "time_unit": "month", "holding_rate": HOLDING}
    return mo.Scenario.from_tables(pd.DataFrame(items), pd.DataFrame(bases), **(fields | settings))


STOCKS = np.array(list(itertools.product(range(MOST + 1), repeat=4))).reshape(-1, 2, 2)
EXCHANGES = RATES * poisson.pmf(STOCKS, RATES) / poisson.cdf(STOCKS, RATES)
BACKORDERS = WAIT * EXCHANGES.sum(axis=1)  # by stock and base
TOTAL = BACKORDERS.sum(axis=1)
INVESTMENT = STOCKS.sum(axis=2) @ PRICES
SHIPPING = 12 * (FEES * EXCHANGES).sum(axis=(1, 2))
YEARLY = HOLDING * INVESTMENT + SHIPPING


@pytest.mark.slow
@pytest.mark.parametrize(
    ("goal", "allowed"),
    [
        ({"backorders": 0.1}, TOTAL <= 0.1),
        ({"backorders": 5}, TOTAL <= 5),
        ({"base_targets": {"N": 0.02, "S": 0.2}}, (BACKORDERS <= [0.02, 0.2]).all(axis=1)),
    ],
)
def test_targets_are_met_at_the_least_yearly_cost(goal, allowed):
    plan = mo.solve(exchanging(), **goal, gap=0)
    best = np.flatnonzero(allowed)[YEARLY[allowed].argmin()]
    assert plan.objective_name == "yearly_cost" and plan.money_gap == plan.gap
    assert plan.objective == pytest.approx(YEARLY[best]) == plan.yearly_cost
    assert 0.99 * YEARLY[best] <= plan.bound <= YEARLY[best] * (1 + 1e-9)
    parts = {"holding": HOLDING * INVESTMENT[best], "loans": 0, "express": 0, "outside": SHIPPING[best]}
    assert plan.yearly_cost_parts == pytest.approx(parts)


def test_a_multiplier_is_still_in_investment():
    plan = mo.solve(exchanging(), multiplier=20_000)
    assert plan.objective_name == "yearly_cost_plus_penalty"
    assert plan.objective == pytest.approx((YEARLY + HOLDING * 20_000 * TOTAL).min())
    assert plan.multipliers == pytest.approx({"N": 20_000, "S": 20_000})


@pytest.mark.slow
def test_a_targets_price_is_the_slope_of_the_yearly_cost():
    plan = mo.solve(exchanging(), backorders=0.03)
    (target,) = plan.targets

    def dual(price):
        return (YEARLY + price * (TOTAL - 0.03)).min()

    assert dual(target.price) >= max(dual(0.9 * target.price), dual(1.1 * target.price))
    assert target.price == pytest.approx(HOLDING * plan.multipliers["N"])


@pytest.mark.slow
def test_holding_the_stock_owned_is_no_part_of_the_objective():
    plan = mo.solve(exchanging(), backorders=0.1, owned="keep", stock={"a": {"S": 3}}, gap=0)
    least = YEARLY[(TOTAL <= 0.1) & (STOCKS[:, 0, 1] >= 3)].min()
    assert plan.yearly_cost == pytest.approx(least)
    assert (plan.objective_name, plan.objective) == ("new_yearly_cost", pytest.approx(least - HOLDING * 2700))


@pytest.mark.slow
def test_a_budget_and_a_curve_limit_the_investment_and_say_so():
    plan = mo.solve(exchanging(), budget=3000, gap=0)
    assert plan.backorders == pytest.approx(TOTAL[INVESTMENT <= 3000].min())
    curve = mo.curve(exchanging(), backorders=0.1)
    for spent, backorders in curve.points[["investment", "backorders"]].to_numpy():
        assert backorders == pytest.approx(TOTAL[spent >= INVESTMENT].min())
    assert all(any("shipping play no part" in line for line in each.warnings) for each in (plan, curve))


@pytest.mark.slow
def test_a_users_row_is_met_at_the_least_yearly_cost():
    model = mo.build_model(exchanging(), backorders=0.1)
    model.cap = pyo.Constraint(expr=model.stock["b", "N"] + model.stock["b", "S"] <= 5)
    plan = mo.solve_model(model, gap=0)
    least = YEARLY[(TOTAL <= 0.1) & (STOCKS[:, 1].sum(axis=1) <= 5)].min()
    assert least > YEARLY[TOTAL <= 0.1].min()
    assert plan.objective == pytest.approx(least) and plan.bound <= least * (1 + 1e-9)


@pytest.mark.slow
def test_the_holding_rate_can_be_overridden_or_varied(tmp_path, capsys):
    least = (0.6 * INVESTMENT + SHIPPING)[TOTAL <= 0.3].min()
    assert mo.solve(exchanging(), backorders=0.3, holding_rate=0.6, gap=0).yearly_cost == pytest.approx(least)
    sweep = mo.sweep(exchanging(), {"holding_rate": [0.2, 0.6]}, backorders=0.3, gap=0)
    assert sweep.table()["yearly_cost"].tolist() == pytest.approx([YEARLY[TOTAL <= 0.3].min(), least])
    mo.write_scenario(exchanging(), tmp_path / "fleet")
    settings = tmp_path / "fleet" / "scenario.toml"
    settings.write_text(settings.read_text().replace("holding_rate", "# holding_rate"))
    command = ["solve", str(tmp_path / "fleet"), "--backorders", "0.3", "--gap", "0", "--json"]
    assert run(command) == 2
    assert run([*command, "--holding-rate", "60%"]) == 0
    assert json.loads(capsys.readouterr().out)["yearly_cost"] == pytest.approx(least)


def test_savings_count_the_shipping():
    def least(rates, wait):
        """By item, in investment."""
        levels = np.arange(MOST + 1)[:, None, None]
        exchanges = rates * poisson.pmf(levels, rates) / poisson.cdf(levels, rates)
        values = PRICES[:, None] * levels + (12 * FEES / HOLDING + 20_000 * wait) * exchanges
        return values.min(axis=0).sum(axis=1)

    saved = mo.explain(exchanging(), multiplier=20_000).saving_table().sort_index()
    assert saved["demand_rate"].tolist() == pytest.approx(least(RATES, WAIT) - least(0.9 * RATES, WAIT))
    assert saved["outside_time"].tolist() == pytest.approx(least(RATES, WAIT) - least(RATES, 0.9 * WAIT))


def test_an_item_without_other_supply_is_explained_among_those_with_it():
    mixed = exchanging().with_values(outside_time=[WAIT, None])
    alone = exchanging().with_values(outside_time=None)
    ours, plain = (mo.explain(each, multiplier=20_000, items="b") for each in (mixed, alone))
    assert ours.saving_table()["demand_rate"].tolist() == pytest.approx(
        plain.saving_table()["demand_rate"].tolist()
    )
    assert ours.stock_table()["one_more_worth"].tolist() == pytest.approx(
        plain.stock_table()["one_more_worth"].tolist()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "limit", "lends", "stock", "cost"), KRANENBURG)
def test_kranenburgs_costs(sites, limit, lends, stock, cost):
    fields = {"cost": 50, "holding_rate": 0.2, "time_unit": "year", "demand_rate": 0.001}
    fields |= {"base_repair_fraction": 1, "base_repair_time": 10, "outside_time": 2, "outside_cost": 1000}
    fields |= {"pool": "all", "lateral_time": 0.5, "lateral_cost": 500} if lends else {}
    scenario = mo.Scenario.from_tables(
        pd.DataFrame({"item": range(100)}), pd.DataFrame({"base": range(sites)}), **fields
    )
    # One unit more in all adds 0.01 to an item's stock, and 0.1 to its cost.
    plan = mo.solve(scenario, measure="waiting_time", target=limit, gap=0.1 / cost)
    assert plan.stock.to_numpy().sum() / 100 == pytest.approx(stock, abs=0.015)
    assert cost - 0.005 <= plan.yearly_cost / 100 <= cost + 0.105
