"""Maximum-likelihood variance/mean ratios from demand histories.

Maximising over each item's unknown mean, as the memorandum does, leaves the ratio too low by up to one part
in the number of periods, however many items there are. So the means are integrated out instead.
"""

from collections.abc import Callable

import numpy as np

from metricopt.arrays import Bools, Floats
from metricopt.demand.histories import Histories
from metricopt.scenario.limits import VARIANCE_TO_MEAN

_MOST_LOG_RATIO = float(np.log(VARIANCE_TO_MEAN))
_GOLDEN = (np.sqrt(5) - 1) / 2
# On the scale of log mean. The grid resolves a likelihood up to about three times the sharp curvature.
_GRID_STEP = 0.1
_SHARP_CURVATURE = 50
_BUMP_WIDTH = 0.15
_MIXING_ROUNDS = 150


def shows_spread(history: Floats) -> Bools:
    """The rows that say something about variance: those with some demand, and two periods or more."""
    return (np.nansum(history, axis=1) > 0) & (np.count_nonzero(~np.isnan(history), axis=1) > 1)


def common_ratio(history: Floats, *, slope: bool) -> tuple[float, float]:
    """Alpha and beta of q = alpha + beta * mean per column, for all rows. Some row must show spread."""
    from scipy.optimize import minimize, minimize_scalar

    history = history[~np.isnan(history).all(axis=1)]
    sharp = shows_spread(history)
    pilot = Histories(history[sharp])
    rough = minimize_scalar(
        lambda log_ratio: -pilot.integrated(np.exp(log_ratio), 0)[0].sum(),
        bounds=(0, _MOST_LOG_RATIO),
        options={"xatol": 0.01},
    ).x
    sharp[sharp] = pilot.integrated(np.exp(rough), 0)[1] > _SHARP_CURVATURE
    likelihood = _marginal_likelihood(history, sharp)
    typical = float(np.nanmean(history))

    def parameters(point: Floats) -> tuple[float, float]:
        return float(np.exp(point[0])), float(np.expm1(point[1]) / typical) if slope else 0.0

    best = minimize(
        lambda point: -likelihood(*parameters(point)),
        [rough, 0.0] if slope else [rough],
        method="L-BFGS-B",
        bounds=[(0, _MOST_LOG_RATIO - 1e-9)] * (1 + slope),
        options={"eps": 1e-5, "ftol": 1e-9, "gtol": 1e-5},
    )
    return parameters(best.x)


def own_ratios(history: Floats) -> Floats:
    """One ratio for each row, by golden-section search on all at once. Every row must show spread."""
    rows = Histories(history)
    near = np.zeros(len(history))
    far = np.full(len(history), _MOST_LOG_RATIO)
    best = _GOLDEN * far
    best_height = rows.integrated(np.exp(best), 0)[0]
    while abs(far[0] - near[0]) > 1e-4:
        trial = far + _GOLDEN * (near - far)
        trial_height = rows.integrated(np.exp(trial), 0)[0]
        better = trial_height > best_height
        near = np.where(better, near, far)
        far = np.where(better, best, trial)
        best = np.where(better, trial, best)
        best_height = np.maximum(trial_height, best_height)
    return np.where(best < 1e-3, 1.0, np.exp(best))


def _marginal_likelihood(history: Floats, sharp: Bools) -> Callable[[float, float], float]:
    """The mean log-likelihood of a row, given alpha and beta, when log means follow a fitted distribution.

    That distribution is a mixture of narrow normal bumps (after Kiefer and Wolfowitz, 1956). Rows whose
    likelihood is `sharp` are too narrow for a grid, and are integrated at their peaks.
    """
    peaked = Histories(history[sharp])
    broad = Histories(history[~sharp])
    least = np.log(0.01 / history.shape[1])
    centres = np.arange(least, np.log(np.nanmax(history) + 1) + 1, _BUMP_WIDTH)
    grid = np.arange(least - 1, broad.log_means.max(initial=0) + 5, _GRID_STEP)

    def bumps(log_means: Floats) -> Floats:
        return np.exp(-(((log_means[:, None] - centres) / _BUMP_WIDTH) ** 2) / 2)

    def likelihood(alpha: float, beta: float) -> float:
        on_grid = broad.on_grid(np.exp(grid), alpha, beta)
        tops = on_grid.max(axis=1, keepdims=True)
        heights = peaked.integrated(alpha, beta)[0].sum() + tops.sum()
        # The floor keeps a row far from every bump finite, and arithmetic off slow subnormal numbers.
        fits = np.vstack([np.exp(on_grid - tops) @ bumps(grid), bumps(peaked.log_means)]) + 1e-100
        weights = np.full(len(centres), 1 / len(centres))
        for _ in range(_MIXING_ROUNDS):
            weights = np.maximum(weights * (1 / (fits @ weights) @ fits) / len(fits), 1e-100)
        return float(heights + np.log(fits @ weights).sum()) / len(fits)

    return likelihood
