"""The fields of pools, express shipments and an outside source."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import metricopt as mo
from tests.files.exports import folder_with, read, warned
from tests.scenario.samples import bases, faults_of, items, only_fault, scenario, table

POOLED = bases(pool=["p", "p", ""])


def test_a_time_holds_only_where_its_source_exists():
    made = scenario(
        items=items(lateral_time=[0.1, None]),
        bases=POOLED,
        lateral_cost=5,
        time_unit="day",
        holding_rate="20%",
    )
    assert made.pool == ("p", "p", "") and made.has_other_supply and made.holding_rate == 0.2
    assert_array_equal(made.lateral_time, [[0.1, 0.1, nan], [nan, nan, nan]])
    assert made.lateral_cost.tolist() == [[5, 5, 0], [0, 0, 0]]
    assert np.isnan(made.express_time).all() and np.isnan(made.outside_time).all()


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ({"bases": POOLED}, "pool is ignored"),
        ({"lateral_time": 1}, "lateral_time is ignored"),
        ({"lateral_time": 1, "bases": bases(pool=["p", "P", ""])}, "Only one base"),
        ({"outside_cost": 9}, "outside_cost is ignored"),
    ],
)
def test_what_cannot_apply_is_ignored_with_a_warning(arguments, warning):
    made = scenario(**arguments)
    assert made == scenario() and not made.has_other_supply and warned(made, warning) == 1


def test_classes_and_what_ifs_set_the_fields(tmp_path):
    made = scenario(bases=POOLED, classes=table("items,lateral_time", ("b", 0.5)))
    assert_array_equal(made.scaled(lateral_time=0.5).lateral_time[:, 0], [nan, 0.25])
    assert made.with_values(lateral_time=None) == scenario()
    assert made.with_values(pool={"W": "p"}).pool == ("p", "p", "p")
    mo.write_scenario(made, tmp_path / "saved")
    assert mo.read_scenario(tmp_path / "saved") == made != scenario()
    assert "format = 3" in (tmp_path / "saved" / "scenario.toml").read_text()


def test_repairs_get_no_other_supply():
    structure = table("assembly,item,replacement_fraction", ("a", "b", 0.5))
    made = scenario(
        items=items(demand_rate=[2, None]), bases=POOLED, structure=structure, lateral_time=1, outside_time=2
    )
    assert np.isnan(made.lateral_time[1]).all() and np.isnan(made.outside_time[1]).all()
    assert warned(made.with_values(outside_time={"b": 1}), "outside_time of b is ignored") == 1


def test_a_base_without_demand_lends_without_a_time_of_its_own():
    made = scenario(bases=bases(pool="p", lateral_time=[1, 2, None], program=[1, 1, 0]))
    assert not np.isnan(made.lateral_time).any()


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (
            {"bases": bases(pool="p", lateral_time=[1, 1, None])},
            "lateral_time at some of its bases but none at W",
        ),
        ({"bases": bases(pool="p", lateral_time=1, outside_time=[2, None, 2])}, "outside_time at some"),
        ({"express_time": 1}, "no outside_time"),
        ({"outside_time": 1, "outside_cost": 5, "time_unit": "day"}, "holding_rate is missing"),
        ({"outside_time": 1, "outside_cost": 5, "holding_rate": 0.2}, "time_unit is required"),
        (
            {"bases": bases(pool=["", "p", "p"], supplied_by=["", "N", ""], program=1), "lateral_time": 1},
            "same pool",
        ),
        (
            {"bases": bases(pool="p", supplied_by=["", "N", "N"], program=1), "lateral_time": 1},
            "supplies other",
        ),
    ],
)
def test_what_is_refused(arguments, problem):
    assert problem in only_fault(scenario, **arguments).problem


def test_an_express_shipment_sends_a_unit_to_the_depot():
    local = {"items": items(depot_repair_time=None), "base_repair_fraction": 1, "base_repair_time": 1}
    assert scenario(**local, outside_time=2).has_other_supply
    assert faults_of(scenario, **local, outside_time=2, express_time=1)[0].column == "depot_repair_time"


def test_files_that_use_these_names_for_something_else_still_read(tmp_path):
    listed = read(folder_with(tmp_path, items="item,cost,demand_rate,Pool,Express time|gear,700,2,A,3"))
    assert listed.labels["Pool"] == ("A",) and not listed.has_other_supply
    flat = tmp_path / "elsewhere" / "flat.csv"
    flat.parent.mkdir()
    flat.write_text("item,base,cost,demand_rate,pool\ngear,East,700,2,A\nlamp,East,40,1,B\n")
    assert read(flat).labels["pool"] == ("A", "B")


def test_a_generated_fleet_differs_only_in_its_other_supply():
    shape = {"hubs": 2, "parts": 2, "types": 2}
    made = mo.generate(4, 8, pools=4, express=True, **shape)
    assert made.pool[:6] == ("", "", "pool 1", "pool 2", "pool 3", "pool 4")
    assert np.nanmax(made.lateral_time) < np.nanmin(made.express_time) < np.nanmin(made.outside_time)
    assert made.with_values(lateral_time=None, express_time=None, outside_time=None) == mo.generate(
        4, 8, **shape
    )
    assert "multiple" in only_fault(mo.generate, 4, 8, pools=3, hubs=2).remedy
