"""`write_results`: a result into a folder."""

from typing import Any

from metricopt.api.inputs.arguments import PathName
from metricopt.api.outputs.saving import save


def write_results(result: Any, out: PathName) -> None:
    """Write what `out=` writes: a result's tables, JSON, workbook and HTML report.

    Args:
        result: A `Plan`, `Curve`, `Comparison`, `Validation`, `Simulation`, `Estimate`, `Sweep`,
            `Explanation` or `Diff`.
        out: The folder, which is made if need be.

    Raises:
        InputError: The folder cannot be written, or doing so would replace an input or a file of yours.

    Examples:
        >>> import metricopt as mo
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> plan = mo.solve(mo.generate(3, 2), backorders=0.5)
        >>> with TemporaryDirectory() as folder:
        ...     mo.write_results(plan, folder)
        ...     Path(folder, "report.html").is_file()
        True
    """
    save(result, out, ())
