"""Synthetic Poisson histories of 40 items over 36 periods, each with one thing wrong."""

import numpy as np
import pytest

import metricopt as mo
from tests.demand.cases import history_table, scenario_of


def steady(level=1.0):
    rng = np.random.default_rng(0)
    return rng.poisson(np.outer(rng.uniform(1.5, 4, 40), level * np.ones(36))).astype(float)


def estimated(rows, **options):
    return mo.estimate(scenario_of({"cost": [1] * len(rows)}, history=history_table(rows)), **options)


def flagged(estimate):
    return estimate.table["pattern"].dropna().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("ratio", [1.01, 8])
def test_steady_demand_raises_no_alarm_however_lumpy(ratio):
    rng = np.random.default_rng(1)
    means = rng.lognormal(0, 1.2, (500, 1))
    estimate = estimated(rng.negative_binomial(means / (ratio - 1), 1 / ratio, (500, 36)))
    assert not flagged(estimate) and not any("trend" in warning for warning in estimate.warnings)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("model", ["pooled", "slope"])
@pytest.mark.parametrize("cells", [[20], [3, 20]])
def test_a_wild_cell_is_named_and_harms_no_other_item(cells, model):
    rows = steady()
    rows[0, cells] = 3000
    estimate = estimated(rows, variance_to_mean=model)
    [warning] = estimate.warnings
    assert "i0 in period 21 (3,000)" in warning and flagged(estimate) == {"i0": "outlier"}
    assert (
        estimate.table["variance_to_mean"].iloc[1:].max() < 1.1 < 50 < estimate.scenario.variance_to_mean[0]
    )
    assert estimate.table["demand_rate"].to_numpy() == pytest.approx(rows.mean(axis=1))


def test_a_column_of_totals_is_named():
    rows = steady()
    rows[:, 12] = rows[:, :12].sum(axis=1)
    assert any("together is an outlier in period 13" in warning for warning in estimated(rows).warnings)


@pytest.mark.slow
def test_late_starts_are_named_and_can_be_trimmed():
    rows = steady()
    rows[:10, :27], rows[:10, 27] = 0, 2
    estimate, trimmed = estimated(rows), estimated(rows, trim_late_starts=True)
    [warning] = estimate.warnings
    assert all(f"i{item} (from period 28)" in warning for item in range(10)) and len(flagged(estimate)) == 10
    assert trimmed.table["demand_rate"].to_numpy()[:10] == pytest.approx(rows[:10, 27:].mean(axis=1))
    assert trimmed.variance_to_mean < 1.1 and not trimmed.warnings


def test_an_ended_item_is_named():
    rows = steady()
    rows[5, 19], rows[5, 20:] = 1, 0
    estimate = estimated(rows)
    assert "i5 (after period 20)" in estimate.warnings[0] and flagged(estimate) == {"i5": "ended"}


@pytest.mark.slow
def test_a_trend_is_named_and_a_half_life_follows_it():
    rows = steady(np.linspace(0.4, 2, 36))
    assert "all items together (+6" in estimated(rows).warnings[-1]
    smoothed, weights = estimated(rows, half_life=3), 0.5 ** (np.arange(36)[::-1] / 3)
    assert smoothed.table["demand_rate"].to_numpy() == pytest.approx(rows @ weights / weights.sum())
    # The variance/mean of a weighted mean.
    expected = smoothed.variance_to_mean * (weights**2).sum() / weights.sum() ** 2
    assert smoothed.scenario.uncertainty == pytest.approx(expected)
    assert not smoothed.warnings and "halves every 3 time units" in smoothed.summary
