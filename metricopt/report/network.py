"""The report's sections on hubs and parts: the tree of sites, the dearest families, and the waits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from metricopt.report.charts import BLUE, GREEN, GREY, ORANGE, Axis, Chart, in_rows, short
from metricopt.report.diagram import Box, Diagram
from metricopt.report.page import Section
from metricopt.report.tables import DisplayTable, descriptions
from metricopt.results.network import on_worst_chains
from metricopt.results.plan import Plan
from metricopt.scenario.network import depot_site, family_members, lead_assemblies
from metricopt.scenario.other_supply import pool_members

MOST_BOXES = 40
MOST_FAMILIES = 3
MOST_WAIT_BARS = 18


def _diagram(
    title: str,
    names: Sequence[str],
    described: Sequence[str],
    depth: np.ndarray,
    held: pd.DataFrame,
    links: list[tuple[int, int, str]],
) -> Diagram:
    """`held` has the stock and investment of each box. Of too many, the upper and the dearest are kept."""
    kept = held.assign(depth=depth[held.index]).sort_values(["depth", "investment"], ascending=[True, False])
    boxes = {
        key: Box(
            names[key], f"{stock:,} unit{'s' * (stock != 1)}, worth {short(value)}", described[key], column
        )
        for key, stock, value, column in kept.iloc[:MOST_BOXES].sort_index().itertuples()
    }
    return Diagram(title, boxes, [link for link in links if link[0] in boxes and link[1] in boxes])


def _some_of(count: int, what: str) -> str:
    return f" ({MOST_BOXES} of {count:,} {what})" if count > MOST_BOXES else ""


def site_tree(plan: Plan) -> Diagram:
    scenario = plan.scenario
    held = pd.DataFrame(
        {"stock": plan._performance.stock.sum(axis=0), "investment": list(plan.site_investment.values())}
    )
    links = [(supplier, site, "") for site, supplier in enumerate(scenario.supplier.tolist(), 1)]
    # The order of the links is that of the rows, and a pool's bases must be neighbours.
    links.sort(key=lambda link: scenario.pool[link[1] - 1])
    names = list(scenario.sites)
    if depot := depot_site(scenario):
        held = held.iloc[1:]
        names[depot] += " (depot)"
    title = f"Who supplies whom{_some_of(len(held), 'sites')}"
    tree = _diagram(title, names, scenario.sites, scenario.echelon, held, links)
    frames = {
        f"{pool}: these lend to each other": sites
        for pool, bases in pool_members(scenario.pool).items()
        if (sites := [site for site in (bases + 1).tolist() if site in tree.boxes])
    }
    return replace(tree, frames=frames)


def _dearest_families(plan: Plan) -> list[Diagram]:
    scenario = plan.scenario
    held = plan.item_table()[["total_stock", "investment"]].reset_index(drop=True)
    members = family_members(scenario)
    leads = lead_assemblies(scenario, scenario.cost)
    dearest = np.argsort(-np.bincount(scenario.family, held["investment"]), kind="stable").tolist()
    entries = zip(*(column.tolist() for column in scenario.structure), strict=True)
    links = [(assembly, part, f"{100 * fraction:.3g}%") for assembly, part, fraction in entries]
    return [
        _diagram(
            f"The family of {scenario.items[leads[family]]}{_some_of(len(members[family]), 'items')}",
            scenario.items,
            scenario.description,
            scenario.indenture,
            held.iloc[members[family]],
            links,
        )
        for family in [family for family in dearest if len(members[family]) > 1][:MOST_FAMILIES]
    ]


def network_section(plan: Plan) -> Section | None:
    if not plan.scenario.is_network:
        return None
    families = _dearest_families(plan)
    text = "Echelon 1 is the depot, and indenture 1 the items that are in no assembly."
    if families:
        text += (
            " The dearest families follow, with the share of an assembly's repairs that replace each part."
        )
    return Section("The network", [site_tree(plan), DisplayTable(plan.echelon_table()), text, *families])


def _wait_chart(plan: Plan, rows: pd.DataFrame) -> Chart:
    colours = {"repair": GREY, "transit": BLUE, "supplier": ORANGE, "parts": GREEN}
    return Chart(
        "The assemblies with the most backorders, from the depot to the worst base",
        Axis("resupply_time", plan.scenario.time_unit),
        Axis(labels=[f"{item}, {site}" for item, site in zip(rows["item"], rows["site"], strict=True)]),
        [in_rows(cause.capitalize(), "bars", rows[cause], colour) for cause, colour in colours.items()],
        rows["item"].map(descriptions(plan.scenario)).tolist(),
        is_stacked=True,
    )


def wait_section(plan: Plan) -> Section | None:
    rows = plan._waits_side_by_side()
    if rows is None or rows.empty:
        return None
    first = on_worst_chains(plan.scenario, rows, plan._performance.backorders).iloc[:MOST_WAIT_BARS]
    text = (
        "A unit that arrives at a site is replaced after this time, on average. Stock at the supplier and "
        "stock of parts shorten those two waits. Repair and transit do not depend on stock."
    )
    return Section(
        "What the waits are made of", [_wait_chart(plan, first), text, DisplayTable(rows, searchable=True)]
    )
