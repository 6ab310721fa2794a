"""Deferrals and long windows on a network, by recursion over whole distributions, as docs/waits.md states it.

A count that can be negative has its chances on a last axis from -n to n, after the plans' axes.
"""

from collections import defaultdict
from functools import cache, reduce

import numpy as np
from scipy import signal

from tests.networks.counts import beta_binomial, correlation_of, mates_in_batch, negative_binomial, spread
from tests.oracle.model import position_in_batch

GRACE = 1 + 1e-9


def added(first, second):
    first, second = np.broadcast_arrays(first, second)
    return signal.fftconvolve(first, second, mode="same", axes=-1).clip(0)


def signed(positive=None, negative=None):
    """From the chances of 0, 1, 2, ... and those of 0, -1, -2, ..."""
    positive = 0 * negative if positive is None else positive
    positive, negative = np.broadcast_arrays(positive, 0 * positive if negative is None else negative)
    return np.concatenate(
        [negative[..., :0:-1], negative[..., :1] + positive[..., :1], positive[..., 1:]], -1
    )


def one_more(pmf):
    return np.concatenate([0 * pmf[..., :1], pmf[..., :-1]], -1)


class Lags:
    """Of one `State` of the network."""

    def __init__(self, state):
        self.state, self.case, self.size = state, state.case, len(state.x) + 10
        self.count, self.balance = cache(self.count), cache(self.balance)

    def routes(self, i, site):
        """Each one's rate and time, and the fraction of its units that wait for each other node."""
        state, case = self.state, self.case
        parts = {(part, site): share for assembly, part, share in case.structure if assembly == i}
        routes = [(state.orders(i, site), case["ship_time"][i, site - 1], {(i, state.supplier(site)): 1.0})]
        for shop in state.shops(site):
            scrapped = 0 if shop else case["condemnation_fraction"][i]
            time = case["base_repair_time"][i, shop - 1] if shop else case["depot_repair_time"][i]
            routes.append((state.repairs(i, shop) * (1 - scrapped), time, parts))
            routes.append((state.repairs(i, shop) * scrapped, time + state.state[i][2], parts))
        return [route for route in routes if route[0] > 0]

    def own(self, i, site, mean):
        return negative_binomial(mean, np.array(self.state.ratio(i, site)), self.size)

    def count(self, i, site, lag, tagged):
        """X at this lag, with or without the tagged unit."""
        ratio, arriving = self.state.ratio(i, site), self.state.arriving(i, site)
        older = early = away = back = 0.0
        waits = defaultdict(lambda: np.zeros(3))
        for rate, time, needs in self.routes(i, site):
            free, is_quick = max(1 - sum(needs.values()), 0), time <= lag * GRACE
            older, away = older + rate * max(time - lag, 0), away + rate * (not is_quick)
            early, back = early + free * rate * max(lag - time, 0), back + free * rate * is_quick
            for node, fraction in needs.items():
                units = rate * fraction / max(sum(needs.values()), 1)
                waits[node, round(max(lag - time, 0), 12)] += [rate * fraction, units, units * is_quick]

        place = position_in_batch(ratio if ratio > 1 + 1e-12 else 1, 4 * self.size)
        ahead, behind = signed(place[: self.size]), signed(negative=place[1 : self.size + 1])
        older, early = signed(self.own(i, site, older)), signed(negative=self.own(i, site, early))
        terms = [(older, added(older, ahead), away), (early, added(early, behind), back)]
        for (node, left), (orders, units, quick) in waits.items():
            shares = np.minimum(np.array([orders, units]) / self.state.arriving(*node), 1)
            with_unit = self.share(node, left, True, *shares, ratio) if tagged and quick else None
            terms.append((self.share(node, left, False, *shares, ratio), with_unit, quick))
        if not tagged:
            return reduce(added, [plain for plain, _, _ in terms])
        return sum(
            rate / arriving * reduce(added, [other[0] for other in terms if other[0] is not plain], with_unit)
            for plain, with_unit, rate in terms
            if rate
        )

    def balance(self, i, site, lag, tagged):
        """The chances of n orders that wait, and of n that were served early."""
        count, n = self.count(i, site, lag, tagged), np.arange(self.size)
        stock = np.asarray(self.state.stock[i][site])[..., None, None]
        x = np.arange(1 - self.size, self.size)[:, None]

        def chance(event):
            return np.einsum("...x,...xn->...n", count, 1.0 * event)

        waiting = chance((x - stock == n) & (n > 0))
        none_waits = 1 - waiting.sum(-1, keepdims=True)
        returned, covered = 1 - chance(x > -n), 1 - chance(x - stock > -n)
        come = self.own(i, site, self.state.arriving(i, site) * lag)[::-1].cumsum()[::-1]
        more = (covered - returned) * np.maximum(come - returned, 0) / np.maximum(1 - returned, 1e-14)
        served = np.where(n == 0, none_waits, np.minimum(returned + more, come * none_waits))
        return waiting, -np.diff(served, append=0)

    def share(self, node, lag, tagged, share, early_share, ratio):
        waiting, served = self.balance(*node, lag, tagged)
        theirs, n = self.state.ratio(*node), np.arange(self.size)
        of_early = of_waiting = 0.0
        if theirs > 1 + 1e-12:
            plain = self.balance(*node, lag, False)[0]
            mean = self.count(*node, lag, False)[..., self.size - 1 :] @ n
            mates = np.vectorize(mates_in_batch)(mean, theirs, self.state.stock[node[0]][node[1]], self.size)
            in_one_batch = mates * (plain @ n) / np.maximum(plain @ (n * (n - 1)), 1e-300)
            of_waiting = correlation_of(in_one_batch, share, ratio, theirs)
            later = self.state.arriving(*node) * lag
            of_early = correlation_of((theirs - 1) / (later + theirs - 1), early_share, ratio, theirs)
        if tagged:
            # The urn after a first ball of ours.
            share, of_waiting = share + of_waiting * (1 - share), of_waiting / (1 + of_waiting)
            ours = one_more(beta_binomial(np.roll(waiting, -1, -1), share, of_waiting))
        else:
            ours = beta_binomial(waiting, share, of_waiting)
            if (self.case["variance_to_mean"] > 1).any():
                none = (n == 0) * (1 - waiting.sum(-1, keepdims=True))
                ours = spread(ours + none, ratio) - none
        return signed(ours, beta_binomial(served, early_share, of_early))

    def pipeline(self, i, site, lag, tagged):
        """The distribution of X⁺."""
        positive = self.count(i, site, lag, tagged)[..., self.size :]
        return np.concatenate([1 - positive.sum(-1, keepdims=True), positive], -1)[..., : len(self.state.x)]
