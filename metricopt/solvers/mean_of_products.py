"""System-wide availability and operational rate: a weighted mean of exp(-P) over the bases' penalties P.

That is no sum over items. Tangents of exp(-P) lie below it, so problems on them give feasible plans.
The bound comes from splitting the depot's cost among the bases. With few bases it is raised further by
branching: secants lie above exp(-P) on an interval, so problems on them give bounds too.
"""

import contextlib
import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from metricopt.arrays import Floats, Ints
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.clock import Stopped
from metricopt.solvers.goals import Translation
from metricopt.solvers.pricing import price_at
from metricopt.solvers.problem import Linear, Problem, Row
from metricopt.solvers.search import Effort, Search
from metricopt.solvers.strategy import optimise
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon import steps as two_echelon
from metricopt.solvers.two_echelon.site_bound import best_rates, corners_at

# Secants this close to the rates are not refined.
RATE_RESOLUTION = 1e-14


class MeanSearch(Search):
    """Minimises the investment under a target, or else 1 minus the mean."""

    def __init__(
        self, translation: Translation, effort: Effort, on_change: Callable[[Search], None] | None
    ) -> None:
        self.translation, self.target = translation, translation.goal.target
        geometric = translation.problem()
        own_units = float if self.target is not None else lambda shortfall: 1 - shortfall
        super().__init__(replace(geometric, in_own_units=own_units), effort, on_change)
        self.shares = translation.reading.system_scale
        self.priced_by = geometric  # the problem that `multipliers` belong to
        if self.target is None:
            self._floor += 10 * RATE_RESOLUTION

    def rates(self, stock: Ints) -> Floats:
        return np.exp(-self.problem.supply.penalties(stock)[:, 0].sum(axis=0))

    def offer(self, stock: Ints, totals: Floats | None = None) -> bool:
        totals = self.problem.terms_of(stock).sum(axis=0)
        mean = float(self.shares @ self.rates(stock))
        if self.target is not None:
            value, totals[1] = self.problem.value(totals), 0.0
        else:
            value = 1 - mean
        if value >= self.value:
            return True
        if abs(mean - (self.target or mean)) < 1e-5:
            mean = self.translation.measured(stock).system[self.translation.reading.name]
        if mean < (self.target or 0.0) or not (
            self.meets_rows(stock, totals) and self.problem.supply.limits.admit(stock).all()
        ):
            return False
        self.stock, self.value = stock.copy(), value if self.target is not None else 1 - mean
        return True

    def on_lines(self, heights: Floats, slopes: Floats, solver: str, *, side: int) -> tuple[Search, float]:
        """Solve with each base's rate as height - slope * P. Returns the search, and our bound from it.

        Rounding must not put the lines on the wrong `side` of the rates: 1 for above, -1 for below.
        """
        translation, ceiling = self.translation, float(self.shares @ heights)
        ceiling += side * min(RATE_RESOLUTION / 10, (1 - (self.target or 0.0)) / 2)
        weights: Linear = translation.on_measure(self.shares * slopes)
        if self.target is None:
            problem: Problem = replace(translation.best_measure(weights), in_own_units=float)
        else:
            row = Row(
                self.problem.rows[0].name,
                weights,
                ceiling - self.target,
                in_own_units=lambda used: ceiling - used,
            )
            problem = translation.least_cost(row)
        search = Search(problem, replace(self.effort, gap=self.effort.gap / 4, work_limited=True))
        search.start = self.multipliers if self.priced_by.rows and side < 0 else None
        optimise(search, solver)
        assert search.stock is not None
        self.offer(search.stock)
        return search, search.proved_bound + (1 - ceiling if self.target is None else 0.0)


def optimise_mean(search: MeanSearch, solver: str) -> None:
    refusal = _follow_tangents(search, solver, np.full(len(search.shares), search.target or 1.0))
    with contextlib.suppress(Stopped):
        is_split = _bound_by_site(search, solver)
        if not is_split or np.count_nonzero(search.shares) <= TUNING.most_bases_for_intervals:
            exhausted = _branch(search, "marginal" if solver == "marginal" else "auto")
            if search.stock is None and exhausted and refusal:
                raise refusal
    if search.stock is None:
        raise LimitError(
            "The search ended before any plan met every constraint. Allow more time, or loosen them."
        )


