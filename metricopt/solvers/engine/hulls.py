"""Trace the curves of money against penalty, one for each block, by pricing at the slopes of their edges.

At an edge's own slope, the best stock is the one furthest below the edge, if any is.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, Ints

NO_POINT = -1
_POINT = np.dtype([("number", np.int64), ("money", float), ("penalty", float), ("tried_to", np.int64)])
_EMPTY = np.array((NO_POINT, np.nan, np.nan, NO_POINT), _POINT)


class Edges(NamedTuple):
    """Each runs from a lean point to the next dearer one. Points have the numbers that they were given."""

    block: Ints
    lean: Ints
    rich: Ints
    lean_money: Floats
    rich_money: Floats
    lean_penalty: Floats
    rich_penalty: Floats

    @property
    def money(self) -> Floats:
        return self.rich_money - self.lean_money

    @property
    def gain(self) -> Floats:
        return self.lean_penalty - self.rich_penalty

    @property
    def slopes(self) -> Floats:
        """Money per unit of penalty removed."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return np.where(self.gain > 0, self.money / self.gain, np.inf)

    def at(self, places: tuple[Ints, Ints]) -> "Edges":
        return Edges._make(field[places] for field in self)


class Hulls:
    """By block, its points from the cheapest on. With `convex`, only those on the lower hull are kept."""

    def __init__(self, blocks: int, *, convex: bool = True) -> None:
        self._convex = convex
        self._points = np.full((blocks, 2), _EMPTY)

    def add(self, blocks: Ints, numbers: Ints, money: Floats, penalty: Floats) -> None:
        """One more point for each of these blocks."""
        if (self._points["number"][blocks, -1] != NO_POINT).any():
            self._points = np.column_stack([self._points, np.full(len(self._points), _EMPTY)])
        points = self._points[blocks]
        points["number"][:, -1] = numbers
        points["money"][:, -1] = money
        points["penalty"][:, -1] = penalty
        keys = (points["penalty"], points["money"]) if self._convex else (points["money"],)
        points = np.take_along_axis(points, np.lexsort(keys), axis=1)
        while self._convex and (is_above := _is_above_the_hull(points)).any():
            points[is_above] = _EMPTY
            points = np.take_along_axis(points, np.argsort(is_above, axis=1, kind="stable"), axis=1)
        self._points[blocks] = points

    def numbers(self, block: int) -> Ints:
        """Of the block's points, the cheapest first."""
        numbers = self._points["number"][block]
        return numbers[numbers != NO_POINT]

    def trace(self, claims: Callable[[Edges], Floats]) -> Iterator[Edges]:
        """In each round, each block's untried edge with the greatest claim above 0, for the caller to price.

        `claims` is given all edges, by block and place. Past a block's last edge its figures are NaN.
        """
        while True:
            edges = self._edges()
            is_open = (edges.money > 0) & (edges.gain > 0) & (self._points["tried_to"][:, :-1] != edges.rich)
            wanted = np.where(is_open, claims(edges), 0.0)
            blocks = np.flatnonzero(wanted.max(axis=1) > 0)
            if not len(blocks):
                return
            places = (blocks, wanted[blocks].argmax(axis=1))
            self._points["tried_to"][places] = edges.rich[places]
            yield edges.at(places)

    def by_slope(self) -> Edges:
        """The edges that cost money, in the order of marginal allocation."""
        edges = self._edges()
        # A block's edges stay in their order, even where one gains more than the one before it.
        steepest = np.maximum.accumulate(edges.slopes, axis=1)
        place, block = np.nonzero(edges.money.T > 0)
        order = np.argsort(steepest[block, place], kind="stable")
        return edges.at((block[order], place[order]))

    def _edges(self) -> Edges:
        lean = self._points[:, :-1]
        rich = self._points[:, 1:]
        block = np.broadcast_to(np.arange(len(lean))[:, None], lean.shape)
        return Edges(
            block,
            lean["number"],
            rich["number"],
            lean["money"],
            rich["money"],
            lean["penalty"],
            rich["penalty"],
        )


def _is_above_the_hull(points: np.ndarray) -> Bools:
    """Points that are no better than a cheaper one or, if there are none, that lie above a chord."""
    penalty = points["penalty"]
    is_above = np.zeros(points.shape, dtype=bool)
    is_above[:, 1:] = penalty[:, 1:] >= np.fmin.accumulate(penalty, axis=1)[:, :-1]
    if not is_above.any():
        with np.errstate(over="ignore"):
            slopes = -np.diff(points["money"]) / np.diff(penalty)
        is_above[:, 1:-1] = slopes[:, :-1] > slopes[:, 1:]
    return is_above
