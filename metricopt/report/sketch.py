"""The curve behind a result, with a stock list at each point that a reader can choose."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.report.charts import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    PINK,
    RED,
    SLATE,
    Axis,
    Chart,
    Series,
    rate_range,
)
from metricopt.report.tables import heading, unit_of
from metricopt.results.targets import Target, targets_by_base
from metricopt.results.wording import cell_text, money, spoken
from metricopt.scenario import Scenario
from metricopt.scenario.network import idle_hubs

TODAY = "Today's stock"
# A measure that falls by more than this factor gets a logarithmic axis.
WIDE_RANGE = 30


@dataclass(frozen=True, eq=False)
class SketchPoint:
    """A stock, and its place on the curve's axes."""

    money: float
    value: float
    stock: Ints
    by_base: Mapping[str, Floats]  # by measure
    broken: tuple[str, ...] = ()  # the side constraints that it does not keep to


@dataclass(frozen=True, eq=False)
class Line:
    """`points` are those on the line whose stock is known."""

    label: str
    money: Floats
    values: Floats
    points: Sequence[SketchPoint] = ()


@dataclass(frozen=True, eq=False)
class Sketch:
    """`marks` are named plans. The stock at any point is compared with that of the first."""

    money_name: str  # investment, or new_investment if what is owned is not counted
    measure: str
    maximize: bool
    lines: Sequence[Line]
    marks: Mapping[str, SketchPoint] = field(default_factory=dict)
    checks: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # marks by a closer method
    targets: Sequence[Target] = ()

    @property
    def choices(self) -> list[tuple[str, SketchPoint]]:
        """Every point with a stock, and what it is called, cheapest first."""
        on_lines = [(line.label, point) for line in self.lines for point in line.points]
        return sorted([*self.marks.items(), *on_lines], key=lambda choice: choice[1].money)


def curve_chart(sketch: Sketch, scenario: Scenario) -> Chart:
    places = {id(point): place for place, (_, point) in enumerate(sketch.choices)}

    def dots(label: str, points: Sequence[SketchPoint], *style: Any, note: str = "") -> Series:
        x = [point.money for point in points]
        y = [point.value for point in points]
        notes = [note or label] * len(points)
        choices = [places[id(point)] for point in points]
        return Series(label, "dots", x, y, *style, notes=notes, choices=choices)  # type: ignore[misc]

    series = []
    for line, colour in zip(sketch.lines, (BLUE, GREY), strict=False):
        kept = [point for point in line.points if not point.broken]
        series += [Series(line.label, "line", line.money, line.values, colour)]
        series += [dots("", kept, colour, "circle", 5, note=line.label)]
    if broken := [point for line in sketch.lines for point in line.points if point.broken]:
        series.append(dots("Breaks a constraint", broken, RED, "triangle", 7))
    for k, (label, point) in reversed(list(enumerate(sketch.marks.items()))):
        style = (
            (SLATE, "square") if label == TODAY else (COLOURS[k % len(COLOURS)], MARKERS[k % len(MARKERS)])
        )
        series.append(dots(label, [point], *style, 12))
    for label, (spent, value) in sketch.checks.items():
        series.append(Series(label, "dots", [spent], [value], PINK, "diamond", 7))

    values = np.concatenate([each.y for each in series])
    unit = unit_of(sketch.measure, scenario)
    if sketch.maximize and values.min() >= 0 and values.max() <= 1:
        y = Axis(sketch.measure, unit, *rate_range(values))
    elif not sketch.maximize and 0 < WIDE_RANGE * values.min() < values.max():
        y = Axis(sketch.measure, unit, is_log=True)
    else:
        y = Axis(sketch.measure, unit, 0.0 if values.min() >= 0 else None)
    title = f"{heading(sketch.measure)} against {spoken(sketch.money_name)}"
    return Chart(title, Axis(sketch.money_name, scenario.currency), y, series)


def choices_for_browser(sketch: Sketch, scenario: Scenario) -> dict[str, Any]:
    """What choices.js reads."""
    choices = sketch.choices
    reference = next(iter(sketch.marks), None)
    return {
        "items": scenario.items,
        "descriptions": scenario.description if any(scenario.description) else None,
        "costs": scenario.cost.tolist(),
        "sites": scenario.sites,
        "reference": next((k for k, (label, _) in enumerate(choices) if label == reference), None),
        "choices": [
            {
                "label": label,
                "text": _described(sketch, point, scenario),
                "sites": _site_columns(point, sketch.targets, scenario),
                "stock": _packed(point.stock),
            }
            for label, point in choices
        ],
    }


def _described(sketch: Sketch, point: SketchPoint, scenario: Scenario) -> str:
    spent = money(point.money, scenario.currency)
    value = cell_text(sketch.measure, point.value)
    text = f"{heading(sketch.money_name)} {spent}, {spoken(sketch.measure)} {value}."
    return f"{text} It breaks {', '.join(point.broken)}." if point.broken else text


def _site_columns(point: SketchPoint, targets: Sequence[Target], scenario: Scenario) -> list[dict[str, Any]]:
    columns = {
        "site": scenario.sites,
        "stock": point.stock.sum(axis=0).tolist(),
        "investment": np.einsum("i,is->s", scenario.cost, point.stock).tolist(),
    }
    is_idle = idle_hubs(scenario.supplier, scenario.activity)
    for measure, values in point.by_base.items():
        columns[measure] = ["", *np.where(is_idle, np.nan, values).tolist()]
        if asked := targets_by_base(targets, measure):
            columns[f"{measure}_target"] = [asked.get(site, "") for site in scenario.sites]
    return [
        {
            "header": heading(name),
            "style": "" if name == "site" else "number",
            "cells": [cell_text(name, v) for v in values],
        }
        for name, values in columns.items()
    ]


def _packed(stock: Ints) -> str:
    """Little-endian numbers of the fewest bytes that hold them, deflated, in base 64."""
    width = np.min_scalar_type(int(stock.max())).newbyteorder("<")
    return base64.b64encode(zlib.compress(stock.astype(width).tobytes(), 1)).decode()
