"""What an improvement saves: against enumeration at a multiplier, and against solving again."""

import numpy as np
import pytest

import metricopt as mo
from metricopt.margins import savings
from tests.networks import oracle as networks
from tests.networks.cases import random_network
from tests.oracle.cases import random_case
from tests.oracle.goals import CAPPED
from tests.oracle.plans import Plans

FIELDS = ["depot_repair_time", "base_repair_time", "ship_time", "demand_rate"]


def improved(case, field, item=slice(None), base=slice(None)):
    """The oracle's demand at a base is its rate times its program."""
    name = "program" if field == "demand_rate" else field
    values = case[name].copy()
    values[(item, base)[: values.ndim]] *= 0.9
    return case.having(**{name: values})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "measure", "features"),
    [
        ("metric", "backorders", ["states", "limits"]),
        ("vari-metric", "backorders", ["batches", "repair_states"]),
        ("exact", "backorders", ["batches"]),
        ("metric", CAPPED, []),
    ],
)
def test_a_saving_is_the_fall_in_the_least_cost_at_the_multiplier(method, measure, features):
    case = random_case(4, features=features)
    multiplier = 6 * case["cost"].mean()

    def least(case):
        plans = Plans.every(case, method)
        return (plans.investment + multiplier * plans.system(measure)).min()

    explained = mo.explain(case.scenario, multiplier=multiplier, measure=measure, method=method)
    found, now = explained.to_dict(), least(case)
    for field in FIELDS:
        true = now - least(improved(case, field, item=1))
        assert found["items"]["i1"]["saving"][field] == pytest.approx(true, rel=1e-6)
    for field in FIELDS[1:]:
        true = now - least(improved(case, field, base=0))
        assert found["bases"]["b0"]["saving"][field] == pytest.approx(true, rel=1e-6)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("shape", ["hub", "two parts", "common part"])
def test_in_a_network_each_item_is_changed_alone_and_its_family_planned_again(shape):
    case = random_network(1, shape)
    multiplier = 8 * case["cost"].max()
    explained = mo.explain(case.scenario, multiplier=multiplier, method="vari-metric")

    def least(case):
        plans = networks.Plans.every(case, "vari-metric", 5000, around=explained.plan.stock.to_numpy())
        return (plans.investment + multiplier * plans.measure("backorders")[1]).min()

    table, now = explained.saving_table(), least(case)
    for item in range(case.items):
        for field in ("depot_repair_time", "demand_rate"):
            true = now - least(improved(case, field, item))
            assert table.loc[f"i{item}", field] == pytest.approx(true, rel=1e-5, abs=1e-9)
    true = now - least(improved(case, "ship_time", base=0))
    assert explained.base_table().loc["b0", "ship_time"] == pytest.approx(true, rel=1e-5)


def test_a_purchase_lead_time_has_a_saving_where_units_are_scrapped():
    case = random_case(4).having(condemnation_fraction=[0, 0.2], purchase_lead_time=3)
    multiplier = 6 * case["cost"].mean()

    def least(case):
        plans = Plans.every(case, "metric")
        return (plans.investment + multiplier * plans.system("backorders")).min()

    table = mo.explain(case.scenario, multiplier=multiplier).saving_table()
    true = least(case) - least(improved(case, "purchase_lead_time", item=1))
    assert list(table) == [*FIELDS, "purchase_lead_time"]
    assert table["purchase_lead_time"].to_dict() == pytest.approx({"i0": 0, "i1": true})


FLEET = mo.generate(250, 3, seed=5).with_values(fleet=30, group=["A", "B"] * 125)
OWNED = {item: {"depot": 1, "B1": 2} for item in FLEET.items[::2]}
GOALS = {
    "base targets": (FLEET, {"base_targets": True}),
    "exact": (FLEET, {"backorders": 15, "method": "exact"}),
    "budget": (FLEET, {"budget": 3e6, "method": "vari-metric"}),
    "availability": (FLEET, {"measure": "availability", "target": 0.9}),
    "fill rate": (FLEET, {"measure": "fill_rate", "target": 0.9}),
    "service rates": (
        FLEET,
        {"measure": "service_rate", "base_targets": {"B1": 0.9, "B2": 0.95, "B3": 0.97}},
    ),
    "owned in place": (FLEET, {"base_targets": True, "owned": "keep", "stock": OWNED}),
    "owned and moved": (FLEET, {"backorders": 15, "owned": "move", "stock": OWNED}),
    "shelves": (FLEET.with_values(volume=1, max_volume={"B1": 300}), {"backorders": 15}),
    "hubs": (mo.generate(80, 4, seed=5, hubs=2), {"backorders": 5, "method": "vari-metric"}),
    "parts": (mo.generate(40, 2, seed=5, parts=2), {"backorders": 3, "method": "vari-metric"}),
}


