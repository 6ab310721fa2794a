"""Units stated in headers and cells: converted to the scenario's own, or refused."""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from metricopt.scenario.fields import Field
from metricopt.scenario.names import listing, unit_key
from metricopt.scenario.tables.hours import HOURS_FIELDS, is_hours, stated_period
from metricopt.scenario.tables.table import CellError, Findings, Table
from metricopt.scenario.time_units import PERIODIC, TIME_UNITS, Period, time_name

_COUNTS = (
    r"(?:units?|each|ea|pcs?|pieces?|items?|qty|count|no\.?|#|systems?|aircraft|demands?|failures?|removals?)"
)
_PERCENT = ("%", "percent", "per cent", "percentage", "pct")
_PLAIN = ("-", "0-1", "0..1", "0 to 1", "fraction", "ratio", "share", "factor")
_SCALES = {"k": 10**3, "000": 10**3, "000s": 10**3, "thousand": 10**3, "m": 10**6, "million": 10**6}
_CURRENCIES = {
    "$": "usd cad aud nzd sgd hkd mxn dollar dollars us$ c$ a$",
    "€": "eur euro euros",
    "£": "gbp pound pounds",
    "¥": "jpy cny rmb yen yuan 円 元",
    "₹": "inr rupee rupees rs",
    "₩": "krw won",
    "kr": "sek nok dkk",
    "zł": "pln",
    "r$": "brl",
    "₺": "try",
    "₪": "ils",
    "chf": "",
    "czk": "",
    "zar": "",
}
_SIGNS = {name: sign for sign, names in _CURRENCIES.items() for name in (sign, *names.split())}
_CODES = frozenset(name for name in _SIGNS if re.fullmatch("[a-z]{3}", name)) - {"yen", "won", "rmb"}


def _stated_time(field: Field, unit: str) -> str | None:
    """The unit of time in the unit of a time or of a rate, as written."""
    text = unit_key(unit)
    if field.name in HOURS_FIELDS:
        text = stated_period(text) or text
    if field.unit == "per time":
        match = re.fullmatch(rf"(?:1|{_COUNTS})? ?(?:/|per) ?(.+)", text)
        return match[1] if match else PERIODIC.get(text)
    return text if field.unit == "time" and text else None


