"""The scenario's own settings, and defaults for any field."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.scenario.fields import AT, FORMAT, SETTINGS
from metricopt.scenario.names import did_you_mean, listing, name_key
from metricopt.scenario.tables.headers import match_name
from metricopt.scenario.tables.table import Column, Findings, Table, is_empty, objects, shown

READING_OPTIONS = (
    "columns", "where", "sheets", "decimal", "encoding", "hidden_rows", "history_sign", "history_order",
    "part_rates",
)  # fmt: skip
_SAME = {"nrts": "base_repair_fraction", "base_repair_fraction": "nrts"}


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    source: str = "the settings"
    row: int | None = None
    is_typed: bool = True  # False if it stands in a sheet

    def fault(self, problem: str, remedy: str) -> Fault:
        return Fault(problem, remedy, self.source, self.row, self.key, shown(self.value))


def check_format(setting: Setting) -> Fault | None:
    text = shown(setting.value).strip()
    if text in ("", *map(str, range(1, FORMAT + 1))):
        return None
    if text.isdecimal() and int(text) > FORMAT:
        problem = f"this scenario is in format {text}, and this version of metricopt reads up to {FORMAT}"
        return setting.fault(problem, "Upgrade metricopt")
    return setting.fault("there is no such format", f"Write format = {FORMAT}")


def stated_format(settings: Iterable[Setting]) -> int | None:
    texts = [shown(setting.value).strip() for setting in settings if name_key(setting.key) == "format"]
    return int(texts[-1]) if texts and texts[-1].isdecimal() else None


def setting_tables(settings: Iterable[Setting], findings: Findings) -> tuple[dict[str, Table], bool]:
    """Each setting as a table of one cell, to be read as cells are; and whether the bias is auto.

    A setting from a later source overrides the same one from an earlier source.
    """
    chosen: dict[str, tuple[Setting, str]] = {}
    for setting in settings:
        match = match_name(setting.key, SETTINGS)
        if name_key(setting.key) == "format":
            findings.faults.extend(filter(None, [check_format(setting)]))
        elif match is None:
            remedy = "Remove it, or name a setting or a field"
            remedy = did_you_mean(setting.key, (*SETTINGS, *READING_OPTIONS), remedy)
            findings.faults.append(setting.fault("there is no such setting or field", remedy))
        elif isinstance(setting.value, list | tuple | dict | set) or np.ndim(setting.value):
            remedy = "Give one value here, or a column in the items or bases table"
            findings.faults.append(setting.fault(f"{match.name} takes a single value", remedy))
            findings.excused.add(match.name)
        elif match.name in chosen and chosen[match.name][0].source == setting.source:
            findings.faults.append(setting.fault(f"{match.name} is set twice", "Keep one of the two"))
        else:
            same = _SAME.get(match.name, "")
            if same in chosen and chosen.pop(same)[0].source == setting.source:
                findings.faults.append(setting.fault(f"{same} is set as well", "Keep one of the two"))
            chosen[match.name] = setting, match.unit
    auto = "bias" in chosen and name_key(chosen["bias"][0].value) == "auto"
    tables = {}
    for name, (setting, unit) in chosen.items():
        # Here NaN is a mistake, where in a DataFrame it is an empty cell.
        value = "NaN" if isinstance(setting.value, float) and np.isnan(setting.value) else setting.value
        if not is_empty(value) and not (auto and name == "bias"):
            if choices := SETTINGS[name].choices:
                value = choice_of(setting, name, choices, findings)
            rows = None if setting.row is None else np.array([setting.row])
            column = Column(SETTINGS[name], setting.key, objects([value]), unit)
            tables[name] = Table(
                setting.source, rows, {name: column}, is_setting=True, is_typed=setting.is_typed
            )
    return tables, auto


def setting_for_part(setting: Setting, assumed_unit: str) -> tuple[str, Any]:
    """One such as `deferral_time@GO-IF`, as a keyword of `with_values` and its value.

    `assumed_unit` is the time unit, if only the headers gave it.
    """
    name, _, part = setting.key.partition(AT)
    match = match_name(name, SETTINGS)
    if match is None:
        return setting.key, setting.value
    value = f"{setting.value} {match.unit}" if match.unit else setting.value
    if (
        assumed_unit
        and SETTINGS[match.name].unit == "time"
        and re.fullmatch(r"[\d.,]*[1-9][\d.,]*", str(value))
    ):
        problem = f"this time has no unit, and the headers make the time unit the {assumed_unit}"
        raise InputError(setting.fault(problem, f'Write it as "{value} days", or set time_unit'))
    return f"{match.name}{AT}{part}", value


def choice_of(setting: Setting, name: str, choices: tuple[str, ...], findings: Findings) -> str:
    """The choice in its one spelling. After a fault the default stands in, so that reading can go on."""
    for choice in choices:
        if name_key(choice) == name_key(setting.value):
            return choice
    remedy = did_you_mean(str(setting.value), choices, f"Use {listing(choices)}")
    findings.faults.append(setting.fault(f"there is no such {name}", remedy))
    return choices[0]
