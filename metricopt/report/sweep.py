"""The plot, the tables and the report of a sweep."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from metricopt.errors import Fault, InputError
from metricopt.report.charts import BLUE, COLOURS, GREY, INK, MARKERS, Axis, Chart, Series
from metricopt.report.contents import Backdrop, Contents, contents_of
from metricopt.report.drawing import draw
from metricopt.report.figures import count_figure
from metricopt.report.page import Folded, Page, Section
from metricopt.report.tables import DisplayTable, heading
from metricopt.results.sweep import Sweep, value_text, values_text
from metricopt.results.wording import spoken
from metricopt.scenario.names import did_you_mean, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 20
MOST_ITEMS = 500
_COLOURS = (BLUE, *COLOURS, INK, GREY)


def plot_sweep(sweep: Sweep, ax: Axes | None = None, *, x: str | None = None, y: str | None = None) -> Axes:
    """Plot a figure against one varied name, with a line for each combination of the others.

    A run without a plan is a break in its line.

    Args:
        sweep: The result of `sweep`.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.
        x: A varied name; by default the one with the most values.
        y: A column of figures in `Sweep.table`. By default it is what the goal leaves free: the
            measure under a budget, and otherwise the investment or the yearly cost.

    Returns:
        The axes.

    Raises:
        InputError: The sweep has no such `x` or `y`.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> sweep = mo.sweep(mo.generate(3, 2), {"budget": [10_000, 20_000]})
        >>> ax = mo.plot_sweep(sweep, Figure().subplots())
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('Budget', 'Backorders')
    """
    table = sweep.table()
    figures = list(table.loc[:, "status":"reason"].columns[1:-1])
    x = _one_of(x, list(sweep.varied)) if x else _longest_axis(sweep)
    y = _one_of(y, figures) if y else _left_free(sweep)
    return draw(_chart(sweep, x, y), ax)


def _chart(sweep: Sweep, x: str, y: str) -> Chart:
    values = [run["varied"][x] for run in sweep.runs]
    currency = sweep.scenario.currency
    places, unit = _as_numbers(values)
    if places is None:
        across = Axis(x, labels=list(dict.fromkeys(map(value_text, values))))
        places = np.array([across.labels.index(value_text(value)) for value in values])
    else:
        # Values without a plan still belong on the axis.
        margin = 0.05 * (np.ptp(places) or abs(places[0]) or 1.0)
        unit = unit or (currency if x in ("budget", "cost") else "")
        across = Axis(x, unit, places.min() - margin, places.max() + margin)
    lines = defaultdict(list)
    figures = sweep.table()[y].to_numpy()
    for row in np.argsort(places, kind="stable"):
        others = {name: value for name, value in sweep.runs[row]["varied"].items() if name != x}
        lines[values_text(others)].append(row)
    series = [
        Series(
            label, "line", places[rows], figures[rows], _COLOURS[k % len(_COLOURS)], MARKERS[k % len(MARKERS)]
        )
        for k, (label, rows) in enumerate(lines.items())
    ]
    up = Axis(y, currency if "investment" in y or y == "yearly_cost" else "")
    return Chart(f"{heading(y)} against {spoken(x)}", across, up, series)


def _one_of(name: str, known: list[str]) -> str:
    if name not in known:
        remedy = did_you_mean(name, known, f"Use {listing(known)}.")
        raise InputError(Fault(f"The sweep has no {name!r} for that axis", remedy))
    return name


def _longest_axis(sweep: Sweep) -> str:
    def merit(name: str) -> tuple[int, bool]:
        values = [run["varied"][name] for run in sweep.runs]
        return len(set(values)), _as_numbers(values)[0] is not None

    return max(sweep.varied, key=merit)


def _left_free(sweep: Sweep) -> str:
    goals = [run["goal"] for run in sweep._planned]
    if any("yearly_cost" in run["objective_name"] for run in sweep._planned):
        return "yearly_cost"
    if not goals or "budget" not in goals[0]:
        return "new_investment" if goals and "owned" in goals[0] else "investment"
    measures = {goal["measure"] for goal in goals}
    return measures.pop() if len(measures) == 1 else "backorders"


def _as_numbers(values: list[Any]) -> tuple[np.ndarray | None, str]:
    """Positions and their unit, if the values are all numbers or all multiples."""
    if all(isinstance(value, int | float) for value in values):
        return np.array(values, dtype=float), ""
    try:
        if all(isinstance(value, str) and value.endswith("x") for value in values):
            return np.array([value[:-1] for value in values], dtype=float), "multiple of the value given"
    except ValueError:
        pass
    return None, ""


@contents_of.register
def _sweep(sweep: Sweep, backdrop: Backdrop) -> Contents:
    tables = {"runs": sweep.table()}
    if sweep._is_crossed:
        tables["cross_evaluation"] = sweep.cross_table()
    if sweep._neighbours:
        tables["diffs"] = sweep.diff_table()
    return Contents(sweep.scenario, sweep.summary, tables, partial(_page, sweep))


def _diff_section(sweep: Sweep) -> Section | None:
    if not sweep._neighbours:
        return None
    folded = []
    for (before, after), diff in islice(sweep._each_diff(), MOST_PANELS):
        items = diff.item_table()
        some = len(items) > MOST_ITEMS and (
            f"These are the {MOST_ITEMS:,} largest changes. For all of them, run metricopt diff on this "
            f"folder's runs, as FOLDER#{before + 1} and FOLDER#{after + 1}."
        )
        listed = DisplayTable(items.head(MOST_ITEMS)) if len(items) else None
        blocks = [
            " ".join([diff.summary, *diff.warnings]),
            listed,
            some or None,
            DisplayTable(diff.site_table()),
        ]
        folded.append(Folded("From {} to {}".format(*diff.labels), blocks))
    text = "Runs are neighbours if they are one step apart in one value. Open a pair for its items and sites."
    if len(sweep._neighbours) > MOST_PANELS:
        text += f" The first {MOST_PANELS} pairs are here, and metricopt diff gives any other."
    return Section("What changes between runs", [DisplayTable(sweep.diff_table()), text, *folded])


def _page(sweep: Sweep) -> Page:
    runs = sweep._short_table().assign(reason=[run["reason"] for run in sweep.runs])
    sections = [
        Section("Sensitivity", [_chart(sweep, _longest_axis(sweep), _left_free(sweep))])
        if sweep._planned
        else None,
        Section(
            "Runs", [DisplayTable(runs), "runs.csv has every measure and site, and result.json each plan."]
        ),
        _diff_section(sweep),
    ]
    if sweep._is_crossed:
        panels = sweep._cross_panels()
        text = "Each column is a plan, by what it assumed. The rows show how it does in each true case."
        if len(panels) > MOST_PANELS:
            text += f" These are {MOST_PANELS} of the tables; cross_evaluation.csv has them all."
        sections += [Section(title, [text, DisplayTable(rows)]) for title, rows in panels[:MOST_PANELS]]
    figures = {"Runs": count_figure(len(sweep.runs)), "With a plan": count_figure(len(sweep._planned))}
    facts = {
        f"Varied {spoken(name)}": "; ".join(dict.fromkeys(value_text(r["varied"][name]) for r in sweep.runs))
        for name in sweep.varied
    }
    if sweep._planned:
        asked = [run["goal"] | {"method": run["method"]} for run in sweep._planned]
        shared = {name: v for name, v in asked[0].items() if all(each.get(name) == v for each in asked)}
        facts["In every run"] = values_text({name: "yes" if v is True else v for name, v in shared.items()})
    return Page("Sensitivity study", figures, sections, facts, bool(sweep._alert))
