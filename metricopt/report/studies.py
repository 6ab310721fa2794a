"""The tables and the reports of curves, validations, simulations and estimates."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from metricopt.demand.estimation import Estimate
from metricopt.report import charts, comparison, diff, explanation
from metricopt.report.charts import Axis, Chart, Series, bar_chart, in_rows
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.figures import Figure, count_figure, figure_of, money_figure
from metricopt.report.page import Page, Section
from metricopt.report.plan_charts import ALL_BASES
from metricopt.report.tables import DisplayTable
from metricopt.report.verdict import verdict_figures, verdict_sections
from metricopt.results.curve import Curve
from metricopt.results.simulation import Simulation
from metricopt.results.validation import MIP_COLUMNS, RIVALS, Validation
from metricopt.results.wording import money, spoken

TABLES = (
    *(
        "curve",
        "item_curves",
        "runs",
        "differences",
        "checks",
        "simulated",
        "simulated_by_type",
        "simulated_supply",
        "verdict",
        "estimates",
    ),
    *("cross_evaluation", "diffs"),  # of a sweep, which also writes runs
    *comparison.TABLES,
    *diff.TABLES,
    *explanation.TABLES,
)
# Past this the JSON, an object for each point, takes far more time and memory than curve.csv.
MOST_POINTS_IN_JSON = 250_000
MOST_POINTS_LISTED = 1000


@contents_of.register
def _curve(curve: Curve, backdrop: Backdrop) -> Contents:
    points = curve.points
    currency = curve.scenario.currency

    def page() -> Page:
        rows = np.unique(np.linspace(0, len(points) - 1, MOST_POINTS_LISTED).round().astype(int))
        unit = "family" if curve.scenario.is_network else "item"
        text = f"Each step adds stock of one {unit}. The multiplier is what the step pays per unit gained."
        if len(rows) < len(points):
            text += f" These are {len(rows):,} of the points; curve.csv has them all."
        figures = {
            "Efficient points": count_figure(len(points)),
            "Investment at the end": money_figure(points["investment"].iloc[-1], currency),
            f"{spoken(curve.measure).capitalize()} at the end": figure_of(
                curve.measure, points[curve.measure].iloc[-1]
            ),
        }
        sections = [
            Section("What money buys", [backdrop.sketch, *backdrop.notes]),
            Section("Efficient points", [text, DisplayTable(points.iloc[rows])]),
        ]
        return Page("Cost curve", figures, sections, {"Method": curve.method})

    tables = {"curve": points, "item_curves": curve.item_table()}
    return Contents(curve.scenario, curve.summary, tables, page, has_json=len(points) <= MOST_POINTS_IN_JSON)


@contents_of.register
def _validation(validation: Validation, backdrop: Backdrop) -> Contents:
    runs = validation.runs
    differences = validation.differences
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
        losses = runs.loc[runs["solver"] == rival, "loss"]
        figures = {
            "Largest loss": figure_of("loss", losses.max()),
            "Mean loss": figure_of("loss", losses.mean()),
            "Checks that hold": count_figure(passed, len(checks)),
            "Goals tried": count_figure(runs["goal"].nunique()),
        }
        differing = (
            DisplayTable(differences) if len(differences) else "Every solver gives each item the MIP's total."
        )
        sections = [
            Section("What is lost", [_loss_chart(runs, validation.scenario.currency), text]),
            Section("Checks", [DisplayTable(checks)]),
            Section("Solvers side by side", [DisplayTable(runs.drop(columns=list(MIP_COLUMNS)))]),
            Section(
                "The MIP's size and work",
                [DisplayTable(runs.loc[runs["solver"] == "mip", ["goal", *MIP_COLUMNS]])],
            ),
            Section("Items that differ", [differing]),
        ]
        return Page("Validation", figures, sections, {"Method": validation.method})

    tables = {"checks": checks, "runs": runs, "differences": differences}
    return Contents(validation.scenario, validation.summary, tables, page)


def _loss_chart(runs: pd.DataFrame, currency: str) -> Chart:
    title = "Loss against the MIP"
    if runs["goal"].nunique() <= 2:
        worst = 100 * runs.groupby("solver", sort=False)["loss"].agg(lambda loss: max(loss, key=abs))
        return bar_chart(title, Axis("largest_excess", "%"), worst.fillna(0).to_dict())
    # A solver's rows end with the MIP's, which gives the place on the curve.
    spent = runs["investment"].where(runs["solver"] == "mip").bfill()
    rivals = runs[runs["solver"] != "mip"].groupby("solver", sort=False)
    series = [
        Series(solver, "dots", spent[rows.index].to_numpy(), 100 * rows["loss"].to_numpy(), colour, marker)
        for (solver, rows), colour, marker in zip(rivals, charts.COLOURS, charts.MARKERS, strict=False)
    ]
    return Chart(title, Axis("investment", currency), Axis("excess", "%"), series)


@contents_of.register
def _simulation(simulation: Simulation, backdrop: Backdrop) -> Contents:
    table = simulation.table()
    types = simulation.system_table()
    supply = simulation.supply_table()
    targets = simulation.target_table()
    verdict = simulation.verdict

    def page() -> Page:
        system = table["base"].isna()
        by_base = table[~system & (table["measure"] == "backorders")].nlargest(charts.MOST_ROWS, "simulated")
        chart = _prediction_chart(by_base, list(simulation.predictions))
        text = "The half width is that of the 95% confidence interval of the simulated value."
        sections = [
            *verdict_sections(verdict),
            Section(
                "Simulated and predicted", [chart, simulation._figures, DisplayTable(table[system]), text]
            ),
            Section("Each base", [DisplayTable(table[~system])]),
            None if supply is None else Section("Where demand is met from", [DisplayTable(supply)]),
            None
            if types is None
            else Section("Types of system", [DisplayTable(types.fillna({"base": ALL_BASES}))]),
        ]
        run = {
            "Investment": money(simulation.investment, simulation.scenario.currency),
            "Seed": str(simulation.seed),
            "Repair times": simulation.repair_times,
            "Replications": f"{simulation._simulated.replications:,}",
        }
        is_alert = verdict.outcome == "missed" and verdict.matters
        return Page("Simulation", verdict_figures(simulation), sections, run, is_alert)

    tables = {"simulated": table} | ({"targets": targets} if len(targets) else {})
    tables |= {} if types is None else {"simulated_by_type": types}
    tables |= {} if supply is None else {"simulated_supply": supply}
    tables["verdict"] = verdict.table()
    return Contents(simulation.scenario, verdict.summary, tables, page)


def _prediction_chart(by_base: pd.DataFrame, methods: list[str]) -> Chart:
    simulated = by_base["simulated"]
    half_width = by_base["half_width"]
    series = [
        in_rows("Simulated", "bars", simulated, "#bcd6ea"),
        in_rows("95% interval from", "dots", simulated - half_width, charts.GREY, "tick", 18),
        in_rows("95% interval to", "dots", simulated + half_width, charts.INK, "tick", 18),
        *(
            in_rows(f"By {method}", "dots", by_base[method], charts.COLOURS[k], charts.MARKERS[k], 7)
            for k, method in enumerate(methods)
        ),
    ]
    return Chart("Backorders by base", Axis("backorders"), Axis(labels=by_base["base"].tolist()), series)


@contents_of.register
def _estimate(estimate: Estimate, backdrop: Backdrop) -> Contents:
    ratio = figure_of("variance_to_mean", estimate.variance_to_mean)
    figures: dict[str, Figure | str] = {
        "Items": count_figure(len(estimate.table)),
        "Variance/mean": "by item" if estimate.model == "item" else ratio,
        **({"Its slope": figure_of("slope", estimate.slope)} if estimate.slope else {}),
        "Bias of the initial estimates": figure_of("bias", estimate.bias),
    }
    summary = f"{estimate.summary} This folder is a scenario with the estimates in place."
    section = Section("Estimates by item", [DisplayTable(estimate.table, searchable=True)])
    page = partial(Page, "Demand estimate", figures, [section], {"Variance/mean model": estimate.model})
    return Contents(
        estimate.scenario,
        summary,
        {"estimates": estimate.table},
        page,
        saves_scenario=True,
        read_from=estimate._source,
    )
