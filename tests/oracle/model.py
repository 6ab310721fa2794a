"""The model by direct summation over probabilities, from sections III and VI of the memorandum."""

from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import linalg, stats

MINIMISED = ("backorders", "waiting_time")
PRODUCTS = ("operational_rate", "availability")
MEASURES = (*MINIMISED, "fill_rate", "window_fill_rate", "ready_rate", "service_rate", *PRODUCTS)
METHODS = ("metric", "vari-metric", "exact")
MOMENTS_IN_A_CYCLE = 24


def is_maximised(measure):
    return measure not in MINIMISED if isinstance(measure, str) else measure.maximize


def negative_binomial(mean, ratio, size):
    """Equation 1 as a running product, which unlike SciPy keeps its digits for a ratio near 1."""
    x, extra = np.arange(size), max(ratio - 1, 0)
    if mean == 0:
        return 1.0 * (x == 0)
    steps = np.log((mean + x * extra) / ((1 + extra) * (x + 1)))
    return np.exp(np.r_[0, np.cumsum(steps)][:size] - mean * (np.log1p(extra) / extra if extra else 1))


@lru_cache(maxsize=200)
def batch_sizes(ratio, size):
    return 1.0 * (np.arange(size) == 1) if ratio == 1 else stats.logser.pmf(np.arange(size), 1 - 1 / ratio)


def position_in_batch(ratio, size):
    """P(U = u) for u = 0, 1, ...: a unit is the u-th of its batch in every batch of u or more."""
    at_least = np.r_[0, np.cumsum(batch_sizes(ratio, size)[:0:-1])[::-1]]
    return at_least / at_least.sum()


def beyond(pmf):
    """P(X > s) for every s, summed from the small end."""
    return np.r_[np.cumsum(pmf[:0:-1])[::-1], 0]


def expected_excess(pmf):
    """Equation 2 for every s."""
    return np.cumsum(beyond(pmf)[::-1])[::-1]


def _excess_pmf(pmf, stock):
    return np.r_[pmf[: stock + 1].sum(), pmf[stock + 1 :], np.zeros(min(stock, len(pmf) - 1))]


def _sum(first, second):
    return np.convolve(first, second)[: len(first)]


def owed_to_a_base(mean, ratio, stock, share, size):
    """The distribution of the depot's backorders that belong to a base, batch by batch.

    The batches of the depot's pipeline take its stock in their order. After each, either the stock has lasted
    and `taken` has the chances of the units gone, or it has not and `owed` has those of the base's claim.
    """
    sizes, nothing = batch_sizes(ratio, size + stock), np.eye(1, size)[0]
    one_more = linalg.toeplitz(nothing * 0, sizes[:size]) * share + np.eye(size) * (1 - share)
    # By the units taken before it, the claim that the first batch to wait leaves.
    first = np.array([sizes[left : left + size] * (1 - nothing) for left in range(stock, -1, -1)])
    first = share * first + (1 - share) * np.outer(first.sum(axis=1), nothing)
    batches = mean * (np.log(ratio) / (ratio - 1) if ratio > 1 else 1)
    taken, owed, result = np.eye(1, stock + 1)[0], np.zeros(size), np.zeros(size)
    for chance in negative_binomial(batches, 1, int(batches + 12 * np.sqrt(batches) + 45)):
        result += chance * (owed + taken.sum() * nothing)
        owed, taken = owed @ one_more + taken @ first, _sum(taken, sizes[: stock + 1])
    return result


def _pipeline(method, own, share, at_depot, ratio, stock, size):
    """The base's own part has the mean `own`, and it sends `share` of a depot pipeline of mean `at_depot`."""
    x, waiting = np.arange(size), _excess_pmf(negative_binomial(at_depot, ratio, size), stock)
    if method == "exact":
        return _sum(negative_binomial(own, ratio, size), owed_to_a_base(at_depot, ratio, stock, share, size))
    mean = waiting @ x
    total = own + share * mean
    if method == "vari-metric" and total:
        spread = waiting @ (x - mean) ** 2
        ratio = (ratio * own + share**2 * spread + share * (1 - share) * ratio * mean) / total
    return negative_binomial(total, ratio, size)


def _late(ahead, ratio, repaired, sent, lead):
    """By stock, the rate of units that are late. `ahead` is the distribution of earlier units still away.

    Base repair is quicker than the window by `lead`. If that is not negative, the repairs of later demands
    come in too, and a batch that is repaired there brings back the units behind the one that waits.
    """
    size, position = len(ahead), position_in_batch(ratio, len(ahead))
    waiting = beyond(np.convolve(ahead, position))[:size]
    if lead < 0:
        return (repaired + sent) * waiting

    def less(tail, receipts):
        return np.correlate(np.r_[tail, np.zeros(len(receipts) - 1)], receipts)

    late = sent * waiting + repaired * less(beyond(ahead), position[1:])
    return less(late, negative_binomial(repaired * lead, ratio, size))


