"""Cross-evaluation: each plan under each assumption, as in the memorandum's Tables 4 and 5."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from metricopt.api.planning.make_plan import evaluated
from metricopt.errors import MetricoptError
from metricopt.scenario.fields import SETTINGS, TARGET_MEASURES
from metricopt.scenario.selection import field_of
from metricopt.studies.grid import CaseGrid
from metricopt.supply.models import build_pipelines
from metricopt.supply.own_measure import Measure

FIGURES = ("backorders", "backorders_per_item", "base_backorders", "measures")


def assumptions_among(names: Iterable[str]) -> tuple[str, ...]:
    """The names that say how the world is. The others say what is asked of the plan."""
    return tuple(n for n in names if field_of(n) in SETTINGS.keys() - TARGET_MEASURES.keys())


def cross_evaluations(
    grid: CaseGrid, plans: Mapping[int, Mapping[str, Any]]
) -> dict[int, list[dict[str, Any]]]:
    """For each run with a plan, its figures under the assumptions of every run with the same goal."""
    assumed = assumptions_among(grid.axes)
    by_goal = defaultdict(list)
    for run, place in enumerate(grid.places):
        by_goal[tuple(k for name, k in zip(grid.axes, place, strict=True) if name not in assumed)].append(run)
    crossed: dict[int, list[dict[str, Any]]] = {run: [] for run in plans}
    for runs in by_goal.values():
        stocks = {run: _stock(plans[run]) for run in runs if run in plans}
        for truth in runs if stocks else ():
            true = {name: value for name, value in grid.varied(truth).items() if name in assumed}
            for run, figures in zip(stocks, _under(grid, truth, list(stocks.values())), strict=True):
                crossed[run].append({"true": true, **figures})
    return crossed


def _stock(plan: Mapping[str, Any]) -> np.ndarray:
    return np.array([list(by_site.values()) for by_site in plan["stock"].values()], dtype=np.int64)


def _under(grid: CaseGrid, truth: int, stocks: list[np.ndarray]) -> list[dict[str, Any]]:
    try:
        case = grid.case(truth)
        pipelines = build_pipelines(case.scenario, case.method)
        measures = dict.fromkeys([case.goal.measure, *case.goal.base_targets])
        own = [measure for measure in measures if isinstance(measure, Measure)]
        plans = (evaluated(pipelines, stock, own) for stock in stocks)
        return [{**{name: getattr(plan, name) for name in FIGURES}, "reason": None} for plan in plans]
    except MetricoptError as error:
        return [{**dict.fromkeys(FIGURES), "reason": str(error)} for _ in stocks]
