"""Plots of a plan. Each draws on `ax`, or on a new pyplot figure, and returns the axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from metricopt.errors import Fault, InputError
from metricopt.report.axes import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    MARKERS,
    MOST_BARS,
    ORANGE,
    RED,
    bars,
    label_axis,
    legend_above,
    name_rows,
    prepared,
)
from metricopt.report.contents import Sketch
from metricopt.results.curve import Curve
from metricopt.results.plan import Plan
from metricopt.results.targets import is_rate
from metricopt.scenario.names import did_you_mean, listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TODAY = "Today's stock"
POINTS_DRAWN = 400


def sketch_of(curve: Curve) -> Sketch:
    """The curve thinned to points evenly spread in money, and others evenly spread in order."""
    spent, values = (curve.points[name].to_numpy(float) for name in ("investment", curve.measure))
    by_money = np.searchsorted(spent, np.linspace(spent[0], spent[-1], POINTS_DRAWN // 2))
    by_order = np.linspace(0, len(spent) - 1, POINTS_DRAWN // 2).round().astype(int)
    kept = np.union1d(by_money.clip(max=len(spent) - 1), by_order)
    return Sketch(curve.measure, bool(values[-1] > values[0]), spent[kept], values[kept])


def plot_sketch(sketch: Sketch, currency: str, ax: Axes | None = None) -> Axes:
    ax = prepared(ax)
    dots = "." if len(sketch.values) <= 30 else ""
    ax.plot(sketch.investment, sketch.values, color=BLUE, lw=2, marker=dots, label="Best for the money")
    for k, (label, point) in enumerate(sketch.marks.items()):
        colour = INK if label == TODAY else COLOURS[k % len(COLOURS)]
        marker = MARKERS[k % len(MARKERS)]
        ax.plot(*point, marker, color=colour, ms=10, mec="white", label=label, zorder=9 - k, clip_on=False)
    values = np.r_[sketch.values, [value for _, value in sketch.marks.values()]]
    logarithmic = not sketch.maximize and values.min() > 0 and values.max() > 30 * values.min()
    if logarithmic:
        ax.set_yscale("log")
        if values.max() < 500 * values.min():
            ax.locator_params(axis="y", subs=(1, 2, 5))
    elif not sketch.maximize and values.min() >= 0:
        ax.set_ylim(bottom=0)
    label_axis(ax.xaxis, "investment", currency)
    label_axis(ax.yaxis, sketch.measure, "log scale" if logarithmic else "")
    ax.legend(edgecolor="none")
    return ax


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

    Example:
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
    targets = {target.base: target for target in plan.targets if target.measure == measure}
    values = pd.Series(by_measure[measure], dtype=float)[~plan._is_idle_hub].dropna()
    missed = {base for base, target in targets.items() if not target.met}
    if plan.check:
        missed |= {t.base for t in plan.check.targets if t.measure == measure and not t.met}
    worst = sorted(values.sort_values(ascending=is_rate(measure)).index, key=lambda base: base not in missed)
    values = values[values.index.isin(worst[:MOST_BARS])]

    ax, rows = prepared(ax, "x"), np.arange(len(values))
    misses = values.index.isin(missed)
    for chosen, colour, label in ((~misses, BLUE, "This stock"), (misses, RED, "Target missed")):
        # Rates differ in their last digits, which bars from zero would hide.
        if chosen.any() and is_rate(measure):
            ax.plot(values[chosen], rows[chosen], "o", color=colour, ms=8, label=label)
        elif chosen.any():
            ax.barh(rows[chosen], values[chosen], 0.55, color=colour, label=label)
    levels = [targets[base].target if base in targets else np.nan for base in values.index]
    if not np.isnan(levels).all():
        ax.plot(levels, rows, "|", color=INK, ms=17, mew=2.5, label="Target")
    if plan.check:
        closer = pd.Series(plan.check._performance.by_base[measure], plan.scenario.bases)[values.index]
        ax.plot(closer, rows, "D", color=ORANGE, ms=6, label=f"Checked by {plan.check.method}")
    name_rows(ax, list(values.index))
    label_axis(ax.xaxis, measure, plan.scenario.time_unit if measure == "waiting_time" else "")
    if len(values):
        legend_above(ax)
    return ax


def plot_investment(plan: Plan, ax: Axes | None = None) -> Axes:
    """Plot the investment at the depot and each base. Of more than 30 sites, the smallest share a bar.

    Args:
        plan: The plan to show.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.

    Returns:
        The axes.

    Example:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
        >>> mo.plot_investment(plan, Figure().subplots()).get_xlabel()
        'Investment'
    """
    ax, by_site = prepared(ax, "x"), pd.Series(plan.site_investment)
    names, values = list(by_site.index), by_site.tolist()
    if len(by_site) > MOST_BARS:
        bases = by_site.iloc[1:].sort_values(ascending=False, kind="stable")
        largest, rest = bases.iloc[: MOST_BARS - 2], bases.iloc[MOST_BARS - 2 :]
        names = [names[0], *largest.index, f"{len(rest)} other bases"]
        values = [values[0], *largest, rest.sum()]
    bars(ax, names, values, [GREY, *[BLUE] * (len(names) - 1)])
    label_axis(ax.xaxis, "investment", plan.scenario.currency)
    return ax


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

    Example:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.evaluate(mo.generate(3, 2), {"P1": {"depot": 1, "B2": 2}})
        >>> ax = mo.plot_drivers(plan, Figure().subplots(), by="backorders", count=2)
        >>> [label.get_text() for label in ax.get_yticklabels()]
        ['P3', 'P2']
    """
    if by not in ("investment", "backorders"):
        raise InputError(Fault(f"items cannot be ranked by {by!r}", "Use investment or backorders"))
    ax, largest, in_money = prepared(ax, "x"), plan.item_table()[by].nlargest(count), by == "investment"
    bars(ax, list(largest.index), largest.tolist(), BLUE if in_money else ORANGE)
    label_axis(ax.xaxis, by, plan.scenario.currency if in_money else "")
    return ax


def plot_convergence(plan: Plan, ax: Axes | None = None) -> Axes:
    """Plot how the proved gap closed during the search.

    Args:
        plan: A plan from `solve` or `redistribute`.
        ax: The Matplotlib axes to draw on; by default those of a new pyplot figure.

    Returns:
        The axes.

    Raises:
        InputError: The plan did not come from a search.

    Example:
        >>> from matplotlib.figure import Figure
        >>> import metricopt as mo
        >>> plan = mo.solve(mo.generate(3, 2), budget=20_000)
        >>> mo.plot_convergence(plan, Figure().subplots()).get_ylabel()
        'Proved gap (%)'
    """
    moments = [(m.seconds, 100 * m.gap) for m in plan.history if m.gap is not None and np.isfinite(m.gap)]
    if not moments:
        raise InputError(Fault("this plan has no search to show", "Pass a plan from solve or redistribute"))
    ax, (seconds, gaps) = prepared(ax), np.array(moments).T
    ax.step(seconds, gaps, where="post", color=BLUE, lw=2)
    ax.plot(seconds[-1], gaps[-1], "o", color=ORANGE, ms=8, mec="white", clip_on=False, zorder=5)
    # Linear below the last power of ten reached, so that a gap of 0 has a place.
    least = max(gaps[gaps > 0].min(initial=1.0), 1e-6)
    ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.5)
    ax.set(xlim=(0, None), ylim=(0, 2 * max(gaps.max(), least)))
    label_axis(ax.xaxis, "seconds")
    label_axis(ax.yaxis, "proved gap", "%")
    return ax
