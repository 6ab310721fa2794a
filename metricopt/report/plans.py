"""The tables and the report of a plan."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np
import pandas as pd

from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.explanation import sections_for_a_plan
from metricopt.report.headline import headline_figures, proof_figures, run_facts
from metricopt.report.network import network_section, wait_section
from metricopt.report.page import Page, Section
from metricopt.report.plan_charts import (
    ALL_BASES,
    convergence_chart,
    driver_chart,
    investment_chart,
    target_chart,
)
from metricopt.report.purchases import buy_list, buy_section, priority_section, priority_sheet, stock_section
from metricopt.report.supply import cost_table, supply_section
from metricopt.report.tables import SHORT_PAGE, DisplayTable, heading, stock_by_site, with_totals
from metricopt.results.plan import Plan
from metricopt.results.plan_tables import says_more
from metricopt.results.supply import shares_as_rates
from metricopt.results.targets import cost_of_step, count_missed, scope_of, step_text, tighter, value_for
from metricopt.results.wording import cell_text, is_rate, money, number, spoken
from metricopt.supply.scopes import ALL_DEMAND

TABLES = (
    "buy_list",
    "shipments",
    "stock",
    "by_base",
    "by_item",
    "priorities",
    "targets",
    "constraints",
    "demand_forecast",
    "by_echelon",
    "waits",
    "by_type",
    "supply",
    "yearly_cost",
)
_WITH_TOTALS = ("by_item", "buy_list", "shipments", "by_echelon", "supply", "yearly_cost")
DRIVERS = 10


@contents_of.register
def _contents(plan: Plan, backdrop: Backdrop) -> Contents:
    tables = (
        buy_list(plan),
        plan.shipments,
        plan.stock_table(),
        plan.base_table(),
        plan.item_table(),
        backdrop.priorities,
        _target_table(plan) if plan.targets else None,
        pd.DataFrame(map(asdict, plan.constraints)) if plan.constraints else None,
        plan.demand_table() if plan.has_uncertain_demand else None,
        plan.echelon_table() if plan.scenario.is_network else None,
        plan.wait_table(),
        plan.system_table(),
        plan.supply_table(),
        cost_table(plan),
    )
    named = {name: table for name, table in zip(TABLES, tables, strict=True) if table is not None}
    sheets = {name: with_totals(named[name]) for name in _WITH_TOTALS if name in named}
    sheets |= {"stock": stock_sheet(plan), "by_base": with_totals(_with_depot(plan, named["by_base"]))}
    if "supply" in named:
        sheets["supply"] = replace(sheets["supply"], rows=shares_as_rates(named["supply"]))
    if backdrop.priorities is not None:
        sheets["priorities"] = priority_sheet(backdrop.priorities)
    return Contents(plan.scenario, plan._prose.lead, named, partial(_page, plan, backdrop), sheets)


def stock_sheet(plan: Plan) -> DisplayTable:
    """A column for each site. `--stock` reads it back, so no other column is headed as a site is."""
    by_site = stock_by_site(plan.stock)
    sites = plan.scenario.sites
    headers = {name: heading(name) for name in ("item", "description", "total_stock")}
    for name in headers:
        while headers[name] in sites:
            headers[name] += "_"
    rows = by_site.rows.join(plan.item_table()["total_stock"])
    return DisplayTable(rows, {**headers, **by_site.headers}, summed=list(rows))


def _with_depot(plan: Plan, by_base: pd.DataFrame) -> pd.DataFrame:
    """So that the totals are the plan's."""
    depot = {"stock": plan._performance.stock[:, 0].sum(), "investment": plan.site_investment["depot"]}
    return pd.concat([by_base, pd.DataFrame(depot, pd.Index(["depot"], name="base"))])


def _target_table(plan: Plan) -> pd.DataFrame:
    table = pd.DataFrame(map(asdict, plan.targets))
    scopes = pd.DataFrame({name: table.pop(name) for name in ("items", "system")})
    if plan.check:
        table["checked_value"] = [target.value for target in plan.check.targets]
        table["checked_met"] = [target.met for target in plan.check.targets]
    table = table.join(scopes.dropna(axis=1, how="all"))
    if any(target.price is not None for target in plan.targets):
        table["tighter_target"] = list(map(tighter, plan.targets))
        table["tighter_cost"] = list(map(cost_of_step, plan.targets))
    return table


def _page(plan: Plan, backdrop: Backdrop) -> Page:
    redistributes = (plan.goal or {}).get("redistribute")
    title = "Stock evaluation" if plan.goal is None else "Redistribution" if redistributes else "Spares plan"
    sections = [
        buy_section(plan),
        shipment_section(plan),
        curve_section(plan, backdrop),
        _bases(plan, backdrop.today),
        _types(plan),
        _constraints(plan),
        priority_section(plan, backdrop.priorities),
        stock_section(plan),
        network_section(plan),
        supply_section(plan),
        _investment(plan),
        wait_section(plan),
        _drivers(plan),
        *sections_for_a_plan(backdrop.explanation),
        _measures(plan, backdrop.today),
        _convergence(plan),
    ]
    is_alert = bool(plan._alert or count_missed(plan.targets))
    page = Page(title, headline_figures(plan), sections, run_facts(plan), is_alert)
    return replace(page, alert=plan._alert, method=[plan._prose.grounds], method_figures=proof_figures(plan))