def _states(case, i):
    """The probability, rates, repair fractions, variance/mean and mean time away from the depot's shelf."""
    rates = case.demand_states.get(i, ([case["demand_rate"][i]], [1.0]))
    fractions = case.repair_states.get(i, ([case["base_repair_fraction"][i]], [1.0]))
    longest = case["condemnation_fraction"][i] * case["procurement_interval"][i]
    nodes, weights = np.polynomial.legendre.leggauss(MOMENTS_IN_A_CYCLE if longest else 1)
    shortest = case["depot_repair_time"][i] + case["condemnation_fraction"][i] * case["purchase_lead_time"][i]
    aways = shortest + longest * (1 + nodes) / 2, weights / 2
    for (rate, p), (fraction, z), (away, w) in product(
        *(zip(*states, strict=True) for states in (rates, fractions, aways))
    ):
        ratio = case["variance_to_mean"][i] + case.slope * rate
        yield p * z * w, rate * case["program"][i], fraction, ratio, away


class Pipelines:
    """One item at one depot stock. Arrays are by base, then by pipeline size or base stock."""

    def __init__(self, case, i, depot, method):
        self._case, self._item, self._depot, self._method = case, i, depot, method
        self._states, slowest = list(_states(case, i)), case["ship_time"][i] + case["base_repair_time"][i]
        largest = max((rates * (slowest + away)).sum() for _, rates, _, _, away in self._states)
        widest = max(ratio for *_, ratio, _ in self._states)
        size = int(largest + 12 * np.sqrt(largest * widest) + 45 * widest)
        self.pmf, self.unfilled = np.zeros((2, case.bases, size))
        self.demand, self.delay = np.zeros(case.bases), 0.0
        for weight, rates, fraction, ratio, away in self._states:
            sent, position = rates * (1 - fraction), position_in_batch(ratio, size)
            own = rates * fraction * case["base_repair_time"][i] + sent * case["ship_time"][i]
            self.demand += weight * rates
            waiting = _excess_pmf(negative_binomial(sent.sum() * away, ratio, size), depot)
            self.delay += sent.sum() and weight * waiting @ np.arange(size) / sent.sum()
            for j in range(case.bases):
                share = sent[j] and sent[j] / sent.sum()
                pmf = _pipeline(method, own[j], share, sent.sum() * away, ratio, depot, size)
                self.pmf[j] += weight * pmf
                self.unfilled[j] += weight * rates[j] * beyond(np.convolve(pmf, position))[:size]

    @cached_property
    def late(self):
        """The rate of units that wait longer than the window. Without one, only the shelf is quick enough."""
        late = self.unfilled.copy()
        for j in np.flatnonzero(self._case["fill_window"]):
            late[j] = sum(weight * self._late_at(j, *state) for weight, *state in self._states)
        return late

    def _late_at(self, j, rates, fraction, ratio, away):
        case, i, depot, size = self._case, self._item, self._depot, self.pmf.shape[1]
        window, ship, repair = case["fill_window"][j], case["ship_time"][i, j], case["base_repair_time"][i, j]
        repaired, sent = (rates * fraction)[j], (rates * (1 - fraction))[j]
        arriving = (rates * (1 - fraction)).sum()
        share, spare = sent and sent / arriving, window - ship

        def before_any_shipment(window):
            own = repaired * max(repair - window, 0) + sent * max(ship - window, 0)
            ahead = _pipeline(self._method, own, share, arriving * away, ratio, depot, size)
            return _late(ahead, ratio, repaired, sent, window - repair)

        if spare < 0 or not sent:
            return before_any_shipment(window)
        assert repair <= window or not repaired, "the oracle has no shipments that overtake a base's repairs"
        if spare >= away == case["depot_repair_time"][i]:
            return np.zeros(size)
        # The depot has until `spare` after the demand, and what it then has on hand counts as base stock.
        older = arriving * (away - min(spare, case["depot_repair_time"][i]))
        lasting = negative_binomial(older, ratio, depot + 1)
        ahead = np.r_[lasting[:depot], owed_to_a_base(older, ratio, depot, share, size)]
        ahead[depot] -= lasting[:depot].sum()
        late = _late(ahead, ratio, repaired, sent, window - repair)[depot:]
        return late if self._method == "exact" else np.minimum(late, before_any_shipment(ship))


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
