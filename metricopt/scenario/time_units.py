"""The units of time: how long each is, and how people spell it."""

import math
from fractions import Fraction
from typing import NamedTuple

from metricopt.scenario.names import unit_key


class TimeUnit(NamedTuple):
    """A unit of time.

    Attributes:
        days: Its mean length in the calendar. Conversions use it, so that twelve months make a year.
        round_days: Its length in the figures that are reported in days, where the memorandum counts
            30 to a month and 365 to a year.
        abbreviations: Its spellings besides its name and plural, separated by spaces.
    """

    days: Fraction
    round_days: float
    abbreviations: str


_YEAR = Fraction(1461, 4)
TIME_UNITS = {
    "second": TimeUnit(Fraction(1, 86_400), 1 / 86_400, "s sec secs"),
    "minute": TimeUnit(Fraction(1, 1_440), 1 / 1_440, "min mins"),
    "hour": TimeUnit(Fraction(1, 24), 1 / 24, "h hr hrs"),
    "day": TimeUnit(Fraction(1), 1, "d"),
    "week": TimeUnit(Fraction(7), 7, "w wk wks"),
    "month": TimeUnit(_YEAR / 12, 30, "mo mos mon mth mths"),
    "quarter": TimeUnit(_YEAR / 4, 90, "qtr qtrs"),
    "year": TimeUnit(_YEAR, 365, "y yr yrs annum"),
}
SPELLINGS = {
    word: name
    for name, unit in TIME_UNITS.items()
    for word in (name, name + "s", *unit.abbreviations.split())
}
# Only these are taken for a unit in a header without brackets: "stock min" is no time.
UNMISTAKABLE = (*TIME_UNITS, "hr", "wk", "yr")
PERIODIC = {f"{unit}ly": unit for unit in TIME_UNITS} | {"daily": "day", "annual": "year", "p.a.": "year"}


class Period(NamedTuple):
    """The length of one period of a history, such as 6 months."""

    unit: str
    units: int = 1

    @property
    def days(self) -> Fraction:
        return self.units * TIME_UNITS[self.unit].days


def time_name(unit: str) -> str | None:
    """The name in `TIME_UNITS` of a unit of time, or None if it is not one of them.

    >>> time_name("Days"), time_name("wk"), time_name("working days")
    ('day', 'week', None)
    """
    return SPELLINGS.get(unit_key(unit).removeprefix("calendar ").rstrip("."))


def in_years(time_unit: str) -> float | None:
    """The length of the time unit in years, or None if it is not known."""
    name = time_name(time_unit)
    return None if name is None else float(TIME_UNITS[name].days / _YEAR)


def length_text(length: float, time_unit: str) -> str:
    """A time, in a unit of which it is exactly one if there is such a unit.

    >>> length_text(3, "month"), length_text(2, "month")
    ('1 quarter', '2 months')
    """
    if own := time_name(time_unit):
        for name, unit in TIME_UNITS.items():
            if math.isclose(length * TIME_UNITS[own].days, unit.days, rel_tol=1e-5):
                return f"1 {name}"
    return in_units(length, time_unit)


def in_units(length: float, time_unit: str) -> str:
    unit_name = time_name(time_unit) or time_unit.removesuffix("s") or "time unit"
    return f"{length:.4g} {unit_name}{'s' * (length != 1)}"
