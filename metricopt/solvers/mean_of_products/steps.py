"""The order of a search on a mean of products: place the tangents, solve on them, and bound."""

import contextlib

import numpy as np

from metricopt.arrays import Floats
from metricopt.errors import InfeasibleError, LimitError
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.clock import Stopped
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.mean_of_products.intervals import branch_on_rates
from metricopt.solvers.mean_of_products.search import MeanSearch
from metricopt.solvers.mean_of_products.site_bound import BaseCosts
from metricopt.solvers.mean_of_products.tangents import Tangents, follow_tangents, settle
from metricopt.solvers.strategy import optimise
from metricopt.supply.capabilities import BoundsProducts, HasCore, SplitsBySite
from metricopt.supply.seam import QUICK, PricingEffort


def optimise_mean(search: MeanSearch, solver: str) -> None:
    limits = search.problem.stock_limits
    supply = search.problem.supply
    splits = isinstance(supply, SplitsBySite) and search.is_on_one_mean
    if isinstance(supply, HasCore) and search.is_on_one_mean:
        supply.expect_curves()
    # Limits on totals tie the bases together, so the split leaves them out and is loose.
    splits_closely = splits and not (
        (limits.low[:, -1] > limits.low[:, :-1].sum(axis=1)).any() or (limits.high[:, -1] < NO_LIMIT).any()
    )
    refusal = _first_plan(search, solver, splits_closely and not search.translation.side_rows)
    with contextlib.suppress(Stopped):
        pays_to_branch = np.count_nonzero(search.shares) <= search.tuning.most_bases_for_intervals
        if search.stock is None or search.multipliers is None:
            splits_closely = False
        elif splits:
            _split_by_site(search, solver, splits_closely)
        elif isinstance(supply, BoundsProducts):
            splits_closely = _split_by_family(search, supply)
            pays_to_branch &= (
                search.problem.pairs <= search.tuning.most_pairs_for_master or not search.effort.work_limited
            )
        if pays_to_branch or not splits_closely:
            exhausted = branch_on_rates(search, "marginal" if solver == "marginal" else "auto")
            if search.stock is None and exhausted and refusal:
                raise refusal
    if search.stock is None:
        raise LimitError(
            "The search ended before any plan met every constraint. Allow more time, or loosen them."
        )
    if search.multipliers is None:  # the plan is the start, or came from branching alone
        search.multipliers = np.zeros(len(search.priced_by.rows))


def _first_plan(search: MeanSearch, solver: str, settles: bool) -> InfeasibleError | None:
    """Returns the refusal to give, should branching find no plan either."""
    equal = Tangents(np.nan_to_num(search.targets, nan=1.0)[search.owner])
    with contextlib.suppress(Stopped, InfeasibleError):
        if settles and (settled := settle(search, equal)):
            follow_tangents(search, solver, settled)
    try:
        if search.multipliers is None or search.stock is None:
            follow_tangents(search, solver, equal)
    except InfeasibleError as error:
        if np.isnan(search.targets).all():
            raise
        if search.stock is None:
            return _with_best_attainable(search, error) if search.is_on_one_mean else error
    return None


def _split_by_site(search: MeanSearch, solver: str, settles: bool) -> None:
    """If the bound is least at other rates than the plan's, they make a better plan or it flatters them."""
    costs = None
    tried = set()
    for _ in range(search.tuning.few_rounds):
        search.begin("splitting by site")
        assert search.stock is not None and search.multipliers is not None
        if is_new_plan := costs is None:
            costs = search.costs or BaseCosts(
                price_at(search.priced_by, search.multipliers, effort=QUICK),
                search.shares,
                search.target,
                search.tuning,
            )
            emphasis = costs.doubts()
        assert costs is not None
        mean = search.target or 1 - search.value
        rates = search.rates(search.stock)
        proposed = _bound_by_site(search, costs, mean, emphasis)
        if is_new_plan and emphasis.any() and not (costs.given_up.any() or _is_close(search)):
            # Guarding against giving up on a base loosens the bound where that would not pay anyway.
            _bound_by_site(search, costs, mean, 0 * emphasis)
        changed = np.abs(rates - proposed) > search.tuning.other_rate * rates.max()
        if _is_close(search) or not changed.any():
            return
        emphasis = np.where(changed, np.maximum(search.tuning.growth * emphasis, 1.0), emphasis)
        if changed.tobytes() not in tried and _improves(search, solver, proposed, settles):
            costs = None
        tried.add(changed.tobytes())


def _bound_by_site(search: MeanSearch, costs: BaseCosts, mean: float, emphasis: Floats) -> Floats:
    """Returns the rates that the bound takes to be best."""
    choice, investment = costs.bound(mean, emphasis)
    search.raise_bound(choice.value)
    search.least_investment = max(search.least_investment, investment)
    return choice.rates


def _split_by_family(search: MeanSearch, supply: BoundsProducts) -> bool:
    """Everett's bound at the plan's multipliers. Returns whether the supply has one for this scenario."""
    multipliers = search.multipliers
    assert search.stock is not None and multipliers is not None
    search.begin("proving the bound")
    problem, rest = search.on_shortfalls()
    factors = np.r_[1.0, multipliers]
    effort = PricingEffort(search.tuning.share_of_gap * search.allowance(search.value))
    prices = problem.prices_at(factors)
    weights = problem.weights_at(factors)
    found = supply.bound_products(prices, weights, problem.stock_limits, search.stock, effort)
    if found is None:
        return False
    least, work = found
    search.effort.clock.work += work
    search.offer_bound(problem.constant + least - float(multipliers @ problem.limits) + rest, multipliers)
    return True


def _is_close(search: MeanSearch) -> bool:
    close = search.tuning.close_gap * search.problem.in_own_units(search.value)
    return search.done or (search.is_hurried and search.value - search.bound <= close)


def _improves(search: MeanSearch, solver: str, rates: Floats, settles: bool) -> bool:
    """Look for a plan near these rates. Returns whether it is better by more than the gap asked for."""
    cutoff = search.cutoff
    start = Tangents(rates, search.multipliers)
    tangents = settle(search, start) if settles else start
    if tangents and tangents.estimate < cutoff:
        with contextlib.suppress(InfeasibleError, LimitError):
            follow_tangents(search, solver, tangents)
    return search.value < cutoff


def _with_best_attainable(search: MeanSearch, error: InfeasibleError) -> InfeasibleError:
    translation = search.translation
    best = Search(
        Problem(translation.supply, search.problem.rows[0].linear, translation.side_rows),
        Effort(tuning=search.tuning),
    )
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
