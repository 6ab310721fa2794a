"""The buy list in order of priority, against enumeration and against solving at each budget."""

import pickle

import numpy as np
import pytest

import metricopt as mo
from tests.networks import oracle as networks
from tests.networks.cases import assorted_network
from tests.oracle.cases import assorted_case, random_case
from tests.oracle.goals import SQUARED
from tests.oracle.model import is_maximised
from tests.oracle.plans import Plans, admitted


def stocks_along(plan):
    """Each whole step's last row, with the stock that a line under it gives."""
    rows = plan.priority_table().dropna(subset="backorders")
    rows = rows.drop_duplicates("cumulative_cost", keep="last").to_dict("records")
    return [(row, plan.stock_within(row["cumulative_cost"]).to_numpy()) for row in rows]


def assert_adds_up(plan, owned=0):
    rows, items = plan.priority_table(by_site=True), list(plan.scenario.items)
    bought = rows.groupby("item")["to_buy"].sum().reindex(items, fill_value=0)
    assert (bought + owned).tolist() == plan.stock.sum(axis=1).tolist()
    assert (rows["to_buy"] > 0).all() and rows["priority"].is_monotonic_increasing
    spent = plan.investment if plan.new_investment is None else plan.new_investment
    assert rows["purchase_cost"].sum() == pytest.approx(spent)
    assert rows.filter(like="stock at").sum(axis=1).tolist() == rows["total_stock"].tolist()
    assert plan.stock_within(spent).equals(plan.stock)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("measure", ["backorders", "fill_rate", SQUARED], ids=["backorders", "fill", "own"])
@pytest.mark.parametrize("seed", range(4))
def test_no_part_of_the_plan_beats_a_prefix_at_its_cost(seed, measure):
    case, method = random_case(seed, features=["batches"]), ("metric", "vari-metric", "exact")[seed % 3]
    plan = mo.solve(case.scenario, budget=4 * case["cost"].sum(), measure=measure, method=method, gap=0)
    assert_adds_up(plan)
    plans, totals = Plans.every(case, method), plan.stock.sum(axis=1).to_numpy()
    is_part = plans.holds(lambda i, rows: rows.sum(axis=1) <= totals[i])
    sign, name = -1 if is_maximised(measure) else 1, getattr(measure, "name", measure)
    assert len(stocks_along(plan)) > 2
    for row, stock in stocks_along(plan):
        own = Plans.only(case, stock, method)
        assert row[name] == pytest.approx(own.system(measure)[0], rel=1e-7)
        assert row["cumulative_cost"] == pytest.approx(own.investment[0])
        within = is_part & (plans.investment <= row["cumulative_cost"] + 1e-6)
        assert sign * row[name] <= (sign * plans.system(measure)[within]).min() + 1e-7


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(30))
def test_every_prefix_keeps_to_limits_shelves_and_what_is_owned(seed):
    case, owned = assorted_case(seed), (None, "keep", "move")[seed % 3]
    held = mo.solve(case.scenario, multiplier=case["cost"].mean() + 1).stock.to_numpy()
    start = {"owned": owned, "stock": case.table(held)} if owned else {}
    plan = mo.solve(case.scenario, multiplier=60 * case["cost"].mean() + 2, **start)
    assert_adds_up(plan, held.sum(axis=1) if owned else 0)
    for row, stock in stocks_along(plan):
        assert all(admitted(case, i, stock[i : i + 1])[0] for i in range(case.items))
        assert not (case["volume"] @ stock[:, 1:] > case["max_volume"]).any()
        assert owned != "keep" or (stock >= held).all()
        assert row["backorders"] == pytest.approx(Plans.only(case, stock).system("backorders")[0], abs=1e-8)


@pytest.mark.slow_unless(seed=[1])
@pytest.mark.parametrize("seed", [*range(9), 20, 10])
def test_a_networks_rows_give_what_they_say(seed):
    case = assorted_network(seed, ("batches", "limits", "operating hubs", "own demand", "free"))
    plan = mo.solve(case.scenario, multiplier=30 * case["cost"].max() + 1, method="vari-metric")
    assert_adds_up(plan)
    for row, stock in stocks_along(plan)[::3]:
        true = networks.Plans(case, stock, "vari-metric")
        assert true.admitted and row["backorders"] == pytest.approx(true.measure("backorders")[1], abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{}, {"hubs": 2}, {"parts": 2}], ids=str)
def test_a_cut_budget_loses_under_a_percent_against_solving_again(shape):
    scenario = mo.generate(20 if shape else 400, 3, seed=3, **shape)
    plan = mo.solve(scenario, multiplier=300_000)
    steps = plan.priority_table().dropna()["cumulative_cost"]
    for share in (0.9, 0.7, 0.4):
        cut = mo.evaluate(scenario, plan.stock_within(share * plan.investment))
        again = mo.solve(scenario, backorders=cut.backorders, solver="marginal" if shape else "auto")
        assert cut.investment <= min(share * plan.investment, 1.01 * again.investment)
        assert cut.investment == pytest.approx(steps[steps <= share * plan.investment].max())


def test_targets_are_counted_along_the_list():
    case, targets = random_case(1), {"b0": 0.97, "b1": 0.9}
    plan = mo.solve(case.scenario, base_targets={"availability": targets})
    for row, stock in stocks_along(plan):
        own = Plans.only(case, stock)
        assert row["targets_met"] == (own.by_base("availability")[0] >= list(targets.values())).sum()
        assert row["availability"] == pytest.approx(own.system("availability")[0], abs=1e-5)
    assert row["targets_met"] == 2


def test_the_least_stock_comes_first_and_a_smaller_budget_is_refused():
    case = random_case(2).having(min_stock=1)
    plan = mo.solve(case.scenario, backorders=0.05)
    first = plan.priority_table().query("priority == 0")
    assert first["to_buy"].tolist() == [2, 2]
    with pytest.raises(mo.InputError, match="least stock allowed"):
        plan.stock_within(first["purchase_cost"].sum() - 0.01)


def test_a_plan_that_buys_nothing_by_nature_has_no_list():
    plan = mo.redistribute(random_case(0).scenario, {"i0": {"depot": 3}})
    assert plan.priority_table() is None
    with pytest.raises(mo.InputError, match="no list of purchases"):
        plan.stock_within(10)


def test_a_plan_can_be_pickled_even_with_a_lambda_for_its_measure():
    scenario = random_case(0).scenario
    plan = mo.solve(scenario, backorders=0.2)
    assert pickle.loads(pickle.dumps(plan)).priority_table().equals(plan.priority_table())
    own = mo.solve(scenario, measure=lambda pmf, stock: pmf[stock + 1 :].sum(), target=0.2)
    assert np.array_equal(pickle.loads(pickle.dumps(own)).stock, own.stock)
