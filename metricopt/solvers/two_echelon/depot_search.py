"""The search for a plan that meets a target at each base: which cores to branch on, and for how long."""

import itertools
import math

import numpy as np

from metricopt.kernels.knapsack import FREE
from metricopt.solvers.pricing import Priced, Pricer
from metricopt.solvers.search import Search
from metricopt.solvers.two_echelon.core import build_core, widening
from metricopt.solvers.two_echelon.depot_tree import DepotTree

# In the tree's units of work.
FIRST_WORK, LONGEST_TURN, DEFAULT_WORK = 2 * 10**7, 2 * 10**8, 4 * 10**8
WORK_PER_CHOICE = 300
# Choices per base in a core.
FIRST_PLAN_SIZE, FIRST_SIZE = 800, 4000
PLAN_ATTEMPTS = 4
FIRST_STATES, STALLED_STATES, MOST_STATES = 2**11, 2**17, 2**20


def plan_under_priced_depots(search: Search, pricer: Pricer, centre: Priced) -> None:
    """Solve the bases' knapsacks with each depot stock as priced. With many items that is nearly optimal."""
    search.begin("knapsacks")
    rows, base_value = len(pricer.problem.rows), pricer.bound(centre)
    cores = widening(search, pricer, centre, FIRST_PLAN_SIZE * rows, priced_depots=True)
    for margin, width, _ in itertools.islice(cores, PLAN_ATTEMPTS):
        tree = DepotTree(
            search, pricer, centre, build_core(pricer, centre, margin, width, priced_depots=True)
        )
        if tree.solver.items:
            tree.run(tree.explore(tree.options_of(centre.best.stock), for_proof=False), FIRST_WORK)
        search.effort.clock.work += (tree.work + WORK_PER_CHOICE * centre.best.stock.size) / 1e8
        if search.done or search.value - base_value <= margin * rows:
            return


def search_depot_stocks(search: Search, pricer: Pricer, centre: Priced, most_work: float) -> bool:
    """Improve the plan and the bound on ever wider cores. Returns whether more work could prove more."""
    search.begin("branch and bound")
    spent, turn, states = 0, FIRST_WORK, FIRST_STATES
    for margin, width, _ in widening(search, pricer, centre, FIRST_SIZE * len(pricer.problem.rows)):
        core = build_core(pricer, centre, margin, width)
        tree = DepotTree(search, pricer, centre, core)
        if tree.solver.items:
            # Proof and improvement take turns: a better plan prunes the proof's tree.
            proof = tree.explore(np.full(tree.solver.items, FREE, dtype=np.int64), for_proof=True)
            before = -math.inf
            while not search.done and spent + tree.work < most_work:
                tree.solver.reserve(states)
                bound, ended = tree.run(proof, turn)
                search.raise_bound(tree.base_value + min(bound, tree.complete_to))
                if ended:
                    break
                tree.solver.reserve(FIRST_STATES)
                tree.improve(turn)
                turn = min(int(1.5 * turn), LONGEST_TURN)
                # The core is too narrow, or the knapsacks keep too few partial plans, to prove more.
                if bound >= tree.complete_to > 0 or (
                    bound < 1.01 * before + 0.01 * margin and states < STALLED_STATES
                ):
                    break
                before = bound
        else:
            search.raise_bound(min(search.cutoff, tree.base_value + tree.complete_to))
        spent += tree.work + WORK_PER_CHOICE * len(core.option)
        if tree.complete_to < core.complete_to:
            return False
        if search.done or spent >= most_work:
            return True
        if states == MOST_STATES and tree.base_value + tree.complete_to >= search.cutoff:
            return False
        states = min(8 * states, MOST_STATES)
    return False
