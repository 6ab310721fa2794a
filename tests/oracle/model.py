"""The model by direct summation over probabilities, from sections III and VI of the memorandum."""

from functools import cached_property, lru_cache
from itertools import product

import numpy as np
from scipy import linalg, stats

MINIMISED = ("backorders", "waiting_time", "overdue")
PRODUCTS = ("operational_rate", "availability")
MEASURES = (*MINIMISED[:2], "fill_rate", "window_fill_rate", "ready_rate", "service_rate", *PRODUCTS)
DEFERRED = ("overdue", *PRODUCTS)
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


def _less(by_stock, receipts):
    """A figure by stock, when so many more units come in."""
    return np.correlate(np.r_[by_stock, np.zeros(len(receipts) - 1)], receipts)


def _late(ahead, ratio, away, repaired):
    """By stock, the rate of units that are late. `ahead` is the distribution of earlier units still away.

    The rates are those of the units that are away past the window, and that the base repairs within it. A
    batch that is repaired there brings back the units behind the one that waits.
    """
    size, position = len(ahead), position_in_batch(ratio, len(ahead))
    return away * beyond(np.convolve(ahead, position))[:size] + repaired * _less(beyond(ahead), position[1:])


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
        self.overdue = lru_cache(self._overdue)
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
            late[j] = self._past(j, self._case["fill_window"][j], None)
        return late

    def _overdue(self, figure):
        """By base and stock, a `figure` of the count of demands past their deferral."""
        deferrals = self._case["deferral_time"][self._item]
        return [self._past(j, w, figure) if w else figure(self.pmf[j]) for j, w in enumerate(deferrals)]

    def _past(self, j, wait, figure):
        return sum(weight * self._past_in(j, wait, figure, *state) for weight, *state in self._states)

    def _past_in(self, j, wait, figure, rates, fraction, ratio, away):
        """By stock, the figure for this wait, or with None the rate of late units."""
        case, i, depot, size = self._case, self._item, self._depot, self.pmf.shape[1]
        ship, repair = case["ship_time"][i, j], case["base_repair_time"][i, j]
        repaired, sent = (rates * fraction)[j], (rates * (1 - fraction))[j]
        arriving = (rates * (1 - fraction)).sum()
        share, spare = sent and sent / arriving, wait - ship

        def read(ahead, wait, replaced=0, weight=1, places=(0,)):
            quick = repaired * (repair <= wait)
            away = repaired - quick + sent * (1 - replaced)
            by_stock = weight * (figure(ahead) if figure else _late(ahead, ratio, away, quick))
            if not figure:
                by_stock += sent * replaced * beyond(np.convolve(ahead, places))[: len(ahead)]
            return _less(by_stock, negative_binomial(quick * (wait - repair), ratio, size))

        def before_any_shipment(wait):
            own = repaired * max(repair - wait, 0) + sent * max(ship - wait, 0)
            return read(_pipeline(self._method, own, share, arriving * away, ratio, depot, size), wait)

        if spare < 0 or (spare == 0 and figure) or not sent:
            return before_any_shipment(wait)
        assert repair <= wait or not repaired, "the oracle has no shipments that overtake a base's repairs"
        # The depot has until `spare` after the demand. What it then has on hand counts as base stock, and the
        # later units that it has back by then count as its own.
        scrapped, quickest = case["condemnation_fraction"][i], case["depot_repair_time"][i]
        chances = np.array([1 - scrapped, scrapped])
        times = np.array([quickest, quickest + (away - quickest) / (scrapped or 1)])
        older, early = (arriving * chances @ np.maximum(sign * (times - spare), 0) for sign in (1, -1))
        past, returns = np.zeros(size), negative_binomial(early, ratio, size)
        replaced, sizes = chances @ (times <= spare), batch_sizes(ratio, size)
        for more in range(size if replaced and older else 1):
            # A batch that is back in time is among those, and the unit has any place in it.
            with_batch = returns[more::-1] * sizes[: more + 1] / (sizes @ np.arange(size))
            places = np.r_[0, np.cumsum(with_batch[:0:-1])[::-1]]
            if returns[more] + places.sum() > 1e-15:
                lasting = negative_binomial(older, ratio, (stock := depot + more) + 1)
                ahead = np.r_[lasting[:stock], owed_to_a_base(older, ratio, stock, share, size)]
                ahead[stock] -= lasting[:stock].sum()
                past += read(ahead, wait, replaced, returns[more], places)[stock:]
        return past if self._method == "exact" else np.minimum(past, before_any_shipment(ship))


pipelines = lru_cache(maxsize=2000)(Pipelines)


def terms(case, i, depot, levels, measure, method):
    """By base and by base stock in `levels`, the item's term in a measure's sum or product."""
    item, quantity = pipelines(case, i, depot, method), case["quantity"][i]
    rows = []
    if measure in DEFERRED:
        overdue = item.overdue(beyond if measure == "operational_rate" else expected_excess)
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
                1 - overdue[j][np.minimum(at + int(case["systems_down"][j] * quantity), len(pmf) - 1)]
            )
        elif measure == "overdue":
            rows.append(overdue[j][at])
        elif measure == "availability":
            rows.append(np.maximum(1 - overdue[j][at] / (case["fleet"][j] * quantity), 0) ** quantity)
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
    if not isinstance(measure, str) or measure.endswith(("backorders", "overdue")):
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
