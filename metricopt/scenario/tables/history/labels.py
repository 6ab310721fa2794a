"""What the label of a period says: its date, its place in a count, and its length."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from metricopt.scenario.names import name_key
from metricopt.scenario.time_units import Period, time_name

DAY, WEEK, MONTH, QUARTER, YEAR = map(Period, ("day", "week", "month", "quarter", "year"))
HALF_YEAR = Period("month", 6)

_MONTH_NAMES = (
    "january januar janv ene", "february februar févr", "march märz mär mrz mars mrt", "april avr abr",
    "may mai mei", "june juni juin", "july juli juil", "august août", "september sept",
    "october oktober okt", "november", "december dezember dez déc dic",
)  # fmt: skip
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (*names.split(), names[:3], names[:4].strip())
}
# Each pattern is for a label whose words and numbers stand apart, with m1 to m12 for month names.
_FORMATS = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y", "%Y m %m",
    "m%m %Y", "m%m %y", "%Y m%m", "%y m%m", "%d m%m %Y", "%d m%m %y", "m%m %d %Y", "%Y m%m %d",
)  # fmt: skip
_LENGTHS = {"year": YEAR, "h": HALF_YEAR, "q": QUARTER, "w": WEEK}
_STEPS = {
    DAY: (1, 1), WEEK: (7, 7), MONTH: (28, 31), QUARTER: (89, 92), HALF_YEAR: (181, 184), YEAR: (365, 366),
}  # fmt: skip
_YEAR = r"(?:19|20)\d\d"
_FISCAL = r"(?:fy|cy|fiscal year|fiscal|financial year)"
_PARTS_OF_A_YEAR = {"week": "w", "wk": "w", "cw": "w", "kw": "w", "quarter": "q", "qtr": "q"}
# After a date, or as the fraction of a serial one.
TIME_OF_DAY = re.compile(r"[ tT]\d\d?:\d\d.*|(?<=^\d{5})[.,]\d+$")
_EXCEL_EPOCH = date(1899, 12, 30)
_SHORT_DATE = re.compile(r"\d\d m?\d\d? \d\d?")
YEAR_FIRST = "%y %m %d"
# Words that make a number count back, with or without a minus sign.
_BACK = r"last|latest|prev|previous|prior|past|back|lag|ago|minus"
_TIME_WORDS = (
    *("first", "second", "third", "fourth", "fifth", "sixth", "last", "early", "middle", "late"),
    *("spring", "summer", "autumn", "fall", "winter"),
)
_LONG_UNITS = ("day", "week", "month", "quarter", "year")
_NOW = r"now|today|current|latest|newest|most recent|t|(?:this|current) ?[a-z]+"
_ONE_BACK = r"previous|prior|(?:last|previous|prior) ?[a-z]+"


def _normal(label: str) -> str:
    """The label's words and numbers, apart, with a year of four digits in front of its week or quarter."""
    text = TIME_OF_DAY.sub("", unicodedata.normalize("NFKC", label[:60]).casefold())
    text = re.sub(r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", r"\1", text)
    words = re.findall(r"\d+|[^\W\d_]+", text)
    # R puts an X in front of a name that starts with a digit.
    if len(words) > 1 and words[0] in ("demand", "usage", "qty", "x"):
        words = words[1:]
    if len(words) > 1 and words[-1] in ("demand", "usage", "qty"):
        words = words[:-1]
    text = " ".join(f"m{MONTHS[w]}" if w in MONTHS else _PARTS_OF_A_YEAR.get(w, w) for w in words)
    text = re.sub(rf"\b{_FISCAL} (\d\d)\b", lambda short: str(_full_year(short[1])), text)
    text = re.sub(rf"\b(?:{_FISCAL}|year) (?={_YEAR}\b)| {_FISCAL}$", "", text)
    text = re.sub(rf"^({_YEAR})(\d\d)(\d\d)?$", r"\1 \2 \3", text).strip()
    text = re.sub(r"^([1-4]) ([qh])\b", r"\2 \1", text)
    text = re.sub(r"^([qh] \d) (\d\d)$", lambda short: f"{short[1]} {_full_year(short[2])}", text)
    return re.sub(r"^([qhw] \d+) (\d{4}(?: \d+)?)$", r"\2 \1", text)


def _full_year(digits: str) -> int:
    return int(digits) if len(digits) > 2 else datetime.strptime(digits, "%y").year


def readings(label: str) -> dict[str, date]:
    """The dates that a label could stand for, by the pattern that gives each.

    >>> readings("FY21/22"), readings("45292")
    ({'year': datetime.date(2021, 1, 1)}, {'serial %d': datetime.date(2024, 1, 1)})
    """
    return _readings(_normal(label))


@lru_cache(maxsize=2**14)
def _readings(text: str) -> dict[str, date]:
    if re.fullmatch(r"[2-6]\d{4}", text):
        return {"serial %d": _EXCEL_EPOCH + timedelta(int(text))}
    found = {}
    for pattern in _FORMATS if re.fullmatch(r"[m\d]+( [m\d]+)+", text) else ():
        try:
            found[pattern] = datetime.strptime(text, pattern).date()
        except ValueError:
            continue
    if not found and (day := _year_first(text)):
        found[YEAR_FIRST] = day
    if match := re.fullmatch(rf"({_YEAR}|\d\d(?= \d))(?: (\d\d|\d{{4}}))?(?: ([qhw]) (\d\d?))?", text, re.A):
        year = _full_year(match[1])
        part = match[3]
        number = int(match[4] or 1)
        if not match[2] or int(match[2]) % 100 == (year + 1) % 100:
            found |= _part_of_year(year, part or "year", number)
    return found


def _year_first(text: str) -> date | None:
    try:
        return (
            datetime.strptime(text.replace("m", ""), YEAR_FIRST).date()
            if _SHORT_DATE.fullmatch(text)
            else None
        )
    except ValueError:
        return None


def _part_of_year(year: int, part: str, number: int) -> dict[str, date]:
    if part != "w":
        month = 1 + (number - 1) * {"year": 12, "h": 6, "q": 3}[part]
        return {part: date(year, month, 1)} if 1 <= month <= 12 else {}
    if not 1 <= number <= 53:
        return {}
    try:
        return {part: date.fromisocalendar(year, number, 1)}
    except ValueError:  # other calendars have a week 53 in years when ISO's has none
        return {part: date.fromisocalendar(year, 52, 7)}


def length_of(pattern: str) -> Period | None:
    """The length that labels of this pattern name. A day's date may stand for any period."""
    return _LENGTHS.get(pattern, None if "%d" in pattern else MONTH)


def year_of(label: str) -> int | None:
    """The year, if the label is one: calendar, fiscal or split."""
    day = readings(label).get("year")
    return None if day is None else day.year


class Calendar(NamedTuple):
    """One way in which all the labels are dates."""

    dates: list[date]
    pattern: str  # "mixed %d" if they are written in several ways

    @property
    def span(self) -> timedelta:
        return max(self.dates) - min(self.dates)

    @property
    def step(self) -> Period | None:
        """The usual distance between the dates, if none is shorter. Longer ones are gaps."""
        gaps = [(later - earlier).days for earlier, later in pairwise(sorted(self.dates))]
        if not gaps:
            return None
        steps = [next((s for s, (low, high) in _STEPS.items() if low <= gap <= high), None) for gap in gaps]
        shortest = steps[gaps.index(min(gaps))]
        if self.pattern in _LENGTHS and (shortest is None or shortest.days < _LENGTHS[self.pattern].days):
            return _LENGTHS[self.pattern]
        return shortest if 2 * Counter(steps)[shortest] >= len(gaps) else _LENGTHS.get(self.pattern)


def year_first_calendar(labels: Sequence[str]) -> Calendar | None:
    days = [day for label in labels if (day := _year_first(_normal(label)))]
    return Calendar(days, YEAR_FIRST) if len(days) == len(labels) else None


def calendars(labels: Sequence[str]) -> list[Calendar]:
    """Dates such as 24-01-15 may start with the year, unless that spreads them over more time."""
    ways = _usual_calendars(labels)
    year_first = year_first_calendar(labels)
    if not ways or year_first is None or ways[0].pattern == YEAR_FIRST:
        return ways
    if ways[0].pattern.startswith("mixed"):
        return [year_first]
    # Only with dashes between digits is that as usual as the other orders.
    margin = 1 if all(re.match(r"\d\d-\d", label) for label in labels) else 3
    return [*ways, year_first] if margin * year_first.span <= max(way.span for way in ways) else ways


def _usual_calendars(labels: Sequence[str]) -> list[Calendar]:
    read = [readings(label) for label in labels]
    if not read or not all(read):
        return []
    shared = [pattern for pattern in read[0] if all(pattern in reading for reading in read)]
    if shared:
        return [Calendar([reading[pattern] for reading in read], pattern) for pattern in shared]
    # Dates that can be read only one way show how to read the rest.
    sure = Counter(next(iter(reading)) for reading in read if len(reading) == 1)
    return [Calendar([reading[max(reading, key=sure.__getitem__)] for reading in read], "mixed %d")]


def month_of(label: str) -> int | None:
    return MONTHS.get(name_key(label))


def stem(label: str) -> str:
    """The letters of a label such as "week 7" or "3 weeks ago"."""
    return re.sub(r"[\d\W_]|ago", "", label.casefold()).removesuffix("s")


def counted_unit(label: str) -> str | None:
    """The unit of time that a label such as "week 7" or "Q1" counts."""
    word = stem(label)
    return {"q": "quarter", "m": "month", "cw": "week", "kw": "week", "d": None, "h": None}.get(
        word, time_name(word) if re.search(r"\d", label) else None
    )


def names_a_time(label: str) -> bool:
    """Whether the label is a word for a place in time, though it gives no date or count."""
    return name_key(label) in _TIME_WORDS


def unit_named(label: str) -> str | None:
    """The unit of time in a label such as "last year" or "month before"."""
    words = [word for word in re.findall(r"[a-z]+", label.casefold()) if len(word) > 2]
    return next((unit for word in words if (unit := time_name(word)) in _LONG_UNITS), None)


def is_window(label: str) -> bool:
    """Whether the label sums several periods, as "last 6 months" does."""
    return bool(re.search(r"(?i)(?<![a-z])(?:last|past|previous|prior|trailing)[ _]?\d+[ _]?[a-z]", label))


def periods_back(label: str) -> int | None:
    """How far back a label such as "now", "t-2", "last -2" or "3 months ago" lies."""
    text = " ".join(label.casefold().replace("_", " ").split())
    text = text.replace("−", "-").replace("–", "-")
    # Week -1 lies back, but the dash of Week-1 and Week - 1 may only be a hyphen.
    if match := re.fullmatch(rf"(?:[a-z ]+ -|(?:[tmn]|{_NOW}|{_BACK})? ?- ?)(\d{{1,9}})(?: ?[a-z]+)?", text):
        is_from_previous = re.match(r"(?:last|previous|prior) [a-z]+ -", text)
        return int(match[1]) + bool(is_from_previous)
    if (match := re.fullmatch(r"\D*(\d{1,9})\D*", text)) and not is_window(text):
        return int(match[1]) if re.search(rf"(?<![a-z])(?:{_BACK})(?![a-z])|ago\b", text) else None
    word = text.split(" ")[-1]
    if " " in text and word not in ("period", "recent") and not time_name(word):
        return None
    return 0 if re.fullmatch(_NOW, text) else 1 if re.fullmatch(_ONE_BACK, text) else None


def within_years(years: Sequence[int], parts: Sequence[str], unit: str | None = None) -> list[str]:
    """One label from each year and its week, month or quarter. `unit` is what bare numbers count."""
    numbers = [int(part) for part in parts if re.fullmatch("[0-9]{1,2}", part)]
    if unit is None and numbers:
        unit = "week" if max(numbers) > 13 else {4: "quarter", 12: "month"}.get(max(numbers), "period")
    labels = []
    for year, part in zip(years, parts, strict=True):
        text = f"{unit} {part}" if re.fullmatch("[0-9]{1,2}", part) else part
        if counted_unit(text) == "month":
            text = "M" + re.sub(r"\D", "", text)
        labels.append(part if readings(part) else f"{year} {text}")
    return labels


def calendar_years(years: Sequence[int], parts: Sequence[str]) -> list[int]:
    """Where a year runs on from December to January, its earlier months lie in the year before."""
    months = [month_of(part) or 0 for part in parts]
    for (year, month), following in pairwise(zip(years, months, strict=True)):
        if month == 12 and following == (year, 1):
            first = months[list(years).index(year)]
            return [year - (month >= first > 1) for year, month in zip(years, months, strict=True)]
    return list(years)
