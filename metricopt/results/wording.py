"""Numbers and names as people read them."""

import math
import re
from typing import Any

import pandas as pd

from metricopt.scenario.fields import AT
from metricopt.supply.kinds import KINDS
from metricopt.supply.measures import is_maximized

_MONEY = (
    "investment",
    "cost",
    "objective",
    "bound",
    "investment_before",
    "investment_after",
    "investment_change",
)
_RATES = "|".join(filter(is_maximized, KINDS))
_RATE_NAME = re.compile(
    f"(checked_|asked_|worst_base_|geometric_mean_|y_)*({_RATES})(_target|_before|_after|_gained|_lost)?({AT}.*)?"
)
MOST_PERCENT_DECIMALS = 8
GAPS = ("gap", "gap_in_shortfall")


class Rate(float):
    """A rate in a column whose name does not say so, as in a table with a row for each measure."""

    __slots__ = ()


def is_rate(name: str) -> bool:
    """Whether a measure, or a column, is a share that is best at 1.

    >>> [is_rate(name) for name in ("fill_rate", "checked_availability", "demand_rate", "my_fill_rate")]
    [True, True, False, False]
    """
    return bool(_RATE_NAME.fullmatch(name))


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


def money(value: float | None, currency: str = "", digits: int = 7) -> str:
    amount = number(value, digits)
    return f"{amount} {currency}" if currency and amount != "-" else amount


def round_money(value: float, currency: str = "") -> str:
    """
    >>> round_money(10_227_979, "USD"), round_money(986_600), round_money(2.5e9)
    ('10.2 million USD', '986,600', '2.5 billion')
    """
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{number(value / size, 3)} {word} {currency}".strip()
    return money(value, currency)


def rounded_up(value: float, digits: int) -> float:
    """
    >>> rounded_up(49_553.8, 3), rounded_up(120, 2)
    (49600.0, 120.0)
    """
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return math.ceil(value / step - 1e-9) * step


def percent_decimals(rate: float, fewest: int) -> int:
    """Enough to show the distance from 100% to two digits."""
    distance = round(100 * (1 - rate), MOST_PERCENT_DECIMALS + 2)
    needed = 1 - math.floor(math.log10(distance)) if distance > 0 else 0
    return min(max(needed, fewest), MOST_PERCENT_DECIMALS)


def percent(rate: float, decimals: int = 2, *, up: bool = False) -> str:
    """Rounded down, so that a rate never seems to reach a target that it misses, or 100%.

    >>> percent(0.97), percent(0.969999), percent(0.9999962), percent(0.97255)
    ('97.00%', '96.99%', '99.99962%', '97.255%')
    >>> percent(0.678901, 1), percent(0.9793959, 1, up=True), percent(1), percent(-0.000123)
    ('67.8%', '98.0%', '100%', '-0.012%')
    """
    size = round(100 * abs(rate), MOST_PERCENT_DECIMALS + 2)
    sign = "-" if rate < 0 and size > 0 else ""
    if size < 0.1 or size == 100:
        return f"{sign}{number(round(size, MOST_PERCENT_DECIMALS), 2)}%"
    decimals = percent_decimals(abs(rate), decimals)
    # A number that somebody typed, such as a target, keeps its digits.
    decimals = next((more for more in range(decimals, 4) if round(size, more) == size), decimals)
    steps = (math.ceil if up else math.floor)(
        round(size * 10**decimals, MOST_PERCENT_DECIMALS + 2 - decimals)
    )
    return f"{sign}{steps / 10**decimals:,.{decimals}f}%"


def points(difference: float) -> str:
    """The distance between two rates, rounded up.

    >>> points(0.01302), points(-0.01)
    ('1.4 percentage points', '1 percentage point')
    """
    size = number(rounded_up(100 * abs(difference), 2), 2) if difference else "0"
    return f"{size} percentage point{'s' * (size != '1')}"


def measure_text(measure: str, value: float | None, digits: int = 5) -> str:
    """A measure's value in a sentence.

    >>> measure_text("availability", 0.970123), measure_text("backorders", 0.970123)
    ('97.0%', '0.97012')
    """
    is_known = value is not None and math.isfinite(value)
    return percent(value or 0.0, 1) if is_known and is_rate(measure) else number(value, digits)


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

    >>> cell_text("new_investment", 1234.56), cell_text("fill_rate", 0.987654), cell_text("loss", -0.25)
    ('1,234.56', '98.76%', '-25%')
    >>> cell_text("value", Rate(0.25)), cell_text("value", 0.9999962)
    ('25.00%', '0.9999962')
    """
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int):
        return f"{value:,}"
    if pd.isna(value):
        return ""
    if math.isfinite(value) and (isinstance(value, Rate) or is_rate(column)):
        return percent(value)
    if column in GAPS:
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
