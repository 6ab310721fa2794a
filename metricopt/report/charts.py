"""A chart as data. The report draws it in the browser, the workbook in Excel and `drawing` by Matplotlib."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from metricopt.report.tables import heading
from metricopt.results.strict_json import plain
from metricopt.results.wording import cell_text, is_rate, number

BLUE = "#1f6aa5"
ORANGE = "#e08214"
GREEN = "#2a8c6a"
PURPLE = "#7b4fa3"
RED = "#c0392b"
GREY = "#8795a3"
SLATE = "#566574"
INK = "#1c2733"
PINK = "#d6338f"
COLOURS = (ORANGE, GREEN, PURPLE, RED)
Marker = Literal["circle", "square", "diamond", "triangle", "tick"]
MARKERS: tuple[Marker, ...] = ("circle", "square", "diamond", "triangle")
MOST_ROWS = 30
MOST_IN_LEGEND = 14

Numbers = Sequence[float] | np.ndarray


@dataclass(frozen=True)
class Axis:
    """An axis of the figure `name`. With `labels` it has those at 0, 1, ... in place of numbers."""

    name: str = ""
    unit: str = ""
    low: float | None = None
    high: float | None = None
    is_log: bool = False
    labels: Sequence[str] = ()

    @property
    def title(self) -> str:
        units = ", ".join(filter(None, (self.unit, "log scale" * self.is_log)))
        return heading(self.name) + (f" ({units})" if units else "")

    @property
    def is_percent(self) -> bool:
        """With a unit of its own, it holds multiples of a rate."""
        return is_rate(self.name) and not self.unit

    def text(self, value: float) -> str:
        if self.labels:
            return self.labels[round(value)]
        return (
            f"{cell_text('' if is_rate(self.name) and self.unit else self.name, value)} {self.unit}".strip()
        )


@dataclass(frozen=True, eq=False)
class Series:
    """A value of NaN is left out, and breaks a line. A series without a label is not in the legend."""

    label: str
    kind: Literal["bars", "dots", "line", "steps"]
    x: Numbers
    y: Numbers
    colour: str = BLUE
    marker: Marker | None = None
    size: float = 8  # of the marker, in points
    notes: Sequence[str] = ()  # by point, the first line of its tooltip, in place of the label
    choices: Sequence[int] = ()  # by point, its place among the plans that a reader can choose


@dataclass(frozen=True, eq=False)
class Chart:
    """If `y` has labels, they name rows from the top down, and `descriptions` go with them."""

    title: str
    x: Axis
    y: Axis
    series: Sequence[Series]
    descriptions: Sequence[str] = ()
    is_half: bool = False  # two such charts stand side by side, where there is room
    is_stacked: bool = False

    @property
    def has_rows(self) -> bool:
        return bool(self.y.labels)

    @property
    def has_legend(self) -> bool:
        return 1 < sum(bool(series.label) for series in self.series) <= MOST_IN_LEGEND

    @property
    def writes_values(self) -> bool:
        """Whether each bar has its value written beside it."""
        return [series.kind for series in self.series] == ["bars"]

    def _row_tip(self, row: int) -> list[str]:
        values = [(series.label or heading(self.x.name), float(series.x[row])) for series in self.series]
        figures = [f"{label}: {self.x.text(value)}" for label, value in values if math.isfinite(value)]
        return [self.y.labels[row], *filter(None, self.descriptions[row : row + 1]), *figures]

    def _tips(self, series: Series) -> list[list[str]]:
        """By point, the lines of its tooltip. A line without markers has none."""
        if self.has_rows:
            return [self._row_tip(row) for row in range(len(series.x))]
        notes = series.notes or [series.label or self.title] * len(series.x)
        return [
            [
                note,
                *(
                    f"{heading(axis.name)}: {axis.text(value)}"
                    for axis, value in zip((self.x, self.y), point, strict=True)
                ),
            ]
            for note, *point in zip(notes, map(float, series.x), map(float, series.y), strict=True)
            if series.marker
        ]

    def for_browser(self) -> dict[str, Any]:
        """What charts.js reads."""
        axes = {"x": self.x, "y": self.y}
        return plain(
            {
                **{
                    key: {**vars(axis), "title": axis.title, "is_percent": axis.is_percent}
                    for key, axis in axes.items()
                },
                "series": [
                    {**vars(series), "notes": (), "tips": self._tips(series)} for series in self.series
                ],
                **{key: getattr(self, key) for key in ("has_rows", "has_legend", "is_stacked")},
                "values": [short(float(x)) for x in self.series[0].x] if self.writes_values else None,
            }
        )


def in_rows(label: str, kind: Literal["bars", "dots"], values: Numbers, *style: Any) -> Series:
    """A series with a value for each row. `style` is its colour, marker and size."""
    return Series(label, kind, np.asarray(values, float), np.arange(len(values)), *style)


def bar_chart(title: str, x: Axis, values: Mapping[str, float], colour: str = BLUE, **options: Any) -> Chart:
    series = in_rows("", "bars", list(values.values()), colour)
    return Chart(title, x, Axis(labels=list(values)), [series], **options)


def rate_range(rates: Numbers) -> tuple[float, float]:
    """From a round number below the worst rate, to 1. Each rate's shortfall is then a length on the axis.

    >>> rate_range([0.95, 0.9502]), rate_range([0.41, 0.99]), rate_range([0.9996])
    ((0.94, 1.0), (0.2, 1.0), (0.9995, 1.0))
    """
    span = 1.15 * (1 - np.nanmin(rates, initial=1.0)) or 0.1
    power = 10.0 ** math.floor(math.log10(span))
    step = next(size * power for size in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if size * power >= span)
    return max(round(1 - step, 15), 0.0), 1.0


def short(value: float, digits: int = 3) -> str:
    """
    >>> short(2_500_000), short(12_340), short(0.25)
    ('2.5M', '12.3k', '0.25')
    """
    for size, letter in ((1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return number(value / (1e3 if letter == "k" else size), digits) + letter
    return cell_text("", value) if 0.99 < value < 1 else number(value, digits)
