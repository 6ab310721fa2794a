"""The convexified curves as piecewise-linear terms. Its LP optimum is the marginal curve, interpolated."""

import itertools
from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from formulations.inputs import Axes, Columns, Floats
from formulations.parts import Model, Parts


def lower_hull(costs: Floats, values: Floats) -> list[int]:
    """The corners of the falling part of the lower convex hull, cheapest first.

    >>> lower_hull(np.arange(5.0), np.array([9.0, 8.0, 3.0, 1.0, 1.0]))
    [0, 2, 3]
    """
    corners: list[int] = []
    for c in np.lexsort((values, costs)).tolist():
        if corners and values[c] >= values[corners[-1]]:
            continue
        while len(corners) > 1:
            a, b = corners[-2:]
            if (values[a] - values[b]) * (costs[c] - costs[b]) > (values[b] - values[c]) * (
                costs[b] - costs[a]
            ):
                break
            corners.pop()
        corners.append(c)
    return corners


def piecewise_model(
    curves: Sequence[Columns],
    axes: Axes | None = None,
    *,
    integer: bool = False,
    weights: Floats | None = None,
) -> Model:
    """`segment[curve, k]` is the share taken of the k-th edge of the hull of cost against penalty.

    The penalty is the first one summed over the bases, or all of them by `weights` (penalty x base).
    Convexity alone fills the segments in order under the usual goals, so HiGHS needs no SOS constraints;
    `in_order` keeps that true under any rows that you add. With `integer`, only corners can be chosen.
    """
    items = [item for curve in curves for item in curve.items]
    parts = Parts("piecewise", items, [price for curve in curves for price in curve.prices], axes or Axes())
    model = parts.model
    hulls = [
        lower_hull(
            c.costs,
            c.penalties[:, 0].sum(axis=1) if weights is None else (c.penalties * weights).sum(axis=(1, 2)),
        )
        for c in curves
    ]
    index = [(c, k) for c, hull in enumerate(hulls) for k in range(len(hull) - 1)]
    model.segment = pyo.Var(index, within=pyo.Binary if integer else pyo.UnitInterval)
    model.in_order = pyo.Constraint(
        [(c, k) for c, k in index if k], rule=lambda m, c, k: m.segment[c, k] <= m.segment[c, k - 1]
    )
    first_item = 0
    for c, (curve, hull) in enumerate(zip(curves, hulls, strict=True)):
        parts.add_column(first_item, curve.stock[hull[0]].tolist(), curve.penalties[hull[0]].tolist(), None)
        for k, (a, b) in enumerate(itertools.pairwise(hull)):
            stock, penalties = curve.stock[b] - curve.stock[a], curve.penalties[b] - curve.penalties[a]
            parts.add_column(first_item, stock.tolist(), penalties.tolist(), model.segment[c, k])
        first_item += len(curve.items)
    return parts.finish()
