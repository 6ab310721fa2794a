"""The warning that goes with a wide gap: why it is wide, or what would close it."""

from metricopt.api.planning.progress import relative_gap
from metricopt.notes import MethodNote
from metricopt.results.plan import Plan
from metricopt.results.wording import gap_text, is_rate, points
from metricopt.solvers.engine.search import Search

WIDE_GAP = 0.01


def about_a_wide_gap(search: Search, solver: str, plan: Plan) -> list[str]:
    """What is at stake and what would close the gap, unless the model knows a cause of its own."""
    has_bounds = search.problem.supply.has_bounds
    proof = plan._prose.proof
    is_split = (plan.goal or {}).get("redistribute")
    gap = proof.telling_gap if is_split else plan.money_gap
    if has_bounds and (search.done or (gap or 0.0) <= WIDE_GAP):
        return []
    is_cut_short = has_bounds and (solver == "marginal" or search.effort.clock.reason)
    assert search.stock is not None
    cause = None if is_cut_short else search.problem.supply.why_bounds_are_loose(search.stock)
    if cause and not has_bounds:
        return [cause]
    stake = proof.stake(in_money=not is_split)
    # A small purchase can have a wide gap that is nothing beside the stock owned.
    is_slight = not is_split and proof.share_of_stock is not None and proof.share_of_stock <= WIDE_GAP
    if cause:
        doubt = f"{stake} It is not known whether one does."
        told = [MethodNote(f"{doubt} {cause}")] if is_slight else [doubt, MethodNote(cause)]
    else:
        advice = f"{stake} {_remedy(search, solver)}"
        told = [MethodNote(advice) if is_slight and not is_cut_short else advice]
    return [*told, *_about_the_rough_gap(search, plan)]


def _remedy(search: Search, solver: str) -> str:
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
    return remedy


def _about_the_rough_gap(search: Search, plan: Plan) -> list[str]:
    """It says something only if that search got further than this one."""
    rough = search.rough
    if (
        rough is None
        or rough.proved_bound is None
        or rough.bound <= max(search.bound, rough.problem.least_value)
    ):
        return []
    own_units = rough.problem.in_own_units
    value = own_units(rough.value)
    bound = own_units(rough.proved_bound)
    if is_rate(plan.objective_name or ""):
        proved = f"within {points(bound - value)} of the best"
    else:
        proved = f"within {gap_text(relative_gap(value, bound))} of optimal"
    return [
        MethodNote(
            f"The search started from VARI-METRIC's plan, which is proved {proved} under that method. That "
            "is VARI-METRIC's gap, and no proof under this method."
        )
    ]
