"""The report's sections on hubs and parts: the tree of sites, the dearest families, and the waits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metricopt.report import axes
from metricopt.report.page import Chart, Section, Table
from metricopt.results.network import on_worst_chains
from metricopt.results.plan import Plan
from metricopt.scenario.network import family_members, lead_assemblies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BOXES, MOST_FAMILIES, MOST_WAIT_BARS = 40, 3, 18
# In inches for a row of boxes, and in characters across the page.
ROW_HEIGHT, PAGE_LETTERS = 0.5, 105


@dataclass(frozen=True)
class Diagram:
    """Boxes in columns from the left, joined by links. Each holds a name and the stock there."""

    labels: dict[int, tuple[str, str]]
    columns: dict[int, int]
    links: list[tuple[int, int, str]]  # from the left box to the right one, with a label

    @property
    def rows(self) -> dict[int, float]:
        """A box lies beside those that it is the first to link to. The others get a row each."""
        rows: dict[int, float] = {}
        free_rows = iter(range(len(self.labels)))

        def place(box: int) -> float:
            onward = [b for a, b, _ in self.links if a == box and self.columns[b] == self.columns[a] + 1]
            below = [place(other) for other in onward if other not in rows]
            rows[box] = (below[0] + below[-1]) / 2 if below else next(free_rows)
            return rows[box]

        for box in sorted(self.labels, key=lambda box: self.columns[box]):
            if box not in rows:
                place(box)
        return rows

    def chart(self, title: str) -> Chart:
        return Chart(title, self._draw, ROW_HEIGHT * (max(self.rows.values()) + 1) + 0.15)

    def _draw(self, ax: Axes) -> None:
        rows, count = self.rows, max(3, *self.columns.values())
        # A column is one unit wide.
        half = 0.36 if count < 5 else 0.42
        for left, right, label in self.links:
            ends = self.columns[left] + half, self.columns[right] - half
            ax.plot(ends, (rows[left], rows[right]), color=axes.GREY, lw=1, zorder=1)
            place = 0.3 * ends[0] + 0.7 * ends[1], 0.3 * rows[left] + 0.7 * rows[right]
            ground = {"fc": "white", "ec": "none", "pad": 0.5}
            ax.text(*place, label, size=8, ha="center", va="center", bbox=ground if label else None, zorder=2)
        for box, (name, stock) in self.labels.items():
            x, y = self.columns[box], rows[box]
            ax.barh(y, 2 * half, 0.82, x - half, color="#eaf2f9", edgecolor=axes.BLUE, lw=0.8, zorder=3)
            shown = axes.literal(name, int(2 * half * PAGE_LETTERS / count))
            ax.text(x, y - 0.04, shown, size=9, weight="bold", ha="center", va="bottom", zorder=4)
            ax.text(x, y + 0.04, stock, size=8, ha="center", va="top", zorder=4)
        ax.set(xlim=(0.98 - half, count + half + 0.02), ylim=(max(rows.values()) + 0.5, -0.5))
        ax.set_axis_off()


def _diagram(
    names: Sequence[str], depth: np.ndarray, held: pd.DataFrame, links: list[tuple[int, int, str]]
) -> Diagram:
    """`held` has the stock and investment of each box. Of too many, the upper and the dearest are kept."""
    kept = held.assign(depth=depth[held.index]).sort_values(["depth", "investment"], ascending=[True, False])
    labels = {
        box: (names[box], f"{stock:,} unit{'s' * (stock != 1)}, worth {axes.short(value)}")
        for box, stock, value, _ in kept.iloc[:MOST_BOXES].sort_index().itertuples()
    }
    shown = [link for link in links if link[0] in labels and link[1] in labels]
    return Diagram(labels, {box: int(depth[box]) for box in labels}, shown)


def _some_of(count: int, what: str) -> str:
    return f" ({MOST_BOXES} of {count:,} {what})" if count > MOST_BOXES else ""


def _site_tree(plan: Plan) -> Chart:
    scenario = plan.scenario
    held = pd.DataFrame(
        {"stock": plan._performance.stock.sum(axis=0), "investment": list(plan.site_investment.values())}
    )
    links = [(supplier, site, "") for site, supplier in enumerate(scenario.supplier.tolist(), 1)]
    diagram = _diagram(scenario.sites, scenario.echelon, held, links)
    return diagram.chart(f"Who supplies whom{_some_of(len(held), 'sites')}")


def _dearest_families(plan: Plan) -> list[Chart]:
    scenario, held = plan.scenario, plan.item_table()[["total_stock", "investment"]].reset_index(drop=True)
    members, leads = family_members(scenario), lead_assemblies(scenario, scenario.cost)
    dearest = np.argsort(-np.bincount(scenario.family, held["investment"]), kind="stable").tolist()
    entries = zip(*(column.tolist() for column in scenario.structure), strict=True)
    links = [(assembly, part, f"{100 * fraction:.3g}%") for assembly, part, fraction in entries]
    return [
        _diagram(scenario.items, scenario.indenture, held.iloc[members[family]], links).chart(
            f"The family of {scenario.items[leads[family]]}{_some_of(len(members[family]), 'items')}"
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
    return Section("The network", [_site_tree(plan), Table(plan.echelon_table()), text, *families])


def _plot_waits(rows: pd.DataFrame, time_unit: str, ax: Axes) -> None:
    axes.prepared(ax, "x")
    colours = {"repair": axes.GREY, "transit": axes.BLUE, "supplier": axes.ORANGE, "parts": axes.GREEN}
    starts = np.zeros(len(rows))
    for cause, colour in colours.items():
        ax.barh(range(len(rows)), rows[cause], 0.62, starts, color=colour, label=cause.capitalize())
        starts = starts + rows[cause].to_numpy()
    axes.name_rows(ax, [f"{item}, {site}" for item, site in zip(rows["item"], rows["site"], strict=True)])
    axes.label_axis(ax.xaxis, "resupply time", time_unit)
    axes.legend_above(ax)


def wait_section(plan: Plan) -> Section | None:
    rows = plan._waits_side_by_side()
    if rows is None or rows.empty:
        return None
    first = on_worst_chains(plan.scenario, rows, plan._performance.backorders).iloc[:MOST_WAIT_BARS]
    draw = partial(_plot_waits, first, plan.scenario.time_unit)
    text = (
        "A unit that arrives at a site is replaced after this time, on average. Stock at the supplier and "
        "stock of parts shorten those two waits. Repair and transit do not depend on stock."
    )
    title = "The assemblies with the most backorders, from the depot to the worst base"
    chart = Chart(title, draw, axes.height_for(len(first)) + 0.3)
    return Section("What the waits are made of", [chart, text, Table(rows, searchable=True)])
