"""The kernels that Python calls for two echelons."""

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Floats, Ints, Records
from metricopt.kernels.cache import KernelCache
from metricopt.kernels.compiler import Function, inner, kernel
from metricopt.supply import kinds
from metricopt.supply.pools.kernels.bound import Tree, bound_item
from metricopt.supply.pools.kernels.floors import Floors
from metricopt.supply.pools.kernels.group import TOLERANCE, settle_depot, stock_value
from metricopt.supply.pools.kernels.model import LEAST, ORDERS, Item, Packed, Scratch, Task, item_of
from metricopt.supply.pools.kernels.search import Searching, copy_stock, search_item
from metricopt.supply.two_echelon.kernels import depot, exact

# What pricing finds for an item. Its best neighbour is worse by the `margin`.
RESULT = np.dtype([("value", float), ("bound", float), ("margin", float), ("steps", np.int64)])


class Workspace(NamedTuple):
    scratch: Scratch
    room: Searching
    floors: Floors
    tree: Tree


class Effort(NamedTuple):
    leeway: float  # see `search_item`
    proves: bool
    slack: Floats  # by row of the task: see `bound_item`
    most_steps: Floats


def watching_kernel(function: Function) -> Function:
    """A kernel whose cache also notices a change in what this folder uses of others."""
    dispatcher = kernel(function)
    if isinstance(cache := getattr(dispatcher, "_cache", None), KernelCache):
        sources = b"".join(Path(str(module.__file__)).read_bytes() for module in (depot, exact))
        cache._name += hashlib.sha256(sources + repr(kinds.SUPPLY_RATES).encode()).hexdigest()[:8]
    return dispatcher


@inner
def _forget_overshoots(scratch: Scratch) -> None:
    """A table left by another item could change the last digits, and so make them depend on the threads."""
    scratch.keys[0].mean = -1.0


@inner
def _evaluate(item: Item, scratch: Scratch, stock: Ints, out: Floats) -> float:
    _forget_overshoots(scratch)
    settle_depot(item, scratch, stock)
    value = stock_value(item, scratch, stock, TOLERANCE)[0]
    for m in range(len(item.kinds)):
        for base in range(len(item.shelves)):
            out[m, base] = scratch.penalties[m, base]
    return value


@watching_kernel
def evaluate_items(
    model: Packed,
    space: Workspace,
    task: Task,
    stock: Ints,
    out: Floats,
    delays: Floats,
    first: int,
    stop: int,
) -> None:
    """Write the rows' penalties, and their depot delays over the states in which any orders reach it."""
    scratch = space.scratch
    for row in range(first, stop):
        item = item_of(model, task, row)
        _evaluate(item, scratch, stock[row], out[row])
        delay = 0.0
        reached = 0.0
        for k in range(len(item.states)):
            if scratch.region[k, ORDERS, LEAST] > TOLERANCE * item.states[k].offered:
                delay += item.states[k].weight * scratch.delays[k]["mean"][LEAST]
                reached += item.states[k].weight
        delays[row] = delay / reached if reached > 0.0 else 0.0


@watching_kernel
def price_items(
    model: Packed,
    space: Workspace,
    task: Task,
    effort: Effort,
    start: Ints,
    stock: Ints,
    out: Floats,
    results: Records,
    first: int,
    stop: int,
) -> None:
    """Search from each row's `start`, and write its `stock`, penalties and result."""
    scratch = space.scratch
    for row in range(first, stop):
        item = item_of(model, task, row)
        result = results[row]
        scratch.work[0] = 0
        _forget_overshoots(scratch)
        copy_stock(start[row], stock[row])
        value, result.margin = search_item(item, scratch, space.room, stock[row], effort.leeway)
        result.bound = 0.0
        if effort.proves and value < math.inf:
            slack = effort.slack[row]
            steps = effort.most_steps[row]
            result.bound = bound_item(
                item, scratch, space.room, space.floors, space.tree, stock[row], slack, steps
            )
        result.value = _evaluate(item, scratch, stock[row], out[row])
        result.steps = scratch.work[0]
