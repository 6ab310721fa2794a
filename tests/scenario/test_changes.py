import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.scenario.samples import bases, faults_of, items, rates, scenario, table

NAN = np.nan


def test_a_value_replaces_the_field_everywhere():
    made = scenario(
        item_bases=table("item,base,ship_time,demand_rate", ("a", "S", 9, 7)),
        demand_states=table("item,demand_rate,probability", ("b", 4, 1)),
    )
    changed = made.with_values(ship_time=6, demand_rate=3)
    assert (changed.ship_time == 6).all() and (rates(changed) == 3).all() and not changed.demand_states
    assert made.ship_time[0, 1] == 9


def test_one_value_per_item_or_base():
    changed = scenario().with_values(
        cost=np.array([1.0, 2.0]),
        demand_rate=pd.Series({"b": 5, "a": 4}),
        fleet=[3, 4, 5],
        backorder_target={"S": 2},
    )
    assert changed.cost.tolist() == [1, 2] and changed.initial_estimate.tolist() == [4, 5]
    assert changed.fleet.tolist() == [3, 4, 5]
    assert_array_equal(changed.targets["backorders"], [NAN, 2, NAN])
    assert not changed.with_values(backorder_target=None).targets


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("field", ["program", "essentiality", "ship_time", "demand_rate"])
def test_scaling_multiplies_each_resolved_value_once(field, seed):
    random = np.random.default_rng(seed)

    def some(count):
        return np.where(random.random(count) < 0.5, random.uniform(1, 3, count), NAN)

    arguments = {"items": items(**{field: some(2)}), "bases": bases(**{field: some(3)})}
    arguments["item_bases"] = table("item,base", ("a", "S"), ("b", "N")).assign(**{field: some(2)})
    for kind in arguments:
        if random.random() < 0.3:
            arguments[kind] = arguments[kind].drop(columns=field)
    if field in ("ship_time", "demand_rate") or random.random() < 0.7:
        arguments[field] = 1.7
    made = scenario(**arguments)
    resolved = rates if field in ("program", "demand_rate") else lambda any_one: getattr(any_one, field)
    assert_allclose(resolved(made.scaled(**{field: 0.8})), 0.8 * resolved(made), rtol=1e-14)


def test_scaling_demand_reaches_states_and_rates_from_the_history():
    made = scenario(
        items=items(demand_rate=None),
        history=table("item,1,2", ("a", 2, 4)),
        demand_states=table("item,demand_rate,probability", ("b", 1, 0.5), ("b", 3, 0.5)),
    )
    doubled = made.scaled(demand_rate=2)
    assert doubled.initial_estimate.tolist() == [6, 4] and doubled.demand_states[1][0].tolist() == [2, 6]
    assert_array_equal(doubled.history, made.history)
    assert not made.scaled(demand_rate=0).initial_estimate.any()


def test_a_hidden_default_is_not_scaled_out_of_range():
    made = scenario(items=items(variance_to_mean=[2, 4])).scaled(variance_to_mean=0.5)
    assert made.variance_to_mean.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("method", "change", "words"),
    [
        ("with_values", {"ship_tme": 1}, "Did you mean 'ship_time'"),
        ("with_values", {"cost": -1}, "negative"),
        ("with_values", {"cost": [1, 2, 3]}, "each of the 2 items"),
        ("with_values", {"fleet": {"n": 1}}, "Did you mean 'N'"),
        ("with_values", {"base_repair_fraction": 0.5}, "base_repair_time is missing"),
        ("scaled", {"costs": 2}, "Did you mean 'cost'"),
        ("scaled", {"cost": NAN}, "not a factor"),
        ("scaled", {"fleet": 2}, "not given"),
        ("scaled", {"name": 2}, "not a number"),
        ("scaled", {"variance_to_mean": 0.5}, "too small"),
    ],
)
def test_changes_are_validated(method, change, words):
    assert words in str(faults_of(getattr(scenario(), method), **change)[0])
