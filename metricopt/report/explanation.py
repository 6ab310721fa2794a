"""The tables and the report of an explanation, whose sections are also part of a plan's report."""

from functools import partial

import pandas as pd

from metricopt.margins.savings import FIELDS, IMPROVEMENT
from metricopt.report.charts import BLUE, GREEN, ORANGE, PURPLE, SLATE, Axis, Chart, in_rows
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.headline import headline_figures, run_facts
from metricopt.report.page import Page, Section
from metricopt.report.tables import DisplayTable, heading
from metricopt.results.explanation import Explanation
from metricopt.results.wording import is_rate, spoken
from metricopt.scenario import Scenario

TABLES = ("savings_by_item", "savings_by_group", "savings_by_base", "reasons")
BEST_SHOWN = 10
_LESS = f"{IMPROVEMENT:.0%} less"


@contents_of.register
def _contents(explanation: Explanation, backdrop: Backdrop) -> Contents:
    savings = explanation.saving_table(), explanation.group_table(), explanation.base_table()
    named = {
        name: rows
        for name, rows in zip(TABLES, (*savings, explanation.stock_table()), strict=True)
        if rows is not None
    }
    sheets = {name: _savings(rows, explanation.scenario) for name, rows in named.items() if name != "reasons"}
    sheets["reasons"] = _reasons(explanation)
    return Contents(explanation.scenario, explanation.summary, named, partial(_page, explanation), sheets)


def _page(explanation: Explanation) -> Page:
    plan = explanation.plan
    sections = [saving_section(explanation, by_parts=True), reason_section(explanation)]
    return Page("Explanation of a plan", headline_figures(plan), sections, run_facts(plan), bool(plan._alert))


def _savings(rows: pd.DataFrame, scenario: Scenario) -> DisplayTable:
    """The columns are named for times and rates, and hold money."""
    names = {field: f"{field}_saving" for field in FIELDS}
    unit = f" ({scenario.currency})" if scenario.currency else ""
    headers = {name: f"Saved by {_LESS} {spoken(field)}{unit}" for field, name in names.items()}
    return DisplayTable(rows.rename(columns=names), headers)


def _reasons(explanation: Explanation) -> DisplayTable:
    measure = spoken(explanation.measure)
    headers = {
        # Under "Stock", --stock would take the sheet of a few items for a whole plan.
        "stock": "In the plan",
        "one_more_worth": "One more is worth",
        "one_more_effect": f"One more changes {measure} by",
        "one_less_worth": "The last one is worth",
        "one_less_effect": f"One less changes {measure} by",
    }
    rows = explanation.stock_table()
    if is_rate(explanation.measure):
        # Under these names they are shown as percentages.
        names = {
            "one_more_effect": f"{explanation.measure}_gained",
            "one_less_effect": f"{explanation.measure}_lost",
        }
        rows = rows.rename(columns=names)
        headers = {names.get(name, name): header for name, header in headers.items()}
    first = ["item", "site", "stock", "why_not_more", "why_not_less"]
    return DisplayTable(rows[list(dict.fromkeys([*first, *rows]))], headers, searchable=True)


def _best_chart(explanation: Explanation) -> Chart | None:
    best = explanation.ranking().head(BEST_SHOWN)
    if best.empty:
        return None
    series = [
        in_rows(heading(field), "bars", best["saving"].where(best["field"] == field), colour)
        for field, colour in zip(
            explanation._savings.fields, (BLUE, PURPLE, ORANGE, GREEN, SLATE), strict=False
        )
    ]
    return Chart(
        f"The best single improvements, each of {_LESS}",
        Axis("saving", explanation.scenario.currency),
        Axis(labels=best["item"].tolist()),
        series,
        best["description"].tolist() if "description" in best else (),
    )


def saving_section(explanation: Explanation, *, by_parts: bool) -> Section:
    """`by_parts` adds the groups and the bases, whose savings are sums over the items that are explained."""
    scenario = explanation.scenario
    count = len(explanation._chosen)
    text = (
        f"The money that is no longer needed to do as well, if a time or a failure rate is {_LESS} and the "
        "stock is planned again."
    )
    if not by_parts:
        text += (
            f" These are the {count:,} items with the most money in stock or in resupply. The command "
            "metricopt explain gives all the items, the groups and the bases."
        )
    elif count < len(scenario.items):
        text += " Every figure is for the items that were asked for."
    tables = [explanation.saving_table()]
    if by_parts:
        tables += [rows for rows in (explanation.group_table(), explanation.base_table()) if rows is not None]
    return Section(
        "What is worth improving",
        [text, _best_chart(explanation), *(_savings(rows, scenario) for rows in tables)],
    )


def reason_section(explanation: Explanation) -> Section:
    text = (
        "What one unit more or less of an item at a site would do, with all other stock as it is. Its worth "
        "is the money that the plan's multipliers put on the change, to set against the unit cost."
    )
    if len(explanation._chosen) < len(explanation.scenario.items):
        text += " For an item that is not here, run metricopt explain with --item."
    return Section("Why this stock", [text, _reasons(explanation)])


def sections_for_a_plan(explanation: Explanation | None) -> list[Section]:
    if explanation is None:
        return []
    is_whole = len(explanation._chosen) == len(explanation.scenario.items)
    savings = saving_section(explanation, by_parts=is_whole)
    # The plan's own warnings stand at the top of its report, and the last caveat is about a table left out.
    caveats = [
        text
        for text in explanation.warnings
        if text not in explanation.plan.warnings and (is_whole or "by base" not in text)
    ]
    return [reason_section(explanation), Section(savings.title, [*savings.blocks, " ".join(caveats)])]
