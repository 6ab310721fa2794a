"""The steps for a supply whose stock comes from a local search, and whose bound is slow."""

from dataclasses import replace

from metricopt.arrays import Floats
from metricopt.solvers.engine.pricing import Priced, Remainder
from metricopt.solvers.engine.raising import raise_until_feasible
from metricopt.solvers.engine.relaxation import Conflict, Relaxation, price_and_offer, prove, solve_relaxation
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.tree import Tree
from metricopt.solvers.steps.beam import plan_by_beam
from metricopt.solvers.steps.branch_and_price import branches
from metricopt.solvers.steps.diving import dive_for_plan
from metricopt.solvers.steps.leaf_knapsacks import plan_at_leaves
from metricopt.supply.seam import PricingEffort


def plan_and_prove(search: Search, start: Floats) -> Relaxation:
    """Thorough passes and the bound take most of the time, so a good plan comes before each."""

    def find_plan(relaxation: Relaxation) -> None:
        search.multipliers = relaxation.multipliers
        if search.solver != "marginal" and search.problem.has_knapsacks_at_bases:
            plan_at_leaves(search, relaxation)
        else:
            raise_until_feasible(search, relaxation, passes=search.tuning.few_passes)

    def find_sound_plan(relaxation: Relaxation) -> None:
        find_plan(relaxation)
        if search.solver != "marginal":
            _make_sound(search, relaxation)

    relaxation = solve_relaxation(search, start, proves=False, on_first=find_sound_plan)
    find_plan(relaxation)
    if not search.effort.patience:
        return relaxation
    search.begin("proving the bound")
    return prove(search, relaxation)


def _make_sound(search: Search, relaxation: Relaxation) -> None:
    """Look further only while the plan is far from the relaxation's value, which stands in for the bound."""
    tuning = search.tuning
    trial = search.within(search.problem, relaxation.estimate)
    trial.effort = replace(search.effort, gap=max(search.effort.gap, tuning.sound_gap))
    if not trial.done:
        plan_by_beam(trial, relaxation, tuning.first_beam_work)
    # A small problem's best plan may itself be far from that value, and a dive would gain nothing.
    if trial.stock is None or search.problem.pairs > tuning.most_pairs_for_master:
        dive_for_plan(trial, relaxation)


def _relax(search: Search, start: Floats) -> Relaxation | None:
    """New multipliers from quick passes alone, unless the rows conflict."""
    try:
        return solve_relaxation(search, start, Remainder.whole(search.problem))
    except Conflict:
        return None


def dive_afresh(search: Search, priced: Priced) -> None:
    """Dive from new multipliers, since the pass that proved the bound also found better stock.

    A dear family that is rounded the wrong way spoils a dive. So where branch and price will not follow, a
    beam search comes first. With the work that it leaves, the dives go on from both sides of each fractional
    stock, the most promising first. That proves nothing.
    """
    clock = search.effort.clock
    tuning = search.tuning
    if (root := _relax(search, priced.multipliers)) is None:
        return
    tree = Tree(root.estimate, root, lambda: search.cutoff)
    most_work = clock.work + tuning.default_work / 2 * (1 if search.effort.work_limited else tuning.growth)
    if not search.can_branch:
        plan_by_beam(search, root, most_work - clock.work)
    for dives, (_, node) in enumerate(tree, 1):
        if search.done:
            return
        before = clock.work
        branch = search.within(node.problem, search.bound)
        if node.problem.has_knapsacks_at_bases:
            plan_at_leaves(branch, node)
        if node.estimate < search.cutoff:
            dive_for_plan(branch, node)
        is_spent = dives == tuning.many_rounds or 2 * clock.work - before > most_work
        if search.can_branch or is_spent or node.estimate >= search.cutoff:
            return
        for problem in branches(node.problem, node.split) if node.split else ():
            if child := _relax(search.within(problem, search.bound), node.multipliers):
                tree.add(child.estimate, child)


def is_magnified(search: Search) -> bool:
    """Whether the gap is a wide share of an objective that leaves out most of the money as sunk."""
    is_mostly_sunk = -search.problem.constant > search.value > 0
    return is_mostly_sunk and search.value - search.bound > search.tuning.notable_gap * search.value


def prove_harder(search: Search, priced: Priced) -> None:
    """Give the bound ever more work, while that is what keeps the gap open and while it helps.

    A default run does so only once, and only if the first bound was quick.
    """
    tuning = search.tuning
    is_limited = search.effort.work_limited
    if is_limited and priced.best.work > tuning.default_work:
        return
    patience = search.effort.patience
    while not search.done:
        gap = search.value - search.bound
        if priced.estimate - priced.bound <= tuning.share_of_gap * gap:
            return
        patience *= tuning.growth
        allowance = search.allowance(search.value)
        spare = allowance - (search.value - priced.estimate)
        slack = max((1 - tuning.share_of_gap) * spare, tuning.share_of_gap * allowance)
        priced = price_and_offer(search, priced.multipliers, effort=PricingEffort(slack, patience=patience))
        search.check()
        if is_limited or search.value - search.bound > tuning.stalled_share_of_gap * gap:
            return
