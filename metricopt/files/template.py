"""The Excel template: a small example, and what each column means."""

from pathlib import Path
from typing import Any

from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import GUIDE_SHEET, SETTINGS
from metricopt.files.saving import refuse_existing
from metricopt.files.staging import PathName
from metricopt.files.writing import SHEET_ROWS, add_sheet, new_workbook
from metricopt.scenario.fields import DEPOT, FIELDS, FORMAT, TABLES, Field, fields_at
from metricopt.scenario.tables.hours import HOURS_FIELDS

_UNITS = {
    "text": "text",
    "money": "currency",
    "time": "time units",
    "per time": "units per time unit",
    "fraction": "fraction, such as 0.3 or 30%",
    "count": "whole number",
    "units": "number",
    "ratio": "ratio",
    "own unit": "any one unit",
    "hours": "operating hours",
}
_EXAMPLE: dict[str, dict[str, list[Any]]] = {
    "items": {
        "item": ["007", "A-120", "B-35"],
        "description": ["Fuel pump", "Actuator", "Radio"],
        "cost": [4200, 1500, 9800],
        "mtbf": [1500, 2400, 900],
        "quantity": [2, 4, 1],
        "nrts": [0.8, 0.5, 1],
        "depot_repair_time": [1.5, 1, 2],
        "demand_rate": [None, None, None],
    },
    "bases": {
        "base": ["North", "South"],
        "fleet": [12, 24],
        "operating_hours": [40, 30],
        "base_repair_time": [0.25, 0.25],
        "ship_time": [0.25, 0.5],
        "backorder_target": [0.3, 0.5],
    },
    "item_bases": {},
    "stock": {},
    "structure": {},
}
_SETTINGS = {"name": "Synthetic example", "time_unit": "month", "currency": "USD", "method": "exact"}
_INTRODUCTION = (
    "Replace the synthetic example in the sheets items, bases and settings with your own data.",
    "Demand at a base is fleet x quantity x operating_hours / mtbf, in one system's hours per time unit.",
    "For an item whose demand you know, give a demand_rate in place of the mtbf, and each base's program.",
    "The sheets item_bases (exceptions for an item at a base) and stock (units held today) may stay empty.",
    "For hubs, fill in supplied_by in bases, and give each hub a program: 0 if it operates no systems.",
    "For sub-assemblies, list each part in items, with no mtbf or rate, and under its assembly in structure.",
    "Give every rate and time in the time_unit of the settings. An empty cell means 'not given here'.",
    "A field given in several sheets is taken from the first of item_bases, items, bases and settings.",
    "Columns that you do not need may be deleted.",
)


def write_template(path: PathName) -> None:
    """Write a workbook to fill in, which explains each column and solves as it stands."""
    import pandas as pd

    target = Path(path)
    if target.suffix.lower() != ".xlsx":
        raise InputError(
            Fault("the template is a workbook", "Give a file name that ends in .xlsx", str(path))
        )
    refuse_existing(target)
    with new_workbook(target) as book:
        _add_guide(book, pd.DataFrame([_explained(field) for field in FIELDS.values()]))
        for kind, example in _EXAMPLE.items():
            fields = TABLES[kind].fields
            names = list(dict.fromkeys([*example, *fields]))
            sheet = add_sheet(book, kind, pd.DataFrame(example).reindex(columns=names))
            for place, name in enumerate(names):
                _explain_column(book, sheet, place, fields[name])
        rows: list[tuple[str, Any, str]] = [("format", FORMAT, "the version of this layout")]
        rows += [(field.name, _SETTINGS.get(field.name), _note(field)) for field in fields_at("scenario")]
        add_sheet(book, SETTINGS, pd.DataFrame(rows, columns=["setting", "value", "meaning"], dtype=object))


def _explained(field: Field) -> dict[str, str]:
    sheets = [kind for kind, layout in TABLES.items() if field.name in layout.fields]
    sheets += [SETTINGS] if field.level not in ("key", "row") else []
    return {
        "column": field.name,
        "meaning": field.meaning,
        "unit": _unit(field),
        "if empty": _if_empty(field),
        "allowed": field.range,
        "sheets": ", ".join(sheets) or ("history" if field.name in ("history", "date") else "a flat table"),
    }


def _unit(field: Field) -> str:
    return "hours per time unit" if field.name in HOURS_FIELDS else _UNITS[field.unit]


def _if_empty(field: Field) -> str:
    if field.required:
        return f"required {field.required}".removesuffix(" always")
    if field.choices:
        return field.choices[0]
    if field.name == "supplied_by":
        return DEPOT
    return "none" if field.default is None else f"{field.default:g}"


def _note(field: Field) -> str:
    meaning = field.meaning[0].upper() + field.meaning[1:]
    return f"{meaning}. Unit: {_unit(field)}. If empty: {_if_empty(field)}."


def _add_guide(book: Any, fields: Any) -> None:
    sheet = add_sheet(book, GUIDE_SHEET, fields, top=len(_INTRODUCTION) + 1)
    for row, line in enumerate(_INTRODUCTION):
        sheet.write_string(row, 0, line)


def _explain_column(book: Any, sheet: Any, place: int, field: Field) -> None:
    sheet.write_comment(0, place, _note(field), {"x_scale": 2, "y_scale": 1.2})
    prompt = {"validate": "any", "input_title": field.name, "input_message": _note(field)}
    sheet.data_validation(1, place, SHEET_ROWS - 1, place, prompt)
    if field.is_text:
        sheet.set_column(place, place, 16, book.add_format({"num_format": "@"}))
