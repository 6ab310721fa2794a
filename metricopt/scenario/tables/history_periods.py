"""The columns of a history: which they are, their order and their length."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from itertools import pairwise
from typing import Any

from metricopt.scenario.fields import FIELDS
from metricopt.scenario.names import name_key
from metricopt.scenario.tables.headers import Match, header_text, match_name
from metricopt.scenario.tables.table import Column, Findings, RawTable, Table
from metricopt.scenario.time_units import time_name

Others = list[tuple[int, Match | None]]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: f"m{number}" for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
# Each pattern is for a label whose words and numbers stand apart, with m1 to m12 for month names.
_FORMATS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y", "%Y m %m",
    "m%m %Y", "m%m %y", "%Y m%m", "%y m%m", "%d m%m %Y", "%d m%m %y", "m%m %d %Y", "%Y m%m %d",
)  # fmt: skip
_STEPS = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 92), "year": (365, 366)}
_NOT_PERIODS = re.compile(
    r"total|\bsum\b|mean|average|\bavg|median|\bstd|variance|\bmin\b|\bmax\b|\bcount\b|ytd|note|remark|comment"
)


def _readings(label: str) -> dict[str, date]:
    """The dates that a header could stand for, by the pattern that gives each."""
    text = re.sub(r"[ t]\d\d:\d\d.*", "", unicodedata.normalize("NFKC", label[:60]).casefold())
    words = re.findall(r"\d+|[^\W\d_]+", text)
    if len(words) > 1 and words[0] in ("demand", "usage", "qty"):
        words = words[1:]
    text = " ".join(_MONTH_NUMBERS.get(word, word) for word in words)
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)?$", r"\1 \2 \3", text).strip()
    text = re.sub(r"^((?:q|w|wk|week) \d+) (\d{4})$", r"\2 \1", text)
    try:
        if match := re.fullmatch(r"((?:19|20)\d\d)(?: q ([1-4]))?", text):
            return {"q" if match[2] else "y": date(int(match[1]), 3 * int(match[2] or 1) - 2, 1)}
        if match := re.fullmatch(r"(\d{4}) (?:w|wk|week) (\d\d?)", text):
            return {"w": date.fromisocalendar(int(match[1]), int(match[2]), 1)}
    except ValueError:
        return {}
    readings = {}
    for pattern in _FORMATS if re.fullmatch(r"[m\d]+( [m\d]+)+", text) else ():
        try:
            readings[pattern] = datetime.strptime(text, pattern).date()
        except ValueError:
            continue
    return readings


def take_periods(
    kind: str, raw: RawTable, others: Others, findings: Findings
) -> tuple[dict[str, Column], Others]:
    """The columns of demand per period, among those that hold no field; and the rest."""
    labels = {place: header_text(raw.headers[place]) for place, _ in others}
    mapped = [place for place, match in others if match and match.name == "history"]
    unknown = {place: labels[place] for place, match in others if not match}
    chosen = sorted({*(_periods_among(unknown) if kind == "history" else _dates_among(unknown)), *mapped})
    if kind != "history" and chosen:
        span = f"{labels[chosen[0]]} to {labels[chosen[-1]]}"
        findings.warnings.append(f"{raw.source}: read the {len(chosen)} columns {span} as demand history.")
    if kind == "history" and not chosen:
        findings.add("the history has no periods", "Add a column of demand for each period", raw.source)
    periods: dict[str, Column] = {}
    for place in chosen:
        label = key = labels[place]
        if label in periods and name_key(label) not in _MONTH_NUMBERS:
            findings.add("this period has two columns", "Keep one of them", raw.source, label)
        while key in periods:
            key += "'"
        periods[key] = Column(FIELDS["history"], label, raw.columns[place])
    taken = set(chosen)
    return periods, [other for other in others if other[0] not in taken]


def _periods_among(labels: Mapping[int, str]) -> list[int]:
    """In a history, every column but the summaries; only those with a number or a month, if most have one."""
    places = [
        place
        for place, label in labels.items()
        if label
        and not _NOT_PERIODS.search(label.casefold().replace("_", " "))
        and not match_name(label, FIELDS)
    ]
    numbered = [p for p in places if re.search(r"\d", labels[p]) or name_key(labels[p]) in _MONTH_NUMBERS]
    return numbered if len(numbered) > 1 and 3 * len(numbered) >= 2 * len(places) else places


def _dates_among(labels: Mapping[int, str]) -> list[int]:
    """Beside other fields, only the dates, and what is written like them: Okt 24 beside Sep 24."""
    shapes = {place: re.sub(r"[^\W\d]+", "a", re.sub(r"\d", "9", label)) for place, label in labels.items()}
    dated = [shapes[place] for place, label in labels.items() if _readings(label)]
    alike = set(dated) if len(dated) > 1 else set()
    return [place for place in _periods_among(labels) if shapes[place] in alike]


def order_periods(
    table: Table, settings: Mapping[str, Any], length_is_set: bool, findings: Findings
) -> str | None:
    """Put the oldest period first. Returns the unit of time that one column covers, if dates show it."""
    keys = [key for key in table.columns if key != "item"]
    labels = [table.columns[key].header for key in keys]
    calendars = _calendars(labels)
    step = None
    if calendars:
        own = time_name(settings.get("time_unit", ""))
        # 01/02/2024 is read so that the columns are evenly spaced, by the time unit if need be.
        regular = [dates for dates in calendars if _step(dates)]
        dates = next((dates for dates in regular if _step(dates) == own), (regular or calendars)[0])
        steps = {_step(dates) for dates in regular}
        order: Sequence[Any] = dates
        step = _step(dates)
        if len(set(dates)) < len(dates):
            twice = next(labels[k] for k, day in enumerate(dates) if day in dates[:k])
            findings.add("this period has two columns", "Keep one of them", table.source, twice)
        elif not length_is_set and (step is None or (len(steps) > 1 and step != own)):
            problem = "the dates in the header do not show how long one period is"
            remedy = "Write them as 2024-01-31, or set history_period to the length of one period"
            findings.add(problem, remedy, table.source, labels[0])
            step = None
    else:
        order = _numbering(labels)
        if len(labels) > 1 and all(name_key(label) in _MONTH_NUMBERS for label in labels):
            step = "month"
        elif words := {time_name(re.sub(r"[\d\W_]", "", label)) for label in labels if len(label) > 4}:
            step = words.pop() if len(words) == 1 else None
    ordered = sorted(range(len(keys)), key=order.__getitem__)
    # The labels are kept only if a saved copy would be read back as these same periods.
    keep = len(set(labels)) == len(_periods_among(dict(enumerate(labels)))) == len(labels)
    periods = {keys[k] if keep else f"period {n}": table.columns[keys[k]] for n, k in enumerate(ordered, 1)}
    table.columns = {"item": table.columns["item"]} | periods
    return None if length_is_set else step


def _calendars(labels: Sequence[str]) -> list[list[date]]:
    """Each way in which all the labels are dates."""
    readings = [_readings(label) for label in labels]
    if len(labels) < 2 or not all(readings):
        return []
    shared = [pattern for pattern in readings[0] if all(pattern in reading for reading in readings)]
    if shared:
        return [[reading[pattern] for reading in readings] for pattern in shared]
    return [[next(iter(reading.values())) for reading in readings]]


def _step(dates: Sequence[date]) -> str | None:
    """The usual distance between the dates, if none is shorter. Longer ones are gaps."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(dates))]
    names = [next((name for name, (low, high) in _STEPS.items() if low <= gap <= high), None) for gap in gaps]
    shortest = names[gaps.index(min(gaps))]
    return shortest if 2 * Counter(names)[shortest] >= len(gaps) else None


def _numbering(labels: Sequence[str]) -> Sequence[int]:
    """The order of labels such as P1, P2, or t-2, t-1, or Mar, Feb, Jan; else the order given."""
    given = range(len(labels))
    months = [_MONTH_NUMBERS.get(name_key(label)) for label in labels]
    numbers = [int(month[1:]) for month in months if month]
    if len(numbers) == len(labels):
        return given[::-1] if all((a - b) % 12 == 1 for a, b in pairwise(numbers)) else given
    parts = [match for label in labels if (match := re.fullmatch(r"(\D*)(\d{1,9})(\D*)", label.casefold()))]
    if len(parts) < len(labels) or len({(part[1], part[3]) for part in parts}) != 1:
        return given
    counts_back = parts[0][1].strip() in ("t-", "t -", "m-", "-") or "ago" in parts[0][3]
    return [-int(part[2]) if counts_back else int(part[2]) for part in parts]
