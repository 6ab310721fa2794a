"""`inspect`: how a scenario's files are read."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Union

from metricopt.errors import InputError
from metricopt.files.reading import ScenarioFiles
from metricopt.files.staging import PathName
from metricopt.files.unread_sheets import survey_unread
from metricopt.results.inspection import Inspection
from metricopt.scenario import Scenario
from metricopt.scenario.tables.record import Record
from metricopt.scenario.tables.recording import record_of

if TYPE_CHECKING:
    import pandas as pd


def inspect(
    scenario: Scenario | PathName,
    *,
    columns: Mapping[str, str] | None = None,
    bases: Union[PathName, "pd.DataFrame", None] = None,
    settings: Mapping[str, Any] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheets: Mapping[str, str | Sequence[str]] | None = None,
    where: Mapping[str, Any] | None = None,
) -> Inspection:
    """How every sheet, column and period is read, and every open question. Bad input raises no error.

    Args:
        scenario: The path of a scenario, or a `Scenario` that has been read already.
        columns: A mapping of your headers to fields. This and the rest are for a path, as in `read_scenario`.
        bases: The bases table, for a source that has none.
        settings: Keys of scenario.toml.
        decimal: The decimal mark.
        encoding: The encoding of text files.
        sheets: For each table that is not under its own name, its sheet or file.
        where: For a header, the values that a row must have there to be read.

    Returns:
        An `Inspection`, with a `column_table()`, the `questions` and `faults`, and any `scenario`.

    Raises:
        InputError: There is no such path, or a `Scenario` comes with options for reading it.

    Examples:
        >>> import metricopt as mo
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     _ = Path(folder, "items.csv").write_text("item,cost,demand_rate,Qty\\npump,900,1,4")
        ...     _ = Path(folder, "bases.csv").write_text("base,ship_time\\nNorth,1")
        ...     [question] = mo.inspect(folder, settings={"depot_repair_time": 1}).questions
        >>> question.column, question.answers[0].option
        ('Qty', '--column "Qty=total_stock"')
    """
    options = {"columns": columns, "decimal": decimal, "encoding": encoding, "sheets": sheets, "where": where}
    if isinstance(scenario, Scenario):
        if bases is not None or settings or any(options.values()):
            raise InputError(
                "This scenario has been read already. Give its path to read it with other options."
            )
        return _of_scenario(scenario, scenario._provenance.origin.record)
    files = ScenarioFiles(scenario, bases, settings or {}, options)
    try:
        read = files.read()
    except InputError as error:
        questions = tuple(fault for fault in error.faults if fault.answers)
        faults = tuple(fault for fault in error.faults if not fault.answers)
        return Inspection(
            None, questions, faults, tuple(dict.fromkeys(files.findings.warnings)), record_of(files.findings)
        )
    survey_unread(files.found, files.intake)
    return _of_scenario(read, record_of(files.findings))


def _of_scenario(scenario: Scenario, record: Record) -> Inspection:
    provenance = scenario._provenance
    questions = tuple(filter(None, (provenance.coverage_question, provenance.order_question)))
    return Inspection(scenario, questions, (), scenario.warnings, record)
