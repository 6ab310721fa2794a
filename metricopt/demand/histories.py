"""The likelihood of each item's history, as a function of its mean and its variance/mean ratio."""

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.demand.likelihood import log_probability

_STEP = 0.01
_LEAST_CURVATURE = 1e-3


class Histories:
    """Rows of demand per period, with NaN for gaps. The ratio is alpha + beta * the row's true mean."""

    def __init__(self, history: Floats) -> None:
        # Most of a history repeats a few small numbers, so each is kept once with its count.
        ordered = np.sort(history, axis=1)
        first = np.diff(ordered, axis=1, prepend=-1.0) > 0
        self._rows = np.nonzero(first)[0]
        self._units = ordered[first]
        self._repeats = np.bincount(np.cumsum(first[~np.isnan(ordered)]) - 1)
        with np.errstate(divide="ignore"):
            self.log_means = np.log(np.nanmean(history, axis=1))

    def on_grid(self, means: Floats, alpha: float, beta: float) -> Floats:
        """The log-likelihood of each row at each of `means`."""
        from scipy.sparse import csr_array

        units, columns = np.unique(self._units, return_inverse=True)
        repeats = csr_array((self._repeats, (self._rows, columns)), shape=(len(self.log_means), len(units)))
        return repeats @ log_probability(units[:, None], means, alpha + beta * means)

    def integrated(self, alpha: Floats | float, beta: float) -> tuple[Floats, Floats]:
        """Each row's log-likelihood integrated over its log mean by Laplace's method, and its curvature.

        Rows must have some demand. `log_means` is left at the peaks.
        """
        alphas = np.broadcast_to(alpha, self.log_means.shape)
        heights = np.zeros(len(alphas))
        curvatures = np.zeros(len(alphas))
        moving = np.ones(len(alphas), dtype=bool)
        for _ in range(100):
            if not moving.any():
                break
            low, middle, high = (self._near_peak(moving, shift, alphas, beta) for shift in (-_STEP, 0, _STEP))
            heights[moving] = middle
            curvatures[moving] = np.maximum((2 * middle - low - high) / _STEP**2, _LEAST_CURVATURE)
            newton = np.clip((high - low) / (2 * _STEP * curvatures[moving]), -1, 1)
            self.log_means[moving] += newton
            moving[moving] = np.abs(newton) > 1e-8
        return heights - np.log(curvatures) / 2, curvatures

    def _near_peak(self, rows: Bools, shift: float, alphas: Floats, beta: float) -> Floats:
        cells = rows[self._rows]
        owners = self._rows[cells]
        means = np.exp(self.log_means + shift)[owners]
        terms = log_probability(self._units[cells], means, alphas[owners] + beta * means)
        return np.bincount(owners, terms * self._repeats[cells], len(rows))[rows].astype(np.float64)
