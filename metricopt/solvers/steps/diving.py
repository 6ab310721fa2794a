"""Plans for a plain problem from a dive, by raising the multipliers at each of its steps."""

from metricopt.arrays import Ints
from metricopt.solvers.engine.dive import as_in_the_master, dive
from metricopt.solvers.engine.pricing import Priced, Remainder
from metricopt.solvers.engine.raising import raise_until_feasible
from metricopt.solvers.engine.search import Search
from metricopt.solvers.steps.leaf_knapsacks import plan_at_leaves


def dive_for_plan(search: Search, priced: Priced) -> None:
    """Where rows pull against each other, what the dear families leave may be impossible to take up.

    A second, cautious dive then settles them as in the best plan, which the others can always complete. It
    takes several times the passes, so a default run by local search makes it only if the first was brief.
    """
    clock = search.effort.clock
    before = clock.work
    always_feasible = _dive(search, priced, cautious=False)
    is_limited = search.effort.work_limited and search.problem.supply.searches_locally
    is_too_slow = is_limited and clock.work - before > search.tuning.default_work / 2
    if not (always_feasible or is_too_slow) and search.stock is not None:
        _dive(search, priced, cautious=True)


def _dive(search: Search, priced: Priced, *, cautious: bool) -> bool:
    """Returns whether every step had a feasible plan."""
    problem = search.problem
    passes = search.tuning.many_passes if cautious else search.tuning.few_passes

    def as_in_the_best_plan(_: Priced, items: Ints) -> tuple[Ints, Ints]:
        assert search.stock is not None
        return items, search.stock[items]

    if search.done:
        return True
    always_feasible = raise_until_feasible(search, priced.multipliers, Remainder.whole(problem), passes)
    for rest in dive(search, priced, as_in_the_best_plan if cautious else as_in_the_master):
        if problem.has_knapsacks_at_bases and problem.supply.proves_slowly:
            plan_at_leaves(search, rest)
        if rest.estimate < search.cutoff and not search.done:
            always_feasible &= raise_until_feasible(search, rest.multipliers, rest.part, passes)
    return always_feasible
