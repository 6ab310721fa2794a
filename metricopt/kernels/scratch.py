"""Kernels allocate nothing. They get scratch arrays, which grow when a kernel finds them too short."""

import queue
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from metricopt.errors import Fault, InputError
from metricopt.kernels.compiler import inner
from metricopt.kernels.threads import in_chunks

Model = TypeVar("Model")
MOST_BYTES = 2**30


class ShortScratchError(Exception):
    """The scratch arrays are too short: lengthen them and call again."""


@inner
def require_room(length: int, last: int) -> None:
    """Ask the `Runner` for longer arrays unless one of this `length` has the index `last`."""
    if last >= length:
        raise ShortScratchError


def require_memory(size: int) -> None:
    """Refuse scratch arrays of more than `MOST_BYTES`."""
    if size > MOST_BYTES:
        problem = f"An item's stocks are too large to search or evaluate in {MOST_BYTES / 2**30:g} GB"
        remedy = "Lower its minimum stock, count it in larger units, or use backorders by vari-metric."
        raise InputError(Fault(problem, remedy))


class Runner(Generic[Model]):
    """Calls kernels whose first arguments are a packed model and a scratch space, of which it keeps a few."""

    def __init__(self, model: Model, make_scratch: Callable[[int], Any], length: int) -> None:
        self.model = model
        self._make_scratch = make_scratch
        self._length = length
        self._spare: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()

    def call(self, kernel: Callable[..., Any], *arguments: Any, model: Model | None = None) -> Any:
        """Call the kernel with the runner's model or another, and again if its scratch is too short."""
        try:
            length, scratch = self._spare.get_nowait()
        except queue.Empty:
            length = self._length
            scratch = self._make_scratch(self._length)
        while True:
            try:
                result = kernel(self.model if model is None else model, scratch, *arguments)
            except ShortScratchError:
                length = 2 * length + 8
                scratch = self._make_scratch(length)
            else:
                self._spare.put((length, scratch))
                return result

    def over(
        self,
        count: int,
        kernel: Callable[..., Any],
        *arguments: Any,
        model: Model | None = None,
        smallest: int = 64,
    ) -> None:
        """Call a kernel that ends in `first, stop` on all of `range(count)`, in parallel."""
        in_chunks(
            lambda first, stop: self.call(kernel, *arguments, first, stop, model=model), count, smallest
        )
