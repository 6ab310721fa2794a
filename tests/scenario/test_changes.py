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


@pytest.mark.slow_after(11)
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


def test_a_mapping_keeps_what_it_does_not_name():
    made = scenario(items=items(description=["x", "y"]), bases=bases(program=[1, 2, 3], fleet=[4, 5, 6]))
    changed = made.with_values(cost={"b": "7"}, description={"a": "z"}, fleet=pd.Series({"S": 9}))
    assert (changed.cost.tolist(), changed.description) == ([100, 7], ("z", "y"))
    assert changed.fleet.tolist() == [4, 9, 6] and made.cost.tolist() == [100, 250]
    assert rates(made.with_values(program={"a": 2})).tolist() == [[4, 8, 12], [0.5, 1, 1.5]]
    assert rates(made.with_values(program={"W": 0})).tolist() == [[2, 4, 0], [0.5, 1, 0]]
    assert rates(made.with_values(demand_rate={"S": 5})).tolist() == [[2, 10, 6], [0.5, 10, 1.5]]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"a": 5}, [[5, 5, 5], [8, 8, 8]]),
        ({"S": 5}, [[1, 5, 0.5], [8, 5, 8]]),
        ({("b", "N"): 5}, [[1, 9, 0.5], [5, 8, 8]]),
        ({"b": {"N": 5}}, [[1, 9, 0.5], [5, 8, 8]]),
        ({"b": None}, [[1, 9, 0.5], [1, 2, 0.5]]),
    ],
)
def test_a_named_entry_holds_over_whatever_outranked_it(change, expected):
    made = scenario(items=items(ship_time=[NAN, 8]), item_bases=table("item,base,ship_time", ("a", "S", 9)))
    assert made.with_values(ship_time=change).ship_time.tolist() == expected


def test_a_mapping_keeps_other_items_states_exceptions_and_limits():
    made = scenario(
        demand_states=table("item,demand_rate,probability", ("a", 4, 1), ("b", 6, 1)),
        item_bases=table("item,base,program", ("a", "S", 0), ("b", "S", 0)),
        max_stock=3,
    )
    changed = made.with_values(demand_rate={"a": 1}, program={"a": 2}, max_stock={"a": 5})
    assert rates(changed).tolist() == [[2, 0, 2], [6, 0, 6]] and changed.max_stock[:, 0].tolist() == [5, 3]
