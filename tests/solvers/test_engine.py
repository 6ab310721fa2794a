"""The engine's parts on their own."""

import itertools
import math
from dataclasses import fields, replace

import numpy as np
import pytest

from metricopt.solvers.engine.hulls import Hulls
from metricopt.solvers.engine.problem import Linear, Problem, Row
from metricopt.solvers.engine.search import Effort, Search
from metricopt.solvers.engine.sparse_terms import SparseTerms, sparse_array
from metricopt.solvers.engine.tree import Tree
from metricopt.solvers.engine.tuning import Tuning
from metricopt.solvers.goals import Goal, Translation
from metricopt.solvers.strategy import optimise
from metricopt.supply.kinds import KINDS
from metricopt.supply.models import build_pipelines
from tests.networks.cases import assorted_network
from tests.oracle.cases import assorted_case, random_case
from tests.oracle.model import METHODS, item_terms
from tests.oracle.plans import Plans, lower_hull


@pytest.mark.parametrize("seed", range(4))
def test_tracing_finds_each_blocks_lower_hull(seed):
    random = np.random.default_rng(seed)
    money = np.sort(random.uniform(0, 9, (3, 40)), axis=1)
    penalty = np.exp(-money / 3) * random.uniform(1, 1.5, money.shape)
    hulls = Hulls(3)
    blocks = np.arange(3)
    for points in (np.zeros(3, int), penalty.argmin(axis=1), random.integers(0, 40, 3)):
        hulls.add(blocks, points, money[blocks, points], penalty[blocks, points])
    for edges in hulls.trace(lambda edges: edges.money):
        best = (money[edges.block] + edges.slopes[:, None] * penalty[edges.block]).argmin(axis=1)
        hulls.add(edges.block, best, money[edges.block, best], penalty[edges.block, best])
    for block in blocks:
        assert money[block, hulls.numbers(block)] == pytest.approx(
            lower_hull(money[block], penalty[block])[0]
        )
    assert (np.diff(hulls.by_slope().slopes) >= 0).all()


@pytest.mark.parametrize("room", [0, 2, math.inf])
def test_a_trees_bound_never_passes_the_best_leaf_and_ends_at_it(room):
    costs = np.random.default_rng(1).uniform(0, 1, (2,) * 6)
    best = math.inf
    tree = Tree(0.0, (), lambda: best)
    for _, path in tree:
        if len(path) == costs.ndim:
            best = min(best, costs[path])
        else:
            tree.plunge(((0.8 * costs[(*path, k)].min(), (*path, k)) for k in range(2)), room)
        assert tree.bound <= costs.min()
    assert tree.bound == best == costs.min()


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(4))
def test_a_row_may_weight_any_channel_by_item_and_have_two_sides(seed):
    """The first item must leave between 5% and 30% of its demand unfilled, beside a goal on all items."""
    plans = Plans.every(random_case(seed, 2, 2).having(max_depot_stock=4, max_stock=4))
    case = plans.case
    translation = Translation(build_pipelines(case.scenario), Goal("fill_rate", target=0.6))
    goal = translation.problem()
    demand = translation.pipelines.demand_rate[0].sum()
    extra = SparseTerms.none(goal.supply, 3)
    matrix = sparse_array(extra.matrix.shape, (2, extra.features.penalties[0, 0], 1 / demand))
    row = Row("the first item", Linear(translation.no_weights()), 0.3, least=0.05)
    problem = Problem(goal.supply, goal.objective, (*goal.rows, row), extra=replace(extra, matrix=matrix))
    search = Search(problem, Effort(gap=0.0, work_limited=False))
    optimise(search)

    first = plans.combined(lambda i, rows: (i == 0) * item_terms(case, i, rows, "fill_rate", "metric"))
    unfilled = first.sum(axis=1) / demand
    is_allowed = (plans.system("fill_rate") >= 0.6) & (unfilled >= 0.05) & (unfilled <= 0.3)
    is_allowed &= plans.holds(lambda i, rows: (rows <= 4).all(axis=1))
    assert (search.value, search.proved_bound) == pytest.approx((plans.investment[is_allowed].min(),) * 2)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("seed", range(12))
def test_no_penalty_passes_its_ceiling(seed):
    method = METHODS[seed % 3]
    scenario = (assorted_network(seed, method) if seed % 2 else assorted_case(seed)).scenario
    targets = {name: np.full(len(scenario.bases), 0.5) for name in KINDS if name != "availability"}
    supply = Translation(build_pipelines(scenario, method), Goal(base_targets=targets)).supply
    shape = (len(scenario.items), len(scenario.sites))
    stocks = np.random.default_rng(seed).integers(0, 3, (20, *shape))
    for stock in itertools.chain(stocks, [np.zeros(shape, int)]):
        assert (supply.penalties(stock) <= supply.ceilings() + 1e-15).all()


def test_the_tuning_values_stay_few():
    assert len(fields(Tuning)) <= 80
