"""Numbers as people write them: decimal commas, thousands separators, signs and units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Real

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import Answer, Fault, InputError
from metricopt.scenario.fields import FIELDS, Field
from metricopt.scenario.tables.cells import UNCALCULATED, number_columns
from metricopt.scenario.tables.hours import HOURS_FIELDS, is_hours
from metricopt.scenario.tables.table import (
    REFUSED,
    CellError,
    Column,
    Findings,
    Percentage,
    Table,
    is_empty,
    sample,
)
from metricopt.scenario.tables.units import Units

_NAMES = {".": "point", ",": "comma"}
_NAME_THE_MARK = (
    'Say which is the decimal mark: --decimal "." or ",", or decimal in the settings or in Python'
)
_MARKS = tuple(
    Answer(f"the decimal mark is a {name}", (("settings", "decimal", mark),)) for mark, name in _NAMES.items()
)
_LONGEST_NUMERAL = 400
# Most cells: no sign, no unit, and nothing that could be a group of thousands.
_PLAIN = re.compile(r"[0-9]{1,15}(?:([.,])(?:[0-9]{1,2}|[0-9]{4,20}))?")
_NUMERAL = re.compile(
    r"(?P<sign>[+-]?) ?(?P<before>[^\d\s.,+()-]{1,4}\.?(?= )|[^\d\s.,+()-]{0,4}) ?(?P<late_sign>[+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,']| (?=\d))*)(?P<exponent>[eE][+-]?\d+)?(?P<last_sign>-?) ?(?P<after>\D*)"
)
# Those who put these signs in front write a decimal point.
_DOLLAR_THOUSANDS = re.compile(r"\s*(?:(?:US|[AC])?\$|[£¥₹]|USD|GBP)\s?[1-9]\d{0,2},\d{3}\s*")
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*{lakhs})(?:[{mark}]\d*)?"
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}


@dataclass(frozen=True, slots=True)
class Numeral:
    """A cell's value under each decimal mark that it could have been written with."""

    readings: dict[str, str]
    unit: str = ""

    @property
    def clue(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None


def parse(text: str) -> Numeral | None:
    """
    >>> parse("€ 1.234,50").readings, parse("1,234").readings
    ({',': '1234.50'}, {'.': '1234', ',': '1.234'})
    """
    if plain := _PLAIN.fullmatch(text):
        return Numeral({plain[1]: text.replace(",", ".")} if plain[1] else {".": text, ",": text})
    if len(text) > _LONGEST_NUMERAL or (not text.isascii() and "No" in map(unicodedata.category, text)):
        return None  # normalising would turn 10² into 102
    text = " ".join(unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").split())
    text = text.removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _NUMERAL.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        return None
    signs = match["sign"] + match["late_sign"] + match["last_sign"]
    digits = match["digits"]
    readings = {
        mark: signs + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + (match["exponent"] or "")
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }
    return Numeral(readings, match["before"] or match["after"]) if readings and len(signs) < 2 else None


def typed_number(text: str, unit: str = "ratio") -> float:
    """One number from a command line, where `unit` is "money", "count" or "ratio".

    >>> typed_number("1,600,000", "money"), typed_number("1.6M", "money"), typed_number("95%")
    (1600000.0, 1600000.0, 0.95)
    """
    numeral = parse(text.strip().lstrip("$€£¥") if unit == "money" else text.strip())
    field = FIELDS["cost" if unit == "money" else "program"]
    try:
        factor = Units((), {}, None, Findings()).factor(field, numeral.unit if numeral else "")
    except CellError:
        numeral = None
    if numeral is None:
        forms = {"money": "1600000, 1,600,000 or 1.6M", "count": "10000 or 10,000"}.get(unit, "0.95 or 95%")
        raise InputError(Fault(f"{text!r} is not a number", f"Write it as {forms}"))
    readings = numeral.readings
    # A sum of money or a count has no three decimals, so there 250,000 is not in doubt.
    if "," in text and len(set(readings.values())) > 1 and (unit == "ratio" or factor != 1):
        raise InputError(Fault(f"{text!r} is ambiguous", f"Write {readings['.']} or {readings[',']}"))
    return _scaled(readings.get(".") or readings[","], factor)


def _scaled(reading: str, factor: Fraction) -> float:
    """Exact arithmetic, so that 2.531% is the same number as 0.02531."""
    value = float(reading)
    return value if factor == 1 or not 1e-300 < abs(value) < 1e300 else float(Fraction(reading) * factor)


class _Spelling:
    """The distinct text cells of a table's number columns, and the decimal marks that they show."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.numerals: dict[str, Numeral | None] = {}
        for column in number_columns(table).values():
            if column.cells.dtype == object:
                texts = {cell for cell in column.cells.tolist() if isinstance(cell, str)}
                self.numerals.update({text: parse(text) for text in texts - self.numerals.keys()})
        clues = [numeral.clue for numeral in self.numerals.values() if numeral]
        self.clues = {mark: clues.count(mark) for mark in _NAMES if mark in clues}

    def mark(self, others: Sequence["_Spelling"]) -> str | None:
        """The decimal mark: by the table's own cells, else by files that were saved the same way."""
        if self.clues:
            return max(self.clues, key=self.clues.__getitem__)
        if any(map(_DOLLAR_THOUSANDS.fullmatch, self.numerals)):
            return "."
        separator = self.table.separator
        alike = {mark for other in others if other.table.separator == separator for mark in other.clues}
        if separator == "," and "," in alike:
            return None
        return alike.pop() if len(alike) == 1 else None


def read_spelled_numbers(
    tables: Sequence[Table], decimal: str | None, units: Units, findings: Findings
) -> None:
    """Fill in the values of every number column, in the scenario's units."""
    spellings = [_Spelling(table) for table in tables]
    comma_seen = any("," in spelling.clues for spelling in spellings)
    for spelling in spellings:
        table = spelling.table
        mark = decimal or spelling.mark(spellings)
        # Settings are written apart from the tables, so the tables' mark does not bind them.
        if table.is_setting and spelling.clues:
            mark = spelling.mark(())
        elif table.is_typed:
            mark = decimal if "," in "".join(spelling.numerals) else "."
        point_is_safe = table.separator == "," or not comma_seen
        reader = _Reader(spelling, mark, point_is_safe, units)
        for name in number_columns(table):
            reader.read(name, findings)
        if reader.assumed and table.separator == ";":
            findings.warnings.append(
                f"{table.source}: read {reader.assumed} as a decimal number. "
                'If the point separates thousands, set decimal to ",".'
            )


@dataclass
class _Reader:
    spelling: _Spelling
    mark: str | None
    point_is_safe: bool
    units: Units
    assumed: str = ""  # a number such as 1.234 that was read with no clue

    def read(self, name: str, findings: Findings) -> None:
        table = self.spelling.table
        column = table.columns[name]
        try:
            factor = self.units.factor(column.field, column.unit, in_header=True)
        except CellError as error:
            problem, remedy = error.args
            if not table.is_setting:
                remedy += f', or take the numbers as they stand: map the header to "{column.field.name} ()"'
            findings.add(problem, remedy, table.source, column.header)
            column.values = np.full(len(column.cells), REFUSED)
            column.refused = np.ones(len(column.cells), bool)
            return
        if column.cells.dtype != object:
            column.values = _converted(column.cells.astype(np.float64), factor)
        else:
            self._read_cells(name, factor, findings)
        if factor == Fraction(1, 100) and not column.unit_is_mapped:
            _check_percentages(table, column, findings)

    def _read_cells(self, name: str, factor: Fraction, findings: Findings) -> None:
        table = self.spelling.table
        column = table.columns[name]
        known: dict[str, float] = {}
        faults: dict[tuple[str, ...], list[int]] = {}
        values = np.empty(len(column.cells))
        column.values = values
        stored = np.array([type(cell) is float for cell in column.cells.tolist()], dtype=bool)
        values[stored] = _converted(column.cells[stored].astype(np.float64), factor)
        for row, cell in zip(np.flatnonzero(~stored).tolist(), column.cells[~stored].tolist(), strict=True):
            try:
                if isinstance(cell, Percentage) and column.field.unit in ("fraction", "ratio"):
                    values[row] = cell
                elif not isinstance(cell, str):
                    values[row] = _converted(_stored_number(cell, column), factor)
                elif cell in known:
                    values[row] = known[cell]
                else:
                    known[cell] = self._number(cell, column, factor)
                    values[row] = known[cell]
            except CellError as error:
                faults.setdefault(error.args, []).append(row)
        for (problem, remedy), rows in faults.items():
            where = np.zeros(len(values), bool)
            where[rows] = True
            findings.refuse(table, where, name, problem, remedy, _MARKS if remedy == _NAME_THE_MARK else ())

    def _number(self, text: str, column: Column, factor: Fraction) -> float:
        numeral = self.spelling.numerals[text]
        if numeral is None:
            return _word(text, column)
        if numeral.unit and not (column.field.name in HOURS_FIELDS and is_hours(numeral.unit)):
            try:
                factor = self.units.factor(column.field, numeral.unit)
            except CellError as error:
                problem, remedy = error.args
                raise CellError(
                    problem.replace(repr(numeral.unit), "the text beside the number"), remedy
                ) from None
        return _scaled(self._reading(text, numeral, column.field), factor)

    def _reading(self, text: str, numeral: Numeral, field: Field) -> str:
        readings = numeral.readings
        mark = self.mark
        if mark in readings:
            return readings[mark]
        if mark is not None:
            problem = f"this number is not written with a decimal {_NAMES[mark]}, as the table's numbers are"
            raise CellError(problem, "Use one decimal mark throughout")
        if readings["."] == readings[","]:
            return readings["."]
        # An mtbf is far likelier to be 1,500 hours than 1.5, however that is written.
        is_large = field.name == "mtbf"
        # Semicolons suggest a decimal comma, and these two fields seldom have three decimals.
        is_suspect = self.spelling.table.separator == ";" and field.name in ("mtbf", "history")
        if "." in readings["."] and self.point_is_safe and not is_suspect:
            self.assumed = self.assumed or text.strip()
            return readings["."]
        if "." in readings[","] and (is_large or (field.is_whole and not float(readings[","]).is_integer())):
            return readings["."]  # a stock of 1,200 cannot be 1.2
        sign = "point" if "." in readings["."] else "comma"
        raise CellError(
            f"ambiguous: the {sign} could be a decimal {sign} or a thousands separator",
            _NAME_THE_MARK,
        )


def _converted(values: Floats | float, factor: Fraction) -> Floats:
    with np.errstate(over="ignore"):
        return np.multiply(values, float(factor.numerator)) / float(factor.denominator)


def _word(text: str, column: Column) -> float:
    word = text.strip().casefold()
    if not word:
        return np.nan
    if word.lstrip("+-") in ("inf", "infinity", "∞"):
        return np.inf
    remedy = f"Enter {column.field.range}" + (", or auto" if column.field.name == "bias" else "")
    if column.field.name == "history":
        remedy = "Enter the units demanded, or NA if they are not known"
    elif column.field.required != "always":
        remedy += ", or leave it empty if it is not given"
    if text == UNCALCULATED:
        raise CellError(
            "this formula has no stored value", "Open the workbook in a spreadsheet program and save it"
        )
    if word.startswith("#"):
        raise CellError("this is a spreadsheet error, not a number", f"Mend the formula. {remedy}")
    raise CellError("NaN is not a number" if word == "nan" else "this is not a number", remedy)


def _stored_number(cell: object, column: Column) -> float:
    if is_empty(cell):
        return np.nan
    if isinstance(cell, date | time | timedelta):
        raise CellError(
            "this is a date or a time of day, not a number", "Format the cell as a number and retype it"
        )
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        raise CellError("this is not a number", f"Enter {column.field.range}")
    try:
        return float(cell)
    except OverflowError:
        return np.inf


def _check_percentages(table: Table, column: Column, findings: Findings) -> None:
    """An export may write 30% as 0.3, so under a header with % such a number is in doubt."""
    signed = [isinstance(c, Percentage) or (isinstance(c, str) and "%" in c) for c in column.cells]
    bare = ~np.array(signed, dtype=bool)
    if 0 < np.nanmax(column.values[bare], initial=0) <= 0.01:
        name = column.field.name
        problem = "ambiguous: the header says percent, and no number is above 1"
        answers = [
            Answer(
                f"0.3 means {share}", (("columns", column.header, f"{name} ({unit})"),), sample(column.cells)
            )
            for share, unit in (("30%", ""), ("0.3%", "%"))
        ]
        findings.ask(problem, answers, table.source, column.header)
