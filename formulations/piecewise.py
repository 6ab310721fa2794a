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
    """The LP over the curves' convex hulls. Its optimum is the marginal curve, interpolated.

    Item i's hull starts at the total tᵢ₀, and its edge k adds Δtᵢₖ units and ΔBᵢₖ to the penalty:

        0 ≤ xᵢₖ ≤ 1                       segment[curve, k]
        xᵢₖ ≤ xᵢ,ₖ₋₁                      in_order[curve, k]
        sᵢ = tᵢ₀ + Σₖ Δtᵢₖ xᵢₖ            stock_chosen[item, site], which sets stock[item, site]
        B = Σᵢ (Bᵢ(tᵢ₀) + Σₖ ΔBᵢₖ xᵢₖ)    penalty[name, base]

    Convexity alone fills the segments in order under the usual goals, so HiGHS needs no SOS constraints;
    `in_order` keeps that true under any rows that you add.

    Args:
        curves: Each item's points, as `curve` makes them.
        axes: The names of the sites, bases and penalties; by default those that suit `curve`.
        integer: Whether the segments are binary, so that only corners can be chosen.
        weights: By penalty and base, the weights of the sum whose hull against cost is taken. By
            default that sum is of the first penalty over the bases.

    Returns:
        A Pyomo model that also has `investment` and `measure[base]`, ready for `add_goal`.

    Raises:
        ValueError: An item appears twice.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> model = fm.add_goal(fm.piecewise_model(curves), budget=30)
        >>> round(fm.solve(model).objective, 6), round(model.stock["pump", "total"].value, 6)
        (0.9, 0.5)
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
        places = range(first_item, first_item + len(curve.items))
        parts.add_column(places, curve.stock[hull[0]].tolist(), curve.penalties[hull[0]].tolist(), None)
        for k, (a, b) in enumerate(itertools.pairwise(hull)):
            stock = curve.stock[b] - curve.stock[a]
            penalties = curve.penalties[b] - curve.penalties[a]
            parts.add_column(places, stock.tolist(), penalties.tolist(), model.segment[c, k])
        first_item += len(curve.items)
    return parts.finish()