def _bound_by_site(search: MeanSearch, solver: str) -> bool:
    """Returns whether this bound applies, which it does not where limits on totals tie the bases together."""
    limits = search.problem.stock_limits
    has_totals = (limits.low[:, -1] > limits.low[:, :-1].sum(axis=1)).any() or (
        limits.high[:, -1] < NO_LIMIT
    ).any()
    if (
        search.stock is None
        or not two_echelon.applies_to(search.problem)
        or search.translation.goal.totals is not None
    ):
        return False
    emphasis = np.ones(len(search.shares))
    for number in range(TUNING.site_bounds):
        search.begin("splitting by site")
        problem, multipliers = search.priced_by, search.multipliers
        assert multipliers is not None
        on_stock = np.array([row.linear.prices is not None for row in problem.rows])
        allowed = float(multipliers[on_stock] @ problem.limits[on_stock])
        corners = corners_at(price_at(problem, multipliers), emphasis)
        bound, rates = best_rates(corners, search.shares, search.target, allowed)
        search.raise_bound(
            min(1 + bound if search.target is None else problem.constant + bound - allowed, search.value)
        )
        given_up = search.rates(search.stock) - rates > TUNING.other_rate
        if search.done or not given_up.any():
            break
        # Either the bound flatters giving up on these bases, or that makes a better plan.
        emphasis = np.where(given_up, TUNING.emphasis_step * emphasis, emphasis)
        if number == 1:
            _follow_tangents(search, solver, np.maximum(rates, TUNING.least_rate))
    return not has_totals


def _follow_tangents(search: MeanSearch, solver: str, rates: Floats) -> InfeasibleError | None:
    """Start from these rates, and move the tangents to each plan. Equal rates give the geometric mean."""
    search.step, last = "tangents", math.inf
    for _ in range(TUNING.most_tangents):
        before = search.value
        try:
            solved, _ = search.on_lines(rates * (1 - np.log(rates)), rates, solver, side=-1)
        except InfeasibleError as error:
            if search.target is None:
                raise
            if search.stock is not None:
                break
            return _with_best_attainable(search, error)
        if search.value < before or search.multipliers is None:
            search.multipliers, search.priced_by = solved.multipliers, solved.problem
        assert solved.stock is not None
        rates = np.maximum(search.rates(solved.stock), TUNING.least_rate)
        value = solved.value if search.target is not None else 1 - float(search.shares @ rates)
        if (
            last - value <= search.allowance(value)
            or value - search.value > TUNING.hopeless_tangent * abs(value)
            or search.effort.clock.reason
        ):
            break
        last = value
    return None


def _with_best_attainable(search: MeanSearch, error: InfeasibleError) -> InfeasibleError:
    translation = search.translation
    best = Search(Problem(translation.supply, search.problem.rows[0].linear, translation.side_rows), Effort())
    with contextlib.suppress(InfeasibleError, LimitError):
        optimise(best)
        assert best.stock is not None
        search.offer(best.stock)
        return InfeasibleError(
            f"No plan reaches {search.target:.10g} for {search.problem.rows[0].name}: the best attainable "
            f"is about {search.shares @ search.rates(best.stock):.6g}, because of the limits on stock.\n"
            "Loosen the goal or a limit."
        )
    return error


def _branch(search: MeanSearch, solver: str) -> bool:
    """Best bound first. Returns whether every interval was settled."""
    search.begin("branching on the bases' rates")
    shares, effort, order = search.shares, search.effort, itertools.count()
    pairs = search.problem.supply.scenario.activity.size
    nodes = max(TUNING.interval_pairs // (pairs + TUNING.pairs_per_interval), 1) * (
        1 if effort.work_limited else 30
    )
    if effort.clock.time_limit is not None:
        nodes = 2**62
    # Larger problems have so small an integer gap that the hull's bound serves.
    solver = "marginal" if pairs > 500 and not search.translation.side_rows else solver
    heap, settled = [(search.bound, next(order), 0 * shares, 0 * shares + 1)], math.inf
    while heap and nodes > 0 and not search.done:
        bound, _, low, high = heapq.heappop(heap)
        nodes -= 1
        needed = search.target if search.target is not None else 1 - search.cutoff
        if bound < search.cutoff and shares @ high >= needed:
            low = np.maximum(low, high - (shares @ high - needed) / np.maximum(shares, 1e-300))
            bound, children = _examine(search, solver, bound, low, high)
            for child in children:
                heapq.heappush(heap, (bound, next(order), *child))
            settled = settled if children else min(settled, bound)
        search.raise_bound(min(settled, search.cutoff, heap[0][0] if heap else math.inf))
        search.check()
    return not heap


def _examine(
    search: MeanSearch, solver: str, bound: float, low: Floats, high: Floats
) -> tuple[float, list[tuple[Floats, Floats]]]:
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.where(high - low > 1e-9 * high, (high - low) / np.log(high / low), high)
    heights = high - slopes * np.log(high)
    try:
        solved, found = search.on_lines(heights, slopes, solver, side=1)
    except InfeasibleError:
        return math.inf, []
    except LimitError:
        return bound, []
    assert solved.stock is not None
    bound, rates = max(bound, found), np.maximum(search.rates(solved.stock), 1e-300)
    overstated = search.shares * (heights + slopes * np.log(rates) - rates)
    base = int(np.argmax(overstated))
    if bound >= search.cutoff or overstated.sum() <= RATE_RESOLUTION:
        return bound, []
    span = high[base] - low[base]
    cut = np.clip(rates[base], low[base] + 0.1 * span, high[base] - 0.1 * span)
    is_cut = np.arange(len(low)) == base
    return bound, [(low, np.where(is_cut, cut, high)), (np.where(is_cut, cut, low), high)]
