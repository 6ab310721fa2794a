"""The look that all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from metricopt.results.wording import number, spoken

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

BLUE, ORANGE, GREEN, RED, GREY, INK = "#1f6aa5", "#e08214", "#2a8c6a", "#c0392b", "#8795a3", "#1c2733"
COLOURS, MARKERS = (ORANGE, GREEN, "#7b4fa3", RED), "osD^"
MOST_BARS = 30
_LONGEST_NAME = 26


def prepared(ax: Axes | None, grid: str = "both") -> Axes:
    """The axes given, or else those of a new pyplot figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color("#b9c4cf")
    ax.tick_params(which="both", color="#b9c4cf")
    for axis in (ax.xaxis, ax.yaxis) if grid == "both" else (getattr(ax, f"{grid}axis"),):
        axis.grid(True, color="#e8ecf0")
    ax.set_axisbelow(True)
    return ax


def literal(text: str, longest: int = 80) -> str:
    r"""Text that Matplotlib shows on one line as it is, and never reads as a formula.

    >>> print(literal("$x$\n"), literal("abcdef", 4))
    \$x\$  abc…
    """
    shown = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(c if c.isprintable() else " " for c in shown).replace("$", r"\$")


def short(value: float, digits: int = 3) -> str:
    """
    >>> short(2_500_000), short(12_340), short(0.25)
    ('2.5M', '12.3k', '0.25')
    """
    for size, letter in ((1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return number(value / (1e3 if letter == "k" else size), digits) + letter
    return number(value, digits)


def label_axis(axis: Axis, name: str, unit: str = "") -> None:
    """Name an axis of numbers, and write its ticks in the short form."""
    from matplotlib.ticker import NullFormatter

    words = spoken(name)
    axis.set_label_text(literal(words[:1].upper() + words[1:] + (f" ({unit})" if unit else "")))
    axis.set_major_formatter(lambda value, _: short(float(f"{round(value, 14):.12g}"), 7))
    axis.set_minor_formatter(NullFormatter())


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """Rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [literal(name, _LONGEST_NAME) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def bars(ax: Axes, names: Sequence[str], values: Sequence[float], colour: str | list[str] = BLUE) -> None:
    drawn = ax.barh(range(len(names)), values, 0.62, color=colour)
    ax.bar_label(drawn, [short(value) for value in values], padding=3, fontsize="small")
    ax.set_xlim(min([0.0, *values]), 1.14 * max([0.0, *values]) or 1.0)
    ax.locator_params(axis="x", nbins=6)
    name_rows(ax, names)


def legend_above(ax: Axes) -> None:
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderaxespad=0.1)


def height_for(rows: int) -> float:
    """In inches, for a chart of named rows."""
    return 1.0 + 0.25 * min(max(rows, 3), MOST_BARS)
