"""The verdict's statistics, on figures that are drawn from a known truth."""

import numpy as np
import pytest
from scipy import stats

import metricopt as mo
from metricopt.results.nearness import Nearness
from metricopt.results.remedy import margin_to_clear
from metricopt.results.targets import Target
from metricopt.results.verdict import Verdict

SCENARIO = mo.generate(1, 2).with_values(fleet=20)


def row(measure, target, simulated, half_width, predicted=None, comparisons=1):
    asked = Target(measure, "B1", target, target if predicted is None else predicted, True, None)
    return Nearness(SCENARIO, asked, simulated, half_width, comparisons)


def drawn(rng, truths, noises, predicted):
    """Targets of one backorder, each simulated in 32 groups."""
    groups = rng.normal(truths, noises * np.sqrt(32), (32, len(noises)))
    half_widths = stats.t.ppf(0.975, 31) * stats.sem(groups)
    pairs = zip(groups.mean(axis=0), half_widths, strict=True)
    return [row("backorders", 1.0, *pair, predicted, len(noises)) for pair in pairs]


@pytest.mark.parametrize(
    ("simulated", "half_width", "outcome", "matters"),
    [
        (0.9910, 0.0002, "met", False),
        (0.9899, 0.0002, "close", False),
        (0.9899, 0.0010, "unclear", True),
        (0.9897, 0.0001, "missed", False),
        (0.9880, 0.0002, "missed", True),
    ],
)
def test_a_rate_is_judged_on_its_distance_from_one(simulated, half_width, outcome, matters):
    verdict = Verdict("targets", (row("availability", 0.99, simulated, half_width),), "plan")
    assert (verdict.outcome, verdict.matters) == (outcome, matters)
    assert verdict.worst_miss == pytest.approx((0.99 - simulated + half_width) / 0.01)
    assert ("too little to matter" in verdict.summary) is (outcome != "met" and not matters)


def test_a_miss_is_told_in_systems_down():
    verdict = Verdict("targets", (row("availability", 0.99, 0.988, 0.0002),), "plan")
    assert "98.80% (95% interval 98.78% to 98.82%), against a target of 99.00%" in verdict.summary
    assert "0.24 systems down on average in place of 0.2, or 20% more" in verdict.summary


def test_rates_near_one_keep_the_digits_that_tell_them_apart():
    near = row("fill_rate", 0.9999, 0.999893, 0.000002)
    assert near.interval_text == "99.9891% to 99.9895%"


def test_few_shortages_seen_prove_nothing_of_a_target_as_rare_as_that():
    assert row("backorders", 1e-12, 0.0, 0.0, predicted=1e-12).outcome == "unclear"
    assert row("backorders", 1e-4, 1e-7, 2e-7, predicted=9e-5).outcome == "unclear"
    assert row("backorders", 0.5, 0.0, 0.0, predicted=1e-12).outcome == "met"


def test_a_target_that_allows_nothing_is_missed_by_any_shortage():
    verdict = Verdict("targets", (row("fill_rate", 1.0, 0.99, 0.001),), "plan")
    assert verdict.outcome == "missed" and "10 demands in 1,000 not met at once" in verdict.summary


def test_a_plan_exactly_on_many_targets_is_seldom_said_to_miss():
    rng = np.random.default_rng(0)
    trials = [drawn(rng, 1.0, np.full(30, 0.01), 1.0) for _ in range(200)]
    alone = np.mean([any(each.miss > each.half_width for each in rows) for rows in trials])
    together = np.mean([any(each.outcome == "missed" for each in rows) for rows in trials])
    assert together <= 0.05 < 0.4 < alone


@pytest.mark.parametrize("bias", [1.0, 1.1])
def test_the_margin_clears_the_next_simulation_and_half_of_it_would_not(bias):
    rng = np.random.default_rng(1)
    noises = np.linspace(0.005, 0.015, 10)

    def clears(margin):
        aim = 1 - margin
        return all(each.outcome == "met" for each in drawn(rng, bias * aim, noises * aim, aim))

    margins = [margin_to_clear(drawn(rng, bias, noises, 1.0), np.ones(10)) for _ in range(60)]
    assert np.mean([clears(margin) for margin in margins]) >= 0.95
    assert np.mean([clears(margin / 2) for margin in margins]) < 0.8
