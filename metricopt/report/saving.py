"""A result into a folder, whole or not at all."""

import codecs
import json
from collections.abc import Iterable
from typing import Any, Literal

from metricopt.errors import InputError
from metricopt.files import write_csv
from metricopt.files.staging import PathName
from metricopt.report import plans, studies
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.folder import STOCK, OutputFolder
from metricopt.report.page import Page, render, with_inputs
from metricopt.report.workbook import write_result_workbook
from metricopt.scenario import Scenario

JSON = "result.json"
WORKBOOK = "result.xlsx"
REPORT = "report.html"

Kind = Literal["plan", "study", "estimate"]


def check_output(out: PathName, inputs: Iterable[PathName], scenario: Scenario | None, kind: Kind) -> None:
    """Raise InputError now unless this kind of result could be written to `out`."""
    folder = OutputFolder(out, inputs, scenario, saves_scenario=kind == "estimate")
    folder.check(_file_names(plans.TABLES if kind == "plan" else (*studies.TABLES, "targets")))


def write_results(
    result: Any, out: PathName, *, inputs: Iterable[PathName] = (), backdrop: Backdrop | None = None
) -> None:
    """Write the tables, JSON, workbook and report. A fault in the last two does not cost the first two."""
    backdrop = backdrop or Backdrop()
    contents = contents_of(result, backdrop)
    folder = OutputFolder(out, inputs, contents.scenario, saves_scenario=contents.saves_scenario)
    folder.check(_file_names(contents.tables))
    with folder.replacing() as draft:
        for name, table in contents.tables.items():
            write_csv(table, draft / folder.place(f"{name}.csv"))
        if folder.holds_scenario and (stock := draft / STOCK).exists():
            # The mark outranks an encoding that the scenario sets for its own files.
            stock.write_bytes(codecs.BOM_UTF8 + stock.read_bytes())
        warnings = [*result.warnings, *backdrop.omitted]
        if contents.has_json:
            (draft / JSON).write_text(json.dumps(result.to_dict(), allow_nan=False) + "\n", encoding="utf-8")
        else:
            warnings.append(f"There is no {JSON}, which would be very large. The CSV files are complete.")
        try:
            page = contents.page()
        except Exception as error:
            page = Page("Result")
            warnings.append(_unmade(error))
        page = with_inputs(page, contents.scenario, contents.read_from)
        try:
            write_result_workbook(contents, page, warnings, draft / folder.place(WORKBOOK))
        except Exception as error:
            if isinstance(error.__cause__, OSError):
                raise
            warnings.append(
                f"There is no workbook: {error if isinstance(error, InputError) else repr(error)}."
            )
        (draft / REPORT).write_text(_report(contents, page, warnings), encoding="utf-8", errors="replace")


def _file_names(tables: Iterable[str]) -> list[str]:
    return [*(f"{name}.csv" for name in tables), JSON, WORKBOOK, REPORT]


def _unmade(error: Exception) -> str:
    return f"The rest of the report could not be made ({error!r}). The tables are complete."


def _report(contents: Contents, page: Page, warnings: list[str]) -> str:
    try:
        return render(page, contents.scenario, contents.summary, warnings)
    except Exception as error:
        return render(
            Page("Result", run=page.run), contents.scenario, contents.summary, [*warnings, _unmade(error)]
        )
