"""Numbers and names as people read them."""

import math
from typing import Any

import pandas as pd

from metricopt.scenario.fields import AT

_MONEY = (
    "investment",
    "cost",
    "objective",
    "bound",
    "investment_before",
    "investment_after",
    "investment_change",
)


def number(value: float | None, digits: int = 5) -> str:
    """To `digits` significant digits, but never fewer than the whole part has.

    >>> number(10730443.2), number(0.123456), number(2.5), number(3.2e-9), number(None)
    ('10,730,443', '0.12346', '2.5', '3.2e-09', '-')
    """
    if value is None or not math.isfinite(value):
        return "-"
    if value != 0 and abs(value) < 1e-4:
        return f"{value:.{min(digits, 3)}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    text = f"{value + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def money(value: float | None, currency: str = "") -> str:
    amount = number(value, 7)
    return f"{amount} {currency}" if currency and amount != "-" else amount


def bound_text(bound: float, objective: float) -> str:
    """A bound to seven digits, rounded away from the plan so that it stays true.

    >>> bound_text(1518599.79, 1518680), bound_text(0.95000001, 0.94)
    ('1,518,599', '0.9500001')
    """
    if bound == 0 or not math.isfinite(bound):
        return number(bound)
    digits = 7 if abs(bound) >= 1e-4 else 3
    step = min(1.0, 10.0 ** (math.floor(math.log10(abs(bound))) + 1 - digits))
    return number((math.floor if bound <= objective else math.ceil)(round(bound / step, 6)) * step, 7)


def gap_text(gap: float | None) -> str:
    """A percentage, rounded up so that it never claims more than was proved.

    >>> gap_text(1.234e-5), gap_text(0.25), gap_text(0)
    ('0.0013%', '25%', '0%')
    """
    if gap is None or not math.isfinite(gap):
        return "-"
    if gap > 100:
        return "over 10,000%"
    if gap <= 0:
        return "0%"
    step = 10.0 ** (math.floor(math.log10(100 * gap)) - 1)
    return f"{math.ceil(100 * gap / step - 1e-9) * step:,.{max(0, round(-math.log10(step)))}f}%"


def cell_text(column: str, value: Any) -> str:
    """A table's cell, with the digits that suit its column.

    >>> cell_text("new_investment", 1234.56), cell_text("fill_rate", 0.98765), cell_text("loss", -0.25)
    ('1,234.56', '0.9877', '-25%')
    >>> cell_text("availability", 0.9999962)
    '0.9999962'
    """
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int):
        return f"{value:,}"
    if pd.isna(value):
        return ""
    if column == "gap":
        return gap_text(value)
    if column == "loss":
        # Below this a loss is the solvers' rounding.
        loss = round(value, 9)
        return ("-" if loss < 0 else "") + gap_text(abs(loss))
    if 0.999 < value < 1:
        return number(value, min(12, 2 - math.floor(math.log10(1 - value))))
    return number(value, 7 if column.endswith(_MONEY) else 2 if column in ("seconds", "half_width") else 4)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def spoken(name: str) -> str:
    """
    >>> spoken("ship_time"), spoken("ship_time@far_north")
    ('ship time', 'ship time for far_north')
    """
    field, _, part = name.partition(AT)
    return field.replace("_", " ") + (f" for {part}" if part else "")
