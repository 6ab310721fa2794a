"""Where a history is not the steady scatter that the estimates assume."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.demand.dispersion import shows_spread
from metricopt.scenario.names import listing

# The share of all findings of one kind that may be chance, however many items there are.
_FALSE_ALARMS = 0.01
# A wild cell has at least so many units, and so many times those of every ordinary cell of its item.
_WILD_UNITS = 10
_WILD_FACTOR = 3
_MOST_WILD_CELLS = 3
# A trend is worth a warning if the latest level differs from the mean by this share.
_LEAST_CHANGE = 0.15
_MOST_NAMED = 12


@dataclass(frozen=True)
class Patterns:
    """What stands out in a history."""

    wild: Bools  # by item and period
    wild_periods: Bools  # by period, over all items
    idle_at_start: Ints  # by item, the periods before a late start; else 0
    idle_at_end: Ints
    trend: Floats  # by item, the latest level over the mean; NaN without a trend
    total_trend: float

    @property
    def names(self) -> list[str | None]:
        """By item, in words."""
        found = {
            "outlier": np.asarray(self.wild.any(axis=1)),
            "late start": self.idle_at_start > 0,
            "ended": self.idle_at_end > 0,
            "rising": self.trend > 1,
            "falling": self.trend < 1,
        }
        return [", ".join(name for name in found if found[name][i]) or None for i in range(len(self.trend))]


def find_patterns(history: Floats) -> Patterns:
    wild = wild_cells(history)
    calm = np.where(wild, np.nan, history)
    ratio = _usual_ratio(calm, 0.5)
    start = _idle_periods(calm, ratio)
    end = _idle_periods(calm[:, ::-1], ratio)
    steady = calm[(start == 0) & (end == 0)]
    trend = np.full(len(history), np.nan)
    trend[(start == 0) & (end == 0)] = _trends(steady)
    totals = _totals(steady)
    wild_periods = wild_cells(totals)[0]
    total_trend = _trends(np.where(wild_periods, np.nan, totals))[0]
    return Patterns(wild, wild_periods, start, end, trend, float(total_trend))


def _moments(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's count of periods, its mean, and its variance/mean, which is at least 1."""
    count = np.count_nonzero(~np.isnan(rows), axis=1)
    mean = np.nansum(rows, axis=1) / np.maximum(count, 1)
    variance = np.nansum((rows - mean[:, None]) ** 2, axis=1) / np.maximum(count - 1, 1)
    return count, mean, np.maximum(variance / np.where(mean > 0, mean, 1), 1)


def _usual_ratio(history: Floats, quantile: float) -> float:
    ratios = _moments(history[shows_spread(history)])[2]
    return float(np.quantile(ratios, quantile, method="lower")) if len(ratios) > 1 else 1.0


def _totals(rows: Floats) -> Floats:
    """One row for all, in which an item's gap counts as its mean."""
    totals = np.where(np.isnan(rows), _moments(rows)[1][:, None], rows).sum(axis=0)
    return np.where(np.isnan(rows).all(axis=0), np.nan, totals)[None, :]


def wild_cells(history: Floats) -> Bools:
    """Cells far above the rest of their row, even for demand twice as lumpy as that of most items."""
    from scipy.special import betainc

    lumpy = _usual_ratio(history, 0.9)
    chance = _FALSE_ALARMS / max(history.size, 1)
    rest = history.copy()
    wild = np.zeros(history.shape, bool)
    rows = np.arange(len(history))
    for removed in range(1, _MOST_WILD_CELLS + 1):
        top = np.nan_to_num(rest, nan=-1).argmax(axis=1)
        units = rest[rows, top]
        rest[rows, top] = np.nan
        count, mean, ratio = _moments(rest)
        ratio = 2 * np.maximum(ratio, lumpy)
        mean = mean + 1 / np.maximum(count, 1)
        tail = betainc(units, mean / (ratio - 1), 1 - 1 / ratio)  # of the negative binomial
        least = np.maximum(_WILD_UNITS, _WILD_FACTOR * np.nan_to_num(rest).max(axis=1))
        found = (units >= least) & (tail < chance) & (count >= 4 * removed - 2)
        wild[found] = np.isnan(rest[found]) & ~np.isnan(history[found])
    return wild


def _significant(chances: Floats) -> Bools:
    """By the rule of Benjamini and Hochberg."""
    ordered = np.sort(chances)
    passed = ordered <= _FALSE_ALARMS * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)
    return chances <= ordered[passed].max(initial=-1)


