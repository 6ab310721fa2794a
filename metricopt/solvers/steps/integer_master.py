"""The integer master, which takes one column for each family. It holds only some stock, so proves nothing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from metricopt.arrays import Bools, Ints
from metricopt.scenario import NO_LIMIT
from metricopt.solvers.engine.completion import features_of
from metricopt.solvers.engine.dive import dive
from metricopt.solvers.engine.mip import ChoiceVariables, program_of, solve_program
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.problem import Problem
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
    best = search.best_within(priced)
    holds_best = best is not None
    first = priced.plan if best is None else best
    columns = columns_near(priced, [first, *others], search.tuning)
    has_surplus = problem.rewards_more_stock & np.isin(problem.items, items)[:, None]
    selection = one_column_each(problem, columns, first, has_surplus)
    search.effort.clock.work += WORK_PER_COLUMN * len(selection.most)
    program = program_of(search, selection, np.zeros(len(selection.most)) if holds_best else None)
    # The search's own bound stands in for all that the master lacks.
    return (
        solve_program(search.within(problem, search.bound), program, search.bound, nodes).objective
        is not None
    )


def one_column_each(
    problem: Problem, columns: list[FamilyColumns], first: Ints, has_surplus: Bools
) -> ChoiceVariables:
    """A binary for each column but a family's first, which holds what it changes. `first` is those.

    Units that change no penalty may be added to the stocks that `has_surplus`, by item and site.
    """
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
    at = problem.sparse.features
    item, site = np.nonzero(has_surplus)
    changes = (by_column[later] - by_column[firsts[later]]).T
    surplus = sparse_array((at.width, len(item)), (at.stock[item, site], np.arange(len(item)), 1.0))
    features = sparse.hstack([changes, surplus], "csr")
    settled = features_of(problem, first, problem.items)

    # A surplus must keep to the limits at its site and on its item's total.
    high = problem.supply.limits.high
    own = np.arange(len(item))
    entries = ((own, at.stock[item, site], 1.0), (len(own) + own[:, None], at.stock[item], 1.0))
    held = sparse_array((2 * len(own), at.width), *entries)
    most = np.append(high[item, site], high[item, -1])
    room = np.where(most < NO_LIMIT, most - held @ settled, math.inf)
    one_each = sparse_array((len(columns), features.shape[1]), (family[later], np.arange(len(later)), 1.0))
    upper = np.append(np.ones(len(columns)), room)
    return ChoiceVariables(
        features=features,
        settled=settled,
        most=np.append(np.ones(len(later)), np.full(len(item), math.inf)),
        rows=sparse.vstack([one_each, held @ features]),
        sides=np.column_stack([np.full(len(upper), -math.inf), upper]),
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
