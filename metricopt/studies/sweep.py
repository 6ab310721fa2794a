"""`sweep`: solve over a grid of values."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import metricopt.report.sweep  # noqa: F401  (registers what `out` writes)
from metricopt.api.inputs.arguments import AnyScenario, PathName, scenario_and_stock
from metricopt.api.outputs.saving import saver
from metricopt.api.planning.make_plan import evaluated
from metricopt.errors import Fault, InputError
from metricopt.files import check_writable
from metricopt.notes import MethodNote
from metricopt.results.strict_json import FORMAT, plain
from metricopt.results.sweep import Sweep
from metricopt.scenario.synthetic import generate
from metricopt.studies.cluster import connection, on_cluster
from metricopt.studies.crossing import assumptions_among, cross_evaluations
from metricopt.studies.digests import digest
from metricopt.studies.grid import CaseGrid, grid_of
from metricopt.studies.local import on_local_cores
from metricopt.studies.running import INTERRUPTED, RunOutcome, failure
from metricopt.studies.saved_runs import FOLDER, save_run, saved_run
from metricopt.studies.values import read_axes
from metricopt.supply.models import build_pipelines
from metricopt.version import __version__

_NOT_SAVED = (
    "Runs with your own measure, or with a constraint that is not plain data, are not saved for resuming: "
    "a change in it could not be seen."
)


def sweep(
    scenario: AnyScenario,
    vary: Mapping[str, Any],
    *,
    cross_evaluate: bool = False,
    scheduler: str | None = None,
    client: Any = None,
    progress: Callable[[int, int], None] | None = None,
    out: PathName | None = None,
    **options: Any,
) -> Sweep:
    """Solve once for every combination of the values.

    A run without a plan is a row with its reason. Ctrl-C returns the runs finished so far.

    Args:
        scenario: A `Scenario`, or the path of a folder, a workbook or a flat table.
        vary: A list of values for each field, setting or goal, or for method, measure, solver, gap or
            time_limit. "0.8x" is a multiple of the value given. The first name changes slowest.
            "ship_time@Acme,North" varies a field only for the items, bases or types after the @.
        cross_evaluate: Also evaluate each plan under the assumptions of the other runs.
        scheduler: The address of a Dask scheduler to run on. By default the runs share the local cores.
        client: A `distributed.Client` to run on, in place of `scheduler`.
        progress: Called with the number of runs finished and the number in all.
        out: A folder for the results. Each run is saved there at once, and is reused while its inputs stand.
            A run with a measure of your own is always solved again.
        **options: One of `budget`, `backorders`, `backorders_per_item`, `base_targets`, `multiplier` and
            `target`, unless a goal is varied, with `measure`, `fair`, `owned`, `stock`, `constraints`,
            `method`, `solver`, `gap`, `time_limit`, `start` and `holding_rate` as needed; see `solve`.

    Returns:
        A `Sweep` with the `runs`, and a `table()` that has a row for each.

    Raises:
        InputError: A name or a value is wrong, or the cluster or `out` cannot be used. This is found before
            any run.

    Examples:
        >>> import metricopt as mo
        >>> study = mo.sweep(mo.generate(3, 2), {"ship_time": ["1x", "2x"]}, backorders=0.5)
        >>> study.table()["status"].tolist()
        ['optimal', 'optimal']
    """
    scenario, stock = scenario_and_stock(scenario, options.get("stock"))
    options |= {} if stock is None else {"stock": stock}
    grid = grid_of(scenario, read_axes(vary), options)
    assumed = assumptions_among(grid.axes) if cross_evaluate else ()
    if cross_evaluate and not assumed:
        remedy = "Vary a field of the scenario, or the method."
        raise InputError(Fault("There is no assumption to cross-evaluate, only goals", remedy))
    outcomes, keys = _survey(grid, with_keys=out is not None)
    save = saver(out, scenario, options.get("stock"), options.get("start"), kind="study")
    folder = Path(out or "", FOLDER)
    reused = 0
    if out is not None:
        check_writable(folder, folder=True)
    for run, key in keys.items():
        if key and (outcome := saved_run(folder, key)):
            outcomes[run] = outcome
            reused = reused + 1

    count = len(grid.places)
    crossed = {}
    stopped_by = None
    left = [run for run in range(count) if run not in outcomes]
    report = progress or (lambda *_: None)
    try:
        with connection(scheduler, client) as cluster:
            report(len(outcomes), count)
            execute = on_local_cores if cluster is None else partial(on_cluster, cluster)
            with closing(execute(grid, left)) as finished:
                for run, outcome in finished if left else ():
                    outcomes[run] = outcome
                    if outcome.is_final and (key := keys.get(run)):
                        save_run(folder, key, outcome)
                    report(len(outcomes), count)
        if assumed:
            crossed = cross_evaluations(grid, {run: o.plan for run, o in outcomes.items() if o.plan})
    except KeyboardInterrupt:
        stopped_by = "interrupt"

    ordered = [outcomes.get(run, INTERRUPTED) for run in range(count)]
    runs: tuple[dict[str, Any], ...] = tuple(
        _row(grid.varied(run), outcome) | ({"cross_evaluation": crossed.get(run)} if assumed else {})
        for run, outcome in enumerate(ordered)
    )
    warnings: list[str] = [*grid.warnings, *([_NOT_SAVED] if None in keys.values() else [])]
    notes = {note for row in runs for note in row.get("method_notes") or ()}
    warnings += [
        MethodNote(text) if text in notes else text for row in runs for text in row["warnings"] or ()
    ]
    exit_status = INTERRUPTED.exit_status if stopped_by else min(outcome.exit_status for outcome in ordered)
    return save(
        Sweep(scenario, runs, reused, stopped_by, tuple(dict.fromkeys(warnings)), assumed, exit_status)
    )


def _survey(grid: CaseGrid, with_keys: bool) -> tuple[dict[int, RunOutcome], dict[int, str | None]]:
    """Check every run's inputs. Gives the runs that fail already, and the digest of each other one."""
    errors = {}
    keys = {}
    for run in range(len(grid.places)):
        try:
            case = grid.case(run)
        except InputError as error:
            errors[run] = error
        else:
            if with_keys:
                keys[run] = digest(case)
    grid.refuse_bad_values(errors)
    return {run: failure(error) for run, error in errors.items()}, keys


def _row(varied: Mapping[str, Any], outcome: RunOutcome) -> dict[str, Any]:
    empty = {"format": FORMAT, "version": __version__, "status": outcome.status}
    plan = outcome.plan or dict.fromkeys(_keys_of_a_plan()) | empty
    return {**plan, "varied": plain(varied), "reason": outcome.reason}


@cache
def _keys_of_a_plan() -> tuple[str, ...]:
    return tuple(evaluated(build_pipelines(generate(1, 1)), np.zeros((1, 2), dtype=np.int64)).to_dict())
