"""A result's workbook, to be read and passed on: a summary with the curve, and a sheet for each table."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from metricopt.files.long_sheets import LongWorkbook, long_workbook
from metricopt.files.staging import PathName
from metricopt.files.writing import write_text
from metricopt.notes import cautions_among, notes_among
from metricopt.report.charts import Axis, Chart
from metricopt.report.contents import Contents
from metricopt.report.figures import Figure
from metricopt.report.headline import GOAL
from metricopt.report.page import METHOD, Page
from metricopt.report.sheets import LINE_HEIGHT, add_table
from metricopt.report.tables import DisplayTable
from metricopt.results.wording import percent_decimals

# Well inside Excel's limits, and a file that it opens in a few seconds.
MOST_CELLS_IN_A_SHEET = 2_500_000
MOST_COLUMNS_IN_A_SHEET = 16_000
MOST_ROWS_IN_A_SHEET = 200_000
SUMMARY = "summary"
CHART_DATA = "chart_data"
# The summary's columns, in characters.
LABEL_WIDTH = 42
TEXT_WIDTH = 90
CHART_SIZE = {"width": 840, "height": 380}
CHART_ROWS = 20


def write_result_workbook(contents: Contents, page: Page, warnings: list[str], path: PathName) -> None:
    tables = {name: contents.sheets.get(name) or DisplayTable(rows) for name, rows in contents.tables.items()}
    too_large = [name for name, table in tables.items() if not _fits(table.rows)]
    curve = page.curve(contents.scenario)
    with long_workbook(path) as workbook:
        summary = workbook.book.add_worksheet(SUMMARY)
        for name, table in tables.items():
            if name not in too_large:
                add_table(workbook, name, table, contents.scenario)
        above: list[tuple[str, Figure | str]] = [
            ("Result", contents.summary),
            *((name, fact) for name, fact in page.run.items() if name == GOAL),
            *(("Warning", text) for text in cautions_among(warnings)),
            *page.figures.items(),
            *page.method_figures.items(),
        ]
        above += [(name, f"Too large for this workbook: see {name}.csv.") for name in too_large]
        title = ": ".join(filter(None, (page.title, contents.scenario.name if contents.scenario else "")))
        row = _add_facts(workbook.book, summary, 0, title, above, page.is_alert)
        if curve:
            add_table(workbook, CHART_DATA, _chart_table(curve), contents.scenario)
            summary.insert_chart(row, 0, _excel_chart(workbook, curve), {"description": curve.title})
            row += CHART_ROWS
        if notes := [("Note", text) for text in (*page.method, *notes_among(warnings))]:
            row = _add_facts(workbook.book, summary, row, METHOD, notes)
        inputs = [(name, fact) for name, fact in page.run.items() if name != GOAL]
        row = _add_facts(workbook.book, summary, row, "Inputs and version", inputs)
        summary.set_column(0, 0, LABEL_WIDTH)
        summary.set_column(1, 1, TEXT_WIDTH)
        summary.hide_gridlines(2)
        summary.ignore_errors({"number_stored_as_text": f"B1:B{row}"})
        summary.fit_to_pages(1, 0)


def _fits(rows: pd.DataFrame) -> bool:
    count, width = rows.shape
    return (
        count <= MOST_ROWS_IN_A_SHEET
        and width <= MOST_COLUMNS_IN_A_SHEET
        and rows.size <= MOST_CELLS_IN_A_SHEET
    )


def _add_facts(
    book: Any,
    sheet: Any,
    top: int,
    title: str,
    facts: Sequence[tuple[str, Figure | str]],
    is_alert: bool = False,
) -> int:
    """Returns the row at which the next part can start. An alert is in the first fact."""
    label = book.add_format({"bold": True, "valign": "top", "text_wrap": True})
    wrapped = {"valign": "top", "text_wrap": True}
    plain = book.add_format(wrapped)
    alert = book.add_format(wrapped | {"font_color": "#9c1c10", "bold": True})
    write_text(
        sheet, top, 0, title, book.add_format({"bold": True, "font_size": 14, "font_color": "#14324d"})
    )
    for row, (name, fact) in enumerate(facts, top + 1):
        if isinstance(fact, Figure) and fact.value is not None and math.isfinite(fact.value):
            _add_figure(book, sheet, row, name, fact)
            continue
        text = str(fact)
        write_text(sheet, row, 0, name, label)
        write_text(sheet, row, 1, text, alert if is_alert and row == top + 1 else plain)
        lines = math.ceil(1.1 * max(len(text) / TEXT_WIDTH, len(name) / LABEL_WIDTH))
        sheet.set_row(row, min(LINE_HEIGHT * lines, 400))
    return top + len(facts) + 2


def _add_figure(book: Any, sheet: Any, row: int, name: str, figure: Figure) -> None:
    label = f"{name} ({figure.unit})" if figure.unit else name
    write_text(sheet, row, 0, label, book.add_format({"bold": True, "valign": "top", "text_wrap": True}))
    style = book.add_format({"num_format": figure.number_format, "align": "left", "valign": "top"})
    sheet.write_number(row, 1, figure.value, style)
    sheet.set_row(row, LINE_HEIGHT * math.ceil(1.1 * len(label) / LABEL_WIDTH))


def _chart_table(chart: Chart) -> DisplayTable:
    """The series one under another. Those without a label only repeat points of a line."""
    parts = [
        pd.DataFrame({"series": series.label or chart.title, "x": series.x, "y": series.y})
        for series in chart.series
        if series.label or series.kind != "dots"
    ]
    rows = pd.concat(parts, ignore_index=True).set_axis(
        ["series", f"x_{chart.x.name}", f"y_{chart.y.name}"], axis=1
    )
    titles = [Axis(axis.name, axis.unit).title for axis in (chart.x, chart.y)]
    return DisplayTable(rows, dict(zip(rows.columns[1:], titles, strict=True)))


def _excel_chart(workbook: LongWorkbook, chart: Chart) -> Any:
    drawn = workbook.book.add_chart({"type": "scatter", "subtype": "straight_with_markers"})
    first = 1
    for series in (series for series in chart.series if series.label or series.kind != "dots"):
        last = first + len(series.x) - 1
        colour = {"color": series.colour}
        x, y = ([v if math.isfinite(v) else "" for v in map(float, each)] for each in (series.x, series.y))
        marker = {
            "type": series.marker or "none",
            "size": round(series.size),
            "fill": colour,
            "border": colour,
        }
        drawn.add_series(
            {
                "name": [CHART_DATA, first, 0],
                "categories": [CHART_DATA, first, 1, last, 1],
                "values": [CHART_DATA, first, 2, last, 2],
                # Copies, for viewers that do not look at the cells.
                "name_data": [series.label or chart.title],
                "categories_data": x,
                "values_data": y,
                "line": {"none": True} if series.kind == "dots" else colour | {"width": 2},
                "marker": marker,
            }
        )
        first = last + 1
    drawn.set_title({"name": chart.title, "name_font": {"size": 12}})
    drawn.set_x_axis(_excel_axis(chart.x, np.concatenate([series.x for series in chart.series])))
    drawn.set_y_axis(_excel_axis(chart.y, np.concatenate([series.y for series in chart.series])))
    drawn.set_legend({"position": "bottom", "none": not chart.has_legend})
    drawn.set_size(CHART_SIZE)
    return drawn


def _tick_format(axis: Axis, values: np.ndarray) -> str:
    if axis.is_percent:
        return f"0.{'0' * percent_decimals(axis.low or 0.0, 1)}%"
    return "#,##0" if np.nanmax(values, initial=0) >= 1000 and not axis.is_log else "General"


def _excel_axis(axis: Axis, values: np.ndarray) -> dict[str, Any]:
    return {
        "name": axis.title,
        "name_font": {"bold": False},
        "min": axis.low,
        "max": axis.high,
        "log_base": 10 if axis.is_log else None,
        "num_format": _tick_format(axis, values),
        "crossing": "min",
        "major_gridlines": {"visible": True, "line": {"color": "#e8ecf0"}},
    }
