"""The network model by plain recursion over whole distributions, as docs/networks.md states it.

A node's stock may be an array. With an axis for each node, one recursion evaluates every plan in a box.
"""

from functools import cache, cached_property
from itertools import product

import numpy as np
from scipy import linalg, special, stats

from tests.networks.counts import (
    beta_binomial,
    convolved,
    correlation_of,
    mates_in_batch,
    negative_binomial,
    spread,
)
from tests.networks.lag_oracle import GRACE, Lags

PRODUCTS = ("operational_rate", "availability")
MOMENTS_IN_A_CYCLE = 7


def expected(pmf, stock, of_backorders):
    """E h((X - s)⁺) for the values h(0), h(1), ..."""
    owed = np.maximum(np.arange(pmf.shape[-1]) - np.asarray(stock)[..., None], 0)
    return np.einsum("...x,...x->...", pmf, of_backorders[owed])


def states_of(case):
    """Each combination of states: its probability, and by item (rate, fractions, time in cycle)."""
    by_item = []
    for i in range(case.items):
        rates = case.demand_states.get(i, ([case["demand_rate"][i]], [1.0]))
        fractions = case.repair_states.get(i, ([case["base_repair_fraction"][i]], [1.0]))
        points, weights = special.roots_sh_legendre(
            MOMENTS_IN_A_CYCLE if case["condemnation_fraction"][i] * case["procurement_interval"][i] else 1
        )
        times = case["purchase_lead_time"][i] + points * case["procurement_interval"][i], weights
        by_item.append(list(product(*(zip(*each, strict=True) for each in (rates, fractions, times)))))
    for state in product(*by_item):
        yield np.prod([p for item in state for _, p in item]), [[v for v, _ in item] for item in state]


