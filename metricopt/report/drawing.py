"""A chart on Matplotlib's axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from metricopt.report.charts import Axis, Chart, Series, short

if TYPE_CHECKING:
    import matplotlib.axis
    from matplotlib.axes import Axes

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^", "tick": "|", None: ""}
_LONGEST_NAME = 26


def draw(chart: Chart, ax: Axes | None) -> Axes:
    """Draw on the axes given, or else on those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b9c4cf")
    ax.tick_params(which="both", color="#b9c4cf")
    ax.grid(True, axis="x" if chart.has_rows else "both", color="#e8ecf0")
    ax.set_axisbelow(True)
    if chart.x.is_log:
        ax.set_xscale("log")
    if chart.y.is_log:
        ax.set_yscale("log")
    for series in chart.series:
        _draw_series(series, chart, ax)
    ax.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    _label(ax.xaxis, chart.x)
    _label(ax.yaxis, chart.y)
    if chart.has_rows:
        ax.set_ylim(len(chart.y.labels) - 0.4, -0.6)
        ax.tick_params(axis="y", length=0)
    if chart.has_legend:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0.1)
    return ax


def _draw_series(series: Series, chart: Chart, ax: Axes) -> None:
    x = np.asarray(series.x, float)
    y = np.asarray(series.y, float)
    label = literal(series.label)
    if series.kind == "bars":
        shown = np.isfinite(x)
        bars = ax.barh(y[shown], x[shown], 0.6, color=series.colour, label=label)
        if chart.writes_values:
            ax.bar_label(bars, [short(value) for value in x[shown]], padding=3, fontsize="small")
            ax.margins(x=0.14)
        return
    ax.plot(
        x,
        y.clip(min=chart.y.low) if chart.y.is_log and chart.y.low else y,
        color=series.colour,
        label=label,
        linestyle="" if series.kind == "dots" else "-",
        drawstyle="steps-post" if series.kind == "steps" else "default",
        marker=_MARKERS[series.marker],
        markersize=series.size,
        markeredgewidth=2.5 if series.marker == "tick" else 0,
        clip_on=series.kind != "dots",
    )


def _label(drawn: matplotlib.axis.Axis, axis: Axis) -> None:
    from matplotlib.ticker import NullFormatter

    drawn.set_label_text(literal(axis.title))
    if axis.labels:
        drawn.set_ticks(range(len(axis.labels)), [literal(label, _LONGEST_NAME) for label in axis.labels])
    elif axis.is_percent:
        drawn.set_major_formatter(lambda value, _: f"{round(100 * value, 12):.12g}%")
    else:
        drawn.set_major_formatter(lambda value, _: short(float(f"{round(value, 14):.12g}"), 7))
        drawn.set_minor_formatter(NullFormatter())


def literal(text: str, longest: int = 80) -> str:
    r"""Text that Matplotlib shows on one line as it is, and never reads as a formula.

    >>> print(literal("$x$\n"), literal("abcdef", 4))
    \$x\$  abc…
    """
    shown = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(c if c.isprintable() else " " for c in shown).replace("$", r"\$")