@pytest.mark.slow
@pytest.mark.parametrize(("scenario", "goal"), GOALS.values(), ids=GOALS)
def test_the_top_twenty_save_what_solving_again_saves(scenario, goal):
    explained = mo.explain(scenario, **goal)
    plan, table = explained.plan, explained.saving_table()
    if "budget" in goal:
        goal = {"backorders": plan.backorders, "method": plan.method}
    for field in ("depot_repair_time", "demand_rate"):
        top = table[field].nlargest(20)
        again = mo.solve(scenario.scaled(**{field: dict.fromkeys(top.index, 0.9)}), **goal)
        assert top.sum() == pytest.approx(plan.investment - again.investment, rel=0.1)


@pytest.mark.slow
def test_a_group_and_a_base_save_what_solving_again_saves():
    goal = {"measure": "fill_rate", "target": 0.9}
    explained = mo.explain(FLEET, **goal)
    for table, name in ((explained.group_table(), "A"), (explained.base_table(), "B2")):
        for field in ("ship_time", "demand_rate"):
            again = mo.solve(FLEET.scaled(**{field: {name: 0.9}}), **goal)
            assert table.loc[name, field] == pytest.approx(
                explained.plan.investment - again.investment, rel=0.1
            )


@pytest.mark.slow
def test_chosen_items_have_the_savings_that_they_have_among_all():
    """A bias must not be fitted again to these few, nor a user's table lose track of its items."""
    scenario = mo.generate(6, 2).with_values(
        bias="auto", uncertainty=1, observed_exposure=4, observed_demand=range(6)
    )
    weights = np.arange(1.0, 7.0)
    short = mo.Measure("short", table=lambda pmf, where: weights[where.item, None] * (1 - pmf.cumsum(axis=1)))
    plan = mo.solve(scenario, measure=short, target=1)
    whole, some = mo.explain(plan), mo.explain(plan, items=["P5", "P2"])
    assert (whole.saving_table()["demand_rate"] > 0).all()
    assert some.saving_table().to_numpy() == pytest.approx(
        whole.saving_table().loc[some.saving_table().index].to_numpy()
    )
    assert any("observed demand" in warning for warning in some.warnings)


@pytest.mark.slow
def test_a_sample_estimates_the_bases_savings_and_says_so(monkeypatch):
    plan = mo.solve(mo.generate(1000, 3), base_targets=True)
    whole = mo.explain(plan)
    true = whole.base_table()
    monkeypatch.setattr(savings, "WORK_AT_BASES", 0.0)
    sampled = mo.explain(plan)
    estimate = sampled.base_table().loc[true.index]
    assert not estimate.equals(true) and estimate.to_numpy() == pytest.approx(true.to_numpy(), rel=0.05)
    assert "sample of 200 items" in str(sampled.warnings) and "sample" not in str(whole.warnings)


@pytest.mark.slow
def test_the_ranking_has_the_best_first():
    explained = mo.explain(FLEET, base_targets=True)
    for by, table in (("item", explained.saving_table()), ("group", explained.group_table())):
        best = explained.ranking(by).iloc[0]
        assert best["saving"] == table.loc[best[by], best["field"]] == table[FIELDS].max().max()


def test_what_has_no_price_is_refused_by_name():
    scenario, held = random_case(0).scenario, {"i0": {"depot": 3}}
    refused = {
        "A given stock": lambda: mo.explain(mo.evaluate(scenario, held)),
        "A redistribution": lambda: mo.explain(mo.redistribute(scenario, held)),
        "from solve_model": lambda: mo.explain(mo.solve_model(mo.build_model(scenario, backorders=0.5))),
        "budget does not bind": lambda: mo.explain(scenario, budget=1e12),
        "cannot take budget": lambda: mo.explain(mo.solve(scenario, budget=10), budget=20),
        "no item, group or label 'i7'": lambda: mo.explain(scenario, budget=10, items="i7"),
        "no ranking by 'site'": lambda: mo.explain(scenario, backorders=1).ranking("site"),
    }
    for problem, call in refused.items():
        with pytest.raises(mo.InputError, match=problem):
            call()


def test_a_goal_that_needs_no_stock_has_nothing_to_save():
    explained = mo.explain(random_case(0).scenario, backorders=1000)
    assert explained.ranking().empty and "No shorter time" in explained.summary
    assert "least stock allowed" in explained.warnings[-1]
