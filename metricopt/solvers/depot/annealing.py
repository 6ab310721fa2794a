"""Better plans for small problems whose rows or limits tie the bases together. It proves nothing."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.threads import in_chunks
from metricopt.solvers.depot.core import build_core
from metricopt.solvers.depot.kernels.annealing import MOVES_PER_STAGE, Space, anneal
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.knapsacks import LEEWAY
from metricopt.supply.core import Core, CoreWidth

# In each round, side by side. The plan must not depend on the number of cores.
WALKS = 2


def _space(problem: Problem, core: Core) -> Space:
    bases = len(problem.supply.scenario.bases)
    item = core.item[core.option]
    prices = np.stack([problem.prices_at(factors) for factors in np.eye(len(problem.linears))], axis=2)
    terms = np.einsum("tmc,cm->ct", problem.weights[:, :, core.base], core.penalties)
    place = core.option * bases + core.base
    first_choice = np.searchsorted(place, np.arange(len(core.item) * bases + 1))
    return Space(
        first_option=np.searchsorted(core.item, np.arange(len(problem.items) + 1)),
        depot=core.depot,
        option_terms=prices[core.item, 0] * core.depot[:, None],
        first_choice=first_choice,
        best_choice=np.lexsort((core.excess, place))[first_choice[:-1]],
        level=core.level,
        terms=np.ascontiguousarray(terms + prices[item, core.base + 1] * core.level[:, None]),
        totals=np.column_stack([problem.stock_limits.low[:, -1], problem.stock_limits.high[:, -1]]),
        limits=problem.limits - LEEWAY * problem.hard * np.abs(problem.limits) * ~problem.on_stock,
        groups=problem.groups,
    )


def _in_core(core: Core, stock: Ints) -> Ints | None:
    """The plan as options and choices, unless the core lacks a part of it."""
    options = np.flatnonzero(core.depot == stock[core.item, 0])
    choices = np.flatnonzero(
        np.isin(core.option, options) & (core.level == stock[core.item[core.option], core.base + 1])
    )
    return (
        np.column_stack([options, choices.reshape(len(stock), -1)])
        if choices.size == stock[:, 1:].size
        else None
    )


def anneal_plan(search: Search, priced: Priced) -> None:
    """Each round starts several walks from the best plan so far, and begins cooler than the last."""
    problem = search.problem
    rows = len(search.problem.rows)
    assert search.stock is not None
    tuning = search.tuning
    width = CoreWidth(search.value - priced.bound, tuning.first_width + 1, tuning.largest_core)
    core = build_core(priced, width, search.stock)
    space = _space(problem, core)
    scale = (search.value - priced.bound) / np.sqrt(problem.pairs)
    weights = np.maximum(priced.multipliers, scale / np.maximum(np.abs(problem.limits), 1e-300)) * 1.5
    stages = int(tuning.annealing_terms / (rows + 20) / MOVES_PER_STAGE)
    for number, heat in enumerate(tuning.hottest / np.arange(tuning.few_rounds).clip(min=1)):
        if (start := _in_core(core, search.stock)) is None or search.done:
            return

        def walk(first: int, _: int, start: Ints = start, seed: int = number, heat: float = heat) -> Ints:
            best = start.copy()
            cooling = (heat * scale, tuning.coldest * scale)
            rng = np.random.default_rng([seed, first])
            cutoff = search.value - problem.constant
            anneal(rng, space, start.copy(), weights.copy(), cooling, stages, best, cutoff)
            return np.column_stack([core.depot[best[:, 0]], core.level[best[:, 1:]]])

        for stock in in_chunks(walk, WALKS, smallest=1):
            search.offer(stock)
        search.check()
