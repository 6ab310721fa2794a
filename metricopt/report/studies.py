"""The tables and the reports of curves, comparisons, validations, simulations and estimates."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metricopt.demand.estimation import Estimate
from metricopt.report import axes, plans, plots
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.page import HALF_WIDTH, Chart, Page, Section, Table
from metricopt.results.comparison import ALTERNATIVES, Comparison
from metricopt.results.curve import Curve
from metricopt.results.simulation import Simulation
from metricopt.results.validation import MIP_COLUMNS, RIVALS, Validation
from metricopt.results.wording import money, number, spoken

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLES = (
    *("curve", "item_curves", "alternatives", "runs", "differences", "checks", "simulated", "estimates"),
    *(f"{table}_{key}" for key in ALTERNATIVES for table in ("stock", "shipments")),
    "cross_evaluation",  # of a sweep, which also writes runs
)
# Past this the JSON, an object for each point, takes far more time and memory than curve.csv.
MOST_POINTS_IN_JSON = 250_000
MOST_POINTS_LISTED = 1000


@contents_of.register
def _curve(curve: Curve, backdrop: Backdrop) -> Contents:
    points, currency = curve.points, curve.scenario.currency

    def page() -> Page:
        sketch = backdrop.sketch or plots.sketch_of(curve)
        title = f"{spoken(curve.measure).capitalize()} against investment"
        chart = Chart(title, partial(plots.plot_sketch, sketch, currency), 4.2)
        rows = np.unique(np.linspace(0, len(points) - 1, MOST_POINTS_LISTED).round().astype(int))
        unit = "family" if curve.scenario.is_network else "item"
        text = f"Each step adds stock of one {unit}. The multiplier is what the step pays per unit gained."
        if len(rows) < len(points):
            text += f" These are {len(rows):,} of the points; curve.csv has them all."
        figures = {
            "Efficient points": f"{len(points):,}",
            "Investment at the end": money(points["investment"].iloc[-1], currency),
            f"{spoken(curve.measure).capitalize()} at the end": number(points[curve.measure].iloc[-1], 4),
        }
        sections = [
            Section("What money buys", [chart, *backdrop.notes]),
            Section("Efficient points", [text, Table(points.iloc[rows])]),
        ]
        return Page("Cost curve", figures, sections, {"Method": curve.method})

    tables = {"curve": points, "item_curves": curve.item_table()}
    return Contents(curve.scenario, curve.summary, tables, page, has_json=len(points) <= MOST_POINTS_IN_JSON)


@contents_of.register
def _comparison(comparison: Comparison, backdrop: Backdrop) -> Contents:
    tables, sheets = {"alternatives": comparison.table()}, {}
    for key, plan in comparison.plans.items():
        tables[f"stock_{key}"], sheets[f"stock_{key}"] = plan.stock_table(), plan.stock
        if plan.shipments is not None and len(plan.shipments):
            tables[f"shipments_{key}"] = plan.shipments
    page = partial(_comparison_page, comparison, backdrop)
    return Contents(comparison.scenario, comparison.summary, tables, page, sheets)


def _comparison_page(comparison: Comparison, backdrop: Backdrop) -> Page:
    table = comparison.table()
    possible = table.dropna(subset="backorders")
    by_name = {ALTERNATIVES[key]: plan for key, plan in comparison.plans.items()}
    name, last = list(by_name.items())[-1]

    def draw(column: str, unit: str, colour: str, ax: Axes) -> None:
        axes.bars(axes.prepared(ax, "x"), list(possible.index), possible[column].tolist(), colour)
        axes.label_axis(ax.xaxis, column, unit)

    charts = [
        Chart(title, partial(draw, column, unit, colour), axes.height_for(4), HALF_WIDTH)
        for title, column, unit, colour in (
            ("Expected backorders", "backorders", "", axes.ORANGE),
            ("New money", "new_investment", comparison.scenario.currency, axes.BLUE),
        )
    ]
    reasons = [f"{ALTERNATIVES[key].capitalize()}: {reason}" for key, reason in comparison.reasons.items()]
    columns = {}
    for label, plan in by_name.items():
        columns[label] = plan.base_backorders
        if plan.check:
            columns[f"{label}, by {plan.check.method}"] = plan.check.base_backorders
    by_base = pd.DataFrame(columns)[~last._is_idle_hub]
    targets = {t.base: t.target for t in last.targets if t.measure == "backorders"}
    by_base.insert(0, "target", [targets.get(base) for base in by_base.index])
    sections = [
        Section("Alternatives", [*charts, Table(comparison._short_table()), *reasons]),
        plans.curve_section(last, replace(backdrop, today=None)),
        Section("Backorders by base", [Table(by_base.rename_axis("base"))]),
        plans.item_section(last, f" ({name})"),
        plans.shipment_section(last, f" ({name})"),
    ]
    figures = {f"Backorders {label}": number(plan.backorders, 4) for label, plan in by_name.items()}
    run = {key: fact for key, fact in plans.run_facts(last).items() if key != "Solver"}
    is_alert = last.check is not None and not last.check.met
    return Page("Keep, redistribute or buy", figures, sections, run, is_alert)


@contents_of.register
def _validation(validation: Validation, backdrop: Backdrop) -> Contents:
    runs, differences = validation.runs, validation.differences
    checks = pd.DataFrame(map(asdict, validation.checks))

    def page() -> Page:
        text = (
            f"The objective is {spoken(validation.objective_name)}. The loss is a solver's relative excess "
            "over the MIP's."
        )
        if (runs["solver"] == "piecewise-lp").any():
            text += " The LP's can be negative because it may buy part of a unit."
        passed = sum(check.passed for check in validation.checks)
        rival = next(name for name in RIVALS if (runs["solver"] == name).any())
        losses = 100 * runs.loc[runs["solver"] == rival, "loss"]
        figures = {
            "Largest loss": f"{number(losses.max(), 3)}%",
            "Mean loss": f"{number(losses.mean(), 3)}%",
            "Checks that hold": f"{passed} of {len(checks)}",
            "Goals tried": str(runs["goal"].nunique()),
        }
        chart = Chart("Loss against the MIP", partial(_plot_losses, runs), 3.0)
        differing = (
            Table(differences) if len(differences) else "Every solver gives each item the MIP's total."
        )
        sections = [
            Section("What is lost", [chart, text]),
            Section("Checks", [Table(checks)]),
            Section("Solvers side by side", [Table(runs.drop(columns=list(MIP_COLUMNS)))]),
            Section(
                "The MIP's size and work", [Table(runs.loc[runs["solver"] == "mip", ["goal", *MIP_COLUMNS]])]
            ),
            Section("Items that differ", [differing]),
        ]
        return Page("Validation", figures, sections, {"Method": validation.method})

    tables = {"checks": checks, "runs": runs, "differences": differences}
    return Contents(validation.scenario, validation.summary, tables, page)


def _plot_losses(runs: pd.DataFrame, ax: Axes) -> None:
    if runs["goal"].nunique() <= 2:
        worst = 100 * runs.groupby("solver", sort=False)["loss"].agg(lambda loss: max(loss, key=abs))
        axes.bars(axes.prepared(ax, "x"), list(worst.index), worst.fillna(0).tolist())
        axes.label_axis(ax.xaxis, "largest loss", "%")
        return
    # A solver's rows end with the MIP's, which gives the place on the curve.
    spent = runs["investment"].where(runs["solver"] == "mip").bfill()
    axes.prepared(ax).axhline(0, color=axes.GREY, lw=1, label="mip")
    rivals = runs[runs["solver"] != "mip"].groupby("solver", sort=False)
    for (solver, rows), colour, marker in zip(rivals, axes.COLOURS, axes.MARKERS, strict=False):
        ax.plot(spent[rows.index], 100 * rows["loss"], marker, color=colour, ms=5, label=solver)
    axes.label_axis(ax.xaxis, "investment")
    axes.label_axis(ax.yaxis, "loss", "%")
    axes.legend_above(ax)


@contents_of.register
def _simulation(simulation: Simulation, backdrop: Backdrop) -> Contents:
    table, targets = simulation.table(), simulation.target_table()

    def readable(rows: pd.DataFrame) -> Table:
        return Table(rows.assign(measure=rows["measure"].map(spoken)))

    def page() -> Page:
        system = table["base"].isna()
        by_base = table[~system & (table["measure"] == "backorders")].nlargest(axes.MOST_BARS, "simulated")
        draw = partial(_plot_predictions, by_base, list(simulation.predictions))
        chart = Chart("Backorders by base", draw, axes.height_for(len(by_base)) + 0.7)
        text = "The half width is that of the 95% confidence interval of the simulated value."
        verdicts = "A target is met or missed only if the whole interval says so."
        figures = {
            "Simulated backorders": f"{number(simulation.backorders, 4)} ± {number(simulation.half_width, 2)}"
        }
        figures |= {f"By {name}": number(p.backorders, 4) for name, p in simulation.predictions.items()}
        sections = [
            Section("Simulated and predicted", [chart, readable(table[system]), text]),
            Section("Targets", [readable(targets.fillna({"base": "All bases"})), verdicts])
            if len(targets)
            else None,
            Section("Each base", [readable(table[~system])]),
        ]
        run = {
            "Investment": money(simulation.investment, simulation.scenario.currency),
            "Seed": str(simulation.seed),
            "Repair times": simulation.repair_times,
            "Replications": f"{simulation._simulated.replications:,}",
        }
        return Page("Simulation", figures, sections, run)

    tables = {"simulated": table} | ({"targets": targets} if len(targets) else {})
    return Contents(simulation.scenario, simulation.summary, tables, page)


def _plot_predictions(by_base: pd.DataFrame, methods: list[str], ax: Axes) -> None:
    rows, label = np.arange(len(by_base)), "Simulated, with its 95% interval"
    axes.prepared(ax, "x").barh(rows, by_base["simulated"], 0.7, color="#bcd6ea", label=label)
    ax.errorbar(by_base["simulated"], rows, xerr=by_base["half_width"], fmt="none", color=axes.INK, capsize=7)
    for k, method in enumerate(methods):
        beside = rows + 0.2 * (k - (len(methods) - 1) / 2)
        ax.plot(by_base[method], beside, axes.MARKERS[k], color=axes.COLOURS[k], ms=5, label=method)
    axes.name_rows(ax, by_base["base"].tolist())
    axes.label_axis(ax.xaxis, "backorders")
    axes.legend_above(ax)


@contents_of.register
def _estimate(estimate: Estimate, backdrop: Backdrop) -> Contents:
    figures = {
        "Items": f"{len(estimate.table):,}",
        "Variance/mean": "by item" if estimate.model == "item" else number(estimate.variance_to_mean, 4),
        **({"Its slope": number(estimate.slope, 4)} if estimate.slope else {}),
        "Bias of the initial estimates": number(estimate.bias, 4),
    }
    summary = f"{estimate.summary} This folder is a scenario with the estimates in place."
    section = Section("Estimates by item", [Table(estimate.table, searchable=True)])
    page = partial(Page, "Demand estimate", figures, [section], {"Variance/mean model": estimate.model})
    return Contents(estimate.scenario, summary, {"estimates": estimate.table}, page, saves_scenario=True)
