"""Each base's cost as a function of its own rate, from a scan of its weight; and the bound that follows.

At a factor on the base's weight, its least cost plus weighted penalty P gives a line under its cost as a
function of P. That line is concave in the rate exp(-P), so its chords lie under the cost too. With the
depots' stocks fixed this is an estimate. With their cost split among the bases it is a bound.

Each type of system at a base counts as a base of its own here. `price_shares` shares out their items.
"""

import math

import numpy as np

from metricopt.arrays import Floats, ratio
from metricopt.kernels.scan import Scan
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.tuning import Tuning
from metricopt.solvers.mean_of_products.rate_knapsack import BaseCorners, RateChoice, best_rates
from metricopt.supply.capabilities import SplitsBySite, as_capable
from metricopt.supply.limits import Limits
from metricopt.supply.price_shares import price_shares

# Each base's weight is scanned at these multiples of its own, which lie closest together near 1.
FACTORS = np.r_[0.0, np.exp(0.06 * np.sinh(np.arange(-22, 17) / 3.9))]
AT_ONE = 23
ROUNDING = 1e-10


class BaseCosts:
    """Around a pricing pass on tangents. A cost is the price of stock, with its rows at their multipliers.

    A choice's value is the investment for the `target`, or with none, 1 minus the mean for the budget.
    """

    def __init__(self, priced: Priced, shares: Floats, target: float | None, tuning: Tuning) -> None:
        self._tuning = tuning
        problem = priced.problem
        self._problem = problem
        self._supply = as_capable(problem.supply, SplitsBySite)
        self._shares = shares
        self._target = target
        self._per_money = float(priced.multipliers[0])  # under a budget
        self._most_nodes = tuning.site_knapsack_bases // len(shares)
        self._allowed = float(priced.multipliers[problem.on_stock] @ problem.limits[problem.on_stock])
        self._rates = np.exp(-priced.best.penalties.sum(axis=0).ravel())

        # A base that is given up is scanned around the weight that it would have if it were served.
        weights = problem.weights_at(priced.factors).ravel()
        if_served = shares * ratio(weights, shares).max()
        self.given_up = weights < self._tuning.given_up_weight * if_served
        centre = np.where(self.given_up, if_served, weights)
        self._slopes = centre[:, None] * FACTORS
        self._scan = Scan(
            prices=problem.prices_at(priced.factors),
            weights=centre.reshape(len(problem.supply.channels), -1),
            depots=priced.best.stock[:, 0].copy(),
            factors=FACTORS,
            own=np.abs(self._slopes - weights[:, None]).argmin(axis=1),
            other=np.where(self.given_up, AT_ONE, 0),
            emphasis=np.zeros(len(shares)),
            gains=np.zeros((2, *self._slopes.shape)),
            mean=1.0,
        )
        self.fixed_depots = problem.stock_limits.with_depots(self._scan.depots)
        least = self._add_by_site(self._scan, self.fixed_depots)[0]
        self._margins = (
            ROUNDING * np.abs(least[0])
            + self._slopes * np.resize(problem.supply.neglect, len(shares))[:, None]
        )
        everywhere = np.multiply.outer([math.inf, 0.0], np.ones_like(self._slopes))
        self._fixed, self._crossings = self._corners(least, everywhere, 0 * self._slopes[:, 1:])

    def _add_by_site(self, scan: Scan, limits: Limits) -> tuple[Floats, float]:
        """Type by type. The gains sum to 0 only over all of them, so with several none is charged for."""
        types, bases = scan.weights.shape
        if types == 1:
            return self._supply.add_by_site(scan, limits)
        shares = price_shares(self._supply, scan.weights)
        sums = []
        for channel, cells in enumerate(np.arange(types * bases).reshape(types, bases)):
            own = scan._replace(
                prices=scan.prices * shares[:, channel],
                weights=scan.weights * (np.arange(types) == channel)[:, None],
                own=scan.own[cells],
                other=scan.other[cells],
                emphasis=scan.emphasis[cells],
                gains=np.zeros((2, bases, len(FACTORS))),
            )
            sums.append(self._supply.add_by_site(own, limits)[0])
        return np.concatenate(sums, axis=1), 0.0

    def estimate(self) -> RateChoice:
        """The best rates under the depot stocks of the pass."""
        return self._best(self._fixed, self._tuning.settling_tolerance)

    def bound(self, mean: float, emphasis: Floats) -> tuple[RateChoice, float]:
        """A bound on the plans that have at least this `mean`, with the rates that it takes to be best.

        With it, under a budget, the least that any of them invests.
        """
        corners = self.split(mean, emphasis)
        tolerance = self._tuning.polished_gap
        investment = 0.0
        if self._target is None and self._per_money > 0:
            cost = best_rates(corners, self._shares, mean, 0.0, tolerance, self._most_nodes).value
            investment = self._problem.limits[0] + (cost - self._allowed) / self._per_money
        return self._best(corners, tolerance), investment

    def split(self, mean: float, emphasis: Floats) -> BaseCorners:
        """Costs by base that add up to no more than any such plan's.

        The more `emphasis` a base has, the less it can gain by being given up, or by being served.
        """
        shares = self._shares
        reached = float(self._shares @ self._rates)
        if min(mean, reached) < self._tuning.least_rate:
            emphasis = 0 * emphasis
            mean = 1.0
            reached = 1.0
        own_rates = mean / reached * self._rates[:, None]
        reach = self._reach()
        gains = shares[:, None] * (np.exp(-reach) - own_rates)
        scan = self._scan._replace(emphasis=emphasis, gains=gains, mean=float(mean))
        least, overcharge = self._add_by_site(scan, self._problem.stock_limits)
        rates, costs = self._corners(least, reach, self._crossings)[0]
        # A plan past a target can claim lower rates that just meet it. A better plan for a budget cannot.
        if self._target is None:
            costs = costs - overcharge * shares[:, None] * (rates - own_rates)
        return BaseCorners(rates, costs)

    def doubts(self) -> Floats:
        """By base, from 0 to 1: how nearly its part of the depots pays for giving it up, or serving it."""
        shares = self._shares
        rates, costs = self._fixed
        scan = self._scan
        spent = costs[:, AT_ONE] - costs[:, 0]
        worth = self.estimate().slope * shares * rates[:, AT_ONE] - spent
        of_depots = scan.prices[:, 0] @ scan.depots * ratio(spent, spent.sum())
        against = ratio(np.where(self.given_up, -worth, worth), self._tuning.doubted_depot_costs * of_depots)
        return np.clip(1 - against, 0.0, 1.0) * (shares <= 1 - shares @ self._rates)

    def _best(self, corners: BaseCorners, tolerance: float) -> RateChoice:
        choice = best_rates(corners, self._shares, self._target, self._allowed, tolerance, self._most_nodes)
        offset = 1.0 if self._target is None else self._problem.constant - self._allowed
        return choice._replace(value=offset + choice.value)

    def _reach(self) -> Floats:
        """By base and factor, the most and the least penalty at which that factor's line may be the highest.

        Where depot stocks adapt, P lies between what fixed ones give and an inverse proportion to the weight.
        """
        with np.errstate(divide="ignore"):
            inverse = np.maximum(self._crossings[:, AT_ONE, None], 1e-300) / FACTORS[:-1]
        most = np.pad(np.maximum(self._crossings, inverse), ((0, 0), (2, 0)), constant_values=math.inf)
        least = np.pad(np.minimum(self._crossings, inverse), ((0, 0), (0, 2)))
        return np.array(
            [most[:, :-1] * self._tuning.penalty_leeway, least[:, 1:] / self._tuning.penalty_leeway]
        )

    def _corners(self, least: Floats, reach: Floats, crossings: Floats) -> tuple[BaseCorners, Floats]:
        """The corners, and the penalties at which neighbouring lines cross, from a guess of those.

        Each line's height is `least` at the two ends of its `reach`, and lies above their chord in between.
        """
        low, high = np.exp(-reach)
        slopes = self._slopes
        tilt = ratio(least[1] - least[0], high - low)
        left = slice(None, -1)
        right = slice(1, None)

        def heights(lines: slice, penalties: Floats) -> Floats:
            rise = tilt[:, lines] * (np.exp(-penalties) - low[:, lines])
            return least[0][:, lines] - self._margins[:, lines] + rise

        for _ in range(3):
            crossings = ratio(heights(right, crossings) - heights(left, crossings), np.diff(slopes))
            crossings = np.minimum.accumulate(crossings, axis=1).clip(reach[1][:, left], reach[0][:, right])
        # The first line is level, so it holds from a rate of 0. The last goes on to a rate of 1.
        ends = np.pad(crossings, ((0, 0), (0, 1)))
        costs = heights(slice(None), ends) - slopes * ends
        costs[:, left] = np.minimum(costs[:, left], heights(right, crossings) - slopes[:, right] * crossings)
        costs = np.column_stack([least[0][:, 0] - self._margins[:, 0], costs])
        return BaseCorners(np.pad(np.exp(-ends), ((0, 0), (1, 0))), costs), crossings
