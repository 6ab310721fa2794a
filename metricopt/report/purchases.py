"""What a plan buys: item by item, and in order of priority."""

import pandas as pd

from metricopt.report.page import Section
from metricopt.report.tables import SHORT_PAGE, DisplayTable, stock_by_site
from metricopt.results.labels import label_columns
from metricopt.results.plan import Plan
from metricopt.results.wording import counted, money

MOST_SITE_COLUMNS = 6


def buy_list(plan: Plan) -> pd.DataFrame | None:
    return None if plan._order is None else plan._order.buy_list()


def buy_section(plan: Plan, qualifier: str = "") -> Section | None:
    order = plan._order
    if order is None or not order.units.any():
        return None
    rows = order.short_list()
    text = (
        f"{counted(int(order.units.sum()), 'unit')} of {counted(len(rows), 'item')}, for "
        f"{money(order.cost, plan.scenario.currency)}. The dearest purchase is first."
    )
    if order.shipments is None and order.owned.any():
        text += " Units that you own may have to move too, to the sites that the stock list gives."
    return Section(f"Buy list{qualifier}", [text, DisplayTable(rows, searchable=True, page_rows=SHORT_PAGE)])


def stock_section(plan: Plan, qualifier: str = "") -> Section:
    items = plan._item_figures
    if plan._order is None:
        table = items.sort_values("investment", ascending=False, kind="stable")
        table = table.filter(["description", "cost", "total_stock", "investment"])
    else:
        table = plan._order.item_rows().drop(columns="purchase_cost")
    if len(plan.scenario.sites) <= MOST_SITE_COLUMNS:
        by_site = stock_by_site(plan.stock, "At {}")
    else:
        below = "At hubs and bases" if plan.scenario.supplier.any() else "At bases"
        depot = plan.scenario.depot_at or "depot"
        split = {"depot_stock": plan.stock[depot], "base_stock": items["total_stock"] - plan.stock[depot]}
        by_site = DisplayTable(pd.DataFrame(split), {"depot_stock": f"At {depot}", "base_stock": below})
    table = table.assign(backorders=items["backorders"]).join(by_site.rows)
    labels = label_columns(plan.scenario, table.columns)
    first = int("description" in table)
    table = pd.concat([table.iloc[:, :first], labels.loc[table.index], table.iloc[:, first:]], axis=1)
    listed = DisplayTable(table, by_site.headers, searchable=True)
    return Section(
        f"Stock list{qualifier}", ["Every item, and where it is held. Click a heading to sort.", listed]
    )


def priority_sheet(rows: pd.DataFrame) -> DisplayTable:
    return DisplayTable(rows, summed=("to_buy", "purchase_cost"))


def priority_section(plan: Plan, rows: pd.DataFrame | None, qualifier: str = "") -> Section | None:
    """`rows` is the plan's `priority_table`."""
    if rows is None or rows.empty:
        return None
    text = (
        "Each step gains the most for its money of those that are left, so a smaller budget is a line across "
        "the list. An item comes back for more units. Its stock, and the whole fleet's figures, are those "
        f"after the step, by {plan.method}."
    )
    if rows["priority"].duplicated().any():
        text += " Rows of one priority are bought together."
    if plan._owned is not None and (plan.goal or {}).get("owned") == "move":
        text += " The figures count on moving the units owned to their best places."
    if plan._owned is None and plan.scenario.stock is not None:
        text += " Like the plan, the list starts from no stock."
    if (rows["priority"] == 0).any():
        text += " Priority 0 is what the least stock allowed requires, and what is free."
    if plan.scenario.depot_at:
        rows = rows.drop(columns="depot_stock")  # its shelf is that base's
    return Section(f"Order of priority{qualifier}", [text, DisplayTable(rows, takes_budget=True)])
