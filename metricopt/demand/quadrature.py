"""Replace a posterior by the few states that give the same backorders (equation 14)."""

from collections.abc import Iterator

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.demand.posterior import Posterior

# This many resolve even a hinge that no noise rounds off.
_MOST_STATES = 400
_NEGLIGIBLE_BACKORDERS = 1e-8
_CELLS_AT_ONCE = 2**18


def fitted_states(
    posterior: Posterior, local: Floats, at_depot: Floats
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield rows of `posterior` that need equally many states, their values of theta and probabilities.

    By item and base, per unit of theta, `local` units are in base repair or in transit and `at_depot`
    units are in depot repair.
    """
    theta = (posterior.shape + posterior.observed) / (1 / posterior.scale + posterior.periods)
    units = theta * (local + at_depot).sum(axis=1, keepdims=True)
    span = posterior.span(np.log(np.maximum(units, 1) / _NEGLIGIBLE_BACKORDERS))
    counts = _state_counts(posterior, span, local, at_depot)
    for count in np.unique(counts).tolist():
        points = 32 * (2 + count // 12)
        alike = np.flatnonzero(counts == count)
        step = max(_CELLS_AT_ONCE // (points + count**2), 1)
        for rows in np.split(alike, range(step, len(alike), step)):
            yield rows, *_gauss_rule(*posterior.take(rows).grid(span[rows], points), count)


def _state_counts(posterior: Posterior, span: Floats, local: Floats, at_depot: Floats) -> Ints:
    """Enough states for backorders within 0.1%, down to backorders of 1e-4.

    As a function of theta, backorders are a hinge rounded off by the noise of demand, so the count follows
    the number of noise widths in the span. The constants are an upper envelope of the counts that
    thousands of random items needed to match dense integration.
    """
    middle = span.mean(axis=1, keepdims=True) ** 2
    depot = at_depot.sum(axis=1, keepdims=True)
    # Once depot stock runs out a base takes the whole growth of its pipeline, with the noise of only the
    # part that is there: its own, and its share of about one standard deviation of the depot's.
    with np.errstate(divide="ignore"):
        delayed = np.minimum(np.sqrt(posterior.variance_to_mean(middle) / (middle * depot)), 1)
    present = local + at_depot * delayed
    base = np.divide((local + at_depot) ** 2, present, out=np.zeros_like(present), where=present > 0)
    ratios = posterior.variance_to_mean(span**2)
    noise = np.sqrt(ratios).mean(axis=1) / 2
    widths = np.diff(span)[:, 0] * np.sqrt(depot[:, 0] + base.max(axis=1)) / noise
    # With a slope, theta also moves the weight of demand's tail.
    spread = np.log(ratios[:, 1] / ratios[:, 0])
    counts = 1.6 + 0.63 * widths + spread * np.minimum(1.5 + 1.5 * spread, 7)
    return np.minimum(np.ceil(counts), _MOST_STATES).astype(np.int64)


def _gauss_rule(values: Floats, probabilities: Floats, count: int) -> tuple[Floats, Floats]:
    """For each row, the `count` states that share its first 2 * count - 1 moments (Golub and Welsch)."""
    mean = (values * probabilities).sum(axis=1, keepdims=True)
    centred = values / mean - 1
    jacobi = np.zeros((len(values), count, count))
    previous = np.zeros_like(values)
    current = np.sqrt(probabilities)
    for k in range(count):
        following = centred * current - jacobi[:, k, k - 1, None] * previous
        jacobi[:, k, k] = np.einsum("ij,ij->i", following, current)
        if k + 1 < count:
            following -= jacobi[:, k, k, None] * current
            jacobi[:, k + 1, k] = np.linalg.norm(following, axis=1)
            previous = current
            current = following / jacobi[:, k + 1, k, None]
    nodes, vectors = np.linalg.eigh(jacobi)
    return np.maximum(nodes + 1, 0) * mean, vectors[:, 0, :] ** 2
