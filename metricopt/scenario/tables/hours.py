"""Headers of operating hours, which say in many ways whose hours they are and over what time."""

import re

from metricopt.scenario.time_units import PERIODIC, time_name

HOURS_FIELDS = ("operating_hours", "fleet_hours")

_HOURS = r"(?:(?:flying|flight|operating|operation|op|running|usage) )?(?:hours?|hrs?|h)|fh"
_ONE_SYSTEM = r"(?:per|each) (?:aircraft|ac|tail|system|vehicle|machine|ship|end item)"
_WHOLE_BASE = r"(?:per |whole )?(?:total|fleet|base|site)|all (?:aircraft|systems)"
_FILLERS = r"average|avg|mean|planned|utili[sz]ation|in"


def _words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold().replace("a/c", "ac")
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("/", " per ")))


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))


def is_hours(unit: str) -> bool:
    return bool(re.fullmatch(_HOURS, _words(unit)))


def mentions_hours(header: str) -> bool:
    return _has(r"hours|hrs|fh|utili[sz]ation", _words(header))


def stated_period(header: str) -> str:
    """The time over which the hours are counted, or "" if the header names none.

    >>> stated_period("Annual flying hours"), stated_period("FH/AC/month"), stated_period("hours per tail")
    ('per year', 'per month', '')
    """
    words = re.sub(rf"\b(?:{_ONE_SYSTEM}|{_WHOLE_BASE})\b", "", _words(header)).split()
    if "per" in words[:-1]:
        after = words[words.index("per") + 1 :]
        return "per " + (after[0] if time_name(after[0]) else " ".join(after))
    named = (PERIODIC.get(word) or (len(word) > 1 and time_name(word)) for word in words)
    return next((f"per {unit}" for unit in named if unit and unit != "hour"), "")


def hours_header(header: str) -> tuple[str, str] | None:
    """The field and the unit, if the header says whose hours they are.

    >>> hours_header("Flying hours per aircraft per month"), hours_header("Flying hours per month")
    (('operating_hours', 'per month'), None)
    """
    words = _words(header)
    if not _has(_HOURS, words):
        return None
    rest = re.sub(rf"\b(?:{_ONE_SYSTEM}|{_WHOLE_BASE}|{_HOURS}|{_FILLERS}|per)\b", "", words).split()
    if len(rest) > 1 or (rest and not (rest[0] in PERIODIC or time_name(rest[0]))):
        return None
    if _has(_ONE_SYSTEM, words):
        return "operating_hours", stated_period(header)
    if _has(_WHOLE_BASE, words):
        return "fleet_hours", stated_period(header)
    return ("operating_hours", stated_period(header)) if words.startswith("operating hours") else None
