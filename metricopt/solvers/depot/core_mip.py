"""The mixed-integer program on ever wider cores."""

from collections.abc import Iterator
from functools import partial

from metricopt.solvers.depot.core import ENDLESS, core_widths, useful_margin
from metricopt.solvers.depot.core_programs import core_program
from metricopt.solvers.depot.own_rows import lift_bound, settle_if_fitting
from metricopt.solvers.engine.dive import dive
from metricopt.solvers.engine.mip import solve_program
from metricopt.solvers.engine.pricing import Priced
from metricopt.solvers.engine.relaxation import Conflict, Relaxation
from metricopt.solvers.engine.search import Search
from metricopt.supply.core import CoreWidth


def widen_cores(search: Search, priced: Priced) -> Iterator[None]:
    """Pause after each core, until the gap is proved or a limit is reached. It may raise Conflict."""
    problem = search.problem
    tuning = search.tuning
    is_brief = search.effort.work_limited
    # Many choices collapse into one point of a curve.
    stretch = 1 if problem.money_term is None else 10 * len(problem.supply.scenario.bases)
    first_size = tuning.first_mip_core * stretch
    nodes = tuning.mip_nodes
    for width in core_widths(search, priced, first_size):
        is_first = width.size == first_size
        program, complete_to = core_program(search, priced, width, is_first and search.stock is None)
        outside = priced.bound + complete_to
        holds_all = complete_to >= ENDLESS / 10
        is_whole = holds_all or outside >= search.cutoff
        # A small core that decides the problem is worth finishing.
        patience = 50 if is_whole and is_first and problem.pairs <= tuning.tiny_pairs else 1
        most_nodes = None if is_whole and not is_brief else patience * nodes
        if program is None or solve_program(search, program, outside, most_nodes).status == "infeasible":
            if holds_all and search.stock is None:
                raise Conflict.of_all_rows(problem)
            # Where the program holds the best plan, an empty answer is the solver's error.
            if program is None or program.start is None or problem.money_term is not None:
                search.raise_bound(min(outside, search.cutoff))
        search.check()
        # A much better plan gives a smaller margin, and with it ties on surplus that this program lacked.
        may_tie_more = not problem.is_plain and useful_margin(search, priced) < width.margin / 2
        if search.done or (is_whole and search.stock is not None and not may_tie_more):
            return
        # A core that plainly holds no plan has cost no solve.
        if width.size * tuning.growth > stretch * _largest_size(search, is_brief and program is not None):
            return
        nodes *= 1 if is_brief and not is_whole else 3
        yield


def _largest_size(search: Search, is_brief: bool) -> float:
    tuning = search.tuning
    if not is_brief:
        return tuning.growth * tuning.largest_mip_core
    if search.stock is None:
        return tuning.default_mip_core_without_plan
    return tuning.first_mip_core * (tuning.growth if search.problem.is_plain else 1)


def close_by_cores(search: Search, relaxation: Relaxation) -> Iterator[None]:
    """The rounds on a leaf of a problem that is not plain: a small core after a dive, and then all items."""
    tuning = search.tuning
    settle = partial(settle_if_fitting, tuning=tuning)
    path = [relaxation, *dive(search, relaxation, settle, tuning.few_items)]
    for rest in path[::-2]:
        if search.done or _finds_plan(search, rest):
            break
    lift_bound(search, relaxation, [rest.multipliers for rest in path[:: max(len(path) // 2, 1)]])
    yield
    yield from widen_cores(search, relaxation)


def _finds_plan(search: Search, rest: Relaxation) -> bool:
    """That takes levels to move between, more than it takes depot stocks."""
    tuning = search.tuning
    width = CoreWidth(useful_margin(search, rest), 1, tuning.first_mip_core)
    program = core_program(search, rest, width, is_first=True).program
    assert program is not None
    part = search.within(search.problem, search.bound)
    return solve_program(part, program, search.bound, tuning.mip_nodes).objective is not None
