"""A simulation's verdict in its report: the key figures, and how near each target is."""

from collections.abc import Sequence

from metricopt.report.figures import Figure, count_figure, figure_of, money_figure
from metricopt.report.page import Section
from metricopt.report.tables import DisplayTable
from metricopt.results.nearness import TOLERANCE, Nearness, nearness_as_text, share_text, worst_first
from metricopt.results.simulation import Simulation
from metricopt.results.verdict import Verdict

_KEY = (
    "The shortfall is the backorders, the wait or a rate's distance from 100%, and the table gives its "
    "excess over that allowed. Met: the whole interval is on the right side. Missed: the excess is too large "
    f"to be chance, among this many. Close: it is {share_text(TOLERANCE)} at most, which does not matter. "
    "Unclear: the interval is too wide to tell."
)


def verdict_figures(simulation: Simulation) -> dict[str, Figure | str]:
    verdict = simulation.verdict
    figures: dict[str, Figure | str] = {}
    if verdict.about == "targets":
        outcomes = [row.outcome for row in verdict._rows]
        labels = {"met": "clearly met", "close": "close", "unclear": "in doubt", "missed": "missed"}
        for outcome in filter(outcomes.count, labels):
            figures[f"Targets {labels[outcome]}"] = count_figure(outcomes.count(outcome), len(outcomes))
    figures["Simulated backorders"] = figure_of("backorders", simulation.backorders)
    if (remedy := verdict.remedy) and remedy.extra_cost is not None:
        label = "Yearly cost" if remedy.cost_name == "yearly_cost" else "Cost"
        label += " to clear them all" + ", estimated" * (remedy.cost_from != "solve")
        figures[label] = money_figure(max(remedy.extra_cost, 0.0), simulation.scenario.currency)
    return figures


def verdict_sections(verdict: Verdict) -> list[Section]:
    asked = "claim" if verdict.about == "claim" else "target"
    title = "How near the claim is" if asked == "claim" else "How near each target is"
    sections = [Section(title, [_table(verdict._rows, asked), _KEY])]
    if verdict._others:
        sections.append(Section("The scenario's own targets", [_table(verdict._others, "target")]))
    return sections


def _table(rows: Sequence[Nearness], asked: str) -> DisplayTable:
    felt = [row.felt_text(row.shortfall) for row in worst_first(rows)]
    return DisplayTable(nearness_as_text(rows, asked).assign(detail=felt), {"detail": "That is"})
