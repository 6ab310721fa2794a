"""The tables and the report of a diff."""

from functools import partial

import pandas as pd

from metricopt.report.charts import BLUE, MOST_ROWS, SLATE, Axis, Chart, bar_chart, in_rows, rate_range
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.figures import count_figure, figure_of, money_figure
from metricopt.report.page import Page, Section
from metricopt.report.tables import DisplayTable, heading
from metricopt.results.diff import Diff
from metricopt.results.wording import is_rate

TABLES = ("changes_by_item", "changes_by_site", "changes_in_stock", "changes_overall")
LARGEST_SHOWN = 15
_SUMMED_BY_ITEM = ("stock_before", "stock_after", "bought", "dropped", "moved", "investment_change")
_SUMMED_BY_SITE = [
    f"{name}_{when}" for name in ("stock", "investment", "backorders") for when in ("before", "after")
]


@contents_of.register
def _contents(diff: Diff, backdrop: Backdrop) -> Contents:
    items = diff.item_table()
    sites = diff.site_table()
    stock = diff.stock_table()
    tables = dict(zip(TABLES, (items, sites, stock, diff.measure_table()), strict=True))
    if "description" in items:
        stock = stock.join(items["description"], on="item")[["item", "description", *stock.columns[1:]]]
    sheets = {
        "changes_by_item": DisplayTable(items, summed=_SUMMED_BY_ITEM),
        "changes_by_site": DisplayTable(sites, summed=_SUMMED_BY_SITE),
        "changes_in_stock": DisplayTable(stock, summed=("before", "after", "change")),
    }
    return Contents(None, diff.summary, tables, partial(_page, diff, sheets), sheets)


def _page(diff: Diff, sheets: dict[str, DisplayTable]) -> Page:
    totals = diff.totals
    (before, after) = diff.labels
    items, sites, stock = (sheets[name] for name in TABLES[:3])
    figures = {
        heading(name): count_figure(totals[name]) for name in ("units_bought", "units_dropped", "units_moved")
    }
    figures["Change in investment"] = money_figure(totals["investment_change"], diff.currency)
    costs = [plan.yearly["yearly_cost"] for plan in (diff._before, diff._after)]
    if costs[0] is not None and costs[1] is not None:
        figures["Change in yearly cost"] = money_figure(costs[1] - costs[0], diff.currency)
    figures["Change in backorders"] = figure_of("backorders", totals["backorders_change"])
    text = (
        "Units are bought or dropped as an item's total rises or falls, and moved if only their site changes."
    )
    sections = [
        Section("Items that change", [_item_chart(items.rows, diff.currency), text, items])
        if len(items.rows)
        else None,
        Section(
            "The effect at each site", [*(_base_chart(sites.rows, name) for name in diff._measures), sites]
        ),
        Section("The effect overall", [DisplayTable(diff.measure_table())]),
        Section("Stock by item and site", [stock]) if len(stock.rows) else None,
    ]
    return Page(
        "What changed", figures, sections, {"Before": before, "After": after, "Currency": diff.currency}
    )


def _item_chart(items: pd.DataFrame, currency: str) -> Chart | None:
    largest = items[items["investment_change"].abs() > 0].head(LARGEST_SHOWN)
    if largest.empty:
        return None
    described = largest["description"].tolist() if "description" in largest else ()
    x = Axis("investment_change", currency)
    return bar_chart(
        "The largest changes in investment", x, largest["investment_change"].to_dict(), descriptions=described
    )


def _base_chart(sites: pd.DataFrame, measure: str) -> Chart | None:
    """Of many bases, those that change the most."""
    pairs = (
        sites[[f"{measure}_before", f"{measure}_after"]]
        .dropna(how="all")
        .set_axis(["before", "after"], axis=1)
    )
    if pairs.empty:
        return None
    some = f" (the {MOST_ROWS} that change most)" if len(pairs) > MOST_ROWS else ""
    pairs = pairs[
        (pairs["after"] - pairs["before"]).abs().rank(method="first", ascending=False, na_option="top")
        <= MOST_ROWS
    ]
    x = (
        Axis(measure, "", *rate_range(pairs.to_numpy().ravel()))
        if is_rate(measure)
        else Axis(measure, low=min(0.0, pairs.min(axis=None)))
    )
    series = [
        in_rows("Before", "dots", pairs["before"], SLATE, "square", 10),
        in_rows("After", "dots", pairs["after"], BLUE, "circle", 9),
    ]
    return Chart(f"{heading(measure)} by base{some}", x, Axis(labels=list(pairs.index)), series)
