"""The frame of every report: sections of text, charts and tables in one HTML file that needs no network."""

from __future__ import annotations

import io
import re
import warnings as python_warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from metricopt.results.wording import cell_text, number, spoken
from metricopt.scenario import Scenario
from metricopt.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.axes import Axes

PAGE_ROWS = 25
MOST_ROWS = 100_000
FULL_WIDTH, HALF_WIDTH = 10.0, 4.9  # inches
_STYLE = {"svg.fonttype": "none", "font.size": 10, "text.color": "#1c2733", "axes.labelcolor": "#1c2733"}


@dataclass(frozen=True)
class Chart:
    """Neighbouring charts of half width stand side by side."""

    title: str
    draw: Callable[[Axes], object]
    height: float = 3.6
    width: float = FULL_WIDTH


@dataclass(frozen=True, eq=False)
class Table:
    """A named index is shown. `headers` replaces the spoken names of the columns."""

    rows: pd.DataFrame
    headers: Sequence[str] | None = None
    searchable: bool = False  # a table of more than a page always is


@dataclass(frozen=True)
class Section:
    """Text is a paragraph, and a mapping a list of facts. Empty blocks are left out."""

    title: str
    blocks: Sequence[str | Chart | Table | Mapping[str, str] | None]


@dataclass(frozen=True)
class Page:
    """`figures` stand out under the summary, and `run` joins the facts about the inputs at the end."""

    title: str
    figures: Mapping[str, str] = field(default_factory=dict)
    sections: Sequence[Section | None] = ()
    run: Mapping[str, str] = field(default_factory=dict)
    is_alert: bool = False  # the summary opens with a missed target


def render(page: Page, scenario: Scenario, summary: str, warnings: Iterable[str] = ()) -> str:
    sections = [*filter(None, page.sections), Section("Inputs and version", [_inputs(scenario, page.run)])]
    shown = [
        {"title": section.title, "blocks": [_shown(block) for block in section.blocks if block]}
        for section in sections
    ]
    return (
        _templates()
        .get_template("page.html")
        .render(page=page, name=scenario.name, summary=summary, warnings=list(warnings), sections=shown)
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
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates


def _inputs(scenario: Scenario, run: Mapping[str, str]) -> dict[str, str]:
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


def _shown(block: str | Chart | Table | Mapping[str, str]) -> dict[str, Any]:
    if isinstance(block, str):
        return {"kind": "text", "text": block}
    if isinstance(block, Table):
        return _table(block)
    if not isinstance(block, Chart):
        return {"kind": "facts", "facts": block}
    try:
        return {"kind": "chart", "title": block.title, "svg": _svg(block), "half": block.width < FULL_WIDTH}
    except Exception as error:
        return _shown(f"The chart “{block.title}” could not be drawn ({error!r}).")


def _table(table: Table) -> dict[str, Any]:
    rows = table.rows.iloc[:MOST_ROWS]
    rows = rows.reset_index(allow_duplicates=True) if rows.index.name else rows
    headers = table.headers or [spoken(name)[:1].upper() + spoken(name)[1:] for name in rows]
    columns: list[dict[str, Any]] = []
    for position, (name, header) in enumerate(zip(rows, headers, strict=True)):
        values = rows.iloc[:, position].tolist()
        cells = [cell_text(name, value) for value in values]
        if any(cells):
            is_text = any(isinstance(value, str | bool) for value in values)
            columns.append({"header": header, "numeric": not is_text, "cells": cells})
    return {
        "kind": "table",
        "columns": columns,
        "first_page": list(zip(*(column["cells"][:PAGE_ROWS] for column in columns), strict=True)),
        "live": table.searchable or len(rows) > PAGE_ROWS,
        "page_rows": PAGE_ROWS,
        "left_out": len(table.rows) - len(rows),
    }


def _svg(chart: Chart) -> str:
    """Drawn without pyplot, so that no window opens and the caller's figures and style stay as they are."""
    import matplotlib.style
    from matplotlib.figure import Figure

    drawing = io.StringIO()
    style = {**_STYLE, "svg.hashsalt": chart.title}
    with matplotlib.style.context(["default", style]), python_warnings.catch_warnings():
        # Text stays text in the SVG, and the browser has the fonts.
        python_warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((chart.width, chart.height), layout="constrained")
        chart.draw(figure.add_subplot())
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    box, body = re.split(r'<svg [^>]*viewBox="([^"]*)"[^>]*>', drawing.getvalue(), maxsplit=1)[1:]
    # Every chart numbers its groups from 1, and a page must not repeat an id.
    return f'<svg viewBox="{box}" role="img">' + re.sub(r'<g id="[^"]*"', "<g", body)
