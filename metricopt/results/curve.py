"""The curve of investment against backorders or another measure."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metricopt.results.notebook import notebook_html
from metricopt.results.strict_json import FORMAT
from metricopt.results.wording import measure_text, money, spoken
from metricopt.scenario import Scenario
from metricopt.version import __version__

POINTS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """The result of `curve`: the efficient points of investment against a measure.

    Attributes:
        scenario: The scenario that the curve is for.
        method: The model of the pipelines.
        measure: The name of the measure, which heads its column in `points`.
        points: A row for each point, cheapest first: investment, the measure, and of the step that led
            to the point its multiplier v (money per unit gained), its item and that item's total_stock.
        warnings: What was assumed or ignored.

    Examples:
        >>> import metricopt as mo
        >>> curve = mo.curve(mo.generate(3, 2), budget=5000)
        >>> curve.points["investment"].tolist()
        [0.0, 1481.0, 2487.0, 3968.0, 7173.0]
        >>> curve.summary
        '5 efficient points: backorders from 0.98588 at 0 to 0.38342 at 7,173.'
    """

    scenario: Scenario
    method: str
    measure: str
    points: pd.DataFrame
    _item_points: Callable[[], pd.DataFrame]
    _stock_at: Callable[[int], pd.DataFrame]
    warnings: tuple[str, ...] = ()

    def item_table(self) -> pd.DataFrame:
        """The best that each item can do with each total number of units.

        Returns:
            A row for each item and total_stock, with the best depot_stock, the least backorders (or
            penalty, for another measure) and on_hull, which is false for a total that the curve skips
            because a larger one gains more per unit. With hubs or parts a row is an efficient point of a
            family: it has the family's units and investment, under the name of its dearest assembly.

        Examples:
            >>> import metricopt as mo
            >>> curve = mo.curve(mo.generate(3, 2), budget=5000)
            >>> curve.item_table()["backorders"].head(3).round(3).tolist()
            [0.476, 0.24, 0.122]
        """
        return self._item_points()

    def stock_at(self, point: int) -> pd.DataFrame:
        """The plan behind a point.

        Args:
            point: The position of a row of `points`; a negative one counts from the end.

        Returns:
            Stock by item and site, which `evaluate` accepts.

        Raises:
            IndexError: There is no such point.

        Examples:
            >>> import metricopt as mo
            >>> curve = mo.curve(mo.generate(3, 2), budget=5000)
            >>> curve.stock_at(1).loc["P1"].to_dict()
            {'depot': 1, 'B1': 0, 'B2': 0}
        """
        return self._stock_at(range(len(self.points))[point])

    @property
    def summary(self) -> str:
        """The number of points and the two ends of the curve, in plain words."""
        currency = self.scenario.currency
        first, last = (
            f"{measure_text(self.measure, point[self.measure])} at {money(point['investment'], currency)}"
            for point in (self.points.iloc[0], self.points.iloc[-1])
        )
        return f"{len(self.points):,} efficient points: {spoken(self.measure)} from {first} to {last}."

    def to_dict(self) -> dict[str, Any]:
        """The curve as built-in types.

        Returns:
            The object that `--json` prints, with an object for each point under "points".

        Examples:
            >>> import metricopt as mo
            >>> curve = mo.curve(mo.generate(3, 2), budget=5000)
            >>> curve.to_dict()["points"][1]["item"]
            'P1'
        """
        return self._with_points(self._records(slice(None)))

    def _with_points(self, points: list[dict[str, Any]]) -> dict[str, Any]:
        head = {"format": FORMAT, "version": __version__, "method": self.method, "measure": self.measure}
        return {**head, "points": points, "warnings": list(self.warnings)}

    def _records(self, rows: slice) -> list[dict[str, Any]]:
        columns = [self.points[name].iloc[rows].tolist() for name in self.points]
        points = [dict(zip(self.points, row, strict=True)) for row in zip(*columns, strict=True)]
        if not rows.start:
            points[0] |= {"multiplier": None, "item": None, "total_stock": None}
        return points

    def _json_pieces(self) -> Iterator[str]:
        """The text of `to_dict`, without ever holding millions of points as objects."""
        head, tail = json.dumps(self._with_points([]), allow_nan=False).split('"points": []', 1)
        for first in range(0, len(self.points), POINTS_AT_ONCE):
            records = json.dumps(self._records(slice(first, first + POINTS_AT_ONCE)), allow_nan=False)
            yield (", " if first else f'{head}"points": [') + records[1:-1]
        yield f"]{tail}"

    def _repr_html_(self) -> str:
        return notebook_html(self.summary, [self.points], self.warnings)

    def __repr__(self) -> str:
        return f"<Curve: {self.summary}>"
