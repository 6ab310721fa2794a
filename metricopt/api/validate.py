"""`validate`: the solvers against each other, and against what theory demands."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metricopt.api.inputs.arguments import (
    DEFAULT_METHOD,
    AnyScenario,
    PathName,
    as_scenario,
    method_of,
    number,
)
from metricopt.api.inputs.goal_keywords import GoalKeywords
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.listing_size import check_listing_size
from metricopt.api.validation_trial import Trial
from metricopt.arrays import Floats
from metricopt.errors import Fault, InputError
from metricopt.files import staged
from metricopt.results.validation import Validation
from metricopt.solvers.frontiers import frontier_of
from metricopt.solvers.goals import Goal, Translation
from metricopt.supply.capabilities import HasCore
from metricopt.supply.models import build_pipelines


def validate(
    scenario: AnyScenario,
    *,
    points: int = 25,
    method: str = DEFAULT_METHOD,
    gap: float | None = None,
    time_limit: float | None = None,
    cold: bool = False,
    log: PathName | None = None,
    out: PathName | None = None,
    **goal: Any,
) -> Validation:
    """Marginal allocation, the piecewise-linear LP and the exact MIP, side by side.

    With several constraints it compares the greedy, column generation and the MIP instead. With hubs or parts
    it compares those and the efficient point, and the MIP holds only generated columns unless it is `cold`.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        points: Without a goal, the comparison runs along the curve: at up to this many efficient points, and
            halfway from each to the next.
        method: The pipeline model: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        gap: The relative gap for each search to prove. By default it is 0 with one constraint, and 1e-4 with
            several.
        time_limit: The seconds allowed to each search.
        cold: Whether HiGHS solves the MIP over all plans from nothing, for 20 seconds at each goal unless
            `time_limit` says otherwise. By default it gets our plan, and only the core that our bound leaves.
        log: A file, ending in .log or .txt, for HiGHS's log of every MIP.
        out: A folder for the tables, the JSON, the workbook and the report.
        **goal: At most one of `budget`, `backorders`, `backorders_per_item`, `base_targets`, `multiplier` and
            `target`, with `measure`, `fair`, `owned`, `stock` and `constraints` as needed; see `solve`.

    Returns:
        A `Validation` with the `runs`, the `checks` that theory demands of them, and whether all `passed`.

    Raises:
        InputError: The scenario or an argument is not valid, or `out` cannot be written.
        InfeasibleError: No plan can meet the goal within the limits.
        LimitError: A limit came before any plan was found.

    Examples:
        >>> import metricopt as mo
        >>> mo.validate(mo.generate(3, 2), backorders=0.5).passed
        True
    """
    scenario = as_scenario(scenario)
    keywords = GoalKeywords(**goal)
    whole_curve = not keywords.given
    asked = (replace(keywords, budget=0.0) if whole_curve else keywords).resolve(scenario)
    count = int(number("points", points, 1) or 1)
    save = saver(out, scenario, kind="study")
    if log is not None and Path(log).suffix.lower() not in (".log", ".txt"):
        raise InputError(
            Fault(f"The log {os.fspath(log)!r} could replace a table", "End its name in .log or .txt.")
        )
    _save_log(log, [])  # a file that cannot be written should fail before the work, not after it
    trial = Trial(build_pipelines(scenario, method_of(scenario, method)), gap, time_limit, bool(cold))
    translation = Translation(trial.pipelines, asked)
    problem = translation.problem()
    if not isinstance(translation.supply, HasCore):
        if cold:
            check_listing_size(Translation(trial.pipelines, asked, for_user=True), "run without cold")
        for each in _along_the_curve(translation, count) if whole_curve else [asked]:
            trial.on_generated_columns(each)
    elif asked.multiplier is not None and not problem.rows:
        plan = trial.run("marginal", translation, label=None)[0]
        trial.at_goal(replace(asked, multiplier=None, budget=plan.investment - translation.sunk))
    elif asked.has_base_targets or problem.money_term is None:
        trial.several_rows(translation)
    elif not whole_curve:
        trial.at_goal(asked)
    else:
        investment = frontier_of(problem, to_goal=False).investment - translation.sunk
        for budget in _halfway(investment, count):
            trial.at_goal(replace(asked, budget=budget))
    _save_log(log, trial.log)
    return save(trial.result(translation, whole_curve and bool(trial.amounts)))


def _save_log(path: PathName | None, lines: list[str]) -> None:
    if path is not None:
        with staged(path) as draft:
            draft.write_text("".join(lines), encoding="utf-8")


def _along_the_curve(translation: Translation, count: int) -> list[Goal]:
    """Budgets halfway between efficient points. Side constraints play no part in choosing them."""
    problem = translation.problem()
    curve = frontier_of(replace(problem, rows=problem.rows[:1]), to_goal=False)
    return [replace(translation.goal, budget=b) for b in _halfway(curve.investment - translation.sunk, count)]


def _halfway(investment: Floats, count: int) -> list[float]:
    points = np.unique(np.linspace(0, max(len(investment) - 2, 0), count).round().astype(int))
    return [max(0.0, float(investment[point : point + 2].mean())) for point in points]
