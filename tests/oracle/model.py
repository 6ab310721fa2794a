"""The model by direct summation over probabilities, from sections III and VI of the memorandum."""

from functools import lru_cache
from itertools import product

import numpy as np
from scipy import stats

MINIMISED = ("backorders", "waiting_time")
PRODUCTS = ("operational_rate", "availability")
MEASURES = (*MINIMISED, "fill_rate", "window_fill_rate", "ready_rate", "service_rate", *PRODUCTS)
METHODS = ("metric", "vari-metric", "exact")
MOMENTS_IN_A_CYCLE = 60


def is_maximised(measure):
    return measure not in MINIMISED if isinstance(measure, str) else measure.maximize


def negative_binomial(mean, ratio, size):
    """Equation 1 as a running product, which unlike SciPy keeps its digits for a ratio near 1."""
    x, extra = np.arange(size), max(ratio - 1, 0)
    if mean == 0:
        return 1.0 * (x == 0)
    steps = np.log((mean + x * extra) / ((1 + extra) * (x + 1)))
    return np.exp(np.r_[0, np.cumsum(steps)][:size] - mean * (np.log1p(extra) / extra if extra else 1))


def position_in_batch(ratio, size):
    """P(U = u) for u = 0, 1, ...: a unit is the u-th of its batch in every batch of u or more."""
    sizes = np.arange(size) == 1 if ratio == 1 else stats.logser.pmf(np.arange(size), 1 - 1 / ratio)
    at_least = np.r_[0, np.cumsum(sizes[:0:-1])[::-1]]
    return at_least / at_least.sum()


def beyond(pmf):
    """P(X > s) for every s, summed from the small end."""
    return np.r_[np.cumsum(pmf[:0:-1])[::-1], 0]


def expected_excess(pmf):
    """Equation 2 for every s."""
    return np.cumsum(beyond(pmf)[::-1])[::-1]


def _excess_pmf(pmf, stock):
    return np.r_[pmf[: stock + 1].sum(), pmf[stock + 1 :], np.zeros(min(stock, len(pmf) - 1))]


def _depot_backorders(case, i, rate, ratio, stock, size):
    """The distribution of the depot's backorders, at evenly spread moments of a procurement cycle."""
    in_repair = negative_binomial(rate * case["depot_repair_time"][i], ratio, size)
    in_a_cycle = rate * case["condemnation_fraction"][i] * case["procurement_interval"][i]
    if not in_a_cycle:
        return [_excess_pmf(in_repair, stock)]
    by_loss = np.array([_excess_pmf(in_repair, stock - lost) for lost in range(stock + 1)])
    moments = (np.arange(MOMENTS_IN_A_CYCLE) + 0.5) / MOMENTS_IN_A_CYCLE
    losses = [negative_binomial(in_a_cycle * moment, ratio, stock) for moment in moments]
    return [np.r_[lost, 1 - lost.sum()] @ by_loss for lost in losses]


def _pipeline(method, own, share, waiting, ratio):
    """The base's own part has the mean `own`, and `share` of the depot's backorders are owed to it."""
    x = np.arange(len(waiting))
    mean = waiting @ x
    if method == "exact":
        owed = stats.binom.pmf(x[:, None], x, share) @ waiting
        return np.convolve(stats.poisson.pmf(x, own), owed)[: len(x)]
    total = own + share * mean
    if method == "vari-metric" and total:
        spread = waiting @ (x - mean) ** 2
        ratio = (ratio * own + share**2 * spread + share * (1 - share) * ratio * mean) / total
    return negative_binomial(total, ratio, len(x))


def _states(case, i):
    rates = case.demand_states.get(i, ([case["demand_rate"][i]], [1.0]))
    fractions = case.repair_states.get(i, ([case["base_repair_fraction"][i]], [1.0]))
    for (rate, p), (fraction, z) in product(zip(*rates, strict=True), zip(*fractions, strict=True)):
        yield p * z, rate * case["program"][i], fraction, case["variance_to_mean"][i] + case.slope * rate


