"""Bound each family's least value, by the method that suits it."""

import numpy as np

from metricopt.arrays import Floats, Ints, ratio, sums_by
from metricopt.kernels.methods import EXACT
from metricopt.supply.network.kernels.model import Task
from metricopt.supply.network.kernels.pricing import bound_families
from metricopt.supply.network.lag_floors import lag_floors
from metricopt.supply.network.passing import bound_by_passing
from metricopt.supply.network.pipelines import NetworkPipelines
from metricopt.supply.network.searcher import Searcher
from metricopt.supply.network.state_prices import bound_by_states
from metricopt.supply.network.totals import admits_totals, price_totals
from metricopt.supply.seam import PricingEffort

# The seconds of one core that the search over a family's tree of sites may take, for each of its nodes.
TREE_WORK = 1e-2
# Where messages leave a wider gap than this, as in a family too large for their tables, that search may not.
WIDEST_BY_MESSAGES = 0.15
# METRIC's least value is some percent below the exact method's, so its last digits are not worth proving.
METRIC_SLACK = 1e-3
# In the bound on a mean of products, this much of each base is shared among its items by their money.
MONEY_SHARE = 0.3


def _by_messages(
    searcher: Searcher,
    task: Task,
    numbers: Ints,
    values: Floats,
    slack: float,
    patience: float,
    ceilings: Floats | None = None,
) -> Floats:
    """Pass messages in each family, or in each of its states."""
    bounds = np.zeros(len(numbers))
    has_one = searcher.states[numbers] == 1
    for bound, own in ((bound_by_passing, has_one), (bound_by_states, ~has_one)):
        if own.any():
            bounds[own] = bound(searcher, task, numbers[own], values[own], slack, patience, ceilings)
    return bounds


def _under_metric(
    searcher: Searcher,
    task: Task,
    numbers: Ints,
    slack: float,
    patience: float,
    ceilings: Floats | None = None,
) -> Floats:
    """Bounds for the exact method, whose backorders are never below METRIC's."""
    metric = Searcher(searcher.packed.under("metric"))
    task = task._replace(stock=task.stock.copy())
    bounds = _by_messages(
        metric, task, numbers, metric.search(task, numbers), max(slack, METRIC_SLACK), patience, ceilings
    )
    searcher.work += metric.work
    return bounds


def _by_floors(
    searcher: Searcher,
    task: Task,
    numbers: Ints,
    slack: float,
    patience: float,
    ceilings: Floats | None = None,
) -> Floats:
    """Bounds for families with deferrals, under any method."""
    floors, task, offsets = lag_floors(searcher, task, numbers)
    bounds = _under_metric(floors, task, numbers, slack, patience, ceilings)
    searcher.work += floors.work
    return bounds + offsets[numbers]


def _share_of(slack: float, values: Floats) -> float:
    return slack / float(values.sum()) if values.sum() > slack else 1.0


def prove(searcher: Searcher, task: Task, numbers: Ints, found: Floats, effort: PricingEffort) -> Floats:
    """The bounds of these families, whose stock in the task has the values `found` and may be improved."""
    relaxed, values, refunds = price_totals(searcher, task, numbers, found)
    model = searcher.model
    slack = _share_of(effort.slack, values)
    bounds = np.zeros(len(numbers))
    has_parts = (np.diff(model.families["part"]) > 0)[numbers]
    # The search over the tree leaves out parts, and with batches it may run out of work.
    needs_more = has_parts | (searcher.packed.most_ratios > 1)[numbers]
    passes = searcher.packed.passes_messages[numbers]
    if passes.any():
        bounds[passes] = _by_messages(
            searcher, relaxed, numbers[passes], values[passes], slack, effort.patience
        )
    elif model.method == EXACT and model.convex:
        passes = needs_more & ~searcher.packed.has_lags[numbers]
        if passes.any():
            bounds[passes] = _under_metric(searcher, relaxed, numbers[passes], slack, effort.patience)
    if (deferred := needs_more & searcher.packed.is_deferred[numbers]).any():
        bounds[deferred] = _by_floors(searcher, relaxed, numbers[deferred], slack, effort.patience)
    rest = ~(passes & has_parts) | (values - bounds > max(WIDEST_BY_MESSAGES, slack) * values)
    if rest.any():
        efforts = searcher.run(bound_families, relaxed, numbers[rest], TREE_WORK * effort.patience, slack)
        bounds[rest] = np.maximum(bounds[rest], efforts["bound"])
    is_same = (relaxed.prices == task.prices).all(axis=1) & admits_totals(task, relaxed.stock)
    is_same = searcher.by_member(searcher.by_family(~is_same) == 0)
    task.stock[is_same] = relaxed.stock[is_same]
    return np.maximum(bounds - refunds, 0.0)


def base_shares(pipelines: NetworkPipelines, penalties: Floats, money: Floats) -> Floats:
    """By item and base, shares θ of each base that sum to at most 1, from a plan's penalties and money.

    A base's P is the sum of its items' Pᵢ, and by Jensen's inequality 1 - exp(-P) ≥ Σ θᵢ (1 - exp(-Pᵢ / θᵢ)),
    which splits by family. That is exact where θᵢ = Pᵢ / P. The shares follow the money too, so that giving
    up on a dear item does not pay.
    """
    family = pipelines.scenario.family
    demand = pipelines.demand_rate
    spent, demanded = (sums_by(family, each.sum(axis=1), family.max() + 1) for each in (money, demand))
    money = demand * ratio(spent, demanded)[family, None]
    shares = MONEY_SHARE * ratio(money, money.sum(axis=0))
    return (shares + (1 - MONEY_SHARE) * ratio(penalties, penalties.sum(axis=0))) * (1 - 1e-12)


def prove_products(searcher: Searcher, task: Task, ceilings: Floats, effort: PricingEffort) -> float:
    """The sum of all families' bounds, with each node's weighted penalties levelled off at its ceiling.

    The same inequality as in `base_shares` lets a family's states share its ceilings.
    """
    numbers = np.arange(len(searcher.nodes))
    relaxed, values, refunds = price_totals(searcher, task, numbers, searcher.search(task, numbers))
    slack = _share_of(effort.slack, values)
    bounds = np.zeros(len(numbers))
    deferred = np.flatnonzero(searcher.packed.is_deferred)
    plain = np.flatnonzero(~searcher.packed.is_deferred)
    if len(deferred):
        bounds[deferred] = _by_floors(searcher, relaxed, deferred, slack, effort.patience, ceilings)
    if searcher.model.method == EXACT:
        bounds[plain] = _under_metric(searcher, relaxed, plain, slack, effort.patience, ceilings)
    else:
        bounds[plain] = _by_messages(
            searcher, relaxed, plain, values[plain], slack, effort.patience, ceilings
        )
    return float(np.maximum(bounds - refunds, 0.0).sum())
