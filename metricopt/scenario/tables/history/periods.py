"""Which columns are periods, in what order they come, and how long each is."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metricopt.arrays import Ints
from metricopt.scenario.fields import FIELDS
from metricopt.scenario.tables.headers import match_name
from metricopt.scenario.tables.history.labels import (
    DAY,
    MONTH,
    YEAR_FIRST,
    calendars,
    counted_unit,
    is_window,
    length_of,
    month_of,
    periods_back,
    readings,
    stem,
    unit_named,
)
from metricopt.scenario.tables.table import Findings
from metricopt.scenario.time_units import Period

_NOT_PERIODS = re.compile(
    r"total|\bsum\b|mean|average|\bavg|median|\bstd|variance|\bmin\b|\bmax\b|\bcount\b|ytd|note|remark|comment"
    r"|^(?:year|date|id|index|no\.?|unnamed: \d+)$|price|cost|lead|weight|code|class|forecast"
)
# Beside other fields, numbers after these are periods if nothing else gives the demand.
_SHORT_STEMS = ("", "p", "t", "x", "m", "w", "q", "d", "period", "demand", "usage", "qty")


@dataclass(frozen=True)
class Timing:
    """What the settings say about time."""

    unit: str | None  # the time unit, if it is a known one
    length: float | None  # history_period, if it is set
    order: str | None = None  # history_order, if it is set


@dataclass(frozen=True)
class Periods:
    labels: list[str]  # oldest first
    places: Ints  # among those, of each label that was given
    length: Period | None  # if the labels show it
    order_is_assumed: bool = False
    order_is_stated: bool = False  # by history_order, so that the labels do not show it


def _shape(label: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d", "9", label))


def _family(label: str) -> str | None:
    """What a label has in common with the other periods of its history; None for a plain word."""
    if patterns := readings(label):
        return f"date by {length_of(list(patterns)[-1]) or MONTH}"
    if is_window(label):
        return None
    if month_of(label):
        return "month name"
    if periods_back(label) is not None:
        return "counting back"
    return f"number {stem(label)}" if re.search(r"\d", label) else None


def _commonest(labels: Mapping[int, str]) -> tuple[str, list[int]]:
    """The largest family, and its labels with those that are written like them: Okt 24 beside Sep 24."""
    families = {place: _family(label) for place, label in labels.items()}
    counts = Counter(filter(None, families.values()))
    family = max(counts, key=counts.__getitem__, default="")
    shapes = {_shape(labels[p]) for p in labels if families[p] == family and re.search(r"\d", labels[p])}
    return family, [place for place in labels if families[place] == family or _shape(labels[place]) in shapes]


def _candidates(labels: Mapping[int, str]) -> dict[int, str]:
    return {
        place: label
        for place, label in labels.items()
        if label
        and not _NOT_PERIODS.search(label.casefold().replace("_", " "))
        and not match_name(label, FIELDS)
    }


def names_no_demand(heading: str) -> bool:
    """Whether the periods under this heading hold something else than past demand."""
    return bool(re.search(r"forecast|price|cost", heading.casefold()))


def looks_like_period(label: str) -> bool:
    return _family(label) is not None and bool(_candidates({0: label}))


def periods_among(labels: Mapping[int, str]) -> list[int]:
    """In a history: every column but the summaries, or only those that are labelled alike if most are."""
    labels = _candidates(labels)
    numbered = [place for place, label in labels.items() if _family(label)]
    family, alike = _commonest(labels)
    is_plain = family.startswith("number") and not counted_unit(labels[alike[0]])
    is_clear = family.startswith("date") or len(alike) > 1
    most_are_numbered = len(numbered) > 1 and 3 * len(numbered) >= 2 * len(labels)
    if is_clear and 3 * len(alike) >= 2 * len(numbered) and (most_are_numbered or not is_plain):
        return alike
    return numbered if most_are_numbered else list(labels)


def periods_in_doubt(labels: Mapping[int, str]) -> list[int]:
    """The columns that may be periods, though they are not labelled as the commonest periods are."""
    alike = _commonest(_candidates(labels))[1]
    return sorted({*periods_among(labels), *later_periods(labels)} - set(alike))


def later_periods(labels: Mapping[int, str]) -> list[int]:
    """Columns beside undated periods that may be one more, though they are labelled otherwise.

    They are a label such as "current" among numbered periods. Among periods that count back, they are any
    that names a unit of time, and a word beside period 1, which may stand for period 0.
    """
    labels = _candidates(labels)
    family, alike = _commonest(labels)
    backs = {place: back for place, label in labels.items() if (back := periods_back(label)) is not None}
    if len(alike) < 2 or not family.startswith(("number", "counting back")):
        return []
    if family != "counting back":
        return [place for place, back in backs.items() if back == 0]
    latest = min(backs, key=backs.__getitem__)
    beside = latest - 1 if latest == min(backs) else latest + 1
    words = [place for place, label in labels.items() if not _family(label)]
    return [place for place in words if unit_named(labels[place]) or (place == beside and backs[latest] == 1)]


def periods_beside_fields(labels: Mapping[int, str], lacks_demand: bool) -> list[int]:
    """In a table of items: only dates, month names and counted periods, such as week 1 and week 2."""
    labels = _candidates(labels)
    family, alike = _commonest(labels)
    if len(alike) < 2:
        return []
    word = stem(labels[alike[0]])
    if family.startswith("number") and (word in _SHORT_STEMS or not counted_unit(labels[alike[0]])):
        return alike if lacks_demand and word in _SHORT_STEMS else []
    return alike if lacks_demand or family != "counting back" else []


def order_periods(labels: Sequence[str], timing: Timing, source: str, findings: Findings) -> Periods:
    """Put the oldest period first, and find the length of one."""
    is_assumed = False
    is_stated = False
    if ways := calendars(labels):
        # 01/02/2024 is read so that the columns are evenly spaced, by the time unit if need be.
        regular = [way for way in ways if way.step]
        if len(regular) > 1 and timing.unit != "day":
            regular = [way for way in regular if (way.pattern, way.step) != (YEAR_FIRST, DAY)]
        way = next((w for w in regular if w.step == Period(timing.unit or "")), (regular or ways)[0])
        keys = [day.toordinal() for day in way.dates]
        length = way.step
        in_doubt = len({w.step for w in regular}) > 1 and length != Period(timing.unit or "")
        if len(labels) == 1:
            length = length_of(way.pattern) if timing.unit else None
        elif len(set(keys)) == len(keys) and timing.length is None and (length is None or in_doubt):
            problem = "the dates do not show how long one period is"
            remedy = "Write them as 2024-01-31, or set history_period to the length of one period"
            findings.add(problem, remedy, source, labels[0])
            length = None
    else:
        keys = _numbering(labels)
        length = _counted_length(labels, timing)
        is_stated = bool(timing.order) and len(set(keys)) == len(keys)
        if is_stated:
            keys = [-k if timing.order == "newest-first" else k for k in range(len(labels))]
        is_assumed = not timing.order and len(labels) > 1 and _may_count_back(labels)
    if len(set(keys)) < len(keys):
        twice = next(labels[k] for k, key in enumerate(keys) if key in keys[:k])
        remedy = "Correct the label, or add the two together if each has a part of the demand"
        findings.add("this period has two columns or rows", remedy, source, twice)
        length = None
    order = np.argsort(keys, kind="stable")
    return Periods([labels[k] for k in order], np.argsort(order), length, is_assumed, is_stated)


def _may_count_back(labels: Sequence[str]) -> bool:
    """Whether the labels are like W-1 and W-2, whose dash may be a hyphen or a minus sign."""
    is_dashed = all(re.fullmatch(r"[^\W\d]+ ?- ?\d+", label) for label in labels)
    return is_dashed and any(periods_back(label) is None for label in labels)


def reads_back(labels: Sequence[str]) -> bool:
    """Whether a saved history with these labels would be read as the same periods, in the same order."""
    places = dict(enumerate(labels))
    if len(set(labels)) < len(labels) or len(periods_among(places)) < len(labels) or periods_in_doubt(places):
        return False
    return order_periods(labels, Timing(None, None), "", Findings()).labels == list(labels) or bool(
        calendars(labels)
    )


def _counted_length(labels: Sequence[str], timing: Timing) -> Period | None:
    if len(labels) > 1 and all(map(month_of, labels)):
        return MONTH
    numbered = [label for label in labels if re.search(r"\d", label)]
    if not numbered:
        named = set(map(unit_named, labels))
        return Period(unit) if len(named) == 1 and (unit := named.pop()) and len(labels) > 1 else None
    units = {counted_unit(label) for label in numbered}
    unit = units.pop() if len(units) == 1 else None
    # A single letter is too little to choose the scenario's time unit by.
    return Period(unit) if unit and (timing.unit or len(numbered[0]) > 4) else None


def _numbering(labels: Sequence[str]) -> list[int]:
    """The order of labels such as P1, P2, or t-2, t-1, or Mar, Feb, Jan; else the order given."""
    back = [-count for label in labels if (count := periods_back(label)) is not None]
    if len(back) == len(labels):
        return back
    if 2 * len(back) > len(labels) and back == sorted(back, reverse=True) != back[::-1]:
        return [-k for k in range(len(labels))]  # a word among them takes its place from theirs
    if back == [0] and len(labels) > 2:
        # Beside "this week", the dash of week-1 is a minus sign.
        now = next(place for place, label in enumerate(labels) if periods_back(label) == 0)
        rest = [*labels[:now], *labels[now + 1 :]]
        is_back = _may_count_back(rest)
        keys = [-int(label.rpartition("-")[2]) for label in rest] if is_back else _numbering(rest)
        return [*keys[:now], max(keys) + 1, *keys[now:]]
    months = [month for label in labels if (month := month_of(label))]
    if len(months) == len(labels):
        steps = {(later - earlier) % 12 for earlier, later in pairwise(months)}
        if steps <= {1} or steps == {11} or len(set(months)) == len(months):
            return [-k if steps == {11} else k for k in range(len(labels))]
        return months
    parts = [match for label in labels if (match := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", label.casefold()))]
    if len(parts) < len(labels) or len({(part[1], part[3]) for part in parts}) != 1:
        firsts: dict[str, int] = {}
        return [firsts.setdefault(label, place) for place, label in enumerate(labels)]
    numbers = [int(part[2]) for part in parts]
    year_ends = {"week": (52, 53), "month": (12,), "quarter": (4,)}.get(counted_unit(labels[0]) or "", ())
    runs_on = all(b == a + 1 or (b == 1 and a in year_ends) for a, b in pairwise(numbers))
    return list(range(len(labels))) if runs_on else numbers
