"""What a plan buys: item by item, and in order of priority."""

import numpy as np
import pandas as pd

from metricopt.report.page import Section
from metricopt.report.tables import DisplayTable, stock_by_site
from metricopt.results.labels import label_columns, with_labels
from metricopt.results.plan import Plan
from metricopt.results.wording import money

MOST_SITE_COLUMNS = 6


def purchases(plan: Plan) -> pd.DataFrame | None:
    """By item, what the plan needs beyond the stock owned, dearest first; None if it is no plan to buy."""
    if plan.goal is None or plan.goal.get("redistribute"):
        return None
    scenario = plan.scenario
    items = plan._item_figures
    table = items.filter(["description", "cost", "total_stock"])
    owned = plan._owned
    if owned is None:
        held = 0 if scenario.stock is None else scenario.stock.sum(axis=1)
        owned = np.where(scenario.total_stock >= 0, scenario.total_stock, held)
    wanted = items["total_stock"] - owned
    if owned.any():
        table["owned"] = owned
    if (wanted < 0).any():
        table["surplus"] = (-wanted).clip(lower=0)
    table["to_buy"] = wanted.clip(lower=0)
    table["purchase_cost"] = table["to_buy"] * table["cost"]
    return table.sort_values("purchase_cost", ascending=False, kind="stable")


def buy_list(plan: Plan) -> pd.DataFrame | None:
    table = purchases(plan)
    return None if table is None else with_labels(table[table["to_buy"] > 0], plan.scenario)


def item_section(plan: Plan, qualifier: str = "") -> Section:
    items = plan._item_figures
    table = purchases(plan)
    text = ""
    title = "Stock list" if table is None else "Buy list"
    if table is None:
        table = items.sort_values("investment", ascending=False, kind="stable")
        table = table.filter(["description", "cost", "total_stock", "investment"])
    else:
        cost = money(table["purchase_cost"].sum(), plan.scenario.currency)
        text = f"Units to buy: {table['to_buy'].sum():,}, for {cost}. "
        if plan._owned is None and "owned" in table:
            text += "The plan was made without regard to the stock owned; --owned makes use of it. "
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
    return Section(title + qualifier, [f"{text}Click a heading to sort.", listed])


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
    if plan._owned is None and plan.scenario.stock is not None:
        text += " Like the plan, the list starts from no stock."
    if (rows["priority"] == 0).any():
        text += " Priority 0 is what the least stock allowed requires, and what is free."
    return Section(f"Order of priority{qualifier}", [text, DisplayTable(rows, takes_budget=True)])