class Units:
    """The factors that take stated units to the scenario's.

    Where the settings name no time unit or currency, those of the headers are entered in them.
    """

    def __init__(
        self, tables: Sequence[Table], settings: dict[str, Any], period: Period | None, findings: Findings
    ) -> None:
        self._settings = settings
        self._others: dict[str, str] = {}
        self._currency = unit_key(settings.get("currency", ""))
        if "time_unit" not in settings:
            self._adopt_time_unit(tables, period.unit if period else None, findings)
        own = time_name(settings.get("time_unit", ""))
        if period and own and Period(own) != period:
            settings["history_period"] = float(period.days / TIME_UNITS[own].days)
        elif period and not own:
            problem = f"the history has a column per {period.unit}, and the time unit is not known"
            remedy = (
                "Set time_unit to a unit such as day or month, or history_period to the length of a column"
            )
            findings.add(problem, remedy, "the settings", "time_unit")

    def _adopt_time_unit(self, tables: Sequence[Table], period: str | None, findings: Findings) -> None:
        """Take the unit of the demand, unless that could misread a time given in no unit."""
        timed = [
            c for table in tables for c in table.columns.values() if c.field.unit in ("time", "per time")
        ]
        timed.sort(key=lambda column: column.field.unit == "time")
        stated = [time_name(_stated_time(column.field, column.unit) or "") for column in timed]
        bare = [column for column in timed if not column.unit]
        has_bare_rate = any(column.field.unit == "per time" for column in bare)
        names = [name for name in (*stated, period) if name]
        if not names or (has_bare_rate and any(stated)):
            return
        if has_bare_rate:
            self._settings["time_unit"] = period
        elif not bare or (len(set(names)) == 1 and (period or timed[0].field.unit == "per time")):
            self._settings["time_unit"] = names[0]
        if bare and "time_unit" in self._settings:
            findings.warnings.append(
                f"The time unit is the {names[0]}, as the headers say; it is also taken for "
                f"{listing(dict.fromkeys(column.header for column in bare))}. Set time_unit if that is wrong."
            )

    def factor(self, field: Field, unit: str, in_header: bool = False) -> Fraction:
        text = unit_key(unit)
        if field.unit in ("time", "per time") and (stated := _stated_time(field, text)):
            length = self._length(stated, unit)
            return length if field.unit == "time" else 1 / length
        if (field.unit == "hours" or field.name in HOURS_FIELDS) and is_hours(text):
            return Fraction(1)
        if field.unit == "hours" and text:
            raise CellError(f"{unit!r} is not operating hours", "Give it in the unit of operating_hours")
        if not text or (field.unit in ("count", "units") and re.fullmatch(_COUNTS, text)):
            return Fraction(1)
        if field.unit in ("fraction", "ratio") and text in _PERCENT + _PLAIN:
            return Fraction(1, 100 if text in _PERCENT else 1)
        if field.unit == "money":
            return self._money(unit, in_header)
        if field.unit == "own unit":
            # Volumes and distances may be in any unit, so long as it is the same one throughout.
            quantity = field.name.removeprefix("max_")
            if self._others.setdefault(quantity, text) == text:
                return Fraction(1)
            raise CellError(
                f"{quantity} is in {unit} here and in {self._others[quantity]} elsewhere", "Use one unit"
            )
        raise CellError(f"{unit!r} is not a unit of {field.name}", f"Give {field.name} as a plain number")

    def _length(self, stated: str, written: str) -> Fraction:
        own = self._settings.get("time_unit", "")
        if stated.removesuffix("s") == unit_key(own).removesuffix("s") and own:
            return Fraction(1)
        name = time_name(stated)
        own_name = time_name(own)
        if name is None:
            remedy = f"Use one of {listing(TIME_UNITS)}"
            if re.search(r"\b(?:hours?|hrs?|fh)\b", stated):
                remedy += "; for demand by operating hours, give the hours between removals as mtbf"
            raise CellError(f"{written!r} is not a known unit of time", remedy)
        if own_name is None:
            target = f"the time unit {own!r}" if own else "a time unit, since none is set"
            remedy = f"Set time_unit to the unit of the other rates and times, such as --set time_unit={name}"
            raise CellError(f"{written!r} cannot be converted to {target}", remedy)
        return TIME_UNITS[name].days / TIME_UNITS[own_name].days

    def _money(self, unit: str, in_header: bool) -> Fraction:
        text = re.sub(rf"(?:^| |/ ?|per ){_COUNTS}$", "", unit_key(unit)).strip()
        scales = "|".join(_SCALES)
        parts = re.fullmatch(rf"(?:({scales})s?(?: of)? ?)?(.*?)(?:[ ']*({scales})s?)?", text)
        scale = None
        if parts and text not in _SIGNS and text != self._currency and not (parts[1] and parts[3]):
            scale = parts[1] or parts[3]
            text = parts[2]
        text = text.rstrip(".")
        if text and text != self._currency and text not in _SIGNS:
            remedy = "Give the price of one unit as a plain number, or set currency to this name"
            if re.search(r"(?:per|/) ?\d", text):
                remedy = "Give the number of units that the price is for as price_per"
            raise CellError(f"{unit!r} is not a known currency", remedy)
        known = self._currency
        if text and known in _SIGNS and (_SIGNS[known] != _SIGNS[text] or len({known, text} & _CODES) > 1):
            raise CellError(f"this price is in {unit}, and others are in {known.upper()}", "Use one currency")
        if text and not known:
            self._currency = text
            if in_header:
                self._settings["currency"] = text.upper()
        return Fraction(_SCALES[scale] if scale else 1)
