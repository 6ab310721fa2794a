"""The tables and the report of a comparison."""

from functools import partial

import pandas as pd

from metricopt.report import plans
from metricopt.report.charts import BLUE, ORANGE, Axis, Chart, bar_chart, in_rows, rate_range
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.figures import figure_of
from metricopt.report.headline import run_facts
from metricopt.report.page import Page, Section
from metricopt.report.purchases import buy_list, buy_section, priority_section, priority_sheet
from metricopt.report.tables import DisplayTable, heading, unit_of, with_totals
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.rates import as_rates
from metricopt.results.targets import targets_by_base
from metricopt.results.wording import is_rate

TABLES = (
    "alternatives",
    *(f"{table}_{key}" for key in ALTERNATIVES for table in ("stock", "shipments")),
    *(f"{table}_{key}" for key in ("bought", "bought_and_moved") for table in ("buy_list", "priorities")),
)


@contents_of.register
def _contents(comparison: Comparison, backdrop: Backdrop) -> Contents:
    tables = {"alternatives": comparison.table()}
    sheets = {}
    for key, plan in comparison.plans.items():
        tables[f"stock_{key}"] = plan.stock_table()
        sheets[f"stock_{key}"] = plans.stock_sheet(plan)
        lists = {"shipments": plan.shipments}
        if (priorities := plan.priority_table()) is not None:
            lists |= {"buy_list": buy_list(plan), "priorities": priorities}
        for name, rows in lists.items():
            if rows is not None and (len(rows) or name != "shipments"):
                tables[f"{name}_{key}"] = rows
                sheets[f"{name}_{key}"] = priority_sheet(rows) if name == "priorities" else with_totals(rows)
    page = partial(_page, comparison, backdrop, tables)
    return Contents(comparison.scenario, comparison.summary, tables, page, sheets)


def _page(comparison: Comparison, backdrop: Backdrop, tables: dict[str, pd.DataFrame]) -> Page:
    last = list(comparison.plans.values())[-1]
    measure = comparison._measures[0]
    reasons = [f"{ALTERNATIVES[key].capitalize()}: {reason}" for key, reason in comparison.reasons.items()]
    charts = [_side_by_side(comparison, name) for name in (*comparison._measures, "new_investment")]
    sections = [
        plans.curve_section(last, backdrop),
        Section(
            "Alternatives", [*charts, DisplayTable(comparison._short_table()), comparison._tradeoff, *reasons]
        ),
        *(_by_base(comparison, name) for name in comparison._measures),
    ]
    for key, plan in reversed(list(comparison.plans.items())):
        qualifier = f" ({ALTERNATIVES[key]})"
        if (priorities := tables.get(f"priorities_{key}")) is not None:
            sections += [buy_section(plan, qualifier), priority_section(plan, priorities, qualifier)]
        if f"shipments_{key}" in tables:
            sections.append(plans.shipment_section(plan, qualifier))
    figures = {
        f"{heading(measure)} {ALTERNATIVES[key]}": figure_of(measure, plan.measures[measure])
        for key, plan in comparison.plans.items()
    }
    run = {key: fact for key, fact in run_facts(last).items() if key != "Solver"}
    return Page(
        "Keep, redistribute or buy", figures, sections, run, last.check is not None and not last.check.met
    )


def _side_by_side(comparison: Comparison, name: str) -> Chart:
    values = comparison.table()[name].dropna()
    if is_rate(name):
        x = Axis(name, "", *rate_range(values))
        dots = in_rows("", "dots", values, ORANGE, "circle", 11)
        return Chart(heading(name), x, Axis(labels=list(values.index)), [dots], is_half=True)
    colour = BLUE if name == "new_investment" else ORANGE
    return bar_chart(
        heading(name), Axis(name, unit_of(name, comparison.scenario)), values.to_dict(), colour, is_half=True
    )


def _by_base(comparison: Comparison, measure: str) -> Section:
    held = comparison.plans["as_held"]
    bases = comparison.scenario.bases
    targets = targets_by_base(held.targets, measure)
    columns = {"target": [targets.get(base) for base in bases]}
    for key, plan in comparison.plans.items():
        columns[ALTERNATIVES[key]] = plan._performance.by_base[measure].tolist()
        if plan.check:
            columns[f"{ALTERNATIVES[key]}, by {plan.check.method}"] = plan.check._performance.by_base[
                measure
            ].tolist()
    rows = pd.DataFrame(columns, pd.Index(bases, name="base"))[~held._is_idle_hub]
    rows = as_rates(rows, rows.columns) if is_rate(measure) else rows
    return Section(f"{heading(measure)} by base", [DisplayTable(rows)])
