"""Best-first search: the open nodes of a branch and bound, and the bound that they leave."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, TypeVar

Node = TypeVar("Node")


class Tree(Generic[Node]):
    """Iterating gives each open node with its bound, the least first, unless that has reached the `cutoff`.

    For each node the caller must `add` or `plunge` into its children, or `leave` it, or else have shown that
    it holds nothing under the cutoff.
    """

    def __init__(self, bound: float, root: Node, cutoff: Callable[[], float] = lambda: math.inf) -> None:
        self._cutoff = cutoff
        self._order = itertools.count()
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[tuple[float, Node]] = []
        self._left = math.inf
        self.add(bound, root)

    def __iter__(self) -> Iterator[tuple[float, Node]]:
        while self._stack or self._heap:
            if self._stack:
                bound, node = self._stack.pop()
            else:
                bound, _, node = heapq.heappop(self._heap)
            if bound < self._cutoff():
                yield bound, node

    def add(self, bound: float, node: Node) -> None:
        heapq.heappush(self._heap, (bound, next(self._order), node))

    def plunge(self, children: Iterable[tuple[float, Node]], room: float = math.inf) -> None:
        """Take the best child next. The others wait their turn, or past `room` nodes follow depth first."""
        self._stack += sorted(children, key=lambda child: -child[0])
        while len(self._stack) > 1 and len(self._heap) < room:
            self.add(*self._stack.pop(0))

    def leave(self, bound: float) -> None:
        """A node is given up without being ruled out."""
        self._left = min(self._left, bound)

    @property
    def bound(self) -> float:
        """On all that the root holds. It is infinite if that is nothing."""
        waiting = [bound for bound, _ in self._stack] + [bound for bound, _, _ in self._heap[:1]]
        return min(self._left, self._cutoff(), *waiting)
