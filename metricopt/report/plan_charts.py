"""The charts of one plan."""

import numpy as np
import pandas as pd

from metricopt.report.charts import (
    BLUE,
    INK,
    MOST_ROWS,
    ORANGE,
    PINK,
    RED,
    SLATE,
    Axis,
    Chart,
    Series,
    bar_chart,
    in_rows,
    rate_range,
)
from metricopt.report.tables import descriptions, heading, unit_of
from metricopt.results.plan import Plan
from metricopt.results.targets import Target, scope_of
from metricopt.results.wording import is_rate
from metricopt.supply.performance import Performance
from metricopt.supply.scopes import ALL_DEMAND, Scope

ALL_BASES = "All bases"
# If today's stock is this many times worse than the plan, bars from 0 would hide the plan's differences.
FAR_WORSE = 12


def target_chart(plan: Plan, measure: str, today: Plan | None = None, scope: Scope = ALL_DEMAND) -> Chart:
    """A row for each base, under one for the whole fleet if that has a target."""

    def is_charted(target: Target) -> bool:
        is_for_each_type = measure == "availability" and target.base is not None and not scope.system
        own = Scope(target.items or "") if is_for_each_type else scope_of(target)
        return target.measure == measure and own == scope

    targets = {target.base: target for target in filter(is_charted, plan.targets)}
    judged = (*plan.targets, *(plan.check.targets if plan.check else ()))
    missed = {target.base for target in filter(is_charted, judged) if not target.met}
    by_base = pd.Series(plan._performance.figures[measure, scope].by_base, plan.scenario.bases)
    by_base = by_base[~plan._is_idle_hub].dropna()
    worst = sorted(by_base.sort_values(ascending=is_rate(measure)).index, key=lambda base: base not in missed)
    rows = [None] * (None in targets) + list(by_base.index[by_base.index.isin(worst[:MOST_ROWS])])

    places = [None if base is None else plan.scenario.bases.index(base) for base in rows]

    def values_of(figures: Performance) -> np.ndarray:
        return np.array([figures.value(measure, scope, place) for place in places])

    own = values_of(plan._performance)
    misses = np.array([base in missed for base in rows], bool)
    marks = []
    before = np.zeros(0)
    if today and measure in today.measures:
        before = values_of(today._performance)
        marks.append(in_rows("Today", "dots", before, SLATE, "square", 8))
    if targets:
        levels = [targets[base].target if base in targets else np.nan for base in rows]
        marks.append(in_rows("Target", "dots", levels, INK, "tick", 18))
    if plan.check:
        closer = values_of(plan.check._performance)
        marks.append(in_rows(f"Checked by {plan.check.method}", "dots", closer, PINK, "diamond", 7))

    shown = np.concatenate([own, *(series.x for series in marks)])
    unit = unit_of(measure, plan.scenario)
    if is_rate(measure):
        x = Axis(measure, unit, *rate_range(shown))
    else:
        is_far = before.max(initial=0) > FAR_WORSE * own.max(initial=0) and np.nanmin(shown) > 0
        x = Axis(measure, unit, is_log=bool(is_far))
    # A bar means something only on an axis that is even, and starts from 0.
    has_bars = not (is_rate(measure) or x.is_log)
    subject = "This stock" if plan.goal is None else "This plan"
    series = [
        in_rows(label, "bars" if has_bars else "dots", np.where(chosen, own, np.nan), colour, "circle", 11)
        for chosen, colour, label in ((~misses, BLUE, subject), (misses, RED, f"{subject}, target missed"))
        if chosen.any()
    ]
    some = f" (the worst {MOST_ROWS} of {len(by_base)})" if len(by_base) > MOST_ROWS else ""
    y = Axis(labels=[ALL_BASES if base is None else base for base in rows])
    return Chart(f"{heading(measure)}{scope.words} by base{some}", x, y, [*series, *marks])


def investment_chart(plan: Plan) -> Chart:
    by_site = pd.Series(plan.site_investment)
    if len(by_site) > MOST_ROWS:
        bases = by_site.iloc[1:].sort_values(ascending=False, kind="stable")
        largest = bases.iloc[: MOST_ROWS - 2]
        rest = bases.iloc[MOST_ROWS - 2 :]
        by_site = pd.concat([by_site.iloc[:1], largest, pd.Series({f"{len(rest)} other bases": rest.sum()})])
    x = Axis("investment", plan.scenario.currency)
    return bar_chart("Value of the stock at each site", x, by_site.to_dict())


def driver_chart(plan: Plan, by: str, count: int) -> Chart:
    largest = plan.item_table()[by].nlargest(count)
    described = descriptions(plan.scenario)
    return bar_chart(
        f"Most {by}",
        Axis(by, unit_of(by, plan.scenario)),
        largest.to_dict(),
        BLUE if by == "investment" else ORANGE,
        descriptions=[described[item] for item in largest.index],
        is_half=True,
    )


def convergence_chart(plan: Plan) -> Chart | None:
    """None if the plan did not come from a search. A gap of 0 lies at the foot of the axis."""
    moments = [moment for moment in plan.history if moment.gap is not None and np.isfinite(moment.gap)]
    if not moments:
        return None
    seconds, gaps = np.array([(moment.seconds, 100 * (moment.gap or 0.0)) for moment in moments]).T
    least = max(gaps[gaps > 0].min(initial=1.0), 1e-6)
    y = Axis("proved_gap", "%", 10 ** np.ceil(np.log10(least) - 1), 2 * max(gaps.max(), least), is_log=True)
    steps = [heading(moment.step) for moment in moments]
    series = Series("", "steps", seconds, gaps, BLUE, "circle", 4, notes=steps)
    return Chart("Proved gap during the search", Axis("seconds", low=0.0), y, [series])
