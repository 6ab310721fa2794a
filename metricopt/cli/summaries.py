"""A short summary of each kind of result, for the terminal."""

from collections.abc import Iterable
from functools import singledispatch
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from metricopt.cli.plan_summary import show_plan
from metricopt.cli.printing import MOST_ITEMS, MOST_ROWS, opening, paragraph, table, titled
from metricopt.cli.source import Source
from metricopt.cli.terminal import printable
from metricopt.demand.estimation import Estimate
from metricopt.margins.savings import IMPROVEMENT
from metricopt.results.command_lines import command_line
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.curve import Curve
from metricopt.results.diff import Diff
from metricopt.results.explanation import Explanation
from metricopt.results.nearness import nearness_as_text
from metricopt.results.plan_tables import says_more
from metricopt.results.rates import as_rates
from metricopt.results.remedy import Remedy, flags_of
from metricopt.results.simulation import Simulation
from metricopt.results.sweep import Sweep, value_text, values_text
from metricopt.results.validation import MIP_COLUMNS, Validation
from metricopt.results.wording import cell_text, is_rate, spoken

MOST_REASONS = 5
MOST_CROSS_CELLS = 600


@singledispatch
def show(result: Any) -> None:
    paragraph(result.summary)


show.register(show_plan)


@show.register
def _curve(curve: Curve) -> None:
    paragraph(curve.summary)
    points = curve.points
    spent = curve.points["investment"].to_numpy()
    if len(points) > MOST_ROWS:
        rows = np.searchsorted(spent, np.linspace(spent[0], spent[-1], 16)).clip(max=len(points) - 1)
        points = points.iloc[np.unique(rows), :3]
    table(points)
    if len(points) < len(curve.points):
        print(f"These are {len(points)} of the points; --out DIR writes them all.")


@show.register
def _comparison(comparison: Comparison) -> None:
    opening(comparison.summary, comparison._alert)
    alternatives = comparison._short_table().reset_index()
    alternatives = as_rates(alternatives, filter(is_rate, alternatives.columns))
    table(alternatives.rename(columns=lambda name: "checked" if name.startswith("checked_") else name))
    for key, reason in comparison.reasons.items():
        paragraph(f"{ALTERNATIVES[key].capitalize()}: {' '.join(reason.splitlines())}")
    _units_to_buy(comparison)


def _units_to_buy(comparison: Comparison) -> None:
    plans = {ALTERNATIVES[key]: plan for key, plan in comparison.plans.items() if plan._owned is not None}
    units = pd.DataFrame({name: plan.item_table()["to_buy"] for name, plan in plans.items()})
    units = units.iloc[np.argsort(-units.max(axis=1).to_numpy() * comparison.scenario.cost, kind="stable")]
    if len(units := units[units.any(axis=1)]):
        titled("The units to buy, dearest purchase first:", units.reset_index(), MOST_ITEMS)


@show.register
def _explanation(explanation: Explanation) -> None:
    opening(explanation.summary, explanation._alert)
    scenario = explanation.scenario
    chosen = explanation._chosen
    if len(chosen) < len(scenario.items) or len(chosen) == 1:
        rows = explanation.stock_table()
        measure = spoken(explanation.measure)
        for item, own in islice(rows.groupby("item", sort=False), MOST_ITEMS):
            for way, title in (("more", "One more"), ("less", "One less")):
                names = {
                    f"one_{way}_worth": "worth",
                    f"one_{way}_effect": explanation.measure,
                    f"why_not_{way}": "why not",
                }
                shown = own[["site", "stock", "cost", *names]].rename(columns=names).dropna()
                if len(shown):
                    titled(f"{title} of {item}, with its worth in money and its change in {measure}:", shown)
        if len(chosen) > MOST_ITEMS:
            print(f"... and {len(chosen) - MOST_ITEMS:,} more items; --out DIR writes them all.")
    for what, rows, most in (
        ("item", explanation.saving_table(), MOST_ITEMS),
        ("group", explanation.group_table(), MOST_ITEMS),
        ("base", explanation.base_table(), MOST_ROWS),
    ):
        if rows is not None and (what != "group" or len(chosen) > 1):
            scope = ", counting only the items asked for" * (
                what != "item" and len(chosen) < len(scenario.items)
            )
            title = f"The money saved if a value is {IMPROVEMENT:.0%} less for one {what} alone{scope}:"
            titled(title, rows.drop(columns="description", errors="ignore").reset_index(), most)
    if len(chosen) == len(scenario.items) > 1:
        print("\n--item ITEM says why an item has its stock at each site.")


