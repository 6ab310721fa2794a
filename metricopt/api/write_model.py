"""`write_model`: a model as a file for another solver."""

from pathlib import Path

import formulations.solving
from formulations.parts import Model
from metricopt.api.common.arguments import PathName, as_input_errors
from metricopt.files import staged


def write_model(model: Model, path: PathName) -> None:
    """Export to an .lp or .mps file."""
    with as_input_errors(), staged(Path(path)) as draft:
        formulations.solving.write_model(model, draft)
