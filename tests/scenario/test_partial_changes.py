"""What-ifs for part of the fleet: the named values change by the factor, and no others do."""

import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.studies.values import what_if

NAN = np.nan
ITEMS = {"item": ["pump", "radio", "valve"], "group": ["Acme", "", "Acme"], "cost": [40, 70, 6]}
TIMES = {"depot_repair_time": 2, "base_repair_time": 0.5, "ship_time": 0.25}
PUMP_AT_SOUTH = {"item": ["pump"], "base": ["South"]}
# Each name, with the items and bases that it stands for.
PARTS = {
    "radio": np.s_[1, :],
    "Acme": np.s_[::2, :],
    "South": np.s_[:, 1],
    ("Acme", "South"): np.s_[::2, 1],
    ("pump", "North"): np.s_[0, 0],
}


def fleet(items=None, bases=None, settings=None, **tables):
    return mo.Scenario.from_tables(
        pd.DataFrame(ITEMS | (items or {})),
        pd.DataFrame({"base": ["North", "South"]} | (bases or {})),
        **{kind: pd.DataFrame(columns) for kind, columns in tables.items()},
        **TIMES | (settings or {}),
    )


def demand(scenario):
    return scenario.initial_estimate[:, None] * scenario.activity


def times(factor, part):
    factors = np.ones((3, 2))
    factors[PARTS[part]] = factor
    return factors


RATES, MTBF = {"demand_rate": [1.5, 0.5, 4]}, {"mtbf": [500, 900, 100]}
HISTORY = {"item": ITEMS["item"], "2024-01": [1, 0, 5], "2024-02": [2, 1, 3]}
DEMANDS = {
    "by item": fleet(RATES, {"program": [1, 0.5]}),
    "by default": fleet(settings={"demand_rate": 2, "program": 3}),
    "by base": fleet({"program": [1, 2, NAN]}, {"demand_rate": [2, 3]}),
    "with an exception": fleet(RATES, item_bases=PUMP_AT_SOUTH | {"demand_rate": [7]}),
    "history": fleet(history=HISTORY, settings={"time_unit": "month"}),
    "history by site": fleet(
        history={"site": ["North"] * 3 + ["South"] * 3} | {k: v * 2 for k, v in HISTORY.items()}
    ),
    "states": fleet(
        {"demand_rate": [NAN, 1, 2]},
        demand_states={"item": ["pump"] * 2, "demand_rate": [1, 3], "probability": [0.5, 0.5]},
    ),
    "mtbf": fleet(MTBF, {"fleet": [10, 4], "operating_hours": [30, 50]}),
    "fleet hours": fleet(MTBF, {"fleet_hours": [300, NAN], "fleet": [NAN, 4]}, {"operating_hours": 50}),
    "mtbf and rates": fleet(
        {"mtbf": [500, NAN, 100], "demand_rate": [NAN, 2, NAN]},
        {"fleet": [10, 4], "operating_hours": [30, 50]},
        item_bases=PUMP_AT_SOUTH | {"demand_rate": [7]},
    ),
    "a hub": fleet(RATES, {"supplied_by": ["South", ""], "program": [1, 0]}),
    "a part": fleet(
        {"demand_rate": [1, 2, NAN]},
        structure={"assembly": ["pump"], "item": ["valve"], "replacement_fraction": [0.5]},
    ),
}


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("given", DEMANDS)
def test_demand_is_scaled_however_it_is_given(given):
    scenario = DEMANDS[given]
    for part in PARTS:
        for factor in (2, 0):
            changed = scenario.scaled(demand_rate={part: factor})
            assert demand(changed) == pytest.approx(demand(scenario) * times(factor, part)), (part, factor)
    twice = scenario.scaled(demand_rate={"South": 2}).scaled(demand_rate=3)
    assert demand(twice) == pytest.approx(3 * demand(scenario) * times(2, "South"))


def test_an_items_demand_is_scaled_as_the_whole_fleets_is():
    scenario = DEMANDS["states"].with_values(uncertainty=1)
    assert scenario.scaled(demand_rate={"Acme": 0.5, "radio": 0.5}) == scenario.scaled(demand_rate=0.5)


@pytest.mark.parametrize("part", PARTS)
def test_hours_mtbf_and_program(part):
    by_mtbf, by_rate = DEMANDS["mtbf"], DEMANDS["by item"]
    for scenario, field, factor in (
        (by_mtbf, "operating_hours", 2),
        (by_mtbf, "mtbf", 0.5),
        (by_rate, "program", 2),
    ):
        assert demand(scenario.scaled(**{field: {part: factor}})) == pytest.approx(
            demand(scenario) * times(2, part)
        )


def test_a_bases_total_hours():
    scenario = DEMANDS["fleet hours"]
    for field in ("operating_hours", "fleet_hours"):
        assert demand(scenario.scaled(**{field: {"North": 2}})) == pytest.approx(demand(scenario) * [2, 1])


