"""Demand from mtbf, and the other figures that planners hold. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metricopt as mo
from tests.scenario.samples import bases, items, only_fault, rates, scenario, table

NAN = np.nan
PARTS = table(
    "Part number,Unit price,MTBF (hours),QPA,NRTS,Depot TAT (days),Base repair time (days)",
    ("pump", 4200, 1500, 2, "70%", 45, 7),
    ("radio", 7800, 900, 1, "50%", 60, 7),
    ("valve", 650, 2400, 4, "100%", 30, ""),
)
# 24 aircraft at 40 hours a month, and 6 at 55.
MONTHLY = np.array([[1.28, 0.44], [960 / 900, 330 / 900], [1.6, 0.55]])


def squadron(header="Flying hours per aircraft per month", hours=(40, 55), parts=PARTS, **more):
    sites = pd.DataFrame({"Base": ["North", "Island"], "Aircraft": [24, 6], header: hours, "OST (days)": 7})
    return mo.Scenario.from_tables(parts, sites, **more)


def test_a_planners_own_sheet():
    made = squadron()
    assert_allclose(rates(made), MONTHLY)
    assert made.base_repair_fraction[:, 0].tolist() == [0.3, 0.5, 0]
    assert (made.time_unit, made.warnings, made.fleet.tolist()) == ("month", (), [24, 6])


@pytest.mark.parametrize(
    ("header", "hours", "mapped"),
    [
        ("operating_hours", (40, 55), None),
        ("Operating hours (per year)", (480, 660), None),
        ("FH/AC/yr", (480, 660), None),
        ("Annual flight hours per tail", ("480 h", "660 h"), None),
        ("Total flying hours per month", (960, 330), None),
        ("fleet_hours", (960, 330), None),
        ("Annual flying hours", (480, 660), "operating_hours"),
        ("Flying hours", (960, 330), "fleet_hours"),
    ],
)
def test_hours_in_any_wording(header, hours, mapped):
    made = squadron(header, hours, time_unit="month", columns={header: mapped} if mapped else None)
    assert_allclose(rates(made), MONTHLY)


@pytest.mark.parametrize(
    "header", ["Flying hours", "Flying hours per month", "FH", "Aircraft hours", "Utilisation"]
)
def test_hours_that_could_be_either_are_asked_about_only_if_needed(header):
    fault = only_fault(squadron, header, time_unit="month")
    assert fault.column == header and "=operating_hours" in fault.remedy and "=fleet_hours" in fault.remedy
    assert scenario(bases=bases(**{header: 40})) == scenario()


def test_columns_that_only_share_a_name_are_still_extra():
    extra = items(Material="steel", Aircraft="F-16", **{"Price unit": "EA", "MTBF": 900})
    assert scenario(items=extra, bases=bases(Aircraft="F-16")) == scenario()
    assert scenario(bases=bases(**{"Total hours per month": 9})) == scenario()


@pytest.mark.parametrize(
    ("parts", "sites", "words"),
    [
        ({}, {"fleet": 2}, "operating_hours is missing"),
        ({}, {"operating_hours": 9}, "fleet is missing"),
        ({}, {"fleet_hours": [9, NAN, 9]}, "row 1, column fleet_hours"),
        ({"mtbf": [9, NAN]}, {"fleet_hours": 9}, "row 1, column mtbf"),
        ({"mtbf": [9, 0]}, {"fleet_hours": 9}, "too small"),
        ({"mtbf": ["9", "2 years"]}, {"fleet_hours": 9}, "not operating hours"),
        ({"MTBUR": 7}, {"fleet_hours": 9}, "given twice"),
        ({}, {"fleet_hours": 9, "fleet": [1, 0, 1]}, "fleet is too small"),
        ({"nrts": 0.7, "base_repair_fraction": [0.3, 0.7]}, {"fleet_hours": 9}, "do not add up to 1"),
    ],
)
def test_one_mistake_gives_one_fault(parts, sites, words):
    given = {"items": items(**{"demand_rate": None, "mtbf": 9} | parts), "bases": bases(**sites)}
    assert words in str(only_fault(scenario, **given, base_repair_time=1))


def test_a_mix_of_rates_mtbf_and_exceptions():
    made = scenario(
        items=items(demand_rate=[NAN, 0.5], mtbf=[100, 7], quantity=2),
        bases=bases(fleet=[10, 5, NAN], operating_hours=[20, 20, NAN], program=[3, 2, 0]),
        item_bases=table("item,base,mtbf", ("a", "S", 50)),
    )
    assert_allclose(rates(made), [[4, 4, 0], [1.5, 1, 0]])
    assert "mtbf of b is not used" in made.warnings[0] and "does not multiply" in made.warnings[1]
    assert_allclose(rates(made.scaled(demand_rate=3)), 3 * rates(made))
    assert_allclose(rates(made.with_values(mtbf={"b": 400})), [[4, 4, 0], [1, 0.5, 0]])
    assert_allclose(rates(made.with_values(demand_rate=1)), [[3, 2, 0]] * 2)


def test_a_history_of_the_whole_fleet_updates_an_mtbf():
    history = table("item,Jan,Feb", ("pump", 4, 3), ("radio", 3, 3), ("valve", 4, 5))
    estimate = mo.estimate(squadron(history=history))
    assert estimate.bias == pytest.approx(11 / MONTHLY.sum())
    assert set(estimate.table["history_use"]) == {"observed demand"}


def network(hub, **settings):
    sites = bases(
        supplied_by=["W", "W", ""], fleet=[10, 5, hub[0]], program=[NAN, NAN, hub[1]], nrts=[1, 1, 0.4]
    )
    parts, structure = items(demand_rate=None), table("assembly,item,replacement_fraction", ("a", "b", 0.5))
    given = {"mtbf": 100, "operating_hours": 20, "base_repair_time": 1} | settings
    return scenario(items=parts, bases=sites, structure=structure, **given)


def test_a_part_takes_no_default_mtbf_and_a_hub_needs_no_fleet():
    for hub, rate in (((NAN, 0), 0), ((0, NAN), 0), ((2, NAN), 0.4)):
        made = network(hub)
        assert_allclose(rates(made), [[2, 1, rate], [0, 0, 0]])
        assert made.base_repair_fraction[0].tolist() == [0, 0, 0.6] and not made.warnings
    assert "invent demand" in only_fault(network, (NAN, NAN), fleet=7).problem
    assert_allclose(rates(network((NAN, 0)).with_values(mtbf={"b": 50}))[1], [4, 2, 0])


def test_reliability_data_is_saved_as_format_2(tmp_path):
    mo.write_scenario(squadron(), tmp_path)
    assert mo.read_scenario(tmp_path) == squadron()
    assert (tmp_path / "scenario.toml").read_text(encoding="utf-8").startswith("format = 2")


def test_nrts_is_the_complement_wherever_it_is_given():
    def repaired(**arguments):
        return scenario(base_repair_time=1, **arguments)

    made = repaired(items=items(NRTS=[0.9, 0.8]))
    assert (
        made
        == repaired(items=items(base_repair_fraction=[0.1, 0.2]))
        == repaired(items=items(RTS=[0.1, 0.2]))
    )
    assert repaired(nrts="90%") == repaired(base_repair_fraction=0.1) == made.with_values(nrts=0.9)
    assert made.scaled(nrts=0.5).base_repair_fraction[:, 0].tolist() == [0.55, 0.6]


@pytest.mark.parametrize(
    ("header", "present", "opposite"),
    [
        ("non base repair fraction", {}, "base_repair_fraction"),
        ("min stok", {"min_stock": 0}, "max_stock"),
        ("mix_stock_min", {"min_stock": 0}, "max_stock"),
        ("unavailability target", {}, "availability_target"),
    ],
)
def test_no_hint_points_at_the_opposite(header, present, opposite):
    try:
        told = str(scenario(bases=bases(**present, **{header: 0.5})).warnings)
    except mo.InputError as error:
        told = str(error)
    assert header in told and f"'{opposite}'" not in told


def test_an_erp_list():
    listed = table("Material,Price,Price unit,Stock,demand", (101, 450, 100, 2, 1), (102, "$2,600", "", 5, 1))
    made = scenario(items=listed, depot_repair_time=1)
    assert (made.items, made.cost.tolist(), made.total_stock.tolist()) == (
        ("101", "102"),
        [4.5, 2600],
        [2, 5],
    )
    assert made.with_values(cost=made.cost) == made


def test_a_price_for_the_unpriced():
    for cost in (0, NAN):
        made = scenario(items=items(cost=[cost, 250]), unpriced_cost=40)
        assert made.cost.tolist() == [40, 250] and made.scaled(cost=2).cost.tolist() == [80, 500]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"demand_rate": 0}, "every demand_rate"),
        ({"program": 0}, "every program is 0"),
        ({"depot_repair_time": [45, 30]}, '"depot_repair_time (days)"'),
        ({"ship_time": 7}, '"ship_time (days)"'),
        ({"demand_rate": [900, 1], "fleet": 10}, "1,080 times a year"),
        ({"mtbf": 1e4, "operating_hours": 960, "fleet": 24}, "as fleet_hours"),
    ],
)
def test_an_implausible_scenario_is_told_the_likely_cause(change, words):
    plausible = scenario(time_unit="month")
    [warning] = plausible.with_values(**change).warnings
    assert words in warning and not plausible.warnings


def test_a_doubt_goes_when_its_cause_does():
    assert not scenario(time_unit="month").with_values(ship_time=7).with_values(ship_time=0.2).warnings
