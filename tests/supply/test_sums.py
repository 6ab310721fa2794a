"""The evaluator's sums over items."""

import math

import numpy as np
import pytest

from metricopt.supply.performance import _over_items


def test_sums_over_items_are_accurate_and_do_not_depend_on_their_order():
    random = np.random.default_rng(0)
    values = np.exp(random.normal(0, [0.1, 5, 40, 1, 1], (5000, 5))) * [1, 1e-200, 1, 0, 1]
    values[7, 4] = math.inf
    sums = _over_items(values)
    assert sums == pytest.approx([math.fsum(column) for column in values.T], rel=3e-16, abs=0)
    assert np.array_equal(sums, _over_items(random.permutation(values)))
