"""The frame of every report: sections of text, charts and tables in one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from metricopt.notes import cautions_among, notes_among
from metricopt.report.charts import Chart
from metricopt.report.diagram import Diagram
from metricopt.report.figures import Figure
from metricopt.report.sketch import Sketch, choices_for_browser, curve_chart
from metricopt.report.tables import PROSE, DisplayTable, decimals_for
from metricopt.results.inspection import columns_shown, left_out_lines
from metricopt.results.wording import cell_text, is_rate, number
from metricopt.scenario import Scenario
from metricopt.scenario.tables.record import Record
from metricopt.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

METHOD = "Notes on method"
MOST_ROWS = 100_000
# Writing out each number of a longer table would take much of the time, so the browser does it.
MOST_ROWS_AS_TEXT = 1000
MOST_DECIMALS = 12


@dataclass(frozen=True)
class Folded:
    """Text and tables that a reader opens by their title."""

    title: str
    blocks: Sequence[str | DisplayTable | None]


# Text is a paragraph, and a mapping a list of facts.
Block = str | Folded | Chart | Sketch | Diagram | DisplayTable | Mapping[str, str]


@dataclass(frozen=True)
class Section:
    """Empty blocks are left out."""

    title: str
    blocks: Sequence[Block | None]


@dataclass(frozen=True)
class Page:
    """`figures` stand out under the summary, and `run` has the facts at the end."""

    title: str
    figures: Mapping[str, Figure | str] = field(default_factory=dict)
    sections: Sequence[Section | None] = ()
    run: Mapping[str, str] = field(default_factory=dict)
    is_alert: bool = False  # the summary opens with a missed target
    record: Record | None = None  # how the files were read
    alert: str = ""  # the start of the summary, if that is to stand apart
    method: Sequence[str] = ()  # what is proved, which comes last with the notes on method
    method_figures: Mapping[str, Figure] = field(default_factory=dict)  # its numbers, for the workbook

    def curve(self, scenario: Scenario | None) -> Chart | None:
        """The page's curve, or else the chart that it opens with, if that has numbers on both axes."""
        openings = [section.blocks[0] for section in self.sections if section]
        first = next((block for block in openings if isinstance(block, Sketch)), next(iter(openings), None))
        chart = curve_chart(first, scenario) if scenario and isinstance(first, Sketch) else first
        return chart if isinstance(chart, Chart) and not (chart.x.labels or chart.y.labels) else None


def render(page: Page, scenario: Scenario | None, summary: str, warnings: Sequence[str] = ()) -> str:
    notes = [*page.method, *notes_among(warnings)]
    sections = [
        *filter(None, page.sections),
        *([Section(METHOD, notes)] if notes else []),
        Section("Inputs and version", [page.run, _how_read(page.record)]),
    ]
    shown = [
        {"title": section.title, "blocks": [_shown(block, scenario) for block in section.blocks if block]}
        for section in sections
    ]
    has_charts = any(isinstance(block, Chart | Sketch) for section in sections for block in section.blocks)
    return (
        _templates()
        .get_template("page.html")
        .render(
            page=page,
            name=scenario.name if scenario else "",
            summary=summary,
            warnings=cautions_among(warnings),
            sections=shown,
            chart_library=_chart_library() if has_charts else "",
        )
    )


def _how_read(record: Record | None) -> Folded | None:
    if record is None:
        return None
    blocks: list[str | DisplayTable | None] = []
    for sheet in record.sheets:
        blocks += [
            sheet.title,
            DisplayTable(columns_shown(sheet)) if sheet.columns else None,
            *left_out_lines(sheet),
        ]
    return Folded("How the files were read", [*blocks, record.periods])


@cache
def _templates() -> Environment:
    return templates_of("metricopt.report")


def templates_of(package: str) -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader(package),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def _chart_library() -> str:
    """Without its last line, which names a file that is not there."""
    script = (files("metricopt.report") / "templates/vendor/chart.umd.min.js").read_text(encoding="utf-8")
    return script.partition("//# sourceMappingURL")[0]


