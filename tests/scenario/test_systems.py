"""Types of system: the demand that they give, and what-ifs on them. Expected values are worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import metricopt as mo
from metricopt.demand.states import demand_states
from metricopt.studies.values import read_axes, what_if
from tests.scenario.samples import bases, items, only_fault, rates, scenario, table

# Jets fly 400, 100 and 0 hours at N, S and W, and props 100, 150 and 250.
SYSTEMS = table(
    "base,system,fleet,operating_hours",
    ("N", "Jet", 4, 100),
    ("N", "Prop", 2, 50),
    ("S", "Jet", 1, 100),
    ("S", "Prop", 3, 50),
    ("W", "Prop", 5, 50),
)
HISTORY = table("item,2024-01,2024-02", ("a", 8, 12), ("b", 30, 10))


def typed(demand=None, **arguments):
    """Item a fits jets alone, and b both types."""
    columns = {"system": ["Jet", ""], "demand_rate": None} | (demand or {"mtbf": [100, 50]})
    return scenario(**({"items": items(**columns), "systems": SYSTEMS, "time_unit": "month"} | arguments))


def by_history(**arguments):
    return typed({"quantity": 1}, **({"history": HISTORY} | arguments))


def updated_rates(made):
    return demand_states(made).posterior_mean[:, None] * made.activity


def test_an_mtbf_counts_the_hours_of_the_types_that_the_item_fits():
    made = typed()
    assert made.systems == ("Jet", "Prop") and made.warnings == ()
    assert made.system_fleet.tolist() == [[4, 1, 0], [2, 3, 5]] and made.fleet.tolist() == [6, 4, 5]
    assert_allclose(rates(made), [[4, 1, 0], [10, 5, 5]])
    assert_allclose(made.system_share, [[[1, 1, 0], [0.8, 0.4, 0]], [[0, 0, 0], [0.2, 0.6, 1]]])


@pytest.mark.parametrize("text", ["Jet; Prop", "Prop/Jet", "Both", "ALL"])
def test_there_are_several_ways_to_fit_every_type(text):
    assert typed({"mtbf": [100, 50], "system": ["Jet", text]}) == typed()


def test_an_items_own_hours_hold_on_every_type():
    made = typed({"mtbf": [100, 50], "operating_hours": [None, 10]})
    assert_allclose(rates(made)[1], [1.2, 0.8, 1])
    assert_allclose(made.system_share[0, 1], [4 / 6, 1 / 4, 0])


def test_a_rate_is_for_each_base_unless_it_is_said_to_be_the_fleets():
    made = typed({"demand_rate": [5, 20]})
    assert rates(made).tolist() == [[5, 5, 0], [20, 20, 20]] and "rates_for" in made.warnings[0]
    confirmed = typed({"demand_rate": [5, 20]}, rates_for="base")
    assert confirmed == made and confirmed.warnings == ()
    assert_allclose(rates(typed({"demand_rate": [5, 20]}, rates_for="fleet")), [[4, 1, 0], [10, 5, 5]])
    stated = typed({"demand_rate": [5, 2]}, bases=bases(program=[1, 2, 3]))
    assert rates(stated).tolist() == [[5, 10, 0], [2, 4, 6]] and stated.warnings == ()


def test_a_history_is_shared_by_fleet_and_hours_and_stays_so_once_estimated():
    assert_allclose(rates(by_history()), [[8, 2, 0], [10, 5, 5]])
    assert_allclose(rates(mo.estimate(by_history()).scenario), [[8, 2, 0], [10, 5, 5]])


def test_demand_recorded_where_no_type_fits_goes_to_the_other_bases():
    history = table("item,site,2024-01", ("a", "N", 1), ("a", "S", 3), ("a", "W", 4), ("b", "W", 2))
    made = by_history(history=history)
    assert_allclose(rates(made), [[2, 6, 0], [0, 0, 2]])
    assert any("a had demand at W" in warning for warning in made.warnings)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"systems": SYSTEMS.iloc[:4]}, "no row for this base"),
        ({"systems": SYSTEMS.iloc[[0, 1, 2, 3, 4, 4]].reset_index(drop=True)}, "duplicate of row 4"),
        ({"systems": SYSTEMS.assign(system=["Jet", "Prop", "Jet", "Prop", "PROP"])}, "another spelling"),
        ({"systems": SYSTEMS.replace({"W": "X"})}, "no such base"),
        ({"systems": SYSTEMS.assign(fleet=[4, 2, 1, None, 5])}, "fleet is missing"),
        ({"systems": SYSTEMS.assign(operating_hours=[1, 1, 1, None, 1])}, "operating_hours is missing"),
        ({"systems": SYSTEMS.drop(columns="operating_hours")}, "operating_hours is missing"),
        ({"systems": SYSTEMS.drop(columns="fleet")}, "no fleet column"),
        ({"bases": bases(fleet=[6, 4, 6])}, "gives this base 5 systems"),
        ({"demand": {"mtbf": 9, "system": ["Jet", "Prpo"]}}, "no type 'Prpo'"),
        ({"demand": {"mtbf": 9, "system": ["Fuel", "Air"]}}, "no cell names a type"),
        ({"item_bases": table("item,base,demand_rate", ("a", "W", 1))}, "W operates no type that a fits"),
        ({"service_targets": table("measure,base,system,target", ("availability", "W", "Jet", 0.9))}, "none"),
    ],
)
def test_what_contradicts_the_types_is_refused(arguments, words):
    assert words in only_fault(typed, **arguments).problem


def test_the_fleets_may_stand_in_a_column_for_each_type():
    wide = bases(Jet=[4, 1, None], Prop=[2, 3, 5])
    types = table("Type,Aircraft,FH per aircraft per year", ("Jet", 5, 1200), ("Prop", 10, 600))
    assert typed(bases=wide, systems=types) == typed()
    assert (
        "have 10 of this type"
        in only_fault(typed, bases=wide, systems=types.assign(Aircraft=[5, 11])).problem
    )
    assert "operate Prop" in only_fault(typed, bases=wide.drop(columns="Prop"), systems=types).problem


@pytest.mark.parametrize(
    ("change", "fleets"),
    [
        ({"Jet": "+10"}, [[12, 3, 0], [2, 3, 5]]),
        ({"Prop": "+3"}, [[4, 1, 0], [3, 4, 6]]),
        ({"Jet": 0}, [[0, 0, 0], [2, 3, 5]]),
        ({("Jet", "S"): "-1"}, [[4, 0, 0], [2, 3, 5]]),
        ({("Jet", "W"): "+2"}, [[4, 1, 2], [2, 3, 5]]),
        ({"N": 9}, [[6, 1, 0], [3, 3, 5]]),
        (12, [[8, 3, 0], [4, 9, 12]]),
        ([3, 8, 0], [[2, 2, 0], [1, 6, 0]]),
    ],
)
@pytest.mark.parametrize("make", [typed, by_history])
def test_demand_follows_the_fleet_of_each_type(make, change, fleets):
    changed = make().with_values(fleet=change)
    assert changed.system_fleet.tolist() == fleets
    jets, props = np.array(fleets) * [[100], [50]]
    assert_allclose(rates(changed), [jets / (100 if make is typed else 50), (jets + props) / 50])


@pytest.mark.parametrize("make", [typed, by_history])
def test_demand_follows_the_hours_of_a_type(make):
    made = make()
    doubled = rates(made) * [[2, 2, 0], [1.8, 1.4, 1]]
    assert_allclose(rates(made.scaled(operating_hours={"Jet": 2})), doubled)
    assert_allclose(rates(made.with_values(operating_hours={"Jet": "2400 per year"})), doubled)
    assert_allclose(rates(made.scaled(fleet={"Jet": 2})), doubled)
    assert_allclose(rates(made.scaled(operating_hours=3)), 3 * rates(made))
    assert_allclose(rates(made.scaled(operating_hours={"S": 3})), [1, 3, 1] * rates(made))
    assert_allclose(rates(made.with_values(operating_hours=100))[1], [12, 8, 10])
    assert_allclose(rates(made.with_values(operating_hours={"S": 100}))[1], [10, 8, 5])


@pytest.mark.parametrize("demand", [{"mtbf": [100, 50]}, {"demand_rate": [2, 3]}])
def test_a_rate_that_a_history_has_updated_grows_with_the_fleet(demand):
    made = typed(demand, history=HISTORY)
    estimated = mo.estimate(made).scenario
    larger = estimated.with_values(fleet={"Jet": "+5"})
    assert_allclose(updated_rates(larger), updated_rates(estimated) * [[2, 2, 0], [1.8, 1.4, 1]], rtol=1e-9)
    assert "run estimate first" in made.with_values(fleet={"Jet": "+5"}).warnings[-1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fleet": "+1"}, "which fleet"),
        ({"fleet@Jet": "-6"}, "only 5"),
        ({"fleet@Jett": 1}, "no item, group, label or base 'Jett'"),
        ({"operating_hours@Jet,a": 1}, "hold on every type"),
        ({"demand_rate@Jet": 1}, "could mean all the demand of that type"),
    ],
)
def test_a_change_that_is_in_doubt_is_refused(change, words):
    assert words in only_fault(typed().with_values, **change).problem


def test_commands_and_sweeps_add_systems():
    assert what_if(typed(), {"fleet@Jet,N": "+10"}).system_fleet[0].tolist() == [14, 1, 0]
    assert read_axes({"fleet@Jet": "+0, +10, 20"}) == {"fleet@Jet": ("+0", "+10", 20)}
    assert "cannot add" in only_fault(what_if, scenario(fleet=3), {"fleet@N": "+10"}).problem


def test_a_target_may_be_set_for_a_type():
    [target] = typed().with_values(availability_target={("Jet", "N"): "97%"}).service_targets
    assert target == ("availability", 0.97, "N", "", "Jet")


def test_generate_adds_types_and_classes_to_the_same_demand():
    plain = mo.generate(30, 4, hubs=1, parts=2)
    made = mo.generate(30, 4, hubs=1, parts=2, types=3, classes=True)
    assert_allclose(rates(made), rates(plain))
    assert_allclose(made.fleet, plain.fleet)
    assert made.systems == ("T1", "T2", "T3") and len(made.service_targets) == 3 and made.warnings == ()
    assert_allclose(made.system_share.sum(axis=0), made.activity > 0)


def test_an_item_may_be_given_hours_of_its_own():
    for hours in ({"b": "10"}, [None, 10]):
        assert typed().with_values(operating_hours=hours) == typed(
            {"mtbf": [100, 50], "operating_hours": [None, 10]}
        )


def test_a_base_that_is_closed_has_no_availability_to_meet():
    closed = typed(availability_target=0.9).with_values(fleet={"W": 0})
    assert_allclose(closed.targets["availability"], [0.9, 0.9, np.nan])
