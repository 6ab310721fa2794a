"""The history of a search, which is also what `progress=` is told."""

import math
from collections.abc import Callable
from dataclasses import replace

from metricopt.results.search_records import Progress
from metricopt.solvers.engine.clock import Clock
from metricopt.solvers.engine.search import Search

OnProgress = Callable[[Progress], None] | None
SECONDS_BETWEEN_NOTES = 0.1
LONGEST_SILENCE = 1.0


def relative_gap(objective: float, bound: float) -> float | None:
    return 0.0 if objective == bound else abs(objective - bound) / abs(objective) if objective else None


class Recorder:
    """Keeps the history of a search, and passes it on."""

    def __init__(self, on_progress: OnProgress) -> None:
        self.history: list[Progress] = []
        self._on_progress = on_progress
        self._noted = -SECONDS_BETWEEN_NOTES
        self._latest = Progress(0.0, "starting", math.nan, None, None)

    def prepare(self, clock: Clock, step: str) -> None:
        """Pass on a step that comes before there is any bound, and so is no part of the history."""
        if self._on_progress and clock.seconds - self._noted >= SECONDS_BETWEEN_NOTES:
            self._noted = clock.seconds
            self._on_progress(Progress(clock.seconds, step, math.nan, None, None))

    def repeat(self, clock: Clock) -> None:
        """During a long step, pass on the last figures again with the time."""
        if self._on_progress and clock.seconds - self._noted >= LONGEST_SILENCE:
            self._noted = clock.seconds
            self._on_progress(replace(self._latest, seconds=clock.seconds))

    def __call__(self, search: Search, *, last: bool = False) -> None:
        seconds = search.effort.clock.seconds
        own_units = search.problem.in_own_units
        if not last and seconds - self._noted < SECONDS_BETWEEN_NOTES and len(self.history) > 60:
            return
        self._noted = seconds
        bound = math.nan if search.proved_bound is None else own_units(search.proved_bound)
        best = None if search.stock is None else own_units(search.value)
        gap = None if best is None or math.isnan(bound) else relative_gap(best, bound)
        moment = Progress(seconds, search.step, bound, best, gap)
        self._latest = moment
        if search.has_false_bound:
            self.history.clear()  # the earlier bounds are in doubt too
        elif last or not self.history or (self.history[-1].bound, self.history[-1].best) != (bound, best):
            self.history.append(moment)
        if self._on_progress:
            self._on_progress(moment)
