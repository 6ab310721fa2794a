"""The warning that goes with a wide gap: why it is wide, or what would close it."""

import numpy as np

from metricopt.kernels.penalty import LOG_AVAILABILITY
from metricopt.results.wording import gap_text
from metricopt.solvers.search import Search

WIDE_GAP = 0.01


def about_a_wide_gap(search: Search, solver: str, method: str, gap: float | None) -> list[str]:
    """What would close it. A network's gap has causes of its own."""
    if search.done or (gap or 0.0) <= WIDE_GAP:
        return []
    is_cut_short = solver == "marginal" or search.effort.clock.reason
    if search.problem.supply.scenario.is_network and not is_cut_short:
        return _on_a_network(search, method)
    if solver == "marginal":
        remedy = "The solver marginal stops at an efficient point; leave out --solver to search further."
    elif search.effort.clock.reason:
        remedy = "Allow more time, and pass this plan as --start."
    elif search.effort.work_limited:
        remedy = "A default run stops on a limit of work: add --time-limit 120 to search further."
    else:
        remedy = "The searches have stalled. --solver mip with a --time-limit may prove more."
    if search.problem.supply.limits.has_totals:
        remedy += (
            " Owned stock and limits on totals weaken the bound, so the plan may be closer than is proved."
        )
    return [f"The proved gap is {gap_text(gap)}. {remedy}"]


def _on_a_network(search: Search, method: str) -> list[str]:
    supply = search.problem.supply
    scenario = search.problem.supply.scenario
    assert search.stock is not None
    has_parts = np.bincount(scenario.family)[scenario.family] > 1
    has_states = (scenario.uncertainty > 0) | (scenario.condemnation_fraction > 0)
    has_states[[*scenario.demand_states, *scenario.repair_states]] = True
    totals = search.stock.sum(axis=1)
    low = supply.limits.low[:, -1]
    high = supply.limits.high[:, -1]
    is_convex = all(isinstance(kind, int) and kind <= LOG_AVAILABILITY for kind in supply.kinds)
    causes = {
        "parts under a fill, ready or operational rate": has_parts.any() and not is_convex,
        "parts in a family with uncertain demand, repair states or scrap": (has_parts & has_states).any(),
        "parts under the exact method": has_parts.any() and method == "exact",
        "limits on an item's total, such as the units owned": (
            (totals == low) & (low > 0) | (totals == high)
        ).any(),
    }
    if found := [cause for cause, applies in causes.items() if applies]:
        return [
            "The plan is probably much closer to optimal than can be proved. With hubs or parts the bound is "
            f"true but loose where there are {'; and '.join(found)}."
        ]
    return [
        "The plan is probably closer to optimal than can be proved. The bound lets a family mix several "
        "plans, as if part of a unit could be bought, which matters most with few families."
    ]
