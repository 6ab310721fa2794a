"""What `out=` does. The report's code is imported late, so that a call without `out` never loads it."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from metricopt.api.inputs.arguments import PathName
from metricopt.results.plan import Plan
from metricopt.scenario import Scenario
from metricopt.solvers.engine.clock import Clock

if TYPE_CHECKING:
    from metricopt.report.saving import Kind

Result = TypeVar("Result")


def saver(
    out: PathName | None, scenario: Scenario | None, *inputs: object, kind: "Kind" = "plan"
) -> Callable[[Result], Result]:
    """Check now that `out` can be written. The function returned writes a result there."""
    if out is None:
        return lambda result: result
    from metricopt.report.saving import check_output

    files = [Path(given) for given in inputs if isinstance(given, str | os.PathLike)]
    check_output(out, files, scenario, kind)
    return lambda result: save(result, out, files, getattr(result, "stopped_by", None) == "interrupt")


def save(result: Any, out: PathName, inputs: Iterable[PathName], is_hurried: bool = False) -> Any:
    """Write the result, and return it as written. A first Ctrl-C only leaves out what takes solving.

    It `is_hurried` if that Ctrl-C came earlier in the same call, during the search.
    """
    from metricopt.api.outputs.backdrop import backdrop_of
    from metricopt.report import saving
    from metricopt.report.folder import STOCK, OutputFolder

    if isinstance(result, Plan) and OutputFolder(out, inputs, result.scenario).holds_scenario:
        warning = f"{out} holds a scenario, which will take the plan's {STOCK} for the stock held."
        result = replace(result, warnings=(*result.warnings, warning))
    clock = Clock()
    with clock.catching_interrupt():
        saving.write_results(result, out, inputs=inputs, backdrop=backdrop_of(result, clock, is_hurried))
    return result