class State:
    """The network in one state. Nodes are (item, site), and `stock[item][site]` is a number or an array."""

    def __init__(self, case, state, stock, method, size):
        self.case, self.state, self.stock, self.method, self.x = case, state, stock, method, np.arange(size)
        for name in ("arriving", "pipeline", "moment", "owed"):
            setattr(self, name, cache(getattr(self, name)))
        self.lags = Lags(self)

    def demand(self, i, site):
        return site and self.state[i][0] * self.case["program"][i, site - 1]

    def repaired(self, i, site):
        return np.broadcast_to(self.state[i][1], self.case.bases)[site - 1] if site else 1.0

    def shops(self, site):
        """Those that fill the site's shelf."""
        return (
            [0, site] if site and site == self.case.depot else [site] if site or not self.case.depot else []
        )

    def supplier(self, site):
        return self.case.supplier[site - 1] or self.case.depot

    def orders(self, i, site, by_ratio=False):
        """The rate at which the site orders from its supplier."""
        if site in (0, self.case.depot):
            return 0.0
        return self.arriving(i, site, by_ratio) * (1 - self.repaired(i, site))

    def repairs(self, i, shop, by_ratio=False):
        if shop not in (0, self.case.depot) or not self.case.depot:
            return self.arriving(i, shop, by_ratio) * self.repaired(i, shop)
        if shop:
            return self.removed(i, shop, by_ratio) * self.repaired(i, shop)
        return self.arriving(i, self.case.depot, by_ratio) - self.repairs(i, self.case.depot, by_ratio)

    def removed(self, i, shop, by_ratio):
        """From the site's own systems, and from the assemblies that its own shop repairs."""
        own = self.demand(i, shop) * (self.case["variance_to_mean"][i] if by_ratio else 1)
        users = [(assembly, share) for assembly, part, share in self.case.structure if part == i]
        return own + sum(share * self.repairs(a, shop, by_ratio) for a, share in users)

    def arriving(self, i, site, by_ratio=False):
        """Units per time; or the same, weighted by the variance/mean of the demand that it stems from."""
        below = [base for base in range(1, self.case.bases + 1) if self.supplier(base) == site]
        ordered = sum(self.orders(i, base, by_ratio) for base in below)
        return ordered + sum(self.removed(i, shop, by_ratio) for shop in self.shops(site))

    def ratio(self, i, site):
        return self.arriving(i, site, True) / self.arriving(i, site) if self.arriving(i, site) else 1.0

    def own_units(self, i, site, wait=0.0):
        """The mean number in repair and in transit that are more than `wait` from being done."""
        return sum(rate * max(time - wait, 0) for rate, time, _ in self.lags.routes(i, site))

    def awaited(self, i, site):
        """The nodes that this one waits for, each with this one's share of what arrives there."""
        repairs = sum(self.repairs(i, shop) for shop in self.shops(site))
        orders = {(part, site): repairs * share for a, part, share in self.case.structure if a == i}
        if site not in (0, self.case.depot):
            orders[i, self.supplier(site)] = self.orders(i, site)
        return {node: min(sent / self.arriving(*node), 1.0) for node, sent in orders.items() if sent}

    def expect(self, i, site, of_backorders):
        return expected(self.pipeline(i, site), self.stock[i][site], of_backorders)

    def moment(self, i, site, power):
        return self.expect(i, site, self.x**power * 1.0)

    def owed(self, node, share, ratio):
        """Under the exact method, the distribution of a share of the node's backorders."""
        x, pipeline, stock = self.x, self.pipeline(*node), np.asarray(self.stock[node[0]][node[1]])
        backlog = np.einsum("...x,...xn->...n", pipeline, np.eye(len(x))[np.maximum(x - stock[..., None], 0)])
        mean, theirs = backlog @ x, self.ratio(*node)
        correlation = 0.0
        if theirs > 1 + 1e-12:
            mates = np.vectorize(mates_in_batch)(pipeline @ x, theirs, stock, len(x))
            in_one_batch = mates * mean / np.maximum(backlog @ (x * (x - 1)), 1e-300)
            correlation = correlation_of(in_one_batch, share, ratio, theirs)
        owed = beta_binomial(backlog, share, correlation)
        return owed if (self.case["variance_to_mean"] == 1).all() else spread(owed, ratio)

    def pipeline(self, i, site, wait=0.0, keeps_ratio=False):
        """The method's own, without the node's own units that are back within the wait."""
        x, mean, excess = self.x, self.own_units(i, site, wait), 0.0
        if self.method == "exact":
            pmf = negative_binomial(mean, np.array(self.ratio(i, site)), len(x))
            for node, share in self.awaited(i, site).items():
                pmf = convolved(pmf, self.owed(node, share, self.ratio(i, site)))
            return pmf
        soon = keeps_ratio * (self.own_units(i, site) - mean)
        for node, share in self.awaited(i, site).items():
            first = self.moment(*node, 1)
            mean = mean + share * first
            excess = excess + share**2 * (self.moment(*node, 2) - first**2 - self.ratio(*node) * first)
        added = (self.method == "vari-metric") * excess / np.maximum(mean + soon, 1e-300)
        return negative_binomial(mean, self.ratio(i, site) + added, len(x))

    def wait(self, i, site, measure):
        """How long a demand may wait before the measure counts it."""
        if measure == "window_fill_rate":
            return self.case["fill_window"][site - 1]
        return self.case["deferral_time"][i, site - 1] * (measure in ("overdue", *PRODUCTS))

    def is_long(self, i, site, measure):
        """Whether that wait outlasts one of the node's own times."""
        wait, times = self.wait(i, site, measure), [time for _, time, _ in self.lags.routes(i, site)]
        quickest = min(times, default=np.inf)
        return wait > 0 and (
            quickest <= wait * GRACE if measure == "window_fill_rate" else quickest * GRACE < wait
        )

    def shortage(self, i, site, measure, is_lagged):
        """The node's own backorders, unfilled demand, or chance of being too short, whichever is measured."""
        case, x, demand, stock = self.case, self.x, self.demand(i, site), self.stock[i][site]
        if not demand:
            return 0.0
        own, wait = min(demand / self.arriving(i, site), 1.0), self.wait(i, site, measure)
        is_fill = measure in ("fill_rate", "window_fill_rate")
        pmf = (self.lags.pipeline if is_lagged else self.pipeline)(i, site, wait, is_fill)
        if measure in ("ready_rate", "operational_rate"):
            allowed = case["systems_down"][site - 1] * case["quantity"][i] * (measure == "operational_rate")
            return expected(pmf, stock, stats.binom.sf(allowed, x, own))
        if not is_fill:
            return own * expected(pmf, stock, 1.0 * x)
        if not is_lagged:
            # A unit is the u-th of its batch in every batch of u or more, and is unfilled if X + u > s.
            ratio = self.ratio(i, site)
            sizes = stats.logser.pmf(x, 1 - 1 / ratio) if ratio > 1 + 1e-12 else 1.0 * (x == 1)
            place = np.r_[0, np.cumsum(sizes[:0:-1])[::-1]]
            pmf = pmf @ np.triu(linalg.toeplitz(place / place.sum()))
        return demand * expected(pmf, stock, 1.0 * (x > 0))


