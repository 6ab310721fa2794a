"""The search for a plan that meets a target at each base: which cores to branch on, and for how long."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from metricopt.kernels.knapsack import FREE
from metricopt.solvers.pricing import Priced
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.solvers.two_echelon.core import build_core, core_sizes
from metricopt.solvers.two_echelon.depot_tree import DepotTree


def plan_under_priced_depots(search: Search, priced: Priced) -> None:
    """Solve the bases' knapsacks with each depot stock as priced. With many items that is nearly optimal."""
    rows = len(priced.problem.rows)
    cores = core_sizes(search, priced, TUNING.first_plan_core_per_base * rows, priced_depots=True)
    for margin, width, _ in itertools.islice(cores, TUNING.plan_cores):
        tree = DepotTree(search, priced, build_core(priced, margin, width, priced_depots=True))
        if tree.solver.items:
            tree.run(
                tree.explore(tree.options_of(priced.best.stock), for_proof=False), TUNING.first_turn_merges
            )
        search.effort.clock.work += (
            tree.work + TUNING.merges_per_choice * priced.best.stock.size
        ) / TUNING.merges_per_work
        if search.done or search.value - priced.bound <= margin * rows:
            return


def search_depot_stocks(search: Search, priced: Priced, most_work: Callable[[], float]) -> bool:
    """Improve the plan and the bound on ever wider cores. Returns whether more work could prove more."""
    spent = 0
    turn = TUNING.first_turn_merges
    states = TUNING.first_states
    for margin, width, _ in core_sizes(
        search, priced, TUNING.first_tree_core_per_base * len(priced.problem.rows)
    ):
        core = build_core(priced, margin, width)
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
                tree.solver.reserve(TUNING.first_states)
                tree.improve(turn)
                turn = min(int(1.5 * turn), TUNING.longest_turn_merges)
                # The core is too narrow, or the knapsacks keep too few partial plans, to prove more.
                if bound >= tree.complete_to > 0 or (
                    bound < 1.01 * before + 0.01 * margin and states < TUNING.stalled_states
                ):
                    break
                before = bound
        else:
            search.raise_bound(min(search.cutoff, tree.base_value + tree.complete_to))
        spent += tree.work + TUNING.merges_per_choice * len(core.option)
        if tree.complete_to < core.complete_to:
            return False
        if search.done or spent >= most_work():
            return True
        if states == TUNING.most_states and tree.base_value + tree.complete_to >= search.cutoff:
            return False
        states = min(8 * states, TUNING.most_states)
    return False
