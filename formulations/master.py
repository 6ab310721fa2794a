"""The Brooks-Geoffrion master: a convex combination of known allocations."""

from collections.abc import Sequence

import pyomo.core as pyo

from formulations.inputs import Axes, Columns
from formulations.parts import Model, Parts, linear


def master_model(blocks: Sequence[Columns], axes: Axes | None = None, *, integer: bool = False) -> Model:
    """`weight[block, column]` sums to 1 in `convexity[block]`.

    One block whose columns are whole plans gives, with a target at each of J bases, Brooks and Geoffrion's
    J + 1 rows. A block for each item, or for each group of items, needs far fewer pricing passes.
    """
    items = [item for block in blocks for item in block.items]
    parts = Parts("master", items, [price for block in blocks for price in block.prices], axes or Axes())
    model = parts.model
    index = [(b, column) for b, block in enumerate(blocks) for column in range(len(block.stock))]
    model.weight = pyo.Var(index, within=pyo.Binary if integer else pyo.NonNegativeReals)
    model.convexity = pyo.Constraint(range(len(blocks)))
    first_item = 0
    for b, block in enumerate(blocks):
        weights = [model.weight[b, column] for column in range(len(block.stock))]
        model.convexity[b] = linear((1.0, weight) for weight in weights) == 1
        # Differences from the last column keep large common parts out of the matrix.
        parts.add_column(first_item, block.stock[-1].tolist(), block.penalties[-1].tolist(), None)
        stock = (block.stock - block.stock[-1]).tolist()
        penalties = (block.penalties - block.penalties[-1]).tolist()
        for column, weight in enumerate(weights):
            parts.add_column(first_item, stock[column], penalties[column], weight)
        first_item += len(block.items)
    return parts.finish()
