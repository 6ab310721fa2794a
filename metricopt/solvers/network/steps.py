"""The steps that only a model with a local search and a slow bound needs."""

import contextlib

import numpy as np

from metricopt.solvers.dive import dive
from metricopt.solvers.leaf_knapsacks import plan_at_leaves
from metricopt.solvers.multipliers import Conflict, Part, price_and_offer, solve_relaxation
from metricopt.solvers.pricing import Priced
from metricopt.solvers.search import Search
from metricopt.solvers.tuning import TUNING
from metricopt.supply.seam import Care


def find_plan(search: Search, priced: Priced) -> None:
    """The pass that proved the bound also found better stock, so the plan starts from new multipliers."""
    problem = search.problem
    everything = Part(problem.items, priced.best.stock.copy(), np.zeros(len(problem.linears)))
    with contextlib.suppress(Conflict):
        priced = solve_relaxation(search, priced.multipliers, everything)
    if problem.has_knapsacks_at_bases:
        plan_at_leaves(search, priced)
    if priced.estimate < search.cutoff:
        dive(search, priced)


def prove_harder(search: Search, priced: Priced) -> None:
    """Give the bound ever more work, while that is what keeps the gap open and while it helps."""
    patience = 1.0
    while not search.done and priced.estimate - priced.bound > TUNING.share_of_gap_in_pricing * (
        search.value - search.bound
    ):
        patience, before = patience * TUNING.patience_growth, search.value - search.bound
        spare = search.allowance(search.value) - (search.value - priced.estimate)
        slack = max(0.8 * spare, TUNING.careful_share_of_gap * search.allowance(search.value))
        priced = price_and_offer(search, priced.multipliers, care=Care(slack, patience=patience))
        search.check()
        if search.value - search.bound > TUNING.stalled_share_of_gap * before:
            return