class Plans:
    """The figures of one stock, or of a box of them. Arrays have the plans' axes and then the base's."""

    def __init__(self, case, stock, method, size=None):
        self.case, self.stock, self.method = case, stock, method
        self.shape = np.broadcast_shapes(*(np.shape(units) for row in stock for units in row))
        self.size = size or _size_for(case)
        self.states = [(p, State(case, state, stock, method, self.size)) for p, state in states_of(case)]
        self.shortages = cache(self.shortages)

    @classmethod
    def every(cls, case, method, most_plans=20_000, around=None):
        """A box of as many levels at each node as make so few plans: from 0, or centred on `around`."""
        shape = (case.items, case.bases + 1)
        has_shelf = np.broadcast_to(np.arange(shape[1]) >= bool(case.depot), shape)
        count = int(most_plans ** (1 / has_shelf.sum()))
        first = np.zeros(shape, int) if around is None else np.maximum(around - count // 2, 0)
        counts = np.where(has_shelf, count, 1).flat
        axes = iter(np.ix_(*(level + np.arange(n) for level, n in zip(first.flat, counts, strict=True))))
        return cls(case, [[next(axes) for _ in row] for row in first], method)

    def stock_of(self, plan):
        return np.array(
            [[np.broadcast_to(units, self.shape).flat[plan] for units in row] for row in self.stock]
        )

    def linear(self, per_unit):
        per_unit = np.broadcast_to(per_unit, (self.case.items, self.case.bases + 1))
        return sum(per_unit[i, site] * self.stock[i][site] for i, site in np.ndindex(per_unit.shape))

    @property
    def investment(self):
        return self.linear(self.case["cost"][:, None])

    @cached_property
    def admitted(self):
        case, keeps = self.case, np.ones(self.shape, bool)
        for i, row in enumerate(self.stock):
            low, high = (
                np.r_[case[f"{end}_depot_stock"][i], case[f"{end}_stock"][i], case[f"{end}_total_stock"][i]]
                for end in ("min", "max")
            )
            for units, least, most in zip([row[case.depot], *row[1:], sum(row)], low, high, strict=True):
                keeps &= np.logical_not((units < least) | (units > most))
        return keeps

    def _by_item_and_base(self, of_node):
        means = [
            [sum(p * of_node(state, i, site) for p, state in self.states) for site in range(1, len(row))]
            for i, row in enumerate(self.stock)
        ]
        return np.stack([np.stack([np.broadcast_to(m, self.shape) for m in row], -1) for row in means], -2)

    def shortages(self, measure):
        is_long = np.zeros((self.case.items, self.case.bases), bool)
        for i, base in np.ndindex(is_long.shape):
            is_long[i, base] = any(state.is_long(i, base + 1, measure) for _, state in self.states)

        def figures(lagged):
            return self._by_item_and_base(
                lambda state, i, at: state.shortage(i, at, measure, lagged[i, at - 1])
            )

        # An approximate method keeps its own figure where that is less.
        keeps_own = self.method != "exact" and is_long.any()
        return np.minimum(figures(is_long), figures(is_long & False)) if keeps_own else figures(is_long)

    def penalties(self, measure):
        """By base, the sum over items that the measure is read from."""
        case, short = self.case, self.shortages(measure)
        with np.errstate(divide="ignore"):
            if measure == "availability":
                quantity = case["quantity"][:, None]
                short = -quantity * np.log1p(-np.minimum(short / (case["fleet"] * quantity), 1))
            elif measure == "operational_rate":
                short = -np.log1p(-np.minimum(short, 1))
        return (short * (case["essentiality"] if measure == "essential_backorders" else 1)).sum(axis=-2)

    def measure(self, measure):
        """By base, and system-wide. A hub without systems is left out of means over the bases."""
        case, sums = self.case, self.penalties(measure)
        unstocked = Plans(case, np.zeros((case.items, case.bases + 1), int), "metric", self.size)
        demand = unstocked._by_item_and_base(State.demand).sum(axis=0)
        suppliers = [site or case.depot for base, site in enumerate(case.supplier, 1) if base != case.depot]
        operates = case["program"].any(axis=0) | ~np.isin(np.arange(1, case.bases + 1), suppliers)
        if measure in PRODUCTS:
            by_base = np.exp(-sums)
            system = by_base @ (case["fleet"] * operates) / (case["fleet"] @ operates)
            return np.where(operates | (measure != "availability"), by_base, np.nan), system
        if measure.endswith(("backorders", "overdue")):
            return sums, sums.sum(axis=-1)
        whole = {"ready_rate": case.items * operates, "service_rate": unstocked.penalties("backorders")}
        whole = whole.get(measure, demand)
        shares = sums / np.where(whole, whole, 1), sums.sum(axis=-1) / (whole.sum() or 1)
        return shares if measure == "waiting_time" else tuple(np.maximum(1 - share, 0) for share in shares)


def _size_for(case):
    """Enough counts for the longest pipeline, which is that of no stock."""

    def unstocked(state, node):
        return state.own_units(*node) + sum(f * unstocked(state, n) for n, f in state.awaited(*node).items())

    states = [State(case, state, None, "metric", 0) for _, state in states_of(case)]
    longest = max(
        unstocked(state, node) for state in states for node in np.ndindex(case.items, case.bases + 1)
    )
    widest = case["variance_to_mean"].max() + 0.5
    return int(longest + 10 * np.sqrt(longest * widest) + 32 * (widest - 1))
