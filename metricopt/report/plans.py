"""The tables and the report of a plan."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.network import network_section, wait_section
from metricopt.report.page import Page, Section
from metricopt.report.plan_charts import (
    ALL_BASES,
    convergence_chart,
    driver_chart,
    investment_chart,
    target_chart,
)
from metricopt.report.tables import Table, heading, stock_by_site, with_totals
from metricopt.results.plan import Plan
from metricopt.results.targets import allowance, count_missed
from metricopt.results.wording import cell_text, gap_text, money, number, spoken

TABLES = (
    "stock",
    "by_base",
    "by_item",
    "buy_list",
    "targets",
    "constraints",
    "shipments",
    "demand_forecast",
    "by_echelon",
    "waits",
)
_WITH_TOTALS = ("by_item", "buy_list", "shipments", "by_echelon")
MOST_SITE_COLUMNS = 6
DRIVERS = 10


@contents_of.register
def _contents(plan: Plan, backdrop: Backdrop) -> Contents:
    bought = purchases(plan)
    tables = (
        plan.stock_table(),
        plan.base_table(),
        plan.item_table(),
        None if bought is None else bought[bought["to_buy"] > 0],
        _target_table(plan) if plan.targets else None,
        pd.DataFrame(map(asdict, plan.constraints)) if plan.constraints else None,
        plan.shipments,
        plan.demand_table() if plan.has_uncertain_demand else None,
        plan.echelon_table() if plan.scenario.is_network else None,
        plan.wait_table(),
    )
    named = {name: table for name, table in zip(TABLES, tables, strict=True) if table is not None}
    sheets = {name: with_totals(named[name]) for name in _WITH_TOTALS if name in named}
    sheets |= {"stock": stock_sheet(plan), "by_base": with_totals(_with_depot(plan, named["by_base"]))}
    return Contents(plan.scenario, plan.summary, named, partial(_page, plan, backdrop), sheets)


def stock_sheet(plan: Plan) -> Table:
    """A column for each site. `--stock` reads it back, so no other column is headed as a site is."""
    by_site, sites = stock_by_site(plan.stock), plan.scenario.sites
    headers = {name: heading(name) for name in ("item", "description", "total_stock")}
    for name in headers:
        while headers[name] in sites:
            headers[name] += "_"
    rows = by_site.rows.join(plan.item_table()["total_stock"])
    return Table(rows, {**headers, **by_site.headers}, summed=list(rows))


def _with_depot(plan: Plan, by_base: pd.DataFrame) -> pd.DataFrame:
    """So that the totals are the plan's."""
    depot = {"stock": plan._performance.stock[:, 0].sum(), "investment": plan.site_investment["depot"]}
    return pd.concat([by_base, pd.DataFrame(depot, pd.Index(["depot"], name="base"))])


def _target_table(plan: Plan) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, plan.targets))
    if plan.check:
        table["checked_value"] = [target.value for target in plan.check.targets]
        table["checked_met"] = [target.met for target in plan.check.targets]
    return table


def purchases(plan: Plan) -> pd.DataFrame | None:
    """By item, what the plan needs beyond the stock owned, dearest first; None if it is no plan to buy."""
    if plan.goal is None or plan.goal.get("redistribute"):
        return None
    scenario, items = plan.scenario, plan.item_table()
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


def _page(plan: Plan, backdrop: Backdrop) -> Page:
    redistributes = (plan.goal or {}).get("redistribute")
    title = "Stock evaluation" if plan.goal is None else "Redistribution" if redistributes else "Spares plan"
    sections = [
        curve_section(plan, backdrop),
        _bases(plan, backdrop.today),
        _constraints(plan),
        network_section(plan),
        _investment(plan),
        wait_section(plan),
        _drivers(plan),
        item_section(plan),
        shipment_section(plan),
        _measures(plan, backdrop.today),
        _convergence(plan),
    ]
    return Page(title, _figures(plan), sections, run_facts(plan), bool(plan._alert))


def _figures(plan: Plan) -> dict[str, str]:
    currency, measure = plan.scenario.currency, plan._measure
    figures = {"Investment": money(plan.investment, currency)}
    if plan.new_investment is not None:
        figures["Of it new"] = money(plan.new_investment, currency)
    figures["Expected backorders"] = number(plan.backorders, 4)
    if plan.check:
        figures[f"Checked by {plan.check.method}"] = number(plan.check.backorders, 4)
    elif measure == "backorders":
        measure = "fill_rate" if plan.measures["availability"] is None else "availability"
    if measure != "backorders":
        figures[spoken(measure).capitalize()] = cell_text(measure, plan.measures[measure]) or "-"
    if plan.targets:
        # The closest method has the last word.
        label = f"Targets met by {plan.check.method}" if plan.check else "Targets met"
        targets = (plan.check or plan).targets
        figures[label] = f"{len(targets) - count_missed(targets)} of {len(targets)}"
    if plan.gap is not None:
        figures["Proved gap"] = gap_text(plan.gap)
    return figures


def run_facts(plan: Plan) -> dict[str, str]:
    goal = [
        spoken(key)
        if value is True
        else f"{key} {spoken(value) if isinstance(value, str) else number(value, 12)}"
        for key, value in (plan.goal or {}).items()
    ]
    method = f"{plan.method}, checked by {plan.check.method}" if plan.check else plan.method
    return {"Goal": ", ".join(goal), "Method": method, "Solver": plan.solver or ""}