LAYERED = fleet(
    RATES
    | {
        "ship_time": [1, NAN, NAN],
        "essentiality": [2, 1, NAN],
        "max_stock": [4, NAN, NAN],
        "nrts": [0.4, 0.3, 0.2],
    },
    {"ship_time": [NAN, 3], "essentiality": [1, 5]},
    {"max_stock": 6, "max_total_stock": 20},
    item_bases={"item": ["valve"], "base": ["South"], "ship_time": [9]},
)


@pytest.mark.slow_after(10)
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("field", ["ship_time", "base_repair_time", "essentiality", "max_stock", "nrts"])
def test_a_field_by_item_and_base(field, part):
    def values(scenario):
        return 1 - scenario.base_repair_fraction if field == "nrts" else getattr(scenario, field)

    keyword = f"{field}@{part if isinstance(part, str) else ', '.join(part)}"
    assert values(LAYERED.scaled(**{field: {part: 2}})) == pytest.approx(values(LAYERED) * times(2, part))
    assert LAYERED.scaled(**{keyword: 2}) == LAYERED.scaled(**{field: {part: 2}})
    if field != "essentiality":  # whose factors by item and by base multiply
        value = 0.75 if field == "nrts" else 8
        expected = np.where(times(0, part) == 0, value, values(LAYERED))
        assert values(LAYERED.with_values(**{keyword: value})) == pytest.approx(expected)


def test_fields_by_item_or_by_base_alone():
    changed = LAYERED.with_values(fleet=10).scaled(
        depot_repair_time={"Acme": 0.5, "pump": 0.5}, max_total_stock={"radio": 2}, fleet={"South": 2}
    )
    assert changed.depot_repair_time.tolist() == [0.5, 2, 1]
    assert (changed.max_total_stock.tolist(), changed.fleet.tolist()) == ([20, 40, 20], [10, 20])
    assert LAYERED.with_values(cost={"pump": 1, "Acme": 2}).cost.tolist() == [1, 70, 2]


def test_one_field_may_be_set_for_several_parts():
    typed = {"max_stock@pump": "9", "max_stock@South": "1", "nrts@Acme": "50%", "nrts@South": "10%"}
    changed = what_if(LAYERED, typed)
    assert changed.max_stock.tolist() == [[9, 1], [6, 1], [6, 1]]
    assert changed.base_repair_fraction.tolist() == [[0.5, 0.9], [0.7, 0.9], [0.5, 0.9]]
    assert LAYERED.with_values(ship_time={"Acme": 4, "South": 5}).ship_time.tolist() == [
        [4, 5],
        [0.25, 5],
        [4, 5],
    ]


def test_a_what_if_is_saved_and_read_back(tmp_path):
    changed = DEMANDS["mtbf"].scaled(demand_rate={"South": 2}, ship_time={"Acme": 0.5})
    mo.write_scenario(changed, tmp_path / "changed")
    assert mo.read_scenario(tmp_path / "changed") == changed


def test_repair_states_follow_their_item():
    states = {"item": ["pump"] * 2, "base_repair_fraction": [0.2, 0.6], "probability": [0.5, 0.5]}
    scenario = fleet(RATES, repair_states=states)
    assert scenario.scaled(nrts={"pump": 0.5}).repair_states[0][0].tolist() == [0.6, 0.8]
    with pytest.raises(mo.InputError, match="hold at every base"):
        scenario.scaled(nrts={"North": 0.5})


def test_a_name_with_two_meanings_needs_its_kind():
    scenario = LAYERED.with_values(group=["North", "", ""])
    with pytest.raises(mo.InputError, match="group:North or base:North"):
        scenario.scaled(base_repair_time={"North": 2})
    assert scenario.scaled(base_repair_time={"group:North": 2}).base_repair_time[:2].tolist() == [
        [1, 1],
        [0.5, 0.5],
    ]
    assert scenario.scaled(cost={"North": 2}).cost.tolist() == [80, 70, 6]


@pytest.mark.parametrize(
    ("given", "factors", "problem"),
    [
        ("by item", {"ship_time": {"Acne": 2}}, "Did you mean 'Acme'"),
        ("by item", {"ship_time@": 2}, "no item, group, label or base ''"),
        ("by item", {"cost": {"North": 2}}, "cost is by item"),
        ("by item", {"fleet": {"pump": 2}}, "fleet is by base"),
        ("by item", {"bias": {"pump": 2}}, "whole scenario"),
        ("by item", {"volume": {"pump": 2}}, "not given"),
        ("by item", {"cost": {"pump": -1}}, "not a factor"),
        ("by item", {"mtbf": {"pump": 2}}, "does not come from mtbf"),
        ("mtbf", {"program": {"North": 2}}, "does not come from program"),
        ("fleet hours", {"operating_hours": {"pump": 2}}, "the same for all items"),
    ],
)
def test_what_cannot_be_scaled_is_refused(given, factors, problem):
    with pytest.raises(mo.InputError, match=problem):
        DEMANDS[given].scaled(**factors)