class Pipelines:
    """One item at one depot stock. Arrays are by base, then by pipeline size or base stock."""

    def __init__(self, case, i, depot, method):
        states, slowest = list(_states(case, i)), case["ship_time"][i] + case["base_repair_time"][i]
        largest = max((rates * (slowest + case["depot_repair_time"][i])).sum() for _, rates, _, _ in states)
        widest = max(ratio for *_, ratio in states)
        size = int(largest + 12 * np.sqrt(largest * widest) + 45 * widest)
        self.pmf, self.unfilled, self.late = np.zeros((3, case.bases, size))
        self.demand, self.delay = np.zeros(case.bases), 0.0
        for probability, rates, fraction, ratio in states:
            sent, position = rates * (1 - fraction), position_in_batch(ratio, size)
            own = rates * fraction * case["base_repair_time"][i] + sent * case["ship_time"][i]
            self.demand += probability * rates
            cycle = _depot_backorders(case, i, sent.sum(), ratio, depot, size)
            for waiting, j in product(cycle, range(case.bases)):
                weight, mean = probability / len(cycle), waiting @ np.arange(size)
                share, window = sent[j] and sent[j] / sent.sum(), case["fill_window"][j]
                pmf = thinned = _pipeline(method, own[j], share, waiting, ratio)
                self.pmf[j] += weight * pmf
                self.delay += share and weight * share * mean / sent.sum()
                self.unfilled[j] += weight * rates[j] * beyond(np.convolve(pmf, position))[:size]
                if window and rates[j]:
                    resupply = (own[j] + share * mean) / rates[j]
                    if window >= resupply:
                        continue
                    kept = 1 - window / resupply
                    thinned = _pipeline(method, kept * own[j], kept * share, waiting, ratio)
                self.late[j] += weight * rates[j] * beyond(np.convolve(thinned, position))[:size]


pipelines = lru_cache(maxsize=2000)(Pipelines)


def terms(case, i, depot, levels, measure, method):
    """By base and by base stock in `levels`, the item's term in a measure's sum or product."""
    item, quantity = pipelines(case, i, depot, method), case["quantity"][i]
    rows = []
    for j, pmf in enumerate(item.pmf):
        at = np.minimum(levels, len(pmf) - 1)
        if not isinstance(measure, str):
            rows.append([measure.function(pmf, int(level)) for level in levels])
        elif measure in ("fill_rate", "window_fill_rate"):
            rows.append((item.unfilled if measure == "fill_rate" else item.late)[j, at])
        elif measure == "ready_rate":
            rows.append(beyond(pmf)[at])
        elif measure == "operational_rate":
            rows.append(
                np.cumsum(pmf)[np.minimum(at + int(case["systems_down"][j] * quantity), len(pmf) - 1)]
            )
        elif measure == "availability":
            rows.append(
                np.maximum(1 - expected_excess(pmf)[at] / (case["fleet"][j] * quantity), 0) ** quantity
            )
        else:
            weight = case["essentiality"][i, j] if measure == "essential_backorders" else 1.0
            rows.append(weight * expected_excess(pmf)[at])
    return np.array(rows, dtype=float)


def item_terms(case, i, allocations, measure, method):
    """The same for rows of (depot, base, base, ...): by allocation and base."""
    result = np.zeros((len(allocations), case.bases))
    for depot in np.unique(allocations[:, 0]):
        chosen = allocations[:, 0] == depot
        levels, places = np.unique(allocations[chosen, 1:], return_inverse=True)
        table = terms(case, i, int(depot), levels, measure, method)
        result[chosen] = table[np.arange(case.bases), places.reshape(-1, case.bases)]
    return result


def read(case, measure, combined, method):
    """The measure by base and system-wide, from the items' terms combined (the last axis is the base)."""
    if measure in PRODUCTS:
        known = case["fleet"] > 0
        weights = case["fleet"] * 1 if measure == "availability" or known.all() else np.ones(case.bases)
        counted = weights > 0
        return combined, combined[..., counted] @ weights[counted] / (weights[counted].sum() or np.nan)
    if not isinstance(measure, str) or measure.endswith("backorders"):
        return combined, combined.sum(axis=-1)
    unstocked = [pipelines(case, i, 0, method) for i in range(case.items)]
    if measure == "ready_rate":
        whole = np.full(case.bases, case.items)
    elif measure == "service_rate":
        whole = sum(item.pmf @ np.arange(item.pmf.shape[1]) for item in unstocked)
    else:
        whole = sum(item.demand for item in unstocked)
    shares = combined / np.where(whole, whole, 1), combined.sum(axis=-1) / (whole.sum() or 1)
    return shares if measure == "waiting_time" else (1 - shares[0], 1 - shares[1])


def depot_delay(case, stock):
    """Equation 5, mixed over the states."""
    return [pipelines(case, i, int(row[0]), "metric").delay for i, row in enumerate(stock)]
