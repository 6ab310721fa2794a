import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from metricopt.scenario import NO_LIMIT, Scenario
from tests.scenario.samples import bases, items, only_fault, rates, scenario, table

NAN = np.nan


def full() -> Scenario:
    return scenario(
        bases=bases(backorder_target=[1, NAN, 2]),
        item_bases=table("item,base,min_stock", ("a", "S", 1)),
        stock=table("item,site,stock", ("a", "depot", 2), ("b", "W", 1)),
        demand_states=table("item,demand_rate,probability", ("b", 1, 0.333), ("b", 2, 0.666)),
        repair_states=table("item,base_repair_fraction,probability", ("a", 0, 0.5), ("a", 1, 0.5)),
        history=table("item,1,2", ("a", 3, NAN)),
        distances=table("from,to,cost", ("depot", "N", 5), ("N", "S", 2), ("S", "N", 3)),
        base_repair_time=1,
        bias="auto",
    )


def test_defaults():
    made = scenario()
    assert made.sites == ("depot", "N", "S", "W")
    assert (made.period, made.bias, made.name, dict(made.targets), made.stock) == (1, 1, "", {}, None)
    assert (made.max_stock == NO_LIMIT).all() and (made.min_stock == 0).all()
    assert made.total_stock.tolist() == [-1, -1] and made.max_total_stock.dtype == np.int64
    assert np.isnan(made.fleet).all() and np.isnan(made.observed_demand).all()
    assert not made.base_repair_time.any() and made.warnings == ()


def test_every_table_is_resolved():
    made = full()
    assert made.stock.tolist() == [[2, 0, 0, 0], [0, 0, 0, 1]]
    assert_allclose(made.demand_states[1][1], [1 / 3, 2 / 3])
    assert_allclose(made.initial_estimate, [2, 5 / 3])
    assert made.base_repair_fraction.tolist() == [[0.5] * 3, [0] * 3]
    assert_array_equal(made.history, [[3, NAN], [NAN, NAN]])
    assert_array_equal(made.distances[:3, :3], [[NAN, 5, NAN], [5, NAN, 2], [NAN, 3, NAN]])
    assert_array_equal(made.targets["backorders"], [1, NAN, 2])


def test_the_most_specific_value_wins():
    made = scenario(
        items=items(ship_time=[7, NAN]),
        bases=bases(ship_time=[1, NAN, 3]),
        item_bases=table("item,base,ship_time", ("a", "S", 9), ("b", "N", NAN)),
        ship_time=5,
    )
    assert made.ship_time.tolist() == [[7, 9, 7], [1, 5, 3]]


def test_programs_multiply_and_a_bases_own_rate_stands_alone():
    made = scenario(
        items=items(program=[3, NAN]),
        bases=bases(program=[2, NAN, 1]),
        item_bases=table("item,base,demand_rate,program", ("a", "W", 5, NAN), ("b", "W", NAN, 8)),
        program=10,
    )
    assert_allclose(rates(made), [[12, 6, 5], [1, 5, 4]])
    assert made.initial_estimate.tolist() == [2, 0.5]


def test_the_smallest_maximum_holds():
    made = scenario(
        items=items(max_stock=[4, NAN], max_depot_stock=[30, 2]),
        bases=bases(max_stock=[2, 9, NAN]),
        item_bases=table("item,base,max_stock", ("a", "S", 8), ("b", "W", 1)),
        max_stock=6,
        max_depot_stock=20,
    )
    assert made.max_stock.tolist() == [[2, 4, 4], [2, 6, 1]]
    assert made.max_depot_stock.tolist() == [20, 2]


def test_rates_given_only_by_base():
    made = scenario(items=items(demand_rate=[NAN, 1]), bases=bases(demand_rate=[1, 2, 6], program=[2, 1, 1]))
    assert_allclose(rates(made), [[2, 2, 6], [2, 1, 1]])
    assert_allclose(made.initial_estimate, [10 / 4, 1])


def test_a_bases_own_rate_counts_when_the_items_is_zero():
    own = table("item,base,demand_rate", ("a", "S", 3))
    assert_allclose(rates(scenario(items=items(demand_rate=[0, 0]), item_bases=own)), [[0, 3, 0], [0, 0, 0]])


def test_the_history_gives_only_the_missing_rates():
    history = table("item,P1,P2,P3", ("a", 9, 9, 9), ("b", 2, NAN, 4))
    made = scenario(items=items(demand_rate=[2, NAN]), history=history, history_period=2)
    assert made.initial_estimate.tolist() == [2, 1.5]


def test_times_that_no_unit_spends_need_not_be_given():
    made = scenario(
        items=items(depot_repair_time=None),
        bases=bases(ship_time=None),
        base_repair_fraction=1,
        base_repair_time=2,
    )
    assert not made.ship_time.any() and not made.depot_repair_time.any()


