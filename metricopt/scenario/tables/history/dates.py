"""The dates of a list of demands, gathered into periods with none left out."""

import re
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from metricopt.arrays import Ints
from metricopt.errors import Answer
from metricopt.scenario.limits import TABLE_COLUMNS
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.history.labels import (
    DAY,
    HALF_YEAR,
    MONTH,
    QUARTER,
    TIME_OF_DAY,
    WEEK,
    YEAR,
    Calendar,
    calendars,
    length_of,
    readings,
    year_first_calendar,
)
from metricopt.scenario.tables.history.periods import Periods, Timing, order_periods
from metricopt.scenario.tables.table import Findings, Table, distinct
from metricopt.scenario.time_units import TIME_UNITS, Period

_MONTHS_IN = {MONTH: 1, QUARTER: 3, HALF_YEAR: 6, YEAR: 12}
_FIRSTS = {"%d": ("dmy", "day"), "%m": ("mdy", "month"), "%y": ("ymd", "year")}
_ORDERS = {"dmy": "%d", "dayfirst": "%d", "mdy": "%m", "monthfirst": "%m", "ymd": "%y", "yearfirst": "%y"}


def listed_periods(table: Table, header: str, timing: Timing, findings: Findings) -> Periods | None:
    """The period of each row, by its date column, which an option would call `header`; None after a fault."""
    labels, codes = distinct([TIME_OF_DAY.sub("", label) for label in table["date"].tolist()])
    unread = np.array([not readings(label) for label in labels])
    is_counted = unread.all() and not any(re.search(r"\d[-/.]\d+[-/.]\d", label) for label in labels)
    wrong = np.array([not label for label in labels]) if is_counted else unread
    if wrong.any():
        remedy = "Write the date as 2024-01-31, or the period as 2024-01"
        findings.add_rows(table, wrong[codes], "date", "this is not a date", remedy)
        return None
    if is_counted:
        every = _without_skips(labels)
        periods = order_periods(every, replace(timing, order=None), table.source, findings)
        places = dict(zip(every, periods.places.tolist(), strict=True))
        return Periods(periods.labels, np.array([places[label] for label in labels])[codes], periods.length)
    calendar = _one_calendar(table, header, labels, findings)
    length = calendar and _length(calendar, timing, table, findings)
    return _gathered(calendar, length, codes, table, findings) if calendar and length else None


def _without_skips(labels: list[str]) -> list[str]:
    """Week 1 and week 3 have a week 2 between them, though no row names it."""
    parts = [match for label in labels if (match := re.fullmatch(r"(\D*)(\d{1,4})(\D*)", label))]
    named = {int(part[2]): part[0] for part in parts}
    if len(named) < len(labels) or len({(part[1], part[3]) for part in parts}) > 1:
        return labels
    return [named.get(n, f"{parts[0][1]}{n}{parts[0][3]}") for n in range(min(named), max(named) + 1)]


def _one_calendar(table: Table, header: str, labels: list[str], findings: Findings) -> Calendar | None:
    column = table.columns["date"]
    ways = calendars(labels)
    # DD/MM/YYYY says the same as dmy.
    stated = _ORDERS.get(re.sub(r"(.)\1+", r"\1", name_key(column.unit)), "")
    if stated == "%y" and (year_first := year_first_calendar(labels)):
        return year_first
    ways = [way for way in ways if _first_part(way) == stated] or ways
    # Those who write the month first use no points.
    if all(re.match(r"\d\d?\.\d\d?\.", label) for label in labels):
        ways = [way for way in ways if not way.pattern.startswith("%m")] or ways
    ways = list({tuple(way.dates): way for way in reversed(ways)}.values())[::-1]
    if len(ways) == 1:
        return ways[0]
    regular = [way for way in ways if _stands_for(way)]
    if len(regular) == 1:
        findings.warnings.append(
            f"{table.source}: read {labels[-1]} as {regular[0].dates[-1]}, since each date then stands for a "
            "whole period."
        )
        return regular[0]
    answers = []
    for way in sorted(ways, key=lambda way: way.span):
        order, first = _FIRSTS[_first_part(way)]
        span = f"they run from {min(way.dates)} to {max(way.dates)}"
        answers.append(Answer(f"the {first} comes first", (("columns", header, f"date ({order})"),), span))
    row = next(row for row in range(len(labels)) if len({way.dates[row] for way in ways}) > 1)
    problem = f"ambiguous: {labels[row]!r} can be read as more than one date"
    findings.ask(problem, answers, table.source, column.header)
    return None


