"""`diff`: what changed between two plans."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metricopt.api.evaluate import evaluate
from metricopt.api.inputs.arguments import DEFAULT_METHOD, AnyScenario, AnyStock, PathName, as_scenario
from metricopt.api.outputs.saving import saver
from metricopt.errors import Fault, InputError
from metricopt.files.stored_plans import one_plan, read_stored_plan, result_file
from metricopt.results.diff import Diff
from metricopt.results.plan import Plan
from metricopt.results.snapshot import Snapshot, snapshot_of_object, snapshot_of_plan
from metricopt.scenario import Scenario

AnyPlan = AnyStock | Mapping[str, Any]


def diff(
    before: AnyPlan,
    after: AnyPlan,
    *,
    scenario: AnyScenario | None = None,
    method: str = DEFAULT_METHOD,
    out: PathName | None = None,
) -> Diff:
    """The units bought, dropped and moved between two plans, and the effect at each base.

    The plans may be for different scenarios. Each keeps its own figures, unless `scenario` is given.

    Args:
        before: A `Plan`; its JSON object, such as a run of a sweep; or the path of a result's folder or JSON
            file. "PATH#bought" names an alternative of a stored comparison, and "PATH#2" a sweep's run.
        after: The other plan, likewise.
        scenario: Evaluate both stocks in this scenario. Either may then be any stock that `evaluate` takes.
        method: The pipeline model for `scenario`: "metric", "vari-metric" or "exact".
            If you pass none, the scenario's setting `method` comes before the default.
        out: A folder for the tables, the JSON, the workbook and the report.

    Returns:
        A `Diff`, with its `totals`, `item_table()` and `site_table()`.

    Raises:
        InputError: One of the two is not a plan, or `out` cannot be written.

    Examples:
        >>> import metricopt as mo
        >>> plans = (mo.solve(mo.generate(3, 2), budget=budget) for budget in (20_000, 10_000))
        >>> mo.diff(*plans).totals["investment_change"]
        -9903.0
    """
    if scenario is None and method is not DEFAULT_METHOD:
        raise InputError(Fault("A method is given, but no scenario to evaluate in", "Add --scenario."))
    common = None if scenario is None else as_scenario(scenario)
    notes = list(common.warnings if common else ())
    inputs = list[Path]()
    first, last = (
        _snapshot(given, label, common, method, notes, inputs)
        for given, label in ((before, "before"), (after, "after"))
    )
    return saver(out, common, *inputs, kind="study")(Diff(first, last, tuple(dict.fromkeys(notes))))


def _snapshot(
    given: Any, label: str, scenario: Scenario | None, method: str, notes: list[str], inputs: list[Path]
) -> Snapshot:
    """Adds what is to be said of the plan to `notes`, and the files that it read to `inputs`."""
    descriptions: dict[str, str] = {}
    if isinstance(given, str | os.PathLike):
        label = os.fspath(given)
        (file, name) = result_file(given)
        inputs.append(file or Path(given))
        if file and (name or scenario is None):
            given, descriptions = read_stored_plan(file, name)
            notes += _edited_stock(file)
    elif isinstance(given, Mapping) and "format" in given and not isinstance(given["format"], Mapping):
        given = one_plan(dict(given), "", f"the plan {label}")
    is_object = isinstance(given, Mapping) and "status" in given and isinstance(given["status"], str)
    if scenario is not None:
        evaluated = evaluate(scenario, given["stock"] if is_object else given, method=method)
        return snapshot_of_plan(evaluated, label)
    if isinstance(given, Plan):
        return snapshot_of_plan(given, label)
    if not is_object:
        remedy = "Give the folder or the result.json of a result. For a table of stock, add --scenario"
        raise InputError(Fault("this is not a plan with its figures", remedy, label))
    try:
        return snapshot_of_object(given, label, descriptions)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        problem = f"this plan is damaged ({f'it has no {error}' if isinstance(error, KeyError) else error})"
        remedy = "Give a result as it was written, or add --scenario to evaluate its stock afresh"
        raise InputError(Fault(problem, remedy, label)) from None


def _edited_stock(file: Path) -> list[str]:
    from metricopt.report.folder import RECORD, STOCK

    try:
        written = json.loads(file.with_name(RECORD).read_text(encoding="utf-8"))[STOCK]
        if written == hashlib.sha256(file.with_name(STOCK).read_bytes()).hexdigest():
            return []
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [
        f"{file.with_name(STOCK)} was edited, and the diff is of the plan as it was written. To take the "
        "edited stock, add --scenario."
    ]
