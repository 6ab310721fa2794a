"""The page on which the user sees how the files were read: its lists of choices, and what its form says.

A control's value is the whole answer that it gives, in JSON. So a page that is out of date cannot change
another column than the one that it shows.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import metricopt as mo
from metricopt.app.answers import KEYWORDS, Answers, with_answer
from metricopt.errors import Fault
from metricopt.results.inspection import columns_shown, left_out_lines
from metricopt.scenario.fields import AT, FIELDS, HISTORY_LIST, LABEL, LAYOUTS, SETTINGS, TABLES
from metricopt.scenario.tables.headers import IGNORE, header_key
from metricopt.scenario.tables.record import SheetRecord

_AS_LABEL = {LABEL: f"{LABEL}: a class of your own, for targets and what-ifs"}
_PERIODS = ("hour", "day", "week", "month", "year")
_UNITS = {"time": [f"{each}s" for each in _PERIODS], "per time": [f"per {each}" for each in _PERIODS]}


@dataclass(frozen=True)
class ColumnChoice:
    letter: str
    header: str
    reading: str
    reason: str
    sample: str
    is_faulty: bool
    others: dict[str, dict[str, str]]  # under each heading, the words for each answer


@dataclass(frozen=True)
class SheetChoice:
    name: str
    record: SheetRecord
    likely_table: str  # of a sheet that is not read
    may_be_left_out: bool
    columns: list[ColumnChoice]
    left_out: list[str]


def as_value(*choices: tuple[str, str, Any]) -> str:
    return json.dumps(choices)


def takes_default(fault: Fault) -> bool:
    return fault.column in SETTINGS and fault.problem.startswith(f"{fault.column} is missing")


def other_remedy(question: Fault) -> str:
    """What the user can do who chooses none of the answers."""
    if takes_default(question):
        return "Choose its column below, or give one value here."
    advice, has_advice, _ = question.remedy.partition("Or answer with:")
    return advice if has_advice else "Correct a sheet, a column or a setting below."


def depot_sites(scenario: mo.Scenario) -> dict[str, str]:
    """Only a base that the depot supplies can be the depot."""
    bases = [base for base, supplier in zip(scenario.bases, scenario.supplier, strict=True) if not supplier]
    return {"": "a site of its own"} | {base: base for base in bases}


def sheet_choices(inspection: mo.Inspection, answers: Answers) -> list[SheetChoice]:
    named = [name for names in answers.get("sheets", {}).values() for name in names]
    sheets = []
    for record in inspection._record.sheets:
        name = _name_of(record)
        likely = re.search(r"--sheet .(\w+)=", record.reason)
        faulty = {fault.column for fault in inspection.faults if fault.file == record.source}
        columns = [
            ColumnChoice(
                letter,
                header,
                reading,
                reason,
                sample,
                header in faulty,
                _others(record, letter, header, reading),
            )
            for letter, header, reading, reason, sample in columns_shown(record).itertuples(index=False)
        ]
        may_be_left_out = not record.table or name in named
        sheets.append(
            SheetChoice(
                name, record, likely[1] if likely else "", may_be_left_out, columns, left_out_lines(record)
            )
        )
    return sheets


def _name_of(record: SheetRecord) -> str:
    return record.source.partition(", sheet ")[2] or record.source


def _others(record: SheetRecord, letter: str, header: str, reading: str) -> dict[str, dict[str, str]]:
    if not record.table:
        return {}
    namesakes = [column for column in record.columns if header_key(column.header) == header_key(header)]
    if header and len(namesakes) == 1:
        key = f"{record.table}:{header}"
    else:
        key = f"{record.source.partition(', sheet ')[2] or record.source.rpartition('.')[0]}:{letter}"
    fields = (HISTORY_LIST if record.table == "history" else LAYOUTS[record.table]).fields
    if record.table == "items":
        fields = fields | LAYOUTS["flat"].fields
    own = FIELDS.get(reading.partition(" ")[0])
    units = [f"{own.name} ({unit})" for unit in _UNITS.get(own.unit, ())] if own else []
    groups = {
        "As no field": {IGNORE: IGNORE} | (_AS_LABEL if record.table == "items" else {}),
        "In another unit": {unit: unit for unit in units if unit != reading},
        "As another field": {name: f"{name}: {field.meaning}" for name, field in sorted(fields.items())},
    }
    return {
        heading: {as_value(("columns", key, target)): words for target, words in targets.items()}
        for heading, targets in groups.items()
        if targets
    }


def corrected(answers: Answers, form: Sequence[tuple[str, str]], inspection: mo.Inspection) -> Answers:
    """The answers after the page's form."""
    single = {name: value.strip() for name, value in form}
    sheets = sheet_choices(inspection, answers)
    tables = {sheet.name: single.get(f"sheet:{sheet.name}", sheet.record.table) for sheet in sheets}
    if "suggested" in single:
        tables |= {sheet.name: sheet.likely_table for sheet in sheets if not tables[sheet.name]}
    answers = _with_tables(answers, sheets, tables)
    for name, value in form:
        if name.startswith("answer") and value:
            for keyword, key, given in _choices_in(value):
                answers = with_answer(answers, keyword, key, given)
        elif name.startswith("setting:") and value.strip() != single.get(f"was:{name}", ""):
            answers = with_answer(answers, "settings", name.removeprefix("setting:"), value.strip())
    part = single.get("setting-part", "")
    setting = single.get("setting", "") + f"{AT}{part}" * (part not in ("", "all"))
    typed = [
        ("settings", setting, single.get("setting-value", "")),
        (single.get("keyword", ""), single.get("key", ""), single.get("value", "")),
    ]
    for keyword, key, value in typed:
        if key and value and keyword in KEYWORDS:
            answers = with_answer(answers, keyword, key, value)
        elif key or value:
            raise mo.InputError(
                "Nothing was applied. Go back, and under Settings give both a name and a value."
            )
    return answers


def _with_tables(answers: Answers, sheets: list[SheetChoice], tables: Mapping[str, str]) -> Answers:
    """Each table that gains or loses a sheet gets all those that the page shows for it."""
    moved = [sheet for sheet in sheets if tables[sheet.name] != sheet.record.table]
    changed = {table for sheet in moved for table in (sheet.record.table, tables[sheet.name])}
    for table in [table for table in TABLES if table in changed]:
        answers = with_answer(answers, "sheets", table, [name for name in tables if tables[name] == table])
    return answers


def _choices_in(value: str) -> list[tuple[str, str, Any]]:
    try:
        choices = [(keyword, str(key), given) for keyword, key, given in json.loads(value)]
        if all(
            keyword in KEYWORDS and all(isinstance(each, str) for each in given)
            for keyword, _, given in choices
        ):
            return choices
    except (ValueError, TypeError):
        pass
    raise mo.InputError("This is no answer that the page offers. Reload it.")
