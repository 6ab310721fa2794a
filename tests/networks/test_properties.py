"""The properties of the negative binomial that the bounds rest on, by plain summation."""

import numpy as np
import pytest

from metricopt.supply.network.kernels.extents import most_excess_per_unit
from metricopt.supply.network.kernels.surfaces import under_log_concave

# Smaller values have too few digits for a second difference, and add nothing to a bound.
LEAST = 1e-11


def by_stock(mean, ratio, q, levels):
    """The backorders, the stock on hand, the excess variance and P(X > s), for s below `levels`."""
    counts = np.arange(int(levels + mean + 40 * np.sqrt(mean * ratio) + 120 * ratio))
    steps = (mean + counts * (ratio - 1)) / (ratio * (counts + 1))
    log_zero = -mean * (np.log(ratio) / (ratio - 1) if ratio > 1 else 1)
    pmf = np.exp(log_zero + np.r_[0, np.log(steps).cumsum()[:-1]])
    tail = pmf[::-1].cumsum()[::-1][1:]
    short = tail[::-1].cumsum()[::-1]
    pairs = 2 * short[::-1].cumsum()[::-1][1:]  # E N (N - 1)
    on_hand, short = np.r_[0, pmf.cumsum().cumsum()][:levels], short[:levels]
    excess = pairs[:levels] + short - short**2 - q * short
    return {"short": short, "on_hand": on_hand, "excess": excess, "tail": tail[:levels]}


def samples(seed):
    random = np.random.default_rng(seed)
    for _ in range(150):
        mean, q = 10 ** random.uniform(-3, 2.3), 1 + random.integers(2) * 10 ** random.uniform(-2, 1.3)
        ratio = q + 10 ** random.uniform(-2.5, 1.2)
        yield mean, ratio, q, int(mean + 8 * np.sqrt(mean * ratio) + 8 * ratio)


def along(points, q, levels):
    tables = [by_stock(mean, ratio, q, levels) for mean, ratio in points]
    return {name: np.array([table[name] for table in tables]) for name in tables[0]}


def is_log_concave(values):
    logs = np.log(values[:, (values > LEAST).all(axis=0)])
    return (logs[0] + logs[2] - 2 * logs[1] <= 1e-9).all()


def rises(values):
    return (np.diff(values, axis=0) >= -1e-11 * values[1:] - LEAST).all()


@pytest.mark.parametrize("seed", range(3))
def test_in_the_mean(seed):
    for mean, ratio, q, levels in samples(seed):
        values = along([(factor * mean, ratio) for factor in (0.9, 1, 1.1)], q, levels)
        for name in ("short", "excess", "tail"):
            assert rises(values[name]) and is_log_concave(values[name]), (name, mean, ratio, q)


@pytest.mark.parametrize("seed", range(3))
def test_in_the_ratio(seed):
    for mean, ratio, q, levels in samples(seed):
        ratios = q + (ratio - q) * np.array([0.8, 1, 1.2])
        values = along([(mean, each) for each in ratios], q, levels)
        # b - (m - s)⁺ is the stock on hand below the mean.
        beyond = np.where(np.arange(levels) < mean, values["on_hand"], values["short"])
        assert rises(values["short"]) and rises(values["excess"]), (mean, ratio, q)
        for each in (beyond, values["excess"], ratios[:, None] * values["tail"]):
            assert is_log_concave(each), (mean, ratio, q)


@pytest.mark.parametrize("seed", range(3))
def test_the_excess_of_one_backorder_is_at_most_its_extent(seed):
    for mean, ratio, q, levels in samples(seed):
        for each in (q, ratio):
            values, ceiling = by_stock(mean, each, q, levels), most_excess_per_unit.py_func(mean, each, q)
            assert (values["excess"] <= ceiling * values["short"] + LEAST).all(), (mean, each, q)


@pytest.mark.parametrize("ratio", [1.0, 1.01, 1.5, 4.0, 9.0, 50.0, 0.3])
def test_the_line_is_below_the_most_curved_log_concave_function(ratio):
    way = np.linspace(0, 1, 201)
    start, end = under_log_concave.py_func(3.0, 1.0 + 2.0 * ratio, 1.0)
    assert (start + way * (end - start) <= 1.0 + 2.0 * ratio**way + 1e-15).all()
