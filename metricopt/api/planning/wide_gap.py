"""The warning that goes with a wide gap: why it is wide, or what would close it."""

from metricopt.api.planning.progress import relative_gap
from metricopt.results.wording import gap_text
from metricopt.solvers.engine.search import Search

WIDE_GAP = 0.01


def about_a_wide_gap(search: Search, solver: str, gap: float | None) -> list[str]:
    """What would close it, unless the model knows a cause of its own. `gap` is the one in money."""
    has_bounds = search.problem.supply.has_bounds
    if has_bounds and (search.done or (gap or 0.0) <= WIDE_GAP):
        return []
    is_cut_short = has_bounds and (solver == "marginal" or search.effort.clock.reason)
    assert search.stock is not None
    if not is_cut_short and (cause := search.problem.supply.why_bounds_are_loose(search.stock)):
        return [cause, *_about_the_rough_gap(search)]
    if solver == "marginal":
        remedy = "The solver marginal stops at an efficient point; leave out --solver to search further."
    elif search.effort.clock.reason:
        remedy = "Allow more time, and pass this plan as --start."
    elif search.effort.work_limited:
        remedy = "A default run stops on a limit of work: add --time-limit 120 to search further."
    else:
        remedy = "The searches have stalled. --solver mip with a --time-limit may prove more."
    if search.problem.supply.limits.has_totals:
        remedy += " Owned stock and limits on totals weaken the bound."
    return [f"The proved gap is {gap_text(gap)}. {remedy}", *_about_the_rough_gap(search)]


def _about_the_rough_gap(search: Search) -> list[str]:
    """It says something only if that search got further than this one."""
    rough = search.rough
    if (
        rough is None
        or rough.proved_bound is None
        or rough.bound <= max(search.bound, rough.problem.least_value)
    ):
        return []
    own_units = rough.problem.in_own_units
    gap = gap_text(relative_gap(own_units(rough.value), own_units(rough.proved_bound)))
    return [
        f"The search started from VARI-METRIC's plan, which is proved within {gap} of optimal under that "
        "method. That is VARI-METRIC's gap, and no proof under this method."
    ]
