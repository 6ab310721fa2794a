"""Branch on a problem's integer variables, and close each leaf in rounds, the weakest bound first."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.relaxation import Conflict, Relaxation
from metricopt.solvers.engine.search import Search
from metricopt.solvers.engine.tree import Tree
from metricopt.solvers.steps.branch_and_price import raise_bound_to, relax_branch

# Looks for plans in a leaf and raises its bound, pausing after each round. It may raise Conflict.
CloseLeaf = Callable[[Search, Relaxation], Iterator[None]]


@dataclass(eq=False)
class _Branch:
    search: Search
    relaxation: Relaxation
    rounds: Iterator[None] | None = None  # once it is a leaf

    def distance_to_the_best_plan(self) -> float:
        variables = self.search.incumbent.variables
        return float(np.abs(np.clip(variables, *self.search.problem.variable_bounds.T) - variables).sum())


def branch_on_variables(search: Search, root: Priced, close: CloseLeaf) -> None:
    """Leaves in the search the multipliers of the branch that holds the best plan."""
    assert isinstance(root, Relaxation)
    childless = [_Branch(search.within(search.problem, search.bound), root)]
    try:
        _explore(search, childless, close)
    finally:
        if search.stock is not None and childless:
            search.multipliers = min(childless, key=_Branch.distance_to_the_best_plan).relaxation.multipliers


def _explore(search: Search, childless: list[_Branch], close: CloseLeaf) -> None:
    tuning = search.tuning
    is_brief = search.effort.work_limited
    most_branches = tuning.node_pairs // search.problem.pairs if is_brief else math.inf
    tree = Tree(search.bound, childless[0], lambda: search.cutoff)
    leaves = 0
    for _, branch in tree:
        if (
            branch.rounds is None
            and len(childless) < most_branches
            and (k := _fractional(branch)) is not None
        ):
            children = _children(branch, k)
            childless.remove(branch)
            childless += children
            if leaves:
                for child in children:
                    tree.add(child.search.bound, child)
            else:  # until a leaf has been tried for a plan, the search goes straight down
                tree.plunge((child.search.bound, child) for child in children)
        else:
            if branch.rounds is None:
                leaves += 1
                if is_brief and search.stock is not None and leaves > tuning.few_rounds:
                    return
                branch.rounds = close(branch.search, branch.relaxation)
            _next_round(tree, branch)
        raise_bound_to(search, tree)
    raise_bound_to(search, tree)


def _next_round(tree: Tree[_Branch], leaf: _Branch) -> None:
    assert leaf.rounds is not None
    try:
        next(leaf.rounds)
    except StopIteration:
        tree.leave(leaf.search.bound)
    except Conflict:
        return
    else:
        tree.add(leaf.search.bound, leaf)


def _fractional(branch: _Branch) -> int | None:
    """The integer variable that is furthest from a whole number. Too many are left to HiGHS."""
    is_integer = branch.search.problem.sparse.is_integer
    variables = branch.relaxation.variables
    if variables is None or not 0 < is_integer.sum() <= branch.search.tuning.most_integers_to_branch_on:
        return None
    values = np.clip(variables, *branch.search.problem.variable_bounds.T)
    distances = np.abs(values - np.round(values)) * is_integer
    return int(distances.argmax()) if distances.max() >= 1e-9 else None


def _children(parent: _Branch, k: int) -> list[_Branch]:
    problem = parent.search.problem
    assert parent.relaxation.variables is not None
    below = problem.variable_bounds.copy()
    above = problem.variable_bounds.copy()
    below[k, 1] = math.floor(parent.relaxation.variables[k])
    above[k, 0] = math.ceil(parent.relaxation.variables[k])
    children = []
    for bounds in (below, above):
        search = parent.search.within(problem.on_branch(problem.branch, bounds), parent.search.bound)
        if relaxation := relax_branch(search, parent.relaxation.multipliers):
            children.append(_Branch(search, relaxation))
    return children
