"""The whole curve of a one-row problem, in the best way that its supply allows."""

from metricopt.solvers.depot.frontier import Frontier, efficient_frontier
from metricopt.solvers.engine.problem import Problem
from metricopt.solvers.steps.family_frontier import FamilyFrontier, family_frontier
from metricopt.supply.capabilities import HasCore

AnyFrontier = Frontier | FamilyFrontier


def frontier_of(problem: Problem, *, to_goal: bool) -> AnyFrontier:
    """To the first point past its goal, or else to a small penalty."""
    trace = efficient_frontier if isinstance(problem.supply, HasCore) else family_frontier
    return trace(problem, to_goal=to_goal)
