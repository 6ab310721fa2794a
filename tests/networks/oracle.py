"""The network model by plain recursion over whole distributions, as docs/networks.md states it.

A node's stock may be an array. With an axis for each node, one recursion evaluates every plan in a box.
"""

from functools import cache, cached_property
from itertools import product

import numpy as np
from scipy import linalg, special, stats

PRODUCTS = ("operational_rate", "availability")
MOMENTS_IN_A_CYCLE = 7


def negative_binomial(mean, ratio, size):
    """With the counts on a last axis. A running product keeps its digits for a ratio near 1."""
    mean, extra, x = np.asarray(mean)[..., None], np.maximum(ratio - 1, 1e-100)[..., None], np.arange(size)
    steps = np.where(x == 0, 1.0, (mean + (x - 1) * extra) / ((1 + extra) * np.maximum(x, 1)))
    return np.exp(-mean * special.log1p(extra) / extra) * np.cumprod(steps, axis=-1)


def convolved(first, second):
    total = np.zeros(np.broadcast_shapes(first.shape, second.shape))
    for x in range(size := total.shape[-1]):
        total[..., x:] += first[..., x, None] * second[..., : size - x]
    return total


@cache
def mates_in_batch(mean, ratio, stock, size):
    """E Σ n (n - 1) / E Σ n over the batches, where n of a batch's units are among the latest X - s."""
    x = np.arange(2 * size + stock)
    sizes = stats.logser.pmf(x, 1 - 1 / ratio)
    before, pairs, units = 1.0 * (x[: stock + 1] == 0), 0.0, 0.0
    # By the units before it, up to the stock, the moments of the part of a batch that waits.
    waiting = np.maximum(x - stock + np.arange(stock + 1)[:, None], 0)
    for chance in stats.poisson.sf(np.arange(size), mean / (sizes @ x)):
        pairs += chance * before @ (waiting * (waiting - 1)) @ sizes
        units += chance * before @ waiting @ sizes
        past = before @ sizes[::-1].cumsum()[::-1][stock::-1]
        before = np.r_[np.convolve(before, sizes)[:stock], past]
    return pairs / units if units else 0.0


def losses(pmf):
    """E (X - s)⁺ for s = -1, 0, 1, ..., and 0 at the end."""
    return np.append(pmf, np.zeros((*pmf.shape[:-1], 2)), -1)[..., ::-1].cumsum(-1).cumsum(-1)[..., ::-1]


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

    def own_units(self, i, site, window=0.0):
        """The mean numbers in repair and in transit that are more than `window` from being done."""
        case = self.case
        scrapped = case["condemnation_fraction"][i] * self.state[i][2]
        repair_times = np.maximum(
            np.r_[case["depot_repair_time"][i], case["base_repair_time"][i]] - window, 0
        )
        repair_times[0] += scrapped
        in_repair = sum(self.repairs(i, shop) * repair_times[shop] for shop in self.shops(site))
        return in_repair, self.orders(i, site) * max(case["ship_time"][i, site - 1] - window, 0)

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
        if theirs < 1 + 1e-12 or share == 1:
            owed = backlog @ stats.binom.pmf(x, x[:, None], share)
        else:
            mates = np.vectorize(mates_in_batch)(pipeline @ x, theirs, stock, len(x))
            relative = ((ratio - 1) / (theirs - 1) - share) / (1 - share)
            correlation = relative * mates * mean / np.maximum(backlog @ (x * (x - 1)), 1e-300)
            odds = (1 / np.clip(1 - correlation, 1e-12, 1) - 1)[..., None]
            # The beta-binomial's rising factorials, each over its count's factorial.
            ours, others, both = (
                np.cumprod(np.where(x == 0, 1.0, (f + odds * (x - 1)) / np.maximum(x, 1) / (1 + odds)), -1)
                for f in (share, 1 - share, 1.0)
            )
            per_count = backlog / both
            owed = ours * np.stack([(per_count[..., y:] * others[..., : len(x) - y]).sum(-1) for y in x], -1)
        if (self.case["variance_to_mean"] == 1).all():
            return owed
        metric = negative_binomial(share * mean, np.array(ratio), len(x))
        return np.diff(np.maximum(losses(owed), losses(metric)), 2)

    def pipeline(self, i, site, window=0.0):
        x, mean, excess = self.x, sum(self.own_units(i, site)), 0.0
        soon = mean - sum(self.own_units(i, site, window))
        if self.method == "exact":
            pmf = negative_binomial(mean - soon, np.array(self.ratio(i, site)), len(x))
            for node, share in self.awaited(i, site).items():
                pmf = convolved(pmf, self.owed(node, share, self.ratio(i, site)))
            return pmf
        for node, share in self.awaited(i, site).items():
            first = self.moment(*node, 1)
            mean = mean + share * first
            excess = excess + share**2 * (self.moment(*node, 2) - first**2 - self.ratio(*node) * first)
        ratio = self.ratio(i, site) + (self.method == "vari-metric") * excess / np.maximum(mean, 1e-300)
        return negative_binomial(np.maximum(mean - soon, 0), ratio, len(x))

    def shortage(self, i, site, measure):
        """The node's own backorders, unfilled demand, or chance of being too short, whichever is measured."""
        case, x, demand = self.case, self.x, self.demand(i, site)
        if not demand:
            return 0.0
        own = min(demand / self.arriving(i, site), 1.0)
        if measure in ("ready_rate", "operational_rate"):
            allowed = case["systems_down"][site - 1] * case["quantity"][i] * (measure == "operational_rate")
            return self.expect(i, site, stats.binom.sf(allowed, x, own))
        if measure not in ("fill_rate", "window_fill_rate"):
            return own * self.moment(i, site, 1)
        # A unit is the u-th of its batch in every batch of u or more, and is unfilled if X + u > s.
        ratio, window = self.ratio(i, site), case["fill_window"][site - 1] * (measure != "fill_rate")
        sizes = stats.logser.pmf(x, 1 - 1 / ratio) if ratio > 1 + 1e-12 else 1.0 * (x == 1)
        place = np.r_[0, np.cumsum(sizes[:0:-1])[::-1]]
        with_batch = self.pipeline(i, site, window) @ np.triu(linalg.toeplitz(place / place.sum()))
        return demand * expected(with_batch, self.stock[i][site], 1.0 * (x > 0))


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
        return self._by_item_and_base(lambda state, i, site: state.shortage(i, site, measure))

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
        if measure.endswith("backorders"):
            return sums, sums.sum(axis=-1)
        whole = {"ready_rate": case.items * operates, "service_rate": unstocked.penalties("backorders")}
        whole = whole.get(measure, demand)
        shares = sums / np.where(whole, whole, 1), sums.sum(axis=-1) / (whole.sum() or 1)
        return shares if measure == "waiting_time" else tuple(np.maximum(1 - share, 0) for share in shares)


def _size_for(case):
    """Enough counts for the longest pipeline, which is that of no stock."""

    def unstocked(state, node):
        return sum(state.own_units(*node)) + sum(
            f * unstocked(state, n) for n, f in state.awaited(*node).items()
        )

    states = [State(case, state, None, "metric", 0) for _, state in states_of(case)]
    longest = max(
        unstocked(state, node) for state in states for node in np.ndindex(case.items, case.bases + 1)
    )
    widest = case["variance_to_mean"].max() + 0.5
    return int(longest + 10 * np.sqrt(longest * widest) + 32 * (widest - 1))
