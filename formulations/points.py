"""The exact MIP for one constraint: one point from each item's curve, on its hull or off it."""

from collections.abc import Sequence

from formulations.inputs import Axes, Columns
from formulations.master import master_model
from formulations.parts import Model


def points_model(curves: Sequence[Columns], axes: Axes | None = None) -> Model:
    """The exact MIP for one constraint: a multiple-choice knapsack over the points of the curves.

    Item i has the penalty Bᵢ(t) at the total stock t, and takes one point, on its hull or off it:

        yᵢₜ ∈ {0, 1}           weight[curve, point]
        Σₜ yᵢₜ = 1             convexity[curve]
        sᵢ = Σₜ t yᵢₜ          stock_chosen[item, site], which sets stock[item, site]
        B = Σᵢ Σₜ Bᵢ(t) yᵢₜ    penalty[name, base]

    Args:
        curves: Each item's points, as `curve` makes them.
        axes: The names of the sites, bases and penalties; by default those that suit `curve`.

    Returns:
        A Pyomo model that also has `investment` and `measure[base]`, ready for `add_goal`.

    Raises:
        ValueError: An item appears twice.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> model = fm.add_goal(fm.points_model(curves), budget=50)
        >>> round(fm.solve(model).objective, 6), round(model.stock["pump", "total"].value)
        (0.6, 1)
    """
    model = master_model(curves, axes, integer=True)
    model.name = "points"
    return model
