"""The curve of investment against backorders or another measure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.strict_json import FORMAT
from metricopt.results.wording import money, number, spoken
from metricopt.scenario import Scenario
from metricopt.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Efficient points, cheapest first.

    `points` has the columns investment, the measure (named by `measure`), multiplier, and the item and its
    total stock after the step that led to the point.
    """

    scenario: Scenario
    method: str
    measure: str
    points: pd.DataFrame
    _item_points: Callable[[], pd.DataFrame]
    _stock_at: Callable[[int], pd.DataFrame]
    warnings: tuple[str, ...] = ()

    def item_table(self) -> pd.DataFrame:
        """Each item's least penalty and its depot stock at every total, on the convex hull or off it."""
        return self._item_points()

    def stock_at(self, point: int) -> pd.DataFrame:
        """The plan behind a row of `points`, by item and site."""
        return self._stock_at(range(len(self.points))[point])

    @property
    def summary(self) -> str:
        first, last = (
            f"{number(point[self.measure])} at {money(point['investment'], self.scenario.currency)}"
            for point in (self.points.iloc[0], self.points.iloc[-1])
        )
        return f"{len(self.points):,} efficient points: {spoken(self.measure)} from {first} to {last}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON object."""
        columns = [self.points[name].tolist() for name in self.points]
        points = [dict(zip(self.points, row, strict=True)) for row in zip(*columns, strict=True)]
        points[0] |= {"multiplier": None, "item": None, "total_stock": None}
        head = {"format": FORMAT, "version": __version__, "method": self.method, "measure": self.measure}
        return {**head, "points": points, "warnings": list(self.warnings)}

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.points], self.warnings)

    def __repr__(self) -> str:
        return f"<Curve: {self.summary}>"
