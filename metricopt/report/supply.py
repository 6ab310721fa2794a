"""The report's section on pools and emergency supply: where demand is met from, and at what cost."""

import pandas as pd

from metricopt.report.charts import BLUE, GREEN, MOST_ROWS, ORANGE, PURPLE, Axis, Chart, in_rows
from metricopt.report.network import site_tree
from metricopt.report.page import Section
from metricopt.report.tables import DisplayTable
from metricopt.results.plan import Plan
from metricopt.results.supply import shares_as_rates, sources_used

_SOURCES = {
    "lateral": ("A loan", GREEN),
    "express": ("Express from the supplier", BLUE),
    "outside": ("The outside source", PURPLE),
    "waited": ("After a wait in the queue", ORANGE),
}


def cost_table(plan: Plan) -> pd.DataFrame | None:
    parts = plan.yearly_cost_parts
    if parts is None or not plan.scenario.has_other_supply:
        return None
    return pd.DataFrame({"spent_on": list(parts), "yearly_cost": list(parts.values())})


def _source_chart(shares: pd.DataFrame) -> Chart:
    """The own shelf is left out, since it would dwarf the rest. Of many bases, those that lack most."""
    some = f" (the {MOST_ROWS} bases with most)" if len(shares) > MOST_ROWS else ""
    shares = shares[shares["own"].rank(method="first") <= MOST_ROWS]
    return Chart(
        f"Demand that the base's own shelf does not meet{some}",
        Axis("share_of_demand", "%"),
        Axis(labels=list(shares.index)),
        [
            in_rows(label, "bars", 100 * shares[name], colour)
            for name, (label, colour) in _SOURCES.items()
            if name in shares
        ],
        is_stacked=True,
    )


def supply_section(plan: Plan) -> Section | None:
    if (shares := plan.supply_table()) is None:
        return None
    scenario = plan.scenario
    shares = sources_used(shares)
    costs = cost_table(plan)
    text = (
        "A demand takes the first source that has a spare, from left to right, or else waits in the queue. "
        "It counts as a backorder until the spare arrives."
    )
    if "loans_per_year" in shares:
        text += " The loans are those that the base takes, at once or after a wait."
    # A network's own section has the tree, with its pools.
    tree = site_tree(plan) if any(scenario.pool) and not scenario.is_network else None
    blocks = [tree, _source_chart(shares), DisplayTable(shares_as_rates(shares)), text]
    return Section("Where demand is met from", [*blocks, None if costs is None else DisplayTable(costs)])
