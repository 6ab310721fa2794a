"""The Excel template: a small example, and what each column means."""

from pathlib import Path
from typing import Any

from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import GUIDE_SHEET, SETTINGS
from metricopt.files.saving import refuse_existing
from metricopt.files.staging import PathName
from metricopt.files.writing import SHEET_ROWS, add_sheet, new_workbook
from metricopt.scenario.fields import DEPOT, FORMAT, LABEL_FIELD, MAPPABLE, TABLES, Field, fields_at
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
        "description": ["Fuel pump", "Galley oven", "Radio"],
        "system": ["Jet", None, None],
        "MEL": ["NO-GO", "GO", "GO-IF"],
        "cost": [4200, 1500, 9800],
        "mtbf": [3000, 2400, 1800],
        "quantity": [2, 4, 1],
        "depot_repair_time": [45, 30, 60],
        "condemnation_fraction": [0.05, 0.1, 0],
        "purchase_lead_time": [120, 60, 180],
        "demand_rate": [None, None, None],
    },
    "bases": {"base": ["North", "South"], "ship_time": [1, 2], "availability_target": [0.98, 0.97]},
    "systems": {
        "base": ["North", "North", "South"],
        "system": ["Jet", "Turboprop", "Turboprop"],
        "fleet": [12, 6, 8],
        "operating_hours": [8, 5.5, 5],
    },
    "classes": {"items": ["NO-GO", "GO-IF", "GO"], "deferral_time": [0, 10, 120]},
    "service_targets": {
        "measure": ["fill_rate"] * 3,
        "items": ["NO-GO", "GO-IF", "rest"],
        "target": [0.98, 0.95, 0.9],
    },
    "stock": {},
    "structure": {},
    "item_bases": {},
}
_SETTINGS = {"name": "Synthetic example", "time_unit": "day", "currency": "USD", "method": "exact"}
_INTRODUCTION = (
    "Replace the synthetic example with your own data. Only the sheets items and bases need rows.",
    "List the types in systems. In items, system names those that an item fits; empty is all.",
    "Demand at a base is fleet x quantity x operating_hours / mtbf, in one system's hours per time unit.",
    "With one type, you may empty the sheet systems, and give the fleet and operating_hours in bases.",
    "For an item whose demand you know, give a demand_rate in place of the mtbf, and each base's program.",
    "Your own columns in items, such as MEL, are labels. Their values select items in the next two sheets.",
    "The sheet classes gives values to such items, and service_targets gives them targets.",
    "If one of the bases is the depot, name it as depot_at in the settings.",
    "The sheet stock is for the units held today, and item_bases for exceptions for an item at a base.",
    "For hubs, fill in supplied_by in bases. Without systems, give a hub a program: 0 if it operates none.",
    "For sub-assemblies, list each part in items, with no mtbf or rate, and under its assembly in structure.",
    "For bases that lend to each other, give them one name under pool in bases, and a lateral_time.",
    "Give every rate and time in the time_unit of the settings. An empty cell means 'not given here'.",
    "A field in several sheets is taken from the first of item_bases, items, classes, bases and settings.",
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
        _add_guide(book, pd.DataFrame([_explained(field) for field in MAPPABLE.values()]))
        for kind, example in _EXAMPLE.items():
            fields = TABLES[kind].fields
            names = list(dict.fromkeys([*example, *fields]))
            sheet = add_sheet(book, kind, pd.DataFrame(example).reindex(columns=names))
            for place, name in enumerate(names):
                _explain_column(book, sheet, place, fields.get(name, LABEL_FIELD))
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
    if field.name == "target":
        return "that of the measure"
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
