"""The first passes of column generation, before there is a master."""

import math

import numpy as np

from formulations.inputs import Floats


class SecantStart:
    """Secant steps on log usage against log multiplier, row by row.

    With many items the dual is nearly smooth and each row answers mostly to its own multiplier, so a
    few such passes leave the master only a small box to search.
    """

    def __init__(self, limits: Floats, is_steered: np.ndarray, start: Floats) -> None:
        """A row may be steered if its usage is a sum of terms that are not negative."""
        self.multipliers = start
        self._limits = limits
        self._steered = is_steered & (limits > 0) & (start > 0)
        self._elasticity = np.full(len(limits), 0.9)
        self._last: tuple[Floats, Floats, float] | None = None

    def advance(self, totals: Floats) -> tuple[float, bool]:
        """Move the multipliers. Returns a radius that should hold the optimum, and whether to stop."""
        steered = self._steered
        error = np.zeros(len(self._limits))
        error[steered] = np.log(np.maximum(totals[1:][steered] / self._limits[steered], 1e-6))
        # Each row's error counts by its priced usage, so that a row of little cost cannot hold up the stop.
        weights = self.multipliers * np.where(steered, np.maximum(self._limits, totals[1:]), 0.0)
        size = math.sqrt(weights @ error**2 / weights.sum()) if weights.any() else 0.0
        stalled = False
        if self._last:
            last_error, last_step, last_size = self._last
            moved = np.abs(last_step) > 0.03
            self._elasticity[moved] = np.clip((last_error - error)[moved] / last_step[moved], 0.1, 1.5)
            stalled = last_size < 0.3 and size > 0.6 * last_size
        step = np.clip(error / self._elasticity, -3.5, 3.5)
        self.multipliers = self.multipliers * np.exp(step)
        self._last = (error, step, size)
        radius = float(np.clip(3 * size, 1e-4, 1.0)) if steered.all() else 0.5
        return radius, stalled or size < 1e-5
