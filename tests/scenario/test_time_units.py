import pytest

import metricopt as mo
from metricopt.scenario.time_units import SPELLINGS, UNMISTAKABLE
from tests.scenario.samples import items, scenario

ROUND_DAYS = {
    "second": 1 / 86_400,
    "minute": 1 / 1_440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30,
    "quarter": 90,
    "year": 365,
}


def days_of_supply(time_unit):
    """Of a stock worth one time unit's demand: three bases each use two of a and half a b."""
    made = scenario(items=items(cost=[100, 200]), time_unit=time_unit)
    return mo.evaluate(made, {"a": {"depot": 7}, "b": {"N": 1}}).days_of_supply


@pytest.mark.slow_after(15)
@pytest.mark.parametrize(
    ("spelling", "name"),
    [*SPELLINGS.items(), (" Wk. ", "week"), ("MONTHS", "month"), ("calendar days", "day")],
)
def test_days_of_supply_knows_every_spelling(spelling, name):
    assert days_of_supply(spelling) == pytest.approx(ROUND_DAYS[name], rel=1e-12)


@pytest.mark.parametrize("time_unit", ["", "working day", "flying hours"])
def test_there_are_no_days_of_supply_in_a_unit_of_unknown_length(time_unit):
    assert days_of_supply(time_unit) is None


@pytest.mark.parametrize(
    ("cell", "time_unit", "expected"),
    [("1 yr", "mo", 12), ("1 qtr", "month", 3), ("1 month", "d", 30.4375), ("14 days", "wk", 2)],
)
def test_conversions_follow_the_calendar(cell, time_unit, expected):
    assert scenario(items=items(depot_repair_time=cell), time_unit=time_unit).depot_repair_time[0] == expected


def test_every_unit_that_a_header_may_end_in_is_known():
    assert {word + plural for word in UNMISTAKABLE for plural in ("", "s")} <= SPELLINGS.keys()
