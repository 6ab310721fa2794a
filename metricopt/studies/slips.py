"""The usual slips in typing a change, and what to write instead."""

import re

from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import AT, SETTINGS

_PERCENTAGE = re.compile(r"([+-]?)\s*(\d+(?:\.\d+)?)\s*%")
_COMMA_MULTIPLE = re.compile(r"(\d+),(\d+)\s*x", re.IGNORECASE)
# These only name the unit of the numbers, which stay as they are.
_LABELS = ("time_unit", "currency")


def remedy_for(fault: Fault, is_scaling: bool) -> str:
    """The scenario's own remedies are about the cells of a table, which a change leaves alone."""
    if is_scaling and fault.value is not None:
        return "That is the value after the multiple. Choose another multiple, or give the value itself"
    return _what_to_write(str(fault.value)) or fault.remedy


def _what_to_write(text: str) -> str | None:
    """
    >>> _what_to_write("-20%")
    'For a multiple of the present value, write 0.8x'
    """
    if percentage := _PERCENTAGE.fullmatch(text):
        sign = percentage[1]
        share = float(percentage[2]) / 100
        factor = {"": share, "+": 1 + share, "-": 1 - share}[sign]
        return f"For a multiple of the present value, write {factor:g}x" if factor >= 0 else None
    if multiple := _COMMA_MULTIPLE.fullmatch(text):
        return f"Write a multiple with a decimal point, as {multiple[1]}.{multiple[2]}x"
    if AT in text:
        value, _, part = text.partition(AT)
        return f"Name the part of the fleet before the equals sign: FIELD{AT}{part}={value}"
    if re.search(r"x\s*,", text):
        return "Give one value. For several, use sweep with --vary"
    return None


def refuse_misleading(field: str, text: str) -> None:
    """Changes that the scenario would take, though not as they were meant."""
    if field in _LABELS:
        remedy = f"To correct the name of the unit, give --set {field}={text}."
        raise InputError(Fault(f"A change of {field} would convert no number", remedy))
    is_more_systems = field == "fleet" and text.removeprefix("+").strip().isdecimal()
    if not SETTINGS[field].is_text and text.startswith("+") and not is_more_systems:
        remedy = _what_to_write(text) or "Give the new value, or a multiple such as 1.1x"
        raise InputError(Fault(f"A change cannot add {text} to {field}", f"{remedy}."))


def reading_of(field: str, value: object, time_unit: str) -> str:
    """A bare time or rate may have been meant in days, or as a multiple, so say how it was taken.

    >>> reading_of("ship_time", 30, "month")
    ' The ship_time is set to 30 (the time unit is the month), where 30x would multiply it.'
    """
    if not isinstance(value, int | float) or not value or SETTINGS[field].unit not in ("time", "per time"):
        return ""
    unit = f" (the time unit is the {time_unit})" if time_unit else ""
    return f" The {field} is set to {value:g}{unit}, where {value:g}x would multiply it."