def with_inputs(page: Page, scenario: Scenario | None, read_from: Scenario | None) -> Page:
    """The page with the facts about the inputs and the version, and with the record of any files read."""
    read = read_from or scenario
    record = read._provenance.origin.record if read and read.sources else None
    return replace(page, run=_inputs(scenario, page.run), record=record)


def _inputs(scenario: Scenario | None, run: Mapping[str, str]) -> dict[str, str]:
    version = {"Version": f"metricopt {__version__}"}
    if scenario is None:
        return {name: fact for name, fact in run.items() if fact} | version
    settings = [
        f"{key} = {value if isinstance(value, str) else number(value, 7)}"
        for key, value in scenario.settings.items()
        if key not in ("name", "currency", "time_unit")
    ]
    facts = {
        "Scenario": scenario.name,
        "Files": ", ".join(source.name for source in scenario.sources),
        "Items and bases": f"{len(scenario.items):,} and {len(scenario.bases):,}",
        "Time unit": scenario.time_unit,
        "Currency": scenario.currency,
        "Settings": "; ".join(settings),
        **run,
        "Fingerprint of the data": scenario.fingerprint(),
        **version,
    }
    return {name: fact for name, fact in facts.items() if fact}


def _shown(block: Block, scenario: Scenario | None) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, DisplayTable):
        return _table(block, scenario)
    if isinstance(block, Diagram):
        return {"kind": "diagram", "diagram": block}
    if isinstance(block, Folded):
        inside = [_shown(each, scenario) for each in block.blocks if each]
        return {"kind": "folded", "title": block.title, "blocks": inside}
    if isinstance(block, Sketch):
        assert scenario is not None
        return _chart(curve_chart(block, scenario)) | {"choices": choices_for_browser(block, scenario)}
    if isinstance(block, Chart):
        return _chart(block)
    return {"kind": "facts", "facts": block}


def _chart(chart: Chart) -> dict[str, Any]:
    return {"kind": "chart", "chart": chart, "data": chart.for_browser(), "choices": None}


def _table(table: DisplayTable, scenario: Scenario | None) -> dict[str, Any]:
    rows = table.flat(scenario).iloc[:MOST_ROWS]
    shown = [(table.header(str(name)), values) for name, values in rows.items() if _is_filled(values)]
    columns = [{"name": values.name, "header": header, **_cells(values)} for header, values in shown]
    first_page = (
        [cell_text(str(values.name), cell) for cell in values.iloc[: table.page_rows].tolist()]
        for _, values in shown
    )
    return {
        "kind": "table",
        "columns": columns,
        "first_page": list(zip(*first_page, strict=True)),
        "live": bool(columns) and (table.searchable or table.takes_budget or len(rows) > table.page_rows),
        "takes_budget": table.takes_budget and len(rows) == len(table.rows),
        "page_rows": table.page_rows,
        "left_out": len(table.rows) - len(rows),
    }


def _is_filled(values: pd.Series) -> bool:
    return any(cell != "" for cell in values.dropna())


def _cells(values: pd.Series) -> dict[str, Any]:
    """A column for table.js: text or, for a long column of numbers, the numbers and their decimals."""
    name = str(values.name)
    if values.dtype.kind in "iuf" and len(values) > MOST_ROWS_AS_TEXT and not is_rate(name):
        numbers = values.to_numpy(float, na_value=np.nan)
        decimals = min(decimals_for(name, numbers), MOST_DECIMALS)
        is_known = np.isfinite(numbers)
        known = numbers[is_known].round(decimals)
        cells = np.full(len(numbers), "", object)
        cells[is_known] = known.astype(np.int64) if not decimals and (abs(known) < 2**53).all() else known
        return {"style": "number", "decimals": decimals, "cells": cells.tolist()}
    given = values.tolist()
    kinds = set(map(type, given))
    style = "number" if not kinds & {str, bool} else "prose" if name in PROSE else ""
    # A running cost is compared with a budget, so it keeps every digit.
    return {
        "style": style,
        "cells": given
        if kinds == {str} or name == "cumulative_cost"
        else [cell_text(name, cell) for cell in given],
    }