def curve_section(plan: Plan, backdrop: Backdrop) -> Section | None:
    today, currency, notes = backdrop.today, plan.scenario.currency, list(backdrop.notes)
    if today:
        worth = money(today.investment, currency)
        notes.insert(0, f"Today's stock is worth {worth}, and {plan._gives(today.measures)}.")
    return (
        Section("What money buys", [backdrop.sketch, " ".join(notes)]) if backdrop.sketch or notes else None
    )


def _bases(plan: Plan, today: Plan | None) -> Section:
    measures = dict.fromkeys([target.measure for target in plan.targets] or [plan._measure])
    charts = [target_chart(plan, measure, today) for measure in measures]
    if not plan.targets:
        return Section("Bases", charts)
    rows = []
    for k, target in enumerate(plan.targets):
        before = None
        if today and target.measure in today.measures:
            system = today.measures[target.measure]
            before = system if target.base is None else today.base_measures[target.measure][target.base]
        verdicts = {"this_stock": target.value, "met": target.met}
        if check := plan.check:
            verdicts = {
                f"by_{plan.method}": target.value,
                f"by_{check.method}": check.targets[k].value,
                "met": check.targets[k].met,
            }
        rows.append(
            {
                "base": ALL_BASES if target.base is None else target.base,
                "measure": target.measure,
                "today": before,
                "target": target.target,
                **verdicts,
                "price_per_unit": target.price,
                "cost_of_1%_tighter": None
                if target.price is None
                else target.price * allowance(target) / 100,
            }
        )
    prices = any(target.price is not None for target in plan.targets) and (
        "The price is the extra investment per unit of tightening. 1% tighter means 1% less of what the "
        "target allows: of the backorders, or of a rate's distance from 1. Both are rates at the margin; "
        "real purchases come in whole units."
    )
    return Section("Targets", [*charts, Table(pd.DataFrame(rows)), prices or None])


def _constraints(plan: Plan) -> Section | None:
    if not plan.constraints:
        return None
    text = "The shadow price is what the objective gains from one more unit of the limit."
    return Section("Constraints", [Table(pd.DataFrame(map(asdict, plan.constraints))), text])


def _investment(plan: Plan) -> Section:
    depot = plan.site_investment["depot"]
    text = f"The depot holds {depot / plan.investment:.0%} of the investment." if plan.investment else ""
    if plan.days_of_supply is not None:
        text += f" The whole stock equals {number(plan.days_of_supply, 3)} days of demand, by value."
    return Section("Investment by site", [investment_chart(plan), text.strip()])


def _drivers(plan: Plan) -> Section:
    items, names = plan.item_table(), ("investment", "backorders")
    charts = [driver_chart(plan, by, DRIVERS) for by in names]
    shares = [
        f"the top {DRIVERS} by {by} have {items[by].nlargest(DRIVERS).sum() / total:.0%} of the {by}"
        for by in names
        if len(items) > DRIVERS and (total := items[by].sum())
    ]
    text = f"Of {len(items):,} items, {', and '.join(shares)}." if shares else None
    return Section("Items that matter most", [*charts, text])


def item_section(plan: Plan, qualifier: str = "") -> Section:
    items, table, text = plan.item_table(), purchases(plan), ""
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
        by_site = Table(
            items[["depot_stock", "base_stock"]], {"depot_stock": "At depot", "base_stock": below}
        )
    table = table.assign(backorders=items["backorders"]).join(by_site.rows)
    listed = Table(table, by_site.headers, searchable=True)
    return Section(title + qualifier, [f"{text}Click a heading to sort.", listed])


def shipment_section(plan: Plan, qualifier: str = "") -> Section | None:
    if plan.shipments is None:
        return None
    if plan.shipments.empty:
        return Section(f"Shipments{qualifier}", ["Nothing needs to move."])
    text = f"Units to move: {plan.shipments['units'].sum():,}."
    return Section(f"Shipments{qualifier}", [text, Table(plan.shipments, searchable=True)])


def _measures(plan: Plan, today: Plan | None) -> Section:
    bases = plan.base_table()
    bases = bases[[name for name in bases if not name.endswith("_target")]].reset_index()
    totals = [
        {
            "base": label,
            "stock": whole.stock.to_numpy().sum(),
            "investment": whole.investment,
            **whole.measures,
            **{f"checked_{name}": v for name, v in (whole.check.measures if whole.check else {}).items()},
        }
        for label, whole in (("All sites", plan), ("Today", today))
        if whole
    ]
    table = pd.DataFrame([*totals, *bases.to_dict("records")], columns=bases.columns)
    if not plan.scenario.fill_window.any():
        table = table.drop(columns="window_fill_rate")
    return Section("Every measure", [Table(table)])


def _convergence(plan: Plan) -> Section | None:
    if plan.bound is None:
        return None
    stopped = f" It was stopped by the {plan.stopped_by}." if plan.stopped_by else ""
    text = (
        f"The search took {number(plan.seconds, 2)} seconds.{stopped} On {spoken(plan.objective_name or '')} "
        f"this plan has {number(plan.objective, 7)}, and no plan can do better than {number(plan.bound, 7)}. "
        "The gap is the distance between the two."
    )
    searched = any(moment.gap and np.isfinite(moment.gap) for moment in plan.history)
    return Section("Convergence", [convergence_chart(plan) if searched else None, text])
