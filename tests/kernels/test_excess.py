"""The properties of a negative binomial's backorders N on which the search over a tree of sites rests."""

import numpy as np
import pytest

from tests.oracle.model import negative_binomial

MEANS = np.geomspace(0.003, 150, 70)
ADDED = (0, 0.01, 0.1, 0.4, 1.5, 6)


def moments(mean, ratio, q):
    """E N and Var N - q E N at stocks of 0 to 199."""
    pmf = negative_binomial(mean, ratio, int(400 + 60 * ratio + 20 * (mean * ratio) ** 0.5))
    short = np.maximum(np.arange(len(pmf)) - np.arange(200)[:, None], 0)
    first = short @ pmf
    return first, (short - first[:, None]) ** 2 @ pmf - q * first


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("q", [1, 1.5, 6])
def test_the_excess_behaves_as_the_bound_assumes(q):
    first, excess = np.array([[moments(mean, q + added, q) for mean in MEANS] for added in ADDED]).transpose(
        2, 0, 1, 3
    )
    counts = first > 1e-12
    per_unit, rounding = np.where(counts, excess / np.maximum(first, 1e-300), np.nan), 1e-8
    assert (np.diff(excess, axis=1) >= -rounding * first[:, 1:]).all()
    assert not (np.diff(per_unit, axis=0) < -rounding).any()
    before, after = (
        np.fmax.accumulate(per_unit, axis=1),
        np.fmax.accumulate(per_unit[:, ::-1], axis=1)[:, ::-1],
    )
    assert not (per_unit < np.minimum(before, after) - rounding).any()
