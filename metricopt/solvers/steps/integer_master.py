"""The integer master, which takes one column for each family. It holds only some stock, so proves nothing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from metricopt.arrays import Ints
from metricopt.solvers.engine.completion import features_of
from metricopt.solvers.engine.dive import dive
from metricopt.solvers.engine.mip import ChoiceVariables, program_of, solve_program
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.relaxation import Relaxation
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.sparse_terms import sparse_array
from metricopt.solvers.steps.branch_and_price import branch_and_price
from metricopt.solvers.steps.columns import FamilyColumns, columns_near

# In seconds of one core, for each column.
WORK_PER_COLUMN = 5e-4


def solve_master(search: Search, priced: Priced, others: Sequence[Ints], nodes: int | None) -> bool:
    """Offer the best plan that HiGHS finds around the pass, the best plan and the `others`.

    Returns whether it found one. Items outside the pass stay as they are in it.
    """
    problem = search.problem
    items = priced.best.items
    best = search.stock
    holds_best = best is not None and np.array_equal(
        np.delete(best, items, 0), np.delete(priced.plan, items, 0)
    )
    first = best if best is not None and holds_best else priced.plan
    columns = columns_near(priced, [first, *others], search.tuning)
    selection = _selection(search, columns, first)
    search.effort.clock.work += WORK_PER_COLUMN * len(selection.most)
    program = program_of(search, selection, np.zeros(len(selection.most)) if holds_best else None)
    # The search's own bound stands in for all that the master lacks.
    return (
        solve_program(search.within(problem, search.bound), program, search.bound, nodes).objective
        is not None
    )


def _selection(search: Search, columns: list[FamilyColumns], first: Ints) -> ChoiceVariables:
    """A binary for each column but a family's first, which holds what it changes."""
    problem = search.problem
    counts = np.array([len(family.stock) for family in columns])
    sizes = np.repeat([len(family.items) for family in columns], counts)
    by_allocation = problem.sparse.features.of_allocations(
        np.concatenate([np.tile(family.items, len(family.stock)) for family in columns]),
        np.concatenate([np.concatenate(family.stock) for family in columns]),
        np.concatenate([np.concatenate(family.penalties) for family in columns]),
    )
    by_column = problem.sparse.summed(by_allocation, np.arange(sizes.sum()), np.cumsum(sizes) - sizes)
    family = np.repeat(np.arange(len(columns)), counts)
    firsts = (np.cumsum(counts) - counts)[family]
    later = np.flatnonzero(firsts != np.arange(len(family)))
    return ChoiceVariables(
        features=sparse.csr_array((by_column[later] - by_column[firsts[later]]).T),
        settled=features_of(problem, first, problem.items),
        most=np.ones(len(later)),
        rows=sparse_array((len(columns), len(later)), (family[later], np.arange(len(later)), 1.0)),
        sides=np.tile([-math.inf, 1.0], (len(columns), 1)),
    )


def improve_in_master(search: Search, priced: Priced) -> None:
    """Solve the master around the best plan, and again around each better one."""
    for _ in range(search.tuning.many_rounds):
        before = search.value
        solve_master(search, priced, (), search.tuning.mip_nodes)
        search.check()
        if search.stock is None or search.done or before - search.value <= search.allowance(search.value):
            return


def close_by_columns(search: Search, relaxation: Relaxation) -> Iterator[None]:
    """The rounds on a leaf, for a supply without a core: the master after a dive, and then branching."""
    tuning = search.tuning
    path = [relaxation, *dive(search, relaxation, fewest=tuning.few_items)]
    for rest in path[::-2]:
        if search.done or solve_master(search, rest, (), tuning.mip_nodes):
            break
    yield
    if search.stock is None or search.problem.pairs <= tuning.most_pairs_for_master:
        improve_in_master(search, relaxation)
        yield
    if search.can_branch or search.stock is None:
        branch_and_price(search, relaxation, lambda branch, node: solve_master(branch, node, (), 1))
