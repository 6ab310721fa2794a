"""The Brooks-Geoffrion master: a convex combination of known allocations."""

from collections.abc import Sequence

import numpy as np
import pyomo.core as pyo

from formulations.inputs import Axes, Columns, Floats
from formulations.parts import Model, Parts, linear


def master_model(blocks: Sequence[Columns], axes: Axes | None = None, *, integer: bool = False) -> Model:
    """Brooks and Geoffrion's master LP: a convex combination of the known allocations of each block.

    Column p of block g has the stock s_gp and, at base j, the penalty B_gpj:

        w_gp ≥ 0                 weight[block, column]
        Σₚ w_gp = 1              convexity[block]
        s = Σₚ s_gp w_gp         stock_chosen[item, site], which sets stock[item, site]
        Bⱼ = Σ_gp B_gpj w_gp     penalty[name, base]

    One block whose columns are whole plans gives, with a target at each of J bases, Brooks and Geoffrion's
    J + 1 rows. A block for each item, or for each group of items, needs far fewer pricing passes.

    Args:
        blocks: The columns of each block.
        axes: The names of the sites, bases and penalties; by default those that suit `curve`.
        integer: Whether the weights are binary, so that each block takes one column whole.

    Returns:
        A Pyomo model that also has `investment` and `measure[base]`, ready for `add_goal`.

    Raises:
        ValueError: An item appears twice.

    Examples:
        >>> import formulations as fm
        >>> curves = [fm.curve("pump", 40, [1.0, 0.4, 0.1]), fm.curve("valve", 10, [0.5, 0.2, 0.15])]
        >>> model = fm.add_goal(fm.master_model(curves), base_targets={"system": 0.9})
        >>> outcome = fm.solve(model)
        >>> round(outcome.objective, 6), round(-outcome.duals[model.base_target["system"]], 2)
        (30.0, 66.67)
    """
    items = [item for block in blocks for item in block.items]
    return master_in_order(items, blocks, axes or Axes(), integer=integer)


def master_in_order(
    items: Sequence[str],
    blocks: Sequence[Columns],
    axes: Axes,
    integer: bool,
    item_backorders: Sequence[Floats] | None = None,
    is_open: np.ndarray | None = None,
) -> Model:
    """The same with the items in this order, in which a block's need not be neighbours.

    `item_backorders` has each block's backorders by column, item and base. The stocks that are `is_open`, by
    item and site, may take a surplus past their columns.
    """
    prices = {item: price for block in blocks for item, price in zip(block.items, block.prices, strict=True)}
    parts = Parts("master", items, [prices[item] for item in items], axes)
    place = {item: i for i, item in enumerate(items)}
    model = parts.model
    index = [(b, column) for b, block in enumerate(blocks) for column in range(len(block.stock))]
    model.weight = pyo.Var(index, within=pyo.Binary if integer else pyo.NonNegativeReals)
    model.convexity = pyo.Constraint(range(len(blocks)))
    for b, block in enumerate(blocks):
        places = [place[item] for item in block.items]
        weights = [model.weight[b, column] for column in range(len(block.stock))]
        model.convexity[b] = linear((1.0, weight) for weight in weights) == 1
        # Differences from the last column keep large common parts out of the matrix.
        by_item = None if item_backorders is None else item_backorders[b]
        last = None if by_item is None else by_item[-1].tolist()
        parts.add_column(places, block.stock[-1].tolist(), block.penalties[-1].tolist(), None, last)
        stock = (block.stock - block.stock[-1]).tolist()
        penalties = (block.penalties - block.penalties[-1]).tolist()
        for column, weight in enumerate(weights):
            change = None if by_item is None else (by_item[column] - by_item[-1]).tolist()
            parts.add_column(places, stock[column], penalties[column], weight, change)
    if is_open is not None and is_open.any():
        parts.add_surplus(is_open)
    return parts.finish()
