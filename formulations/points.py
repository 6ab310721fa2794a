"""The exact MIP for one constraint: one point from each item's curve, on its hull or off it."""

from collections.abc import Sequence

from formulations.inputs import Axes, Columns
from formulations.master import master_model
from formulations.parts import Model


def points_model(curves: Sequence[Columns], axes: Axes | None = None) -> Model:
    """A multiple-choice knapsack: binary `weight[curve, point]`, one of them 1 in `convexity[curve]`."""
    model = master_model(curves, axes, integer=True)
    model.name = "points"
    return model