def test_a_minimum_above_a_maximum_is_left_to_the_solver():
    made = scenario(min_stock=3, max_stock=2)
    assert (made.min_stock > made.max_stock).all()


def test_numbers_as_identifiers():
    made = scenario(
        items=items(item=[7, 8]).set_index("item"),
        bases=bases(base=["007", "7", "NA"]),
        stock=table("item,site,stock", (7.0, 7, 2), ("8", "007", 1)),
    )
    assert made.items == ("7", "8")
    assert made.stock.tolist() == [[0, 0, 2, 0], [0, 1, 0, 0]]


def test_nullable_and_categorical_columns():
    frame = items(max_stock=pd.array([3, None], "Int64"), group=pd.Categorical(["x", None]))
    made = scenario(items=frame.convert_dtypes())
    assert made.max_stock[:, 0].tolist() == [3, NO_LIMIT] and made.group == ("x", "")


def test_the_users_frames_are_neither_changed_nor_shared():
    frame = items(cost=[-0.0, 250.0], item=[" a", "b"])
    before = frame.copy(deep=True)
    made = scenario(items=frame)
    pd.testing.assert_frame_equal(frame, before)
    frame.loc[1, "cost"] = 1
    own = made.tables["items"]
    own.loc[1, "cost"] = 2
    assert made.cost[1] == made.tables["items"]["cost"][1] == 250


@pytest.mark.parametrize("protocol", [4, 5])
def test_it_is_frozen_also_after_pickling(protocol):
    made = pickle.loads(pickle.dumps(full(), protocol))
    arrays = [value for value in vars(made).values() if isinstance(value, np.ndarray)]
    arrays += [made.targets["backorders"], *made.demand_states[1]]
    assert all(array.flags.c_contiguous and not array.flags.writeable for array in arrays)
    assert made == full()
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.name = "other"
    with pytest.raises(TypeError):
        made.targets["backorders"] = None


def test_tables_and_settings_rebuild_it():
    made = full()
    assert Scenario.from_tables(**made.tables, **made.settings) == made


def test_equality_is_of_the_values_however_they_are_given():
    by_setting, by_column = scenario(essentiality=2), scenario(items=items(essentiality=[2, 2]))
    assert by_setting == by_column and hash(by_setting) == hash(by_column)
    changes = [
        {"essentiality": 2 + 1e-15},
        {"name": "x"},
        {"backorder_target": 1},
        {"bias": "auto"},
        {"group": "g"},
    ]
    others = [by_setting, *(by_setting.with_values(**change) for change in changes)]
    assert len({other.fingerprint() for other in others}) == len(others)


WIDE = pd.DataFrame({"S": [0, 4], "Depot": [2, 0]}, index=["a", "b"])


@pytest.mark.parametrize(
    "stock",
    [
        table("item,site,stock", ("b", "S", 4), ("a", "depot", 2)),
        table("Part Number,base,qty", ("b", "S", 4), ("a", "DEPOT", 2)),
        table("item,site,stock", ("b", "S", 4), ("a", "depot", 2)).set_index(["item", "site"]),
        WIDE,
        WIDE.rename_axis("item"),
        WIDE.rename_axis("item").reset_index().assign(total=[2, 4]),
        {"a": {"depot": 2}, "b": {"S": 4, "N": 0}},
    ],
)
def test_stock_in_each_form(stock):
    assert scenario().stock_array(stock).tolist() == [[2, 0, 0, 0], [0, 0, 4, 0]]
    made = scenario(stock=stock)
    assert made.stock.tolist() == [[2, 0, 0, 0], [0, 0, 4, 0]]
    assert Scenario.from_tables(**made.tables) == made


def test_wide_stock_of_bases_named_like_columns():
    made = scenario(bases=bases(base=["item", "site", "stock"]))
    wide = pd.DataFrame([[1, 2, 3, 4]], pd.Index(["b"], name="item"), made.sites)
    assert made.stock_array(wide).tolist() == [[0, 0, 0, 0], [1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("stock", "words"),
    [
        (WIDE.rename(columns={"S": "s"}), "Did you mean 'S'"),
        (WIDE.rename(index={"a": "c"}), "no such item"),
        (WIDE.assign(S=[0, 0.5]), "whole number"),
        ({"a": {"depot": -1}}, "negative"),
        ({"a": {"depot": 1e12}}, "too large"),
        ({"a": 3}, "not a mapping"),
        (table("item,site,stock", ("a", "N", 1), ("a", "N", 1)), "duplicate of row 0"),
    ],
)
def test_bad_stock(stock, words):
    assert words in str(only_fault(scenario().stock_array, stock))
