"""What one would write without this package, for point estimates of demand under METRIC."""

import itertools
import time

import highspy
import numpy as np
from scipy import sparse, stats

from metricopt import Scenario
from metricopt.arrays import Floats

# The textbook MIP lists stock levels until the chance of needing another unit is this small.
LAST_TAIL = 1e-5


def _tails(mean: Floats | float, ratio: float, levels: int) -> Floats:
    """P(X > s) for s below `levels`, along a new last axis."""
    stock = np.arange(levels)
    mean = np.maximum(mean, 1e-300)[..., None]
    return (
        stats.poisson.sf(stock, mean) if ratio == 1 else stats.nbinom.sf(stock, mean / (ratio - 1), 1 / ratio)
    )


def _levels(mean: float, ratio: float, tail: float) -> int:
    tail = min(tail, 0.5)
    mean = max(mean, 1e-9)
    return 1 + int(
        stats.poisson.isf(tail, mean) if ratio == 1 else stats.nbinom.isf(tail, mean / (ratio - 1), 1 / ratio)
    )


def pipelines(scenario: Scenario, item: int, last_tail: float) -> tuple[Floats, Floats]:
    """Stages 1 and 2: the mean by depot stock and base, and P(X > s) by base stock as well."""
    rate = scenario.activity[item] * scenario.initial_estimate[item]
    repaired = scenario.base_repair_fraction[item]
    ratio = scenario.variance_to_mean[item]
    sent = rate * (1 - repaired)
    at_depot = sent.sum() * scenario.depot_repair_time[item]
    waiting = at_depot - np.r_[0, _tails(at_depot, ratio, _levels(at_depot, ratio, last_tail)).cumsum()]
    own = rate * repaired * scenario.base_repair_time[item] + sent * scenario.ship_time[item]
    means = own + np.maximum(waiting, 0)[:, None] * sent / sent.sum()
    return means, _tails(means, ratio, _levels(means.max(), ratio, last_tail))


def five_stages(scenario: Scenario, items: range, multiplier: float) -> tuple[Floats, Floats]:
    """Investment and backorders at the efficient points up to the multiplier, in NumPy and SciPy."""
    money = []
    gain = []
    unstocked = 0.0
    for item in items:
        price = scenario.cost[item]
        means, tails = pipelines(scenario, item, price / multiplier)
        gains = -np.sort(-tails.reshape(len(means), -1), axis=1)
        by_units = means.sum(axis=1)[:, None] - np.c_[np.zeros(len(means)), gains.cumsum(axis=1)]
        least = np.full(sum(by_units.shape) - 1, np.inf)
        for depot, row in enumerate(by_units):
            np.minimum(least[depot : depot + len(row)], row, out=least[depot : depot + len(row)])
        values = least[: np.argmin(price * np.arange(len(least)) + multiplier * least) + 1].tolist()
        hull: list[int] = []
        for total, value in enumerate(values):
            while len(hull) > 1:
                a, b = hull[-2:]
                if (values[a] - values[b]) * (total - b) > (values[b] - value) * (b - a):
                    break
                hull.pop()
            hull.append(total)
        money.append(price * np.diff(hull))
        gain.append(-np.diff(least[hull]))
        unstocked += values[0]
    all_money = np.concatenate(money)
    all_gain = np.concatenate(gain)
    order = np.argsort(all_money / all_gain, kind="stable")
    return np.r_[0, all_money[order].cumsum()], unstocked - np.r_[0, all_gain[order].cumsum()]


def textbook_mip(scenario: Scenario, gap: float, time_limit: float) -> dict[str, float]:
    """A binary for every depot stock and, under it, ordered binaries for every base unit, with no pruning."""
    bases = len(scenario.bases)
    items = len(scenario.items)
    costs = []
    entries = []
    column = 0
    row = bases + items
    for item in range(items):
        means, tails = pipelines(scenario, item, LAST_TAIL)
        for depot, (mean, tail) in enumerate(zip(means, tails, strict=True)):
            chosen = column
            column = column + 1
            costs.append([scenario.cost[item] * depot])
            entries.append(
                (np.r_[np.arange(bases), bases + item], np.full(bases + 1, chosen), np.r_[mean, 1.0])
            )
            for base in range(bases):
                gains = tail[base][tail[base] > LAST_TAIL]
                units = column + np.arange(len(gains))
                order = row + np.arange(len(gains))
                ones = np.ones(len(gains))
                costs.append(scenario.cost[item] * ones)
                entries += [(base + 0 * units, units, -gains), (order, units, ones)]
                entries.append((order, np.r_[chosen, units][:-1], -ones))
                column = column + len(gains)
                row = row + len(gains)
    rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(row, column))
    lower = np.full(row, -np.inf)
    upper = np.zeros(row)
    upper[:bases] = scenario.targets["backorders"]
    lower[bases : bases + items] = 1
    upper[bases : bases + items] = 1

    highs = highspy.Highs()
    everything = np.arange(column, dtype=np.int32)
    highs.silent()
    highs.addVars(column, np.zeros(column), np.ones(column))
    highs.changeColsCost(column, everything, np.fromiter(itertools.chain(*costs), float))
    highs.changeColsIntegrality(column, everything, np.ones(column, dtype=np.uint8))
    highs.addRows(row, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", time_limit)
    started = time.perf_counter()
    highs.run()
    return {"seconds": time.perf_counter() - started, "gap": highs.getInfo().mip_gap, "binaries": column}
