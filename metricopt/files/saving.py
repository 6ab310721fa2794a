"""Saving a scenario so that it reads back the same."""

import json
import re
from pathlib import Path
from typing import Any

from metricopt.errors import Fault, InputError
from metricopt.files.catalogue import SETTINGS, TEXT_SUFFIXES, WORKBOOK_SUFFIXES, catalogue, parts_of
from metricopt.files.staging import PathName, staged
from metricopt.files.writing import write_csv, write_workbook
from metricopt.scenario.fields import INPUT_ONLY
from metricopt.scenario.model import Scenario
from metricopt.scenario.released_names import format_of_field
from metricopt.scenario.tables.headers import label_named
from metricopt.scenario.tables.table import Findings

# The labels of periods that a reader of format 1 is sure to take, and to put in the same order.
_PLAIN_PERIOD = re.compile(
    r"(?:[pm]|period|week|month)? ?\d{1,4}|\d{4}[- ](?:0\d|1[0-2]|q[1-4]|w(?:[0-4]\d|5[0-2]))(?:-\d\d)?"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[- ]?(?:\d\d){0,2}",
    re.IGNORECASE,
)


def write_scenario(scenario: Scenario, path: PathName) -> None:
    """Save a scenario so that it reads back the same. It is written whole or not at all.

    Args:
        scenario: The scenario to save.
        path: A folder for CSV files and scenario.toml, or a workbook if it ends in .xlsx.

    Raises:
        InputError: A file or a scenario is already there, the place cannot be written to, or the
            scenario needs `history_missing` to say what its history means.

    Examples:
        >>> import tempfile
        >>> import metricopt as mo
        >>> scenario = mo.generate(3, 2)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     mo.write_scenario(scenario, folder)
        ...     mo.read_scenario(folder) == scenario
        True
    """
    target = Path(path)
    refuse_existing(target)
    # The saved history would have zeros in place of the open question.
    if question := scenario._provenance.coverage_question:
        raise InputError(question)
    settings = {"format": _oldest_format(scenario), **scenario.settings}
    if target.suffix.lower() == ".xlsx":
        import pandas as pd

        sheet = pd.DataFrame({"setting": list(settings), "value": pd.Series(settings.values(), dtype=object)})
        write_workbook({**scenario.tables, SETTINGS: sheet}, target)
        return
    if target.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".toml") and not target.is_dir():
        remedy = "Give a folder, or a file that ends in .xlsx"
        raise InputError(Fault(f"a scenario cannot be saved as {target.suffix}", remedy, str(path)))
    with staged(target, folder=True) as folder:
        for kind, frame in scenario.tables.items():
            write_csv(frame, folder / f"{kind}.csv")
        lines = [f"{key} = {_toml_value(value)}\n" for key, value in settings.items()]
        (folder / "scenario.toml").write_text("".join(lines), encoding="utf-8")


def _oldest_format(scenario: Scenario) -> int:
    """The first format whose readers would get the same scenario."""
    formats = [format_of_field("settings", name) for name in scenario.settings]
    for kind, columns in scenario._given.items():
        # An earlier release ignores labels, and gets the same plan.
        fields = ["item"] if kind == "history" else [name for name in columns if not label_named(name)]
        formats += [format_of_field(kind, name) for name in fields]
    if max(formats) > 2:
        return max(formats)
    return 1 if _suits_format_1(scenario) else 2


def _suits_format_1(scenario: Scenario) -> bool:
    """Whether a reader of format 1 would get the same scenario. It would overlook all of these."""
    given = scenario._given
    names = {*scenario.settings, *(name for kind in given if kind != "history" for name in given[kind])}
    labels = [label for label in given.get("history", ()) if label != "item"]
    # Weeks that run on from 52 to 1 would be sorted by their numbers.
    counts = [
        int(match[1]) for label in labels if (match := re.fullmatch(r"(?i)(?:m|week|month) ?(\d+)", label))
    ]
    is_plain = all(map(_PLAIN_PERIOD.fullmatch, labels)) and counts == sorted(counts)
    return is_plain and not scenario.is_network and not names & INPUT_ONLY


def refuse_existing(target: Path) -> None:
    """Any table left in a folder would be read as part of the new scenario."""
    findings = Findings()
    if target.is_file() or (
        target.is_dir() and (catalogue(parts_of(target), findings).named or findings.faults)
    ):
        what = (
            "this file is already there"
            if target.is_file()
            else "this folder already holds a scenario's tables"
        )
        raise InputError(Fault(what, "Choose a new name, or remove what is there first", str(target)))


def _toml_value(value: Any) -> str:
    if isinstance(value, str):
        # JSON's escapes are TOML's, except that TOML also forbids a bare DEL.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value).removesuffix(".0")