@show.register
def _diff(diff: Diff) -> None:
    paragraph(diff.summary)
    if len(items := diff.item_table()):
        table(items.drop(columns="description", errors="ignore").reset_index(), MOST_ITEMS)
    sites = diff.site_table()
    shown = {"site": sites.index}
    for name in (column.removesuffix("_before") for column in sites.columns[::2]):
        pairs = zip(sites[f"{name}_before"].tolist(), sites[f"{name}_after"].tolist(), strict=True)
        shown[name] = [_course(cell_text(name, value) or "-" for value in pair) for pair in pairs]
    table(pd.DataFrame(shown).replace("-", ""))


@show.register
def _validation(validation: Validation) -> None:
    paragraph(validation.summary)
    runs = validation.runs.drop(columns=list(MIP_COLUMNS))
    if runs["goal"].nunique() > 2:
        losses = runs[runs["solver"] == "marginal"].set_index("goal")["loss"]
        runs = runs.pivot_table("objective", "goal", "solver", sort=False).join(losses).reset_index()
    table(runs, 12)
    if len(validation.differences):
        table(validation.differences, 6)
    print()
    for check in validation.checks:
        print(f"{'ok  ' if check.passed else 'FAIL'}  {check.claim}: {check.detail}")


@show.register
def _simulation(simulation: Simulation) -> None:
    verdict = simulation.verdict
    paragraph(verdict._finding)
    table(verdict._table_as_text())
    if verdict._next_step:
        print()
        paragraph(verdict._next_step)
    if verdict._others:
        titled("The scenario's own targets:", nearness_as_text(verdict._others))
    print()
    paragraph(simulation._figures)
    rows = simulation.table()
    rows = rows[[says_more(name, simulation.scenario) for name in rows["measure"]]]
    system = rows["base"].isna()
    table(rows[system].assign(measure=rows["measure"].map(spoken)))
    table(rows[~system & (rows["measure"] == "backorders")])
    if (supply := simulation.supply_table()) is not None:
        shares = supply[(supply["simulated"] > 0) | (supply[simulation.method] > 0)]
        titled("The shares of each base's demand, by where it is met from:", shares.round(4))
    if (types := simulation.system_table()) is not None:
        table(types[types["base"].isna() & (types["measure"] == "availability")])


def show_command(remedy: Remedy, source: Source) -> None:
    """The whole line that gives the remedy's plan, where that is known."""
    if remedy.is_complete and (flags := flags_of(remedy)):
        words = ["metricopt", "solve", *source.words(), *flags, "--out", f"margin-{100 * remedy.margin:.0f}"]
        print(f"\nFor a plan that should clear every target, run:\n{printable(command_line(words))}")


@show.register
def _estimate(estimate: Estimate) -> None:
    paragraph(estimate.summary)
    table(estimate.table.reset_index(), MOST_ITEMS)


@show.register
def _sweep(sweep: Sweep) -> None:
    opening(sweep.summary, sweep._alert)
    table(sweep._short_table())
    _between_runs(sweep)
    failed = [run for run in sweep.runs if run["reason"] and run["status"] != "interrupted"]
    for run in failed[:MOST_REASONS]:
        print()
        paragraph(f"With {values_text(run['varied'])}: {' '.join(run['reason'].splitlines())}")
    panels = sweep._cross_panels() if sweep._is_crossed else []
    if sum(rows.size for _, rows in panels) > MOST_CROSS_CELLS:
        print("\nThe cross-evaluation is too large to show here; --out DIR writes it.")
        return
    for title, rows in panels:
        print()
        paragraph(f"{title}. Each column is a plan, by what it assumed.")
        table(rows, len(rows), named_by_user=True)


def _between_runs(sweep: Sweep) -> None:
    if len(changes := sweep.diff_table()):
        pairs = [[sweep.runs[run]["varied"] for run in pair] for pair in sweep._neighbours]
        values = {
            name: [_course(value_text(each[name]) for each in pair) for pair in pairs]
            for name in sweep.varied
        }
        shown = changes[["units_bought", "units_dropped", "units_moved", "investment_change"]]
        titled("What changes between neighbouring runs:", pd.DataFrame(values).join(shown), MOST_ITEMS)


def _course(before_and_after: Iterable[str]) -> str:
    return " -> ".join(dict.fromkeys(before_and_after))
