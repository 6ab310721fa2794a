"""The line of the best plans known: a sketch's points, with the steps of the plan's order of priority.

A sketch prices quickly, and with hubs or parts its points can be poor. The report shows the list beside the
line, so no step of the list may lie beyond it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from metricopt.api.outputs.sketch import SketchAxes, Sketcher
from metricopt.arrays import Floats, Ints
from metricopt.margins.priorities import Priorities
from metricopt.report.sketch import Line, SketchPoint
from metricopt.solvers.engine.hulls import Hulls

# The steps at these shares of the plan's money can be chosen on the chart.
CUTS = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1)
# Of a longer list, the steps that are left out lie closer to the line than a screen can show.
MOST_STEPS_DRAWN = 2000
# Sums along the list differ from those of a pricing pass by this share.
ROUNDING = 1e-10
# The shortfall of a rate of 0 is infinite, and a hull needs a number.
_WORST = 1e30


def best_line(label: str, found: Sequence[SketchPoint], steps: Priorities | None, sketcher: Sketcher) -> Line:
    axes = sketcher.axes
    spent = np.zeros(0) if steps is None else steps.spent
    values = np.zeros(0) if steps is None else _values(steps, axes)
    best = _undominated(spent, values, axes)
    points = [*found, *([] if steps is None else _at_cuts(steps, best, values, axes))]
    if sketcher.supply.searches_locally:
        # A point under the hull is a pass that went badly, and would say that some money buys nothing.
        points = _on_the_hull(points, sketcher.shortfall)
    places = np.array([(point.money, point.value) for point in points])
    between = np.interp(spent[best], *places[_undominated(places[:, 0], places[:, 1], axes)].T)
    beyond = best[values[best] > between if axes.maximize else values[best] < between]
    drawn = beyond[thinned(spent[beyond], MOST_STEPS_DRAWN)]
    spent = np.r_[places[:, 0], spent[drawn]]
    values = np.r_[places[:, 1], values[drawn]]
    kept = _undominated(spent, values, axes)
    return Line(label, spent[kept], values[kept], [points[k] for k in kept if k < len(points)])


def _values(steps: Priorities, axes: SketchAxes) -> Floats:
    if not axes.of_worst_base:
        return steps.system(axes.measure)
    return (np.nanmin if axes.maximize else np.nanmax)(steps.by_base(axes.measure), axis=1)


def _undominated(spent: Floats, values: Floats, axes: SketchAxes) -> Ints:
    """The places of those that beat all cheaper ones, the cheapest first. Of two alike, the earlier stays."""
    losses = -values if axes.maximize else values
    by_money = np.argsort(spent, kind="stable")
    level = np.zeros(len(spent), np.int64)
    level[by_money] = np.cumsum(np.diff(spent[by_money], prepend=-1.0) > ROUNDING * spent[by_money])
    handicap = ROUNDING * np.abs(losses) * np.linspace(0, 1, len(losses))
    order = np.lexsort((losses + handicap, level))
    least = np.minimum.accumulate(np.r_[np.inf, losses[order]])[:-1]
    is_first = np.diff(level[order], prepend=-1) > 0
    return order[is_first & (losses[order] < least)]


def _at_cuts(steps: Priorities, best: Ints, values: Floats, axes: SketchAxes) -> list[SketchPoint]:
    """The stocks that lines across the order of priority give."""
    spent = steps.spent[best]
    budgets = spent[0] + np.array(CUTS) * (spent[-1] - spent[0])
    chosen = best[np.unique(np.searchsorted(spent, budgets * (1 + ROUNDING), "right") - 1)]
    names = [name for name in steps.measures if name != "backorders" or name == axes.measure]
    by_base = {name: steps.by_base(name) for name in dict.fromkeys([axes.measure, *names])}
    return [
        SketchPoint(
            float(steps.spent[step]),
            float(values[step]),
            steps.stock_after(step),
            {name: figures[step] for name, figures in by_base.items()},
        )
        for step in chosen.tolist()
    ]


def _on_the_hull(
    points: Sequence[SketchPoint], shortfall: Callable[[SketchPoint], float]
) -> list[SketchPoint]:
    hull = Hulls(1)
    for number, point in enumerate(points):
        hull.add(*(np.array([each]) for each in (0, number, point.money, min(shortfall(point), _WORST))))
    return [points[number] for number in hull.numbers(0)]


def thinned(spent: Floats, count: int) -> Ints:
    """The places of so many points: half evenly spread in money, and half evenly spread in order."""
    if len(spent) <= count:
        return np.arange(len(spent))
    by_money = np.searchsorted(spent, np.linspace(spent[0], spent[-1], count // 2))
    by_order = np.linspace(0, len(spent) - 1, count // 2).round().astype(int)
    return np.union1d(by_money.clip(max=len(spent) - 1), by_order)