def _idle_periods(history: Floats, usual_ratio: float) -> Ints:
    """By item, the periods before its first demand, if chance would hardly leave so many empty."""
    from scipy.special import gammaln

    first = (history > 0).argmax(axis=1)
    count = np.count_nonzero(~np.isnan(history), axis=1)
    busy = (history > 0).sum(axis=1)
    active, mean, ratio = _moments(np.where(np.arange(history.shape[1]) < first[:, None], np.nan, history))
    # The chance that all the busy periods, or all the batches of demand, fall in the active part.
    by_periods = (
        gammaln(active + 1) - gammaln(active - busy + 1) - gammaln(count + 1) + gammaln(count - busy + 1)
    )
    batches = active * mean / (2 * np.maximum(ratio, usual_ratio))
    by_batches = batches * np.log(np.maximum(active, 1) / np.maximum(count, 1))
    chances = np.exp(np.minimum(by_periods, np.where(busy > 2, by_batches, 0)))
    is_long = count - active >= np.maximum(3, count / 8)
    sure = _significant(chances) & is_long
    # Items enter service together, so it takes less to show that one more started with them.
    with_others = np.isin(first, first[sure, None] + np.arange(3)) & (chances < _FALSE_ALARMS) & is_long
    return np.where(sure | (with_others & (sure.sum() > 1)), first, 0)


def _trends(history: Floats) -> Floats:
    """By row, the last value of a straight line over the mean, where the slope is no accident; else NaN."""
    from scipy.special import stdtr

    count, mean, _ = _moments(history)
    times = np.where(np.isnan(history), np.nan, np.arange(history.shape[1]))
    times -= _moments(times)[1][:, None]
    spread = np.maximum(np.nansum(times**2, axis=1), 1e-9)
    slope = np.nansum(times * history, axis=1) / spread
    freedom = np.maximum(count - 2, 1)
    scatter = np.nansum((history - mean[:, None] - slope[:, None] * times) ** 2, axis=1) / freedom
    errors = np.sqrt(np.maximum(np.maximum(scatter, mean), 1e-9) / spread)
    change = slope * np.nan_to_num(times).max(axis=1) / np.where(mean > 0, mean, 1)
    is_real = _significant(np.where(count > 3, 2 * stdtr(freedom, -np.abs(slope / errors)), 1))
    return np.where(is_real & (np.abs(change) >= _LEAST_CHANGE), np.maximum(1 + change, 0), np.nan)


def pattern_warnings(
    patterns: Patterns, history: Floats, items: Sequence[str], labels: Sequence[str], half_life: float | None
) -> Iterator[str]:
    """A warning and a remedy for each kind. `half_life` is one to suggest, or None if one is in use."""
    if cells := sorted(np.argwhere(patterns.wild).tolist(), key=lambda cell: -history[cell[0], cell[1]]):
        named = listing((f"{items[i]} in {labels[t]} ({history[i, t]:,g})" for i, t in cells), _MOST_NAMED)
        yield (
            f"These outliers are far above the rest of their item's history: {named}. They count in its rate "
            "and in a variance/mean of its own, and in no other item's. Correct any that is mistyped, or "
            "write NA for a one-off that will not recur."
        )
    if patterns.wild_periods.any():
        yield (
            f"The demand of all items together is an outlier in "
            f"{listing(labels[t] for t in np.flatnonzero(patterns.wild_periods).tolist())}. If that is a "
            "total or an opening balance, and no period's demand, map it to ignore."
        )
    if late := [f"{items[i]} (from {labels[t]})" for i, t in enumerate(patterns.idle_at_start) if t]:
        yield (
            f"These items have a late start, with no demand before it: {listing(late, _MOST_NAMED)}. If they "
            "entered service then, the zeros make their rates too low: add --trim-late-starts, or write NA "
            "in the periods before."
        )
    if ended := [f"{items[i]} (after {labels[-t - 1]})" for i, t in enumerate(patterns.idle_at_end) if t]:
        yield (
            f"The demand for these items has ended: {listing(ended, _MOST_NAMED)}. If they are out of "
            "service, give them a program of 0; if only their records stop, write NA in the periods after."
        )
    if half_life is not None:
        yield from _trend_warnings(patterns, items, half_life)


def _trend_warnings(patterns: Patterns, items: Sequence[str], half_life: float) -> Iterator[str]:
    found = []
    if not np.isnan(patterns.total_trend):
        found.append(f"all items together ({patterns.total_trend - 1:+.0%})")
    trends = zip(items, patterns.trend.tolist(), strict=True)
    found += [f"{item} ({trend - 1:+.0%})" for item, trend in trends if not np.isnan(trend)]
    if found:
        yield (
            f"Demand has a trend, so that its latest level is not the mean that is used, for "
            f"{listing(found, _MOST_NAMED)}. Give recent periods more weight with, say, --half-life "
            f"{half_life:.4g}."
        )