def _first_part(calendar: Calendar) -> str:
    return calendar.pattern[calendar.pattern.find("%") :][:2].lower()


def _stands_for(calendar: Calendar) -> Period | None:
    """The period that each date stands for, unless the dates are those of single demands."""
    days = sorted(set(calendar.dates))
    step = Calendar(days, calendar.pattern).step if len(days) > 2 else None
    if named := length_of(calendar.pattern):
        return named
    if all(day.day == 1 for day in days) or all((day + timedelta(1)).day == 1 for day in days):
        months = _MONTHS_IN.get(step or DAY, 1)
        return step if months > 1 and len({day.month % months for day in days}) == 1 else MONTH
    return WEEK if step == WEEK and len({day.weekday() for day in days}) == 1 else None


def _length(calendar: Calendar, timing: Timing, table: Table, findings: Findings) -> Period | None:
    if length := _stands_for(calendar):
        return length
    if timing.length is None:
        return {"week": WEEK, "day": DAY}.get(timing.unit or "", MONTH)
    days = timing.length * float(TIME_UNITS[timing.unit].days) if timing.unit else 0
    lengths = (WEEK, *_MONTHS_IN, Period("day", max(round(days), 1)))
    if length := next((known for known in lengths if abs(days / float(known.days) - 1) < 0.001), None):
        return length
    remedy = "Set time_unit, and make history_period a whole number of days, a month, a quarter or a year"
    findings.add("the dates cannot be gathered into periods of this history_period", remedy, table.source)
    return None


def _gathered(
    calendar: Calendar, length: Period, codes: Ints, table: Table, findings: Findings
) -> Periods | None:
    first = min(calendar.dates)
    last = max(calendar.dates)
    # Ordinal 1 is a Monday, on which weeks start.
    origin = 1 if length == WEEK else first.toordinal()
    if months := _MONTHS_IN.get(length):
        numbers = np.array([(12 * day.year + day.month - 1) // months for day in calendar.dates])
    else:
        numbers = np.array([(day.toordinal() - origin) // int(length.days) for day in calendar.dates])
    span = range(numbers.min(), numbers.max() + 1)
    if len(span) >= TABLE_COLUMNS or first.year < 1900:
        problem = f"the dates run from {first} to {last}, which makes {len(span):,} periods"
        findings.add(problem, "Correct any stray date, or set a longer history_period", table.source)
        return None
    if months:
        starts = [date(n * months // 12, n * months % 12 + 1, 1) for n in span]
    else:
        starts = [date.fromordinal(origin + n * int(length.days)) for n in span]
    labels = [_label(start, length) for start in starts]
    used = np.unique(numbers) - span[0]
    if not _stands_for(calendar):
        findings.warnings.append(
            f"{table.source}: the dates run from {first} to {last}, and are counted in whole periods from "
            f"{labels[0]} to {labels[-1]}. If the records cover more, add a row with a quantity of 0 at each "
            "end."
        )
    if len(used) > 1 and (skip := np.diff(used)).max() > max(12, len(span) / 2):
        before, after = used[skip.argmax() :][:2]
        findings.warnings.append(
            f"{table.source}: no row is dated between {labels[before]} and {labels[after]}, which lowers "
            "every rate. Look for a mistyped date."
        )
    return Periods(labels, (numbers - span[0])[codes], length)


def _label(start: date, length: Period) -> str:
    forms = {
        WEEK: f"{start:%G-W%V}",
        MONTH: f"{start:%Y-%m}",
        QUARTER: f"{start.year} Q{(start.month + 2) // 3}",
        HALF_YEAR: f"{start.year} H{(start.month + 5) // 6}",
        YEAR: str(start.year),
    }
    return forms.get(length, start.isoformat())