def curve_section(plan: Plan, backdrop: Backdrop) -> Section | None:
    today = backdrop.today
    currency = plan.scenario.currency
    notes = list(backdrop.notes)
    if today:
        worth = money(today.investment, currency)
        gives = (plan if plan._measure in today.measures else today)._prose.gives(today.measures)
        notes.insert(0, f"Today's stock is worth {worth}, and {gives}.")
    return (
        Section("What money buys", [backdrop.sketch, " ".join(notes)]) if backdrop.sketch or notes else None
    )


def _bases(plan: Plan, today: Plan | None) -> Section:
    # A class's one target over all bases needs no chart.
    charted = [(t.measure, scope_of(t)) for t in plan.targets if t.base is not None or not t.items]
    figures = dict.fromkeys(charted if plan.targets else [(plan._measure, ALL_DEMAND)])
    charts = [target_chart(plan, measure, today, scope) for measure, scope in figures]
    if not plan.targets:
        return Section("Bases", charts)
    rows = []
    for k, target in enumerate(plan.targets):
        before = None
        if today and target.measure in today.measures:
            before = value_for(target, plan.scenario, today._performance)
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
                "system": target.system,
                "items": target.items,
                "measure": target.measure,
                "today": before,
                "target": target.target,
                **verdicts,
                "one_step_tighter": None if target.price is None else step_text(target),
                "tighter_cost": cost_of_step(target),
            }
        )
    outlay = "yearly cost" if plan._prose.proof.is_yearly else "investment"
    prices = any(target.price is not None for target in plan.targets) and (
        f"The cost of a step is the extra {outlay} if that one target is tightened so. It is an estimate at "
        "the margin, since real purchases come in whole units."
    )
    return Section("Targets", [*charts, DisplayTable(pd.DataFrame(rows)), prices or None])


def _types(plan: Plan) -> Section | None:
    table = plan.system_table()
    if table is None:
        return None
    names = ("availability", "backorders", "overdue", "fill_rate", "waiting_time")
    shown = ["system", "base", "fleet", *(name for name in names if says_more(name, plan.scenario))]
    text = "Types that use the same item share its shelf, and its shortages in proportion to their demand."
    return Section("Types of system", [DisplayTable(table.filter(shown).fillna({"base": ALL_BASES})), text])


def _constraints(plan: Plan) -> Section | None:
    if not plan.constraints:
        return None
    text = "The shadow price is what the objective gains from one more unit of the limit."
    return Section("Constraints", [DisplayTable(pd.DataFrame(map(asdict, plan.constraints))), text])


def _investment(plan: Plan) -> Section:
    base = plan.scenario.depot_at
    depot = plan.site_investment[base or "depot"]
    name = f"The depot, at {base}," if base else "The depot"
    text = f"{name} holds {depot / plan.investment:.0%} of the investment." if plan.investment else ""
    if plan.days_of_supply is not None:
        text += f" The whole stock equals {number(plan.days_of_supply, 3)} days of demand, by value."
    return Section("Investment by site", [investment_chart(plan), text.strip()])


def _drivers(plan: Plan) -> Section:
    items = plan._item_figures
    names = ("investment", "backorders")
    charts = [driver_chart(plan, by, DRIVERS) for by in names]
    shares = [
        f"the top {DRIVERS} by {by} have {items[by].nlargest(DRIVERS).sum() / total:.0%} of the {by}"
        for by in names
        if len(items) > DRIVERS and (total := items[by].sum())
    ]
    text = f"Of {len(items):,} items, {', and '.join(shares)}." if shares else None
    return Section("Items that matter most", [*charts, text])


def shipment_section(plan: Plan, qualifier: str = "") -> Section | None:
    if plan.shipments is None or plan.shipments.empty:
        return None
    text = f"Units to move: {plan.shipments['units'].sum():,}."
    return Section(
        f"Shipments{qualifier}", [text, DisplayTable(plan.shipments, searchable=True, page_rows=SHORT_PAGE)]
    )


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
    return Section("Every measure", [DisplayTable(table)])


def _convergence(plan: Plan) -> Section | None:
    if plan.bound is None:
        return None
    name = plan.objective_name or ""
    reached = cell_text(name, plan.objective) if is_rate(name) else number(plan.objective, 7)
    stopped = f" It was stopped by the {plan.stopped_by}." if plan.stopped_by else ""
    text = (
        f"The search took {number(plan.seconds, 2)} seconds.{stopped} On {spoken(name)} "
        f"this plan has {reached}, and no plan can do better than {plan._prose.proof.limit}. "
        "The gap is the distance between the two, over the first."
    )
    gaps = {moment.gap for moment in plan.history if moment.gap is not None and np.isfinite(moment.gap)}
    return Section("Convergence", [convergence_chart(plan) if len(gaps) > 1 else None, text])
