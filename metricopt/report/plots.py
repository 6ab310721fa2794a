"""Plots of a plan. Each draws on `ax`, or on a new pyplot figure, and returns the axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from metricopt.errors import Fault, InputError
from metricopt.report.drawing import draw
from metricopt.report.plan_charts import convergence_chart, driver_chart, investment_chart, target_chart
from metricopt.results.plan import Plan
from metricopt.scenario.names import did_you_mean, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_targets(plan: Plan, ax: Axes | None = None, *, measure: str | None = None) -> Axes:
    """Plot each base against its target.

    The plan's `check` is marked too. Of more than 30 bases it shows those that miss their target, then
    the worst.

    Args:
        plan: The plan to show.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.
        measure: The measure's name; by default the first with a target, or else backorders.

    Returns:
        The axes.

    Raises:
        InputError: The plan has no such measure.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
        >>> mo.plot_targets(plan, Figure().subplots(), measure="fill_rate").get_xlabel()
        'Fill rate'
    """
    by_measure = plan.base_measures
    measure = measure or next((target.measure for target in plan.targets), "backorders")
    if measure not in by_measure:
        remedy = did_you_mean(measure, by_measure, f"Use {listing(by_measure)}")
        raise InputError(Fault(f"the plan has no measure {measure!r}", remedy))
    return draw(target_chart(plan, measure), ax)


def plot_investment(plan: Plan, ax: Axes | None = None) -> Axes:
    """Plot the investment at the depot and each base. Of more than 30 sites, the smallest share a bar.

    Args:
        plan: The plan to show.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
        >>> mo.plot_investment(plan, Figure().subplots()).get_xlabel()
        'Investment'
    """
    return draw(investment_chart(plan), ax)


def plot_drivers(plan: Plan, ax: Axes | None = None, *, by: str = "investment", count: int = 10) -> Axes:
    """Plot the items that account for the most investment or backorders.

    Args:
        plan: The plan to show.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.
        by: What ranks the items: "investment" or "backorders".
        count: How many items to show.

    Returns:
        The axes.

    Raises:
        InputError: `by` is neither of those.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
        >>> ax = mo.plot_drivers(plan, Figure().subplots(), by="backorders", count=2)
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['P3', 'P2']
    """
    if by not in ("investment", "backorders"):
        raise InputError(Fault(f"items cannot be ranked by {by!r}", "Use investment or backorders"))
    return draw(driver_chart(plan, by, count), ax)


def plot_convergence(plan: Plan, ax: Axes | None = None) -> Axes:
    """Plot how the proved gap closed during the search.

    Args:
        plan: A plan from `solve` or `redistribute`.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.

    Returns:
        The axes.

    Raises:
        InputError: The plan did not come from a search.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.solve(mo.generate(3, 2), budget=20_000)
        >>> mo.plot_convergence(plan, Figure().subplots()).get_ylabel()
        'Proved gap (%, log scale)'
    """
    if (chart := convergence_chart(plan)) is None:
        raise InputError(Fault("this plan has no search to show", "Pass a plan from solve or redistribute"))
    return draw(chart, ax)
