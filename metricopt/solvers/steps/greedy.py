"""The usual greedy for backorder targets at the bases, which `validate` and the benchmarks compare with."""

import heapq

import numpy as np

from metricopt.arrays import Bools, Floats, Ints
from metricopt.kernels.penalty import BACKORDERS
from metricopt.scenario import Scenario
from metricopt.scenario.network import bases_downward, family_members
from metricopt.solvers.engine.pricing import price_at
from metricopt.solvers.engine.problem import Problem
from metricopt.supply.capabilities import HasGreedy
from metricopt.supply.seam import THOROUGH, Supply


def _pools(scenario: Scenario) -> Ints:
    """By site, a number that only the bases of one pool share."""
    pools = ("", *scenario.pool)
    return np.array([pools.index(pool) if pool else site for site, pool in enumerate(pools)])


def _turns(scenario: Scenario) -> Bools:
    """By turn and site. The sites of a turn reach different bases, so one evaluation tries a unit at each."""
    pools = _pools(scenario)
    earlier_in_pool = np.tril(pools[:, None] == pools, -1).sum(axis=1)
    turn = scenario.echelon * len(pools) + earlier_in_pool
    return np.asarray(turn == np.unique(turn)[:, None])


def _reaches(scenario: Scenario) -> Bools:
    """By site and base, whether the base is the site, shares its pool or lies below it."""
    pools = _pools(scenario)
    reaches = pools[:, None] == pools
    for base in reversed(bases_downward(scenario)):
        reaches[scenario.supplier[base]] |= reaches[base + 1]
    return reaches[:, 1:]


def _removed(supply: Supply, items: Ints, stock: Ints, reaches: Bools, turns: Bools) -> tuple[Floats, Floats]:
    """A family's backorders by base, and by item, site and base what one more unit takes off them."""
    high = supply.searched.high[items]
    now = supply.penalties(stock, items)[:, 0].sum(axis=0)
    removed = np.zeros((len(items), *reaches.shape))
    for sites in turns:
        for place in range(len(items)):
            more = stock.copy()
            more[place] += sites
            removed[place, sites] = reaches[sites] * (now - supply.penalties(more, items)[:, 0].sum(axis=0))
    removed[(stock >= high[:, :-1]) | (stock.sum(axis=1) >= high[:, -1])[:, None]] = 0.0
    return now, removed


def has_greedy(problem: Problem) -> bool:
    linear = problem.objective
    by_cost = linear.prices is not None and not linear.weights.any()
    return by_cost and problem.row_bases is not None and problem.supply.channels == (BACKORDERS,)


def greedy_plan(problem: Problem) -> Ints:
    """From the least stock allowed, add the unit that most reduces the total excess per unit of money.

    Under maximum stocks it can end with a target missed.
    """
    supply = problem.supply
    bases = problem.row_bases
    assert bases is not None
    cost = supply.scenario.cost
    weights = problem.weights[1:].sum(axis=0)[0, bases]
    stock = supply.searched.low[:, :-1].copy()
    # At so small a weight, pricing only places the units that are owned.
    tiny = 1e-6 * cost[cost > 0].min(initial=1.0)
    unplaced = np.bincount(supply.family, stock.sum(axis=1) < supply.searched.low[:, -1])
    if len(items := np.flatnonzero(unplaced[supply.family])):
        stock[items] = price_at(problem, tiny / weights, items, THOROUGH).best.stock
    excess = np.full(len(supply.scenario.bases), -np.inf)
    # The margin covers the rounding that the running totals gather.
    excess[bases] = supply.penalties(stock)[:, 0, bases].sum(axis=0) - problem.limits / weights * (1 - 1e-9)
    if isinstance(supply, HasGreedy):
        supply.add_greedily(stock, excess)
    else:
        _add_by_family(supply, stock, excess, np.maximum(cost, tiny))
    return stock


def _add_by_family(supply: Supply, stock: Ints, excess: Floats, prices: Floats) -> None:
    scenario = supply.scenario
    members = family_members(scenario)
    reaches = _reaches(scenario)
    turns = _turns(scenario)
    known = [_removed(supply, items, stock[items], reaches, turns) for items in members]

    def best_unit(family: int) -> tuple[float, int, int]:
        gains = np.minimum(known[family][1], excess.clip(min=0)).sum(axis=2)
        rates = np.where(gains > supply.negligible, gains / prices[members[family], None], 0.0)
        return -float(rates.max()), family, int(rates.argmax())

    # Another family's unit never raises a gain, so an entry that is still first when renewed is the best.
    heap = sorted(map(best_unit, range(len(members))))
    while (excess > 0).any() and heap[0][0] < 0:
        entry = heap[0]
        _, family, node = entry
        if entry == best_unit(family):
            items = members[family]
            place, site = divmod(node, len(scenario.sites))
            before = known[family][0]
            stock[items[place], site] += 1
            known[family] = _removed(supply, items, stock[items], reaches, turns)
            excess += known[family][0] - before
        heapq.heapreplace(heap, best_unit(family))
