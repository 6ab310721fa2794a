"""The search for a plan that meets a target at each base: which cores to branch on, and for how long."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from metricopt.kernels.knapsack import FREE
from metricopt.solvers.depot.core import build_core, core_widths
from metricopt.solvers.depot.depot_tree import DepotTree
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.knapsacks import MERGES_PER_WORK

# What listing a choice costs, in partial plans merged.
MERGES_PER_CHOICE = 300


def plan_under_priced_depots(search: Search, priced: Priced) -> None:
    """Solve the bases' knapsacks with each depot stock as priced. With many items that is nearly optimal."""
    tuning = search.tuning
    rows = len(priced.problem.rows)
    cores = core_widths(search, priced, tuning.first_core_per_base * rows, keeps_depots=True)
    for width in itertools.islice(cores, tuning.few_rounds):
        tree = DepotTree(search, priced, build_core(priced, width, keeps_depots=True))
        if tree.solver.items:
            tree.run(
                tree.explore(tree.options_of(priced.best.stock), for_proof=False), tuning.first_turn_merges
            )
        search.effort.clock.work += (tree.work + MERGES_PER_CHOICE * priced.best.stock.size) / MERGES_PER_WORK
        if search.done or search.value - priced.bound <= width.margin * rows:
            return


def search_depot_stocks(search: Search, priced: Priced, most_work: Callable[[], float]) -> bool:
    """Improve the plan and the bound on ever wider cores. Returns whether more work could prove more."""
    tuning = search.tuning
    spent = 0
    turn = tuning.first_turn_merges
    states = tuning.first_states
    for width in core_widths(
        search, priced, int(tuning.growth) * tuning.first_core_per_base * len(priced.problem.rows)
    ):
        core = build_core(priced, width)
        tree = DepotTree(search, priced, core)
        if tree.solver.items:
            # Proof and improvement take turns: a better plan prunes the proof's tree.
            proof = tree.explore(np.full(tree.solver.items, FREE, dtype=np.int64), for_proof=True)
            before = -math.inf
            while not search.done and spent + tree.work < most_work():
                tree.solver.reserve(states)
                bound, ended = tree.run(proof, turn)
                search.raise_bound(tree.base_value + min(bound, tree.complete_to))
                if ended:
                    break
                tree.solver.reserve(tuning.first_states)
                tree.improve(turn)
                turn = min(int(1.5 * turn), tuning.tree_merges // 2)
                # The core is too narrow, or the knapsacks keep too few partial plans, to prove more.
                if bound >= tree.complete_to > 0 or (
                    bound < 1.01 * before + 0.01 * width.margin and states < tuning.stalled_states
                ):
                    break
                before = bound
        else:
            search.raise_bound(min(search.cutoff, tree.base_value + tree.complete_to))
        spent += tree.work + MERGES_PER_CHOICE * len(core.option)
        if tree.complete_to < core.complete_to:
            return False
        if search.done or spent >= most_work():
            return True
        if states == tuning.most_states and tree.base_value + tree.complete_to >= search.cutoff:
            return False
        states = min(8 * states, tuning.most_states)
    return False
