"""What a planner asks of a fleet with labels, classes and types."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import metricopt as mo

ITEMS = pd.DataFrame(
    {
        "item": ["pump", "radio", "kettle", "seat"],
        "cost": [900, 400, 150, 60],
        "mtbf": [900, 1500, 600, 400],
        "system": ["", "jet", "", "prop"],
        "MEL": ["NO-GO", "NO-GO", "GO", "GO"],
        "investment": ["old", "new", "old", "new"],
    }
)
BASES = pd.DataFrame({"base": ["North", "South"], "availability_target": [0.9, 0.9]})
SYSTEMS = pd.DataFrame(
    [("North", "jet", 6, 200), ("North", "prop", 4, 120), ("South", "prop", 5, 120)],
    columns=["base", "system", "fleet", "operating_hours"],
)


def fleet(*rows, bases=BASES):
    targets = pd.DataFrame(rows, columns=["measure", "items", "target"]) if rows else None
    return mo.Scenario.from_tables(
        ITEMS, bases, systems=SYSTEMS, service_targets=targets, ship_time=0.2, depot_repair_time=1
    )


@pytest.fixture(scope="module")
def plan():
    return mo.solve(fleet(("fill_rate", "NO-GO", 0.95), ("fill_rate", "GO", 0.7)), base_targets=True)


def test_a_base_has_an_availability_target_for_each_of_its_types(plan):
    on_types = {(t.base, t.system) for t in plan.targets if t.measure == "availability"}
    assert on_types == {("North", "jet"), ("North", "prop"), ("South", "prop")}
    assert plan.base_table()["availability_target"].tolist() == [0.9, 0.9]


def test_the_stricter_of_two_targets_on_one_figure_stands():
    scenario = fleet().with_values(availability_target={("jet", "North"): 0.99})
    targets = {(t.base, t.system): t.target for t in mo.solve(scenario, base_targets=True).targets}
    assert targets == {("North", "jet"): 0.99, ("North", "prop"): 0.9, ("South", "prop"): 0.9}


@pytest.mark.slow
def test_a_class_price_is_what_a_tighter_target_costs():
    scenario = mo.generate(300, 3, classes=True).with_values(backorder_target=None, deferral_time=0)
    before = mo.solve(scenario, base_targets=True)
    after = mo.solve(scenario.with_values(fill_rate_target={"GO-IF": 0.955}), base_targets=True)
    low, high = (next(t.price for t in each.targets if t.items == "GO-IF") for each in (before, after))
    assert after.investment - before.bound >= 0.005 * low
    assert after.bound - before.investment <= 0.005 * high + (after.investment - after.bound)


@pytest.mark.slow
def test_labels_go_last_in_the_tables_by_item(plan, tmp_path):
    mo.write_results(plan, tmp_path)
    for name in ("by_item", "buy_list", "priorities"):
        rows = pd.read_csv(tmp_path / f"{name}.csv").drop(columns=["deliver"] * (name == "buy_list"))
        assert rows.columns[-2] == "MEL"
        assert rows["MEL"].tolist() == ITEMS.set_index("item").loc[rows["item"], "MEL"].tolist()
    assert plan.item_table()["investment (label)"].tolist() == ITEMS["investment"].tolist()
    assert pd.read_csv(tmp_path / "targets.csv").columns[-4:-2].tolist() == ["items", "system"]
    assert "Types of system" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_order_of_priority_counts_the_targets_that_its_stock_meets(plan):
    rows = plan.priority_table().dropna(subset="targets_met")
    for spent, met in rows[["cumulative_cost", "targets_met"]].to_numpy()[::3]:
        assert met == sum(t.met for t in mo.evaluate(plan.scenario, plan.stock_within(spent)).targets)
    assert rows["targets_met"].iloc[-1] == len(plan.targets)


def test_a_unit_less_is_said_to_miss_a_target_only_if_it_does(plan):
    rows = mo.explain(plan, items="MEL=NO-GO").stock_table()
    assert set(rows["item"]) == {"pump", "radio"}
    for item, site, reason in rows.loc[rows["stock"] > 0, ["item", "site", "why_not_less"]].to_numpy():
        stock = plan.stock
        stock.loc[item, site] -= 1
        assert reason in ("a target would be missed", "it is worth more than it costs")
        assert not all(target.met for target in mo.evaluate(plan.scenario, stock).targets)


@pytest.mark.slow
@pytest.mark.parametrize("selection", [{"group": "GO"}, {"items": ["MEL=GO"]}, {"items": "not NO-GO"}])
def test_a_selector_picks_the_items_of_a_constraint(selection):
    plan = mo.solve(fleet(), budget=20_000, constraints=[mo.SideConstraint("cabin", 500, **selection)])
    spent = plan.item_table().loc[["kettle", "seat"], "investment"].sum()
    assert plan.constraints[0].used == spent <= 500


def test_an_unknown_selector_in_a_constraint_is_named():
    with pytest.raises(mo.InputError, match=r"'cabin'.*'NOGO'.*NO-GO"):
        mo.solve(fleet(), budget=20_000, constraints=[mo.SideConstraint("cabin", 500, group="NOGO")])


@pytest.mark.slow
def test_every_alternative_is_held_to_the_service_targets(plan):
    comparison = mo.compare(plan.scenario, {"pump": {"depot": 3}}, base_targets=True)
    for alternative in comparison.plans.values():
        assert [t.items for t in alternative.targets] == [t.items for t in plan.targets]
    assert not all(target.met for target in comparison.plans["redistributed"].targets)


def test_a_sweep_does_not_drop_the_service_targets(plan):
    with pytest.raises(mo.InputError, match=r"fill_rate_target=0\.9x"):
        mo.sweep(plan.scenario, {"base_targets": ["0.9x"]})
    (run,) = mo.sweep(plan.scenario, {"fill_rate_target": ["0.9x"]}).to_dict()["runs"]
    assert [t["target"] for t in run["targets"] if t["items"]] == pytest.approx([0.855, 0.63])


@pytest.mark.parametrize(("sites", "warns"), [(["depot"], True), (["depot", "North"], False)])
def test_a_row_on_the_empty_depot_is_pointed_out(sites, warns):
    model = mo.build_model(fleet().with_values(depot_at="North"), multiplier=1000)
    model.cap = pyo.Constraint(expr=sum(model.stock["pump", site] for site in sites) <= 1)
    assert any("always 0" in warning for warning in mo.solve_model(model).warnings) == warns
