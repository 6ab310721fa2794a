"""`write_results`: a result into a folder."""

from typing import Any

from metricopt.api.common.arguments import PathName
from metricopt.api.common.output import save


def write_results(result: Any, out: PathName) -> None:
    """Write what `out=` writes: a result's tables, JSON, workbook and HTML report, into a folder."""
    save(result, out, ())
