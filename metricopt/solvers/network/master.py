"""A network's integer master, with a block for each family. It holds only some stock, so proves nothing."""

from collections.abc import Iterator, Sequence

import numpy as np

from formulations.inputs import Axes, Columns
from formulations.master import master_in_order
from formulations.outcome import Limits
from formulations.parts import Model
from formulations.rows import stock_in
from formulations.solving import solve_within
from metricopt.arrays import Ints
from metricopt.scenario.network import family_members
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.modelling import add_problem, axes_of
from metricopt.supply.seam import QUICK, Supply

# Columns are priced at these multiples of the goal's weights: at all bases, and then at each alone.
AT_ALL_BASES = (1.0, 0.9, 0.7, 0.5, 0.25, 1.1, 1.4, 2.0, 4.0)
AT_ONE_BASE = (0.7, 1.4)
# A small network's plan is often far from its multipliers, so it gets random multiples at each base too.
AT_RANDOM = 100
SPREAD = 0.7
# Up to this many items times sites, each unit more or less than in the plan is a column too.
MOST_PAIRS_FOR_NEIGHBOURS = 2000


def _priced_plans(solved: Search) -> Iterator[Ints]:
    assert solved.multipliers is not None and solved.stock is not None
    problem = solved.problem
    factors = np.r_[1.0, solved.multipliers]
    prices = problem.prices_at(factors)
    weights = problem.weights_at(factors)
    alone = np.eye(weights.shape[1], dtype=bool)[weights.any(axis=0)]
    scales = [np.full(weights.shape[1], factor) for factor in AT_ALL_BASES]
    scales += [np.where(base, factor, 1.0) for base in alone for factor in AT_ONE_BASE]
    if problem.pairs <= TUNING.most_pairs_for_master:
        random = np.random.default_rng(int(solved.stock.sum()))
        scales += list(np.exp(random.normal(0.0, SPREAD, (AT_RANDOM, weights.shape[1]))))
    for scale in scales:
        yield problem.supply.price(prices, scale * weights, problem.items, problem.stock_limits, QUICK).stock


def _neighbours(supply: Supply, stock: Ints) -> Iterator[Ints]:
    """Plans that between them add and take a unit at each node of each family, where the limits allow."""
    members = family_members(supply.scenario)
    for place in range(max(map(len, members))):
        items = [own[place] for own in members if place < len(own)]
        for site in range(stock.shape[1]):
            for step in (1, -1):
                changed = stock.copy()
                changed[items, site] += step
                yield np.where(supply.limits.admit(changed)[:, None], changed, stock)


def _blocks(supply: Supply, plans: Sequence[Ints]) -> list[Columns]:
    """By family, its distinct stocks in these plans. That of the first plan comes last."""
    blocks = []
    scenario = supply.scenario
    for items in family_members(scenario):
        stocks = np.array([*{plan[items].tobytes(): plan[items] for plan in plans}.values()][::-1])
        penalties = np.array([supply.penalties(stock, items).sum(axis=0) for stock in stocks])
        blocks.append(Columns([scenario.items[i] for i in items], scenario.cost[items], stocks, penalties))
    return blocks


def family_master(solved: Search, axes: Axes, others: Sequence[Ints] = ()) -> Model:
    """The problem on the plan that was `solved`, the `others`, and stock near it."""
    assert solved.stock is not None
    problem = solved.problem
    plans = [solved.stock, *others, *_priced_plans(solved)]
    if problem.pairs <= MOST_PAIRS_FOR_NEIGHBOURS:
        plans += _neighbours(problem.supply, solved.stock)
    model = master_in_order(problem.supply.scenario.items, _blocks(problem.supply, plans), axes, integer=True)
    add_problem(model, problem, problem.items, np.zeros(len(problem.linears)))
    return model


def solve_master(search: Search, solved: Search, others: Sequence[Ints], nodes: int | None = None) -> bool:
    """Offer `search` the best plan that HiGHS finds in that master. Returns whether HiGHS finished."""
    model = family_master(solved, axes_of(search.problem.supply), others)
    clock = search.effort.clock
    limits = Limits(search.effort.gap, 0.0, nodes, lambda: clock.remaining, lambda *_: clock.interrupted)
    outcome = solve_within(model, "highs", limits, lambda: search.offer(stock_in(model)))
    return outcome.objective is not None and not clock.reason


def improve_in_master(search: Search) -> None:
    """Solve the master around the best plan, and again around each better one."""
    for _ in range(TUNING.master_rounds):
        before = search.value
        solve_master(search, search, (), TUNING.mip_nodes)
        search.check()
        if search.done or before - search.value <= search.allowance(search.value):
            return
