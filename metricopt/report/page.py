"""The frame of every report: sections of text, charts and tables in one HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from metricopt.report.charts import Chart
from metricopt.report.diagram import Diagram
from metricopt.report.sketch import Sketch, choices_for_browser, curve_chart
from metricopt.report.tables import PROSE, Table
from metricopt.results.wording import cell_text, number
from metricopt.scenario import Scenario
from metricopt.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

PAGE_ROWS = 25
MOST_ROWS = 100_000

# Text is a paragraph, and a mapping a list of facts.
Block = str | Chart | Sketch | Diagram | Table | Mapping[str, str]


@dataclass(frozen=True)
class Section:
    """Empty blocks are left out."""

    title: str
    blocks: Sequence[Block | None]


@dataclass(frozen=True)
class Page:
    """`figures` stand out under the summary, and `run` joins the facts about the inputs at the end."""

    title: str
    figures: Mapping[str, str] = field(default_factory=dict)
    sections: Sequence[Section | None] = ()
    run: Mapping[str, str] = field(default_factory=dict)
    is_alert: bool = False  # the summary opens with a missed target

    def curve(self, scenario: Scenario) -> Chart | None:
        """The chart that the page opens with, if it has numbers on both axes."""
        first = next((section.blocks[0] for section in self.sections if section), None)
        chart = curve_chart(first, scenario) if isinstance(first, Sketch) else first
        return chart if isinstance(chart, Chart) and not (chart.x.labels or chart.y.labels) else None


def render(page: Page, scenario: Scenario, summary: str, warnings: Iterable[str] = ()) -> str:
    sections = [*filter(None, page.sections), Section("Inputs and version", [inputs(scenario, page.run)])]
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
            name=scenario.name,
            summary=summary,
            warnings=list(warnings),
            sections=shown,
            chart_library=_chart_library() if has_charts else "",
        )
    )


@cache
def _templates() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("metricopt.report"),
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


def inputs(scenario: Scenario, run: Mapping[str, str]) -> dict[str, str]:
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
        "Version": f"metricopt {__version__}",
    }
    return {name: fact for name, fact in facts.items() if fact}


def _shown(block: Block, scenario: Scenario) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, Table):
        return _table(block, scenario)
    if isinstance(block, Diagram):
        return {"kind": "diagram", "diagram": block}
    if isinstance(block, Sketch):
        return _chart(curve_chart(block, scenario)) | {"choices": choices_for_browser(block, scenario)}
    if isinstance(block, Chart):
        return _chart(block)
    return {"kind": "facts", "facts": block}


def _chart(chart: Chart) -> dict[str, Any]:
    return {"kind": "chart", "chart": chart, "data": chart.for_browser(), "choices": None}


def _table(table: Table, scenario: Scenario) -> dict[str, Any]:
    rows = table.flat(scenario).iloc[:MOST_ROWS]
    columns: list[dict[str, Any]] = []
    for position, name in enumerate(rows):
        values = rows.iloc[:, position].tolist()
        cells = list(map(lru_cache(None, typed=True)(partial(cell_text, name)), values))
        if any(cells):
            is_text = any(issubclass(kind, str | bool) for kind in set(map(type, values)))
            style = "prose" if name in PROSE else "" if is_text else "number"
            columns.append({"header": table.header(name), "style": style, "cells": cells})
    return {
        "kind": "table",
        "columns": columns,
        "first_page": list(zip(*(column["cells"][:PAGE_ROWS] for column in columns), strict=True)),
        "live": table.searchable or len(rows) > PAGE_ROWS,
        "page_rows": PAGE_ROWS,
        "left_out": len(table.rows) - len(rows),
    }
