import numpy as np
import pandas as pd
import pytest

from tests.scenario.samples import bases, faults_of, items, only_fault, scenario, table

NAN = np.nan
STATES = "item,demand_rate,probability"


@pytest.mark.parametrize(
    ("arguments", "row", "column", "words"),
    [
        ({"items": items(cost=[1, -2])}, 1, "cost", "negative"),
        ({"items": items(cost=[1, NAN])}, 1, "cost", "missing"),
        ({"items": items(cost=[np.inf, 1])}, 0, "cost", "infinite"),
        ({"items": items(cost=["nan", 1])}, 0, "cost", "NaN"),
        ({"items": items(cost=[True, 1.5])}, 0, "cost", "not a number"),
        ({"items": items(cost=[str(10**400), "1"])}, 0, "cost", "infinite"),
        ({"items": items(cost=None)}, None, "cost", "Add the column"),
        ({"items": items(demand_rate=[1e12, 1])}, 0, "demand_rate", "too large"),
        ({"items": items(demand_rate=[1, 1e6])}, 1, "demand_rate", "limit of 1,000,000"),
        ({"items": items(demand_rate=[1, NAN])}, 1, "demand_rate", "missing"),
        ({"items": items(variance_to_mean=[0.5, 1])}, 0, "variance_to_mean", "Poisson"),
        ({"items": items(base_repair_fraction=[0, 30])}, 1, "base_repair_fraction", "30%"),
        ({"items": items(base_repair_fraction=[0, 1])}, None, "base_repair_time", "above 0"),
        ({"items": items(condemnation_fraction=[0, 0.1])}, None, "procurement_interval", "missing"),
        ({"items": items(max_stock=[1.5, 1])}, 0, "max_stock", "whole"),
        ({"items": items(observed_demand=[3, NAN])}, None, "observed_exposure", "missing"),
        ({"items": items(observed_demand=[3, 0], observed_exposure=0)}, 0, "observed_exposure", "no time"),
        ({"items": items(item=["a", "a "])}, 1, "item", "duplicate of row 0"),
        ({"items": items(item=["a", None])}, 1, "item", "missing"),
        ({"items": items(item=["a", "Grand Total"])}, 1, "item", "totals"),
        ({"items": items(item=["a", "a Total"])}, 1, "item", "totals"),
        ({"items": items(item=["a", pd.Timestamp("2024-03-01")])}, 1, "item", "date"),
        ({"items": items().iloc[:0]}, None, None, "no items"),
        ({"items": items(fleet=[1, 2])}, None, "fleet", "Move it to bases"),
        ({"items": items(esentiality=[1, 2])}, None, "esentiality", "Did you mean 'essentiality'"),
        ({"items": items(cost=None, cots=[1, 2])}, None, "cots", "Did you mean 'cost'"),
        ({"items": items(variance=[1, 2])}, None, "variance", "Did you mean 'variance_to_mean'"),
        ({"items": items(max_stock_level=[1, 2])}, None, "max_stock_level", "Did you mean 'max_stock'"),
        ({"items": items(Cost=[1, 2])}, None, "Cost", "twice"),
        ({"items": pd.concat([items(), items()[["cost"]]], axis=1)}, None, "cost", "twice"),
        ({"items": "items.csv"}, None, None, "not a table"),
        ({"bases": bases(base=["N", "Depot", "W"])}, 1, "base", "cannot be named depot"),
        ({"bases": bases(ship_time=[1, NAN, 1])}, 1, "ship_time", "missing"),
        ({"bases": bases(target=[1, 1, 1])}, None, "target", "Did you mean 'backorder_target'"),
        ({"bases": bases(fill_rate_target=[95, 1, 1])}, 0, "fill_rate_target", "too large"),
        ({"bases": bases(depot_repair_time=1)}, None, "depot_repair_time", "Move it to items"),
        ({"item_bases": table("item,base,cost", ("a", "N", 1))}, None, "cost", "Move it to items"),
        ({"item_bases": table("item,base", ("A", "N"))}, 0, "item", "Did you mean 'a'"),
        ({"item_bases": table("item,base", ("a", "X"))}, 0, "base", "no such base"),
        ({"item_bases": table("item,base", ("a", "N"), ("a", "N"))}, 1, "item", "duplicate"),
        ({"demand_states": table(STATES, ("a", 1, 0.5), ("a", 2, 0.48))}, 0, "probability", "sum to 0.98"),
        ({"demand_states": table(STATES, ("a", 1, 0.5), ("a", 1, 0.5))}, 1, "item", "duplicate"),
        ({"demand_states": table(STATES, ("a", 1, 0.5), ("a", 2, NAN))}, 1, "probability", "missing"),
        ({"history": table("item,1,2", ("a", 1, -1))}, 0, "2", "negative"),
        ({"distances": table("from,to,distance", ("N", "X", 1))}, 0, "to", "no such site"),
        ({"varience_to_mean": 2}, None, "varience_to_mean", "Did you mean 'variance_to_mean'"),
        ({"period": 0}, None, "period", "too small"),
        ({"max_stock": NAN}, None, "max_stock", "NaN"),
        ({"bias": "fit"}, None, "bias", "or auto"),
        ({"fleet": [1, 2, 3]}, None, "fleet", "single value"),
        ({"format": 4}, None, "format", "Upgrade"),
        ({"columns": {"cost": "prize"}}, None, None, "no field"),
    ],
)
def test_one_mistake_gives_one_fault_with_its_place_and_remedy(arguments, row, column, words):
    fault = only_fault(scenario, **arguments)
    assert (fault.row, fault.column) == (row, column)
    assert words in str(fault) and fault.remedy


def test_a_long_run_of_one_fault_ends_in_a_count():
    many = pd.DataFrame({"item": range(500), "cost": -1, "demand_rate": 1, "depot_repair_time": 1})
    faults = faults_of(scenario, items=many)
    assert [fault.row for fault in faults[:-1]] == list(range(10))
    assert "490 more rows" in faults[-1].problem and "499" in faults[-1].problem


def test_extra_columns_are_kept_as_labels():
    extra = ["supplier", "cost centre", "location", "notes", "weight", "lead time", "time", "base price"]
    made = scenario(items=items(**dict.fromkeys(extra, "x")))
    assert made == scenario()
    assert list(made.labels) == list(extra) and made.warnings == ()


def test_a_fields_own_name_beats_a_synonym_and_a_mapping_beats_both():
    frame = items(price=[5, 6], Kosten=[7, 8], esentiality="x")
    assert scenario(items=frame, columns={"esentiality": "ignore"}).cost.tolist() == [100, 250]
    assert scenario(items=frame, columns={"kosten": "cost", "esentiality": "ignore"}).cost.tolist() == [7, 8]


def test_a_misspelled_header_in_the_mapping_is_refused():
    fault = only_fault(scenario, items=items(Wichtigkeit=2), columns={"Wichtigket": "essentiality"})
    assert "Did you mean 'Wichtigkeit'" in fault.remedy


def test_exposure_without_demand_is_no_observation():
    made = scenario(items=items(observed_demand=[0, NAN], observed_exposure=6))
    assert np.isnan(made.observed_exposure).tolist() == [False, True]
    assert "not observed: b" in made.warnings[0]


def test_too_many_pairs_are_refused_before_any_array_is_made():
    many = pd.DataFrame({"item": range(10_000)})
    assert "item-base pairs" in only_fault(scenario, items=many, bases=table("base", *range(1_001))).problem
