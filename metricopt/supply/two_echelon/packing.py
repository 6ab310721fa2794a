"""Hand the pipelines to the kernels, and run them with scratch space that grows on demand."""

import queue
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.kernels.threads import in_chunks
from metricopt.supply.two_echelon.kernels import layout as at
from metricopt.supply.two_echelon.kernels.layout import Packed, Scratch, ShortScratchError
from metricopt.supply.two_echelon.kernels.penalties import evaluate_items
from metricopt.supply.two_echelon.pipelines import METHODS, Pipelines


def pack(pipelines: Pipelines, kinds: Sequence[int]) -> Packed:
    """The pipelines with these penalties, and as yet no limits, tables or memo."""
    scenario = pipelines.scenario
    no_limits = np.zeros((0, 0), dtype=np.int64)
    return Packed(
        method=METHODS[pipelines.method],
        convex=all(kind <= at.LOG_AVAILABILITY for kind in kinds),
        negligible=0.0,
        first_state=pipelines.first_state,
        states=pipelines.states,
        legs=pipelines.legs,
        memo_start=np.zeros(len(pipelines.states) + 1, dtype=np.int64),
        memo=np.zeros((0, 2)),
        bases=np.column_stack([scenario.fleet, scenario.systems_down, scenario.fill_window]).astype(float),
        # Numba compiles anew for read-only arrays.
        quantity=scenario.quantity.astype(float),
        essentiality=scenario.essentiality.copy(),
        kinds=np.array(kinds, dtype=np.int64),
        table_shape=np.zeros((0, 0, 3), dtype=np.int64),
        tables=np.zeros(0),
        low=no_limits,
        high=no_limits,
    )


class Runner:
    """Calls kernels whose first arguments are the packed model and a scratch space."""

    def __init__(self, model: Packed) -> None:
        self.model = model
        self._spare: queue.SimpleQueue[Scratch] = queue.SimpleQueue()

    def _scratch(self, length: int) -> Scratch:
        bases = len(self.model.bases)
        real = np.zeros((at.PENALTY_ROWS + len(self.model.kinds) + bases, length))
        return Scratch(real, np.zeros((at.CHOICE_ROWS + bases, length), dtype=np.int64))

    def call(self, kernel: Callable[..., Any], *arguments: Any, model: Packed | None = None) -> Any:
        try:
            scratch = self._spare.get_nowait()
        except queue.Empty:
            # An odd length keeps the rows off each other's cache sets.
            scratch = self._scratch(1048 + len(self.model.bases) + int(np.diff(self.model.first_state).max()))
        while True:
            try:
                result = kernel(self.model if model is None else model, scratch, *arguments)
            except ShortScratchError:
                scratch = self._scratch(4 * scratch.real.shape[1] + 8)
            else:
                self._spare.put(scratch)
                return result

    def over(self, count: int, kernel: Callable[..., Any], *arguments: Any) -> None:
        """Call a kernel that ends in `first, stop` on all of `range(count)`, in parallel."""
        in_chunks(lambda first, stop: self.call(kernel, *arguments, first, stop), count)

    def penalties(self, stock: Ints, items: Ints | None = None) -> Floats:
        """Penalties by item, kind and base. `stock` has a row for each of `items`."""
        items = np.arange(len(stock), dtype=np.int64) if items is None else items
        out = np.empty((len(items), len(self.model.kinds), len(self.model.bases)))
        self.over(len(items), evaluate_items, items, np.array(stock, dtype=np.int64, order="C"), out)
        return out
