"""A gamma prior updated by observed demand (equations 11 to 13), laid out on a fine grid."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand.likelihood import log_probability

_SCAN = np.linspace(0, 1, 33)
_MOST_SCANS = 40
_NEAR_ZERO = 1e-9


@dataclass(frozen=True)
class Posterior:
    """Beliefs about theta, a period's mean demand where program is 1. Arrays are columns, a row an item.

    Grids are even in the root of theta, because that is the scale on which demand's own noise is constant.
    """

    shape: Floats
    scale: Floats
    observed: Floats
    periods: Floats
    alpha: Floats
    beta: float

    def take(self, rows: Ints) -> "Posterior":
        columns = (self.shape, self.scale, self.observed, self.periods, self.alpha)
        shape, scale, observed, periods, alpha = (column[rows] for column in columns)
        return Posterior(shape, scale, observed, periods, alpha, self.beta)

    def variance_to_mean(self, theta: Floats) -> Floats:
        return self.alpha + self.beta * theta

    def span(self, depth: Floats) -> Floats:
        """Two roots of theta per item, outside which about exp(-depth) of the mean demand lies."""
        # Data can add at most one unit of shape per unit demanded.
        most_shape = self.shape + self.observed + 1
        top = np.sqrt(self.scale * (most_shape + np.sqrt(2 * most_shape * depth) + 2 * depth))
        span = np.hstack([np.zeros_like(top), top])
        rows = np.arange(len(span))
        for _ in range(_MOST_SCANS):
            width = np.diff(span[rows])
            roots = span[rows, :1] + width * _SCAN
            theta = np.maximum(roots, _NEAR_ZERO * width) ** 2
            height = self.take(rows)._log_density(theta) + np.log(theta)
            inside = height >= height.max(axis=1, keepdims=True) - depth[rows]
            ends = np.stack([inside.argmax(axis=1) - 1, len(_SCAN) - inside[:, ::-1].argmax(axis=1)], axis=1)
            span[rows] = np.take_along_axis(roots, ends.clip(0, len(_SCAN) - 1), axis=1)
            rows = rows[(np.diff(span[rows]) < 0.7 * width)[:, 0]]
            if not len(rows):
                break
        return span

    def grid(self, span: Floats, points: int) -> tuple[Floats, Floats]:
        """Values of theta, and their probabilities: zero, then `points` Legendre nodes across `span`."""
        nodes, weights = _legendre(points)
        theta = (span[:, :1] + np.diff(span) * np.concatenate([[_NEAR_ZERO], nodes])) ** 2
        height = self._log_density(theta)
        mass = np.exp(height - height.max(axis=1, keepdims=True))
        # A density that is infinite at zero holds mass that no node sees. Near zero it is a power of
        # the root, so the rule's error on that power is the mass to put back.
        order = 2 * np.minimum(self._shape_near_zero(theta[:, :2]), 1)
        missed = 1 / order - (weights * nodes ** (order - 1)).sum(axis=1, keepdims=True)
        mass[:, :1] *= np.where(
            (span[:, :1] == 0) & (order < 1), missed.clip(0) * _NEAR_ZERO ** (1 - order), 0
        )
        mass[:, 1:] *= weights
        theta[:, 0] = 0
        return theta, mass / mass.sum(axis=1, keepdims=True)

    def _log_likelihood(self, theta: Floats) -> Floats:
        return log_probability(self.observed, theta * self.periods, self.variance_to_mean(theta))

    def _log_density(self, theta: Floats) -> Floats:
        """Of the root of theta, up to a constant that keeps a sharp prior's two large terms small."""
        centre = self.shape + 1
        ratio = theta / (self.scale * centre)
        return (self.shape - 0.5) * np.log(ratio) - centre * (ratio - 1) + self._log_likelihood(theta)

    def _shape_near_zero(self, theta: Floats) -> Floats:
        """The shape of the gamma that the posterior follows between two tiny values of theta."""
        gained = np.diff(self._log_likelihood(theta)) / np.diff(np.log(theta))
        return self.shape + np.where(self.observed > 0, np.maximum(gained, 1e-9), 0)


@cache
def _legendre(points: int) -> tuple[Floats, Floats]:
    """The Gauss-Legendre rule on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
