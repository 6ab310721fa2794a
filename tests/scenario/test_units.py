import pytest

from tests.scenario.samples import bases, faults_of, items, only_fault, scenario


def with_column(field, header, cells, **settings):
    return scenario(items=items(**{field: None} | {header: cells}), base_repair_time=1, **settings)


@pytest.mark.parametrize(
    ("field", "header", "cell", "expected"),
    [
        ("depot_repair_time", "depot_repair_time (days)", 14, 2),
        ("depot_repair_time", "Depot repair time [h]", 84, 0.5),
        ("depot_repair_time", "depot_repair_time_days", 14, 2),
        ("depot_repair_time", "Depot repair time, in years", 4, 1461 / 7),
        ("depot_repair_time", "depot_repair_time（days）", 14, 2),
        ("depot_repair_time", "depot_repair_time", "21 days", 3),
        ("depot_repair_time", "depot_repair_time (days)", "3 weeks", 3),
        ("depot_repair_time", "DepotRepairTimeDays", 14, 2),
        ("depot_repair_time", "Depot repair (days) time", 14, 2),
        ("demand_rate", "DemandPerDay", 2, 14),
        ("max_stock", "max_stock", "1,200", 1200),
        ("demand_rate", "demand per day", 2, 14),
        ("demand_rate", "demand_rate (units/day)", 2, 14),
        ("demand_rate", "demand_rate (1/d)", 2, 14),
        ("demand_rate", "Daily demand", 2, 14),
        ("demand_rate", "demand_rate", "2 per day", 14),
        ("cost", "Unit price (k€)", 1.5, 1500),
        ("cost", "cost ($000)", 2, 2000),
        ("cost", "cost_usd", 2, 2),
        ("cost", "cost (EUR per unit)", 2, 2),
        ("cost", "cost", "$1,234.50", 1234.5),
        ("cost", "cost", "1.234,5 €", 1234.5),
        ("cost", "cost", "CHF 1'234.5", 1234.5),
        ("cost", "cost", "1\u202f234", 1234),
        ("cost", "cost", "12,34,567", 1234567),
        ("cost", "cost", "1,5E+3", 1500),
        ("cost", "cost", "１２", 12),
        ("cost", "cost", "1.234", 1.234),
        ("cost", "cost", "0,234", 0.234),
        ("condemnation_fraction", "condemnation_fraction", "2.531%", 0.02531),
        ("condemnation_fraction", "condemnation_fraction (%)", 30, 0.3),
        ("condemnation_fraction", "condemnation fraction %", "30%", 0.3),
    ],
)
def test_units_and_spellings_are_converted(field, header, cell, expected):
    made = with_column(field, header, cell, time_unit="week", procurement_interval=1)
    assert made.tables["items"][field].tolist() == [expected] * 2


@pytest.mark.parametrize(
    ("field", "header", "cells", "words"),
    [
        ("depot_repair_time", "depot_repair_time (working days)", 1, "not a known unit of time"),
        ("depot_repair_time", "depot_repair_time (per day)", 1, "not a known unit of time"),
        ("depot_repair_time", "depot_repair_time %", 1, "not a known unit of time"),
        ("demand_rate", "demand_rate (days)", 1, "not a unit of demand_rate"),
        ("demand_rate", "demand per 1000 hours", 1, "not a known unit of time"),
        ("cost", "cost (per 100)", 1, "not a known currency"),
        ("cost", "cost", ["$1", "€1"], "one currency"),
        ("cost", "cost", ["USD 1", "CAD 1"], "one currency"),
        ("cost", "cost", ["1", "5%"], "not a known currency"),
        ("cost", "cost", ["1", "1,234"], "ambiguous"),
        ("max_stock", "max_stock", ["1", "2,000"], "ambiguous"),
        ("cost", "cost", ["1", "10²"], "not a number"),
        ("cost", "cost", ["1", "1,23,4"], "not a number"),
        ("cost", "cost", ["1", "3-4"], "not a number"),
        ("cost", "cost", ["1", "(5)"], "negative"),
        ("cost", "cost", ["1", "−5"], "negative"),
        ("cost", "cost", ["1", "5-"], "negative"),
        ("cost", "cost", ["1.5", "2,5"], "one decimal mark"),
        ("base_repair_fraction", "base_repair_fraction (%)", 0.3, "ambiguous"),
    ],
)
def test_what_cannot_be_converted_is_refused(field, header, cells, words):
    assert words in str(only_fault(with_column, field, header, cells, time_unit="week"))


def test_a_mapping_keeps_the_headers_unit_unless_it_gives_another():
    def read(header, target):
        made = with_column("depot_repair_time", header, 14, time_unit="week", columns={header: target})
        return made.depot_repair_time[0]

    assert read("TAT (days)", "depot_repair_time") == 2
    assert read("Days in repair", "depot_repair_time") == 2
    assert read("TAT", "depot_repair_time (days)") == 2
    assert read("TAT (shifts)", "depot_repair_time ()") == 14
    assert "shifts" in only_fault(read, "TAT (shifts)", "depot_repair_time").problem


def test_a_unit_is_not_dropped_for_want_of_a_time_unit():
    (fault,) = faults_of(with_column, "depot_repair_time", "depot_repair_time (days)", 14)
    assert "time_unit" in fault.remedy


def test_the_demands_unit_is_taken_when_every_time_states_its_own():
    frame = items().rename(
        columns={"demand_rate": "demand per week", "depot_repair_time": "depot repair time (days)"}
    )
    made = scenario(items=frame, bases=bases().rename(columns={"ship_time": "ship_time (weeks)"}))
    assert made.time_unit == "week" and made.depot_repair_time.tolist() == [3 / 7, 4 / 7]
    assert "time_unit" in faults_of(scenario, items=frame)[0].remedy


def test_a_time_unit_of_the_users_own():
    made = with_column("depot_repair_time", "depot_repair_time (working days)", 9, time_unit="working day")
    assert made.depot_repair_time[0] == 9
